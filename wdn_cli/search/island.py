"""An island of a search, and what an algorithm must supply to drive it."""

import copy
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from wdn_cli.core.contract import DESIGN, PointScores, Problem, Scope, Scores
from wdn_cli.search.archive import Archive
from wdn_cli.search.state import State

_SAME_OBJECTIVE, _SAME_AGE = 1e-6, 1e-3
"""Relative differences that come from rounding in an extended period."""


class Settings(BaseModel):
    """The base of each algorithm's own keys, which a case gives under `search.<name>`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class Unconfirmed(NamedTuple):
    """The designs of a round that the fast engine finds better than the best that EPANET has confirmed."""

    archive: Archive
    """As it was before the first of them."""
    designs: list[np.ndarray]


@dataclass
class Island:
    """One of the searches that run side by side in the island model. Their archives are merged after each round."""

    problem: Problem
    index: int
    rng: np.random.Generator
    state: State
    """All that the algorithm remembers between steps. It is checkpointed, so it holds arrays of numbers only."""
    archive: Archive
    starts: np.ndarray
    """[design, variable] designs to start from; usually none."""
    allowance: int
    """The evaluations that it may still ask for."""
    progress: float = 0.0
    """The share of the run's budget that was spent when the islands last met."""
    islands: int = 1
    """How many run side by side."""
    deadline: float = np.inf
    evaluations: int = 0
    finished: bool = False
    """Set by an algorithm that has met its own stop rule."""
    typed_state: Any = None
    """A dataclass that an algorithm may work on in place of `state`. It is packed into `state` when the round ends."""
    scratch: dict[Hashable, Any] = field(default_factory=dict)
    """Tables that an algorithm has worked out from the problem. They last for the round."""
    distrusts: bool = False
    """Whether EPANET has rejected a design that the fast engine found well inside its limits."""
    migrants: list[State] = field(default_factory=list)
    """What `Algorithm.migrants` gave for the other islands that share its archive, when they last met."""
    unconfirmed: Unconfirmed | None = field(default=None, init=False)

    @property
    def spent(self) -> bool:
        return self.finished or self.allowance <= 0 or time.time() >= self.deadline

    def random_designs(self, count: int) -> np.ndarray:
        sizes = self.problem.space.sizes
        return self.rng.integers(0, sizes, (count, len(sizes))).astype(DESIGN)

    def charge(self, seconds: float) -> None:
        """Count the estimated seconds of anything but scoring. They come from `timing`, never from the clock."""
        self.problem.counters.estimated_seconds += seconds

    def count(self, evaluations: int) -> None:
        """Count designs that were solved in some of their states only."""
        self.allowance -= evaluations
        self.evaluations += evaluations

    def evaluate(self, designs: np.ndarray, ceiling: np.ndarray | None = None) -> Scores:
        """Score designs and archive the good ones. Those beyond the allowance come back unsolved."""
        designs = self.problem.repaired(np.ascontiguousarray(designs, dtype=DESIGN))
        count = max(0, min(len(designs), self.allowance))
        self.allowance -= count
        self.evaluations += count
        scores = self.problem.evaluate(designs[:count], None if ceiling is None else ceiling[:count])
        self._archive(designs[:count], scores)
        return scores if count == len(designs) else scores.scattered(np.arange(count), len(designs))

    def evaluate_by_point(self, designs: np.ndarray, front: bool = True) -> PointScores:
        """The same, split by decision point. The caller must see that the allowance covers them.

        Without `front`, only a design that is the best so far in the first objective is archived.
        """
        designs = self.problem.repaired(designs)
        self.count(len(designs))
        scores, by_point = self.problem.evaluate_by_point(designs)
        if front or not self.archive.feasible:
            self._archive(designs, scores)
        elif (best := (scores.objectives[:, 0] < self.archive.objectives[0, 0]) & (scores.violation == 0)).any():
            self._archive(designs[best], Scores(*(column[best] for column in scores)))
        return by_point

    def screen(
        self, designs: np.ndarray, scope: Scope, ceiling: np.ndarray, most_violation: np.ndarray,
        most_iterations: float = np.inf,
    ) -> Scores:  # fmt: skip
        """As `Problem.screen`, for designs that are repaired. Nothing is archived; see `add_confirmed`."""
        count = max(0, min(len(designs), self.allowance))
        self.count(count)
        scores = self.problem.screen(
            designs[:count], Scope(scope), ceiling[:count], most_violation[:count], most_iterations
        )
        return scores if count == len(designs) else scores.scattered(np.arange(count), len(designs))

    def add_confirmed(self, designs: np.ndarray) -> bool:
        """Archive them with EPANET's scores. Returns whether all are feasible.

        A front takes none that differs from one of its designs only by rounding, as when an idle pump has other levels.
        """
        scores, is_new = self.problem.confirm(designs), np.ones(len(designs), dtype=bool)
        if self.archive.feasible and self.problem.objective_count > 1:
            tolerance = np.where(self.problem.deferred, _SAME_AGE, _SAME_OBJECTIVE) * np.abs(self.archive.objectives)
            is_new = (np.abs(scores.objectives[:, None] - self.archive.objectives) > tolerance).any(axis=2).all(axis=1)
        self._add(designs[is_new], Scores(*(column[is_new] for column in scores)))
        return not scores.violation.any()

    def add_candidate(self, design: np.ndarray) -> bool:
        """The same for one design that the search has found feasible. It counts as rejected if EPANET does not."""
        passes = self.add_confirmed(design[None])
        self.problem.counters.rejected += self.problem.approximate and not passes
        return passes

    def confirm_best(self) -> None:
        """Have EPANET score the best design in the first objective. No round may end without this.

        If it fails, it may have pushed out designs that are truly feasible. The archive is then made again from
        EPANET's scores of all that were better than the last confirmed best.
        """
        unconfirmed, self.unconfirmed = self.unconfirmed, None
        if unconfirmed is None or self.problem.confirm(self.archive.designs[:1]).violation[0] == 0:
            return
        self.problem.counters.rejected += 1
        designs = np.unique(np.concatenate([self.archive.designs, *unconfirmed.designs]), axis=0)
        self.archive, self.distrusts = unconfirmed.archive, True
        self._add(designs, self.problem.confirm(designs))

    def _archive(self, designs: np.ndarray, scores: Scores) -> None:
        if self.problem.approximate:
            self._confirm_doubtful(designs, scores)
            self._note_unconfirmed(designs, scores)
        self._add(designs, scores)

    def _add(self, designs: np.ndarray, scores: Scores) -> None:
        if not np.isfinite(scores.objectives).all():
            # A design with no value for an objective cannot be compared, so it cannot count as feasible.
            unsolved = ~np.isfinite(scores.objectives).all(axis=1) & (scores.violation == 0)
            scores.objectives[unsolved] = scores.violation[unsolved] = np.inf
        self.archive.add(designs, scores.objectives, scores.violation)

    def _confirm_doubtful(self, designs: np.ndarray, scores: Scores) -> None:
        """Have EPANET score the designs near a limit that would enter the archive, in place.

        Once the engines have disagreed on a design that is not near a limit, it scores all that would enter.
        """
        doubtful = scores.doubtful | (self.distrusts & (scores.violation == 0))
        rows = np.flatnonzero(self.archive.admits(scores.objectives) & doubtful)
        if len(rows):
            verdict = self.problem.confirm(designs[rows])
            self.problem.counters.rejected += int(np.count_nonzero(verdict.violation[scores.violation[rows] == 0]))
            for column, confirmed in zip(scores, verdict, strict=True):
                column[rows] = confirmed

    def _note_unconfirmed(self, designs: np.ndarray, scores: Scores) -> None:
        confirmed = self.unconfirmed.archive if self.unconfirmed else self.archive
        best = confirmed.objectives[0, 0] if confirmed.feasible else np.inf
        better = (scores.violation == 0) & (scores.objectives[:, 0] < best)
        if better.any() and not self.distrusts:
            self.unconfirmed = self.unconfirmed or Unconfirmed(copy.copy(self.archive), [])
            self.unconfirmed.designs.append(designs[better])


@dataclass(frozen=True)
class Algorithm:
    """A search algorithm, as the driver sees it."""

    name: str
    summary: str
    settings: type[Settings]
    step: Callable[[Island, Any], None]
    """Do a little work, such as one batch. The first call finds `island.state` empty."""
    islands: int = 1
    """How many run side by side unless the case says otherwise. It never depends on the number of cores."""
    undivided: Callable[[Problem], bool] | None = None
    """Whether this problem is better searched by one island."""
    many_objectives: bool = True
    edges: bool = False
    """Whether it wants the worst scenario of each ranked objective as a further objective."""
    front: Callable[[State], np.ndarray] | None = None
    """For a problem with ranked objectives: the designs to report in place of the archive."""
    opening: Callable[[State], bool] | None = None
    """Whether an island has yet to begin its main search. Until it has, a lack of improvement shows nothing."""
    pending: Callable[[State], list[np.ndarray]] | None = None
    """Designs that an island takes for better than its archive, and that EPANET has yet to confirm."""
    migrants: Callable[[State], State | None] | None = None
    """What an island passes to the others between rounds, besides its archive."""
    runners_up: Callable[[State], list[np.ndarray]] | None = None
    """Good designs that an island keeps besides the archive, such as plans with other first stages."""
