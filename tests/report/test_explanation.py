"""Projects, reasons, cost drivers and the comparison with doing nothing, against hand calculations."""

import re
from dataclasses import replace

import pytest

from tests.report import runs
from wdn_cli.report.content.maps import NodeClass
from wdn_cli.report.content.run.report import run_content


def loss(millimetres):
    """Hazen-Williams, for 10 L/s in 100 m at C = 100."""
    return 10.667 * 100 * (0.01 / 100) ** 1.852 / (millimetres / 1000) ** 4.871


def section(content, key):
    return next(section for section in content.explanation if section.key == key)


def rows(table):
    cells = ([cell.replace("\N{NO-BREAK SPACE}", " ") for cell in row] for row in table.rows)
    return [dict(zip(table.columns, row, strict=True)) for row in cells]


def number(text):
    return float(re.search(r"-?[\d,.]*\d", text)[0].replace(",", ""))


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    run = runs.street_run(tmp_path_factory.mktemp("street"))
    return run, run_content(run)


def test_adjoining_pipes_are_one_project(street):
    projects = rows(street[1].advice.works.projects)
    assert [(row["Project"], row["Where"], row["Cost"]) for row in projects] == [
        ("A", "From node J0 to J2", "6,000"),
        ("B", "From node J79 to J80", "3,000"),
    ]


def test_each_work_has_its_old_size_and_the_pressure_that_is_left_without_it(street):
    found = rows(section(street[1], "reasons").tables[""])
    assert [(row["Old size"], row["New size"]) for row in found] == [("80 mm", "150 mm")] * 2 + [("70 mm", "150 mm")]
    for row, old in zip(found, (80, 80, 70), strict=True):
        pressure = re.fullmatch(r"The pressure at node J80 is (.*) m, against a limit of 46 m\.", row["Without it"])[1]
        assert float(pressure) == pytest.approx(50 - loss(old) - 2 * loss(150), abs=0.06)


def test_doing_nothing_is_shown_beside_the_plan(street):
    figures = {row["Figure"]: row for row in rows(section(street[1], "before").tables[""])}
    assert figures["Nodes below the minimum pressure"]["Change"] == "-1"
    critical = figures["Pressure at the critical node"]
    assert number(critical["If nothing is done"]) == pytest.approx(50 - 2 * loss(80) - loss(70), abs=0.06)
    assert number(critical["With the plan"]) == pytest.approx(50 - 3 * loss(150), abs=0.06)


def test_easing_a_limit_saves_the_sizes_that_it_held_up(street):
    """One pipe of 100 mm is within the limit. Two lose 6.6 m, within a tenth of 46 m more; three lose 9.3 m."""
    assert loss(100) + 2 * loss(150) < 4 < 2 * loss(100) + loss(150) < 4 + 4.6 < 3 * loss(100)
    drivers = section(street[1], "drivers")
    assert "costs about 2,000 less also meets every limit" in drivers.paragraphs[1]
    local, everywhere = rows(drivers.tables[""])
    assert (everywhere["Saves about"], local["Eased where"]) == ("2,000", "Node J80")
    assert number(everywhere["Would become"]) == pytest.approx(50 - 2 * loss(100) - loss(150), abs=0.06)
    assert number(local["Saves about"]) > 4000


def test_a_short_run_gets_a_short_explanation_and_says_so(street):
    short = replace(street[0], info=street[0].info | {"evaluations": 1})
    assert "no reason" not in run_content(short, detail=1).left_out[0]
    content = run_content(short)
    assert [row["Without it"] == "Not tried" for row in rows(section(content, "reasons").tables[""])].count(True) == 2
    assert "2 of the 3 works have no reason" in content.left_out[0]
    assert "what drives the cost stopped" in content.left_out[1]


def test_futures_have_the_users_names_where_growth_has_one_outcome(tmp_path):
    tree = [{"name": "low", "probability": 0.5}, {"name": "high", "probability": 0.5, "demand": {"factor": 1.2}}]
    run = runs.street_run(tmp_path, [1, 2], future={"stages": [5, 5], "growth": {"percent": 0.1}, "tree": tree})
    content = run_content(run)
    assert [branch.id for branch in content.tree] == ["g1", "g1/low/g1", "g1/high/g1"]
    assert [branch.name for branch in content.tree] == ["Now", "low", "high"]
    assert [row[0] for row in content.detail.scenarios.rows] == ["low", "high"]
    later = rows(section(content, "reasons").tables[""])[-1]
    assert (later["Old size"], later["When"][:12]) == ("150 mm", 'Year 5, if "')
    assert later["Without it"].startswith("Nothing fails")


def test_a_waived_node_does_not_make_the_surplus_of_a_feasible_plan_negative(tmp_path):
    limits = {"min_pressure": {"default": 60, "nodes": {"J1": 40}}, "waive": ["J80"]}
    content = run_content(runs.street_run(tmp_path, limits=limits))
    branch = content.detail.branches[0]
    assert content.measures[-1][0] == "Minimum surplus where not waived"
    assert number(branch.figures[-1]) == pytest.approx(10 - loss(150), abs=0.01)
    assert branch.site.map.views[0].classes[content.drawing.nodes.index("J80")] == NodeClass.WAIVED


def test_the_operators_sheet_has_run_times_and_the_saving_of_a_day_and_a_year(tmp_path):
    run = runs.schedule_run(tmp_path)
    content = run_content(run)
    tables = section(content, "operation").tables
    assert (tables["Settings"].columns, tables["Settings"].total) == (
        ("What to do", "Running times, from the start"),
        None,
    )
    (pump,) = rows(tables["Run times"])
    assert (pump["Running, by the clock"], pump["Hours"], pump["Runs"]) == ("00:00\N{EN DASH}03:00", "3", "1")
    assert number(pump["Energy cost"]) == pytest.approx(0.1 * number(pump["Energy (kWh)"]), rel=0.01)
    day, year = (number(figure.text) for figure in content.advice.figures[-2:])
    # The pump's power hardly changes. The file pays for two cheap and two dear hours, the design for three cheap ones.
    assert day == pytest.approx(run.objectives["daily_energy_cost"][0] * (0.8 / 0.3 - 1), rel=0.03)
    assert year == pytest.approx(365 * day, rel=0.005)
