"""What `auto` does with a tree of futures, against enumeration and the structure that the case spells out."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from tests.planning.oracle import random_designs
from tests.search.toys import finish
from tests.small_runs import rows_of, write_growing_case
from wdn_cli import api
from wdn_cli.core.contract import DESIGN
from wdn_cli.runner.problem import ProblemFactory
from wdn_cli.runner.setup import optimise, search_for
from wdn_cli.search.archive import Archive
from wdn_cli.search.auto.first_designs import middle_sizes
from wdn_cli.search.auto.subtrees import recombine, with_subtree
from wdn_cli.search.island import Island

NETWORK = """
[JUNCTIONS]
a 10 12
b 14 9
[RESERVOIRS]
r 50
[PIPES]
1 r a 900 150 120
2 a b 700 150 120
[OPTIONS]
Units LPS
"""
CASE = """
network: network.inp
decisions:
  - {kind: parallel, pipes: all, catalogue: [{diameter: 100, cost: 20}, {diameter: 200, cost: 45}]}
limits: {min_pressure: 22}
economics: {discount_rate: 0.05}
future:
  stages: [20, 20]
  tree: [{name: boom, probability: 0.3, demand: {factor: 2.2}}, {name: calm, probability: 0.7, demand: {factor: 1.3}}]
"""


@pytest.fixture
def forked(tmp_path):
    """Two pipes may be doubled now, and again in each of two futures."""
    (tmp_path / "network.inp").write_text(NETWORK, "utf-8")
    (tmp_path / "case.yaml").write_text(CASE, "utf-8")
    return api.load(tmp_path / "case.yaml")


def island_of(problem, seed=0):
    archive = Archive.empty(len(problem.space.sizes), problem.objective_count, 10)
    return Island(problem, 0, np.random.default_rng(seed), {}, archive, np.empty((0, 0), DESIGN), 10_000)


def test_each_future_is_a_subtree_and_a_fixed_plan_has_none(forked):
    problem = ProblemFactory(forked)()
    subtrees, variables = problem.space.subtrees, problem.study.variables
    assert len(subtrees.start) - 1 == 3
    assert subtrees.row(0).tolist() == list(range(6))
    chances = [problem.space.weight[subtrees.row(index)].tolist() for index in (1, 2)]
    assert chances == [[0.3, 0.3], [0.7, 0.7]]
    assert {variables[index].stage for index in subtrees.items[6:]} == {1}
    assert not ProblemFactory(forked.changed("future.plan=fixed"))().space.branching


def test_two_designs_that_each_waste_money_in_another_future_combine_to_the_optimum(forked):
    problem = ProblemFactory(forked)()
    space, designs = problem.space, np.array(list(itertools.product(range(3), repeat=6)), DESIGN)
    scores = problem.evaluate(designs)
    best = designs[np.argmin(np.where(scores.violation == 0, scores.objectives[:, 0], np.inf))]
    one, other = (with_subtree(space, best, space.safe, subtree) for subtree in (1, 2))
    assert (one != best).any() and (other != best).any()
    island = island_of(problem)
    island.evaluate(one[None])
    recombine(island, other)
    assert island.archive.designs[0].tolist() == best.tolist()
    assert optimise(search_for(ProblemFactory(forked.changed("search.evaluations=600"))))[0].tolist() == best.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_a_random_start_is_in_range_and_the_same_in_every_future(tmp_path, seed):
    case = api.load(write_growing_case(tmp_path), settings=["future.plan=adaptive"])
    problem = ProblemFactory(case)()
    design, siblings = middle_sizes(island_of(problem, seed)), problem.space.siblings
    assert ((design >= 0) & (design < problem.space.sizes)).all()
    assert (design[np.repeat(np.arange(len(design)), np.diff(siblings.start))] == design[siblings.items]).all()


@pytest.mark.parametrize("plan", ["fixed", "adaptive"])
def test_a_rehearsed_design_has_the_same_cost_and_worst_surplus_in_the_whole_tree(tmp_path, plan):
    objectives = "[cost, {metric: min_surplus, futures: worst}]"
    problem = ProblemFactory(api.load(write_growing_case(tmp_path, objectives), settings=[f"future.plan={plan}"]))()
    small, source = problem.reduced
    assert (len(small.study.tree.scenarios), len(problem.study.tree.scenarios)) == (1, 4)
    designs = np.maximum(random_designs(small.study, 20), small.space.safe // 2)
    assert problem.evaluate(designs[:, source]).objectives == pytest.approx(small.evaluate(designs).objectives, 1e-4)


def test_there_is_no_rehearsal_where_growth_is_certain(forked):
    assert ProblemFactory(forked)().reduced is None


def test_a_ranked_objective_is_searched_on_its_worst_scenario_too_and_reported_once(tmp_path):
    objectives = "[cost, {metric: min_surplus, futures: rank}]"
    case = api.load(write_growing_case(tmp_path, objectives, "{evaluations: 400}"))
    archive = finish(search_for(ProblemFactory(case))).archive
    plain = ProblemFactory(case)().evaluate(archive.designs)
    assert archive.objectives == pytest.approx(np.column_stack([plain.objectives, plain.outcomes[:, 0].max(axis=1)]))
    run = api.run(case, tmp_path / "out", jobs=1)
    assert [objective.name for objective in run.study.objectives] == ["cost", "min_surplus"]
    assert rows_of(run.folder / "convergence.csv")[-1].keys() >= {"best_cost", "best_min_surplus"}
    assert (run.folder / "report.html").is_file()


def test_a_large_first_stage_that_outweighs_the_rest_is_also_a_problem_of_its_own():
    case = api.load(Path(__file__).parents[2] / "cases" / "many-objective" / "case.yaml")
    problem = ProblemFactory(case)()
    reduced, first = problem.reduced, problem.points.of_variable == 0
    design = reduced.problem.space.safe - np.arange(first.sum(), dtype=DESIGN) % 2
    whole = reduced.expanded(design, problem.space.safe)
    assert (whole[~first] == problem.space.safe[~first]).all()
    first_part = problem.evaluate_by_point(whole[None])[1].objectives[0, 0, 0]
    assert reduced.problem.evaluate(design[None]).objectives.tolist() == [[pytest.approx(first_part)]]
    assert ProblemFactory(case.changed("economics.discount_rate=0.02"))().reduced is None
