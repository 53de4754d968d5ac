"""Carries out runs with the compiled kernel, and says which runs a state or an event consists of."""

from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from wdn_cli.core import timing
from wdn_cli.hydraulics.events import EventChanges, event_time
from wdn_cli.hydraulics.fast.extended.control_wiring import operated_links
from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.fast.extended.kernel.lanes import simulate
from wdn_cli.hydraulics.fast.extended.wiring import ExtendedWiring
from wdn_cli.hydraulics.fast.simd import LANES
from wdn_cli.hydraulics.later_start import later_model
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.parameters import EventTime, ParameterKind

_GOLDEN_RATIO = 0.6180339887
"""Its multiples order an event's starts so that the first few lie all over the period."""


class Simulator:
    """Each START has tables of its own, as it has an EPANET project of its own, and so has each thread."""

    def __init__(self, model: Model, efficiency: dict[int, float]) -> None:
        """`efficiency` is for the pumps that do not have the file's."""
        self.model, self.links, self._efficiency = model, operated_links(model), efficiency
        self.changes, wiring = EventChanges(model), ExtendedWiring(model, self.links, efficiency)
        self.equipment, tables = wiring.equipment, wiring.extended_tables()
        self._tables = {(0, 0): tables}
        self._start, self._duration = model.find(ParameterKind.START), model.find(ParameterKind.DURATION)
        self.length, self.every = event_time(model, EventTime.LENGTH), event_time(model, EventTime.EVERY)
        self.snapshot_size = len(tables.sources) + 2 * len(self.links)
        network = tables.network
        self.iteration_seconds = timing.extended_iteration(
            len(network.edges), int(network.options["looped"][0]), len(network.targets),
            len(network.outlets) + len(tables.outflows), len(self.links),
        )  # fmt: skip
        """For one lane, when all are busy."""
        self.threads = 1
        self.map: Callable[[Callable, Iterable], Iterable] = map

    def runs(self, states: np.ndarray, every: np.ndarray | None = None) -> np.ndarray:
        """One for each state. Where [state] `every` is not zero, it writes snapshots so many seconds apart."""
        runs = unlimited_runs(len(states))
        runs["state"] = runs["result"] = np.arange(len(states))
        runs["snapshot"] = -1
        if self._duration >= 0:
            runs["end"] = _seconds(states[:, self._duration])
        if every is not None:
            runs["every"], runs["snapshots"] = every, np.where(every > 0, -(-runs["end"] // np.maximum(every, 1)), 0)
            runs["first_snapshot"] = np.cumsum(runs["snapshots"]) - runs["snapshots"]
        return runs

    def event_runs(self, states: np.ndarray, counts: np.ndarray, spread: bool) -> np.ndarray:
        """From the snapshots of these events' periods, end to end. `counts` says how many each has."""
        owner, first = np.repeat(np.arange(len(states)), counts), np.cumsum(counts) - counts
        number = np.arange(len(owner)) - first[owner]
        if spread:
            number = number[np.argsort(owner + number * _GOLDEN_RATIO % 1)]
        runs = unlimited_runs(len(owner))
        runs["state"] = runs["result"] = owner
        runs["snapshot"] = first[owner] + number
        runs["begin"] = number * states[owner, self.every]
        runs["end"] = runs["begin"] + states[owner, self.length]
        return runs

    def simulate(self, batch: r.Batch) -> None:
        runs = batch.runs
        starts = _seconds(batch.states[:, self._start]) if self._start >= 0 else np.zeros(1, np.int64)
        threads = min(self.threads, len(runs) // LANES)
        if threads <= 1 and not starts.any():
            _carry_out(self._tables[0, 0], batch)
            return
        starts = starts[runs["state"]] if self._start >= 0 else np.zeros(len(runs), np.int64)
        # The runs that add to one result stay on one thread.
        cuts = np.searchsorted(
            runs["result"], runs["result"][np.arange(max(threads, 1)) * len(runs) // max(threads, 1)]
        )
        shares = [
            [(self._tables_for(start, thread), first + np.flatnonzero(starts[first:last] == start))
             for start in set(starts[first:last].tolist())]
            for thread, (first, last) in enumerate(pairwise([*cuts.tolist(), len(runs)]))
        ]  # fmt: skip

        def take(share: list[tuple[r.Tables, np.ndarray]]) -> None:
            for tables, chosen in share:
                _carry_out(tables, batch._replace(runs=(some := runs[chosen])))
                runs[chosen] = some

        list((self.map if threads > 1 else map)(take, shares))

    def _tables_for(self, start: int, thread: int) -> r.Tables:
        if (start, thread) not in self._tables:
            model = later_model(self.model, self.equipment.controls, start) if start else self.model
            self._tables[start, thread] = ExtendedWiring(model, self.links, self._efficiency).extended_tables()
        return self._tables[start, thread]


def unlimited_runs(count: int) -> np.ndarray:
    """Blank runs that nothing stops early."""
    runs = np.zeros(count, r.RUN)
    runs["most_breach"] = runs["most_cost"] = runs["most_iterations"] = np.inf
    return runs


def _carry_out(tables: r.Tables, batch: r.Batch) -> None:
    """Where EPANET's trials wander, rounding decides whether they converge. Those runs are solved again exactly."""
    runs, common = batch.runs, tables.common
    given = runs.copy() if common["accuracy"][0] else runs
    simulate(tables, batch)
    if not common["accuracy"][0] or not len(rows := np.flatnonzero(runs["outcome"] == r.UNSOLVED)):
        return
    again, accuracy = given[rows], common["accuracy"][0]
    again["iterations"], common["accuracy"] = runs["iterations"][rows], 0.0
    if batch.starts.size:
        batch.starts[again["result"][again["snapshot"] < 0]] = 0
    simulate(tables, batch._replace(runs=again))
    runs[rows], common["accuracy"] = again, accuracy


def _seconds(values: np.ndarray) -> np.ndarray:
    """The kernel leaves a state with any other value to EPANET."""
    return np.where((values > 0) & (values < 1e9), values, 0).astype(np.int64)
