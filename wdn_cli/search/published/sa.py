"""Simulated annealing with a tabu list (Marques 2013, section 3.3)."""

import numpy as np

from wdn_cli.search.island import Algorithm, Island
from wdn_cli.search.published.annealing import Annealer, Verdict
from wdn_cli.search.published.cooling import COOLING, AnnealingSettings, Schedule


def _initial_cost(island: Island) -> float:
    state = island.state
    return float(np.abs(state["objectives"][state["violation"] == 0, 0]).max())


def _judge(island: Island, schedule: Schedule, candidates: np.ndarray, chain: np.ndarray, rise: np.ndarray) -> Verdict:
    """The Metropolis test (Eq. 3.1)."""
    current = island.state["objectives"][chain, 0]
    ceiling = np.where(island.state["violation"][chain] > 0, np.inf, current + rise)
    # The warm-up solves everything, because it must tell a move that is too expensive from one that is infeasible.
    scores = island.evaluate(candidates, ceiling if schedule.phase == COOLING else None)
    cost = scores.objectives[:, 0]
    best = cost.min(initial=np.inf, where=scores.violation == 0)
    if best < schedule.best:
        schedule.best, schedule.improved = best, True
    accepted = cost <= ceiling
    return Verdict(candidates, scores, accepted, cost > current, accepted)


ALGORITHM = Algorithm(
    name="sa",
    summary="Simulated annealing with a tabu list (Marques 2013)",
    settings=AnnealingSettings,
    step=Annealer(span=lambda _: 2.5, batch_per_chain=6, prepare=_initial_cost, judge=_judge).step,
    islands=4,
    many_objectives=False,
)
