"""Once the earlier stages are settled, what follows one choice cannot affect what follows another."""

import numpy as np

from wdn_cli.core.contract import Space
from wdn_cli.search.island import Island

_MOST_EXCHANGES = 64


def draw_subtrees(space: Space, rng: np.random.Generator, count: int) -> np.ndarray:
    """Any but the whole tree; a larger and likelier one more often."""
    start, items = space.subtrees
    chances = np.sqrt(np.add.reduceat(space.weight[items] + 1e-9, start[1:-1]))
    return 1 + rng.choice(len(chances), count, p=chances / chances.sum())


def with_subtree(space: Space, receiver: np.ndarray, donor: np.ndarray, subtree: int) -> np.ndarray:
    design, variables = receiver.copy(), space.subtrees.row(subtree)
    design[variables] = donor[variables]
    return design


def recombine(island: Island, donor: np.ndarray) -> None:
    """Give the best design each subtree of `donor` that makes it better."""
    archive, space, tried = island.archive, island.problem.space, 0
    for subtree in range(1, len(space.subtrees.start) - 1):
        design = with_subtree(space, archive.designs[0], donor, subtree)
        if tried < _MOST_EXCHANGES and (design != archive.designs[0]).any():
            island.evaluate(design[None], archive.objectives[:1, 0] if archive.feasible else None)
            tried += 1
