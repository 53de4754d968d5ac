"""The linear surrogate: a design's sensitivities, laid out so that sets of changes can be tried without a solve."""

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import Lists, Sensitivities, Uniformity
from wdn_cli.core.rng import seed_from
from wdn_cli.search.auto.surrogate_annealing import UNIT, Changes, Cooling, Limits, UniformityTerm, anneal_changes
from wdn_cli.search.island import Island

_LAST_TEMPERATURE = 0.005
"""As a share of what one step gains on average."""


class LinearSurrogate:
    """Predicts the objectives and margins of designs near one design, by adding up the effects of single changes."""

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
        self.hard = self._limits(~self.soft, 1.0)

        place = np.full(len(design), -1)
        place[self.variables] = np.arange(len(self.variables))
        owner, other = np.repeat(place, np.diff(space.neighbours.start)), place[space.neighbours.items]
        linked = (owner >= 0) & (other >= 0)
        self.neighbours = Lists(np.searchsorted(owner[linked], np.arange(len(self.variables) + 1)), other[linked])

        none = Uniformity(Lists.of([]), np.zeros(space.price.shape), np.zeros((0, sensitivities.objectives.shape[1])))
        groups, sizes, self.group_weights = sensitivities.uniformity or none
        self.row_sizes = sizes[variable, self.option]
        self.sizes = sizes[np.arange(len(sizes)), np.pad(design, (0, len(sizes) - len(design)))]
        group = np.repeat(np.arange(len(groups.start) - 1), np.diff(groups.start))
        self.members = _padded(group, groups.items, len(self.group_weights))
        self.groups = _padded(groups.items, group, len(sizes))
        island.charge(timing.surrogate_tables(sensitivities.effects.size))

    def _rows(self, by_change: np.ndarray, unchanged: float) -> np.ndarray:
        return np.append(by_change, np.full(len(self.variables), unchanged))[self.order]

    def _limits(self, chosen: np.ndarray, weight: np.ndarray | float) -> Limits:
        """The chosen limits, in whole units whose sum fits in 32 bits."""
        found, count = self.sensitivities, np.count_nonzero(chosen)
        largest, factor = 2**27 // (count + 1), np.float32(weight / UNIT)
        effects = np.zeros((len(self.order), count), np.int32)
        given = found.effects if count == len(chosen) else found.effects[:, chosen]
        effects[np.argsort(self.order)[: len(given)]] = np.clip(given * factor, -largest, largest)
        margins = np.floor(np.clip(found.margins[chosen] * factor, -2 * largest, 8 * largest))
        return Limits(margins.astype(np.int32), effects)

    def _scales(self, gains: np.ndarray) -> tuple[float, np.ndarray]:
        """What a step gains on average in the branch where that is most, and for each variable its branch's share."""
        found, weight = self.sensitivities, self.island.problem.space.weight
        _, kind = np.unique(weight.round(9), return_inverse=True)
        steps = (np.abs(found.option - self.design[found.variable]) == 1) & (gains != 0)
        kinds, count = kind[found.variable[steps]], kind.max() + 1
        means = np.bincount(kinds, np.abs(gains[steps]), count) / np.maximum(np.bincount(kinds, None, count), 1)
        scale = float(means.max()) or 1.0
        return scale, np.where(means > 0, means / scale, 1)[kind[self.variables]]

    def best(self, weights: np.ndarray, radius: float, temperature: float, sweeps: float) -> np.ndarray:
        """Two designs: the best that is predicted to be feasible, and where the annealing ended.

        `temperature` is a share of what one step gains on average.
        """
        found, moves = self.sensitivities, int(sweeps * len(self.variables))
        gains, group_weights = (found.objectives * weights).sum(axis=1), (self.group_weights * weights).sum(axis=1)
        (scale, temperatures), uniform = self._scales(gains), bool(group_weights.any())
        penalties = (found.penalties[self.soft] * weights).sum(axis=1)
        rate = float(penalties.max(initial=0)) or 1.0
        changes = Changes(
            self.variables, self.first, temperatures, self._rows(gains, 0.0), self.coupling, self.neighbours
        )
        groups = self.groups if uniform else self.groups[:, :0].copy()
        term = UniformityTerm(groups, self.members, group_weights[: None if uniform else 0], self.sizes, self.row_sizes)
        cooling = Cooling(temperature * scale, _LAST_TEMPERATURE * scale, scale, moves)
        soft, seed = self._limits(self.soft, penalties / rate), seed_from(self.island.rng)
        *rows, sums = anneal_changes(changes, self.hard, soft, rate, term, float(radius), cooling, seed)
        self.island.charge(timing.surrogate_annealing(moves, uniform, sums, len(found.margins)))
        designs = np.tile(self.design, (2, 1))
        designs[:, self.variables] = self.option[np.array(rows)]
        return designs


def _padded(rows: np.ndarray, items: np.ndarray, count: int) -> np.ndarray:
    """[row, place] each row's items, then -1."""
    order = np.argsort(rows, kind="stable")
    places = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
    table = np.full((count, places.max(initial=-1) + 1), -1)
    table[rows[order], places] = items[order]
    return table
