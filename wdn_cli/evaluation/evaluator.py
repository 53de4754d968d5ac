"""Solves the branches of many designs, each different one once, and keeps a few numbers from each."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import Counters, Scope
from wdn_cli.evaluation.branch_cache import BranchCache
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.cash_flow import running_columns
from wdn_cli.evaluation.constraints import violation
from wdn_cli.evaluation.cutoffs import EpanetCutoffs
from wdn_cli.evaluation.decision_points import lift_conditions
from wdn_cli.evaluation.events import shortened, solve_if_needed
from wdn_cli.evaluation.metrics import CALCULATIONS
from wdn_cli.evaluation.metrics.calculation import Calculation, Solve
from wdn_cli.hydraulics.engines import open_solver
from wdn_cli.hydraulics.events import ProjectSolver, is_event
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults, Outcome, Solver
from wdn_cli.hydraulics.summary import Cutoff
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.study import MOMENTS_A_STEP, Study
from wdn_cli.planning.variables import Column

VIOLATION, MARGIN = ("violation", "sum"), ("margin", "worst")
ITERATIONS = ("iterations", "sum")
_SALT = 0x2545F4914F6CDD1D
"""Its multiples make the keys of branches that were scored in part."""
_CELLS = 2**18
"""Moments times links in one call to the solver: enough to hide the call, few enough to stay in the cache."""


class Piece(NamedTuple):
    """Some branches of some designs, to be scored. A pair is one of each."""

    designs: np.ndarray
    rows: np.ndarray
    """[pair] its design."""
    branches: np.ndarray
    """[pair]"""
    scope: Scope = Scope.COMPLETE
    most_violation: np.ndarray | None = None
    """[design] beyond which a solve may stop."""
    most_energy_cost: np.ndarray | None = None
    """[design] a day."""
    each_branch: bool = False
    """Whether a design's other branches are still wanted once one has been stopped."""
    most_iterations: float = np.inf
    """Of the fast engine, in any one ordinary period."""

    def only(self, pairs: np.ndarray | slice) -> "Piece":
        return self._replace(rows=self.rows[pairs], branches=self.branches[pairs])

    def split(self, size: int) -> list["Piece"]:
        count = len(self.rows)
        return [self] if count <= size else [self.only(slice(at, at + size)) for at in range(0, count, size)]


class Scored(NamedTuple):
    """What came of a Piece."""

    values: np.ndarray
    """[pair, column]; the violation is infinite where a solve was stopped."""
    solves: int
    failed: int
    units: float
    """Its time, in `Evaluator.unit_seconds`."""


class Evaluator:
    """Decodes, solves and measures the branches of designs with one engine, and caches the measures."""

    is_cautious = False
    """Whether a candidate that has a `most_violation` is held to more than the case's limits."""

    def __init__(
        self,
        study: Study,
        engine: str,
        objectives: Iterable[Objective],
        counters: Counters,
        counts_trials: bool = False,
    ) -> None:
        """With `counts_trials`, the time of EPANET's extended periods is estimated from its trials, not its moments."""
        self.study, self.engine, self.counters, self._counts_trials = study, engine, counters, counts_trials
        self.measures = running_columns(study)
        if study.extended:
            self.measures[ITERATIONS] = lambda solved: solved.iterations()
        self.samplers: dict[Column, Callable[[BranchResults, Solve], np.ndarray]] = {}
        """The measures that solve further states."""
        for objective in objectives:
            calculation = CALCULATIONS[objective.metric.name]
            if calculation.measure:
                self.measures[objective.column] = partial(_measure, calculation, objective)
            if calculation.sample:
                self.samplers[objective.column] = calculation.sample
        self.columns: list[Column] = [VIOLATION, MARGIN, *self.measures, *self.samplers]
        self.lifted = lift_conditions(study)
        self.margin_columns = [("margin", str(name)) for name in (*self.lifted, "branch") if self.lifted]
        """Where lifts are fitted to the pipes: the least margin in each of their conditions, and over the day."""
        self.columns += self.margin_columns
        self._local = threading.local()
        self._pool: ThreadPoolExecutor | None = None
        self._threads = 1
        self.lanes: int = getattr(self.solver, "lanes", 1)
        pairs = self.lanes // math.gcd(self.lanes, len(study.conditions)) if study.moments < self.lanes**2 else 1
        self.chunk = max(1, _CELLS // (study.moments * len(study.model.network.links) * pairs)) * pairs
        """The pairs in one call to the solver. They fill its lanes, unless one pair alone fills many."""
        self.unit_seconds = self.solver.estimated_seconds
        self.moment_seconds = self.unit_seconds * (timing.LATER_MOMENT if engine == "epanet" else 1)
        has_age = study.model.find(ParameterKind.WATER_AGE) >= 0
        self.scope = Scope(Scope.EVENTS * study.has_events + Scope.AGE * has_age)
        """All that the study has."""
        self._cache = BranchCache(len(self.columns))

    @property
    def solver(self) -> Solver:
        """This thread's."""
        if not hasattr(self._local, "solver"):
            self._local.solver = open_solver(self.study.model, self.engine)
        solver: Solver = self._local.solver
        return solver

    def reset(self, threads: int) -> None:
        self._cache.clear()
        if threads != self._threads:
            self._threads, self._pool = threads, ThreadPoolExecutor(threads) if threads > 1 else None

    def branch_seconds(self, scope: Scope = Scope.COMPLETE) -> float:
        """The estimated time of one branch in all its conditions, without samples."""
        study, step = self.study, self.study.model.network.times.step
        if not study.extended:
            return self.unit_seconds * study.moments
        counted = [it for it in study.conditions if Scope.EVENTS in scope or not it.event]
        runs = sum(condition.runs for condition in counted)
        moments = runs + MOMENTS_A_STEP * sum(condition.steps(step) for condition in counted)
        aged = MOMENTS_A_STEP * sum(it.steps(step) for it in counted if not it.event)
        return self.unit_seconds * self._units(runs, moments, aged * (Scope.AGE in scope & self.scope))

    def _units(self, runs: float, moments: float, aged: float) -> float:
        """The time of some runs that have so many moments in all, and so many with water age."""
        if self.engine == "epanet":
            return runs + timing.LATER_MOMENT * (moments - runs) + timing.AGED_MOMENT * aged
        return moments + aged * timing.age_frame(len(self.study.model.network.nodes)) / self.solver.estimated_seconds

    def score(
        self, designs: np.ndarray, keys: np.ndarray, scope: Scope = Scope.COMPLETE,
        most_violation: np.ndarray | None = None, most_energy_cost: np.ndarray | None = None, each_branch: bool = False,
        most_iterations: float = np.inf,
    ) -> dict[Column, np.ndarray]:  # fmt: skip
        """Each column as [design, branch]. The last arguments are those of a Piece."""
        if self.scope in scope:
            scope = Scope.COMPLETE
        else:
            keys = keys ^ np.uint64(_SALT * (1 + int(scope & self.scope)))
        if self.is_cautious and most_violation is not None:
            keys = keys + np.uint64(_SALT)
        looked = self._cache.look_up(keys)
        values, _, rows, branches = looked
        if len(rows):
            try:
                piece = Piece(
                    designs, rows, branches, scope, most_violation, most_energy_cost, each_branch, most_iterations
                )
                results = self._score_pieces(piece)
            except BaseException:
                self._cache.abandon()
                raise
            found = results[0].values if len(results) == 1 else np.concatenate([result.values for result in results])
            self._cache.fill_in(looked, keys, found)
            if most_violation is not None:  # Another search may have a use for what was stopped.
                self._cache.forget(keys[rows, branches][found[:, 0] == np.inf])
            self.counters.solves += sum(result.solves for result in results)
            self.counters.failed_solves += sum(result.failed for result in results)
            units = sum(result.units for result in results)
            self.counters.estimated_seconds += timing.solving(len(self.columns), self.unit_seconds, units)
        return dict(zip(self.columns, values, strict=True))

    def solved(self, design: np.ndarray, branches: np.ndarray, age: bool = True) -> Iterator[BranchResults]:
        """Some branches of one design in full, a few at a time. Water age can take far longer than the hydraulics."""
        for at in range(0, len(branches), self.chunk):
            some = branches[at : at + self.chunk]
            states = self.study.decoder.states(design[None], np.zeros(len(some), np.int64), some)
            if not age:
                states = shortened(self.study.model, states, Scope.EVENTS)
            yield BranchResults(self.study, some, states, self.solver.solve(states))

    def solved_states(self, design: np.ndarray, numbers: np.ndarray) -> BranchResults:
        """Single states of one design, each as a pair. `numbers` are branch x conditions + condition, ascending."""
        branches, conditions = np.divmod(numbers, len(self.study.conditions))
        decode = partial(self.study.decoder.states, design[None], np.zeros(1, np.int64))
        states = np.concatenate([decode(np.array([b]), conditions[branches == b]) for b in np.unique(branches)])
        return BranchResults(self.study, branches, states, self.solver.solve(states), conditions)

    def _score_pieces(self, piece: Piece) -> list[Scored]:
        pieces = piece.split(min(self.chunk, -(-len(piece.rows) // self._threads)))
        return list((self._pool.map if self._pool and len(pieces) > 1 else map)(self.score_piece, pieces))

    def _cutoff(self, piece: Piece) -> Cutoff | None:
        """For EPANET. It comes from the whole batch, so that it does not depend on how threads divide that."""
        study, most = self.study, piece.most_violation
        if most is None or self.engine != "epanet" or not study.extended or self.samplers or study.has_events:
            return None
        return self._epanet_cutoffs.of(most, piece.most_energy_cost)

    @cached_property
    def _epanet_cutoffs(self) -> EpanetCutoffs:
        return EpanetCutoffs(self.study)

    def _solve(self, states: np.ndarray, cutoff: Cutoff | None) -> tuple[HydraulicResults, float]:
        """With its time, in `unit_seconds`."""
        if not self.study.extended:
            return self.solver.solve(states), len(states)
        epanet = cast(ProjectSolver, self.solver)
        before = epanet.effort if self._counts_trials else 0.0
        results = epanet.solve(states, cutoff) if cutoff else self.solver.solve(states)
        aged = int(np.count_nonzero(results.age[:, :1] >= 0))
        if self._counts_trials:
            return results, timing.EPANET_TRIAL * (epanet.effort - before) + timing.AGED_MOMENT * aged
        runs = 1 + int(np.count_nonzero(np.diff(results.time) <= 0))
        # A period that failed has only the time at which it did.
        ended = results.time[results.start[:-1]][results.outcome != Outcome.SOLVED].sum()
        moments = len(results.time) + MOMENTS_A_STEP * float(ended) / self.study.model.network.times.step
        return results, self._units(runs, moments, aged)

    def score_piece(self, piece: Piece) -> Scored:
        """From all the moments of its states, without the cache."""
        study, counts, cutoff = self.study, [0, 0.0], self._cutoff(piece)

        def solve(states: np.ndarray) -> HydraulicResults:
            results, units = self._solve(states, cutoff)
            counts[0] += len(states)
            counts[1] += units
            return results

        states = study.decoder.states(piece.designs, piece.rows, piece.branches)
        if piece.scope != Scope.COMPLETE:
            counted = None if Scope.EVENTS in piece.scope else ~is_event(study.model, states)
            states = shortened(study.model, states, piece.scope)
            values, failed = self.measured(BranchResults(study, piece.branches, states, solve(states)), solve, counted)
        elif study.has_events:
            solved, total = solve_if_needed(study, piece.branches, states, solve)
            values, failed = self.measured(solved, solve)
            values[:, 0] = total
        else:
            values, failed = self.measured(BranchResults(study, piece.branches, states, solve(states)), solve)
        return Scored(values, int(counts[0]), failed, counts[1])

    def measured(
        self, solved: BranchResults, solve: Solve | None = None, counted: np.ndarray | None = None
    ) -> tuple[np.ndarray, int]:
        """[pair, column], and the number of states that failed. Their branches measure NaN.

        If [state] `counted` is given, the limits of the other states are left out.
        """
        total, least, broken = violation(solved)
        if counted is not None:
            total[~counted], least[:, ~counted], broken[~counted] = 0, np.inf, False
        values = np.empty((solved.shape[0], len(self.columns)))
        values[:, 0] = solved.over_conditions(total.reshape(solved.shape), "sum")
        values[:, 1] = solved.over_conditions(np.minimum(*least).reshape(solved.shape), "worst", np.minimum)
        if self.lifted:
            values[:, -len(self.margin_columns) : -1] = least[0].reshape(solved.shape)[:, self.lifted]
            values[:, -1] = least[1, :: solved.shape[1]]
        for place, measure in enumerate(self.measures.values(), 2):
            values[:, place] = measure(solved)
        for place, sample in enumerate(self.samplers.values(), 2 + len(self.measures)):
            values[:, place] = sample(solved, solve or self.solver.solve)
        if not broken.any():
            return values, 0
        values[broken.reshape(solved.shape).any(axis=1), 1:] = np.nan
        return values, int(np.count_nonzero(broken & (solved.results.outcome != Outcome.STOPPED)))


def _measure(calculation: Calculation, objective: Objective, solved: BranchResults) -> np.ndarray:
    if objective.threshold and calculation.above:
        return calculation.above(solved, objective.column[1], objective.threshold)
    assert calculation.measure
    return calculation.measure(solved, objective.column[1])
