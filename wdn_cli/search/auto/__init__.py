"""Our own method: several ways of searching that share one archive and take turns. See docs/search.md."""

import numpy as np

from wdn_cli.search.auto.aims import gain
from wdn_cli.search.auto.chains import anneal
from wdn_cli.search.auto.front import fill_in
from wdn_cli.search.auto.guided import refine
from wdn_cli.search.auto.opening import descend, descending, survey
from wdn_cli.search.island import Algorithm, Island, Settings


class AutoSettings(Settings):
    """There is nothing to tune."""


_WAYS = (refine, anneal, fill_in)
_LEAST_SHARE, _USUAL_SHARE = 0.15, 0.2
"""Of the work that refining and annealing divide: the least for either, and that of refining while neither gains."""
_NEGLIGIBLE = 1e-3
_LARGEST_GAIN = 0.05
_FIRST_CREDIT, _FIRST_CREDIT_ON_A_TREE = 0.02, 3.0
"""Refining starts in the lead, and keeps it longer on a tree, where it improves all branches at once."""
_MEMORY = 0.08
"""A gain fades over this share of the work done so far."""


def step(island: Island, _: AutoSettings) -> None:
    """Give a turn to the way that is furthest behind its share."""
    state, archive, tally = island.state, island.archive, island.problem.tally
    if not state:
        credit = _FIRST_CREDIT_ON_A_TREE if island.problem.space.weight.min() < 0.999 else _FIRST_CREDIT
        state["turns"], state["gains"], state["work"] = np.zeros(3), np.array([credit, 0]), np.zeros(())
        # A small budget is spent in many small steps.
        state["batch"] = np.array(min(island.problem.batch, max(island.allowance // 200, 4)))
        survey(island)
        return
    if descending(island):
        descend(island)
        return
    shares, turns = _shares(island), state["turns"]
    way = int(np.argmin(np.where(shares > 0, turns, np.inf)))
    turns[shares == 0] = turns[way]
    before, work = archive.objectives if archive.feasible else None, tally.work
    _WAYS[way](island)
    work = tally.work - work + 1e-5
    turns[way] += work / shares[way]
    state["work"] += work
    state["gains"] *= np.exp(-work / (_MEMORY * state["work"] + 0.5))
    if before is not None and before is not archive.objectives and _WAYS[way] is not fill_in:
        state["gains"][way] += min(gain(before, archive.objectives), _LARGEST_GAIN) / shares[way]


def _shares(island: Island) -> np.ndarray:
    refining, annealing = island.state["gains"]
    share = 0.0
    if island.problem.guide:
        share = (refining + _USUAL_SHARE * _NEGLIGIBLE) / (refining + annealing + _NEGLIGIBLE)
        share = min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE) if island.archive.feasible else 0.5
    # Filling in pays once the front has stopped moving, and from the start where many objectives make it wide.
    filling = max(0.3 + island.progress, 1 - 50 * (refining + annealing), island.problem.objective_count - 3)
    return np.array([share, 1 - share, filling * (island.problem.objective_count > 1 and island.archive.feasible)])


ALGORITHM = Algorithm("auto", "annealing, local search and moves from the hydraulics", AutoSettings, step, islands=4)
