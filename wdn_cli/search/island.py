"""One strand of a search, and what an algorithm must supply to drive it."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from wdn_cli.contract import DESIGN, Problem, Scores
from wdn_cli.search.archive import Archive

State = dict[str, np.ndarray]
"""All that an algorithm remembers between steps. It is checkpointed, so it holds arrays of numbers only."""


class Settings(BaseModel):
    """The base of each algorithm's own keys, which a case gives under `search.<name>`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


@dataclass
class Island:
    """An algorithm's whole world. Islands run side by side, and their archives are merged now and then."""

    problem: Problem
    index: int
    rng: np.random.Generator
    state: State
    archive: Archive
    starts: np.ndarray
    """[design, variable] designs to start from; usually none."""
    allowance: int
    """The evaluations that it may still ask for."""
    progress: float = 0.0
    """The share of the run's budget that was spent when the islands last met."""
    deadline: float = np.inf
    evaluations: int = 0
    finished: bool = False
    """Set by an algorithm that has met its own stop rule."""

    @property
    def spent(self) -> bool:
        return self.finished or self.allowance <= 0 or time.time() >= self.deadline

    def random_designs(self, count: int) -> np.ndarray:
        sizes = self.problem.space.sizes
        return self.rng.integers(0, sizes, (count, len(sizes))).astype(DESIGN)

    def charge(self, seconds: float) -> None:
        """Count work other than scoring, estimated from sizes and never from the clock."""
        self.problem.tally.work += seconds

    def evaluate(self, designs: np.ndarray, ceiling: np.ndarray | None = None) -> Scores:
        """Score designs and archive the good ones. Those beyond the allowance come back unsolved."""
        designs = np.ascontiguousarray(designs, dtype=DESIGN)
        count = max(0, min(len(designs), self.allowance))
        self.allowance -= count
        self.evaluations += count
        scores = self.problem.evaluate(designs[:count], None if ceiling is None else ceiling[:count])
        if scores.doubtful.any():
            rows = np.flatnonzero(scores.doubtful & self.archive.admits(scores.objectives))
            if len(rows):
                verdict = self.problem.confirm(designs[rows])
                self.problem.tally.rejected += int(
                    np.count_nonzero((scores.violation[rows] == 0) & (verdict.violation > 0))
                )
                for column, confirmed in zip(scores, verdict, strict=True):
                    column[rows] = confirmed
        if not np.isfinite(scores.objectives).all():
            # A design with no value for an objective cannot be compared, so it cannot count as feasible.
            unsolved = ~np.isfinite(scores.objectives).all(axis=1) & (scores.violation == 0)
            scores.objectives[unsolved] = scores.violation[unsolved] = np.inf
        self.archive.add(designs[:count], scores.objectives, scores.violation)
        return scores if count == len(designs) else scores.scattered(np.arange(count), len(designs))


@dataclass(frozen=True)
class Algorithm:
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
