"""MO-CMA-ES (Igel et al. 2007) as Pham (2015, section 4.4.2) applies it: each design adapts its own Gaussian."""

import math
from statistics import NormalDist

import moocore
import numpy as np
from pydantic import Field

from wdn_cli.core import timing
from wdn_cli.search.archive import normalise, spread
from wdn_cli.search.island import Algorithm, Island
from wdn_cli.search.published.gaussian import GaussianSettings, to_designs, to_points
from wdn_cli.search.published.population import PopulationSettings, begin_again, distinct, founders, stalled
from wdn_cli.search.published.restarts import may_restart
from wdn_cli.search.sorting import pareto_levels
from wdn_cli.search.state import State

TARGET = 1 / (5 + math.sqrt(0.5))
"""The success rate at which a step size stays as it is."""
SMOOTHING = TARGET / (2 + TARGET)
THRESHOLD = 0.44
"""Above this success rate, steps are too short to say anything about direction."""


class MocmaesSettings(GaussianSettings, PopulationSettings):
    population: int = Field(50, ge=4, le=5000)
    """The designs kept. Each has one offspring in each generation."""
    full_covariance: int = Field(40, ge=0, le=200)
    """With more variables than this, only the diagonal of each design's covariance is learnt."""


def _step(island: Island, settings: MocmaesSettings) -> None:
    state, sizes = island.state, island.problem.space.sizes
    if "designs" not in state:
        _begin(island, settings)
        return
    steps = _draw(island)
    designs = to_designs(to_points(state["designs"], sizes) + _stretch(state, sizes) * steps, sizes)
    scores = island.evaluate(designs)
    count = len(designs)
    pool = {
        "designs": np.concatenate([state["designs"], designs]),
        "objectives": np.concatenate([state["objectives"], scores.objectives]),
        "violation": np.concatenate([state["violation"], scores.violation]),
    }
    levels = pareto_levels(pool["objectives"], pool["violation"])
    levels[~distinct(pool["designs"])] = len(levels)
    kept = survivors(pool["objectives"], pool["violation"], levels, settings.population)
    if scores.objectives.shape[1] > 2:
        island.charge(timing.hypervolume_selection(count))
    succeeded = np.isin(np.arange(count) + count, kept) & (levels[count:] <= levels[:count])
    _adapt_step_sizes(state, succeeded, len(sizes))
    state.update({name: state[name][kept % count] for name in ("sigma", "success", "path", "covariance")})
    state.update({name: column[kept] for name, column in pool.items()}, levels=levels[kept])
    born = np.flatnonzero(kept >= count)
    _adapt_covariances(state, born, steps[kept[born] - count])
    if stalled(island, settings) and may_restart(island, settings):
        begin_again(state)


def _begin(island: Island, settings: MocmaesSettings) -> None:
    state, sizes = island.state, island.problem.space.sizes
    run, n = int(state.setdefault("run", np.array(0))), len(sizes)
    points = island.rng.normal(settings.mean, settings.deviation, (settings.population, n))
    designs = founders(island, run, to_designs(points, sizes))
    scores = island.evaluate(designs)
    levels = pareto_levels(scores.objectives, scores.violation)
    kept = survivors(scores.objectives, scores.violation, levels, settings.population)
    state.update(
        designs=designs[kept],
        objectives=scores.objectives[kept],
        violation=scores.violation[kept],
        # The best step of a single parent is this much shorter than its distance from the optimum.
        sigma=np.full(len(kept), settings.deviation / math.sqrt(n)),
        success=np.full(len(kept), TARGET),
        path=np.zeros((len(kept), n)),
        covariance=np.tile(np.eye(n), (len(kept), 1, 1)) if n <= settings.full_covariance else np.ones((len(kept), n)),
    )


def _draw(island: Island) -> np.ndarray:
    """[design, variable] a step from each design's covariance."""
    covariance = island.state["covariance"]
    white = island.rng.standard_normal(covariance.shape[:2])
    island.charge(timing.mocmaes_generation(white.size, covariance.size))
    if covariance.ndim == 2:
        return white * np.sqrt(covariance)
    return np.einsum("dij,dj->di", np.linalg.cholesky(covariance + 1e-10 * np.eye(white.shape[1])), white)


def _stretch(state: State, sizes: np.ndarray) -> np.ndarray:
    """[design, variable] the step size, raised where a variable would hardly ever leave its option."""
    covariance = state["covariance"]
    deviations = np.sqrt((covariance if covariance.ndim == 2 else covariance.diagonal(axis1=1, axis2=2)) + 1e-10)
    # At this deviation, about two variables in all cross into another cell.
    least = 0.5 / NormalDist().inv_cdf(1 - 1 / max(4, int((sizes > 1).sum()))) / sizes / deviations
    state["sigma"] = np.clip(state["sigma"], least.min(axis=1), 1 / deviations.min(axis=1))
    return np.maximum(state["sigma"][:, None], least)


def _adapt_step_sizes(state: State, succeeded: np.ndarray, n: int) -> None:
    state["success"] += SMOOTHING * (succeeded - state["success"])
    state["sigma"] *= np.exp((state["success"] - TARGET) / (1 - TARGET) / (1 + n / 2))


def _adapt_covariances(state: State, rows: np.ndarray, steps: np.ndarray) -> None:
    n, diagonal = steps.shape[1], state["covariance"].ndim == 2
    rate, learning = 2 / (n + 2), 2 / (n**2 + 6) * ((n + 2) / 3 if diagonal else 1)
    fading, steady = rate * (2 - rate), state["success"][rows, None] < THRESHOLD
    path = state["path"][rows] = (1 - rate) * state["path"][rows] + steady * math.sqrt(fading) * steps
    kept = 1 - learning + learning * fading * ~steady
    if diagonal:
        state["covariance"][rows] = kept * state["covariance"][rows] + learning * path**2
    else:
        outer = path[:, :, None] * path[:, None, :]
        state["covariance"][rows] = kept[:, :, None] * state["covariance"][rows] + learning * outer


def survivors(objectives: np.ndarray, violation: np.ndarray, levels: np.ndarray, count: int) -> np.ndarray:
    """The rows of the best `count` designs: whole fronts, then those of the next that add most hypervolume."""
    last = np.sort(levels)[count - 1]
    # Reversed, so that ties go to the offspring and the population can drift across a plateau.
    sure, tied = np.flatnonzero(levels < last), np.flatnonzero(levels == last)[::-1]
    places = count - len(sure)
    if places < len(tied) and objectives.shape[1] > 1 and last < len(levels) and violation[tied[0]] == 0:
        tied = tied[(_most_volume if objectives.shape[1] == 3 else spread)(objectives[tied], places)]
    return np.concatenate([sure, tied[:places]])


def _most_volume(objectives: np.ndarray, count: int) -> np.ndarray:
    points, rows = normalise(objectives), np.arange(len(objectives))
    extreme = np.isin(rows, points.argmin(axis=0))
    while len(rows) > count:
        volume = moocore.hv_contributions(points[rows], ref=np.full(3, 1.1))
        rows = np.delete(rows, np.argmin(np.where(extreme[rows], np.inf, volume)))
    return rows


ALGORITHM = Algorithm(
    name="mocmaes",
    summary="Multi-objective covariance matrix adaptation evolution strategy (Pham 2015)",
    settings=MocmaesSettings,
    step=_step,
)
