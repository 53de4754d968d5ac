"""The fast engine over extended periods. EPANET gives every expected value."""

from collections import Counter
from itertools import product

import numpy as np
import pytest

from tests.hydraulics.both_engines import compare, from_moments, random_designs, write_drawn_case
from wdn_cli import api
from wdn_cli.case.files import epyt_folder
from wdn_cli.core.contract import Scope
from wdn_cli.evaluation.summary_evaluator import SummaryEvaluator
from wdn_cli.hydraulics.engines import open_solver
from wdn_cli.hydraulics.inp.file import InpFile
from wdn_cli.hydraulics.model_builder import ModelBuilder
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.build import build_study
from wdn_cli.runner.problem import Problem

NET1 = """
network: epyt:Net1.inp
decisions:
  - {kind: triggers, links: [9], tank: 2, step: 2}
  - {kind: parallel, pipes: all, catalogue: [{diameter: 8, cost: 30}, {diameter: 14, cost: 60}]}
limits: {min_pressure: 106}
economics: {tariff: {"07:00": 0.20, "22:00": 0.08}}
"""
VALVE = """
[JUNCTIONS]
1 0 0
2 0 40
[RESERVOIRS]
R 50 falls
[PIPES]
1 R 1 100 300 120
2 1 2 500 150 120
[VALVES]
V 1 2 100 {kind} 80 5
[PATTERNS]
falls 1 1 1 0.8
[STATUS]
{status}
[OPTIONS]
UNITS LPS
[CONTROLS]
{controls}
"""


def problem_of(path, engine="fast"):
    return Problem(build_study(api.load(path)), engine)


def net1(folder, more="objectives: [daily_energy_cost]", engine="fast"):
    (folder / "case.yaml").write_text(NET1 + more, encoding="utf-8")
    problem = problem_of(folder / "case.yaml", engine)
    return problem, random_designs(problem, np.random.default_rng(0), 40)


def whole_day(name, age=False, text=None):
    content = text.encode() if text else next(epyt_folder().rglob(f"{name}.inp")).read_bytes()
    network = read_network(InpFile.parse(content, f"{name}.inp"))
    builder = ModelBuilder(network, network.wagner)
    builder.parameter(ParameterKind.DURATION, default=86400)
    if age:
        builder.parameter(ParameterKind.WATER_AGE, default=1)
    model = builder.finish()
    fast = open_solver(model, "fast")
    results = fast.solve(model.defaults[None]), open_solver(model, "epanet").solve(model.defaults[None])
    assert fast.handed_over == 0
    return network, *results


@pytest.mark.parametrize("name", ["Net1", "Net3", "Anytown", "BWSN_Network_1", "Richmond_skeleton", "ky4", "L-TOWN"])
def test_a_day_of_a_real_network_has_epanets_steps_and_levels(name):
    network, fast, exact = whole_day(name)
    hours = [results.head[results.time % 3600 == 0][:, list(network.tanks)] for results in (fast, exact)]
    assert len(fast.time) == len(exact.time)
    np.testing.assert_allclose(*hours, atol=0.01, rtol=0)


@pytest.mark.parametrize("kind", ["PCV", "TCV", "PRV", "FCV"])
@pytest.mark.parametrize("status", ["", "V OPEN", "V CLOSED", "V 50"])
def test_every_kind_of_control_acts_on_a_valve_as_in_epanet(kind, status):
    for first, second in product(["OPEN", "CLOSED", "60"], ["OPEN", "30"]):
        action = "SETTING" if first.isdigit() else "STATUS"
        for earlier in (
            "",
            f"LINK V {first} AT TIME 1",
            f"[RULES]\nRULE 1\nIF SYSTEM TIME = 1\nTHEN VALVE V {action} IS {first}",
        ):
            controls = f"LINK V {second} IF NODE 1 BELOW 45\n{earlier}"
            _, fast, exact = whole_day("valve", text=VALVE.format(kind=kind, status=status, controls=controls))
            assert fast.time.tolist() == exact.time.tolist(), controls
            np.testing.assert_allclose(fast.head, exact.head, atol=0.01, rtol=0, err_msg=controls)


@pytest.mark.parametrize("name", ["Net1", "Net3"])
def test_the_age_of_the_water_that_is_delivered_is_epanets(name):
    _, fast, exact = whole_day(name, age=True)
    delivered = np.maximum(exact.demand, 0) * exact.share[:, None]
    ages = [np.nansum(results.age * delivered) / delivered.sum() for results in (fast, exact)]
    assert ages[1] > 3600 and ages[0] == pytest.approx(ages[1], rel=0.01)


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """Random networks with valves, controls, rules, emitters, leaks and events, each with some random designs."""
    problems = [problem_of(write_drawn_case(7, number, tmp_path_factory.mktemp("case"))) for number in range(16)]
    return [(it, random_designs(it, np.random.default_rng(number), 3)) for number, it in enumerate(problems)]


def test_random_cases_agree_with_epanet(drawn):
    counts = sum((compare(problem, designs)[0] for problem, designs in drawn), Counter())
    assert counts["other verdict"] == counts["beyond the tolerances"] == 0
    assert counts["switch alike"] > max(0.95 * counts["states"], 50) and counts["feasible"] > 0


def test_a_summary_gives_the_verdict_and_the_measures_of_all_the_moments(drawn):
    summarised = [pair for pair in drawn if isinstance(pair[0].evaluator, SummaryEvaluator)]
    assert len(summarised) > 2
    for problem, designs in summarised:
        whole, short = from_moments(problem, designs)
        np.testing.assert_array_equal(whole[:, 0] == 0, short[:, 0] == 0)
        np.testing.assert_allclose(whole[:, 2:], short[:, 2:], rtol=1e-4, atol=1e-4)


def test_a_result_does_not_depend_on_the_other_states_or_on_threads(tmp_path):
    problem, designs = net1(tmp_path)
    together = problem.evaluate(designs)
    problem.reset(threads=2)
    backwards = problem.evaluate(designs[::-1].copy())
    problem.reset()
    alone = [problem.evaluate(design[None]) for design in designs]
    assert len(np.unique(together.objectives)) > 30
    for name in ("objectives", "violation"):
        np.testing.assert_array_equal(getattr(together, name), getattr(backwards, name)[::-1])
        np.testing.assert_array_equal(getattr(together, name), np.concatenate([getattr(it, name) for it in alone]))


@pytest.mark.parametrize("engine", ["epanet", "fast"])
def test_a_solve_stops_early_only_beyond_the_violation_that_is_of_use(tmp_path, engine):
    problem, designs = net1(tmp_path, engine=engine)
    unlimited, most = np.full(len(designs), np.inf), np.full(len(designs), 0.5)
    stopped = problem.screen(designs, Scope.PERIODS, unlimited, most).violation
    whole = problem.evaluate(designs).violation  # What was stopped must not come from the cache.
    assert np.isinf(stopped).any() and (whole == 0).any() and np.isfinite(whole).all()
    assert (whole[np.isinf(stopped)] > 0.5).all()
    np.testing.assert_array_equal(stopped[np.isfinite(stopped)], whole[np.isfinite(stopped)])


def test_a_solve_stops_early_only_once_it_costs_too_much(tmp_path):
    problem, designs = net1(tmp_path)
    costs, unlimited = problem.confirm(designs).objectives[:, 0], np.full(len(designs), np.inf)
    ceiling = np.sort(costs)[19:21].mean()
    found = problem.screen(designs, Scope.PERIODS, np.full(len(designs), ceiling), unlimited).objectives[:, 0]
    np.testing.assert_allclose(found[costs < ceiling], costs[costs < ceiling], rtol=1e-3)
    assert np.isinf(found[costs > 1.01 * ceiling]).all() and np.isinf(found).any()


def test_a_solve_stops_early_only_after_the_iterations_that_it_may_take(tmp_path):
    problem, designs = net1(tmp_path)
    unlimited = np.full(len(designs), np.inf)
    whole = problem.screen(designs, Scope.PERIODS, unlimited, unlimited)
    problem.reset()
    found = problem.screen(designs, Scope.PERIODS, unlimited, unlimited, np.median(whole.iterations))
    is_slow = whole.iterations > np.median(whole.iterations)
    assert whole.iterations.min() > 24 and is_slow.any()
    np.testing.assert_array_equal(found.violation, np.where(is_slow, np.inf, whole.violation))


def test_a_power_cut_at_any_hour_has_epanets_verdict(tmp_path):
    day = "{name: day, duration: 24 h, limits: {min_pressure: 20}}"
    cut = "{name: cut, power_cut: true, during: day, every: 1 h, duration: 3 h, limits: {min_pressure: 104}}"
    problem, designs = net1(tmp_path, f"objectives: [daily_energy_cost]\nconditions: [{day}, {cut}]")
    unlimited = np.full(len(designs), np.inf)
    feasible = problem.confirm(designs).violation == 0
    assert (problem.screen(designs, Scope.PERIODS, unlimited, unlimited).violation == 0).sum() > feasible.sum() > 0
    np.testing.assert_array_equal(problem.evaluate(designs).violation == 0, feasible)


def test_a_tank_that_empties_in_a_fire_has_epanets_overdraw(tmp_path):
    limits = "{min_pressure: -999, pump_curve: extrapolate}"
    fire = f"{{name: fire, fire: {{22: 1800}}, duration: 6 h, tanks: half, limits: {limits}}}"
    problem, _ = net1(tmp_path, f"conditions: [{fire}]")
    designs = random_designs(problem, np.random.default_rng(0), 1500)
    exact = problem.confirm(designs).violation
    assert 100 < np.count_nonzero(exact) < 1400
    assert (problem.evaluate(designs).violation[exact > 0] > 0).all()
