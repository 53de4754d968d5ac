"""A Response laid out for `surrogate`, to be annealed under one aim or several."""

import numpy as np

from wdn_cli.core.contract import Lists, Sensitivities, Uniformity
from wdn_cli.core.rng import seed_from
from wdn_cli.search.auto.surrogate import UNIT, anneal_changes
from wdn_cli.search.island import Island

_COLD = 0.005


class LinearSurrogate:
    def __init__(self, island: Island, design: np.ndarray, sensitivities: Sensitivities) -> None:
        self.island, self.design, self.sensitivities = island, design, sensitivities
        space = island.problem.space
        self.variables = np.unique(sensitivities.variable)
        variable = np.append(sensitivities.variable, self.variables)
        option = np.append(sensitivities.option, design[self.variables])
        self.order = np.lexsort((option, variable))
        variable, self.option = variable[self.order], option[self.order]
        self.first = np.searchsorted(variable, np.append(self.variables, len(design)))
        self.coupling = self._rows(sensitivities.coupling, -1.0)

        self.soft = np.count_nonzero(sensitivities.penalties, axis=1) > 0
        self.hard = self._whole(~self.soft, 1.0)

        place = np.full(len(design), -1)
        place[self.variables] = np.arange(len(self.variables))
        owner, other = np.repeat(place, np.diff(space.neighbours.start)), place[space.neighbours.items]
        linked = (owner >= 0) & (other >= 0)
        self.neighbours = Lists(np.searchsorted(owner[linked], np.arange(len(self.variables) + 1)), other[linked])

        none = Uniformity(Lists.of([]), np.zeros(space.price.shape), np.zeros((0, sensitivities.objectives.shape[1])))
        groups, sizes, self.weights = sensitivities.uniformity or none
        self.size = sizes[variable, self.option]
        self.now = sizes[np.arange(len(sizes)), np.pad(design, (0, len(sizes) - len(design)))]
        group = np.repeat(np.arange(len(groups.start) - 1), np.diff(groups.start))
        self.members, self.groups = (
            _padded(group, groups.items, len(self.weights)),
            _padded(groups.items, group, len(sizes)),
        )
        island.charge(3e-4 + 4e-9 * sensitivities.effects.size)

    def _rows(self, by_change: np.ndarray, unchanged: float) -> np.ndarray:
        return np.append(by_change, np.full(len(self.variables), unchanged))[self.order]

    def _whole(self, limits: np.ndarray, weight: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """Some limits' margins and [row, limit] effects, in whole units whose sum fits in 32 bits."""
        sensitivities, count = self.sensitivities, np.count_nonzero(limits)
        largest, factor = 2**27 // (count + 1), np.float32(weight / UNIT)
        effects = np.zeros((len(self.order), count), np.int32)
        given = sensitivities.effects if count == len(limits) else sensitivities.effects[:, limits]
        effects[np.argsort(self.order)[: len(given)]] = np.clip(given * factor, -largest, largest)
        return np.floor(np.clip(sensitivities.margins[limits] * factor, -2 * largest, 8 * largest)).astype(
            np.int32
        ), effects

    def _scales(self, gains: np.ndarray) -> tuple[float, np.ndarray]:
        """What a step gains on average in the branch where that is most, and for each variable its branch's share."""
        sensitivities, weight = self.sensitivities, self.island.problem.space.weight
        _, kind = np.unique(weight.round(9), return_inverse=True)
        steps = (np.abs(sensitivities.option - self.design[sensitivities.variable]) == 1) & (gains != 0)
        kinds, count = kind[sensitivities.variable[steps]], kind.max() + 1
        means = np.bincount(kinds, np.abs(gains[steps]), count) / np.maximum(np.bincount(kinds, None, count), 1)
        scale = float(means.max()) or 1.0
        return scale, np.where(means > 0, means / scale, 1)[kind[self.variables]]

    def best(self, aim: np.ndarray, trust: float, heat: float, sweeps: float) -> np.ndarray:
        """Two designs: the best that is predicted to be feasible, and where the annealing ended.

        `heat` is a share of what one step gains on average.
        """
        sensitivities, moves = self.sensitivities, int(sweeps * len(self.variables))
        gains, weights = (sensitivities.objectives * aim).sum(axis=1), (self.weights * aim).sum(axis=1)
        (scale, warmth), even = self._scales(gains), bool(weights.any())
        penalties = (sensitivities.penalties[self.soft] * aim).sum(axis=1)
        rate = float(penalties.max(initial=0)) or 1.0
        *found, sums = anneal_changes(
            self.variables, self.first, warmth, self._rows(gains, 0.0), self.coupling, self.size, *self.hard,
            *self._whole(self.soft, penalties / rate), rate, *self.neighbours,
            self.groups if even else self.groups[:, :0].copy(), self.members,
            weights if even else weights[:0], self.now, float(trust), heat * scale, _COLD * scale, scale, moves,
            seed_from(self.island.rng),
        )  # fmt: skip
        self.island.charge(1e-4 + moves * (1e-7 if even else 4e-8) + sums * (3e-8 + 3e-10 * len(sensitivities.margins)))
        designs = np.tile(self.design, (2, 1))
        designs[:, self.variables] = self.option[np.array(found)]
        return designs


def _padded(rows: np.ndarray, items: np.ndarray, count: int) -> np.ndarray:
    """[row, place] each row's items, then -1."""
    order = np.argsort(rows, kind="stable")
    places = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
    table = np.full((count, places.max(initial=-1) + 1), -1)
    table[rows[order], places] = items[order]
    return table
