import re

import numpy as np
import pytest

from tests.analysis.towns import ONE_PIPE, WORKS, gaps, problem_for, random_design, section, table, write_case
from tests.plain_epanet import plain_pressures
from wdn_cli.analysis.export.design import export_design
from wdn_cli.case.faults import InputError
from wdn_cli.case.shipped import lacks_network, shipped
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.hydraulics.export import state_file
from wdn_cli.runner.setup import starting_designs

EVERYTHING = """
decisions:
  - {kind: size, pipes: [FN, CN], catalogue: CATALOGUE, optional: true}
  - {kind: parallel, pipes: [BD, CD], catalogue: CATALOGUE}
  - {kind: rehabilitate, pipes: [BC, DF], catalogue: CATALOGUE, lined_roughness: 135}
  - {kind: tank, sites: [F], catalogue: [{volume: 300, cost: 9000}], elevation: 57, height: 6,
     riser: {length: 30, catalogue: CATALOGUE}}
  - PUMP
limits: {min_pressure: 5, desired_pressure: {default: 20, nodes: {F: 45}}}
conditions:
  - {name: day, duration: 4 h, start: 1 h}
  - {name: peak, multiplier: 2, tanks: full}
  - {name: fire, fire: {D: 15, N: 5}, start: 2 h}
  - {name: long-fire, fire: {F: 10}, duration: 2 h, tanks: low}
  - {name: burst, closed: [BD, CD], duration: 4 h}
  - {name: outage, closed: [Pump, V]}
future:
  stages: [10, 10]
  ageing: -0.5
  areas: {new: {nodes: [N], stage: 2}}
economics: {discount_rate: 0.05}
"""
RUNNABLE = [path for path in sorted(shipped("cases").glob("*/case.yaml")) if not lacks_network(path)]
SHORTER = {"l-town": ["conditions[0].duration=1 h"]}
PUMPS = [
    "{kind: pump, pumps: all, units: [1, 2]}",
    "{kind: pump, pumps: all, lift: [0, 55, 60], optional: true, bypass: true}",
    "{kind: pump, pumps: all, flow: [20, 30], head: [55, 60], units: [1, 2], cost: 900 * power, lifetime: 10}\n"
    "  - {kind: schedule, pumps: all, step: 80 min}",
]


def exported(tmp_path, case, network=WORKS, design=None):
    problem = problem_for(write_case(tmp_path, case, network))
    design = problem.space.safe if design is None else np.array(design, dtype=np.int16)
    return problem.study, design, export_design(problem.study, design, "1", tmp_path / "out")


@pytest.mark.parametrize("path", RUNNABLE, ids=lambda path: path.parent.name)
def test_plain_epanet_gives_the_assessed_pressures_of_a_shipped_case(path, tmp_path, monkeypatch):
    # `gaps` solves each file itself. The export's own check and its workbook have other tests.
    monkeypatch.setattr("wdn_cli.analysis.export.design.difference", lambda *_: 0.0)
    monkeypatch.setattr("wdn_cli.analysis.export.design.workbook", lambda *_, **__: b"")
    for sheet in ("works_table", "projects_table", "cash_flow_table"):
        monkeypatch.setattr(f"wdn_cli.analysis.export.design.{sheet}", lambda *_: [])
    start = [f"search.start={file.as_posix()}" for file in path.parent.glob("start.csv")]
    problem = problem_for(path, "objectives=[cost]", *start, *SHORTER.get(path.parent.name, []))
    found, designs = [], (problem.space.safe, random_design(problem, 0))
    # A case has a starting design where EPANET cannot solve most others.
    for design in starting_designs(problem.study) if start else designs:
        export_design(problem.study, design, "1", tmp_path, force=True, most=6)
        found += gaps(problem.study, design, tmp_path)
    assert max(found) < 0.01


@pytest.mark.parametrize("model", ["demand_driven", "pressure_driven"])
@pytest.mark.parametrize("pump", PUMPS, ids=["power", "lift", "duty"])
def test_plain_epanet_gives_the_assessed_pressures_of_every_kind_of_state(model, pump, tmp_path):
    problem = problem_for(write_case(tmp_path, f"demand_model: {model}" + EVERYTHING.replace("PUMP", pump), WORKS))
    design = random_design(problem, 2) if model == "pressure_driven" else problem.space.safe
    export_design(problem.study, design, "1", tmp_path / "out")
    found = gaps(problem.study, design, tmp_path / "out")
    assert len(found) >= 10
    assert max(found) < 0.01


def test_a_new_tank_of_any_size_takes_no_water_once_it_is_full(tmp_path):
    volumes = ", ".join(f"{{volume: {volume}, cost: 1}}" for volume in range(100, 400, 20))
    case = f"""
decisions:
  - {{kind: tank, sites: [J], catalogue: [{volumes}], elevation: 7, height: 6, optional: false,
     riser: {{length: 30, catalogue: CATALOGUE}}}}
conditions: [{{name: day, duration: 3 h}}]
"""
    problem = problem_for(write_case(tmp_path, case, ONE_PIPE))
    design, loss = problem.space.safe.copy(), 10.667 * 1000 * 0.05**1.852 / (120**1.852 * 0.2**4.871)
    for design[0] in range(problem.space.sizes[0]):
        (name,) = export_design(problem.study, design, "1", tmp_path / "out", force=True).files
        assert plain_pressures(tmp_path / "out" / name)[0][3 * 3600][0] == pytest.approx(50 - loss, abs=0.01)


def test_a_file_keeps_the_users_text_and_holds_only_what_its_state_needs(tmp_path):
    case = """
decisions: [{kind: parallel, pipes: [BD, CD], catalogue: CATALOGUE, stages: [1]}]
demand_model: pressure_driven
limits: {min_pressure: 20}
conditions: [{name: fire, fire: {D: 15}, closed: [BD]}]
future: {stages: [10, 10], areas: {new: {nodes: [N], stage: 2}}}
"""
    exported(tmp_path, case, design=[2, 0])
    path = tmp_path / "out" / "stage1_root_fire.inp"
    assert [words[0] for words in section(path, "JUNCTIONS")] == ["A", "B", "C", "D", "E", "F"]
    pipes = {words[0]: words for words in section(path, "PIPES")}
    assert list(pipes) == ["AB", "BC", "BD", "CD", "CT", "DF", "CF", "BD-twin"]
    assert (pipes["BD"][7], pipes["BD-twin"][4], pipes["BD-twin"][7]) == ("Closed", "150", "CV")
    text = path.read_text(encoding="utf-8")
    for line in ("B 20.123456 8 ;the school", "AB A B 700 250 110.123456", "B 1.23456789 0", '1 1 "Old town" B'):
        assert line in text
    assert "POWER" not in text, "EPANET 2.2 and 2.3 read it differently in a metric file"


def test_what_only_the_later_epanet_reads_is_converted_or_named(tmp_path):
    network = WORKS.replace("PRV 25", "PRV 2.5").replace("Units LPS", "Units LPS\nPressure BAR\nBackflow Allowed Yes")
    network = network.replace("[TIMES]", "LINK V 2 IF NODE B BELOW 4.3\n[LEAKAGE]\nAB 1 0\n[TIMES]")
    study, design, result = exported(tmp_path, "decisions: [{kind: size, pipes: [CN], catalogue: CATALOGUE}]", network)
    assert section(tmp_path / "out" / result.files[0], "OPTIONS") == [["Units", "LPS"]]
    assert max(gaps(study, design, tmp_path / "out", "m")) < 0.01
    assert any("needs EPANET 2.3, for leakage" in warning for warning in result.warnings)


def test_a_file_that_gives_other_pressures_is_reported(tmp_path):
    """A rule that tests a node which does not exist yet cannot be written."""
    rule = "[RULES]\nRULE 1\nIF NODE N DEMAND < 1\nTHEN LINK CF STATUS IS CLOSED\n[TIMES]"
    case = "future: {stages: [5, 5], areas: {new: {nodes: [N], stage: 2}}}"
    _, _, result = exported(tmp_path, case, WORKS.replace("[TIMES]", rule))
    assert result.difference > 0.01
    assert [warning.partition(":")[0] for warning in result.warnings] == ["stage1_root_base.inp"]


def test_the_bill_prices_each_work_once_and_adds_up_to_the_expected_cost(tmp_path):
    case = """
decisions:
  - {kind: size, pipes: [CN], catalogue: CATALOGUE}
  - {kind: parallel, pipes: [CD], catalogue: CATALOGUE, stages: [1]}
  - {kind: pump, pumps: all, lift: [55], cost: 1000, lifetime: 10}
conditions: [{name: peak}]
future:
  stages: [10, 10]
  growth: {percent: [0, 1]}
  areas: {new: {nodes: [N]}}
  tree: [{name: grows, probability: 0.25, develop: new}, {name: steady, probability: 0.75}]
economics: {discount_rate: 0.05, currency: EUR}
"""
    study, design, _ = exported(tmp_path, case)
    rows = table(tmp_path / "out" / "quantities.csv")
    now = [(row["element"], row["length (m)"], row["cost (EUR)"]) for row in rows if row["stage"] == "1"]
    assert now == [("CD", "400", "76000"), ("Pump", "", "1000")]
    total = sum(float(row["probability"]) * float(row["present_value (EUR)"]) for row in rows)
    assert total == pytest.approx(400 * 190 + 1000 + (0.25 * 700 * 190 + 1000) / 1.05**10)
    assert total == pytest.approx(Assessor(study).assess(design).metrics["cost"])


def test_a_file_that_does_not_converge_when_solved_again_gets_more_trials(tmp_path, monkeypatch):
    """Rounding causes this on large networks, and differs by machine, so the file is given too few trials instead."""

    def with_one_trial(*state):
        file = state_file(*state)
        file.set_option("OPTIONS", "TRIALS", 1)
        return file

    case = "conditions: [{name: day, duration: 4 h}]"
    assert not exported(tmp_path / "plain", case)[2].warnings
    monkeypatch.setattr("wdn_cli.analysis.export.design.state_file", with_one_trial)
    study, design, result = exported(tmp_path, case)
    assert len(result.warnings) == 1 and "TRIALS is raised" in result.warnings[0]
    assert plain_pressures(tmp_path / "out" / result.files[0])[1]
    assert max(gaps(study, design, tmp_path / "out")) < 0.01


def test_file_names_are_safe_and_distinct_on_any_system(tmp_path):
    names = ["../x", "..\\x", "X", "a|b", "a:b", "</script>", "CON", "Zürich", "北", "南", "=1+1", "y" * 300]
    conditions = ", ".join(f"{{name: '{name}'}}" for name in names)
    _, _, result = exported(tmp_path, f"conditions: [{conditions}]", ONE_PIPE)
    assert len({name.lower() for name in result.files}) == len(names)
    assert all(re.fullmatch(r"stage1_[A-Za-z0-9_-]{1,60}\.inp", name) for name in result.files)
    assert {path.name for path in tmp_path.rglob("stage*")} == set(result.files)
    listed = [row["condition"] for row in table(tmp_path / "out" / "states.csv")]
    assert listed == [f"'{name}" if name == "=1+1" else name for name in names]


def test_only_force_overwrites_and_it_removes_only_the_earlier_export(tmp_path):
    study, design, _ = exported(tmp_path, "conditions: [{name: a}, {name: b}]", ONE_PIPE)
    out = tmp_path / "out"
    (out / "stage1_my_own.inp").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="--force"):
        export_design(study, design, "1", out)
    result = export_design(study, design, "1", out, force=True, most=1)
    assert sorted(path.name for path in out.glob("*.inp")) == ["stage1_my_own.inp", "stage1_root_a.inp"]
    assert "1 of 2 states are left out" in result.warnings[0]
    assert table(out / "states.csv")[-1]["note"] == result.warnings[0]
