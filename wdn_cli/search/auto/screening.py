"""Scores the candidates of annealing chains in stages, each only while it can still be accepted.

The ordinary periods come first, and stop once a candidate has failed or cost too much. Water age and events take
several times as long, so only the most promising candidates of each chain get them.
"""

from typing import NamedTuple

import numpy as np

from wdn_cli.core.contract import Scope, Scores
from wdn_cli.search.auto.scalarisation import Scalarisation
from wdn_cli.search.island import Island

HOPE = 3.0
"""In usual changes, the most that a move is expected to gain. It bounds the violation that is worth simulating."""
_AGE_HOPE = 2.0
"""How many times as much a move may gain in water age."""
_ALIKE = 0.02
"""In usual changes. A move that changes less than this has hardly any effect."""
_SAME_ESTIMATE = 1e-7
"""A move that changes no objective's estimate by more than this share has left the pipes and the flows as they were."""
_MOST_AGED = 10
"""Of a chain's candidates."""
_EVENTS_AT_ONCE, _MOST_EVENTS, _ENOUGH = 3, 15, 2
"""A chain's candidates get their events a few at a time, until so many have had them or so many have passed."""
_UNSOLVED = 1e9
"""The least energy of a design that has no objectives."""


class Standard(NamedTuple):
    """What each candidate is measured against. Arrays are by candidate, and a chain's candidates follow each other."""

    scalarisation: Scalarisation
    usual: float
    """The usual change in the scalarised value by a move; zero until it is known."""
    chains: int
    objectives: np.ndarray
    """Those of its chain, as are the next three."""
    estimates: np.ndarray
    violation: np.ndarray
    event_violation: np.ndarray
    per_metre: np.ndarray
    """The penalty on violation."""
    thresholds: np.ndarray
    """The highest energy that is accepted."""
    targets_age: np.ndarray
    """Whether its move may remove all the old water, whatever the estimate says."""
    most_iterations: float
    """After these, the period of any candidate is stopped."""
    only_mends: bool
    """Whether a candidate is of no use if its violation is more than its chain's."""


class Screened(NamedTuple):
    scores: Scores
    estimates: np.ndarray
    """The objectives that the periods alone give."""
    energies: np.ndarray
    event_violation: np.ndarray
    is_final: np.ndarray
    """Whether it went through all the stages."""


def energy(
    scalarisation: Scalarisation, objectives: np.ndarray, violation: np.ndarray, per_metre: np.ndarray
) -> np.ndarray:
    """A design that has no objectives is worse than all that have, and better the less its violation is."""
    values = scalarisation.values(objectives) + per_metre * np.minimum(violation, 1e30)
    return np.where(np.isfinite(values) & (violation < np.inf), values, _UNSOLVED * (1 + np.log1p(violation)))


@np.errstate(invalid="ignore")  # A candidate that was not solved has infinite scores.
def screen(island: Island, designs: np.ndarray, is_new: np.ndarray, standard: Standard) -> Screened:
    """`is_new` says which differ from their chain's design."""
    problem, scalarisation, thresholds = island.problem, standard.scalarisation, standard.thresholds
    values, hope, scope = scalarisation.values(standard.objectives), HOPE * standard.usual, Scope(scalarisation.scope)
    bounded = np.isfinite(values) & (standard.usual > 0)
    room = np.where(bounded, thresholds - np.where(bounded, values, 0), np.inf)
    aged = np.where(bounded, values - scalarisation.values(standard.objectives * ~problem.deferred), 0)
    elsewhere = hope * scalarisation.weights[1:].any() + np.where(standard.targets_age, aged, 0)
    ceiling = scalarisation.ceiling(standard.objectives, room + elsewhere)
    most_violation = (room + hope) / np.maximum(standard.per_metre, 1e-300)
    if standard.only_mends:
        most_violation = np.minimum(most_violation, standard.violation + 1e-9)
    scores = island.screen(designs, Scope.PERIODS, ceiling, most_violation, standard.most_iterations)
    if standard.only_mends:
        is_worse = scores.violation > standard.violation + 1e-9
        scores.objectives[is_worse] = scores.violation[is_worse] = np.inf
    is_solved, is_final = np.isfinite(scores.objectives[:, 0]), is_new.copy()
    unlimited, event_violation = np.full(len(designs), np.inf), np.zeros(len(designs))

    def energies() -> np.ndarray:
        return energy(scalarisation, scores.objectives, scores.violation, standard.per_metre)

    estimates = scores.objectives.copy()
    if Scope.AGE in scope:
        is_final &= ~is_solved | _add_ages(island, designs, is_new & is_solved, scores, standard)
    if Scope.EVENTS not in scope:
        return Screened(scores, estimates, energies(), event_violation, is_final)

    # The periods say nothing of the events, so no move may make those worse. While they fail, any move may mend them.
    ranks = np.where(is_final & is_solved, energies() - thresholds, np.inf)
    ranks = np.where((standard.event_violation > 0) & (ranks <= 0), -island.rng.random(len(designs)), ranks)
    is_final &= ~is_solved
    for _ in range(_MOST_EVENTS // _EVENTS_AT_ONCE):
        passed = (is_final & (energies() <= thresholds)).reshape(standard.chains, -1)
        wanted = np.repeat(passed.sum(axis=1) < _ENOUGH, passed.shape[1])
        if not len(rows := _best(np.where(wanted, ranks, np.inf), standard.chains, _EVENTS_AT_ONCE)):
            break
        found = problem.screen(designs[rows], Scope.EVENTS, unlimited[rows], standard.event_violation[rows] + 1e-9)
        event_violation[rows] = np.maximum(found.violation - scores.violation[rows], 0)
        is_worse = event_violation[rows] > standard.event_violation[rows] + 1e-9
        scores.violation[rows] = np.where(is_worse, np.inf, np.maximum(found.violation, scores.violation[rows]))
        is_final[rows], ranks[rows] = True, np.inf
    return Screened(scores, estimates, energies(), event_violation, is_final)


def _add_ages(
    island: Island, designs: np.ndarray, wanted: np.ndarray, scores: Scores, standard: Standard
) -> np.ndarray:
    """Put real water ages in place of the estimates, for the most promising. Gives [design] which have one."""
    scalarisation, is_age, estimates = standard.scalarisation, island.problem.deferred, scores.objectives.copy()
    bounded = np.isfinite(scalarisation.values(standard.objectives)) & (standard.usual > 0)
    offsets = scalarisation.offsets
    # The real age is taken to change as its estimate does. Each candidate also gets a random part of a larger gain.
    guesses = (standard.objectives + offsets) * (estimates + offsets) / (standard.estimates + offsets) - offsets
    is_same = np.abs(estimates - standard.estimates) <= _SAME_ESTIMATE * np.abs(standard.estimates)
    is_known = is_same.all(axis=1) & is_age.any() & bounded & (standard.estimates[:, is_age] > 0).all(axis=1)
    is_known &= (standard.violation == 0) & (scores.violation == 0)  # The age may have a limit too.
    guesses = np.where(is_known[:, None], standard.objectives, guesses)
    scores.objectives[:, is_age] = np.where(bounded[:, None], guesses, 0)[:, is_age].clip(0)
    most = scalarisation.values(scores.objectives) - scalarisation.values(estimates * ~is_age)
    differences = np.abs(scalarisation.values(estimates) - scalarisation.values(standard.estimates))
    hoped = np.minimum(np.where(bounded & wanted, most, 0), _AGE_HOPE * HOPE * standard.usual)
    hoped *= island.rng.random(len(designs)) ** 2 * (differences >= _ALIKE * standard.usual)
    hoped = np.where(standard.targets_age & bounded & wanted, most, hoped)
    ranks = energy(scalarisation, scores.objectives, scores.violation, standard.per_metre) - hoped - standard.thresholds
    rows = _best(np.where(wanted & ~is_known, ranks, np.inf), standard.chains, _MOST_AGED)
    unlimited = np.full(len(rows), np.inf)
    found = island.problem.screen(designs[rows], Scope.AGE, unlimited, unlimited)
    scores.objectives[rows], scores.violation[rows], is_known[rows] = found.objectives, found.violation, True
    return np.asarray(is_known)


def _best(ranks: np.ndarray, chains: int, most: int) -> np.ndarray:
    """The rows of each chain's lowest ranks, as far as they are not above zero."""
    order = np.argsort(ranks.reshape(chains, -1), axis=1, kind="stable")
    rows = (order[:, :most] + order.shape[1] * np.arange(chains)[:, None]).ravel()
    return np.asarray(rows[ranks[rows] <= 0])
