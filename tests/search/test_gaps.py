"""Runs that aim at the gaps in a front."""

from types import SimpleNamespace

import numpy as np
import pytest

from wdn_cli.core.contract import Scope
from wdn_cli.search.auto.gaps import neighbours, targets
from wdn_cli.search.auto.period_chains import note_rise_for_age
from wdn_cli.search.auto.scalarisation import Scalarisation, scalarisation_for

WEIGHTS, OFFSETS = np.array([0.2, 0.8]), np.full(2, 1e-6)


def targets_in(front, count):
    return targets(Scalarisation(WEIGHTS, OFFSETS, 0), np.array(front, dtype=float), count, np.random.default_rng(0))


def test_the_widest_gap_gets_most_targets():
    # In logarithms the gaps are 0.18 and 0.51 wide. So the second is divided twice before the first is.
    front = [(100, 90), (120, 60), (200, 50)]
    assert targets_in(front, 2) == pytest.approx([146.7, 173.3], abs=4.1)
    assert targets_in(front, 3) == pytest.approx([110, 146.7, 173.3], abs=4.1)


@pytest.mark.parametrize("poor", [(150, 89), (300, 50), (100, 95)])
def test_a_poor_design_closes_no_gap_and_opens_none(poor):
    assert targets_in([(100, 90), poor, (200, 50)], 1) == pytest.approx([150], abs=7.5)


@pytest.mark.parametrize("target, rows", [(110, [0, 3]), (160, [3, 1]), (100, [0])])
def test_the_ends_of_a_gap_pass_over_a_poor_design(target, rows):
    front = np.array([(100, 90), (200, 50), (150, 89), (120, 60)], dtype=float)
    assert neighbours(Scalarisation(WEIGHTS, OFFSETS, 0), front, target) == rows


def test_a_single_design_has_no_gap():
    assert not len(targets_in([(100, 90)], 3))


@pytest.mark.parametrize("slope", [0.1, 0.25, 0.6])
def test_on_a_straight_front_a_target_is_met_where_weights_alone_find_an_end(slope):
    cost = np.linspace(100, 200, 201)
    front = np.column_stack([cost, 1000 * cost**-slope])
    assert Scalarisation(WEIGHTS * (1, 1.01), OFFSETS, 0).values(front).argmin() in (0, 200)
    # The best design is where the factor on the first weight makes up for the slope.
    best = cost[Scalarisation(WEIGHTS, OFFSETS, 0, 140.0, 0.05).values(front).argmin()]
    assert best == pytest.approx(140 * (slope / 0.25) ** 0.05, abs=0.5)


def test_the_gradient_and_the_ceiling_agree_with_the_values():
    rng, held = np.random.default_rng(0), Scalarisation(WEIGHTS, np.ones(2), 0, 140.0, 0.05)
    designs, room = rng.uniform(100, 200, (200, 2)), rng.exponential(0.02, 200)
    for design in designs:
        slopes = (held.values(design + 1e-5 * np.eye(2)) - held.values(design[None])) / 1e-5
        assert held.gradient(design) == pytest.approx(slopes, rel=1e-3)
    at_the_ceiling = np.column_stack([held.ceiling(designs, room), designs[:, 1]])
    assert (held.values(at_the_ceiling) >= held.values(designs) + room - 1e-12).all()


def test_only_a_run_with_a_target_that_simulated_water_age_counts_for_the_rise():
    chains, rises = SimpleNamespace(rise_for_age=np.nan), []
    for target, before, after in ((400, np.nan, 450), (400, 400, 416), (np.nan, 300, 390), (380, 380, 384)):
        chains.target, chains.before_age, chains.best_objectives = target, before, np.array([after, 0.0])
        note_rise_for_age(chains)
        rises.append(chains.rise_for_age)
    assert rises == pytest.approx([np.nan, 16, 16, (16 + 4) / 2], nan_ok=True)


def test_no_later_run_cares_less_for_water_age_than_the_first_ones():
    front, is_age = np.array([(100, 90, 500), (200, 50, 0.0)]), np.array([False, False, True])
    problem = SimpleNamespace(objective_count=3, deferred=is_age, scope=Scope.COMPLETE)
    island = SimpleNamespace(problem=problem, archive=SimpleNamespace(objectives=front), index=0, islands=1)
    # Run 2 and every eighth from run 12 on have the same weight on cost.
    first, *later = (scalarisation_for(island, run, front, 1.0).weights for run in (2, *range(12, 200, 8)))
    carbon, age = np.array([(it / it[0] / (first / first[0]))[1:] for it in later]).T
    assert carbon.min() < 0.9 and age.min() == pytest.approx(1) and age.max() > 1.1
