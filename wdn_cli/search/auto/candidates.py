"""Designs that a search has found feasible, and that wait for EPANET to confirm them.

Over an extended period the two engines can switch a pump a few seconds apart, and a design at the edge of its limits
then passes in one and fails in the other. EPANET is also far slower. So it gets a fixed share of the time, and spends
it on the best candidates. Only the designs that it confirms enter the archive.
"""

from dataclasses import dataclass

import numpy as np

from wdn_cli.core.contract import DESIGN, Scores
from wdn_cli.search.auto.scalarisation import Scalarisation
from wdn_cli.search.island import Island

_KEPT, _LAST_TRIES = 64, 4
_SHARE, _FINAL_SHARE = 0.08, 0.5
"""Of the estimated time, for EPANET: during the search, and near its end."""
_MOST_CREDIT = 1.0
"""Estimated seconds, unless two designs take more."""


@dataclass
class Candidates:
    """The best first."""

    designs: np.ndarray
    objectives: np.ndarray
    rejected: np.ndarray
    """[design, variable] the last that EPANET found infeasible."""
    credit: float = 0.0
    """Estimated seconds that EPANET may still use."""

    @classmethod
    def empty(cls, variables: int, objectives: int) -> "Candidates":
        return cls(np.empty((0, variables), DESIGN), np.empty((0, objectives)), np.empty((0, variables), DESIGN))

    def forget(self) -> None:
        self.designs, self.objectives = self.designs[:0], self.objectives[:0]


def remember(
    island: Island, candidates: Candidates, scalarisation: Scalarisation, designs: np.ndarray, scores: Scores
) -> None:
    """Keep the feasible ones that would be a gain."""
    feasible = scores.violation == 0
    if not island.archive.feasible:  # It then holds the least infeasible designs.
        island.archive.add(designs[~feasible], scores.objectives[~feasible], scores.violation[~feasible])
    every = np.concatenate([candidates.designs, designs[feasible]])
    objectives = np.concatenate([candidates.objectives, scores.objectives[feasible]])
    _keep_useful(island, candidates, scalarisation, every, objectives)


def _keep_useful(
    island: Island, candidates: Candidates, scalarisation: Scalarisation, every: np.ndarray, objectives: np.ndarray
) -> None:
    values, archive = scalarisation.values(objectives), island.archive
    useful = values < scalarisation.values(archive.objectives).min() if archive.feasible else values < np.inf
    if scalarisation.scope == island.problem.scope:
        useful |= archive.admits(objectives)
    # Designs with the same value differ only in what has no effect.
    seen, kept = {design.tobytes() for design in candidates.rejected}, []
    for row in np.flatnonzero(useful)[np.unique(values[useful], return_index=True)[1]].tolist():
        kept += [row] * (every[row].tobytes() not in seen)
    candidates.designs, candidates.objectives = every[kept[:_KEPT]], objectives[kept[:_KEPT]]


def confirm_some(island: Island, candidates: Candidates, scalarisation: Scalarisation, is_final: bool) -> None:
    """As many as the time since the last call has paid for."""
    problem, counters = island.problem, island.problem.counters
    since = counters.estimated_seconds - island.scratch.get(Candidates, 0.0)
    candidates.credit += since * (_FINAL_SHARE if is_final else _SHARE)
    candidates.credit = min(candidates.credit, _most_credit(island))
    is_free = not problem.approximate and not problem.scope
    while len(candidates.designs) and (candidates.credit >= problem.confirming_seconds or is_free):
        _confirm_first(island, candidates, scalarisation)
    island.scratch[Candidates] = counters.estimated_seconds


def has_credit(island: Island, candidates: Candidates) -> bool:
    """Whether EPANET may score one more design before its time. It may be ahead by as much as it may save up."""
    return candidates.credit > -_most_credit(island)


def _most_credit(island: Island) -> float:
    return max(_MOST_CREDIT, 2 * island.problem.confirming_seconds)


def confirm_best(island: Island, candidates: Candidates, scalarisation: Scalarisation) -> None:
    """At the end of a run, whatever it costs: a few candidates, until one passes."""
    for _ in range(_LAST_TRIES):
        if not len(candidates.designs) or _confirm_first(island, candidates, scalarisation):
            break


def confirm(island: Island, candidates: Candidates, design: np.ndarray) -> bool:
    """Archive any one design with EPANET's scores, out of the time that EPANET has. Returns whether it is feasible."""
    counters = island.problem.counters
    started, passes = counters.estimated_seconds, island.add_candidate(design)
    if not passes:
        candidates.rejected = np.concatenate([design[None], candidates.rejected])[: 4 * _KEPT]
    candidates.credit -= counters.estimated_seconds - started
    return passes


def _confirm_first(island: Island, candidates: Candidates, scalarisation: Scalarisation) -> bool:
    passes = confirm(island, candidates, candidates.designs[0])
    _keep_useful(island, candidates, scalarisation, candidates.designs[1:], candidates.objectives[1:])
    return passes
