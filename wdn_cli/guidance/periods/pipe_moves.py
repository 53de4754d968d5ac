"""Changes to the pipes that their predicted effects recommend. Each is completed so that the limits should hold."""

from typing import NamedTuple

import numpy as np

from wdn_cli.core.jit import compiled

RESIZE_FEW, RESIZE_MANY, REDUCE, REPLACE, RELIEVE, FRESHEN, KINDS = range(7)
"""The kinds of move: give some pipes their most economic size; make one smaller, on its own or with others to make up
for it; raise the margin of one limit; and, where water age is an objective, make a pipe hold less of the old water."""
_ENERGY_SPREAD = 0.35
"""The deviation of the logarithm of the random factor on the value of energy, which allows for a wrong prediction."""
_PRICE_SPREAD = 0.25
"""The same for each pipe's price, while a move is being completed."""
_RELIEF = (0.05, 3.0)
"""The range of the metres that are asked for."""
_LEAST_GAIN = 0.01
"""In water age, as a share of the greatest that any one pipe offers."""
_MOST_ADDED = 40


class Predictions(NamedTuple):
    """For the variables that choose pipes. Each effect is the change from the design that was linearised."""

    price: np.ndarray
    """[variable, option] in the scalarised value; infinite for an option that may not be chosen."""
    energy: np.ndarray
    """[variable, option] the same, for the energy."""
    effects: np.ndarray
    """[variable, option, limit]"""
    margins: np.ndarray
    """[limit]"""
    ageing: np.ndarray = np.zeros((0, 0))
    """[variable, option] the seconds that the old water spends in its pipes. Empty if that is not known."""


def changed(predictions: Predictions, options: np.ndarray, kind: int, rng: np.random.Generator) -> np.ndarray:
    """[variable] `options` after a move of this kind."""
    rows, result = np.arange(len(options)), options.astype(np.int64)
    value = predictions.price + predictions.energy * np.exp(rng.normal(0, _ENERGY_SPREAD))
    margins = predictions.margins + predictions.effects[rows, options].sum(axis=0)
    wanted, fixed = np.zeros(len(margins)), np.zeros(len(options), dtype=bool)
    if rng.random() < 0.7:  # A limit that seems to be broken may only be badly predicted.
        wanted = np.minimum(margins, 0)
    if kind <= RESIZE_MANY and (gains := _savings(value, result)).any():
        count = int(np.count_nonzero(gains))
        size = min(int(rng.geometric(0.5)), count) if kind == RESIZE_FEW else int(np.ceil(count ** rng.random()))
        chosen = rng.choice(len(gains), size, replace=False, p=np.sqrt(gains) / np.sqrt(gains).sum())
        result[chosen] = value[chosen].argmin(axis=1)
    elif kind <= REPLACE and (chances := np.sqrt(_savings(predictions.price, result))).any():
        pipe = rng.choice(len(options), p=chances / chances.sum())
        cheaper = np.flatnonzero(predictions.price[pipe] < predictions.price[pipe, options[pipe]])
        if rng.random() < 0.6:
            values = value[pipe, cheaper]
            result[pipe] = cheaper[np.argmin(values + np.ptp(values) * rng.random(len(cheaper)) ** 0.5 * 0.1)]
        else:
            result[pipe] = rng.choice(cheaper)
        if kind == REDUCE:
            return result
        fixed[pipe] = True
    elif kind == FRESHEN and (found := _fresher(predictions, value, options, margins, rng)):
        pipe, result[found[0]] = found
        fixed[pipe] = True
    elif len(margins):
        limit = np.argmin(margins + rng.exponential(1.0, len(margins)))
        wanted[limit] = max(margins[limit], 0) + np.exp(rng.uniform(*np.log(_RELIEF)))
    noise = np.exp(rng.normal(0, _PRICE_SPREAD, len(options)))
    _complete(value, predictions.effects, predictions.margins - wanted, result, np.where(fixed, np.inf, noise))
    return result


def _fresher(
    predictions: Predictions, value: np.ndarray, options: np.ndarray, margins: np.ndarray, rng: np.random.Generator
) -> tuple[int, int] | None:
    """A variable, and an option that takes much from the age of the old water for its cost and the margins."""
    ageing, effects = predictions.ageing, predictions.effects
    if not ageing.size:
        return None
    gains = np.where(value < np.inf, ageing[np.arange(len(options)), options, None] - ageing, 0)
    pipes, smaller = np.nonzero(gains > _LEAST_GAIN * gains.max())
    if not len(pipes):
        return None
    rises = np.maximum(value[pipes, smaller] - value[pipes, options[pipes]], 0)
    after = margins + effects[pipes, smaller] - effects[pipes, options[pipes]]
    breach = np.maximum(np.minimum(margins, 0) - after, 0).sum(axis=1)
    chances = gains[pipes, smaller] ** 2 / (rises + 0.1 * np.median(rises) + 1e-12) / (1 + breach) ** 2
    chosen = rng.choice(len(pipes), p=chances / chances.sum())
    return int(pipes[chosen]), int(smaller[chosen])


@compiled
def _savings(value: np.ndarray, options: np.ndarray) -> np.ndarray:
    """[variable] by how much its option's value exceeds the least; very much if that option may not be chosen."""
    result = np.zeros(len(options))
    for variable in range(len(options)):
        least = now = value[variable, options[variable]]
        for option in range(value.shape[1]):
            least = min(least, value[variable, option])
        if least < now:
            result[variable] = now - least if now < np.inf else 1e9
    return result


@compiled
def _complete(
    value: np.ndarray, effects: np.ndarray, margins: np.ndarray, options: np.ndarray, noise: np.ndarray
) -> None:
    """Make the change that removes most of the predicted breach for its cost, until there is none."""
    margins = margins.copy()
    for variable in range(len(options)):
        for limit in range(len(margins)):
            margins[limit] += effects[variable, options[variable], limit]
    for _ in range(_MOST_ADDED):
        broken, best, best_variable, best_option = np.flatnonzero(margins < -1e-3), 0.0, -1, 0
        breach = 0.0
        for row in broken:
            breach -= margins[row]
        for variable in range(len(options) if len(broken) else 0):
            now = options[variable]
            for option in range(value.shape[1]):
                gain, cost = 0.0, max(value[variable, option] - value[variable, now], 1e-9) * noise[variable]
                if option == now or breach / cost <= best:  # No change can remove more than the whole breach.
                    continue
                for row in broken:
                    gain += min(effects[variable, option, row] - effects[variable, now, row], -margins[row])
                if gain > 1e-3 and gain / cost > best:
                    best, best_variable, best_option = gain / cost, variable, option
        if best_variable < 0:
            return
        for limit in range(len(margins)):
            margins[limit] += (
                effects[best_variable, best_option, limit] - effects[best_variable, options[best_variable], limit]
            )
        options[best_variable] = best_option
