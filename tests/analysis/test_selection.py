from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tests.analysis.towns import WORKS, problem_for, write_case
from wdn_cli.analysis import selection
from wdn_cli.analysis.selection import Filters, eligible
from wdn_cli.case.faults import InputError
from wdn_cli.results.run import Run

CASE = """
decisions:
  - {kind: size, pipes: [FN, CN], catalogue: [{diameter: 100, cost: 1, carbon: 1}, {diameter: 150, cost: 2, carbon: 3}]}
  - {kind: pump, pumps: all, lift: [55]}
conditions: [{name: peak}]
objectives: [cost, min_surplus]
"""


@pytest.fixture(scope="module")
def front(tmp_path_factory):
    study = problem_for(write_case(tmp_path_factory.mktemp("front"), CASE, WORKS)).study

    def make(cost, surplus, designs=None, feasible=True):
        designs = np.zeros((len(cost), 3), np.int16) if designs is None else np.array(designs, np.int16)
        ids, columns = (
            [str(n + 1) for n in range(len(cost))],
            {"cost": np.array(cost), "min_surplus": np.array(surplus)},
        )
        return Run(Path(), {}, study, ids, designs, np.full(len(cost), feasible), columns, {})

    return make


def test_the_compromise_is_nearest_to_the_best_of_both_scaled_objectives(front):
    # Scaled, the designs lie at (0, 1), (0.1, 0.6), (0.4, 0.2) and (1, 0).
    run = front([1e6, 1.1e6, 1.4e6, 2e6], [0.0, 4, 8, 10])
    assert selection.best_compromise(run) == 2
    assert selection.extremes(run) == {"cost": 0, "min_surplus": 3}
    assert selection.shortlist(run) == [("best compromise", 2), ("best cost", 0), ("best min_surplus", 3)]
    rows = eligible(run, Filters.parse(["cost <= 1.4e6"]))
    assert (rows.tolist(), selection.best_compromise(run, rows)) == ([0, 1, 2], 1)


def test_one_design_or_none_feasible_still_gives_a_choice(front):
    alone, failed = front([5.0], [1.0]), front([9.0, 1, np.nan], [0.0, 5, np.nan], feasible=False)
    assert selection.shortlist(alone) == [("best cost, best min_surplus", 0)]
    assert (selection.representatives(alone), selection.no_regret(alone)) == ([0], [])
    assert (selection.shortlist(failed), selection.no_regret(failed)) == ([("nearest to feasible", 0)], [])


@pytest.mark.parametrize(("groups", "size"), [(2, 3), (3, 40), (5, 1000)])
def test_each_group_of_designs_gets_one_representative(front, groups, size):
    group = np.repeat(np.arange(groups), size)
    run = front(*(group + np.random.default_rng(groups).normal(0, 0.03, (2, len(group)))))
    rows = selection.representatives(run)
    assert group[rows].tolist() == list(range(groups))
    assert rows == selection.representatives(run)


def test_the_silhouette_agrees_with_a_hand_calculation():
    points = np.array([[0.0], [2], [10]])
    assert selection.silhouette(cdist(points, points), np.array([0, 0, 1])) == pytest.approx((8 / 10 + 6 / 8 + 0) / 3)


def test_no_regret_works_are_those_that_nine_in_ten_build_and_never_operation(front):
    run = front(np.arange(10.0), np.arange(10.0), [[0, 0, 0], [1, 0, 0], *[[1, 1, 0]] * 8])
    assert [(choice.element, choice.value, share) for choice, share in selection.no_regret(run)] == [("FN", 150, 0.9)]
    assert len(selection.no_regret(run, range(2, 10))) == 2


def test_a_filter_may_name_a_metric_that_is_no_objective(front):
    run = front([1.0, 2, 3], [1.0, 2, 3], [[0, 0, 0], [1, 0, 0], [1, 1, 0]])
    assert eligible(run, Filters.parse([f"carbon>{400 + 700}", f"carbon<={3 * 400 + 700}"])).tolist() == [1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cost", "in quotes for the shell"),
        ("cost=5", "is no filter"),
        ("cost<=12 M", "not a plain number"),
        ("cost<=nan", "not a plain number"),
        ("cots<=5", 'Did you mean "cost"'),
        ("cost<1", "cost runs from 1 to 2"),
    ],
)
def test_a_bad_filter_is_explained(front, text, message):
    with pytest.raises(InputError, match=message):
        eligible(front([1.0, 2], [1.0, 2]), Filters.parse([text]))
