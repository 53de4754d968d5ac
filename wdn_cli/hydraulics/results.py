"""What a solver gives back, and what a solver is."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from wdn_cli.hydraulics.network import WEIGHT


class Outcome(IntEnum):
    """How the solve of a state ended."""

    SOLVED, ERROR, UNBALANCED, TOO_MANY_STEPS = range(4)
    STOPPED = 4
    """A search had no more use for it, as it had broken its limits by too much or cost too much."""


class HydraulicResults(NamedTuple):
    """The network at each moment of each state, in SI. A steady state has one moment, and so has a failed one.

    An extended period has a moment at the start of each hydraulic time step, and one at its end.

    A head is NaN where no open path leads to a reservoir or tank, and everywhere if the solve failed.
    """

    outcome: np.ndarray
    """[state] int8"""
    overdraw: np.ndarray
    """[state] m3 that tanks supplied without holding it."""
    start: np.ndarray
    """[state + 1] each state's first moment."""
    time: np.ndarray
    """[moment] seconds from the state's start; for a failed state, when it failed."""
    share: np.ndarray
    """[moment] the part of the state's time for which it holds."""
    head: np.ndarray
    """[moment, node]"""
    demand: np.ndarray
    """[moment, node] all that leaves the network there, leakage included; negative at a source that supplies."""
    shortfall: np.ndarray
    """[moment, node] demand that was not delivered. It has no columns when demand-driven."""
    flow: np.ndarray
    """[moment, link] zero in a closed link."""
    speed: np.ndarray
    """[moment, pump] relative to the curve, in the order of `Network.pumps`."""
    leakage: np.ndarray
    """[moment, node] the part of `demand` that emitters and leaks take. It has no columns if the network has none."""
    open: np.ndarray
    """[moment, link] bool. False where the link is closed or not built; an open link may still have no flow."""
    age: np.ndarray
    """[moment, node] seconds; NaN in a state whose WATER_AGE is 0. It has no columns if the model has no WATER_AGE."""

    @classmethod
    def allocate(
        cls, states: int, moments: int, nodes: int, links: int, pumps: int, driven: bool, leaky: bool = False
    ) -> "HydraulicResults":
        """Room for that many states and moments. `driven` means pressure-driven. Every link starts as open."""
        columns = (nodes, nodes, nodes if driven else 0, links, pumps, nodes if leaky else 0)
        head, demand, shortfall, flow, speed, leakage = (np.empty((moments, count)) for count in columns)
        return cls(
            np.zeros(states, np.int8),
            np.zeros(states),
            np.arange(states + 1),
            np.zeros(moments),
            np.ones(moments),
            *(head, demand, shortfall, flow, speed, leakage),
            np.ones((moments, links), np.bool_),
            np.empty((moments, 0)),
        )

    def close_behind(self, stubs: dict[int, int]) -> None:
        """Mark each link as closed where the short pipe that the model has put in series with it is closed."""
        for link, stub in stubs.items():
            self.open[:, link] &= self.open[:, stub]

    @property
    def by_moment(self) -> tuple[np.ndarray, ...]:
        """The arrays that have a row for each moment: `time` and all that follow it."""
        return self[3:]

    def with_moments(self, change: Callable[[np.ndarray], np.ndarray]) -> "HydraulicResults":
        """The same states, with `change` applied to each array that has a row for each moment."""
        return HydraulicResults(self.outcome, self.overdraw, self.start, *map(change, self.by_moment))

    def of(self, state: int) -> "HydraulicResults":
        """The results of one state."""
        first, last = self.start[state : state + 2]
        one, start = slice(state, state + 1), np.array([0, last - first])
        moments = (rows[first:last] for rows in self.by_moment)
        return HydraulicResults(self.outcome[one], self.overdraw[one], start, *moments)


def joined(parts: Sequence[HydraulicResults]) -> HydraulicResults:
    """The states of all the parts, one after another."""
    outcome, overdraw, _, *moments = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    start = np.cumsum(np.concatenate([[0], *(np.diff(part.start) for part in parts)]))
    return HydraulicResults(outcome, overdraw, start, *moments)


def replaced(results: HydraulicResults, chosen: np.ndarray, others: HydraulicResults) -> HydraulicResults:
    """Give the chosen states, which have one moment each, the moments of `others`, which may be more."""
    results.outcome[chosen], results.overdraw[chosen] = others.outcome, others.overdraw
    if results.age.shape[1] < others.age.shape[1]:
        results = results._replace(age=np.full(results.head.shape, np.nan))
    rows = results.start[chosen]
    if len(others.time) > len(chosen):
        counts, repeats = np.diff(results.start), np.ones(len(results.time), np.int64)
        counts[chosen] = repeats[rows] = np.diff(others.start)
        start = np.concatenate([[0], np.cumsum(counts)])
        results = results.with_moments(lambda values: np.repeat(values, repeats, axis=0))._replace(start=start)
        rows = np.flatnonzero(np.repeat(np.isin(np.arange(len(counts)), chosen), counts))
    for column, values in zip(results.by_moment, others.by_moment, strict=True):
        column[rows] = values
    return results


class Solver(Protocol):
    """An engine. It belongs to one thread. A state's result never depends on what is solved before or beside it."""

    @property
    def estimated_seconds(self) -> float:
        """Seconds for one moment on a typical core, estimated from the network's size."""

    def solve(self, states: np.ndarray) -> HydraulicResults:
        """Solve [state, parameter]."""


def pump_power(flow: np.ndarray, gain: np.ndarray, speed: np.ndarray, efficiency: float | np.ndarray) -> np.ndarray:
    """kW drawn to lift pure water. As in EPANET, a curve follows the speed (Sarbu and Borza 1998)."""
    if isinstance(efficiency, np.ndarray):
        speed = np.where(speed > 0, speed, 1)
        share = 1 - (1 - np.interp(flow / speed, efficiency[:, 0], efficiency[:, 1])) * speed**-0.1
        return WEIGHT * flow * gain / np.clip(share, 0.01, 1)
    return WEIGHT * flow * gain / efficiency
