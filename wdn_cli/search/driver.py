"""Runs an algorithm's islands in rounds, over as many cores as there are, with the same result on any number."""

import copy
import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import joblib
import numpy as np
from numba.core.event import install_timer
from threadpoolctl import threadpool_limits

from wdn_cli.core import timing
from wdn_cli.core.contract import DESIGN, Counters, Problem, Scores
from wdn_cli.core.interrupts import Stop, never
from wdn_cli.search.archive import NEAREST, Archive
from wdn_cli.search.groups import Groups, group_of
from wdn_cli.search.island import Algorithm, Island, Settings
from wdn_cli.search.state import State, pack
from wdn_cli.search.workers import Map, workers

FIRST_ROUND, LONGEST_ROUND = 0.05, 1.0
"""Estimated seconds for each island in a round. Rounds start short, so that an easy problem shows results at once."""
_BATCHES_A_ROUND = 3
"""Where batches are slow, rounds grow to this many. With fewer, cores would mostly wait for each other."""
_SHORTEST_ROUND = 0.02
"""As a share of the budget. Shorter rounds would be spent on nothing but what the islands owe."""
_GIVING_UP, _STALLED = 0.25, 0.99
"""With no feasible design after this share of the budget, the limits are eased, unless the later half of the search so
far has lowered the least violation to this share of what it was."""
WORKER_START = 1.0
"""Seconds. A search that takes less than starting a worker does has none."""
_STEADY, _STEADY_TO_STOP = 1 / 2, 1 / 3
"""A result is steady if it last improved within this first share of the search. Stopping early needs the second."""
LEAST_SHARE, _LEAST_SECONDS = 0.03, 0.6
"""No search stops early before this share of its cap, or before this many estimated seconds."""
_CAPACITY, _FEW_OBJECTIVES, _CAPACITY_FOR_MORE = 2000, 4, 500
"""The default size of the archive. With more than a few objectives, its hypervolume would take too long to work out."""
_EXHAUSTIVE = 10
"""A search with this many evaluations for each possible design is steady, however few rounds it took."""


@dataclass(frozen=True)
class Search:
    """Everything that decides a search's result. It travels to the workers, so `problem` is a factory."""

    problem: Callable[[], Problem]
    algorithm: Algorithm
    settings: Settings
    seed: int = 0
    evaluations: int | None = None
    seconds: float | None = None
    islands: int | None = None
    capacity: int | None = None
    starts: np.ndarray | None = None
    estimated_seconds: float | None = None
    """A cap on the work of all islands together. A search that has one stops before it once it has settled."""
    apart: float = 0.0
    """The share of the budget for which the islands form two groups that never see each other's designs."""


@dataclass
class PausedIsland:
    """An island between rounds."""

    rng: dict[str, Any]
    state: State = field(default_factory=dict)
    finished: bool = False
    owed: float = 0.0
    """Work that a long step did beyond its round, which the next rounds leave out."""
    distrusts: bool = False
    """As `Island.distrusts`."""


@dataclass
class Progress:
    """A search between rounds: all that is needed to go on."""

    islands: list[PausedIsland]
    archive: Archive
    rounds: int = 0
    evaluations: int = 0
    solves: int = 0
    failed_solves: int = 0
    rejected: int = 0
    seconds: float = 0.0
    history: list[list[float]] = field(default_factory=list)
    """Rows of evaluations, seconds, archive size, least violation and the best of each objective."""
    nearest: Archive | None = None
    """The least infeasible designs when the search gave up on finding a feasible one. It then has eased limits."""
    estimated_seconds: float = 0.0
    groups: Groups | None = None

    def share(self, search: Search) -> float:
        """How far the search has come: 1 once it has ended."""
        return 1.0 if all(paused.finished for paused in self.islands) else self.spent(search)

    def spent(self, search: Search) -> float:
        """The share of the budget, or of the cap."""
        so_far = self.evaluations, self.seconds, self.estimated_seconds
        budget = search.evaluations, search.seconds, search.estimated_seconds
        return min(1.0, max(used / (most or np.inf) for used, most in zip(so_far, budget, strict=True)))

    def archive_of(self, island: int) -> Archive:
        """The designs that this island may see."""
        groups = self.groups
        return groups.archives[group_of(island)] if groups and groups.joined is None else self.archive


class _Round(NamedTuple):
    """What all the islands of one round are given."""

    seconds: float
    share: float
    deadline: float
    threads: int
    nearest: np.ndarray | None
    islands: int
    grouped: bool


class _Shared(NamedTuple):
    """What an island is given of the others' results."""

    archive: Archive
    migrants: list[State]


class _Outcome(NamedTuple):
    """What one island did in a round."""

    paused: PausedIsland
    archive: Archive
    evaluations: int
    counters: Counters
    compiling: float
    """Seconds, which do not count against a time limit."""


def begin(search: Search) -> Progress:
    problem, algorithm = search.problem(), search.algorithm
    islands = 1 if algorithm.undivided and algorithm.undivided(problem) else algorithm.islands
    seeds = np.random.SeedSequence(search.seed).spawn(search.islands or islands)
    capacity = search.capacity or (_CAPACITY if problem.objective_count <= _FEW_OBJECTIVES else _CAPACITY_FOR_MORE)
    archive = Archive.empty(len(problem.space.sizes), problem.objective_count, capacity)
    groups = Groups.like(archive) if search.apart and len(seeds) > 1 else None
    return Progress([PausedIsland(dict(np.random.PCG64(seed).state)) for seed in seeds], archive, groups=groups)


def rounds(
    search: Search, progress: Progress, jobs: int = 1, stop: Stop = never, remote: Map | None = None
) -> Iterator[Progress]:
    """Advance `progress` until the budget is spent, yielding it after each round.

    A round counts whole or not at all, so a search that `stop` ends goes on later as if it never had.
    With `remote`, the islands run there.
    """
    processes = 1 if remote else min(jobs, len(progress.islands))
    threads = 1 if remote else max(1, jobs // processes)
    if (search.evaluations or np.inf) * search.problem().estimated_seconds < WORKER_START:
        processes = 1
    with nullcontext(remote) if remote else workers(processes) as parallel:
        if processes > 1:  # Start the workers before the clock.
            list(parallel(joblib.delayed(_load)(search) for _ in range(processes)))
        while progress.share(search) < 1:
            started = time.time()
            # Another machine's clock may be set differently.
            deadline = started + search.seconds - progress.seconds if search.seconds and not remote else np.inf
            seconds, allowances = _round_length(search, progress), _allowances(search, progress)
            nearest = progress.nearest.designs[0] if progress.nearest else None
            islands, grouped = progress.islands, progress.groups is not None
            terms = _Round(seconds, progress.share(search), deadline, threads, nearest, len(islands), grouped)
            shared = _shared(search, progress)
            tasks = (
                joblib.delayed(_advance)(search, index, islands[index], shared[index], allowance, terms)
                for index, allowance in allowances.items()
                if not (progress.rounds and stop())  # The first round is short, and leaves something to show.
            )
            results = list(parallel(tasks))
            if len(results) < len(allowances):
                return
            _merge(progress, dict(zip(allowances, results, strict=True)))
            progress.rounds += 1
            progress.seconds += max(time.time() - started - max(result.compiling for result in results), 1e-3)
            _record(progress)
            _ease_if_hopeless(search, progress)
            _compare_groups(search, progress)
            yield progress


def conclude(search: Search, progress: Progress) -> tuple[np.ndarray, int]:
    """The designs to report, each scored again by EPANET, and how many EPANET rejected.

    Those that the search has not archived go into its archive too, as its convergence is measured against that.
    """
    problem, archive = search.problem(), progress.archive
    designs = archive.designs if len(archive) or not progress.nearest else progress.nearest.designs
    if not progress.nearest:
        pending = [it for paused in progress.islands for it in (search.algorithm.pending or _none)(paused.state)]
        designs = np.concatenate([designs, problem.as_operated, *(design[None] for design in pending)])
    if not len(designs):
        return problem.space.safe[None], 0
    if problem.ranking and search.algorithm.front and archive.feasible:
        ranked = np.concatenate([search.algorithm.front(paused.state) for paused in progress.islands if paused.state])
        ranked = problem.repaired(ranked)
        scores = problem.confirm(ranked)
        feasible = np.flatnonzero(scores.violation == 0)
        if len(feasible):
            _, distinct = np.unique(scores.objectives[feasible], axis=0, return_index=True)
            return ranked[feasible[distinct]], len(ranked) - len(feasible)
    scores = problem.confirm(designs)
    if progress.nearest and scores.violation.all():
        return designs[np.unique(np.linspace(0, len(designs) - 1, NEAREST).astype(int))], 0
    final = Archive.empty(designs.shape[1], problem.objective_count, archive.capacity)
    final.add(designs, scores.objectives, scores.violation)
    archived = len(archive)
    rejected = int(np.count_nonzero(scores.violation[:archived])) * (archive.feasible and not progress.nearest)
    if not progress.nearest and len(designs) > archived:
        _add_scored(progress, designs[archived:], Scores(*(column[archived:] for column in scores)))
    return final.designs, rejected


def _none(_: State) -> list[np.ndarray]:
    return []


def add_designs(search: Search, progress: Progress, designs: np.ndarray) -> None:
    """Give a finished search some designs that were found in another way."""
    _add_scored(progress, designs, search.problem().confirm(designs))


def _add_scored(progress: Progress, designs: np.ndarray, scores: Scores) -> None:
    scored = np.isfinite(scores.objectives).all(axis=1)
    progress.archive.add(designs[scored], scores.objectives[scored], scores.violation[scored])
    progress.archive.trim()
    del progress.history[-1:]
    _record(progress)


def is_steady(search: Search, progress: Progress, share: float = _STEADY) -> bool:
    """Whether the result has not improved since this first share of a search with groups."""
    if np.log(max(progress.evaluations, 1) / _EXHAUSTIVE) >= np.log(search.problem().space.sizes).sum():
        return True
    return progress.groups is not None and progress.groups.improved <= share * progress.estimated_seconds


def least_share(search: Search) -> float:
    """Of its budget, which a search always spends. To stop early it needs a cap, and two groups that can agree."""
    return LEAST_SHARE if search.estimated_seconds and begin(search).groups else 1.0


def _round_length(search: Search, progress: Progress) -> float:
    """A round is cut short where it would pass the cap, or the moment at which the groups join."""
    problem = search.problem()
    longest = max(LONGEST_ROUND, _BATCHES_A_ROUND * problem.batch * problem.estimated_seconds)
    seconds = min(longest, FIRST_ROUND * 1.5 ** min(progress.rounds, 20))
    share, left = progress.share(search), np.inf
    if cap := search.estimated_seconds:
        left = max(cap - progress.estimated_seconds, _SHORTEST_ROUND * cap)
    if share and progress.groups and progress.groups.joined is None:
        left = min(left, max(search.apart - share, _SHORTEST_ROUND) * progress.estimated_seconds / share)
    return min(seconds, left / len(progress.islands))


def _shared(search: Search, progress: Progress) -> list[_Shared]:
    """[island] from the islands of its group, or from all once the groups have joined."""
    of_state, archives = search.algorithm.migrants, list(map(progress.archive_of, range(len(progress.islands))))
    migrants = [of_state(paused.state) if of_state else None for paused in progress.islands]
    return [
        _Shared(own, [it for other, it in enumerate(migrants) if it and other != index and archives[other] is own])
        for index, own in enumerate(archives)
    ]


def _merge(progress: Progress, outcomes: dict[int, _Outcome]) -> None:
    for index, (paused, archive, evaluations, counters, _) in outcomes.items():
        progress.islands[index] = paused
        progress.archive_of(index).add(archive.designs, archive.objectives, archive.violation)
        progress.evaluations += evaluations
        progress.solves += counters.solves
        progress.failed_solves += counters.failed_solves
        progress.rejected += counters.rejected
        progress.estimated_seconds += float(counters.estimated_seconds)
    if progress.groups and progress.groups.joined is None:
        for own in progress.groups.archives:
            own.trim()
            progress.archive.add(own.designs, own.objectives, own.violation)
    progress.archive.trim()


def _compare_groups(search: Search, progress: Progress) -> None:
    """Stop a search that has a cap once it has settled, and join the groups when their time is over."""
    groups, share, spent = progress.groups, progress.share(search), progress.estimated_seconds
    if groups is None:
        return
    groups.note_improvement(progress.archive, spent)
    if search.algorithm.opening and any(search.algorithm.opening(paused.state) for paused in progress.islands):
        # The search then goes on for at least half as long again after its opening.
        groups.improved = max(groups.improved, _STEADY * spent)
    if groups.joined is not None or share >= 1:
        return
    may_stop = search.estimated_seconds and share >= LEAST_SHARE and spent >= _LEAST_SECONDS
    if may_stop and is_steady(search, progress, _STEADY_TO_STOP):
        agreement = groups.agreement(progress.archive)
        if agreement and agreement.close:
            for paused in progress.islands:
                paused.finished = True
            return
    if share >= search.apart:
        groups.joined = share


def _allowances(search: Search, progress: Progress) -> dict[int, int]:
    """The evaluations left, shared among the islands that still run."""
    running = [index for index, paused in enumerate(progress.islands) if not paused.finished]
    left = search.evaluations - progress.evaluations if search.evaluations else 2**62
    shares = {index: (left + len(running) - 1 - place) // len(running) for place, index in enumerate(running)}
    return {index: share for index, share in shares.items() if share > 0}


def _ease_if_hopeless(search: Search, progress: Progress) -> None:
    """Start again with easier limits where they seem out of reach, to find the cheapest of the nearest designs."""
    archive, history = progress.archive, progress.history
    if progress.nearest or archive.feasible or not len(archive) or not _GIVING_UP <= progress.share(search) < 1:
        return
    earlier = next((row[3] for row in reversed(history) if 2 * row[0] <= progress.evaluations), np.inf)
    problem = search.problem()
    if archive.violation[0] > _STALLED * earlier and problem.eased(archive.designs[0]):
        if len(problem.as_operated) and not problem.confirm(problem.as_operated).violation[0]:
            return  # The network keeps the limits as it is, so they are within reach.
        progress.nearest = archive
        progress.archive = Archive.empty(archive.designs.shape[1], archive.objectives.shape[1], archive.capacity)
        progress.islands = [PausedIsland(paused.rng, distrusts=paused.distrusts) for paused in progress.islands]
        progress.groups = None  # The result is infeasible, so no advice depends on their agreement.


def _advance(
    search: Search, index: int, paused: PausedIsland, shared: _Shared, allowance: int, terms: _Round
) -> _Outcome:
    """One island's round."""
    seconds, share, deadline, threads, nearest, islands, grouped = terms
    problem, archive = search.problem(), shared.archive
    starts = (
        np.empty((0, archive.designs.shape[1]), DESIGN) if search.starts is None else problem.repaired(search.starts)
    )
    if nearest is not None:
        problem, starts = problem.eased(nearest) or problem, nearest[None]
    problem.reset(threads)
    rng = np.random.Generator(np.random.PCG64())
    rng.bit_generator.state = paused.rng
    island = Island(problem, index, rng, copy.deepcopy(paused.state), copy.copy(archive), starts, allowance, share)
    island.islands, island.distrusts, island.migrants = islands, paused.distrusts, shared.migrants
    compiling: list[float] = []
    # One thread for linear algebra: its sums then come out the same whatever the number of jobs.
    with threadpool_limits(1), install_timer("numba:compiler_lock", compiling.append):
        if not len(archive):
            island.evaluate(starts)
            if (
                grouped and index == 1 and not problem.operation
            ):  # The islands share out the first designs, and this one goes to the first group.
                island.evaluate(problem.space.safe[None])
        for step in itertools.count():
            # The very first step is always taken, so that even the shortest run has something to show.
            island.deadline = deadline if step or len(archive) or index else np.inf
            if island.spent or paused.owed + problem.counters.estimated_seconds >= seconds:
                break
            search.algorithm.step(island, search.settings)
            island.charge(timing.SEARCH_STEP)
            if (step + 1).bit_count() == 1:  # Ever more seldom, as a solve by EPANET can take longer than a step.
                island.confirm_best()
        island.confirm_best()
    counters = problem.counters
    owed = max(0, paused.owed + counters.estimated_seconds - seconds)
    state = pack(island.typed_state) if island.typed_state else island.state
    after = PausedIsland(dict(rng.bit_generator.state), state, island.finished, owed, island.distrusts)
    return _Outcome(after, island.archive, island.evaluations, copy.copy(counters), sum(compiling))


def _load(search: Search) -> None:
    search.problem()


def _record(progress: Progress) -> None:
    archive = progress.archive
    if len(archive):
        best = archive.objectives.min(axis=0).tolist()
        violation = (progress.nearest or archive).violation[0]
        progress.history.append([progress.evaluations, progress.seconds, len(archive), violation, *best])
        if len(progress.history) > 1000:
            del progress.history[1:-1:2]
