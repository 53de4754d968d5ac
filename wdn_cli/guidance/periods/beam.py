"""Plans one station's whole day again, by dynamic programming on the tanks' levels with a beam of limited width.

Schedules that begin alike share the simulation of those hours, so each partial schedule costs one step. Of those with
similar levels and the same starts, the cheapest go on. One that breaks a limit ends at once.
"""

from typing import NamedTuple

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.rng import seed_from
from wdn_cli.evaluation.summary_evaluator import SummaryEvaluator
from wdn_cli.guidance.periods.schedules import Groups, write_counts
from wdn_cli.planning.periods import DAY
from wdn_cli.planning.study import Study

_RESULTS, _TRIED = 12, 200
"""The most schedules that it gives, and the most that it tries to share among the pumps."""
_FEWEST_BINS, _WIDTH_PER_BIN = 4, 100
"""Of the levels."""
_MOST_BREACH = 1e-4
"""Metres. The engines' rounding must not end a schedule that just meets its limits."""


class _Beam(NamedTuple):
    """Partial schedules of the same length."""

    counts: np.ndarray
    """[schedule, step] the pumps that run."""
    rises: np.ndarray
    """The starts so far."""
    cost: np.ndarray
    snapshots: np.ndarray

    def rows(self, rows: np.ndarray) -> "_Beam":
        return _Beam(*(column[rows] for column in self))


def planned_condition(study: Study) -> int | None:
    """The ordinary day that the schedules run through once, step by step; None if there is none."""
    for number, condition in enumerate(study.conditions):
        is_day = condition.duration == DAY and condition.hours and not condition.event
        if is_day and all(condition.start % DAY in timetable.seconds for timetable in study.timetables):
            return number
    return None


class BeamSearch:
    """For a study that has a `planned_condition`."""

    def __init__(self, evaluator: SummaryEvaluator, groups: Groups, condition: int) -> None:
        self.evaluator, self.study, self.groups, self.condition = evaluator, evaluator.study, groups, condition
        self.sources = np.flatnonzero(~self.study.model.network.is_junction)

    def seconds(self, group: int, width: int) -> float:
        """An estimate for one call of `schedules`."""
        runs = width * (self.groups.most[group] + 1)
        return float(self.groups.steps[group] * timing.beam_step(runs, self.evaluator.unit_seconds))

    def schedules(self, rng: np.random.Generator, design: np.ndarray, group: int, width: int) -> np.ndarray:
        """[design, variable] `design` with the cheapest schedules that were found for this group."""
        groups, study, summariser = self.groups, self.study, self.evaluator.summariser
        steps, most = int(groups.steps[group]), int(groups.most[group])
        step, limit, seed = DAY // steps, most * groups.max_starts[group], seed_from(rng)
        branch = min(study.variables[groups.variables[group, 0, 0]].taken)
        situation = int(study.limits.situation[branch, self.condition])
        recovery = study.limits.bounds.get("tank_recovery", np.full(study.limits.needed.shape, np.nan))
        constant = np.tile(design, (most + 1, 1))
        for count, each in enumerate(constant):
            write_counts(groups, group, np.full(steps, count), each, seed)
        rows = np.arange(len(constant))
        states = study.decoder.states(constant, rows, np.full_like(rows, branch), np.array([self.condition]))
        first = summariser.first_snapshot(states[0])
        beam = _Beam(np.zeros((1, 0), np.int8), np.zeros(1, np.int64), np.zeros(1), first[None])
        bins = _FEWEST_BINS + int(width / _WIDTH_PER_BIN * rng.uniform(0.5, 1.5))
        for number in range(steps):
            parents, counts = np.divmod(np.arange(len(beam.cost) * (most + 1)), most + 1)
            rises = beam.rises[parents] + (np.maximum(counts - beam.counts[parents, -1], 0) if number else 0)
            closing = np.maximum(beam.counts[parents, 0] - counts, 0) if number else 0
            parents, counts, rises = (values[rises + closing <= limit] for values in (parents, counts, rises))
            where = (self.condition, situation, _MOST_BREACH)
            cost, snapshots = summariser.continue_from(
                states, counts, beam.snapshots[parents], number * step, step, where
            )
            self.evaluator.counters.estimated_seconds += timing.beam_step(len(counts), self.evaluator.unit_seconds)
            beam = _Beam(np.column_stack([beam.counts[parents], counts]), rises, beam.cost[parents] + cost, snapshots)
            beam = beam.rows(np.flatnonzero(np.isfinite(beam.cost)))
            if not len(beam.cost):
                return constant[:0]
            if len(beam.cost) > width and number + 1 < steps:
                beam = beam.rows(np.lexsort((rng.random(len(beam.cost)), self._ranks(beam, bins)))[:width])
        fall = first[: len(self.sources)] - beam.snapshots[:, : len(self.sources)]
        lacking = np.fmax(fall - recovery[situation, self.sources] - _MOST_BREACH, 0).sum(axis=1)
        found: list[np.ndarray] = []
        for row in np.lexsort((beam.cost, lacking))[:_TRIED].tolist():
            counts, trial = np.roll(beam.counts[row], study.conditions[self.condition].start // step), design.copy()
            if len(found) < _RESULTS and write_counts(groups, group, counts.astype(np.int64), trial, seed):
                found.append(trial)
        return np.array(found, dtype=design.dtype).reshape(-1, len(design))

    def _ranks(self, beam: _Beam, bins: int) -> np.ndarray:
        """[schedule] how many are cheaper among those with the same starts, first and last step, and bin of levels."""
        levels = beam.snapshots[:, : len(self.sources)]
        levels = levels - levels.mean(axis=0)
        # One station moves the levels mainly in one direction.
        water = levels @ np.linalg.eigh(levels.T @ levels)[1][:, -1]
        bin_of = ((water - water.min()) / (np.ptp(water) + 1e-12) * bins).astype(np.int64)
        parts = (bin_of, beam.rises, beam.counts[:, -1], beam.counts[:, 0])
        cells = np.ravel_multi_index(parts, [int(part.max()) + 1 for part in parts])
        order, ranks = np.lexsort((beam.cost, cells)), np.empty(len(cells), np.int64)
        ranks[order] = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
        return ranks
