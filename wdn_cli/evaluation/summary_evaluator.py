"""An Evaluator for extended periods on the fast engine, which works from summaries."""

from collections.abc import Iterable

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import Counters, Scope
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.constraints import KNEE
from wdn_cli.evaluation.evaluator import Evaluator, Piece, Scored
from wdn_cli.evaluation.summarised import SummarisedResults, bounds_of, meter_of
from wdn_cli.hydraulics.events import is_event
from wdn_cli.hydraulics.fast.extended.summariser import Summariser
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.hydraulics.results import Outcome
from wdn_cli.hydraulics.summary import Cutoffs
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.study import Study

_CELLS = 2**20
"""States times their numbers in one call to the solver."""
_SHORT, _EMPTY = 6, 1e-3
"""The most time steps in a short period; and the metres above its lowest level at which a tank counts as empty."""
_AGED_CELLS = 2**24
"""Moments times links that are held at a time for water age."""


class SummaryEvaluator(Evaluator):
    """For a study of which `can_summarise` is true. Its threads share each piece, inside the solver."""

    def __init__(self, study: Study, objectives: Iterable[Objective], counters: Counters, judge: Evaluator) -> None:
        """`judge` has the same objectives, and scores with EPANET what the fast engine cannot solve."""
        super().__init__(study, "fast", objectives, counters)
        model, self._judge = study.model, judge
        self.summariser = Summariser(model, bounds_of(study), meter_of(study))
        self.unit_seconds = self.summariser.iteration_seconds
        self.moment_seconds = self.unit_seconds * timing.ITERATIONS_A_MOMENT
        numbers = len(model.parameters) + 4 * len(model.network.links)
        self._piece_size = max(self.lanes, _CELLS // (numbers * len(study.conditions)))
        self._age = model.find(ParameterKind.WATER_AGE)
        steps = max(condition.duration for condition in study.conditions) / model.network.times.step
        step = model.network.times.step
        self._is_short = np.array([0 < it.duration <= _SHORT * step and not it.event for it in study.conditions])
        self._aged_at_once = int(np.clip(_AGED_CELLS / (steps * len(model.network.links)), 1, self.lanes))

    def branch_seconds(self, scope: Scope = Scope.COMPLETE) -> float:
        study, step = self.study, self.study.model.network.times.step
        total = 0.0
        for condition in study.conditions:
            if Scope.EVENTS in scope or not condition.event:
                total += condition.runs * timing.ITERATIONS_A_START + condition.steps(step) * timing.ITERATIONS_A_MOMENT
        aged = sum(it.steps(step) for it in study.conditions if not it.event) * (self._age >= 0)
        return total * self.unit_seconds + self._units(0, aged, aged) * self.solver.estimated_seconds * (
            Scope.AGE in scope
        )

    def reset(self, threads: int) -> None:
        super().reset(threads)
        self.summariser.reset(threads, self._pool.map if self._pool else map)

    def _score_pieces(self, piece: Piece) -> list[Scored]:
        return [self._score_summaries(part) for part in piece.split(self._piece_size)]

    def _cutoffs(self, piece: Piece) -> Cutoffs:
        """For the piece's states."""
        study, count = self.study, len(self.study.conditions)
        most_breach, most_cost = np.full((2, len(piece.rows), count), np.inf)
        if piece.most_violation is not None:  # Beyond the knee, a violation is less than the breach.
            most_breach[:] = np.where(piece.most_violation < KNEE, piece.most_violation, np.inf)[piece.rows, None]
        if piece.most_energy_cost is not None:
            np.divide(piece.most_energy_cost[piece.rows, None], study.hours, out=most_cost, where=study.hours > 0)
        return Cutoffs(study.limits.situation[piece.branches].ravel(), most_breach.ravel(), most_cost.ravel())

    def _score_summaries(self, piece: Piece) -> Scored:
        study, count = self.study, len(self.study.conditions)
        states = study.decoder.states(piece.designs, piece.rows, piece.branches)
        conditions, with_events = np.tile(np.arange(count), len(piece.rows)), Scope.EVENTS in piece.scope
        summary = self.summariser.summarise(states, conditions, self._cutoffs(piece), with_events)
        # Where the supply has already failed, EPANET could only confirm that the design is of no use.
        unsolved = summary.unsolved & (summary.dry == 0)
        summary.extremes.outcome[summary.unsolved & ~unsolved] = Outcome.UNBALANCED
        solved = SummarisedResults(study, piece.branches, states, summary, self.summariser.counted_links)
        seconds = self._add_ages(solved) if Scope.AGE in piece.scope & self.scope else 0.0
        seconds += self._check_emptying(solved, conditions)
        counted = None if with_events or not study.has_events else ~is_event(study.model, states)
        values, failed = self.measured(solved, counted=counted)
        values[summary.doubtful.reshape(solved.shape).any(axis=1) & (values[:, 0] == 0), 1] = 0
        if unsolved.any():
            pairs = np.flatnonzero(unsolved.reshape(solved.shape).any(axis=1))
            judged = self._judge.score_piece(piece.only(pairs))
            values[pairs], seconds = judged.values, seconds + judged.units * self._judge.unit_seconds
            failed += judged.failed
        # Lanes are idle while the longest runs end.
        longest = summary.iterations[np.tile([not it.event for it in study.conditions], len(piece.rows))].max(initial=0)
        iterations = max(summary.iterations.sum() + self.lanes // 4 * longest, self.lanes * longest)
        return Scored(values, len(states), failed, float(iterations + seconds / self.unit_seconds))

    def _check_emptying(self, solved: SummarisedResults, conditions: np.ndarray) -> float:
        """Take the overdraw from EPANET where a tank empties in a short period. Gives the estimated seconds.

        The rounding of one step decides whether such a tank closes, and the engines round differently in about a
        quarter of the cases. Among the many fires of a tree, that would nearly always happen somewhere.
        """
        results, tanks = solved.results, self.study.model.network.tanks
        if not self._is_short.any() or not tanks:
            return 0.0
        lowest = np.array([tank.min_level for tank in tanks.values()]) + _EMPTY
        empties = (solved.pressure[::2, list(tanks)] < lowest).any(axis=1) & self._is_short[conditions]
        passes = ((results.overdraw == 0) & (results.outcome == Outcome.SOLVED)).reshape(solved.shape).all(axis=1)
        if not len(states := np.flatnonzero(empties & np.repeat(passes, solved.shape[1]))):
            return 0.0
        exact = self._judge.solver.solve(solved.states[states])
        results.overdraw[states] = exact.overdraw
        return self._judge.unit_seconds * (len(states) + timing.LATER_MOMENT * len(exact.time))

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
