"""The fast engine as a Solver."""

from functools import cached_property

import numpy as np

from wdn_cli.core import timing
from wdn_cli.hydraulics.epanet.solver import EpanetSolver
from wdn_cli.hydraulics.fast import kernel
from wdn_cli.hydraulics.fast.controls import SteadyControls
from wdn_cli.hydraulics.fast.simd import LANES
from wdn_cli.hydraulics.fast.wiring import Wiring
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.results import HydraulicResults, replaced


class FastSolver:
    """Solves steady states, and hands those that it cannot solve to EPANET.

    It is for a model for which `engines.suits_steady_solver` holds.
    """

    lanes = LANES
    """The states that are solved at once. A batch costs as much as the next multiple of this."""

    def __init__(self, model: Model) -> None:
        self.model, self._controls = model, SteadyControls(model)
        self.tables = Wiring(self._controls.model).tables()
        self.handed_over = 0
        """How many states EPANET has had to solve."""
        self.iterations = np.zeros(0, np.int8)
        """[state] of the last batch; zero for one that was handed over."""
        self._tail = np.zeros((LANES, len(self._controls.model.parameters)))
        network, tables = model.network, self.tables
        numbers = len(model.parameters) + len(network.nodes) + len(network.links)
        edges, looped = len(tables.edges), int(tables.options["looped"][0])
        self.estimated_seconds = timing.fast_frame(numbers, edges, looped, len(tables.targets), len(tables.outlets))

    @cached_property
    def _epanet(self) -> EpanetSolver:
        return EpanetSolver(self.model)

    def solve(self, states: np.ndarray) -> HydraulicResults:
        network, count = self.model.network, len(states)
        states = np.require(states, np.float64, ("C", "A", "W"))
        if states.shape != (count, len(self.model.parameters)):
            raise ValueError(f"expected [state, {len(self.model.parameters)} parameters], not {states.shape}")
        room = -(-count // LANES) * LANES
        sizes = (len(network.nodes), len(network.links), len(network.pumps), network.wagner is not None)
        padded, iterations = HydraulicResults.allocate(count, room, *sizes), np.empty(room, np.int8)
        extended = self._controls.extend(states)
        unsolved = kernel.solve(self.tables, extended, self._tail, iterations, padded)
        self.iterations = iterations[:count]
        results = padded.with_moments(lambda rows: rows[:count])
        results.close_behind(self.model.isolation_pipes)
        results.close_behind(self.model.lifts)
        if not unsolved:
            return results
        self.handed_over += unsolved
        chosen = np.flatnonzero(self.iterations == 0)
        return replaced(results, chosen, self._epanet.solve(states[chosen]))
