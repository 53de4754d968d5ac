"""The best plans found for each of the most promising first stages.

A first stage can be compared fairly only once its later stages are fitted to it, so each is kept until better ones
push it out. It has one plan for each of some fixed weighted sums. Every candidate with that first stage is offered to
all of them, part by part, so a search for one end of the front also serves the rest.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import PointScores
from wdn_cli.core.jit import compiled
from wdn_cli.search.auto.merging import Plans, matching_rows, merge
from wdn_cli.search.auto.tree_moves import Tables
from wdn_cli.search.hypervolume import CORNER
from wdn_cli.search.island import Island

_CAPACITY, _CAPACITY_FOR_A_FRONT = 32, 48
_WEIGHTINGS, _DIRECTIONS = 32, 32
_EDGES = 0.25
"""The share of the weightings and the directions that leave out one objective. They find the parts of a front that lie
beyond its present range in that objective."""
_LEAST_WEIGHT = 2e-3
"""Of every weighting but the first. Without it, a plan would pay any price for the last trace of another objective."""
_MEAN_RANK, _MEAN_RANK_ON_A_FRONT = 3.0, 1.2
"""Of the first stage that is drawn to be worked on: by the first objective, and in one direction of a front."""
_NARROWING = 0.7
"""The share by which those ranks fall over the budget."""
_UNFITTED = 0.005
"""The share of its values that a plan is expected to gain by being fitted. It falls with each fit, and as the budget
is spent."""
_SURE = 1e-7
"""A smaller share of an objective may be only a difference of rounding, or between the engines."""
_MIXED = 6
"""For how many first stages the plans between the fixed weightings are put together at a time."""


@dataclass
class FirstStages:
    """Its arrays are by first stage, except `weights`."""

    designs: np.ndarray
    """As in `Plans`. The first weighting is the first objective alone."""
    values: np.ndarray
    """The least first objective; infinite in a row that is not in use."""
    fits: np.ndarray
    """How often it has been drawn."""
    parts: np.ndarray | None = None
    weights: np.ndarray | None = None
    """These two are as in `Plans`. Without them, as in an earlier checkpoint, each first stage has one design."""

    @classmethod
    def empty(cls, design: np.ndarray, objectives: int, points: int) -> "FirstStages":
        capacity, weights = _CAPACITY if objectives == 1 else _CAPACITY_FOR_A_FRONT, _weightings(objectives)
        parts = np.zeros((capacity, len(weights), objectives, points))
        designs = np.tile(design, (capacity, len(weights), 1))
        return cls(designs, np.full(capacity, np.inf), np.zeros(capacity), parts, weights.copy())

    def completed(self, island: Island, tables: Tables) -> "FirstStages":
        """Itself; or, if it has no parts, a new one of the same first stages, which it scores."""
        if self.parts is not None:
            return self
        result = self.empty(self.designs[0], island.problem.objective_count, len(tables.points.parent))
        designs = self.best_plans[np.argsort(self.values[self._used])][: island.allowance // 2]
        if len(designs):
            result.add(island, tables, designs, island.evaluate_by_point(designs))
            rows = result._rows_of(tables, self.designs)
            known = (rows >= 0) & (self.values < np.inf)
            result.fits[rows[known]] = self.fits[known]
        return result

    @property
    def best_plans(self) -> np.ndarray:
        """[first stage in use, variable] by the first objective."""
        return self.designs[self._used] if self.parts is None else self.designs[self._used, 0]

    @property
    def _used(self) -> np.ndarray:
        return np.flatnonzero(self.values < np.inf)

    @property
    def plans(self) -> Plans:
        assert self.parts is not None
        assert self.weights is not None
        return Plans(self.designs, self.parts, self.weights)

    def draw(
        self, rng: np.random.Generator, first_alone: bool, progress: float
    ) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        """A plan to work on, one for the same weights with another first stage if there is one, and the weights.

        Good first stages are drawn more often, the more so as the budget is spent. So are those fitted least.
        """
        used, (_, parts, weights) = self._used, self.plans
        totals = parts[used].sum(axis=3)
        hopes = totals - _UNFITTED * (1 - progress) * np.abs(totals) / (1 + self.fits[used, None, None])
        if first_alone:
            distances, mean_rank = hopes[:, :1, 0], _MEAN_RANK
        else:
            best, span = _ranges(totals, weights)
            (direction,) = _random_directions(rng, 1, len(span))
            scaled = ((hopes - best) / span)[:, :, direction > 0]
            distances, mean_rank = ((scaled - CORNER) / direction[direction > 0]).max(axis=2), _MEAN_RANK_ON_A_FRONT
        order = np.argsort(distances.min(axis=1), kind="stable")
        place = order[int(rng.exponential(mean_rank * (1 - _NARROWING * progress))) % len(used)]
        column = rng.choice(np.flatnonzero(distances[place] == distances[place].min()))
        self.fits[used[place]] += 1
        others = used[order[order != place]]
        donor = self.designs[others[int(rng.exponential(_MEAN_RANK)) % len(others)], column] if len(others) else None
        return self.designs[used[place], column], donor, weights[column]

    def improve(self, island: Island, tables: Tables, designs: np.ndarray, scores: PointScores) -> np.ndarray:
        """Take the better parts of these designs, feasible or not. Gives [design] its row, or -1 if it has none."""
        rows, plans, used = self._rows_of(tables, designs), self.plans, self._used
        merge(tables.points, plans, rows, designs, scores.objectives, scores.violation)
        self.values[used] = plans.parts[used, 0, 0].sum(axis=1)
        island.charge(timing.plan_merging(int((rows >= 0).sum()) * len(plans.weights), designs.shape[1]))
        return rows

    def add(
        self, island: Island, tables: Tables, designs: np.ndarray, scores: PointScores, fits: np.ndarray | None = None
    ) -> None:
        """The same, and a new first stage takes the place of a worse one. It then counts as fitted [design] times."""
        weights, totals = self.plans.weights, scores.objectives.sum(axis=2)
        unknown = self.improve(island, tables, designs, scores) < 0
        new = np.flatnonzero(unknown & ~scores.violation.any(axis=1) & np.isfinite(totals).all(axis=1))
        if not len(new):
            return
        new = new[np.unique(designs[new][:, tables.works.row(0)], axis=0, return_index=True)[1]]
        plans = Plans(
            designs[new, None].repeat(len(weights), 1), scores.objectives[new, None].repeat(len(weights), 1), weights
        )
        rows = matching_rows(designs[new], np.ones(len(new), bool), designs, tables.works.row(0))
        merge(tables.points, plans, rows, designs, scores.objectives, scores.violation)
        island.charge(timing.plan_merging(int((rows >= 0).sum()) * len(weights), designs.shape[1]))
        self._admit(plans.designs, plans.parts, 0 * new if fits is None else fits[new])

    def ranked(self) -> np.ndarray:
        """The rows in use, the most promising first."""
        used, (_, parts, weights) = self._used, self.plans
        if not len(used):
            return used
        best, span = _ranges(totals := parts[used].sum(axis=3), weights)
        return np.asarray(used[_most_promising((totals - best) / span)])

    def absorb(self, island: Island, tables: Tables, other: "FirstStages") -> None:
        """Take the better first stages and the better parts of another island's plans. It needs no solve."""
        used, (designs, parts, _) = other._used, other.plans
        rows = self._rows_of(tables, other.best_plans)
        self.fits[rows[rows >= 0]] = np.maximum(self.fits[rows[rows >= 0]], other.fits[used[rows >= 0]])
        if len(new := used[rows < 0]):
            self._admit(designs[new], parts[new], other.fits[new])
        given = parts[used].reshape(-1, *parts.shape[2:])
        feasible = np.zeros((len(given), parts.shape[3]))
        self.improve(
            island, tables, designs[used].reshape(-1, designs.shape[2]), PointScores(given, feasible, feasible)
        )

    def _admit(self, designs: np.ndarray, parts: np.ndarray, fits: np.ndarray) -> None:
        """These further first stages, with their plans as in `Plans`, take the places of worse ones."""
        used, plans = self._used, self.plans
        rivals = np.concatenate([plans.parts[used], parts]).sum(axis=3)
        best, span = _ranges(rivals, plans.weights)
        plans.weights[1:] = _weightings(len(span))[1:] / span
        kept = _most_promising((rivals - best) / span)[: len(self.values)]
        entering = kept[kept >= len(used)] - len(used)
        rows = np.setdiff1d(np.arange(len(self.values)), used[kept[kept < len(used)]])[: len(entering)]
        plans.designs[rows], plans.parts[rows] = designs[entering], parts[entering]
        self.values[rows], self.fits[rows] = parts[entering, 0, 0].sum(axis=1), fits[entering]

    def exchange(self, island: Island, tables: Tables, count: int) -> None:
        """Score up to `count` designs: plans that would enter the archive, and some of the archive's own.

        Other operators and other islands may have found those.
        """
        archive, rng = island.archive, island.rng
        others = rng.permutation(len(archive) - 1)[: count // 4] + 1
        designs = np.concatenate([archive.designs[:1], archive.designs[others], self._gains(island, tables)])[:count]
        self.add(island, tables, designs, island.evaluate_by_point(designs))

    def _gains(self, island: Island, tables: Tables) -> np.ndarray:
        """Plans that the archive would admit: the best in the first objective, then others in a random order."""
        used, plans, rng = self._used, self.plans, island.rng
        if not len(used):
            return self.best_plans
        used = used[np.argsort(self.values[used], kind="stable")]
        designs, parts = plans.designs[used], plans.parts[used]
        if len(plans.weights) > 1:
            rows = self._rows_of(tables, island.archive.designs[rng.integers(len(island.archive), size=_MIXED)])
            between = self._between(island, tables, np.unique(rows[rows >= 0]))
            designs, parts = np.concatenate([designs, between.designs]), np.concatenate([parts, between.parts])
        totals = parts.sum(axis=3).reshape(-1, parts.shape[2])
        admitted = np.flatnonzero(island.archive.admits(totals + _SURE * np.abs(totals)))
        distinct = admitted[np.sort(np.unique(totals[admitted].sum(axis=1), return_index=True)[1])]
        return designs.reshape(len(totals), -1)[np.append(distinct[:1], rng.permutation(distinct[1:]))]

    def _between(self, island: Island, tables: Tables, rows: np.ndarray) -> Plans:
        """For these first stages, the best that their parts can give for some random weights."""
        designs, parts, weights = self.plans
        count = len(weights)
        share = island.rng.random((count, 1))
        mixed = weights[island.rng.integers(1, count, (2, count))]
        result = Plans(designs[rows], parts[rows], share * mixed[0] + (1 - share) * mixed[1])
        given = parts[rows].reshape(-1, *parts.shape[2:])
        merge(
            tables.points, result, np.repeat(np.arange(len(rows)), count), designs[rows].reshape(-1, designs.shape[2]),
            given, np.zeros((len(given), parts.shape[3])),
        )  # fmt: skip
        island.charge(timing.plan_merging(len(given) * count, designs.shape[2]))
        return result

    def _rows_of(self, tables: Tables, designs: np.ndarray) -> np.ndarray:
        return matching_rows(self.designs[:, 0].copy(), self.values < np.inf, designs, tables.works.row(0))


@cache
def _weightings(objectives: int) -> np.ndarray:
    """[weighting, objective] for scaled objectives: each one alone, and then a fixed sample of mixtures."""
    if objectives == 1:
        return np.ones((1, 1))
    rng = np.random.default_rng(0)
    mixtures = _with_edges(rng, rng.dirichlet(np.ones(objectives), _WEIGHTINGS))[objectives:]
    weights = np.concatenate([np.eye(objectives), mixtures / mixtures.sum(axis=1, keepdims=True)])
    weights[1:] += _LEAST_WEIGHT
    return weights


@cache
def _directions(objectives: int) -> np.ndarray:
    return _random_directions(np.random.default_rng(0), _DIRECTIONS if objectives > 1 else 1, objectives)


def _random_directions(rng: np.random.Generator, count: int, objectives: int) -> np.ndarray:
    """[direction, objective]; zero for an objective that it leaves out."""
    return _with_edges(rng, np.abs(rng.normal(size=(count, objectives))))


def _with_edges(rng: np.random.Generator, rows: np.ndarray) -> np.ndarray:
    """Set one objective to zero in some of the rows, in place. With two, the ends of the front do the same."""
    chosen = np.flatnonzero(rng.random(len(rows)) < _EDGES * (rows.shape[1] > 2))
    rows[chosen, (rng.integers(rows.shape[1]) + np.arange(len(chosen))) % rows.shape[1]] = 0
    return rows


def _ranges(totals: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[objective] the least value and the range, over the plans that are best for some weighting."""
    plans = totals.reshape(-1, totals.shape[2])
    front = plans[np.argmin(plans @ weights.T, axis=0)]
    best, span = front.min(axis=0), np.ptp(front, axis=0)
    return best, np.where(span > _SURE * np.abs(best), span, np.where(best != 0, np.abs(best), 1))


def _most_promising(scaled: np.ndarray) -> np.ndarray:
    """From [first stage, weighting, objective], the first stages by their best rank in any direction of the front."""
    distances = np.column_stack([scaled[:, 0, 0], _distances(scaled, _directions(scaled.shape[2]))])
    ranks = np.argsort(np.argsort(distances, axis=0, kind="stable"), axis=0).astype(float)
    ranks[:, 0] *= _MEAN_RANK_ON_A_FRONT / _MEAN_RANK
    return np.lexsort((ranks.mean(axis=1), ranks.min(axis=1)))


@compiled
def _distances(scaled: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """[first stage, direction] minus how far its plans reach along that ray from the hypervolume's reference point.

    Unlike a weighted sum, this Chebyshev distance also values the non-convex regions of a front.
    """
    result = np.full((len(scaled), len(directions)), np.inf)
    for row in range(len(scaled)):
        for ray in range(len(directions)):
            for column in range(scaled.shape[1]):
                worst = -np.inf
                for objective in range(scaled.shape[2]):
                    if directions[ray, objective] > 0:
                        worst = max(worst, (scaled[row, column, objective] - CORNER) / directions[ray, objective])
                result[row, ray] = min(result[row, ray], worst)
    return result
