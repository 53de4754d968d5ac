"""Pareto local search: small changes to the archive's designs fill the gaps in a front."""

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.rng import seed_from
from wdn_cli.search.auto import moves
from wdn_cli.search.auto.subtrees import draw_subtrees, with_subtree
from wdn_cli.search.island import Island

_MIX = moves.mix(step=22, jump=4, trade=12, scatter=10, run=4, reroute=3, swap=4, level=12, graft=14, echo=15)
_TIED = 0.15
"""The chance that a move is made in all branches of its stage."""
_SUBTREE_SHARE = 0.2
"""The share of candidates that take a whole subtree from another design."""
_NEARBY = 3
"""An `echo` copies the difference between two designs that are at most this many places apart on the front."""


def pareto_local_search(island: Island, count: int) -> None:
    """Change this many designs of the archive a little, or give them a part of a design nearby."""
    archive, rng, space, size = island.archive, island.rng, island.problem.space, len(island.archive)
    owners = rng.integers(0, size, count)
    if island.problem.objective_count == 2 and size > 1:
        # Half are spread along the front's length, which favours its gaps.
        span = np.maximum(np.abs(archive.objectives[-1] - archive.objectives[0]), 1e-300)
        gaps, half = np.abs(np.diff(archive.objectives, axis=0)) / span, count // 2
        along = np.cumsum(gaps[:, 0] + gaps[:, 1])
        owners[:half] = np.searchsorted(along, rng.uniform(0, along[-1], half)) + rng.integers(0, 2, half)
    owners.sort()
    away = (size ** rng.random((count, 2)) * rng.choice((-1, 1), (count, 2))).astype(np.int64)
    partners = np.clip(owners[:, None] + away, 0, size - 1)
    partners[:, 1] = np.clip(partners[:, 0] + np.sign(away[:, 1]) * (1 + np.abs(away[:, 1]) % _NEARBY), 0, size - 1)
    parents = moves.Parents(archive.designs, np.full(size, _TIED), np.full(size, np.inf), np.zeros(size))
    tables = moves.tables(space)
    candidates = moves.propose(parents, owners, archive.designs, partners, _MIX, tables, seed_from(rng)).designs
    if space.branching:
        rows = np.flatnonzero(rng.random(count) < _SUBTREE_SHARE)
        pairs = archive.designs[rng.permuted(np.column_stack([owners[rows], partners[rows, 0]]), axis=1)]
        for row, (receiver, donor), subtree in zip(rows, pairs, draw_subtrees(space, rng, len(rows)), strict=True):
            design = with_subtree(space, receiver, donor, subtree)
            candidates[row] = design if (design != receiver).any() else candidates[row]
        island.charge(timing.subtree_exchanges(len(rows)))
    island.evaluate(candidates)
    island.charge(timing.pareto_moves(count, candidates.shape[1]))
