"""The ways in which EPANET gives a plausible answer that is wrong."""

import numpy as np
import pytest

from tests.planning.oracle import WEIGHT, assess, broken, epanet_run, hazen_williams, inp, line, pumped, study_of
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.hydraulics.epanet.solver import EpanetSolver
from wdn_cli.hydraulics.inp.file import InpFile
from wdn_cli.hydraulics.model_builder import ModelBuilder
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.hydraulics.results import Outcome
from wdn_cli.runner.problem import Problem

NOTHING = np.zeros((1, 0), np.int16)
B_CUT_OFF = [("supply", "node B is cut off from every source")]
PIPES = line()["PIPES"]


def solver_of(sections, *parameters):
    model_builder = ModelBuilder(read_network(InpFile.parse(inp(sections).encode(), "test.inp")), None)
    for parameter in parameters:
        model_builder.parameter(*parameter)
    return EpanetSolver(model_builder.finish())


def solved(study):
    return Assessor(study).solve(NOTHING[0], 0)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 0.0, 1e-7])
def test_a_failed_solve_shows_no_stale_heads_and_leaves_no_trace(bad):
    sections = line(PIPES=PIPES | {"RA": [*PIPES["RA"], 3]})
    results = solver_of(sections, (ParameterKind.DIAMETER, 0)).solve(np.array([[0.2], [bad], [0.2]]))
    assert (results.outcome != Outcome.SOLVED).tolist() == [False, True, False]
    assert np.isnan(results.head[1]).all()
    assert (results.head[0] == results.head[2]).all()


def test_minor_losses_do_not_drift_as_diameters_change():
    solver = solver_of(line(PIPES=PIPES | {"RA": [*PIPES["RA"], 10]}), (ParameterKind.DIAMETER, 0))
    heads = solver.solve(np.r_[0.25, np.random.default_rng(0).uniform(0.1, 1, 500), 0.25][:, None]).head
    assert (heads[0] == heads[-1]).all()
    minor = 10 * (0.03 / (np.pi / 4 * 0.25**2)) ** 2 / (2 * 9.8146)
    assert heads[0, 0] == pytest.approx(60 - hazen_williams(30, 1000, 250, 100) - minor, abs=1e-3)


@pytest.mark.parametrize("unbalanced", ["Stop", "Continue", "Continue 10"])
@pytest.mark.parametrize("hours", [0, 3])
def test_a_solve_that_does_not_converge_is_counted_and_infeasible(tmp_path, unbalanced, hours):
    looped = line(
        PIPES=PIPES | {"RB": ["R", "B", 3000, 100, 100]},
        OPTIONS=["Units LPS", "Trials 2", "Accuracy 0.00001", f"Unbalanced {unbalanced}"],
        TIMES=[f"Duration {hours}"],
    )
    problem = Problem(study_of(tmp_path, looped, objectives=["min_surplus"]))
    scores = problem.evaluate(NOTHING)
    assert (scores.violation[0] > 0, scores.objectives[0, 0], problem.counters.failed_solves) == (True, np.inf, 1)
    assert broken(assess(problem.study)) == [("solve", "EPANET did not converge")]


CUT_OFF = {
    "closed in the file": ({"STATUS": ["AB Closed"]}, {}),
    "closed by a condition": ({}, {"conditions": [{"name": "burst", "closed": ["AB"]}]}),
    "a check valve": ({"PIPES": PIPES | {"AB": ["B", "A", 500, 150, 100, 0, "CV"]}}, {}),
    "a control": ({"CONTROLS": ["LINK AB CLOSED AT TIME 2", "LINK AB OPEN AT TIME 3"], "TIMES": ["Duration 5"]}, {}),
    "a rule": (
        {"RULES": ["RULE 1", "IF SYSTEM TIME > 2", "THEN PIPE AB STATUS IS CLOSED"], "TIMES": ["Duration 5"]},
        {},
    ),
    "a valve": (
        {"PIPES": {"RA": PIPES["RA"]}, "VALVES": ["AB A B 150 PRV 30"]},
        {"conditions": [{"name": "out", "closed": ["AB"]}]},
    ),
    "an inflow": ({"JUNCTIONS": {"A": [10, 20], "B": [15, -10]}, "STATUS": ["AB Closed"]}, {}),
}


@pytest.mark.parametrize("model", ["demand_driven", "pressure_driven"])
@pytest.mark.parametrize("cause", CUT_OFF)
def test_a_consumer_that_is_cut_off_is_counted_and_infeasible(tmp_path, cause, model):
    sections, keys = CUT_OFF[cause]
    limits = {"min_pressure": -1e12, "desired_pressure": 20}
    problem = Problem(study_of(tmp_path, line(**sections), demand_model=model, limits=limits, **keys))
    assert problem.evaluate(NOTHING).violation[0] > 0
    assert problem.counters.failed_solves == 1
    assert broken(assess(problem.study)) == B_CUT_OFF


def test_a_node_without_demand_may_be_cut_off(tmp_path):
    assert assess(study_of(tmp_path, line(JUNCTIONS={"A": [10, 20], "B": [15, 0]}, STATUS=["AB Closed"]))).feasible


@pytest.mark.parametrize(
    "opener",
    [
        {"CONTROLS": ["LINK RB OPEN AT TIME 0"]},
        {"CONTROLS": ["LINK RB OPEN IF NODE B BELOW 100"]},
        {"RULES": ["RULE 1", "IF SYSTEM TIME >= 1", "THEN PIPE RB STATUS IS OPEN"]},
    ],
)
def test_no_control_reopens_a_link_that_is_out_of_service(tmp_path, opener):
    sections = line(PIPES=PIPES | {"RB": ["R", "B", 100, 300, 100]}, **opener)
    burst = {"name": "burst", "closed": ["RB"], "duration": 3}
    study = study_of(tmp_path, sections, conditions=[burst], limits={"min_velocity": 0.3})
    expected = 60 - hazen_williams(30, 1000, 200, 100) - hazen_williams(10, 500, 150, 100)
    assert solved(study).results.head[:, 1] == pytest.approx(expected, abs=1e-3)
    assert assess(study).feasible


def test_no_speed_pattern_restarts_a_pump_that_is_out_of_service(tmp_path):
    sections = pumped(PUMPS={"P": ["R", "A", "HEAD", "c", "PATTERN", "on"]}, PATTERNS=["on 1"])
    study = study_of(tmp_path, sections, conditions=[{"name": "out", "closed": ["P"]}])
    assert broken(assess(study)) == [("supply", "node A is cut off from every source")]


@pytest.mark.parametrize(("formula", "old", "new"), [("H-W", 100, 140), ("D-W", 1.5, 0.05), ("C-M", 0.015, 0.01125)])
@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_sizes_and_parallel_pipes_under_each_head_loss_formula(tmp_path, formula, old, new, units):
    small, large, flow, length = (150, 250, 1, 1) if units == "LPS" else (6, 10, 15, 0.3048)

    def network(pipes):
        options = [f"Units {units}", f"Headloss {formula}", "Accuracy 0.00001"]
        return line(JUNCTIONS={"A": [10, 20 * flow], "B": [15, 10 * flow]}, PIPES=pipes, OPTIONS=options)

    catalogue = [{"diameter": small, "cost": 1, "roughness": new}, {"diameter": large, "cost": 2, "roughness": new}]
    decisions = [
        {"kind": "size", "pipes": ["AB"], "catalogue": catalogue},
        {"kind": "parallel", "pipes": ["RA"], "catalogue": catalogue},
    ]
    pipes = {"RA": ["R", "A", 1000, small, old, 4], "AB": ["A", "B", 500, large, old, 2]}
    study = study_of(tmp_path, network(pipes), decisions=decisions)
    built = pipes | {"AB": ["A", "B", 500, small, new, 2], "RA2": ["R", "A", 1000, large, new, 4]}
    heads = epanet_run(tmp_path, network(built)).head
    ours = Assessor(study).solve(np.array([0, 2], np.int16), 0).results.head[0, :2] / length
    assert ours == pytest.approx([heads["A"][0], heads["B"][0]], abs=1e-4)


@pytest.mark.parametrize(("unit", "desired"), [("PSI", 70), ("KPA", 480), ("METERS", 50), ("BAR", 5), ("FEET", 160)])
@pytest.mark.parametrize("gravity", [1, 1.2])
def test_pressures_are_in_the_unit_that_epanet_shows(tmp_path, unit, desired, gravity):
    options = [*line()["OPTIONS"], f"Pressure {unit}", f"Specific Gravity {gravity}"]
    study = study_of(
        tmp_path, line(OPTIONS=options), demand_model="pressure_driven", limits={"desired_pressure": desired}
    )
    series = epanet_run(tmp_path, line(OPTIONS=[*options, "Demand Model PDA", f"Required Pressure {desired}"]))
    metrics = assess(study).metrics
    assert metrics["min_surplus"] == pytest.approx(series.pressure["B"][0] - desired, abs=1e-5 * desired)
    assert metrics["undelivered_demand"] == pytest.approx(series.shortfall["A"][0] + series.shortfall["B"][0], abs=1e-3)


@pytest.mark.parametrize("units", [1, 2])
def test_a_pump_rated_in_kilowatts_gives_the_water_that_power(tmp_path, units):
    sections = pumped(PUMPS={"P": ["R", "A", "POWER", 4.52]})
    study = study_of(tmp_path, sections, decisions=[{"kind": "pump", "pumps": ["P"], "units": [units]}])
    lift = units * 4.52 / (WEIGHT * 0.03)
    built = Assessor(study).assess(np.zeros(len(study.variables), np.int16))
    assert built.metrics["min_surplus"] == pytest.approx(5 + lift - 10, abs=0.002)


def tank_only(level):
    """A tank of 100 m2 that alone supplies 100 L/s for an hour, and then a reservoir could not either."""
    return {
        "JUNCTIONS": {"A": [0, 100]},
        "RESERVOIRS": {"R": [30]},
        "TANKS": {"T": [50, level, 0, 5, (400 / np.pi) ** 0.5, 0]},
        "PIPES": {"TA": ["T", "A", 100, 400, 130], "RA": ["R", "A", 100, 400, 130, 0, "CV"]},
        "TIMES": ["Duration 1"],
        "OPTIONS": ["Units LPS"],
    }


def test_a_tank_may_not_supply_water_that_it_does_not_hold(tmp_path):
    (violation,) = assess(study_of(tmp_path, tank_only(0.0003))).violations
    assert (violation.limit, violation.value) == ("tank_balance", pytest.approx(360, abs=1))
    assert assess(study_of(tmp_path, tank_only(3.7))).feasible


def test_an_empty_tank_behind_a_closed_check_valve_supplies_nothing(tmp_path):
    sections = tank_only(0)
    sections["PIPES"]["TA"] += [0, "CV"]
    assert assess(study_of(tmp_path, sections, conditions=[{"name": "out", "duration": 2, "closed": ["TA"]}])).feasible


def two_tanks(diameter):
    return {
        "JUNCTIONS": {"A": [0, 10]},
        "RESERVOIRS": {"R": [70]},
        "TANKS": {"T": [50, 1, 0, 5, diameter, 0], "U": [45, 1, 0, 5, diameter, 0]},
        "PIPES": {"RT": ["R", "T", 500, 200, 130], "TU": ["T", "U", 500, 100, 130], "UA": ["U", "A", 100, 200, 130]},
        "TIMES": ["Duration 24"],
        "OPTIONS": ["Units LPS"],
    }


def test_a_run_of_tiny_steps_is_cut_short_and_infeasible(tmp_path):
    assert (np.diff(epanet_run(tmp_path, two_tanks(0.3) | {"TIMES": ["Duration 3"]}).time) <= 5).sum() > 200
    (violation,) = assess(study_of(tmp_path, two_tanks(0.3))).violations
    assert "tiny time steps" in violation.message


def test_the_violation_leads_a_search_from_dry_tanks_and_from_tiny_steps_towards_what_works(tmp_path):
    def violation(sections):
        return Problem(study_of(tmp_path, sections)).evaluate(NOTHING).violation[0]

    dry = [violation(line(CONTROLS=[f"LINK AB CLOSED AT TIME {hour}"], TIMES=["Duration 5"])) for hour in (1, 3, 5)]
    assert dry[0] > dry[1] > dry[2] > violation(two_tanks(0.3)) > violation(line(RESERVOIRS={"R": [0]})) > 0


def test_tanks_may_fill_many_times_a_day(tmp_path):
    series, results = epanet_run(tmp_path, two_tanks(6)), solved(study_of(tmp_path, two_tanks(6))).results
    assert len(series.time) > 40
    assert results.time.tolist() == series.time.tolist()


DEVICES = {
    "PRV": {"VALVES": ["X R2 B 150 PRV 42"]},
    "PSV": {"VALVES": ["X R2 B 150 PSV 20"]},
    "FCV": {"VALVES": ["X R2 B 150 FCV 8"]},
    "PBV": {"VALVES": ["X R2 B 150 PBV 3"]},
    "TCV": {"VALVES": ["X R2 B 150 TCV 30"]},
    "curve": {"PUMPS": ["X R2 B HEAD c"], "CURVES": ["c 10 10"], "CONTROLS": ["LINK X OPEN AT TIME 0"]},
    "power": {"PUMPS": ["X R2 B POWER 1"], "CONTROLS": ["LINK X OPEN AT TIME 0"]},
}


@pytest.mark.parametrize("model", ["demand_driven", "pressure_driven"])
@pytest.mark.parametrize("device", DEVICES)
def test_a_valve_or_controlled_pump_that_is_out_passes_nothing_and_works_again_afterwards(tmp_path, device, model):
    without = line(
        JUNCTIONS={"A": [10, 20], "B": [15, 10], "R2": [0, 0]}, PIPES=PIPES | {"in": ["R", "R2", 200, 150, 100]}
    )
    conditions = [{"name": "out", "closed": ["X"]}, {"name": "in"}]
    study = study_of(
        tmp_path, without | DEVICES[device], conditions=conditions, demand_model=model, limits={"min_pressure": 5}
    )
    # EPyT's EPANET takes a metric file's power for 1.341 times what it says.
    working = DEVICES[device] | ({"PUMPS": ["X R2 B POWER 0.7457"]} if device == "power" else {})
    expected = [epanet_run(tmp_path, sections).head["B"][0] for sections in (without, without | working)]
    assert solved(study).results.head[:, 1] == pytest.approx(expected, abs=1e-3)
