"""Local search on the archive, which fills in a front."""

import numpy as np

from wdn_cli.core.rng import seed_from
from wdn_cli.search.auto import moves
from wdn_cli.search.auto.subtrees import draw_subtrees, grafted
from wdn_cli.search.island import Island

_MIX = moves.mix(step=22, jump=4, trade=12, scatter=10, run=4, reroute=3, swap=4, level=12, graft=14, echo=15)
_GRAFTS = 0.2
"""The share of candidates that take a whole subtree from another design."""


def fill_in(island: Island) -> None:
    """Change designs of the archive a little, or give them a part of a design nearby."""
    archive, rng, space, count = island.archive, island.rng, island.problem.space, int(island.state["batch"])
    size = len(archive)
    owners = rng.integers(0, size, count)
    if island.problem.objective_count == 2:  # Half are spread along the front's length, which favours its gaps.
        gaps = np.abs(np.diff(archive.objectives, axis=0)) / np.maximum(
            np.abs(archive.objectives[-1] - archive.objectives[0]), 1e-300
        )
        along = np.cumsum(gaps[:, 0] + gaps[:, 1])
        if size > 1:
            half = count // 2
            owners[:half] = np.searchsorted(along, rng.uniform(0, along[-1], half)) + rng.integers(0, 2, half)
    owners.sort()
    away = (size ** rng.random((count, 2)) * rng.choice((-1, 1), (count, 2))).astype(np.int64)
    partners = np.clip(owners[:, None] + away, 0, size - 1)
    partners[:, 1] = np.clip(partners[:, 0] + np.sign(away[:, 1]) * (1 + np.abs(away[:, 1]) % 3), 0, size - 1)
    candidates = moves.propose(
        archive.designs, owners, archive.designs, partners, _MIX, np.full(size, 0.15),
        np.full(size, np.inf), np.zeros(size), seed_from(rng), *moves.tables(space),
    )[0]  # fmt: skip
    if space.branching:
        rows = np.flatnonzero(rng.random(count) < _GRAFTS)
        pairs = rng.permuted(np.column_stack([owners[rows], partners[rows, 0]]), axis=1)
        for row, (stock, donor), subtree in zip(
            rows, archive.designs[pairs], draw_subtrees(space, rng, len(rows)), strict=True
        ):
            design = grafted(space, stock, donor, subtree)
            candidates[row] = design if (design != stock).any() else candidates[row]
        island.charge(5e-5 + 5e-6 * len(rows))
    island.evaluate(candidates)
    island.charge(5e-5 + count * (4e-7 + 2e-10 * candidates.shape[1]))
