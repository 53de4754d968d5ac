"""How long a run will take on this machine."""

import time
from dataclasses import dataclass, replace

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import DESIGN
from wdn_cli.runner.problem import Problem, ProblemFactory
from wdn_cli.runner.scenario_optima import needs_optima
from wdn_cli.runner.setup import cores, search_for
from wdn_cli.search.driver import Search, begin, least_share, rounds

_TRIAL_SECONDS = 2.0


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
    seconds, shortest = (
        min(searching * share + timing.START_UP, search.seconds or np.inf) * (2 if optima else 1) + reporting
        for share in (1, least_share(search))
    )
    saving = min(solving, seconds) * (1 - 1 / timing.FAST_ENGINE_GAIN) * (problem.engine == "epanet")
    return Forecast(search.evaluations, count, seconds, shortest, saving, search.estimated_seconds)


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
    space, account = problem.space, problem.study.capital_costs.account
    designs = np.random.default_rng(0).integers(space.sizes // 2, space.sizes, (problem.batch, len(space.sizes)))
    designs = designs.astype(DESIGN)
    keys = account(designs)[2]
    if problem.estimated_seconds < 1:  # Load the compiled code.
        problem.evaluator.score(space.safe[None], account(space.safe[None])[2])
    started = time.perf_counter()
    problem.evaluator.score(designs, keys)
    return (time.perf_counter() - started) / len(designs)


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
