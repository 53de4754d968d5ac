"""An Evaluator for extended periods on the fast engine, which works from summaries."""

from collections.abc import Iterable

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import Counters, Scope
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.constraints import KNEE
from wdn_cli.evaluation.emptying import Emptying
from wdn_cli.evaluation.evaluator import Evaluator, Piece, Scored
from wdn_cli.evaluation.summarised import SummarisedResults, bounds_of, meter_of
from wdn_cli.evaluation.working_set import WorkingSet
from wdn_cli.hydraulics.events import is_event
from wdn_cli.hydraulics.fast.extended.summariser import Summariser
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.hydraulics.results import Outcome
from wdn_cli.hydraulics.summary import Cutoffs
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.study import Study

_CELLS = 2**20
"""States times their numbers in one call to the solver."""
_AGED_CELLS = 2**24
"""Moments times links that are held at a time for water age."""


class SummaryEvaluator(Evaluator):
    """For a study of which `can_summarise` is true. Its threads share each piece, inside the solver."""

    def __init__(self, study: Study, objectives: Iterable[Objective], counters: Counters, judge: Evaluator) -> None:
        """`judge` has the same objectives, and scores with EPANET what the fast engine cannot solve."""
        super().__init__(study, "fast", objectives, counters)
        model, self._judge = study.model, judge
        self._emptying = Emptying(judge)
        self._drifts = any(parameter.kind == ParameterKind.START_LEVEL for parameter in model.parameters)
        self.is_cautious = bool(self._emptying.avoided.any()) or self._drifts
        self.summariser = Summariser(model, self._emptying.watched(bounds_of(study)), meter_of(study))
        self._working_set = WorkingSet(np.tile(self._iterations(Scope.COMPLETE), len(study.tree.branches)))
        self.unit_seconds = self.summariser.iteration_seconds
        self.moment_seconds = self.unit_seconds * timing.ITERATIONS_A_MOMENT
        numbers = len(model.parameters) + 4 * len(model.network.links)
        self._piece_size = max(self.lanes, _CELLS // (numbers * len(study.conditions)))
        self._age = model.find(ParameterKind.WATER_AGE)
        steps = max(condition.duration for condition in study.conditions) / model.network.times.step
        self._aged_at_once = int(np.clip(_AGED_CELLS / (steps * len(model.network.links)), 1, self.lanes))

    def _iterations(self, scope: Scope) -> np.ndarray:
        """[condition] an estimate."""
        step, start, moment = self.study.model.network.times.step, timing.ITERATIONS_A_START, timing.ITERATIONS_A_MOMENT
        return np.array(
            [
                (it.runs * start + it.steps(step) * moment) * (Scope.EVENTS in scope or not it.event)
                for it in self.study.conditions
            ]
        )

    def branch_seconds(self, scope: Scope = Scope.COMPLETE) -> float:
        study, step = self.study, self.study.model.network.times.step
        aged = sum(it.steps(step) for it in study.conditions if not it.event) * (self._age >= 0)
        ageing = self._units(0, aged, aged) * self.solver.estimated_seconds * (Scope.AGE in scope)
        return float(self._iterations(scope).sum() * self.unit_seconds + ageing)

    def reset(self, threads: int) -> None:
        super().reset(threads)
        self._working_set.clear()
        self.summariser.reset(threads, self._pool.map if self._pool else map)

    def _score_pieces(self, piece: Piece) -> list[Scored]:
        if (
            piece.most_violation is None
            or piece.each_branch
            or len(self.study.tree.branches) == 1
            or self.study.has_events
        ):
            return [self._score_summaries(part) for part in piece.split(self._piece_size)]
        is_left, solves, iterations = self._try_working_set(piece)
        values = np.full((len(piece.rows), len(self.columns)), np.nan)
        values[:, 0] = np.inf
        parts = [self._score_summaries(it) for it in piece.only(is_left).split(self._piece_size) if len(it.rows)]
        values[is_left] = np.concatenate([values[:0], *(part.values for part in parts)])
        return [Scored(values, solves, 0, iterations), *(part._replace(values=values[:0]) for part in parts)]

    def _try_working_set(self, piece: Piece) -> tuple[np.ndarray, int, float]:
        """Gives [pair] whether its design got through, and the solves and iterations that this took."""
        count, decode = len(self.study.conditions), self.study.decoder.states
        numbers, owners = self._numbers(piece)
        if not len(first := self._working_set.first(numbers, owners)):
            return np.ones(len(piece.rows), dtype=bool), 0, 0.0
        first = first[np.argsort(first % count, kind="stable")]
        pairs, conditions = np.divmod(first, count)
        groups = [(pairs[conditions == it], np.array([it])) for it in np.unique(conditions)]
        states = np.concatenate([decode(piece.designs, piece.rows[own], piece.branches[own], it) for own, it in groups])
        cutoffs = Cutoffs(*(column[first] for column in self._cutoffs(piece)))
        summary = self.summariser.summarise(states, conditions, cutoffs, False)
        stopped = first[(summary.extremes.outcome == Outcome.STOPPED) & ~summary.unsolved]
        self._working_set.count(numbers[stopped], owners[stopped])
        spent = summary.iterations * ~summary.known
        iterations = spent.sum() + self.lanes * spent.max()
        return ~np.isin(piece.rows, owners[stopped]), len(states), float(iterations)

    def _numbers(self, piece: Piece) -> tuple[np.ndarray, np.ndarray]:
        """[state] its number in the working set, and its design."""
        count = len(self.study.conditions)
        return (piece.branches[:, None] * count + np.arange(count)).ravel(), piece.rows.repeat(count)

    def _cutoffs(self, piece: Piece) -> Cutoffs:
        """For the piece's states."""
        study, count = self.study, len(self.study.conditions)
        most_breach, most_cost = np.full((2, len(piece.rows), count), np.inf)
        if piece.most_violation is not None:  # Beyond the knee, a violation is less than the breach.
            most_breach[:] = np.where(piece.most_violation < KNEE, piece.most_violation, np.inf)[piece.rows, None]
        if piece.most_energy_cost is not None:
            np.divide(piece.most_energy_cost[piece.rows, None], study.hours, out=most_cost, where=study.hours > 0)
        situation, most_iterations = (
            study.limits.situation[piece.branches],
            np.full(most_cost.size, piece.most_iterations),
        )
        return Cutoffs(situation.ravel(), most_breach.ravel(), most_cost.ravel(), most_iterations)

    def _score_summaries(self, piece: Piece) -> Scored:
        study, count = self.study, len(self.study.conditions)
        states = study.decoder.states(piece.designs, piece.rows, piece.branches)
        conditions, with_events = np.tile(np.arange(count), len(piece.rows)), Scope.EVENTS in piece.scope
        summary = self.summariser.summarise(states, conditions, self._cutoffs(piece), with_events)
        stopped = (summary.extremes.outcome == Outcome.STOPPED) & ~summary.unsolved
        self._working_set.count(*(column[stopped] for column in self._numbers(piece)))
        # Where the supply has already failed, EPANET could only confirm that the design is of no use.
        unsolved = summary.unsolved & (summary.dry == 0)
        summary.extremes.outcome[summary.unsolved & ~unsolved] = Outcome.UNBALANCED
        solved = SummarisedResults(study, piece.branches, states, summary, self.summariser.counted_links)
        if self._drifts and piece.most_violation is not None:
            solved.allow_for_drift()
        seconds = self._add_ages(solved) if Scope.AGE in piece.scope & self.scope else 0.0
        seconds += self._emptying.correct(solved, conditions, avoiding=piece.most_violation is not None)
        counted = None if with_events or not study.has_events else ~is_event(study.model, states)
        values, failed = self.measured(solved, counted=counted)
        values[summary.doubtful.reshape(solved.shape).any(axis=1) & (values[:, 0] == 0), 1] = 0
        if unsolved.any():
            pairs = np.flatnonzero(unsolved.reshape(solved.shape).any(axis=1))
            judged = self._judge.score_piece(piece.only(pairs))
            values[pairs], seconds = judged.values, seconds + judged.units * self._judge.unit_seconds
            failed += judged.failed
        # Lanes are idle while the longest runs end.
        spent = summary.iterations * ~summary.known
        longest = spent[np.tile([not it.event for it in study.conditions], len(piece.rows))].max(initial=0)
        iterations = max(spent.sum() + self.lanes // 4 * longest, self.lanes * longest)
        return Scored(values, len(states), failed, float(iterations + seconds / self.unit_seconds))

    def _add_ages(self, solved: SummarisedResults) -> float:
        """Of the pairs that are otherwise solved. Gives the estimated seconds."""
        count, moments = solved.shape[1], 0.0
        is_solved = (solved.results.outcome == Outcome.SOLVED).reshape(solved.shape).all(axis=1)
        wanted = np.flatnonzero((solved.states[:, self._age] > 0) & np.repeat(is_solved, count))
        for first in range(0, len(wanted), self._aged_at_once):
            some = wanted[first : first + self._aged_at_once]
            states, results = solved.states[some], self.solver.solve(solved.states[some])
            solved.add_ages(
                some, BranchResults(self.study, solved.branches[some // count], states, results, some % count)
            )
            idle = (self.lanes - len(some)) * np.diff(results.start).max() * timing.ITERATIONS_A_MOMENT
            moments += (
                self._units(0, len(results.time), len(results.time))
                + idle * self.unit_seconds / self.solver.estimated_seconds
            )
        return moments * self.solver.estimated_seconds
