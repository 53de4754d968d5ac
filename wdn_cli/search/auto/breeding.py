"""For a front that the problem cannot guide: a population whose offspring are screened by a regression.

It starts from random designs, and so reaches parts of the front that no small step leads to.
"""

import numpy as np

from wdn_cli.core.contract import Problem, Space
from wdn_cli.search.island import Island, State
from wdn_cli.search.published.nsga2 import Nsga2Settings, offspring
from wdn_cli.search.published.population import distinct
from wdn_cli.search.sorting import fittest, pareto_levels

_POPULATION, _LITTER = 80, 6
"""One offspring of each litter is scored."""
_VARIATION = Nsga2Settings(population=_POPULATION * _LITTER, mutations=3, creep=0.6, crossover=0.9, patience=None)
_REMEMBERED, _FEWEST = 800, 30
"""The latest designs, which the regression learns from, and how many of them must be feasible."""
_SHARE, _GENERATIONS = 0.3, 40
"""The founding ends at this share of the budget, or after this many generations."""
_RIDGE, _CAUTION = 0.5, 2
_BRED = ("bred_designs", "bred_objectives", "bred_violation")
_SEEN = ("seen_designs", "seen_objectives", "seen_violation")


def breeds(problem: Problem) -> bool:
    return problem.objective_count > 1 and problem.guide is None


def founding(island: Island) -> bool:
    """Whether the population still has the search to itself. Else one early find of another way would take it over."""
    young = island.progress < _SHARE and int(island.state.get("generation", 0)) < _GENERATIONS
    return young and breeds(island.problem)


def breed(island: Island) -> None:
    """One generation. A design of the archive joins each, so that what the other ways find spreads slowly."""
    state, archive, rng = island.state, island.archive, island.rng
    if _BRED[0] in state:
        designs = _screened(island, offspring(state[_BRED[0]], island.problem.space.sizes, _VARIATION, rng))
    else:
        designs = island.random_designs(_POPULATION)
    scores = island.evaluate(designs)
    new = (designs, scores.objectives, scores.violation)
    guest = rng.integers(len(archive) or 1, size=min(len(archive), 1))
    guests = (archive.designs[guest], archive.objectives[guest], archive.violation[guest])
    state.update((key, column[-_REMEMBERED:]) for key, column in zip(_SEEN, _joined(state, _SEEN, new), strict=True))
    pool = _joined(state, _BRED, guests, new)
    rows = np.flatnonzero(distinct(pool[0]))
    _, objectives, violation = (column[rows] for column in pool)
    best = rows[fittest(objectives, pareto_levels(objectives, violation), _POPULATION)]
    state.update((key, column[best]) for key, column in zip(_BRED, pool, strict=True))
    state["generation"] = np.array(state.get("generation", 0) + 1)
    island.charge(1e-3 + 1e-7 * designs.size)


def _joined(state: State, keys: tuple[str, ...], *more: tuple[np.ndarray, ...]) -> list[np.ndarray]:
    kept = [tuple(state[key] for key in keys)] if keys[0] in state else []
    return [np.concatenate(parts) for parts in zip(*kept, *more, strict=True)]


def _screened(island: Island, candidates: np.ndarray) -> np.ndarray:
    """Of each litter, the one that is predicted to lie furthest ahead of the population, and to be feasible."""
    state, space = island.state, island.problem.space
    designs, objectives, violation = (state[key] for key in _SEEN)
    feasible = violation == 0
    if feasible.sum() < _FEWEST or len(candidates) < 2 * _POPULATION:
        return candidates[:_POPULATION]
    seen, new = np.split(_features(space, np.concatenate([designs, candidates])), [len(designs)])
    parents = state[_BRED[1]][state[_BRED[2]] == 0]
    span = np.maximum(np.ptp(parents, axis=0), objectives[feasible].std(axis=0)) + 1e-12
    guess = regression(seen[feasible], objectives[feasible], new)
    lag = ((guess[:, None] - parents) / span).min(axis=2).max(axis=1)
    lag += _CAUTION * lag.std() * np.clip(regression(seen, 1.0 - feasible, new), 0, 1)
    litters = np.arange(len(lag) // _POPULATION * _POPULATION).reshape(_POPULATION, -1)
    island.charge(2e-3 + 2e-10 * seen.size * min(seen.shape))
    return candidates[litters[np.arange(_POPULATION), lag[litters].argmin(axis=1)]]


def _features(space: Space, designs: np.ndarray) -> np.ndarray:
    """Each option as a share of its range, and the design's price."""
    price = space.price[np.arange(len(space.sizes)), designs].sum(axis=1)
    return np.column_stack([designs / np.maximum(space.sizes - 1, 1), 3 * price / (price.std() or 1)])


def regression(known: np.ndarray, values: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The values at `new` by ridge regression, solved over the features or the samples, whichever are fewer."""
    centre, level = known.mean(axis=0), values.mean(axis=0)
    x, y, ridge = known - centre, values - level, _RIDGE * np.eye(min(known.shape))
    if len(x) < x.shape[1]:
        slopes = x.T @ np.linalg.solve(x @ x.T + ridge, y)
    else:
        slopes = np.linalg.solve(x.T @ x + ridge, x.T @ y)
    return level + (new - centre) @ slopes
