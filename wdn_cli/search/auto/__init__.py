"""Our own method: several ways of searching that share one archive and take turns. See docs/search.md."""

from collections.abc import Callable

import numpy as np

from wdn_cli.contract import DESIGN
from wdn_cli.search.auto.chains import anneal
from wdn_cli.search.auto.front import fill_in
from wdn_cli.search.auto.knobs import K
from wdn_cli.search.island import Algorithm, Island, Settings


class AutoSettings(Settings):
    """There is nothing to tune."""


def step(island: Island, _: AutoSettings) -> None:
    state, problem = island.state, island.problem
    if not state:
        state["work"] = np.zeros(3)
        _survey(island)
        return
    ways: list[Callable[[Island], None]] = [anneal, fill_in]
    shares = np.array([1.0, K("fill", 1.0) * (problem.objective_count > 1 and island.archive.feasible)])
    turn = int(np.argmin(np.where(shares > 0, state["work"][:2], np.inf)))
    before, now = problem.tally.work, state["work"][turn]
    ways[turn](island)
    state["work"][:2][shares == 0] = now
    state["work"][turn] += (problem.tally.work - before + 1e-5) / shares[turn]


def _survey(island: Island) -> None:
    """Designs with everything at one level, and what may be left out at another: a quick way down from the largest."""
    space = island.problem.space
    free = (space.price[:, 0] == 0) & (space.price.max(axis=1) > 0)
    levels = np.linspace(1, 0, 8 if island.problem.effort < 0.05 else 2)
    pairs = [(one, other) for one in levels for other in ((0, one) if free.any() else (one,))]
    designs = np.array([np.round(space.safe * np.where(free, other, one)) for one, other in pairs], dtype=DESIGN)
    island.evaluate(np.concatenate([space.safe[None], designs[island.index % 4 :: 4]]))


ALGORITHM = Algorithm("auto", "annealing, local search and moves from the hydraulics", AutoSettings, step, islands=4)
