"""Our own method: several ways of searching that share one archive and take turns. See docs/search.md."""

from functools import partial

import numpy as np

from wdn_cli.core.contract import Problem
from wdn_cli.search.auto.aims import gain
from wdn_cli.search.auto.breeding import breed, breeds, founding
from wdn_cli.search.auto.chains import anneal
from wdn_cli.search.auto.front import fill_in
from wdn_cli.search.auto.guided import opened, refine
from wdn_cli.search.auto.opening import descend, descending, survey
from wdn_cli.search.auto.rehearsal import begin_rehearsal, rehearse, rehearsing
from wdn_cli.search.auto.reinforcing import first_trial_is_over, reinforce
from wdn_cli.search.auto.subtrees import recombine
from wdn_cli.search.island import Algorithm, Island, Settings


class AutoSettings(Settings):
    """There is nothing to tune."""


_WAYS = (partial(refine, scope="whole"), partial(refine, scope="subtree"), anneal, breed, reinforce, fill_in)
"""All but the last divide their work by what they gain."""
_FIRST_CREDIT = (0.02, 0, 0, 0, 0)
_USUAL_CLAIMS = np.array([2e-4, 2e-4, 8e-4, 0.2, 1e-5])
"""Added to the gains. Breeding needs a large share, as much of what it achieves shows only generations later."""
_LEAST_SHARE = 0.15
_DEAR = 1e-3
"""Seconds of work for a design. From here on, threads share a batch about as well as processes share islands."""
_LARGEST_GAIN = 0.05
_MEMORY = 0.08
"""A gain fades over this share of the work done so far."""


def step(island: Island, _: AutoSettings | None = None) -> None:
    state = island.state
    if not state:
        state["turns"], state["gains"], state["work"] = np.zeros(len(_WAYS)), np.array(_FIRST_CREDIT), np.zeros(())
        # A small budget is spent in many small steps.
        state["batch"] = np.array(min(island.problem.batch, max(island.allowance // 200, 4)))
        survey(island)
        begin_rehearsal(island)
    elif rehearsing(island):
        rehearse(island, step)
    elif not first_trial_is_over(island):
        reinforce(island)
    elif founding(island):
        breed(island)
    elif descending(island):
        descend(island)
    elif not opened(island):
        refine(island, "opening")
    else:
        if "best" in state and not island.evaluations:
            recombine(island, state["best"])  # In the last round, each island may have improved another subtree.
        _take_turn(island)
        if island.problem.space.branching and island.problem.objective_count == 1 and len(island.archive):
            state["best"] = island.archive.designs[0]


def _take_turn(island: Island) -> None:
    """For the way that is furthest behind its share."""
    state, archive, counters = island.state, island.archive, island.problem.counters
    shares, turns = _shares(island), state["turns"]
    way = int(np.argmin(np.where(shares > 0, turns, np.inf)))
    turns[shares == 0] = turns[way]
    before, work = archive.objectives if archive.feasible else None, counters.estimated_seconds
    _WAYS[way](island)
    work = counters.estimated_seconds - work + 1e-5
    turns[way] += work / shares[way]
    state["work"] += work
    state["gains"] *= np.exp(-work / (_MEMORY * state["work"] + 0.5))
    if before is not None and before is not archive.objectives and _WAYS[way] is not fill_in:
        state["gains"][way] += min(gain(before, archive.objectives), _LARGEST_GAIN) / shares[way]


def _shares(island: Island) -> np.ndarray:
    problem, gains, feasible = island.problem, island.state["gains"], island.archive.feasible
    guided = problem.guide is not None
    subtrees = guided and problem.space.branching and feasible
    possible = np.array([guided, subtrees, True, breeds(problem), problem.reinforcement is not None])
    usual = _USUAL_CLAIMS * [1, 1, 1, 1, len(problem.space.sizes)]
    claims = possible * (gains + usual if feasible else np.maximum(usual / usual[2], 1) ** [0, 0, 0, 0, 1])
    shares = possible * np.maximum(claims / claims.sum(), _LEAST_SHARE / max(possible.sum() - 1, 1))
    # Filling in pays once the front has stopped moving.
    filling = max(0.1 if breeds(problem) else 0.3 + island.progress, 1 - 50 * gains.sum())
    return np.append(shares / shares.sum(), filling * (problem.objective_count > 1 and feasible))


def _undivided(problem: Problem) -> bool:
    """One population gets much further than four that share its evaluations."""
    return problem.estimated_seconds > _DEAR and breeds(problem)


ALGORITHM = Algorithm(
    name="auto",
    summary="annealing, local search and moves from the hydraulics",
    settings=AutoSettings,
    step=step,
    islands=4,
    undivided=_undivided,
    edges=True,
)
