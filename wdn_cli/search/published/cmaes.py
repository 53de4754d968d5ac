"""CMA-ES as Pham (2015, sections 4.4 and 5.1) applies it to discrete options, with the constants of Hansen (2016).

The `cma` library keeps its state in a graph of objects that only a pickle restores, and checkpoints hold plain arrays.
"""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from wdn_cli.core import timing
from wdn_cli.search.island import Algorithm, Island
from wdn_cli.search.published.gaussian import GaussianSettings, to_designs, to_points
from wdn_cli.search.published.restarts import RestartSettings, known_designs, may_restart
from wdn_cli.search.sorting import pareto_levels
from wdn_cli.search.state import State


class CmaesSettings(GaussianSettings, RestartSettings):
    population: int | None = Field(None, ge=4, le=10000)
    """Designs in each generation, of which the better half are parents. By default 40 ln(variables), at least 10."""
    box_penalty: float = Field(1.0, ge=0, le=1e6)
    """The weight of a sample's squared distance outside the options, against its rank from 0 to 1."""
    full_covariance: int = Field(100, ge=0, le=2000)
    """With more variables than this, only the diagonal of the covariance is learnt."""


class Rates(NamedTuple):
    weights: np.ndarray
    parents: float
    """Their effective number."""
    step_path: float
    damping: float
    path: float
    rank_one: float
    rank_many: float

    @classmethod
    def of(cls, n: int, population: int, diagonal: bool) -> "Rates":
        weights = math.log((population + 1) / 2) - np.log(np.arange(1, population // 2 + 1))
        weights /= weights.sum()
        parents = 1 / float(weights @ weights)
        step_path = (parents + 2) / (n + parents + 5)
        damping = 1 + 2 * max(0, math.sqrt((parents - 1) / (n + 1)) - 1) + step_path
        # A diagonal has fewer entries to learn, so it can learn faster (Ros and Hansen 2008).
        haste = (n + 2) / 3 if diagonal else 1
        rank_one = haste * 2 / ((n + 1.3) ** 2 + parents)
        rank_many = min(1 - rank_one, haste * 2 * (parents - 2 + 1 / parents) / ((n + 2) ** 2 + parents))
        path = (4 + parents / n) / (n + 4 + 2 * parents / n)
        return cls(weights, parents, step_path, damping, path, rank_one, rank_many)


def _step(island: Island, settings: CmaesSettings) -> None:
    state, sizes = island.state, island.problem.space.sizes
    if not state:
        _begin(island, settings, 0)
    n, diagonal = len(sizes), state["covariance"].ndim == 1
    population = settings.population or max(10, int(40 * math.log(n)))
    white = island.rng.standard_normal((population, n))
    if diagonal:
        steps = white * np.sqrt(state["covariance"])
    else:
        variances, axes = np.linalg.eigh(state["covariance"])
        steps = white @ (axes * np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))) @ axes.T
    island.charge(timing.cmaes_generation(white.size, n, diagonal))
    points = state["mean"] + state["sigma"] * steps
    scores = island.evaluate(to_designs(points, sizes))
    levels = pareto_levels(scores.objectives[:, :1], scores.violation)
    # Pham 2015, Eq. 4.2, in standard deviations and against ranks, so that one weight suits every problem.
    outside = (((points - np.clip(points, 0, 1)) / _deviations(state)) ** 2).mean(axis=1)
    fitness = np.searchsorted(np.sort(levels), levels) / population + settings.box_penalty * outside
    parents = np.argsort(fitness, kind="stable")[: population // 2]
    adapt(state, white[parents], steps[parents], Rates.of(n, population, diagonal))
    leader = levels.argmin()
    best = np.array([scores.violation[leader], scores.objectives[leader, 0]])
    if _stops(state, best, sizes, population) and may_restart(island, settings):
        _begin(island, settings, int(state["run"]) + 1)


def _begin(island: Island, settings: CmaesSettings, run: int) -> None:
    sizes = island.problem.space.sizes
    n, mean = len(sizes), np.full(len(sizes), settings.mean)
    if run == 0:
        known = known_designs(island, run)
        scores = island.evaluate(known)
        if len(island.starts):
            mean = to_points(known[pareto_levels(scores.objectives[:-1, :1], scores.violation[:-1]).argmin()], sizes)
    island.state.update(
        run=np.array(run),
        generation=np.array(0),
        mean=mean,
        sigma=np.array(settings.deviation),
        covariance=np.eye(n) if n <= settings.full_covariance else np.ones(n),
        path=np.zeros(n),
        step_path=np.zeros(n),
        last=np.full(2, np.inf),
        record=np.full(2, np.inf),
        flat=np.array(0),
        idle=np.array(0),
    )


def adapt(state: State, white: np.ndarray, steps: np.ndarray, rates: Rates) -> None:
    """Learn from the [parent, variable] steps, best first. `white` is the same before the covariance shaped them."""
    n, shift = steps.shape[1], rates.weights @ steps
    state["generation"] += 1
    state["mean"] += state["sigma"] * shift
    state["step_path"] *= 1 - rates.step_path
    state["step_path"] += math.sqrt(rates.step_path * (2 - rates.step_path) * rates.parents) * (rates.weights @ white)
    length = float(np.linalg.norm(state["step_path"])) / (math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2)))
    steady = length / math.sqrt(1 - (1 - rates.step_path) ** (2 * int(state["generation"]))) < 1.4 + 2 / (n + 1)
    fading = rates.path * (2 - rates.path)
    path = state["path"] = (1 - rates.path) * state["path"] + steady * math.sqrt(fading * rates.parents) * shift
    if state["covariance"].ndim == 1:
        one, many = path**2, rates.weights @ steps**2
    else:
        one, many = np.outer(path, path), (steps.T * rates.weights) @ steps
    state["covariance"] *= 1 - rates.rank_one * (1 - (not steady) * fading) - rates.rank_many
    state["covariance"] += rates.rank_one * one + rates.rank_many * many
    state["sigma"] *= math.exp(min(1.0, rates.step_path / rates.damping * (length - 1)))


def _deviations(state: State) -> np.ndarray:
    covariance = state["covariance"]
    return np.maximum(state["sigma"] * np.sqrt(covariance if covariance.ndim == 1 else covariance.diagonal()), 1e-12)


def _stops(state: State, best: np.ndarray, sizes: np.ndarray, population: int) -> bool:
    """Pham 2015, section 4.4.4, with tolerances in options. `best` is this generation's violation and objective."""
    improved = tuple(best) < tuple(state["record"])
    state.update(
        flat=np.array(state["flat"] + 1 if np.array_equal(best, state["last"]) else 0),
        idle=np.array(0 if improved else state["idle"] + 1),
        record=best if improved else state["record"],
        last=best,
    )
    window, deviations = 10 + math.ceil(30 * len(sizes) / population), _deviations(state)
    settled = state["flat"] >= window or state["idle"] >= 10 * window or (deviations * sizes).max() < 0.01
    return bool(settled or deviations.max() > 1e3)


ALGORITHM = Algorithm(
    name="cmaes",
    summary="Covariance matrix adaptation evolution strategy (Pham 2015)",
    settings=CmaesSettings,
    step=_step,
    many_objectives=False,
)
