"""A genetic operator for fronts that have no sensitivities: NSGA-II, with a regression that screens the offspring.

It starts from random designs, and so reaches parts of the front that no small step leads to.
"""

from dataclasses import dataclass

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import Problem, Space
from wdn_cli.search.island import Island
from wdn_cli.search.published.nsga2 import Nsga2Settings, offspring
from wdn_cli.search.published.population import distinct
from wdn_cli.search.sorting import fittest, pareto_levels

_POPULATION, _CANDIDATES = 80, 6
"""One of this many offspring is scored."""
_VARIATION = Nsga2Settings(population=_POPULATION * _CANDIDATES, mutations=3, creep=0.6, crossover=0.9, patience=None)
_REMEMBERED, _FEWEST = 800, 30
"""The latest designs, which the regression learns from, and how many of them must be feasible."""
_SHARE, _GENERATIONS = 0.3, 40
"""The operator has the search to itself until this share of the budget is spent, or for this many generations."""
_RIDGE = 0.5
_INFEASIBILITY_WEIGHT = 2
"""An offspring that is sure to be infeasible counts as this many standard deviations further behind."""
_PRICE_WEIGHT = 3
"""The deviation of the price as a feature. It is large, so that the ridge hardly shrinks its coefficient."""


@dataclass
class Scored:
    """Some designs with their scores."""

    designs: np.ndarray
    objectives: np.ndarray
    violation: np.ndarray

    def rows(self, rows: np.ndarray | slice) -> "Scored":
        return Scored(self.designs[rows], self.objectives[rows], self.violation[rows])


@dataclass
class Population:
    """The state of the genetic operator."""

    members: Scored
    history: Scored
    """The latest designs that were scored."""
    generation: int


def applies(problem: Problem) -> bool:
    return problem.objective_count > 1 and problem.guide is None


def runs_alone(island: Island, population: Population | None) -> bool:
    """Whether the other operators must still wait. One early find of theirs would take over a young population."""
    young = island.progress < _SHARE and (population.generation if population else 0) < _GENERATIONS
    return young and applies(island.problem)


def advance(island: Island, population: Population | None) -> Population:
    """One generation. A design of the archive joins each, so that what the other operators find spreads slowly."""
    archive, rng = island.archive, island.rng
    if population:
        candidates = offspring(population.members.designs, island.problem.space.sizes, _VARIATION, rng)
        designs = _screened(island, population, candidates)
    else:
        designs = island.random_designs(_POPULATION)
    scores = island.evaluate(designs)
    new = Scored(designs, scores.objectives, scores.violation)
    row = rng.integers(len(archive) or 1, size=min(len(archive), 1))
    migrant = Scored(archive.designs, archive.objectives, archive.violation).rows(row)
    history = _joined(population.history if population else None, new).rows(slice(-_REMEMBERED, None))
    pool = _joined(population.members if population else None, migrant, new)
    pool = pool.rows(np.flatnonzero(distinct(pool.designs)))
    members = pool.rows(fittest(pool.objectives, pareto_levels(pool.objectives, pool.violation), _POPULATION))
    island.charge(timing.generation(designs.size))
    return Population(members, history, population.generation + 1 if population else 1)


def _joined(*parts: Scored | None) -> Scored:
    columns = [(part.designs, part.objectives, part.violation) for part in parts if part]
    return Scored(*(np.concatenate(column) for column in zip(*columns, strict=True)))


def _screened(island: Island, population: Population, candidates: np.ndarray) -> np.ndarray:
    """From each set of candidates, the one predicted to be feasible and to lie furthest ahead of the population."""
    history, members = population.history, population.members
    feasible = history.violation == 0
    if feasible.sum() < _FEWEST or len(candidates) < 2 * _POPULATION:
        return candidates[:_POPULATION]
    features = _features(island.problem.space, np.concatenate([history.designs, candidates]))
    seen, new = np.split(features, [len(history.designs)])
    parents = members.objectives[members.violation == 0]
    span = np.maximum(np.ptp(parents, axis=0), history.objectives[feasible].std(axis=0)) + 1e-12
    predicted = regression(seen[feasible], history.objectives[feasible], new)
    lag = ((predicted[:, None] - parents) / span).min(axis=2).max(axis=1)
    lag += _INFEASIBILITY_WEIGHT * lag.std() * np.clip(regression(seen, 1.0 - feasible, new), 0, 1)
    sets = np.arange(len(lag) // _POPULATION * _POPULATION).reshape(_POPULATION, -1)
    island.charge(timing.regression(*seen.shape))
    return candidates[sets[np.arange(_POPULATION), lag[sets].argmin(axis=1)]]


def _features(space: Space, designs: np.ndarray) -> np.ndarray:
    """Each option as a share of its range, and the design's price."""
    price = space.price[np.arange(len(space.sizes)), designs].sum(axis=1)
    return np.column_stack([designs / np.maximum(space.sizes - 1, 1), _PRICE_WEIGHT * price / (price.std() or 1)])


def regression(known: np.ndarray, values: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The values at `new` by ridge regression, solved over the features or the samples, whichever are fewer."""
    centre, mean = known.mean(axis=0), values.mean(axis=0)
    x, y, ridge = known - centre, values - mean, _RIDGE * np.eye(min(known.shape))
    if len(x) < x.shape[1]:
        slopes = x.T @ np.linalg.solve(x @ x.T + ridge, y)
    else:
        slopes = np.linalg.solve(x.T @ x + ridge, x.T @ y)
    return mean + (new - centre) @ slopes
