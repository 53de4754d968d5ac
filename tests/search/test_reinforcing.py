"""`auto` on networks that exist: the shortlists against plain EPANET, and the plans against enumeration."""

import itertools

import numpy as np
import pytest

from tests.plain_epanet import plain_pressures
from tests.small_runs import quicken, result_of, rows_of, wdnopt
from wdn_cli import api
from wdn_cli.core.contract import DESIGN, WorkingSet
from wdn_cli.runner.problem import ProblemFactory
from wdn_cli.runner.setup import optimise, search_for

CATALOGUE = "[{diameter: 150, cost: 100, roughness: 130}, {diameter: 250, cost: 170, roughness: 130}]"


def grid(seed, rows=3, columns=3, more=""):
    """Old mains of 80 to 150 mm, fed at one corner."""
    rng, count = np.random.default_rng(seed), rows * columns
    pairs = [(n, n + 1) for n in range(count) if (n + 1) % columns] + [(n, n + columns) for n in range(count - columns)]
    lines = ["[JUNCTIONS]", *(f"n{n} {rng.integers(10)} {rng.integers(2, 7)}" for n in range(count))]
    lines += ["[RESERVOIRS]", "r 50", "[PIPES]", "main r n0 300 300 120"]
    lines += [
        f"p{k} n{a} n{b} {rng.integers(200, 900)} {rng.choice([80, 100, 150])} 90" for k, (a, b) in enumerate(pairs)
    ]
    return "\n".join([*lines, more, "[OPTIONS]", "Units LPS"])


def case_of(folder, network, more, actions="duplicate", catalogue=CATALOGUE, keys=""):
    (folder / "net.inp").write_text(network, "utf-8")
    decision = f'{{kind: rehabilitate, pipes: {{pattern: "p*"}}, actions: {actions}, catalogue: {catalogue}{keys}}}'
    (folder / "case.yaml").write_text(f"network: net.inp\ndecisions: [{decision}]\n{more}", "utf-8")
    return api.load(folder / "case.yaml")


def least_cost(case, evaluations=400, seed=0):
    search = search_for(ProblemFactory(case.changed(f"search.evaluations={evaluations}", f"search.seed={seed}")))
    scores = search.problem().confirm(optimise(search))
    assert scores.violation[0] == 0
    return scores.objectives[0, 0]


def shortlist_of(problem):
    guide, sizes = problem.reinforcement, problem.space.sizes
    working = WorkingSet(np.arange(guide.states), 0 * sizes, sizes - 1, np.zeros(guide.memory, np.float32))
    return guide.shortlist(np.random.default_rng(0), guide.nothing, working)[1]


def line(demand, extra="", **diameters):
    """Twelve pipes in a row, with all the demand at the end."""
    junctions = [f"n{n} 0 {demand * (n == 12)}" for n in range(1, 13)]
    pipes = [f"p{n} n{n - 1} n{n} {100 + 10 * n} {diameters.get(f'p{n}', 100)} 130" for n in range(1, 13)]
    return "\n".join(
        ["[JUNCTIONS]", *junctions, "[RESERVOIRS]", "n0 50", "[PIPES]", *pipes, extra, "[OPTIONS]", "Units LPS"]
    )


def test_the_effect_of_a_work_on_no_loop_is_exact(tmp_path):
    problem = ProblemFactory(case_of(tmp_path, line(12), "limits: {min_pressure: 30}", "replace"))()
    shortlist = shortlist_of(problem)
    before = plain_pressures(tmp_path / "net.inp")[0][0][11]
    assert shortlist.margins == pytest.approx([before - 30], abs=1e-3)
    assert len(shortlist.variable) == 36
    for variable, option, effects in zip(shortlist.variable, shortlist.option, shortlist.effects, strict=True):
        (tmp_path / "changed.inp").write_text(line(12, **{f"p{variable + 1}": (100, 150, 250)[option]}), "utf-8")
        assert effects == pytest.approx([plain_pressures(tmp_path / "changed.inp")[0][0][11] - before], abs=2e-3)


def test_no_work_is_listed_upstream_of_an_active_prv_or_on_a_shut_check_valve(tmp_path):
    network = line(12, "pback n12 n0 100 100 130 0 CV\n[VALVES]\nv n3 n4 100 PRV 35").replace("p4 n3 n4", ";")
    problem = ProblemFactory(case_of(tmp_path, network, "limits: {min_pressure: 30}", "replace"))()
    shortlist = shortlist_of(problem)
    helpful = {problem.study.variables[n].parts[0].element for n in shortlist.variable[shortlist.effects[:, 0] > 1e-4]}
    assert helpful == {f"p{n}" for n in range(5, 13)}


@pytest.mark.parametrize(
    "more",
    [
        "limits: {min_pressure: 25}\nconditions: [{name: fire, fire_each: {nodes: [n2, n6, n8], flow: 25}}]",
        "limits: {min_pressure: 5, max_velocity: 1.2}\nconditions: [{name: peak, multiplier: 1.5}]",
        "limits: {min_pressure: 25}\nconditions: [{name: burst, burst_each: [p0, p6]}]",
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_plan_is_the_cheapest_of_all(tmp_path, more, seed):
    case = case_of(tmp_path, grid(seed), more, catalogue="[{diameter: 200, cost: 100}]")
    scores = ProblemFactory(case)().confirm(np.array(list(itertools.product((0, 1), repeat=12)), DESIGN))
    assert least_cost(case, 1500) == scores.objectives[scores.violation == 0].min() > 0


def test_a_burst_that_cuts_consumers_off_gets_a_parallel_pipe(tmp_path):
    case = case_of(tmp_path, line(2), "limits: {min_pressure: 20}\nconditions: [{name: b, burst_each: [p3, p9]}]")
    assert least_cost(case, 40) == pytest.approx((130 + 190) * 100)


def test_a_budget_moves_works_to_the_stage_that_has_money(tmp_path, monkeypatch):
    quicken(monkeypatch)
    future = "future: {stages: [10, 10], tree: [{name: more, probability: 1, demand: {factor: 2}}]}"
    more = f"{future}\neconomics: {{discount_rate: 10%}}\nlimits: {{min_pressure: 20, budget: [1000000, 40000]}}"
    case = case_of(tmp_path, line(7), more, "replace", keys=", stages: [1, 2]").changed("search.evaluations=300")

    def spent_later(case):
        api.run(case, tmp_path / "run", jobs=1, force=True)
        rows = [row for row in rows_of(tmp_path / "run" / "designs.csv") if row["stage"] == "2"]
        return sum((100 + 10 * int(row["element"][1:])) * {150: 100, 250: 170}[float(row["value"])] for row in rows)

    assert 0 < spent_later(case) <= 40_000 < spent_later(case.changed("limits.budget=null"))


@pytest.mark.parametrize("algorithm", ["auto", "sa", "nsga2"])
def test_no_search_replaces_a_pipe_by_a_smaller_one_unless_allowed(tmp_path, monkeypatch, algorithm):
    quicken(monkeypatch)
    more = f"limits: {{min_pressure: 10, max_pressure: 40}}\nsearch: {{algorithm: {algorithm}, evaluations: 600}}"
    for keys, feasible in (("", False), (", allow_smaller: true", True)):
        case = case_of(tmp_path, line(3), more, "replace", "[{diameter: 50, cost: 1}, {diameter: 150, cost: 9}]", keys)
        assert api.run(case, tmp_path / "run", jobs=1, force=True).feasible.any() == feasible
        assert any(float(row["value"]) == 50 for row in rows_of(tmp_path / "run" / "designs.csv")) == feasible


@pytest.mark.parametrize("algorithm", ["auto", "sa"])
def test_a_run_that_cannot_be_feasible_gives_the_cheapest_of_the_nearest_designs(tmp_path, monkeypatch, algorithm):
    """Any work raises the hill's pressure a little, but it lacks 20 m whatever is built."""
    quicken(monkeypatch)
    network = line(12, "[JUNCTIONS]\nhill 45 0.01\n[PIPES]\nspur n1 hill 10 100 130").replace("n1 110 100", "n1 10 100")
    wanted = least_cost(case_of(tmp_path, network, "limits: {min_pressure: {default: 25, nodes: {hill: 0}}}"))
    case_of(tmp_path, network, f"limits: {{min_pressure: 25}}\nsearch: {{algorithm: {algorithm}, evaluations: 6000}}")
    result = wdnopt("run", tmp_path / "case.yaml", "--out", tmp_path / "run", "--jobs", 1, "--quiet")
    assert result.exit_code == 3
    assert "node hill" in result.stderr
    assert "node n12" not in result.stderr
    assert float(rows_of(tmp_path / "run" / "pareto.csv")[0]["cost"]) <= 1.05 * wanted


def test_with_more_states_than_a_working_set_holds_the_result_is_the_same_on_any_cores(tmp_path, monkeypatch):
    quicken(monkeypatch)
    more = "limits: {min_pressure: 20}\nconditions: [{name: fire, fire_each: {nodes: all, flow: 30}}]"
    case = case_of(tmp_path, grid(0, 6, 6), more).changed("search.evaluations=150")
    assert ProblemFactory(case)().reinforcement.capacity * 2 < 36
    for jobs in (1, 2):
        assert api.run(case, tmp_path / f"run{jobs}", jobs=jobs).feasible.all()
    assert result_of(tmp_path / "run1") == result_of(tmp_path / "run2")


def test_works_are_found_for_an_extended_period(tmp_path):
    network = line(4, "[PATTERNS]\n1 0.5 3 1\n[TIMES]\nDuration 3")
    steady = least_cost(case_of(tmp_path, line(12), "limits: {min_pressure: 30}"))
    assert least_cost(case_of(tmp_path, network, "limits: {min_pressure: 30}")) == pytest.approx(steady, rel=0.02)
