"""Small inputs that once gave a wrong result. The right values are plain EPANET's, or worked by hand."""

from pathlib import Path

import pytest

from tests.planning import town
from tests.planning.oracle import design_of, epanet_run, study_of
from tests.small_runs import quicken, rows_of, wdnopt
from wdn_cli import api
from wdn_cli.analysis.export.design import export_design
from wdn_cli.analysis.replan.replan import replan
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.planning.designs import design_in_file, design_table, read_design
from wdn_cli.results.run import design_lines

FAULTS = Path(__file__).with_name("faults")


def evaluate(name, *settings, design=None):
    return api.evaluate(api.load(FAULTS / name / "case.yaml", settings=settings), design)


def run(name, folder, monkeypatch, *more):
    quicken(monkeypatch)
    wdnopt("run", FAULTS / name / "case.yaml", "--out", folder, "--evaluations", 60, "--jobs", 1, *more)
    return rows_of(folder / "pareto.csv")[0], {row["setting"]: row["value"] for row in rows_of(folder / "designs.csv")}


def table(folder, *rows):
    (folder / "design.csv").write_text("\n".join(["element,setting,value", *rows]), encoding="utf-8")
    return folder / "design.csv"


@pytest.mark.parametrize("duration", ["", ", duration: 2 h"])
@pytest.mark.parametrize(("network", "pressure"), [("net.inp", -11.91), ("timer.inp", 39.67)])
def test_a_later_start_sees_what_earlier_controls_did(network, pressure, duration):
    network = FAULTS / "start-skips-controls" / network
    result = evaluate("start-skips-controls", f"network={network}", f"conditions=[{{name: a, start: 18 h{duration}}}]")
    assert result.feasible == (pressure > 20)
    assert result.metrics["min_surplus"] == pytest.approx(pressure - 20, abs=0.01)


def test_a_start_of_zero_pays_the_price_of_that_hour():
    assert evaluate("start-zero-tariff").objectives["daily_energy_cost"] == pytest.approx(18.82, abs=0.01)


def test_a_start_after_whole_patterns_changes_nothing():
    assert evaluate("start-shifts-patterns").objectives["daily_energy_cost"] == pytest.approx(79.364, abs=0.001)


def test_as_it_is_buys_no_pump():
    result = evaluate("as-is-pumps")
    assert (result.feasible, result.metrics["cost"]) == (False, 0)


@pytest.mark.parametrize(
    ("rows", "cost"),
    [(["PU,keep,"], 0), (["PU,flow,30", "PU,head,40"], 0), (["PU,flow,60", "PU,head,60"], 10_000)],
)
def test_an_existing_pump_keeps_its_curve_or_is_paid_for(tmp_path, rows, cost):
    result = evaluate("free-pump-upgrade", design=table(tmp_path, *rows))
    assert (result.feasible, result.metrics["cost"]) == (cost > 0, cost)


def test_a_duty_point_that_is_given_in_part_is_refused(tmp_path):
    with pytest.raises(api.InputError, match="needs a row for pump PU flow"):
        evaluate("free-pump-upgrade", design=table(tmp_path, "PU,head,60"))


@pytest.mark.parametrize(("lift", "cost"), [(35, 0), (45, 10_000)])
def test_an_existing_pump_gives_a_lift_for_nothing_only_within_its_curve(tmp_path, lift, cost):
    decision = "decisions=[{kind: pump, pumps: [PU], lift: [35, 45], existing: 1, cost: 10000}]"
    design = table(tmp_path, f"PU,,{lift}")  # At half the demand the curve gives 40 m.
    result = evaluate("free-pump-upgrade", decision, "conditions=[{name: half, multiplier: 0.5}]", design=design)
    assert result.metrics["cost"] == cost


def test_a_search_pays_for_a_new_duty_and_keeps_a_pump_that_will_do(tmp_path, monkeypatch):
    best, _ = run("free-pump-upgrade", tmp_path / "new", monkeypatch)
    assert float(best["cost"]) == 10_000
    more = ["--set", "limits.min_pressure=-1", "--set", "decisions.0.flow=[50, 60]"]
    best, settings = run("free-pump-upgrade", tmp_path / "kept", monkeypatch, *more)
    assert (float(best["cost"]), settings) == (0, {"keep": ""})


def test_a_scheduled_pump_runs_at_the_speed_of_its_pattern(tmp_path):
    result = evaluate("schedule-drops-speed-pattern", design=table(tmp_path, "P,00:00,1", "P,12:00,1"))
    assert result.metrics["min_surplus"] == pytest.approx(30.8 - 40, abs=0.01)


def test_a_scheduled_pump_follows_a_pattern_that_varies(tmp_path):
    sections = {
        "JUNCTIONS": ["J 0 10"], "RESERVOIRS": ["R 0"], "PUMPS": ["P R J HEAD C PATTERN S"], "CURVES": ["C 20 40"],
        "PATTERNS": ["S 0.8 0 0.9"], "OPTIONS": ["Units LPS"],
    }  # fmt: skip
    conditions = [{"name": "day", "duration": 3}, {"name": "later", "start": 2}]
    study = study_of(
        tmp_path, sections, decisions=[{"kind": "schedule", "pumps": "all", "step": "12 h"}], conditions=conditions
    )
    results = Assessor(study).solve(design_of(study, "schedule,P,,,00:00,1"), 0).results
    assert results.speed[:, 0] == pytest.approx([0.8, 0.9, 0.9, 0.8, 0.9])


def test_a_rule_starts_the_standby_pump_when_the_duty_pump_fails():
    result = evaluate("failed-pump-standby")
    assert result.feasible
    assert result.metrics["min_surplus"] == pytest.approx(21, abs=0.5)


def test_a_status_range_still_closes_the_pumps_that_no_decision_takes():
    result = evaluate("status-range", design=FAULTS / "status-range" / "off.csv")
    assert (result.feasible, result.metrics["min_surplus"]) == (False, pytest.approx(40 - 45, abs=0.01))


def test_a_node_s_own_pressure_limit_does_not_shrink_its_leaks():
    result = evaluate("leak-moved-ground")
    assert (result.feasible, result.metrics["min_surplus"]) == (False, pytest.approx(27 - 28, abs=0.5))


def test_no_design_lives_on_water_from_an_emitter(tmp_path, monkeypatch):
    best, settings = run("emitter-feeds-network", tmp_path / "run", monkeypatch)
    assert (best["feasible"], settings) == ("true", {"": "200"})


def test_an_export_says_when_nothing_could_be_compared(tmp_path, monkeypatch):
    run("export-zero-difference", tmp_path / "run", monkeypatch)
    output = wdnopt("export", tmp_path / "run").output
    assert "Nothing could be compared" in output
    assert "0.0000" not in output


EXISTING = {"existing": 1, "age": 3}
DUTY, LIFT, SCHEDULE = (town.DECISIONS[name] for name in ("duty", "lift", "schedule"))


@pytest.mark.parametrize(
    "decisions",
    [
        [LIFT],
        [LIFT | EXISTING | {"optional": True, "conditions": ["peak"]}],
        [DUTY, SCHEDULE],
        [DUTY | EXISTING],
        [town.PUMP | EXISTING | {"flow": [30, 40], "head": [54]}],
        [town.PUMP | {"units": [2, 3]}, SCHEDULE | {"max_starts": 9}],
    ],
)
def test_as_it_is_means_the_file_s_own_pump_and_controls_at_no_cost(tmp_path, decisions):
    conditions = [{"name": "day", "duration": 24}, {"name": "peak"}]
    study = study_of(tmp_path, town.TOWN, decisions=decisions, conditions=conditions, future={"stages": [10, 10]})
    design, plain = design_in_file(study), epanet_run(tmp_path, town.TOWN)
    assessor = Assessor(study)
    result, day = assessor.assess(design), assessor.solve(design, 1).results.of(0)
    assert day.time == pytest.approx(plain.time, abs=2)
    assert day.head[:, study.model.base.node_index["A"]] == pytest.approx(plain.head["A"], abs=0.01)
    assert not any(branch.costs.get("pump") for branch in result.branches)
    if "efficiency" not in decisions[0]:
        assert result.branches[0].energy == pytest.approx(plain.per_day(plain.power["P"]), rel=1e-3)

    rows = "".join(design_lines(study, ["1"], design[None]))
    again = read_design(study, design_table(rows.encode(), "designs.csv"))
    assert assessor.assess(again).metrics == pytest.approx(result.metrics, nan_ok=True)
    exported = export_design(study, design, "1", tmp_path / "export")
    assert (exported.compared, exported.difference) == (4, pytest.approx(0, abs=0.01))
    later = replan(study, design, study.tree.branches[1].known, tmp_path / "later").study
    assert later.model.base.pumps[later.model.base.link_index["P"]].curve.tolist() == [pytest.approx([0.045, 58])]


@pytest.mark.parametrize(("most", "feasible"), [(0, False), (9, True)])
def test_the_file_s_own_controls_are_held_to_max_starts(tmp_path, most, feasible):
    study = study_of(tmp_path, town.TOWN, decisions=[SCHEDULE | {"max_starts": most}])
    violations = Assessor(study).assess(design_in_file(study)).violations
    assert any(violation.limit == "max_starts" for violation in violations) != feasible
