"""A network with every element that a case may build, and the parameters that turn it into one state.

A state is a row of SI numbers, one for each parameter. The user's nodes and links keep their indices, and added ones
follow. A stub is a short, wide pipe with almost no head loss, which only the solvers see.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wdn_cli.hydraulics.inp.file import LINK_SECTIONS, InpFile
from wdn_cli.hydraulics.inp.valves import ValveSite
from wdn_cli.hydraulics.network import Network, PumpModel
from wdn_cli.hydraulics.parameters import Parameter, ParameterKind

HYDRANT_DEPTH = 1e3
"""A fire is drawn from a node this far below its junction, where low pressure never curtails it.

EPANET overshoots a full demand by 1e-9 cfs for each foot of pressure, and never converges if that passes 1e-4 cfs.
"""


class LevelTrigger(NamedTuple):
    """What is fixed about a link that a tank's level switches."""

    tank: int
    running: str | float
    """OPEN, or the link's speed or setting in the file's units, while it is on."""
    starts_open: bool
    """Its status at the start of a condition, if the tank is then between its two levels."""


@dataclass(frozen=True, eq=False)
class Model:
    """The one network that serves every design, branch and condition of a study. `ModelBuilder` makes it."""

    base: Network
    """The user's network."""
    file: InpFile
    """The user's file with every pipe, pump and tank that may be built."""
    network: Network
    """What the solvers see: `file` with the isolation pipes, hydrants, check valves and sensor nodes below."""
    parameters: dict[Parameter, int]
    """The place of each parameter in a state."""
    defaults: np.ndarray
    """[parameter] the state in which nothing has been set."""
    isolation_pipes: dict[int, int]
    """For a check valve, which EPANET cannot close, the stub ahead of it that its PRESENCE opens and closes."""
    hydrants: dict[int, int]
    """For a junction, the node that its fire is drawn from."""
    lifts: dict[int, int]
    """For a pump with a LIFT, the check valve behind it."""
    sites: dict[int, int]
    """For a tank that may be built, the junction that it serves."""
    original: np.ndarray
    """[link] the user's link that it is or copies, or -1."""
    sensor_nodes: dict[int, int]
    """For a junction whose ELEVATION varies, the node at its true elevation that its valves, emitter and rules use."""
    leaks: dict[int, int]
    """For a pipe with an isolation pipe or a sensor node, the closed copy that leaks in its place."""
    pump_models: dict[str, PumpModel]
    """The pumps of the catalogues, in the order that a PUMP_MODEL counts, by the id of their curves in `file`."""
    triggers: dict[str, LevelTrigger] = field(default_factory=dict)
    """By the id of each link that has a START_LEVEL."""
    valve_sites: dict[str, ValveSite] = field(default_factory=dict)
    """By the id of each valve that may be put on a pipe. Only `network` has these valves."""

    def find(self, kind: ParameterKind, element: int = 0, part: int = 0) -> int:
        """The parameter's place in a state, or -1 if there is no such parameter."""
        return self.parameters.get(Parameter(kind, element, part), -1)

    def duty_owner(self, pump: int) -> int:
        """The pump whose duty point this one has. Further units share the curve of the first, and so its duty point."""
        first, pumps = int(self.original[pump]), self.network.pumps
        return first if np.array_equal(pumps[first].curve, pumps[pump].curve) else pump

    def pump_model(self, state: np.ndarray, pump: int) -> PumpModel | None:
        """None where the pump is not from a catalogue."""
        place = self.find(ParameterKind.PUMP_MODEL, pump)
        return [None, *self.pump_models.values()][int(state[place]) if place >= 0 else 0]

    def link_parameters(self, kind: ParameterKind) -> np.ndarray:
        """[link] the place in a state of its parameter of this kind, or -1."""
        return np.array([self.find(kind, link) for link in range(len(self.network.links))], dtype=np.int64)

    @cached_property
    def decided_pumps(self) -> frozenset[int]:
        """The pumps that a decision runs, except in a state whose FILE_CONTROLS gives them back to the file."""
        return frozenset(
            parameter.element for parameter in self.parameters if parameter.kind == ParameterKind.FILE_CONTROLS
        )

    @cached_property
    def ends(self) -> np.ndarray:
        """[link, 2] the nodes that each link joins, looking through its isolation pipe, check valve or new valve."""
        ends, network = self.ends_before_valves.copy(), self.network
        for site in self.valve_sites.values():
            ends[[network.link_index[pipe] for pipe in site.pipes], site.end] = network.node_index[site.node]
        return ends

    @cached_property
    def ends_before_valves(self) -> np.ndarray:
        """As `ends`, but a pipe with a new valve ends at that valve's inlet."""
        ends = self.network.ends.copy()
        for link, isolation_pipe in self.isolation_pipes.items():
            ends[link, 0] = ends[isolation_pipe, 0]
        for link, valve in self.lifts.items():
            ends[link, 1] = ends[valve, 1]
        return ends

    @cached_property
    def home(self) -> np.ndarray:
        """[node] itself, or for a hydrant or a sensor node its junction."""
        home = np.arange(len(self.network.nodes))
        for added in (self.hydrants, self.sensor_nodes):
            home[list(added.values())] = list(added)
        return home

    @cached_property
    def risers(self) -> dict[int, int]:
        """For a tank that may be built, the pipe that joins it to its site."""
        return {tank: int(np.argmax(self.network.ends[:, 1] == tank)) for tank in self.sites}

    @cached_property
    def real(self) -> np.ndarray:
        """[link] False for the stubs that only the solvers need."""
        names = {line.words[0].strip('"') for line in self.file.rows(*LINK_SECTIONS)}
        return np.array([name in names for name in self.network.links], dtype=bool)


def stub_size(network: Network) -> tuple[float, ...]:
    """The numbers in [PIPES] of a pipe that loses under half a millimetre at one cubic metre a second.

    EPANET bounds the conductance of a still pipe, except under Darcy-Weisbach. There a shorter pipe would conduct 1e17
    times as well as a closed link, and make the equations singular wherever it lies behind closed links.
    """
    own = network.units.own
    roughness = {"H-W": 140.0, "D-W": own(1e-5, "roughness"), "C-M": 0.01}[network.formula]
    return own(0.5 if network.formula == "D-W" else 0.01, "length"), own(1.0, "diameter"), roughness, 0
