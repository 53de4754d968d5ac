"""How long a run will take on this machine."""

import time
from dataclasses import dataclass

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import DESIGN, Scope
from wdn_cli.core.operation_guide import OperationGuide
from wdn_cli.runner.problem import Problem, ProblemFactory
from wdn_cli.runner.setup import cores, search_for

_SAMPLE_SECONDS = 0.2
"""To aim for in timing the moves of one batch."""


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
    """From the time that a few typical designs take. It is only rough."""
    search, count = search_for(ProblemFactory(problem.study.case, problem.study.spec.search.engine)), cores(jobs)
    is_auto = search.algorithm.name == "auto"
    if is_auto and problem.operation:
        each, pace = _operation_seconds(problem, problem.operation)
        predicting = 0.0
    else:
        each = _seconds_of_large_options(problem)
        is_light = problem.approximate and not problem.reinforcement
        share = timing.PREDICTING_SHARE_BESIDE_FAST if is_light else timing.PREDICTING_SHARE
        pace, predicting = each / problem.estimated_seconds, share * (is_auto and bool(problem.guide))
    # The cap on the estimated seconds already counts the time for predicting.
    wanted, cap = (search.evaluations or np.inf) * each, (search.estimated_seconds or np.inf) * pace
    solving, searching = min(wanted, cap) / count, min(wanted * (1 + predicting), cap) / count
    searching *= 1 + timing.NO_REGRET_SHARE * (is_auto and len(problem.study.tree.years) > 1)
    reporting = timing.REPORT + min(timing.REPORT_DESIGNS * problem.confirming_seconds, timing.LONGEST_REPORT)
    seconds = min(searching + timing.START_UP, search.seconds or np.inf) + reporting
    saving = min(solving, seconds) * (1 - 1 / timing.FAST_ENGINE_GAIN) * (problem.engine == "epanet")
    return Forecast(search.evaluations, count, seconds, saving, search.estimated_seconds)


def _seconds_of_large_options(problem: Problem) -> float:
    """For one design. Large works are the ones that are likely to be solved to the end."""
    space, account = problem.space, problem.study.capital_costs.account
    designs = np.random.default_rng(0).integers(space.sizes // 2, space.sizes, (problem.batch, len(space.sizes)))
    designs = designs.astype(DESIGN)
    keys = account(designs)[2]
    if problem.estimated_seconds < 1:  # Load the compiled code.
        problem.evaluator.score(space.safe[None], account(space.safe[None])[2])
    started = time.perf_counter()
    problem.evaluator.score(designs, keys)
    return (time.perf_counter() - started) / len(designs)


def _operation_seconds(problem: Problem, guide: OperationGuide) -> tuple[float, float]:
    """For one evaluation, and for one estimated second. Random operation fails at once, so it times moves instead."""
    rng, counters = np.random.default_rng(0), problem.counters
    best = _typical_operation(problem, problem.repaired(guide.first_designs(rng)))
    count = int(np.clip(_SAMPLE_SECONDS / problem.estimated_seconds, 1, 4) * problem.batch)
    parents, unlimited, gradient = np.tile(best, (count, 1)), np.full(count, np.inf), np.eye(problem.objective_count)[0]
    for _ in range(1 + problem.approximate):  # The first turn loads the compiled code.
        started, estimated = time.perf_counter(), counters.estimated_seconds
        designs = problem.repaired(guide.propose(rng, parents, rng.integers(guide.kinds, size=count), gradient, None))
        problem.screen(designs, Scope.PERIODS, unlimited, unlimited)
        seconds, estimated = time.perf_counter() - started, counters.estimated_seconds - estimated
    has_replanning = guide.replanning_seconds(0) < np.inf
    more = 1 + timing.REPLANNING_SHARE * has_replanning + timing.LATER_STAGES_SHARE * bool(problem.scope)
    return seconds / count * more, seconds / estimated


def _typical_operation(problem: Problem, first: np.ndarray) -> np.ndarray:
    """The last of the first designs that lasts its periods. The safest can take ten times the usual number of steps."""
    unlimited = np.full(1, np.inf)
    for design in first[::-1]:
        if np.isfinite(problem.screen(design[None], Scope.PERIODS, unlimited, unlimited).objectives).all():
            break
    return np.asarray(design)
