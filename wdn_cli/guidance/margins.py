"""Of all the limits in all the states, the few that a set of changes could cross."""

from typing import NamedTuple

import numpy as np

from wdn_cli.core.jit import compiled

_MOST_LIMITS = 512
"""The most limits kept of those that must be met; as many again are kept of those with a penalty."""


class Block(NamedTuple):
    """One kind of limit in one branch."""

    margins: np.ndarray
    """[limit]; NaN where there is none."""
    values: np.ndarray
    """[row, limit] what is limited. The last row is the unchanged design."""
    changes: np.ndarray
    """[row] the change that it is predicted for."""
    weight: float
    """From a value to a margin."""
    penalties: np.ndarray
    """[limit, objective]"""


class Nearest(NamedTuple):
    """`margins`, `effects` and `penalties` are as in `Sensitivities`."""

    margins: np.ndarray
    effects: np.ndarray
    penalties: np.ndarray
    penalised: np.ndarray
    """[change, objective] the change in the penalties of the limits that are left out, as they stay in breach."""


def nearest(blocks: list[Block], usable: np.ndarray, count: int) -> Nearest:
    """For the `usable` ones of `count` changes."""
    margins, penalties = (
        np.concatenate([getattr(block, name) for block in blocks]) for name in ("margins", "penalties")
    )
    soft = penalties.any(axis=1)
    nearness = margins / (np.concatenate([_worst_effects(block.values, block.weight) for block in blocks]) + 1e-9)
    chosen = np.zeros(len(margins), dtype=bool)
    for kind, distance in ((~soft, nearness), (soft, np.abs(nearness))):
        near = np.flatnonzero(kind & (nearness < 2))
        chosen[near[np.argsort(distance[near], kind="stable")[:_MOST_LIMITS]]] = True
    breached = soft & ~chosen & (margins < 0)

    place = np.full(count, -1)
    place[usable] = np.arange(len(usable))
    effects, penalised = np.zeros((len(usable), chosen.sum()), np.float32), np.zeros((count, penalties.shape[1]))
    first = column = 0
    for block in blocks:
        own = slice(first, first + len(block.margins))
        limits = np.flatnonzero(chosen[own])
        _copy_effects(block.values, block.weight, limits, place[block.changes], effects, column)
        if breached[own].any():
            values = block.values[:, breached[own]]
            penalised[block.changes] -= (
                np.nan_to_num(values - values[-1]) @ block.penalties[breached[own]] * block.weight
            )
        first, column = own.stop, column + len(limits)
    return Nearest(margins[chosen].astype(np.float32), effects, penalties[chosen], penalised[usable])


@compiled
def _worst_effects(values: np.ndarray, weight: float) -> np.ndarray:
    worst = np.zeros(values.shape[1])
    for row in range(len(values) - 1):
        for limit in range(len(worst)):
            harm = (values[-1, limit] - values[row, limit]) * weight
            worst[limit] = harm if harm > worst[limit] else worst[limit]
    return worst


@compiled
def _copy_effects(
    values: np.ndarray, weight: float, limits: np.ndarray, places: np.ndarray, into: np.ndarray, first: int
) -> None:
    for row in range(len(values) - 1):
        for column in range(len(limits) if places[row] >= 0 else 0):
            effect = (values[row, limits[column]] - values[-1, limits[column]]) * weight
            into[places[row], first + column] = 0.0 if np.isnan(effect) else effect
