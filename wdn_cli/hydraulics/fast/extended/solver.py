"""The extended solver as a Solver, which gives every moment."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.jit import compiled
from wdn_cli.hydraulics.events import as_one_event, is_event
from wdn_cli.hydraulics.fast.extended.age import AgeSolver
from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.fast.extended.simulator import Simulator
from wdn_cli.hydraulics.fast.simd import LANES
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults, Solver, joined, replaced
from wdn_cli.hydraulics.summary import Bounds

_ROOM, _SPARE_ROOM, _MORE_ROOM = 1.5, 16, 4
"""A run gets rows for this multiple of what the last ones needed, plus these.
If that is too few, it runs again with so many times more."""
_NO_TABLE = np.zeros((0, 0))
_NO_BOUNDS = Bounds(_NO_TABLE, np.zeros((0, 0), dtype=bool), _NO_TABLE, _NO_TABLE, 0.0, False, False, False, -1.0)


class ExtendedSolver:
    """Solves any state, and hands those that it cannot solve to EPANET."""

    lanes = LANES

    def __init__(self, model: Model, open_epanet: Callable[[], Solver]) -> None:
        self.model, self._simulator, self._open_epanet = model, Simulator(model, {}), open_epanet
        self.handed_over = 0
        """How many states EPANET has had to solve."""
        self._room = _ROOM
        self._age = model.find(ParameterKind.WATER_AGE)
        network, is_steady = model.network, model.find(ParameterKind.DURATION) < 0
        numbers = 2 * len(network.nodes) + len(network.links)
        self.estimated_seconds = timing.extended_frame(self._simulator.iteration_seconds, numbers, is_steady)

    @cached_property
    def _epanet(self) -> Solver:
        return self._open_epanet()

    @cached_property
    def _ages(self) -> AgeSolver:
        return AgeSolver(self.model, self._simulator.equipment)

    def solve(self, states: np.ndarray) -> HydraulicResults:
        states = np.require(states, np.float64, ("C", "A", "W"))
        if states.shape[1:] != (len(self.model.parameters),):
            raise ValueError(f"expected [state, {len(self.model.parameters)} parameters], not {states.shape}")
        events = is_event(self.model, states)
        runs = self._simulator.runs(states)
        runs["end"][events] = 0  # Each keeps a row until its own results are known.
        results = self._moments(states, runs, _NO_TABLE)
        if events.any():
            results = replaced(results, np.flatnonzero(events), joined([self._event(it) for it in states[events]]))
        if self._age >= 0:
            results = results._replace(age=np.full(results.head.shape, np.nan))
            for state in np.flatnonzero((states[:, self._age] > 0) & (results.outcome == r.SOLVED)).tolist():
                self._ages.fill(states[state], results.of(state))
        unsolved = np.flatnonzero(results.outcome != r.SOLVED)
        self.handed_over += len(unsolved)
        return replaced(results, unsolved, self._epanet.solve(states[unsolved])) if len(unsolved) else results

    def _event(self, state: np.ndarray) -> HydraulicResults:
        simulator, period = self._simulator, self._simulator.changes.periods(state[None])
        run = simulator.runs(period, state[None, simulator.every].astype(np.int64))
        snapshots = np.zeros((run["snapshots"][0], simulator.snapshot_size))
        if (results := self._moments(period, run, snapshots)).outcome[0] != r.SOLVED:
            return results
        runs = simulator.event_runs(state[None], run["snapshots"], spread=False)
        every = self._moments(simulator.changes.applied(state[None]), runs, snapshots)
        failed = np.flatnonzero(every.outcome != r.SOLVED)
        return every.of(failed[0]) if len(failed) else as_one_event(every, state[simulator.length])

    def _moments(self, states: np.ndarray, runs: np.ndarray, snapshots: np.ndarray, more: int = 1) -> HydraulicResults:
        """Each run as a state. One that was not solved has one row, without meaning."""
        network, given = self.model.network, runs.copy()
        steps = (runs["end"] - runs["begin"]) / network.times.step
        runs["room"], runs["result"] = (
            np.where(steps > 0, more * (self._room * steps + _SPARE_ROOM), 1),
            np.arange(len(runs)),
        )
        runs["first_moment"] = np.cumsum(runs["room"]) - runs["room"]
        sizes = (len(network.nodes), len(network.links), len(network.pumps), network.wagner is not None)
        results = HydraulicResults.allocate(len(runs), int(runs["room"].sum()), *sizes, network.loses_water)
        nothing = np.zeros((0, 0, 0))
        self._simulator.simulate(
            r.Batch(runs, states, snapshots, results, _NO_TABLE, nothing, _NO_BOUNDS, nothing, 1, False, False)
        )
        if (long := (runs["outcome"] == r.SOLVED) & (steps > _SPARE_ROOM)).any():
            self._room = max(_ROOM, _ROOM * (runs["moments"][long] / steps[long]).max())
        results.outcome[:], results.overdraw[:] = runs["outcome"], runs["overdraw"]
        results.start[1:] = np.cumsum(np.where(runs["outcome"] == r.SOLVED, runs["moments"], 1))
        for rows in results.by_moment if results.start[-1] < len(results.time) else ():
            _close_gaps(
                rows.reshape(len(rows), rows[0].size).view(np.uint8), runs["first_moment"].copy(), results.start
            )
        results = results.with_moments(lambda rows: rows[: results.start[-1]])
        results.close_behind(self.model.isolation_pipes)
        results.close_behind(self.model.lifts)
        if len(full := np.flatnonzero(runs["outcome"] == r.NO_ROOM)):
            return replaced(results, full, self._moments(states, given[full], snapshots, more * _MORE_ROOM))
        return results


@compiled
def _close_gaps(rows: np.ndarray, first: np.ndarray, start: np.ndarray) -> None:
    """Move each state's rows from `first` up to `start`."""
    for state in range(len(first)):
        for row in range(start[state], start[state + 1] if first[state] > start[state] else 0):
            target, source = rows[row], rows[row + first[state] - start[state]]
            for column in range(len(target)):
                target[column] = source[column]
