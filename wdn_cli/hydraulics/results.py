"""What a solver gives back, and what a solver is."""

from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from wdn_cli.hydraulics.network import WEIGHT


class Outcome(IntEnum):
    SOLVED, ERROR, UNBALANCED, TOO_MANY_STEPS = range(4)


class HydraulicResults(NamedTuple):
    """The network at each moment of each state, in SI. A steady state has one frame, and so has a failed one.

    A head is NaN where no open path leads to a reservoir or tank, and everywhere if the solve failed.
    """

    outcome: np.ndarray
    """[state] int8"""
    overdraw: np.ndarray
    """[state] m3 that tanks supplied without holding it."""
    start: np.ndarray
    """[state + 1] each state's first frame."""
    time: np.ndarray
    """[frame] seconds from the state's start; for a failed state, when it failed."""
    share: np.ndarray
    """[frame] the part of the state's time for which it holds."""
    head: np.ndarray
    """[frame, node]"""
    demand: np.ndarray
    """[frame, node] all that leaves the network there, leakage included; negative at a source that supplies."""
    shortfall: np.ndarray
    """[frame, node] demand that was not delivered. It has no columns when demand-driven."""
    flow: np.ndarray
    """[frame, link] zero in a closed link."""
    speed: np.ndarray
    """[frame, pump] relative to the curve, in the order of `Network.pumps`."""
    leakage: np.ndarray
    """[frame, node] the part of `demand` that emitters and leaks take. It has no columns if the network has none."""
    open: np.ndarray
    """[frame, link] bool. False where the link is closed or not built; an open link may still have no flow."""

    @classmethod
    def allocate(
        cls, states: int, frames: int, nodes: int, links: int, pumps: int, driven: bool, leaky: bool = False
    ) -> "HydraulicResults":
        """Every link starts as open."""
        columns = (nodes, nodes, nodes if driven else 0, links, pumps, nodes if leaky else 0)
        head, demand, shortfall, flow, speed, leakage = (np.empty((frames, count)) for count in columns)
        return cls(
            np.zeros(states, np.int8),
            np.zeros(states),
            np.arange(states + 1),
            np.zeros(frames),
            np.ones(frames),
            *(head, demand, shortfall, flow, speed, leakage),
            np.ones((frames, links), np.bool_),
        )

    def close_behind(self, stubs: dict[int, int]) -> None:
        """Mark each link as closed where the short pipe that the model has put in series with it is closed."""
        for link, stub in stubs.items():
            self.open[:, link] &= self.open[:, stub]

    def of(self, state: int) -> "HydraulicResults":
        first, last = self.start[state : state + 2]
        one = slice(state, state + 1)
        return HydraulicResults(
            self.outcome[one], self.overdraw[one], np.array([0, last - first]), *(x[first:last] for x in self[3:])
        )


class Solver(Protocol):
    """An engine. It belongs to one thread. A state's result never depends on what is solved before or beside it."""

    @property
    def estimated_seconds(self) -> float:
        """Seconds for one frame on a typical core, estimated from the network's size."""

    def solve(self, states: np.ndarray) -> HydraulicResults:
        """Solve [state, parameter]."""


def pump_power(flow: np.ndarray, gain: np.ndarray, speed: np.ndarray, efficiency: float | np.ndarray) -> np.ndarray:
    """kW drawn to lift pure water. As in EPANET, a curve follows the speed (Sarbu and Borza 1998)."""
    if isinstance(efficiency, np.ndarray):
        speed = np.where(speed > 0, speed, 1)
        share = 1 - (1 - np.interp(flow / speed, efficiency[:, 0], efficiency[:, 1])) * speed**-0.1
        return WEIGHT * flow * gain / np.clip(share, 0.01, 1)
    return WEIGHT * flow * gain / efficiency
