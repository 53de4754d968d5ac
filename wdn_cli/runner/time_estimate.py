"""How long a run will take on this machine."""

import time
from dataclasses import dataclass, replace

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import DESIGN
from wdn_cli.planning.study import Study
from wdn_cli.runner.problem import Problem, ProblemFactory
from wdn_cli.runner.scenario_optima import needs_optima
from wdn_cli.runner.setup import cores, search_for
from wdn_cli.search.driver import Search, begin, least_share, rounds

_TRIAL_SECONDS = 2.0
_MOST_BATCHES, _BATCH_SECONDS = 15, 0.3
"""For all the batches that are timed. One alone takes a few milliseconds, which can vary by a factor of two."""


@dataclass(frozen=True)
class Forecast:
    """The expected size and duration of a run."""

    evaluations: int | None
    cores: int
    seconds: float
    shortest: float
    """The seconds if it settles as early as it may. The same as `seconds` for a run that cannot stop early."""
    saving: float
    """The seconds that the fast engine would save for the same evaluations."""
    cap: float | None
    """Estimated seconds of one core, if the run has no budget."""


def forecast(problem: Problem, jobs: int | None) -> Forecast:
    """From the time that a few typical designs take, or the first rounds of the search. It is only rough."""
    study, count = problem.study, cores(jobs)
    optima = (1.0,) * len(study.tree.scenarios) if needs_optima(study) else None  # Their values do not change the time.
    search = search_for(ProblemFactory(study.case, study.spec.search.engine, optima=optima))
    is_auto = search.algorithm.name == "auto"
    each, pace, predicting = _rates(problem, search) if search.evaluations else (1.0, 1.0, 0.0)
    # The cap on the estimated seconds already counts the time for predicting.
    wanted, cap = (search.evaluations or np.inf) * each, (search.estimated_seconds or np.inf) * pace
    speed = count / (1 + timing.WAITING * (count > 1))
    solving, searching = min(wanted, cap) / speed, min(wanted * (1 + predicting), cap) / speed
    searching *= 1 + timing.NO_REGRET_SHARE * (is_auto and len(study.tree.years) > 1)
    reporting = timing.REPORT + min(timing.REPORT_DESIGNS * problem.confirming_seconds, timing.LONGEST_REPORT)
    limit, before = search.seconds or np.inf, 0.0
    if optima:  # Their searches come first, and have the same limit on time.
        before = min(searching * _share_for_optima(study) + timing.START_UP, limit)
    seconds, shortest = (
        before + min(searching * share + timing.START_UP, limit) + reporting for share in (1, least_share(search))
    )
    saving = min(solving, seconds) * (1 - 1 / timing.FAST_ENGINE_GAIN) * (problem.engine == "epanet")
    return Forecast(search.evaluations, count, seconds, shortest, saving, search.estimated_seconds)


def _share_for_optima(study: Study) -> float:
    """Of the search's time. A scenario has only its own branches to solve, and a default budget for their variables."""
    own = len(study.tree.years) / len(study.tree.branches)
    return own if study.spec.search.evaluations else own**2


def _rates(problem: Problem, search: Search) -> tuple[float, float, float]:
    """The seconds for one evaluation and for one estimated second, and the share of the first that predicting adds."""
    is_auto = search.algorithm.name == "auto"
    if is_auto and problem.operation:  # Random operation fails at once, or takes thousands of time steps.
        return *_trial(search), 0.0
    each = _seconds_of_large_options(problem)
    # Beside the fast engine, the search's own work takes most of the time.
    is_capped = problem.approximate and search.estimated_seconds
    pace = _trial(search)[1] if is_capped else each / problem.estimated_seconds
    is_light = problem.approximate and not problem.reinforcement
    share = timing.PREDICTING_SHARE_BESIDE_FAST if is_light else timing.PREDICTING_SHARE
    return each, pace, share * (is_auto and bool(problem.guide))


def _seconds_of_large_options(problem: Problem) -> float:
    """For one design. Large works are the ones that are likely to be solved to the end."""
    space, account, rng = problem.space, problem.study.capital_costs.account, np.random.default_rng(0)
    if problem.estimated_seconds < 1:  # Load the compiled code.
        problem.evaluator.score(space.safe[None], account(space.safe[None])[2])
    times: list[float] = []
    while len(times) < _MOST_BATCHES and sum(times) < _BATCH_SECONDS:
        designs = rng.integers(space.sizes // 2, space.sizes, (problem.batch, len(space.sizes))).astype(DESIGN)
        keys = account(designs)[2]
        problem.evaluator.reset(1)
        started = time.perf_counter()
        problem.evaluator.score(designs, keys)
        times.append(time.perf_counter() - started)
    return float(np.median(times)) / problem.batch


def _trial(search: Search) -> tuple[float, float]:
    """The seconds for one evaluation and for one estimated second, from the first rounds of one island."""
    search = replace(search, islands=1, seconds=None)
    progress, spent = begin(search), []
    for _ in rounds(search, progress):
        spent.append(np.array([progress.seconds, progress.evaluations, progress.estimated_seconds]))
        later = spent[-1] - spent[0]  # The first round also builds tables, and solves the safest design.
        if later[0] >= _TRIAL_SECONDS and later.all():
            break
    seconds, evaluations, estimated = later if later.all() else spent[-1]
    return seconds / max(evaluations, 1), seconds / estimated
