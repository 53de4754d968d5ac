"""Water age. Expected values are travel times by hand, or come from plain EPANET on the exported file."""

import numpy as np
import pytest

from tests.analysis.towns import ONE_PIPE, problem_for, write_case
from tests.plain_quality import plain_run
from wdn_cli.analysis.export.design import export_design
from wdn_cli.analysis.flexibility.searches import LeastCostSearch, Service
from wdn_cli.case.faults import InputError
from wdn_cli.core.contract import Scope
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.hydraulics.engines import open_solver, solve_with_ages

HOUR = 3600
TOWN = """[JUNCTIONS]
A 0 0
B 5 6 use
C 5 3 use
D 0 0
E 0 0.1
Shop 5 1 shop
[RESERVOIRS]
R 10
[TANKS]
T 40 2 0 5 9 0
[PIPES]
AB A B 900 200 0.1
BC B C 700 150 0.1
CT C T 100 200 0.1
BD B D 60 80 0.1 0 CV
CS C Shop 200 80 0.1
[PUMPS]
P R A HEAD curve
[VALVES]
V D E 80 PRV 20
[CURVES]
curve 25 38
[PATTERNS]
use 0.6 1.4 1.2 0.8
shop 0 0 0 1 1 0
[RULES]
RULE stop
IF TANK T LEVEL ABOVE 4
THEN PUMP P STATUS IS CLOSED
RULE start
IF TANK T LEVEL BELOW 1.5
THEN PUMP P STATUS IS OPEN
[QUALITY]
R 1.5
T 1
[TIMES]
Report Start 0:20
[OPTIONS]
Units LPS
Headloss D-W
Quality Chlorine mg/L
"""
CASE = """
decisions:
  - {kind: parallel, pipes: [AB, BC, BD, CS], catalogue: [{diameter: 150, cost: 1, roughness: 0.1}]}
conditions: [{name: days, duration: 48}, {name: peak, multiplier: 1.2}]
limits: {max_age: 12}
objectives: [water_age, {metric: water_age, name: old, threshold: 12 h, conditions: expected}]
"""
ONE_DAY = "conditions: [{name: day, duration: 24}]\n"


def mean_age(run, threshold=0):
    volumes = {node: drawn * run.weights for node, drawn in run.drawn.items()}
    total = sum(np.where(run.age[node] < threshold, 0, run.age[node]) @ volume for node, volume in volumes.items())
    return total / sum(map(sum, volumes.values()))


@pytest.mark.parametrize("design", [[0, 0, 0, 0], [1, 0, 0, 0], [0, 1, 0, 1]])
def test_ages_are_those_of_the_exported_file(tmp_path, design):
    """The town has rules, a chlorine model, a consumer that shuts, and a short pipe of ours before a check valve."""
    study, design = problem_for(write_case(tmp_path, CASE, TOWN)).study, np.array(design, np.int16)
    found = Assessor(study).assess(design)
    files = export_design(study, design, "1", tmp_path / "export").files
    run = plain_run(tmp_path / "export" / files[0], ages=True)
    assert run.age["R"].max() == 0
    assert 0 < mean_age(run, 12) < mean_age(run)
    assert found.objectives == pytest.approx({"water_age": mean_age(run), "old": mean_age(run, 12)}, rel=1e-3)
    oldest = {f"node {node}": run.age[node].max() for node in ("B", "C", "E", "Shop") if run.age[node].max() > 12}
    assert oldest
    assert {v.element: v.value for v in found.violations if v.limit == "max_age"} == pytest.approx(oldest, abs=0.02)


def test_a_design_can_be_solved_without_its_water_age(tmp_path):
    evaluator = problem_for(write_case(tmp_path, CASE, TOWN)).judge
    design, branches = np.array([0, 1, 0, 1], np.int16), np.zeros(1, np.int64)
    aged, plain = (next(evaluator.solved(design, branches, age)).results for age in (True, False))
    assert np.nanmax(aged.age) > HOUR and np.isnan(plain.age).all()
    np.testing.assert_array_equal(plain.head, aged.head)


@pytest.mark.parametrize("pipes", [1, 2])
def test_a_parallel_pipe_keeps_its_volume(tmp_path, pipes):
    decision = "decisions: [{kind: parallel, pipes: [P], catalogue: [{diameter: 200, cost: 1, roughness: 120}]}]\n"
    study = problem_for(write_case(tmp_path, f"{decision}{ONE_DAY}limits: {{max_age: 1 min}}", ONE_PIPE)).study
    (violation,) = Assessor(study).assess(np.array([pipes - 1], np.int16)).violations
    assert violation.value == pytest.approx(pipes * np.pi * 0.1**2 * 1000 / 0.05 / HOUR, abs=0.005)
    assert violation.unit == "h"


def test_ages_repeat_to_the_bit_and_leave_the_hydraulics_alone(tmp_path):
    study = problem_for(write_case(tmp_path, CASE, TOWN)).study
    designs = np.array([[1, 0, 1, 0], [0, 1, 0, 1], [1, 0, 1, 0]], np.int16)
    states = study.decoder.states(designs, np.arange(3), np.zeros(3, np.int64))
    results = open_solver(study.model, "epanet").solve(states)
    np.testing.assert_array_equal(results.of(0).age, results.of(4).age)
    np.testing.assert_array_equal(results.of(2).age, open_solver(study.model, "epanet").solve(states[2:3]).age)
    assert np.isnan(results.of(1).age).all()

    plain = problem_for(tmp_path / "case.yaml", "limits=null", "objectives=cost").study
    states = plain.decoder.states(designs, np.arange(1), np.zeros(1, np.int64))[:1]
    without = open_solver(plain.model, "epanet").solve(states)
    assert without.age.size == 0
    np.testing.assert_allclose(without.head, results.of(0).head, atol=1e-6)
    np.testing.assert_array_equal(solve_with_ages(plain.model, states).age, results.of(0).age)


def test_the_fast_engine_gives_epanets_age(tmp_path):
    problem = problem_for(write_case(tmp_path, f"{ONE_DAY}objectives: water_age\nsearch: {{engine: fast}}", ONE_PIPE))
    design = problem.space.safe[None]
    assert problem.engine == "fast" and problem.confirm(design).objectives[0, 0] > 0
    assert problem.evaluate(design).objectives == pytest.approx(problem.confirm(design).objectives, rel=0.01)


def estimates(problem, designs):
    unlimited = np.full(len(designs), np.inf)
    return problem.screen(np.array(designs, np.int16), Scope.PERIODS, unlimited, unlimited).objectives


def supplied_by_a_tank(times=""):
    """The tank alone supplies the town, through pipes drawn both ways. All its water is as old as the period."""
    pipes = [f"P{n} J{n + n % 2} J{n + 1 - n % 2} 1 100 120" for n in range(30)]
    junctions = [f"J{n} 0 {5 * (n == 0)}" for n in range(31)]
    sections = ["[JUNCTIONS]", *junctions, "[RESERVOIRS]", "R 0", "[TANKS]", "T 30 9 0 10 30 0", "[PIPES]", *pipes]
    ends = ["in R J0 1 100 120 0 Closed", "out T J30 1 100 120"]
    return "\n".join([*sections, *ends, "[TIMES]", times, "[OPTIONS]", "Units LPS", ""])


@pytest.mark.parametrize(("threshold", "hours"), [(0, 12.5), (11.5, 9.75), (30, 0)])
def test_the_estimate_crosses_many_short_pipes_in_one_step(tmp_path, threshold, hours):
    keys = f"{ONE_DAY}objectives: {{metric: water_age, threshold: {threshold} h}}\nsearch: {{engine: fast}}"
    # It takes the age at the end of each step: of 1 to 24 hours, the sum of those above the threshold, over 24.
    found = estimates(problem_for(write_case(tmp_path, keys, supplied_by_a_tank())), [[]])
    assert found[0, 0] == pytest.approx(hours * HOUR, rel=0.01)


def test_the_estimate_takes_short_steps_an_hour_at_a_time_and_keeps_the_rest_of_the_last_hour(tmp_path):
    keys = "conditions: [{name: morning, duration: 2.5 h}]\nobjectives: water_age\nsearch: {engine: fast}"
    network = supplied_by_a_tank("Hydraulic Timestep 0:15")
    found = estimates(problem_for(write_case(tmp_path, keys, network)), [[]])
    assert found[0, 0] == pytest.approx((1 + 2 + 0.5 * 2.5) / 2.5 * HOUR, rel=0.01)


def test_the_estimate_is_near_epanets_mean_age_where_a_tank_fills_and_drains(tmp_path):
    settings = ("limits=null", "objectives=water_age", "search.engine=fast")
    problem = problem_for(write_case(tmp_path, CASE, TOWN.replace("R 1.5\nT 1\n", "")), *settings)
    designs = np.array([[0, 0, 0, 0], [1, 0, 0, 0], [0, 1, 0, 1]], np.int16)
    together = estimates(problem, designs)
    assert together == pytest.approx(problem.confirm(designs).objectives, rel=0.1)
    problem.reset()
    assert estimates(problem, designs[2:]) == together[2:]


def test_a_study_of_flexibility_can_hold_the_age(tmp_path):
    case = problem_for(write_case(tmp_path, CASE, TOWN), "limits=null", "objectives=cost").study.case
    for bound, feasible in ((48 * HOUR, True), (HOUR / 2, False)):
        problem = LeastCostSearch(case, (Service("water_age", "worst", bound, 12 * HOUR),))().whole
        assert (problem.evaluate(np.zeros((1, 4), np.int16)).violation[0] == 0) == feasible


def test_a_limit_that_the_run_is_too_short_to_reach_is_pointed_out(tmp_path):
    (note,) = problem_for(write_case(tmp_path, f"{ONE_DAY}limits: {{max_age: 3 d}}", ONE_PIPE)).study.notes
    assert "longer duration" in note.message


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("limits: {max_age: 48}", r":2 +limits.max_age: a steady state.*duration"),
        ("objectives: [cost, water_age]", r":2 +objectives\[1\]: a steady state.*duration"),
        ("conditions:\n- {name: a, duration: 2}\n- {name: b, limits: {max_age: 1}}", r":4 .*a steady state.*duration"),
        ("objectives: {metric: cost, threshold: 48}", r":2 .*cost has no threshold; remove it"),
    ],
)
def test_an_age_that_cannot_be_had_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        problem_for(write_case(tmp_path, keys, ONE_PIPE))
