import numpy as np
import pytest

from wdn_cli.core.contract import Ranking
from wdn_cli.search.sorting import crowding, pareto_levels, ranked_levels


def peeled(count, dominates):
    levels, left = np.zeros(count, int), set(range(count))
    while left:
        dominators = {b: sum(dominates(a, b) for a in left) for b in left}
        left = {b for b in left if dominators[b] > min(dominators.values())}
        levels[list(left)] += 1
    return levels.tolist()


@pytest.mark.parametrize("count", [1, 2, 4])
def test_fronts_follow_constraint_domination(count):
    rng = np.random.default_rng(count)
    objectives, violation = rng.integers(5, size=(40, count)).astype(float), rng.choice([0, 0, 0, 1, 2, np.inf], 40)

    def dominates(a, b):
        if violation[a] or violation[b]:
            return violation[a] < violation[b]
        return (objectives[a] <= objectives[b]).all() and (objectives[a] < objectives[b]).any()

    assert pareto_levels(objectives, violation).tolist() == peeled(40, dominates)


@pytest.mark.parametrize("seed", range(3))
def test_ranked_fronts_follow_creaco_equations_6_and_7(seed):
    rng = np.random.default_rng(seed)
    tenths = np.array([1, 2, 3, 1, 3])  # 0.1 + 0.2 must tie with 0.3.
    outcomes, objectives = 1e-3 * rng.integers(-2, 2, size=(40, 1, 5)), 1e9 + rng.integers(4, size=(40, 2))
    violation = rng.choice([0, 0, 0, 0, 1.0], 40)

    def dominates(a, b):
        if violation[a] or violation[b]:
            return violation[a] < violation[b]
        balance = tenths @ (outcomes[a, 0] <= outcomes[b, 0]) - tenths @ (outcomes[a, 0] >= outcomes[b, 0])
        gains = balance, objectives[b, 1] - objectives[a, 1]
        return min(gains) >= 0 and max(gains) > 0

    levels = ranked_levels(objectives, violation, outcomes, Ranking((0,), tenths / 10))
    assert levels.tolist() == peeled(40, dominates)


def test_designs_that_beat_each_other_in_a_cycle_share_a_front():
    outcomes = np.array([[[1, 2, 3]], [[2, 3, 1]], [[3, 1, 2]], [[4, 4, 4]]], float)
    levels = ranked_levels(np.ones((4, 2)), np.zeros(4), outcomes, Ranking((1,), np.full(3, 1 / 3)))
    assert levels.tolist() == [0, 0, 0, 1]


def test_crowding_is_the_gap_between_neighbours_in_the_same_front():
    objectives = np.array([[0, 8], [1, 4], [2, 7], [3, 2], [4, 0], [np.inf, np.inf]])
    distance = crowding(objectives, np.array([0, 0, 1, 0, 0, 2]))
    assert distance.tolist() == [np.inf, 3 / 4 + 6 / 8, np.inf, 3 / 4 + 4 / 8, np.inf, np.inf]
