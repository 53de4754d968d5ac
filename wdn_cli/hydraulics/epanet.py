"""EPANET as an engine: turns a Model into the tables that the compiled loop works from."""

import ctypes

import numpy as np

from wdn_cli.contract import Lists
from wdn_cli.hydraulics import epanet_loop as loop
from wdn_cli.hydraulics import toolkit as en
from wdn_cli.hydraulics.frames import Frames
from wdn_cli.hydraulics.model import Kind, Knob, Model
from wdn_cli.hydraulics.network import LinkKind, NodeKind

_NO_NAME = ctypes.create_string_buffer(1)
_EMITTER_BACKFLOW = 24
"""From epanet2_enums.h."""


class EpanetSolver:
    def __init__(self, model: Model) -> None:
        network = model.network
        self.model, self.project = model, en.Project(network.file)
        self.nodes = np.array([self.project.index("node", name) for name in network.nodes], dtype=np.int64)
        self.links = np.array([self.project.index("link", name) for name in network.links], dtype=np.int64)
        self.effort = 0.8e-6 * len(network.links) ** 1.05 * (1.5 if network.wagner else 1)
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
        wiring = [self._wire(knob) for knob in model.knobs]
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
        constant = plain and all(knob.kind != Kind.PRESENCE for knob in model.knobs)
        self.options = np.array([network.trials, min(network.times.step, 3600), constant, model.find(Kind.DURATION), 1])

    def _wire(self, knob: Knob) -> tuple[tuple[int, ...], tuple[float, ...]]:
        """The action, the element's index in EPANET and the other knobs that the action reads; then its numbers."""
        model, network, element = self.model, self.model.network, knob.element
        per = self._per
        link = int(self.links[element]) if knob.kind <= Kind.RUNS else 0
        node = int(self.nodes[element]) if Kind.DEMAND <= knob.kind <= Kind.TANK_LEVEL else 0
        presence = model.find(Kind.PRESENCE, element)
        match knob.kind:
            case Kind.DIAMETER:
                return (loop.SET_DIAMETER, link), (per["diameter"], network.minor_loss[element])
            case Kind.ROUGHNESS:
                return (loop.SET_ROUGHNESS, link), (per["roughness"],)
            case Kind.PRESENCE if element in model.gates:
                return (loop.SET_STATUS, self.links[model.gates[element]]), (1,)
            case Kind.PRESENCE if element in model.lifts:
                return (loop.NOTHING,), ()
            case Kind.PRESENCE if element in network.pumps:
                return (loop.SET_SPEED, link), (network.pumps[element].speed * network.open[element],)
            case Kind.PRESENCE:
                return (loop.SET_STATUS, link), (network.open[element],)
            case Kind.LIFT:
                return (loop.SET_LIFT, link, presence), ()
            case Kind.RUNS:
                control = self.project.get("addcontrol", en.TIMER, link, 1.0, 0, float(knob.part), kind=ctypes.c_int)
                return (loop.SET_TIMER, control, presence, link), (knob.part,)
            case Kind.DUTY_FLOW | Kind.DUTY_HEAD:
                curve = self.project.get("getheadcurveindex", link, kind=ctypes.c_int)
                point = (model.find(Kind.DUTY_FLOW, element), model.find(Kind.DUTY_HEAD, element))
                return (loop.SET_DUTY, curve, -1, *point), (per["flow"], per["head"])
            case Kind.DEMAND:
                return (loop.SET_DEMAND, node, -1, knob.part + 1), (per["flow"],)
            case Kind.ELEVATION if element not in network.tanks:
                return (loop.SET_ELEVATION, node), (per["length"],)
            case Kind.ELEVATION | Kind.TANK_DIAMETER | Kind.TANK_LEVEL:
                tank = network.tanks[element]
                shape = [model.find(kind, element) for kind in (Kind.ELEVATION, Kind.TANK_DIAMETER, Kind.TANK_LEVEL)]
                action = loop.SET_TANK if shape[1] >= 0 else loop.SET_LEVEL
                # The ends were read back with rounding, and a new tank must be exactly at one to be full or empty.
                inward = 1e-11 if action == loop.SET_TANK else 0.0
                return (action, node, -1, *shape), (per["length"], tank.min_level + inward, tank.max_level - inward)
            case Kind.DURATION:
                return (loop.SET_DURATION,), ()
            case Kind.START:
                return (loop.SET_START,), (network.times.pattern_start, network.times.clock)
            case _:
                span = (model.find(Kind.ZERO_PRESSURE), model.find(Kind.FULL_PRESSURE))
                return (loop.SET_WAGNER, 0, -1, *span), (
                    per["pressure"],
                    network.wagner.exponent if network.wagner else 0,
                )

    def solve(self, states: np.ndarray) -> Frames:
        network, duration = self.model.network, self.options[loop.DURATION_KNOB]
        sizes = (len(network.nodes), len(network.links), len(network.pumps), network.wagner is not None)
        room = len(states)
        if duration >= 0:
            room += int(2 * np.ceil(states[:, duration] / self.options[loop.STEP]).sum())
        frames, done = Frames.allocate(len(states), room, *sizes, network.loses_water), 0
        while True:
            done = loop.solve(
                self.api, self.codes, self.numbers, self.applied, self.options, self.scales, self.nodes, self.links,
                self.pumps, self.tanks, self.sources, *self.touching, self.was_open, self.fed, self.values,
                self.clock, states, done, *frames,
            )  # fmt: skip
            if done == len(states):
                break
            frames = Frames(*frames[:3], *(np.concatenate([column, column]) for column in frames[3:]))
        frames.close_behind(self.model.gates)
        frames.close_behind(self.model.lifts)
        used = frames.start[-1]
        return frames if used == len(frames.time) else Frames(*frames[:3], *(column[:used] for column in frames[3:]))
