"""Solves one steady state again and again, each time with one more fire or one closed pipe.

Each solve starts from the flows of the one before, so it takes few iterations. Where a valve changes its
status, the result may depend on the starting flows, and the solve is made from fresh flows, as EPANET's own would be.
"""

import ctypes
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np

from wdn_cli.hydraulics import toolkit as en
from wdn_cli.hydraulics.epanet.solver import EpanetSolver
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import LinkKind

_HEAD_ERROR, _RELATIVE_ERROR, _DELIVERED, _WANTED, _FULL_STATUS = 5, 1, 31, 32, 16
"""From epanet2_enums.h."""
_HEAD_TOLERANCE = 0.005
"""Metres. EPANET's usual test is on the sum of all flows, which one fire in a large network hardly changes. From the
flows of another solve it would pass too early, so each link's head loss must also be this near to its formula."""
_CONSTANT = b"wdnopt-constant"


class ContingencySolver:
    """Values are in SI, and in the order of the model's nodes and links. It belongs to one thread."""

    def __init__(self, model: Model, state: np.ndarray) -> None:
        """`state` is a steady state that EPANET can solve."""
        solver = EpanetSolver(model)
        solver.solve(state[None])
        self._network, self._switches, self._project = model.network, solver.switches, solver.switches.project
        network, project = self._network, self._project
        self._nodes = np.array([project.index("node", name) for name in network.nodes])
        self._links = np.array([project.index("link", name) for name in network.links])
        self._length, self._flow = network.units.factor("length"), network.units.factor("flow")
        self._values = np.zeros(1 + max(len(network.nodes), len(network.links)))
        self._first_value = ctypes.c_void_p(self._values[1:].ctypes.data)
        self._own_tolerance = project.get("getoption", _HEAD_ERROR)
        project.call("addpattern", _CONSTANT)
        # Pumps and check valves alone have one solution. A control on a pressure leaves its link switched.
        switched = {
            control.link
            for control in self._switches.controls.simple
            if control.node and network.is_junction[network.node_index[control.node]]
        }
        self._watched = self._links[(network.link_kind == LinkKind.VALVE) | np.isin(network.links, list(switched))]
        self._latches = bool(switched)
        self._usual_statuses = self._trusted_statuses = self._statuses()
        # A pump of constant power has no highest head, so beside valves several sets of statuses may balance.
        by_power = any(pump.power for pump in network.pumps.values())
        self._ambiguous = by_power and bool((network.link_kind == LinkKind.VALVE).any())
        self.solves = 0

    def restart(self) -> bool:
        """Solve from fresh flows, so that nothing depends on earlier solves. Returns whether it converged."""
        self._project.call("setoption", _HEAD_ERROR, self._own_tolerance)
        self._project.call("initH", en.FRESH_FLOWS)
        converged = self._run()
        self._project.call("setoption", _HEAD_ERROR, _HEAD_TOLERANCE / self._length)
        return converged

    def solve(self) -> bool:
        """Returns whether it converged."""
        if not self._ambiguous and self._run() and self._statuses() == self._trusted_statuses:
            return True
        converged = self.restart()
        if converged and not self._latches:  # Other flows of the same fire will mostly leave the valves so.
            self._trusted_statuses = self._statuses()
        return converged

    def _statuses(self) -> list[tuple[float, float]]:
        get = partial(self._project.get, "getlinkvalue")
        return [(get(link, _FULL_STATUS), get(link, en.SETTING)) for link in self._watched.tolist()]

    def _run(self) -> bool:
        self.solves += 1
        code = en.library().EN_runH(self._project.handle, ctypes.byref(ctypes.c_long()))
        iterations = self._project.get("getstatistic", en.ITERATIONS)
        converged = code < 100 and code != en.UNBALANCED and iterations <= self._network.trials
        return bool(converged and np.isfinite(self._project.get("getstatistic", _RELATIVE_ERROR)))

    def heads(self) -> np.ndarray:
        """[node] as EPANET gives them: a consumer that is cut off has a very low head."""
        return self._read("getnodevalues", en.HEAD, self._nodes) * self._length

    def shortfalls(self) -> np.ndarray:
        """[node] the demand that a pressure-driven analysis does not deliver."""
        return np.maximum(self._read("getnodevalues", en.DEMAND_DEFICIT, self._nodes), 0) * self._flow

    def open_links(self) -> np.ndarray:
        return self._read("getlinkvalues", en.STATUS, self._links) > 0

    def _read(self, function: str, code: int, indices: np.ndarray) -> np.ndarray:
        self._project.call(function, code, self._first_value)
        return self._values[indices]

    def delivered_share(self, node: int) -> float:
        """Of the node's demand, including its fire."""
        if not self._network.wagner:
            return 1.0
        got, wanted = (self._project.get("getnodevalue", int(self._nodes[node]), c) for c in (_DELIVERED, _WANTED))
        return float(np.clip(got / wanted, 0, 1)) if wanted > 0 else 1.0

    @contextmanager
    def fire(self, node: int) -> Iterator[Callable[[float], None]]:
        """Gives a function that sets an extra demand at the junction."""
        project, index = self._project, int(self._nodes[node])
        project.call("adddemand", index, 0.0, _CONSTANT, b"")
        category = project.get("getnumdemands", index, kind=ctypes.c_int)
        scale = 1 / (self._flow * self._network.multiplier)
        yield lambda flow: project.call("setbasedemand", index, category, float(flow * scale))
        project.call("deletedemand", index, category)
        self._trusted_statuses = self._usual_statuses

    @contextmanager
    def without_demand(self, nodes: Iterable[int]) -> Iterator[None]:
        project = self._project
        with ExitStack() as undo:
            for index in self._nodes[list(nodes)].tolist():
                for category in range(1, 1 + project.get("getnumdemands", index, kind=ctypes.c_int)):
                    put = partial(project.call, "setbasedemand", index, category)
                    undo.callback(put, project.get("getbasedemand", index, category))
                    put(0.0)
            yield

    @contextmanager
    def closed(self, pipe: int) -> Iterator[None]:
        """The pipe is out of service, whatever its controls say."""
        project, index = self._project, int(self._links[pipe])
        with ExitStack() as undo:
            if self._network.link_kind[pipe] == LinkKind.CHECK_VALVE:
                self._set_kind(index, LinkKind.PIPE)  # EPANET refuses to close a check valve.
                undo.callback(self._set_kind, index, LinkKind.CHECK_VALVE)
            if self._network.controlled[pipe]:
                enable = self._switches.actions(pipe)
                enable(False)
                undo.callback(enable, True)
            status = project.get("getlinkvalue", index, en.INIT_STATUS)
            undo.callback(self._set_status, index, status)
            self._set_status(index, 0.0)
            yield
        self._trusted_statuses = self._usual_statuses

    def _set_status(self, index: int, status: float) -> None:
        for code in (en.INIT_STATUS, en.STATUS):
            self._project.call("setlinkvalue", index, code, status)

    def _set_kind(self, index: int, kind: LinkKind) -> None:
        project = self._project
        project.call("closeH")
        project.call("setlinktype", ctypes.byref(ctypes.c_int(index)), int(kind), 0)
        project.call("openH")
        project.call("initH", en.FRESH_FLOWS)
