"""Water age, by EPANET's quality solver.

EPANET can run quality from a scratch file of hydraulic results, or alongside the hydraulics. Alongside, a rule that
closes a link does so before the water of the step that has just ended is moved, and that water is lost. So a state is
solved first, which gives the length of each step, and then run again with the water moved before each step is taken.
"""

import ctypes
from typing import NamedTuple

import numpy as np

from wdn_cli.case.units import HOUR
from wdn_cli.core.jit import compiled
from wdn_cli.hydraulics import toolkit as en
from wdn_cli.hydraulics.epanet.loop import call
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import LinkKind
from wdn_cli.hydraulics.parameters import ABSENT, ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults, Outcome

_QUALITY, _REPORT_START, _HYDRAULIC_TIME = 12, 6, 11
"""From epanet2_enums.h."""
_FIRST_ERROR = 100
_NO_LENGTH = 1e-9
_STAGNANT = 3.2e-7
"""m3/s. EPANET's quality solver takes a smaller flow for none."""


class _Api(NamedTuple):
    """The addresses of the project and of EPANET's functions."""

    handle: int
    run_hydraulics: int
    next_hydraulics: int
    run_quality: int
    next_quality: int
    set_time: int
    get_nodes: int


class AgeSimulation:
    """Gives the ages of the state that its project has just solved."""

    def __init__(self, model: Model, project: en.Project, nodes: np.ndarray, links: np.ndarray) -> None:
        """`nodes` and `links` are EPANET's indices. The project's file must simulate age."""
        from scipy.sparse import csr_array  # It is slow to import, and most cases never need it.

        self.model, self.project, self.nodes = model, project, nodes
        functions = ("EN_runH", "EN_nextH", "EN_runQ", "EN_nextQ", "EN_settimeparam", "EN_getnodevalues")
        self._api = _Api(project.handle.value or 0, *en.addresses(functions))
        self._presence = model.link_parameters(ParameterKind.PRESENCE)
        shape, ends = (len(links), len(nodes)), model.network.ends
        starting, self._ending = (
            csr_array((np.ones(len(links)), (np.arange(len(links)), end)), shape) for end in ends.T
        )
        self._touching = starting + self._ending
        """[link, node] 1 at both ends of each link; `_ending` has only the second."""
        stubs = links[~model.real].tolist()
        self._lengths = {stub: project.get("getlinkvalue", stub, en.LENGTH) for stub in stubs}
        # A length that is read and set again may change in its last bit. That must happen before the first solve.
        self._set_lengths(self._lengths)
        # With quality, the report's start would move the hydraulic steps.
        project.call("settimeparam", _REPORT_START, ctypes.c_long(0))

    def _set_lengths(self, lengths: dict[int, float]) -> None:
        for link, length in lengths.items():
            self.project.call("setlinkvalue", link, en.LENGTH, length)

    def ages(self, state: np.ndarray, results: HydraulicResults) -> np.ndarray:
        """[moment, node] seconds, from the results of that state alone. NaN if it was not solved.

        If the quality solver fails, the state is marked as failed in `results`, so that it meets no limit unchecked.
        """
        project, ages = self.project, np.full(results.head.shape, np.nan)
        if results.outcome[0] != Outcome.SOLVED:
            return ages
        project.call("initH", en.FRESH_FLOWS)
        project.call("openQ")
        try:
            # EPANET takes the volumes of the pipes only here, so the stubs hold no water and keep their head loss.
            self._set_lengths(dict.fromkeys(self._lengths, _NO_LENGTH))
            project.call("initQ", 0)
            self._set_lengths(self._lengths)
            _run(self._api, self.nodes, results.time, ages, np.empty(len(self.nodes)), np.zeros(1, np.int64))
        finally:
            # Closing the quality solver frees lists that the hydraulics use too. Without them EPANET may crash.
            for function in ("closeQ", "closeH", "openH"):
                project.call(function)
        if np.isnan(ages).any():
            results.outcome[0] = Outcome.ERROR
        self._leave_out_unbuilt_pipes(state, results, ages)
        return ages

    def _leave_out_unbuilt_pipes(self, state: np.ndarray, results: HydraulicResults, ages: np.ndarray) -> None:
        """EPANET gives a junction that no water reaches the mean age of the near ends of its pipes.

        The water in a pipe that is not built is as old as the run, so it is taken out of that mean.
        """
        network, flow = self.model.network, np.abs(results.flow[:-1])
        holds_water = network.link_kind == LinkKind.PIPE  # To EPANET, a pipe with a check valve has no volume.
        absent = (self._presence >= 0) & (state[self._presence] == ABSENT)
        unbuilt = holds_water & (absent | ~self.model.real) & ~flow.any(axis=0)
        if not unbuilt.any():
            return
        # A smaller flow than _STAGNANT counts as going from a link's first node to its second.
        reached = (flow >= _STAGNANT) @ self._touching + (flow > 0) @ self._ending + (results.demand[:-1] < 0) > 0
        built, others = (holds_water & ~unbuilt) @ self._touching, unbuilt @ self._touching
        moments, nodes = np.nonzero(~reached & network.is_junction & (built > 0) & (others > 0))
        moments += 1
        # A pipe starts with the age of its second node.
        initial = (unbuilt * ages[0, network.ends[:, 1]]) @ self._touching
        total = ages[moments, nodes] * (built + others)[nodes] - initial[nodes] - others[nodes] * results.time[moments]
        ages[moments, nodes] = np.maximum(total / built[nodes], 0)


@compiled
def _run(
    api: _Api, nodes: np.ndarray, time: np.ndarray, ages: np.ndarray, values: np.ndarray, clock: np.ndarray
) -> None:
    """Fill `ages`, as far as EPANET gives no error. It writes its answers to `values` and `clock`."""
    handle, at_clock = api.handle, clock.ctypes.data
    for moment in range(len(time)):
        if call(api.run_hydraulics, (handle, at_clock)) >= _FIRST_ERROR or clock[0] != time[moment]:
            return
        if call(api.run_quality, (handle, at_clock)) >= _FIRST_ERROR:
            return
        call(api.get_nodes, (handle, _QUALITY, values.ctypes.data))
        for node in range(len(nodes)):
            ages[moment, node] = values[nodes[node] - 1] * HOUR
        if moment + 1 < len(time):
            call(api.set_time, (handle, _HYDRAULIC_TIME, int(time[moment + 1])))
            code = call(api.next_quality, (handle, at_clock))
            call(api.set_time, (handle, _HYDRAULIC_TIME, int(time[moment])))
            if max(code, call(api.next_hydraulics, (handle, at_clock))) >= _FIRST_ERROR:
                return
