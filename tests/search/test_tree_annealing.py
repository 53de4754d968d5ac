"""Tree annealing: the split of scores by subtree, the fitting of lifts, and the plans kept for each first stage."""

import itertools

import numpy as np
import pytest

from tests.search.test_auto_trees import island_of
from wdn_cli import api
from wdn_cli.core.contract import DESIGN
from wdn_cli.runner.problem import ProblemFactory
from wdn_cli.search.auto import lifts, tree_annealing, tree_moves
from wdn_cli.search.auto.first_stages import FirstStages
from wdn_cli.search.auto.transfers import transfer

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


PRICED = CASE.replace("efficiency: 0.75}", "efficiency: 0.75, cost: 50 * head}")
FRONT = (
    CASE.replace("{min_pressure: 20}", "{min_pressure: 20, desired_pressure: 30}")
    + "objectives: [cost, pressure_deficit]"
)


def problem_of(tmp_path, case):
    (tmp_path / "network.inp").write_text(NETWORK, "utf-8")
    (tmp_path / "case.yaml").write_text(case, "utf-8")
    return ProblemFactory(api.load(tmp_path / "case.yaml"))()


@pytest.fixture
def problem(tmp_path):
    return problem_of(tmp_path, CASE)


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
    assert (parts.objectives[0, 0] == parts.objectives[1, 0]).tolist() == [True, False, True]
    assert (parts.violation > 0).tolist() == [[False] * 3, [False] * 3, [True] * 3]
    assert ((parts.margins[:2, :, 0] >= 0) & (parts.margins[:2, :, 0] < 1)).all()


def kept_from(problem, designs):
    island, tables = island_of(problem), tree_moves.tables_of(problem.space, problem.points)
    kept = FirstStages.empty(problem.space.safe, problem.objective_count, 3)
    for design in np.array(designs, DESIGN):
        kept.add(island, tables, design[None], island.evaluate_by_point(design[None]))
    return kept


def test_a_plan_collects_the_better_subtrees_and_lifts_of_another_with_its_first_stage(problem):
    best = np.array(by_hand(1, 0, 0))
    wasteful = best + np.array([[0, 2, 0, 0, 0, 0], [0, 0, 2, 9, 0, 0]])
    assert kept_from(problem, [*wasteful, by_hand(2, 0, 0)]).best_plans.tolist() == [best.tolist(), by_hand(2, 0, 0)]


def test_a_plan_takes_the_feasible_subtree_of_an_infeasible_design(problem):
    best = np.array(by_hand(1, 0, 0))
    wasteful, failing = best + np.array([[0, 2, 0, 0, 0, 0], [0, 0, 0, 0, 0, -5]])
    assert kept_from(problem, [wasteful, failing]).best_plans.tolist() == [best.tolist()]


def test_a_pump_that_serves_both_stages_ties_each_subtree_to_the_first_lift(tmp_path):
    problem, best = problem_of(tmp_path, PRICED), np.array(by_hand(1, 0, 0))
    kept = kept_from(problem, best + np.array([[0, 2, 0, 0, 0, 0], [0, 0, 2, 30, 0, 0], [0, 1, 1, 0, 0, 0]]))
    assert kept.best_plans[0, 2:].tolist() == best[2:].tolist()
    assert kept.values[0] == pytest.approx(problem.evaluate(kept.best_plans).objectives[0, 0])


def test_each_weighting_gets_the_best_of_all_combinations_of_the_parts_seen(tmp_path):
    problem, extra = problem_of(tmp_path, FRONT), [(0, 9, 3), (4, 0, 10), (10, 5, 0), (7, 10, 6)]
    base = np.array(by_hand(1, 1, 1))
    kept = kept_from(problem, [base + np.array([0, 0, 0, *more]) for more in extra])
    every = np.array([[0, 0, 0, *more] for more in itertools.product(*zip(*extra, strict=True))]) + base
    least = (problem.evaluate(every.astype(DESIGN)).objectives @ kept.weights.T).min(axis=0)
    assert (problem.evaluate(kept.designs[0]).objectives * kept.weights).sum(axis=1) == pytest.approx(least)
    assert len(np.unique(kept.designs[0], axis=0)) > 1


def test_an_island_takes_the_first_stages_and_the_better_subtrees_of_another(problem):
    best = np.array(by_hand(1, 0, 0))
    own, other = kept_from(problem, [by_hand(1, 2, 0)]), kept_from(problem, [by_hand(1, 0, 2), by_hand(2, 0, 0)])
    own.absorb(island_of(problem), tree_moves.tables_of(problem.space, problem.points), other)
    assert own.best_plans.tolist() == [best.tolist(), by_hand(2, 0, 0)]


def test_transfers_give_every_first_stage_the_best_later_pipes_with_their_own_lifts(problem):
    island, tables = island_of(problem), tree_moves.tables_of(problem.space, problem.points)
    kept, design = kept_from(problem, [by_hand(1, 0, 0), by_hand(2, 2, 2)]), np.array([by_hand(1, 0, 0)], DESIGN)
    slopes = np.zeros((1, 3, 1, lifts.OBJECTIVES + 1))
    lifts.measure_slopes(island.evaluate_by_point, tables, design, island.evaluate_by_point(design), slopes)
    transfer(island, tables, kept, slopes, 100)
    assert by_hand(2, 0, 0) in kept.best_plans.tolist()


def test_the_first_stages_of_an_earlier_checkpoint_are_kept_with_their_fits(problem):
    designs = np.array([by_hand(1, 0, 0), by_hand(2, 0, 0), [0] * 6], DESIGN)
    earlier = FirstStages(designs, np.array([1.0, 2.0, np.inf]), np.array([3.0, 5.0, 0.0]))
    kept = earlier.completed(island_of(problem), tree_moves.tables_of(problem.space, problem.points))
    assert kept.best_plans.tolist() == designs[:2].tolist()
    assert kept.fits[:2].tolist() == [3, 5]


@pytest.mark.parametrize(
    ("after", "steps"),
    [
        ([10.5, 0.1, 3.3], [-3, 0]),  # The daily limit has three steps of the first lift to spare.
        ([10.5, 0.1, -0.05], [0, 1]),  # One step of the second lift gives 0.1 for 2, and one of the first costs 10.
        ([10.5, 0.1, -1.9], [2, 0]),  # Nine steps of the second would cost 18.
        ([10.5, -1.2, 0.8], [-1, 3]),  # The second needs three steps, which give 0.3 to the daily limit.
    ],
)
def test_lifts_meet_a_binding_daily_limit_at_the_least_price(after, steps):
    slopes, prices, found = np.array([[1.0, 1.0], [0.5, 0.1]]), np.array([10.0, 2.0]), np.empty(2, np.int64)
    lifts._fit(np.array([10.5, 0.1, 0.3]), np.array(after), slopes, prices, -1, 0, True, found)
    assert found.tolist() == steps


@pytest.mark.parametrize("seed", range(3))
def test_tree_annealing_alone_finds_the_best_pipes_with_their_least_lifts(problem, seed):
    designs = np.array([by_hand(*sizes) for sizes in itertools.product(range(3), repeat=3)], DESIGN)
    scores = problem.evaluate(designs)
    island, chains = island_of(problem, seed), None
    for _ in range(150):
        chains = tree_annealing.advance(island, chains)
    best = designs[np.argmin(np.where(scores.violation == 0, scores.objectives[:, 0], np.inf))]
    assert island.archive.designs[0].tolist() == best.tolist()


@pytest.mark.parametrize("futures", ["expected", "worst"])
@pytest.mark.parametrize("sized", ["all", "[2, 3]"])
def test_tree_annealing_alone_reaches_both_ends_of_a_front(tmp_path, futures, sized):
    case = FRONT.replace("pressure_deficit]", f"{{metric: pressure_deficit, futures: {futures}}}]")
    problem = problem_of(tmp_path, case.replace("pipes: all", f"pipes: {sized}"))
    trunks, left_out = (range(3), 0) if sized == "all" else ([1], 1)
    designs = np.array([by_hand(*sizes)[left_out:] for sizes in itertools.product(trunks, range(3), range(3))], DESIGN)
    scores, island, chains = problem.evaluate(designs), island_of(problem), None
    for _ in range(150):
        chains = tree_annealing.advance(island, chains)
    least = scores.objectives[scores.violation == 0, 0].min()
    assert island.archive.objectives.min(axis=0) == pytest.approx([least, 0])
