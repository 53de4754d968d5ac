from dataclasses import replace

import numpy as np
import pytest

from tests.plain_epanet import plain_pressures
from tests.report import runs
from tests.report.runs import CASES, TWO_LOOP_BEST, make_run
from wdn_cli.analysis.selection import Filters
from wdn_cli.report.content.maps import LinkClass, NodeClass
from wdn_cli.report.content.run import detail, report
from wdn_cli.report.content.run.report import run_content

TWO_LOOP = CASES / "two-loop" / "case.yaml"


def spaced(text):
    return text.replace("\N{NO-BREAK SPACE}", " ")


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return runs.town_run(tmp_path_factory.mktemp("town"))


def test_the_works_are_priced_by_hand(tmp_path):
    advice = run_content(make_run(tmp_path, TWO_LOOP, [TWO_LOOP_BEST])).advice
    assert advice.headline == "Build 8 new pipes, at a cost of 419,000."
    works = advice.works.summary
    assert works.columns == ("Work", "Between nodes", "Size", "Length (m)", "Cost")
    assert tuple(map(spaced, works.rows[0])) == ("Lay pipe 1", "1 \N{EN DASH} 2", "457.2 mm", "1,000", "130,000")
    assert works.total[-2:] == ("8,000", "419,000")


def test_the_map_has_the_pressures_of_plain_epanet_at_their_lowest(town, tmp_path):
    """Design 5 is the file as it stands, once the east is developed."""
    content = run_content(town, ["5"])
    worst, period, peak = content.detail.branches[1].site.map.views
    (tmp_path / "town.inp").write_text(runs.NETWORK + "\n", encoding="utf-8")
    steady = plain_pressures(tmp_path / "town.inp")[0][0]
    (tmp_path / "day.inp").write_text(runs.NETWORK.replace("[END]", "[TIMES]\nDuration 6\n[END]"), encoding="utf-8")
    moments = plain_pressures(tmp_path / "day.inp")[0]
    lowest = np.min(list(moments.values()), axis=0)
    assert (period.name, peak.name) == (runs.CONDITION, "peak")
    assert lowest[1] < steady[1] - 0.1
    assert period.pressure[:4] == pytest.approx(lowest[:4], abs=0.002)
    assert worst.pressure[1:4] == pytest.approx(np.minimum(period.pressure, peak.pressure)[1:4])
    tanks, pumps = content.detail.branches[1].site.periods[0].charts
    assert tanks.series[0].y == pytest.approx([moment[-1] for moment in moments.values()], abs=0.002)
    assert (pumps.series[0].x.tolist(), pumps.series[0].y.tolist()) == ([0, 4], [2, 6])


def test_a_map_tells_new_works_from_earlier_ones_and_from_areas_that_are_not_built(town):
    root, east, steady = (outcome.site.map for outcome in run_content(town).detail.branches)
    assert root.classes.tolist() == [
        LinkClass.NEW,
        LinkClass.NEW,
        LinkClass.ABSENT,
        LinkClass.EXISTING,
        LinkClass.EXISTING,
    ]
    assert east.classes.tolist() == [
        LinkClass.EARLIER,
        LinkClass.EARLIER,
        LinkClass.NEW,
        LinkClass.EXISTING,
        LinkClass.EXISTING,
    ]
    assert steady.classes[2] == LinkClass.ABSENT
    assert steady.views[0].classes[3] == NodeClass.ABSENT != east.views[0].classes[3]


def test_later_works_are_priced_when_built_and_the_chart_in_present_value(town):
    sheet = run_content(town, ["5"]).detail
    assert [outcome.works.cost for outcome in sheet.branches] == pytest.approx([1400 * 100, 500 * 100, 0])
    by_kind = sheet.charts[0]
    pipes = [series.x[by_kind.categories.index("New pipes")] for series in by_kind.series]
    assert pipes == pytest.approx([140_000, 0.25 * 50_000 / 1.05**10], abs=0.01)
    assert sum(series.x.sum() for series in by_kind.series) == pytest.approx(town.objectives["cost"][4], abs=0.05)


@pytest.mark.parametrize(
    ("hours", "text"),
    [([1, 1, 0, 0, 0, 1], "00:00-02:00, 05:00-06:00"), ([0] * 6, "never"), ([1] * 6, "1 unit throughout")],
)
def test_a_schedule_is_put_in_words_and_builds_nothing(tmp_path, hours, text):
    (tmp_path / "town.inp").write_text(runs.NETWORK, encoding="utf-8")
    case = {
        "network": "town.inp",
        "decisions": [{"kind": "schedule", "pumps": [runs.PUMP], "step": "1 h"}],
        "conditions": [{"name": "day", "duration": "6 h"}],
        "objectives": ["daily_energy_cost"],
    }
    advice = run_content(make_run(tmp_path / "run", runs.case_file(tmp_path, case), [hours])).advice
    assert advice.headline == "Build nothing, and run the pumps by the operator's sheet."
    assert advice.works.summary is None
    assert advice.works.operation.rows == [(f"Run pump {runs.PUMP}", text.replace("-", "\N{EN DASH}"))]


def test_a_filter_moves_the_recommendation(town):
    content = run_content(town, filters=Filters.parse([f"cost>={town.objectives['cost'][3]}"]))
    assert content.advice.design in ("4", "5")
    assert content.front.eligible == [False, False, False, True, True]
    assert "Of the 2 designs on the front with cost>=" in content.advice.paragraphs[0]


def test_an_infeasible_design_is_never_recommended(tmp_path):
    content = run_content(make_run(tmp_path, TWO_LOOP, [[9, *TWO_LOOP_BEST[1:]], 5]))
    assert content.advice.headline == "No design was found that meets every limit."
    assert all(line.startswith("min_pressure: node") for line in content.advice.violations)
    failing = (content.detail.branches[0].site.map.views[0].classes == NodeClass.FAILS).sum()
    assert failing == len(content.advice.violations) > 0


def test_a_design_that_cuts_consumers_off_still_has_a_report(tmp_path):
    content = run_content(make_run(tmp_path, CASES / "grid-layout" / "case.yaml", [0]))
    assert "cut off" in content.advice.violations[0]
    assert NodeClass.CUT_OFF in content.detail.branches[0].site.map.views[0].classes


def test_building_nothing_is_said_in_so_many_words(tmp_path):
    run = make_run(tmp_path, CASES / "new-york" / "case.yaml", [0], ["limits=null"])
    advice = run_content(run).advice
    assert advice.headline == "Build nothing: the network meets every limit as it is."
    assert advice.works.summary is None


def test_a_us_network_is_reported_in_its_own_units(tmp_path):
    content = run_content(make_run(tmp_path, CASES / "new-york" / "case.yaml", [15]))
    assert "Length (ft)" in content.advice.works.summary.columns
    assert tuple(map(spaced, content.advice.works.summary.rows[0][2:4])) == ("180 in", "204 in")
    assert content.drawing.node_styles[NodeClass.TIGHT].label == "0 to 3 psi spare"


def test_an_interrupted_run_says_so_and_how_to_go_on(tmp_path):
    content = run_content(make_run(tmp_path, TWO_LOOP, [TWO_LOOP_BEST], status="interrupted"))
    assert "interrupted" in content.warnings[0]
    assert content.commands[0][1].endswith("--resume")


def test_results_that_the_inputs_no_longer_give_are_flagged(tmp_path):
    run = make_run(tmp_path, TWO_LOOP, [TWO_LOOP_BEST])
    assert run_content(run).warnings == []
    assert (
        "does not give the cost of pareto.csv"
        in run_content(replace(run, objectives={"cost": np.array([4e5])})).warnings[0]
    )


def test_detail_goes_to_the_shortlisted_first_and_the_rest_is_owned_up_to(town, monkeypatch):
    monkeypatch.setattr(report, "_DETAIL_SECONDS", 0)
    content = run_content(town)
    assert set(content.detailed) == set(content.front.labels) != set(town.ids)
    assert f"detail of {len(content.detailed)} of the 5 designs" in content.left_out[0]
    everything = run_content(town, detail=5)
    assert (set(everything.detailed), everything.left_out) == (set(town.ids), [])


def test_too_many_maps_are_cut_down_and_owned_up_to(town, monkeypatch):
    monkeypatch.setattr(detail, "_MAP_CELLS", 25)
    content = run_content(town)
    assert [outcome.site is not None for outcome in content.detail.branches] == [True, True, False]
    assert [view.name for view in content.detail.branches[0].site.map.views] == ["Worst of 2 conditions"]
    assert "first 2 of the 3 branches" in content.left_out[0]
    assert "worst of all 2 conditions" in content.left_out[1]
