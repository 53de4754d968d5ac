"""Archived multi-objective simulated annealing (Marques et al. 2018, section 3; Marques 2013, section 3.4)."""

import sys
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from wdn_cli.core import timing
from wdn_cli.core.jit import compiled
from wdn_cli.search.archive import Archive, normalise
from wdn_cli.search.island import Algorithm, Island
from wdn_cli.search.published.annealing import Annealer, Verdict, adopt
from wdn_cli.search.published.cooling import AnnealingSettings, Schedule
from wdn_cli.search.state import State


class AmosaSettings(AnnealingSettings):
    upper_limit: int = Field(200, ge=2, le=5000)
    """When the archive that steers the chains reaches this size, it is clustered. It does not limit the result."""
    lower_limit: int = Field(100, ge=1)
    """The size of that archive after clustering."""

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        if self.lower_limit >= self.upper_limit:
            raise ValueError(f"lower_limit ({self.lower_limit}) must be less than upper_limit ({self.upper_limit})")
        return self


def _step(island: Island, settings: AmosaSettings) -> None:
    state = island.state
    if not state:
        island.evaluate(island.random_designs(min(settings.upper_limit, island.allowance // 10)))
    _ANNEALER.step(island, settings)
    if len(state.get("members", ())) >= settings.upper_limit:
        island.charge(timing.clustering(len(state["members"]), settings.lower_limit))
        rows = representatives(state["front"], settings.lower_limit, island.rng)
        state["members"], state["front"] = state["members"][rows], state["front"][rows]


def representatives(front: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The rows, ascending, of at most `count` points: the extremes, and the nearest to each k-means centre."""
    from scipy.cluster.vq import kmeans, vq

    points = normalise(front)
    rows = np.unique(points.argmin(axis=0))[:count]
    if count > len(rows):
        centres, _ = kmeans(points, points[rng.choice(len(points), count - len(rows), replace=False)], thresh=1e-3)
        rows = np.union1d(rows, vq(centres, points)[0])
    return rows


def _prepare(island: Island) -> float:
    """Start from the designs known so far, and return the mean amount of domination between neighbours among them."""
    state, archive = island.state, island.archive
    state["members"], state["front"] = archive.designs, archive.objectives
    adopt(island, np.arange(len(state["designs"])))
    gaps = np.abs(np.diff(normalise(archive.objectives), axis=0))
    return float(np.where(gaps > 0, gaps, 1).prod(axis=1).mean()) if len(gaps) else 1.0


def _judge(island: Island, schedule: Schedule, candidates: np.ndarray, chain: np.ndarray, rise: np.ndarray) -> Verdict:
    state = island.state
    scores = island.evaluate(candidates)
    front = state.get("front", scores.objectives[:0])
    island.charge(timing.domination(front.size, len(chain)))
    usable = (scores.violation == 0) & (state["violation"][chain] == 0)
    amount, refuge, gain = domination(front, state["objectives"][chain], scores.objectives, usable)
    accepted = amount <= rise
    schedule.improved = schedule.improved or bool(gain.any())
    new = usable & (amount == 0)
    retreats = ~accepted & (refuge >= 0)
    if retreats.any():
        candidates[retreats], scores.objectives[retreats] = state["members"][refuge[retreats]], front[refuge[retreats]]
    if new.any():
        _archive(state, candidates[new], scores.objectives[new])
    return Verdict(candidates, scores, accepted | retreats, amount > 0, accepted)


def _archive(state: State, designs: np.ndarray, objectives: np.ndarray) -> None:
    archive = Archive(state["members"], state["front"], np.zeros(len(state["front"])), sys.maxsize)
    archive.add(designs, objectives, np.zeros(len(designs)))
    state["members"], state["front"] = archive.designs, archive.objectives


@compiled
def domination(
    front: np.ndarray, current: np.ndarray, candidates: np.ndarray, usable: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cases C1 to C3 of Fig. 1, on [row, objective] arrays. For each usable candidate:

    the amount of domination in its Metropolis test, zero if it faces none; the member of `front` to go to if it
    fails (case C3.1), or -1; and whether it dominates a member.
    """
    count = candidates.shape[1]
    amounts, refuge, gain = np.zeros(len(usable)), np.full(len(usable), -1), np.zeros(len(usable), np.bool_)
    low, high, span = np.full(count, np.inf), np.full(count, -np.inf), np.zeros(count)
    for member in range(len(front)):
        for column in range(count):
            low[column], high[column] = (
                min(low[column], front[member, column]),
                max(high[column], front[member, column]),
            )
    for row in range(len(usable)):
        if not usable[row]:
            continue
        for column in range(count):
            pair = current[row, column], candidates[row, column]
            span[column] = max(high[column], max(pair)) - min(low[column], min(pair))
        total, dominators, least, nearest = 0.0, 0, np.inf, -1
        for member in range(len(front)):
            amount = _amount(front, member, candidates, row, span)
            if amount > 0:
                total, dominators = total + amount, dominators + 1
                if amount < least:
                    least, nearest = amount, member
            elif amount < 0:
                gain[row] = True
        amount = _amount(current, row, candidates, row, span)
        if amount > 0:
            amounts[row] = (total + amount) / (dominators + 1)
        elif dominators and amount == 0:
            amounts[row] = total / dominators
        elif dominators:
            amounts[row], refuge[row] = least, nearest
    return amounts, refuge, gain


@compiled
def _amount(first: np.ndarray, row: int, second: np.ndarray, other: int, span: np.ndarray) -> float:
    """Eq. 5: positive if the first point dominates the second, negative if the reverse, and otherwise zero."""
    product, better, worse = 1.0, False, False
    for column in range(len(span)):
        gap = second[other, column] - first[row, column]
        better, worse = better | (gap > 0), worse | (gap < 0)
    if better == worse:
        return 0.0
    for column in range(len(span)):
        if second[other, column] != first[row, column]:
            product *= abs(second[other, column] - first[row, column]) / span[column]
    return product if better else -product


_ANNEALER = Annealer(span=lambda objectives: 1.0 + 1.5 * objectives, batch_per_chain=2, prepare=_prepare, judge=_judge)

ALGORITHM = Algorithm(
    name="amosa",
    summary="Archived multi-objective simulated annealing (Marques et al. 2018)",
    settings=AmosaSettings,
    step=_step,
    islands=4,
)
