"""The best plan found for each of the most promising first stages.

A first stage can be compared fairly only once its later stages are fitted to it, so each is kept until better ones
push it out. Given the first stage, the subtrees are independent, and its plan collects the best of each.
"""

from dataclasses import dataclass

import numpy as np

from wdn_cli.search.auto.tree_moves import Tables
from wdn_cli.search.island import Island

_CAPACITY = 32
_MEAN_RANK = 5.0
"""Of the first stage that is drawn to be worked on."""
_UNFITTED = 0.01
"""The share of its value that a plan is expected to gain by being fitted. It falls with each fit."""


@dataclass
class FirstStages:
    """Its arrays are by first stage."""

    designs: np.ndarray
    values: np.ndarray
    """The first objective; infinite in a row that is not in use."""
    fits: np.ndarray
    """How often it has been drawn."""

    @classmethod
    def empty(cls, design: np.ndarray) -> "FirstStages":
        return cls(np.tile(design, (_CAPACITY, 1)), np.full(_CAPACITY, np.inf), np.zeros(_CAPACITY))

    def draw(self, rng: np.random.Generator) -> np.ndarray | None:
        """A plan to work on. Good ones are drawn more often, and so are those that have been fitted least."""
        used = np.flatnonzero(self.values < np.inf)
        if not len(used):
            return None
        hopes = self.values[used] - _UNFITTED * np.abs(self.values[used]) / (1 + self.fits[used])
        row = used[np.argsort(hopes, kind="stable")[int(rng.exponential(_MEAN_RANK)) % len(used)]]
        self.fits[row] += 1
        design: np.ndarray = self.designs[row]
        return design

    def add(self, island: Island, tables: Tables, designs: np.ndarray, values: np.ndarray) -> None:
        """Take in feasible plans. It may score up to four designs for each."""
        works = tables.works.row(0)
        known: dict[int, np.ndarray | None] = {}
        for design, value in zip(designs[np.argsort(values, kind="stable")], np.sort(values), strict=True):
            same = (self.designs[:, works] == design[works]).all(axis=1) & (self.values < np.inf)
            if not same.any() and value < self.values.max():
                row = int(np.argmax(self.values))
                self.designs[row], self.values[row], self.fits[row], known[row] = design, value, 0, None
            elif same.any() and (design != self.designs[np.argmax(same)]).any():
                known.setdefault(int(np.argmax(same)), design)
        if pairs := {row: design for row, design in known.items() if design is not None}:
            self._combine(island, tables, np.array(list(pairs)), np.array(list(pairs.values())))

    def _combine(self, island: Island, tables: Tables, rows: np.ndarray, others: np.ndarray) -> None:
        """Give these plans each subtree of the `others` that is better and follows the same works."""
        points, own, count = tables.points, self.designs[rows], len(rows)
        differs = np.zeros((count, len(points.parent)), bool)
        plan, variable = np.nonzero((own != others) & (points.lift_condition < 0))
        differs[plan, points.of_variable[variable]] = True
        differs[:, np.setdiff1d(np.arange(1, len(points.parent)), points.parent)] = True  # Their lifts may differ.
        # For each point, the first on its path at which the plans part; -1 if they have not parted yet.
        parting = np.full(differs.shape, -1)
        for point in range(1, len(points.parent)):
            above = parting[:, points.parent[point]]
            parting[:, point] = np.where(above >= 0, above, np.where(differs[:, point], point, -1))
        common = parting[:, points.of_variable] < 0
        scores = island.evaluate_by_point(np.concatenate([own, np.where(common, own, others)]))
        values = np.nan_to_num(scores.objectives[:, 0], nan=0) @ points.scenarios.T
        better = values[count:] < values[:count]
        plan, failing = np.nonzero(scores.violation[count:])
        better[plan, parting[plan, failing]] &= parting[plan, failing] < 0
        taken = np.take_along_axis(better, parting, axis=1) & (parting >= 0)
        combined = np.where(taken[:, points.of_variable], others, own)
        candidates = np.stack([combined, np.where(common, others, combined)])
        scores = island.evaluate_by_point(np.concatenate(candidates))
        values = np.where(scores.violation.any(axis=1), np.inf, scores.objectives[:, 0].sum(axis=1)).reshape(2, count)
        for designs, new in zip(candidates, values, strict=True):
            better = new < self.values[rows]
            self.designs[rows[better]], self.values[rows[better]] = designs[better], new[better]
