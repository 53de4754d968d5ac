"""NSGA-II (Deb et al. 2002) on integers, with the ranking of uncertain objectives of Creaco et al. (2014)."""

import numpy as np
from pydantic import Field

from wdn_cli.core import timing
from wdn_cli.core.contract import DESIGN
from wdn_cli.search.island import Algorithm, Island
from wdn_cli.search.published.population import PopulationSettings, begin_again, distinct, founders, stalled
from wdn_cli.search.published.restarts import may_restart
from wdn_cli.search.sorting import fittest, pareto_levels, ranked_levels
from wdn_cli.search.state import State


class Nsga2Settings(PopulationSettings):
    crossover: float = Field(0.9, ge=0, le=1)
    """The probability that an offspring mixes two parents, variable by variable, rather than copying one."""
    mutations: float = Field(1.0, gt=0, le=1000)
    """The mean number of variables that mutate in an offspring."""
    creep: float = Field(0.7, ge=0, le=1)
    """The share of mutations that go to an adjacent option. The rest go to any other option."""


def _step(island: Island, settings: Nsga2Settings) -> None:
    state = island.state
    if "designs" in state:
        designs = offspring(state["designs"], island.problem.space.sizes, settings, island.rng)
    else:
        run = int(state.setdefault("run", np.array(0)))
        designs = founders(island, run, island.random_designs(settings.population))
    scores = island.evaluate(designs)
    pool = {
        "designs": designs,
        "objectives": scores.objectives,
        "violation": scores.violation,
        "outcomes": scores.outcomes,
    }
    if "designs" in state:
        pool = {name: np.concatenate([state[name], column]) for name, column in pool.items()}
    _select(island, pool, settings.population)
    # With ranked objectives the population is the result, so it is never thrown away.
    if stalled(island, settings) and may_restart(island, settings) and not island.problem.ranking:
        begin_again(state)


def _select(island: Island, pool: State, size: int) -> None:
    """Keep the best `size` distinct designs, best first."""
    rows = np.flatnonzero(distinct(pool["designs"]))
    objectives, violation, ranking = pool["objectives"][rows], pool["violation"][rows], island.problem.ranking
    if ranking:
        levels = ranked_levels(objectives, violation, pool["outcomes"][rows], ranking)
        island.charge(timing.ranking(len(rows), pool["outcomes"][0].size))
    else:
        levels = pareto_levels(objectives, violation)
    island.charge(timing.nsga2_generation(len(rows), pool["designs"].size))
    best = fittest(objectives, levels, size)
    island.state.update({name: column[rows[best]] for name, column in pool.items()}, levels=levels[best])


def offspring(parents: np.ndarray, sizes: np.ndarray, settings: Nsga2Settings, rng: np.random.Generator) -> np.ndarray:
    """Up to a population of designs that differ from each other and from the parents."""
    count = settings.population * 3 // 2
    # The parents are sorted, so the lower of two rows wins a tournament.
    first, second = rng.integers(len(parents), size=(2, 2, count)).min(axis=0)
    second = np.where(rng.random(count) < settings.crossover, second, first)
    children = np.where(rng.integers(2, size=(count, len(sizes)), dtype=bool), parents[first], parents[second])
    _mutate(children, sizes, settings, rng)
    new = distinct(np.concatenate([parents, children]))[len(parents) :]
    return children[new][: settings.population] if new.any() else children


def _mutate(designs: np.ndarray, sizes: np.ndarray, settings: Nsga2Settings, rng: np.random.Generator) -> None:
    free = np.flatnonzero(sizes > 1)
    if len(free):
        row = np.repeat(np.arange(len(designs)), rng.poisson(min(settings.mutations, len(free)), len(designs)))
        variable = rng.choice(free, len(row))
        option, size = designs[row, variable].astype(np.int64), sizes[variable]
        step = 2 * rng.integers(2, size=len(row)) - 1
        adjacent = np.where((option + step < 0) | (option + step >= size), option - step, option + step)
        other = (option + rng.integers(1, size)) % size
        designs[row, variable] = np.where(rng.random(len(row)) < settings.creep, adjacent, other).astype(DESIGN)


def _first_front(state: State) -> np.ndarray:
    return state["designs"][state["levels"] == 0]


ALGORITHM = Algorithm(
    name="nsga2",
    summary="NSGA-II on integers; ranks uncertain objectives scenario by scenario (Creaco et al. 2014)",
    settings=Nsga2Settings,
    step=_step,
    front=_first_front,
)
