"""How long a run will take on this machine."""

import time
from dataclasses import dataclass

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import DESIGN
from wdn_cli.runner.problem import Problem, ProblemFactory
from wdn_cli.runner.setup import cores, search_for


@dataclass(frozen=True)
class Forecast:
    """The expected size and duration of a run."""

    evaluations: int | None
    cores: int
    seconds: float
    saving: float
    """The seconds that the fast engine would save for the same evaluations."""
    cap: float | None
    """Estimated seconds of one core, if the run has no budget. It may then stop sooner than `seconds`."""


def forecast(problem: Problem, jobs: int | None) -> Forecast:
    """From the time that a few designs take. Many of a search's designs need less, so it is only rough."""
    study, space = problem.study, problem.space
    search, count = search_for(ProblemFactory(study.case, study.spec.search.engine)), cores(jobs)
    designs = np.random.default_rng(0).integers(space.sizes // 2, space.sizes, (problem.batch, len(space.sizes)))
    keys = study.capital_costs.account(designs.astype(DESIGN))[2]
    if problem.estimated_seconds < 1:
        problem.evaluator.score(
            space.safe[None], study.capital_costs.account(space.safe[None])[2]
        )  # Loads the compiled code.
    started = time.perf_counter()
    problem.evaluator.score(designs.astype(DESIGN), keys)
    each = (time.perf_counter() - started) / len(designs)
    evaluations = search.evaluations or np.inf
    if search.estimated_seconds:
        evaluations = min(evaluations, search.estimated_seconds / problem.estimated_seconds)
    solving = evaluations * each / count
    predicting = solving * timing.PREDICTING_SHARE * (search.algorithm.name == "auto" and problem.guide is not None)
    seconds = min(solving + predicting + timing.START_UP, search.seconds or np.inf)
    could_gain = problem.engine == "epanet"
    return Forecast(
        search.evaluations,
        count,
        seconds,
        min(solving, seconds) * (1 - 1 / timing.FAST_ENGINE_GAIN) if could_gain else 0.0,
        search.estimated_seconds,
    )
