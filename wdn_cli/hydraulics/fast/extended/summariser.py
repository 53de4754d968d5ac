"""The extended solver for a search: it gives a Summary of each state, and stops those that are of no use."""

from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

import numpy as np

from wdn_cli.case.units import HOUR
from wdn_cli.core import timing
from wdn_cli.hydraulics.events import is_event
from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.fast.extended.simulator import Simulator, unlimited_runs
from wdn_cli.hydraulics.fast.simd import LANES
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults
from wdn_cli.hydraulics.summary import Bounds, Cutoffs, Meter, Summary

_MOST_KEPT = 256
"""Periods and events whose summaries are kept."""
_STOPPED_EVENT = 20 * LANES
"""The iterations that are counted for an event that was stopped. The real number depends on what ran beside it."""


class _Kept(NamedTuple):
    """What is known of one state."""

    rows: list[np.ndarray]
    """Its part of each array of a Summary."""
    snapshots: np.ndarray
    is_supplied: bool
    """Whether it was solved, and no node lost its supply."""


class Summariser:
    """A search first asks for a design's ordinary periods, and for its events and water age only if it is still of
    interest. So where a model has those, the last summaries are kept, with the snapshots that events start from."""

    def __init__(self, model: Model, bounds: Bounds, meter: Meter) -> None:
        self.model, self._bounds, self._meter = model, bounds, meter
        self._simulator = Simulator(model, meter.efficiency)
        self.counted_links = {link: index for index, link in enumerate(self._simulator.links)}
        """The place of each link in `Summary.starts`."""
        estimates_age = timing.WITH_AGE_ESTIMATE if bounds.age_threshold >= 0 else 1.0
        self.iteration_seconds = self._simulator.iteration_seconds * estimates_age
        self._keeps = max(model.find(ParameterKind.EVENT), model.find(ParameterKind.WATER_AGE)) >= 0
        self._kept: dict[Hashable, _Kept] = {}

    def reset(self, threads: int, mapping: Callable[[Callable, Iterable], Iterable]) -> None:
        """Forget all. `mapping` runs a function on that many threads."""
        self._kept, self._simulator.threads, self._simulator.map = {}, threads, mapping

    def summarise(self, states: np.ndarray, conditions: np.ndarray, cutoffs: Cutoffs, with_events: bool) -> Summary:
        """`conditions` is [state] its row of prices.

        An event has the summary of its period instead of its own, unless it is asked for and the period is supplied.
        """
        simulator = self._simulator
        if not self._keeps:
            return self._run(states, self._limited(simulator.runs(states), conditions, cutoffs), np.zeros((0, 0)))
        events, periods = is_event(self.model, states), simulator.changes.periods(states)
        contents = [period.tobytes() for period in periods]
        ordinary = {contents[state]: state for state in np.flatnonzero(~events)[::-1].tolist()}
        source, every = np.arange(len(states)), np.zeros(len(states), np.int64)
        for state in np.flatnonzero(events).tolist():  # An event shares the run of an equal period, where it can.
            other, apart = ordinary.get(contents[state], state), int(states[state, simulator.every])
            source[state] = other if every[other] in (0, apart) else state
            every[source[state]] = apart
        keys = list(zip(contents, cutoffs.situation.tolist(), conditions.tolist(), every.tolist(), strict=True))
        found = {state: self._kept[keys[state]] for state in set(source.tolist()) if keys[state] in self._kept}
        known = list(found)
        if new := sorted(set(source.tolist()) - found.keys()):
            runs = self._limited(simulator.runs(periods[new], every[new]), conditions[new], _some(cutoffs, new))
            runs["most_breach"][events[new]] = np.inf
            snapshots = np.zeros((runs["snapshots"].sum(), simulator.snapshot_size))
            summary = self._run(periods[new], runs, snapshots)
            for place, (state, own) in enumerate(
                zip(new, np.split(snapshots, runs["first_snapshot"][1:]), strict=True)
            ):
                found[state] = self._keep(keys[state], summary, place, own)
        each = [found[state] for state in source.tolist()]
        wanted = [state for state in np.flatnonzero(events).tolist() if with_events and each[state].is_supplied]
        known += np.setdiff1d(np.flatnonzero(events & (source != np.arange(len(states)))), wanted).tolist()
        known += self._add_events(states, cutoffs, wanted, each)
        summary = _joined([kept.rows for kept in each])
        summary.known[known] = True
        return summary

    def first_snapshot(self, state: np.ndarray) -> np.ndarray:
        """How the state stands at its start. It begins with the level of each tank and reservoir."""
        runs = self._simulator.runs(state[None])
        runs["end"] = runs["every"] = runs["snapshots"] = 1
        self._run(state[None], runs, snapshots := np.zeros((1, self._simulator.snapshot_size)))
        return np.asarray(snapshots[0])

    def continue_from(
        self, states: np.ndarray, rows: np.ndarray, snapshots: np.ndarray, begin: int, seconds: int,
        where: tuple[int, int, float],
    ) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
        """Run these rows of `states` for a while, each from its snapshot. Gives their costs and their new snapshots.

        `where` is the condition, the situation and the most breach. The cost of a run that passes that is infinite.
        """
        count, runs = len(rows), unlimited_runs(len(rows))
        runs["state"], runs["begin"], runs["end"], runs["pauses"] = rows, begin, begin + seconds, True
        runs["result"] = runs["snapshot"] = runs["first_snapshot"] = np.arange(count)
        runs["prices"], runs["limits"], runs["most_breach"] = where
        results, snapshots = HydraulicResults.allocate(count, 0, 0, 0, 0, False), snapshots.copy()
        bounds = self._bounds._replace(keeps_highest_heads=False, keeps_flows=False, age_threshold=-1.0)
        unused = (np.zeros((0, 0)), np.zeros((0, 0, 0)))
        _, prices, step, averages = self._meter
        batch = r.Batch(runs, states, snapshots, results, *unused, bounds, prices, step, averages, True)
        self._simulator.simulate(batch)
        return np.where(runs["outcome"] == r.SOLVED, runs["cost"] * seconds / HOUR, np.inf), snapshots

    def _add_events(self, states: np.ndarray, cutoffs: Cutoffs, wanted: list[int], each: list[_Kept]) -> list[int]:
        """Put these events in the place of their periods. Gives those that were known."""
        simulator, keys = (
            self._simulator,
            {state: (states[state].tobytes(), cutoffs.situation[state]) for state in wanted},
        )
        known = {state: self._kept[keys[state]] for state in wanted if keys[state] in self._kept}
        if new := [state for state in wanted if state not in known]:
            snapshots = [each[state].snapshots for state in new]
            runs = simulator.event_runs(states[new], np.array([len(own) for own in snapshots]), spread=True)
            runs = self._limited(runs, np.zeros(len(new), np.int64), _some(cutoffs, new))
            runs["most_cost"] = runs["most_iterations"] = np.inf
            summary = self._run(simulator.changes.applied(states[new]), runs, np.concatenate(snapshots))
            summary.iterations[summary.extremes.outcome == r.STOPPED] = _STOPPED_EVENT
            for place, state in enumerate(new):
                each[state] = self._keep(keys[state], summary, place, np.zeros((0, 0)))
        for state, kept in known.items():
            each[state] = kept
        return list(known)

    def _keep(self, key: Hashable, summary: Summary, state: int, snapshots: np.ndarray) -> _Kept:
        extremes = summary.extremes.of(state)
        rows = [*extremes, *(values[state : state + 1] for values in summary[1:])]
        is_solved = extremes.outcome[0] == r.SOLVED and not summary.unsolved[state]
        kept = _Kept(rows, snapshots, is_solved and not summary.dry[state])
        if is_solved:
            self._kept[key] = kept
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
        return kept

    def _limited(self, runs: np.ndarray, conditions: np.ndarray, cutoffs: Cutoffs) -> np.ndarray:
        owner = runs["result"]
        runs["prices"], runs["limits"] = conditions[owner], cutoffs.situation[owner]
        runs["most_breach"], runs["most_cost"] = cutoffs.most_breach[owner], cutoffs.most_cost[owner]
        runs["most_iterations"] = cutoffs.most_iterations[owner]
        return runs

    def _run(self, states: np.ndarray, runs: np.ndarray, snapshots: np.ndarray) -> Summary:
        network, meter, count = self.model.network, self._meter, len(states)
        rows, nodes, links = 2 * count, len(network.nodes), len(network.links)
        head, share, none = np.empty((rows, nodes)), np.zeros(rows), np.zeros((rows, 0))
        head[::2], head[1::2], share[1::2] = np.inf, -np.inf, 1.0
        extremes = HydraulicResults(
            np.zeros(count, np.int8), np.zeros(count), np.arange(0, rows + 1, 2), np.zeros(rows), share, head,
            np.zeros((rows, nodes)), none, np.zeros((rows, links)), np.ones((rows, len(network.pumps))),
            np.zeros((rows, int(network.loses_water))), np.ones((rows, links), dtype=bool), none,
        )  # fmt: skip
        days = int(runs["end"].max(initial=0)) // r.DAY + 1 if (runs["snapshot"] < 0).all() else 1
        fall, starts = np.zeros((count, nodes)), np.zeros((count, len(self.counted_links), days))
        bounds = self._bounds if (runs["snapshot"] < 0).all() else self._bounds._replace(age_threshold=-1.0)
        batch = r.Batch(runs, states, snapshots, extremes, fall, starts, bounds, *meter[1:], True)
        self._simulator.simulate(batch)
        worst = runs
        if len(runs) > count:  # An event is stopped if any run is, and else fails with the first run that does.
            first = np.searchsorted(runs["result"], np.arange(count))
            rank = np.where(runs["outcome"] == r.STOPPED, r.RUNNING, runs["outcome"])
            worst = runs[np.lexsort((runs["begin"], -runs["dry"], -rank, runs["result"]))[first]]
            worst["iterations"], worst["time"] = np.add.reduceat(runs["iterations"], first), worst["begin"]
            for name in ("overdraw", "outside", "doubtful"):
                worst[name] = np.maximum.reduceat(runs[name], first)
        extremes.overdraw[:] = worst["overdraw"]
        unsolved, failed = worst["outcome"] == r.UNSOLVED, worst["outcome"] != r.SOLVED
        extremes.outcome[:], extremes.time[::2] = (
            np.where(unsolved, r.STOPPED, worst["outcome"]),
            worst["time"] * failed,
        )
        head[np.repeat(failed, 2)], extremes.leakage[1::2] = np.nan, worst["leakage"][:, None]
        names = ("power", "cost", "peak", "dry", "outside", "age", "doubtful", "iterations")
        starts = np.stack([starts.max(axis=2), starts.sum(axis=2)], axis=2)
        totals = {name: worst[name].copy() for name in names}
        return Summary(extremes, fall, starts, known=np.zeros(count, dtype=bool), unsolved=unsolved, **totals)


def _some(cutoffs: Cutoffs, states: list[int]) -> Cutoffs:
    return Cutoffs(*(values[states] for values in cutoffs))


def _joined(states: list[list[np.ndarray]]) -> Summary:
    arrays = [np.concatenate(parts) for parts in zip(*states, strict=True)]
    extremes = HydraulicResults(*arrays[: len(HydraulicResults._fields)])
    return Summary(extremes._replace(start=np.arange(0, 2 * len(states) + 1, 2)), *arrays[len(extremes) :])
