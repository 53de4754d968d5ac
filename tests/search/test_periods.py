"""The search of cases that decide how their pumps run."""

import itertools

import numpy as np
import pytest

from tests.small_runs import quicken, replace_in, result_of, rows_of, wdnopt
from wdn_cli import api
from wdn_cli.core.contract import DESIGN, Scope
from wdn_cli.evaluation.constraints import CONSTRAINTS
from wdn_cli.planning.build import build_study
from wdn_cli.runner.problem import Problem, ProblemFactory
from wdn_cli.runner.setup import search_for
from wdn_cli.runner.time_estimate import forecast
from wdn_cli.search.archive import Archive
from wdn_cli.search.driver import begin, rounds
from wdn_cli.search.island import Island

STATION = """
[JUNCTIONS]
a 0 0
b 0 22 day
[RESERVOIRS]
r 0
[TANKS]
t 30 3 0.5 6 16 0
[PIPES]
at a t 300 250 120
tb t b 300 250 120
[PUMPS]
p r a HEAD curve
q r a HEAD curve
[CURVES]
curve 25 35
[PATTERNS]
day 0.5 0.5 1.4 1.2 1.5 0.9
[CONTROLS]
LINK p OPEN IF NODE t BELOW 4
LINK p CLOSED IF NODE t ABOVE 5
LINK q OPEN IF NODE t BELOW 2.5
LINK q CLOSED IF NODE t ABOVE 4
[TIMES]
Duration 24
Pattern Timestep 4
[OPTIONS]
Units LPS
"""
SCHEDULE, TRIGGERS = (
    "{kind: schedule, pumps: all, step: %s, max_starts: %d}",
    "{kind: triggers, links: [p, q], step: 0.5}",
)


def write_case(folder, decision, search="{}"):
    (folder / "station.inp").write_text(STATION, encoding="utf-8")
    text = f"network: station.inp\ndecisions: [{decision}]\nlimits: {{min_pressure: 20, tank_recovery: 0}}\n"
    text += 'economics: {tariff: {"04:00": 0.12, "08:00": 0.3, "16:00": 0.2, "20:00": 0.08}}\n'
    (folder / "case.yaml").write_text(f"{text}objectives: [daily_energy_cost]\nsearch: {search}", encoding="utf-8")
    return folder / "case.yaml"


def problem_of(path):
    return Problem(build_study(api.load(path)), "fast")


def least_cost_of_all(problem, options):
    """By EPANET."""
    scores = problem.confirm(problem.repaired(np.array(list(itertools.product(*options)), dtype=DESIGN)))
    return scores.objectives[scores.violation == 0, 0].min()


def searched(path, engine):
    search = search_for(ProblemFactory(api.load(path), engine))
    progress = begin(search)
    for _ in rounds(search, progress, 1):
        pass
    assert progress.archive.feasible
    return progress.archive.objectives[0, 0]


@pytest.mark.parametrize("max_starts", [1, 3])
def test_the_best_of_all_schedules_is_found_by_the_beam_and_on_both_engines(tmp_path, max_starts):
    path = write_case(tmp_path, SCHEDULE % ("4 h", max_starts), "{evaluations: 3000, islands: 1}")
    problem = problem_of(path)
    least = least_cost_of_all(problem, [range(2)] * 12)
    planned = problem.confirm(problem.operation.replanned(np.random.default_rng(0), problem.space.safe, 4))
    assert planned.objectives[planned.violation == 0, 0].min() == pytest.approx(least)
    assert [searched(path, engine) for engine in ("epanet", "fast")] == pytest.approx([least, least])


def test_the_best_of_all_triggers_is_found(tmp_path):
    path = write_case(tmp_path, TRIGGERS.replace("0.5", "1"), "{evaluations: 4000, islands: 1}")
    problem = problem_of(path)
    assert searched(path, "fast") == pytest.approx(least_cost_of_all(problem, map(range, problem.space.sizes)))


@pytest.mark.parametrize("max_starts", [1, 2, 4])
def test_no_move_starts_a_pump_too_often(tmp_path, max_starts):
    problem, rng = problem_of(write_case(tmp_path, SCHEDULE % ("1 h", max_starts))), np.random.default_rng(max_starts)
    guide = problem.operation
    designs, most = np.repeat(guide.first_designs(rng), 30, axis=0), 0
    for _ in range(60):
        designs = guide.propose(rng, designs, rng.integers(guide.kinds, size=len(designs)), np.ones(1), None)
        running = designs.reshape(-1, 2, 24)
        most = max(most, (running > np.roll(running, 1, axis=2)).sum(axis=2).max())
    assert most == max_starts and len(np.unique(designs, axis=0)) > 60


@pytest.mark.parametrize("decision", [SCHEDULE % ("12 h", 1), TRIGGERS])
def test_the_shortest_run_is_no_worse_than_the_file_s_own_controls(tmp_path, decision):
    path = write_case(tmp_path, decision, "{evaluations: 4}")
    today = Problem(build_study(api.load(path, settings=["decisions=null"])))
    scores = today.confirm(np.zeros((1, 0), DESIGN))
    api.run(path, tmp_path / "out", jobs=1)
    assert scores.violation[0] == 0
    assert float(rows_of(tmp_path / "out/pareto.csv")[0]["daily_energy_cost"]) <= scores.objectives[0, 0] + 0.01


@pytest.mark.parametrize("flow, feasible", [(25, True), (40, False)])
def test_the_file_s_own_controls_win_if_no_schedule_does_as_well(tmp_path, monkeypatch, flow, feasible):
    """A pump runs all day or not at all. One of 40 L/s then fills the tank."""
    monkeypatch.setattr(Problem, "eased", lambda problem, _: problem)  # A stalled search would now give up.
    path = write_case(tmp_path, SCHEDULE % ("24 h", 9), "{evaluations: 3000}")
    replace_in(path, "tank_recovery: 0", "tank_margin: 0.3")
    replace_in(tmp_path / "station.inp", "curve 25", f"curve {flow}")
    today = Problem(build_study(api.load(path, settings=["decisions=null"]))).confirm(np.zeros((1, 0), DESIGN))
    run = api.run(path, tmp_path / "out", jobs=1)
    cost, found = run.objectives["daily_energy_cost"][0], run.info["convergence"]
    assert today.violation[0] == 0 and run.feasible[0] and cost == pytest.approx(today.objectives[0, 0])
    assert found["settled"] is False
    assert found["gap"] == (pytest.approx(1 - cost / max(found["best"])) if feasible else None)


def test_a_tank_that_no_schedule_refills_does_not_buy_pumping_at_any_price(tmp_path, monkeypatch):
    """Tank u only drains, by 1 L/s over 50 m2, or 1.7 m a day. A higher tank t saves it a few millimetres."""
    quicken(monkeypatch)
    path = write_case(tmp_path, SCHEDULE % ("4 h", 3), "{evaluations: 40000, engine: fast}")
    more = "[JUNCTIONS]\nc 0 1\n[TANKS]\nu 25 3 0 6 8 0\n[PIPES]\nuc u c 10 100 120\nbc b c 3000 15 120\n"
    replace_in(tmp_path / "station.inp", "[PUMPS]", f"{more}[PUMPS]")
    free = api.load(path).changed("limits.tank_recovery={default: 0, nodes: {u: 3}}")
    least = least_cost_of_all(Problem(build_study(free)), [range(2)] * 12)
    result = wdnopt("run", path, "--out", tmp_path / "run", "--jobs", 1, "--quiet")
    assert result.exit_code == 3
    assert "tank u" in result.stderr and "tank t" not in result.stderr and "tank_recovery.nodes" in result.stderr
    assert float(rows_of(tmp_path / "run/pareto.csv")[0]["daily_energy_cost"]) == pytest.approx(least)


def test_the_result_is_the_same_on_one_core_and_on_two(tmp_path):
    path = write_case(tmp_path, SCHEDULE % ("1 h", 2), "{evaluations: 6000, engine: fast}")
    for jobs in (1, 2):
        api.run(path, tmp_path / str(jobs), jobs=jobs)
    assert result_of(tmp_path / "1") == result_of(tmp_path / "2")


@pytest.mark.parametrize(
    "search, seconds",
    [
        ("{evaluations: 50000}", (500, 500)),
        ("{}", (0.03 * 720, 720)),
        ("{islands: 1}", (720, 720)),
        ("{time: 40}", (38, 38)),
    ],
)
def test_the_forecast_takes_its_rates_from_the_rounds_after_the_first(tmp_path, monkeypatch, search, seconds):
    """Those take 10 ms an evaluation, and three times their estimate. Starting takes 2 s, and the report 3 s."""

    def slow_to_start(_, progress):
        for number in itertools.count():
            progress.seconds, progress.evaluations = 60 + 1.5 * number, 1 + 150 * number
            progress.estimated_seconds = 1 + 0.5 * number
            yield progress

    monkeypatch.setattr("wdn_cli.runner.time_estimate.rounds", slow_to_start)
    problem = problem_of(write_case(tmp_path, SCHEDULE % ("1 h", 2), search))
    found = forecast(problem, 1)
    assert (found.shortest, found.seconds) == pytest.approx([2 + each + 3 for each in seconds], abs=0.1)


@pytest.mark.parametrize("search, may_settle", [("{}", True), ("{islands: 1}", False), ("{evaluations: 900}", False)])
def test_check_gives_a_shorter_time_only_for_a_run_that_can_stop_early(tmp_path, monkeypatch, search, may_settle):
    monkeypatch.setattr("wdn_cli.runner.time_estimate._trial", lambda _: (0.01, 1.0))
    shown = " ".join(wdnopt("check", write_case(tmp_path, SCHEDULE % ("1 h", 2), search)).output.split())
    assert "Run time" in shown
    assert ("until it has settled" in shown, "if it settles at once" in shown) == (may_settle, may_settle)


def test_each_future_of_a_tree_gets_its_own_best_schedule(tmp_path):
    path = write_case(tmp_path, SCHEDULE % ("4 h", 3), "{evaluations: 6000, islands: 1}")
    futures = "[{name: flat, probability: 0.5}, {name: less, probability: 0.5, demand: {factor: 0.6}}]"
    text = path.read_text(encoding="utf-8").replace("daily_energy_cost", "cost")
    path.write_text(f"{text}\nfuture: {{stages: [10, 10], tree: {futures}}}", encoding="utf-8")
    problem = problem_of(path)
    best = problem.space.safe.copy()
    for branch in range(3):  # The branches do not affect each other, so each is enumerated by itself.
        own = [index for index, variable in enumerate(problem.study.variables) if branch in variable.taken]
        designs = np.tile(best, (3**6, 1))
        counts = np.array(list(itertools.product(range(3), repeat=6)))
        designs[:, own] = np.hstack([counts > 0, counts > 1])
        scores = problem.confirm(designs)
        best = designs[np.argmin(np.where(scores.violation == 0, scores.objectives[:, 0], np.inf))]
    assert problem.operation
    assert searched(path, "fast") == pytest.approx(problem.confirm(best[None]).objectives[0, 0])


def test_a_front_has_no_designs_that_differ_only_by_rounding(tmp_path):
    case = api.load(write_case(tmp_path, TRIGGERS), settings=["objectives=[daily_energy_cost, water_age]"])
    problem = Problem(build_study(case), "fast")
    design = problem.repaired(problem.operation.first_designs(np.random.default_rng(0)))[-1:]
    scores, rng = problem.confirm(design), np.random.default_rng(0)
    island = Island(problem, 0, rng, {}, Archive.empty(design.shape[1], 2, 10), design[:0], 10)
    for factors, size in (((1, 1), 1), ((1 - 1e-8, 1 + 1e-5), 1), ((0.999, 1.01), 2)):
        problem.confirm = lambda _, factors=factors: scores._replace(objectives=scores.objectives * factors)
        assert island.add_confirmed(design) and len(island.archive) == size


def test_a_checkpoint_with_fewer_kinds_of_move_goes_on(tmp_path):
    search = search_for(ProblemFactory(api.load(write_case(tmp_path, TRIGGERS, "{evaluations: 4000, islands: 1}"))))
    progress = begin(search)
    next(it for it in rounds(search, progress, 1) if "period_chains.tried" in it.islands[0].state)
    state, before = progress.islands[0].state, progress.evaluations
    for key in ("period_chains.tried", "period_chains.gained"):
        state[key] = state[key][:-1]
    next(rounds(search, progress, 1))
    assert progress.evaluations > before
    assert len(progress.islands[0].state["period_chains.tried"]) == search.problem().operation.kinds


def test_a_checkpoint_without_iterations_goes_on(tmp_path):
    path = write_case(tmp_path, TRIGGERS, "{evaluations: 4000, islands: 1, engine: fast}")
    search = search_for(ProblemFactory(api.load(path), "fast"))
    progress = begin(search)
    next(it for it in rounds(search, progress, 1) if "period_chains.iterations" in it.islands[0].state)
    for key in ("iterations", "highest_usual"):
        del progress.islands[0].state[f"period_chains.{key}"]
    before = progress.evaluations
    *_, last = rounds(search, progress, 1)
    assert last.archive.feasible and before < last.evaluations == 4000


def test_a_checkpoint_without_targets_goes_on_to_aim_at_the_gaps_of_its_front(tmp_path):
    path = write_case(tmp_path, TRIGGERS, "{evaluations: 60000, islands: 1}")
    search = search_for(ProblemFactory(api.load(path, settings=["objectives=[daily_energy_cost, water_age]"]), "fast"))
    progress = begin(search)
    next(it for it in rounds(search, progress, 1) if "period_chains.target" in it.islands[0].state)
    for key in ("target", "before_age", "rise_for_age", "scalarisation.target", "scalarisation.reach"):
        del progress.islands[0].state[f"period_chains.{key}"]
    aims = (it.islands[0].state["period_chains.target"] for it in rounds(search, progress, 1))
    target = next(filter(np.isfinite, aims))
    assert progress.archive.objectives[0, 0] < target < progress.archive.objectives[-1, 0]


def test_a_search_of_triggers_takes_a_tank_to_end_3_mm_a_day_lower_than_it_does(tmp_path):
    problem, unlimited = problem_of(write_case(tmp_path, TRIGGERS)), np.full(200, np.inf)
    designs = problem.repaired(np.random.default_rng(0).integers(problem.space.sizes, size=(200, 4)).astype(DESIGN))
    plain = problem.evaluate(designs).violation
    more = problem.screen(designs, Scope.PERIODS, unlimited, unlimited).violation - plain
    ends_low = (plain > 0) & (plain < 5)
    assert ends_low.sum() > 10
    assert more[ends_low] == pytest.approx(CONSTRAINTS["tank_recovery"].weight * -0.003, abs=1e-6)


def test_a_full_tank_recovers_although_the_search_allows_for_drift(tmp_path):
    path = write_case(tmp_path, TRIGGERS.replace("[p, q]", "[q]"))
    full = STATION.replace("t 30 3 ", "t 30 6 ").replace("ABOVE 5", "ABOVE 7").replace("tb t b", "tb a b")
    (tmp_path / "station.inp").write_text(full.replace("b 0 22", "b 0 10"), encoding="utf-8")
    problem, unlimited = problem_of(path), np.full(1, np.inf)
    assert problem.screen(problem.space.safe[None], Scope.PERIODS, unlimited, unlimited).violation[0] == 0


@pytest.mark.parametrize("engine", ["epanet", "fast"])
@pytest.mark.parametrize("energy", ["", "[CURVES]\neff 10 50\neff 25 80\neff 40 60\n[ENERGY]\nPump p Efficiency eff\n"])
def test_a_period_stops_once_it_has_cost_too_much_and_never_before(tmp_path, engine, energy):
    path = write_case(tmp_path, SCHEDULE % ("1 h", 24))
    (tmp_path / "station.inp").write_text(STATION + energy, encoding="utf-8")
    problem, unlimited = Problem(build_study(api.load(path)), engine), np.full(200, np.inf)
    designs = np.random.default_rng(0).integers(2, size=(200, 48)).astype(DESIGN)
    costs = Problem(problem.study).confirm(designs).objectives[:, 0]
    ceiling = np.quantile(costs, 0.1)
    found = problem.screen(designs, Scope.PERIODS, np.full(200, ceiling), unlimited).objectives[:, 0]
    assert (costs > 1.25 * ceiling).sum() > 10
    assert (found[costs > 1.25 * ceiling] == np.inf).all()
    assert found[costs < 0.999 * ceiling] == pytest.approx(costs[costs < 0.999 * ceiling], rel=1e-3)


@pytest.mark.parametrize("search, seconds", [("{evaluations: 9000}", 2 + 90 * 2 / 3 + 2 + 90), ("{time: 40}", 80)])
def test_the_forecast_adds_the_searches_for_the_optima_of_the_scenarios(tmp_path, monkeypatch, search, seconds):
    """An evaluation takes 10 ms. A scenario has two of the three branches. Each search starts in 2 s."""
    monkeypatch.setattr("wdn_cli.runner.time_estimate._trial", lambda _: (0.01, 1.0))
    monkeypatch.setattr("wdn_cli.core.timing.NO_REGRET_SHARE", 0)
    path = write_case(tmp_path, SCHEDULE % ("4 h", 3), search)
    futures = "[{name: flat, probability: 0.5}, {name: less, probability: 0.5, demand: {factor: 0.6}}]"
    tree = f"future: {{stages: [1, 1], tree: {futures}}}"
    replace_in(path, "objectives: [daily_energy_cost]", f"objectives: [cost_with_regret]\n{tree}")
    replace_in(path, "economics: {", "economics: {regret: 0.001, ")
    assert forecast(problem_of(path), 1).seconds == pytest.approx(seconds + 3, abs=0.2)
