import numpy as np
import pytest

from wdn_cli.search.hypervolume import hypervolume, hypervolume_ratio, igd_plus

REFERENCE = np.array([[100.0, -1.0], [150.0, -2.0], [300.0, -3.0]])
"""Scaled: (0, 1), (0.25, 0.5), (1, 0)."""


def test_the_hypervolume_is_that_of_the_scaled_staircase():
    assert hypervolume(REFERENCE, REFERENCE) == pytest.approx(0.25 * 0.1 + 0.75 * 0.6 + 0.1 * 1.1)


def test_beating_the_references_best_counts_as_equalling_it():
    assert hypervolume(np.array([[0.0, -9.0]]), REFERENCE) == pytest.approx(1.21)


def test_an_empty_or_distant_front_has_no_volume():
    assert hypervolume_ratio(np.empty((0, 2)), REFERENCE) == hypervolume_ratio(REFERENCE + 500, REFERENCE) == 0
    assert igd_plus(np.empty((0, 2)), REFERENCE) == np.inf


def test_igd_plus_counts_only_where_a_front_is_worse():
    assert igd_plus(REFERENCE[1:2], REFERENCE) == pytest.approx((0.25 + 0 + 0.5) / 3)


@pytest.mark.parametrize("objectives", [1, 2, 4, 7])
def test_units_change_nothing_and_a_worse_front_scores_worse(objectives):
    rng = np.random.default_rng(objectives)
    reference, units = rng.dirichlet(np.ones(objectives), 12), 10 ** rng.uniform(-3, 6, objectives)
    worse = reference + 0.02
    assert hypervolume_ratio(reference, reference) == pytest.approx(1)
    assert hypervolume_ratio(worse * units, reference * units) == pytest.approx(hypervolume_ratio(worse, reference))
    assert hypervolume_ratio(worse, reference) < 1
    assert igd_plus(worse, reference) > igd_plus(reference, reference) == 0
