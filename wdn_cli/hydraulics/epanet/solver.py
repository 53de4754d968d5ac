"""EPANET as an engine: turns a Model into the tables that the compiled loop works from."""

import ctypes
from dataclasses import replace
from typing import assert_never

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import Lists
from wdn_cli.hydraulics import toolkit as en
from wdn_cli.hydraulics.epanet import loop
from wdn_cli.hydraulics.epanet.switches import Switches
from wdn_cli.hydraulics.later_start import start_later
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import LinkKind, NodeKind
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.hydraulics.parameters import Parameter, ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults

_NO_NAME = ctypes.create_string_buffer(1)
_EMITTER_BACKFLOW = 24
"""From epanet2_enums.h."""


class EpanetSolver:
    """Each START that needs other controls or patterns gets an EPANET project of its own."""

    def __init__(self, model: Model) -> None:
        network, first = model.network, _Simulation(model)
        self.model, self.project, self._simulations = model, first.project, {0: first}
        self.estimated_seconds = timing.epanet_frame(len(network.links), bool(network.wagner))
        self._controls, self._duration = first.switches.controls, model.find(ParameterKind.DURATION)
        self._start = model.find(ParameterKind.START) if self._controls.timed_links or self._duration >= 0 else -1
        self._dividing = (
            np.union1d(first.switches.parameters, [self._start]) if self._start >= 0 else first.switches.parameters
        )
        """The parameters that must not change within one run of the compiled loop."""
        self._last = np.full(len(self._dividing), np.nan)
        self._current = first

    def _prepare(self, state: np.ndarray) -> None:
        start = int(state[self._start]) if self._start >= 0 and 0 < state[self._start] < 1e9 else 0
        if start not in self._simulations:
            network, file = self.model.network, self.model.network.file.copy()
            extended = self._duration >= 0 and start % network.times.step == 0
            start_later(file, network, self._controls, start, extended)
            later = replace(read_network(file, network.nodes, network.links), wagner=network.wagner)
            self._simulations[start] = _Simulation(replace(self.model, network=later), start)
        self._current, self._last = self._simulations[start], state[self._dividing]
        if self._current.switches.apply(state):
            self._current.options[loop.READY] = 0

    def solve(self, states: np.ndarray) -> HydraulicResults:
        network = self.model.network
        sizes = (len(network.nodes), len(network.links), len(network.pumps), network.wagner is not None)
        room = len(states)
        if self._duration >= 0:
            room += int(2 * np.ceil(states[:, self._duration] / self._current.options[loop.STEP]).sum())
        frames, done, ends = HydraulicResults.allocate(len(states), room, *sizes, network.loses_water), 0, [len(states)]
        divided = len(self._dividing) and ((keys := states[:, self._dividing]) != self._last).any()
        if divided:
            ends = [*(np.flatnonzero((keys[1:] != keys[:-1]).any(axis=1)) + 1).tolist(), len(states)]
        for end in ends:
            if divided:
                self._prepare(states[done])
            while (done := self._current.solve(states[:end], done, frames)) < end:
                frames = HydraulicResults(*frames[:3], *(np.concatenate([column, column]) for column in frames[3:]))
        frames.close_behind(self.model.isolation_pipes)
        frames.close_behind(self.model.lifts)
        used = frames.start[-1]
        return (
            frames
            if used == len(frames.time)
            else HydraulicResults(*frames[:3], *(column[:used] for column in frames[3:]))
        )


class _Simulation:
    """One EPANET project, and the tables by which the compiled loop sets a state in it."""

    def __init__(self, model: Model, start: int = 0) -> None:
        """`start`: the seconds by which the model's file already begins later."""
        network = model.network
        self.model, self.project, self.start = model, en.Project(network.file), start
        self.switches = Switches(model, self.project)
        self.nodes = np.array([self.project.index("node", name) for name in network.nodes], dtype=np.int64)
        self.links = np.array([self.project.index("link", name) for name in network.links], dtype=np.int64)
        pressure, wagner = network.units.factor("pressure"), network.wagner
        if wagner:
            self.project.call("setdemandmodel", 1, wagner.zero / pressure, wagner.full / pressure, wagner.exponent)
        else:
            self.project.call("setdemandmodel", 0, 0.0, 1.0, 0.5)
        self.project.call("settimeparam", en.DURATION, ctypes.c_long(0))
        self.project.call("setoption", _EMITTER_BACKFLOW, 0.0)  # Else an emitter at a negative pressure is a source.

        pointers = [*en.addresses(loop.FUNCTIONS), self.project.handle.value, ctypes.addressof(_NO_NAME)]
        self.api = np.array(pointers, dtype=np.int64)
        self._per = {name: 1 / network.units.factor(name) for name in network.units.names}
        wiring = [self._wire(parameter) for parameter in model.parameters]
        self.codes = np.array([(*codes, *[-1] * 5)[:6] for codes, _ in wiring], dtype=np.int64).reshape(-1, 6)
        self.numbers = np.array([(*numbers, 0, 0, 0)[:3] for _, numbers in wiring], dtype=float).reshape(-1, 3)
        self.applied = np.full(len(wiring), np.nan)

        touching: list[list[int]] = [[] for _ in network.nodes]
        for link, (start, end) in enumerate(network.ends.tolist()):
            touching[start] += [link, end]
            touching[end] += [link, start]
        self.touching = Lists.of(touching)
        self.sources = np.flatnonzero(network.node_kind != NodeKind.JUNCTION)
        self.pumps = self.links[list(network.pumps)]
        self.tanks = np.array(list(network.tanks), dtype=np.int64)
        self.was_open = np.full(len(network.links), -1.0)
        self.fed = np.zeros(len(network.nodes), dtype=bool)
        self.values = np.zeros(max(len(network.nodes), len(network.links)))
        self.clock = np.zeros(1, np.int64)  # Wide enough for a C long on any system.
        self.scales = np.array([network.units.factor(name) for name in ("length", "flow", "volume")])
        plain = np.all(network.link_kind == LinkKind.PIPE) and not network.controlled.any() and not network.tanks
        constant = plain and all(parameter.kind != ParameterKind.PRESENCE for parameter in model.parameters)
        self.options = np.array(
            [network.trials, min(network.times.step, 3600), constant, model.find(ParameterKind.DURATION), 1]
        )

    def _wire(self, parameter: Parameter) -> tuple[tuple[int, ...], tuple[float, ...]]:
        """The action, the element's index in EPANET and the other parameters that the action reads; then its numbers."""
        model, network, element = self.model, self.model.network, parameter.element
        per = self._per
        link = int(self.links[element]) if parameter.kind <= ParameterKind.RUNS else 0
        node = int(self.nodes[element]) if ParameterKind.DEMAND <= parameter.kind <= ParameterKind.TANK_LEVEL else 0
        presence, as_file = (
            model.find(ParameterKind.PRESENCE, element),
            model.find(ParameterKind.FILE_CONTROLS, element),
        )
        match parameter.kind:
            case ParameterKind.DIAMETER:
                return (loop.SET_DIAMETER, link), (per["diameter"], network.minor_loss[element])
            case ParameterKind.ROUGHNESS:
                return (loop.SET_ROUGHNESS, link), (per["roughness"],)
            case ParameterKind.PRESENCE if element in model.isolation_pipes:
                return (loop.SET_STATUS, self.links[model.isolation_pipes[element]]), (1,)
            case ParameterKind.PRESENCE if element in self.switches.links:
                return (loop.NOTHING,), ()
            case ParameterKind.FILE_CURVE | ParameterKind.FILE_CONTROLS | ParameterKind.UNPAID:
                return (loop.NOTHING,), ()
            case ParameterKind.PRESENCE if element in network.pumps:
                return (loop.SET_SPEED, link), (network.pumps[element].speed * network.open[element],)
            case ParameterKind.PRESENCE:
                return (loop.SET_STATUS, link), (network.open[element],)
            case ParameterKind.LIFT:
                return (loop.SET_LIFT, link, presence, -1, as_file), ()
            case ParameterKind.RUNS:
                control = self.project.get(
                    "addcontrol", en.TIMER, link, 1.0, 0, float(parameter.part), kind=ctypes.c_int
                )
                return (loop.SET_TIMER, control, presence, link, as_file), (parameter.part,)
            case ParameterKind.DUTY_FLOW | ParameterKind.DUTY_HEAD:
                curve = self.project.get("getheadcurveindex", link, kind=ctypes.c_int)
                point = (model.find(ParameterKind.DUTY_FLOW, element), model.find(ParameterKind.DUTY_HEAD, element))
                return (loop.SET_DUTY, curve, -1, *point), (per["flow"], per["head"])
            case ParameterKind.DEMAND:
                return (loop.SET_DEMAND, node, -1, parameter.part + 1), (per["flow"],)
            case ParameterKind.ELEVATION if element not in network.tanks:
                return (loop.SET_ELEVATION, node), (per["length"],)
            case ParameterKind.ELEVATION | ParameterKind.TANK_DIAMETER | ParameterKind.TANK_LEVEL:
                tank = network.tanks[element]
                shape = [
                    model.find(kind, element)
                    for kind in (ParameterKind.ELEVATION, ParameterKind.TANK_DIAMETER, ParameterKind.TANK_LEVEL)
                ]
                action = loop.SET_TANK if shape[1] >= 0 else loop.SET_LEVEL
                # The ends were read back with rounding, and a new tank must be exactly at one to be full or empty.
                inward = 1e-11 if action == loop.SET_TANK else 0.0
                return (action, node, -1, *shape), (per["length"], tank.min_level + inward, tank.max_level - inward)
            case ParameterKind.DURATION:
                return (loop.SET_DURATION,), ()
            case ParameterKind.START if self.start:
                return (loop.NOTHING,), ()
            case ParameterKind.START:
                return (loop.SET_START,), (network.times.pattern_start, network.times.clock)
            case ParameterKind.ZERO_PRESSURE | ParameterKind.FULL_PRESSURE:
                span = (model.find(ParameterKind.ZERO_PRESSURE), model.find(ParameterKind.FULL_PRESSURE))
                return (loop.SET_WAGNER, 0, -1, *span), (
                    per["pressure"],
                    network.wagner.exponent if network.wagner else 0,
                )
            case _:
                assert_never(parameter.kind)

    def solve(self, states: np.ndarray, done: int, frames: HydraulicResults) -> int:
        """Fill the frames from state `done` on. Returns the first state that found no room."""
        return int(loop.solve(
            self.api, self.codes, self.numbers, self.applied, self.options, self.scales, self.nodes, self.links,
            self.pumps, self.tanks, self.sources, *self.touching, self.was_open, self.fed, self.values,
            self.clock, states, done, *frames,
        ))  # fmt: skip
