"""Tree annealing: the split of scores by subtree, the fitting of lifts, and the plans kept for each first stage."""

import itertools

import numpy as np
import pytest

from tests.search.test_auto_trees import island_of
from wdn_cli import api
from wdn_cli.core.contract import DESIGN
from wdn_cli.runner.problem import ProblemFactory
from wdn_cli.search.auto import tree_annealing, tree_moves
from wdn_cli.search.auto.first_stages import FirstStages

NETWORK = """
[JUNCTIONS]
s 0 0
a 10 12
b 14 9
c 12 9
[RESERVOIRS]
r 0
[PIPES]
1 s a 900 150 120
2 a b 700 150 120
3 a c 800 150 120
[PUMPS]
p r s POWER 10
[OPTIONS]
Units LPS
"""
CASE = """
network: network.inp
decisions:
  - kind: size
    pipes: all
    catalogue: [{diameter: 100, cost: 20}, {diameter: 150, cost: 45}, {diameter: 200, cost: 90}]
  - {kind: pump, pumps: [p], lift: {min: 30, max: 110, step: 1}, efficiency: 0.75}
limits: {min_pressure: 20}
economics: {discount_rate: 0.05, energy_price: 0.1}
future:
  stages: [20, 20]
  areas: {west: {nodes: [b]}, east: {nodes: [c]}}
  tree: [{name: west, probability: 0.3, develop: [west]}, {name: east, probability: 0.7, develop: [east]}]
"""
SIZES = (0.1, 0.15, 0.2)


@pytest.fixture
def problem(tmp_path):
    (tmp_path / "network.inp").write_text(NETWORK, "utf-8")
    (tmp_path / "case.yaml").write_text(CASE, "utf-8")
    return ProblemFactory(api.load(tmp_path / "case.yaml"))()


def by_hand(trunk, west, east):
    """The design with these sizes and the least lifts, from the Hazen-Williams formula."""

    def loss(flow, length, size):
        return 10.667 * length * (flow / 120) ** 1.852 / SIZES[size] ** 4.871

    heads = [
        30 + loss(0.012, 900, trunk),
        34 + loss(0.021, 900, trunk) + loss(0.009, 700, west),
        32 + loss(0.021, 900, trunk) + loss(0.009, 800, east),
    ]
    return [trunk, west, east, *(min(int(np.ceil(head)) - 30, 80) for head in heads)]


def test_the_parts_of_the_scores_add_up_and_one_subtree_does_not_touch_another(problem):
    designs = np.array([by_hand(1, 0, 0), by_hand(1, 2, 0), [0] * 6], DESIGN)
    scores, parts = problem.evaluate_by_point(designs)
    assert problem.points.probability == pytest.approx([1, 0.3, 0.7])
    assert parts.objectives.sum(axis=2) == pytest.approx(scores.objectives)
    assert parts.violation.sum(axis=1) == pytest.approx(scores.violation)
    assert (parts.objectives[0, 0] == parts.objectives[1, 0]).tolist() == [False, True]
    assert (parts.violation > 0).tolist() == [[False] * 3, [False] * 3, [True] * 3]
    assert ((parts.margins[:2, :, 0] >= 0) & (parts.margins[:2, :, 0] < 1)).all()


def test_a_plan_collects_the_better_subtrees_and_lifts_of_another_with_its_first_stage(problem):
    best, island = np.array(by_hand(1, 0, 0), DESIGN), island_of(problem)
    designs = np.array([best + [0, 2, 0, 0, 0, 0], best + [0, 0, 2, 9, 0, 0], by_hand(2, 0, 0)], DESIGN)  # noqa: RUF005
    kept, tables = FirstStages.empty(best), tree_moves.tables_of(problem.space, problem.points)
    for design, value in zip(designs, problem.evaluate(designs).objectives[:, 0], strict=True):
        kept.add(island, tables, design[None], np.array([value]))
    assert kept.designs[kept.values < np.inf].tolist() == [best.tolist(), by_hand(2, 0, 0)]


@pytest.mark.parametrize("seed", range(3))
def test_tree_annealing_alone_finds_the_best_pipes_with_their_least_lifts(problem, seed):
    designs = np.array([by_hand(*sizes) for sizes in itertools.product(range(3), repeat=3)], DESIGN)
    scores = problem.evaluate(designs)
    island, chains = island_of(problem, seed), None
    for _ in range(150):
        chains = tree_annealing.advance(island, chains)
    best = designs[np.argmin(np.where(scores.violation == 0, scores.objectives[:, 0], np.inf))]
    assert island.archive.designs[0].tolist() == best.tolist()
