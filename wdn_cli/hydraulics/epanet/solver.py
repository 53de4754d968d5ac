"""EPANET as an engine: turns a Model into the tables that the compiled loop works from."""

import ctypes
from typing import assert_never

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import Lists
from wdn_cli.hydraulics import toolkit as en
from wdn_cli.hydraulics.epanet import loop
from wdn_cli.hydraulics.epanet.age import AgeSimulation
from wdn_cli.hydraulics.epanet.loop import Action
from wdn_cli.hydraulics.epanet.switches import Switches
from wdn_cli.hydraulics.inp.quality import simulate_age
from wdn_cli.hydraulics.later_start import later_model
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import LinkKind, NodeKind
from wdn_cli.hydraulics.parameters import Element, EventTime, Parameter, ParameterKind, facts
from wdn_cli.hydraulics.results import HydraulicResults
from wdn_cli.hydraulics.summary import NO_CUTOFF, Cutoff

_NO_NAME = ctypes.create_string_buffer(1)
_EMITTER_BACKFLOW = 24
"""From epanet2_enums.h."""
_LEVEL_ROUNDING = 1e-11
"""Metres. A tank's lowest and highest levels are read back with rounding, and it must be exactly at one to be empty or
full. So a tank that is resized gets its limits moved inwards by this much."""
_FIRST_ROOM, _MOST_ROOM = 2, 8
"""The moments that the results have room for, for each regular time step. Tanks and controls add steps between those. A
period that finds no room is solved again, so later calls start with more."""


class EpanetSolver:
    """Solves states with EPANET. A START that needs other controls or patterns gets a project of its own."""

    def __init__(self, model: Model) -> None:
        network, first = model.network, _Simulation(model)
        self.model, self.project, self._simulations = model, first.project, {0: first}
        self.estimated_seconds = timing.epanet_frame(len(network.links), bool(network.wagner))
        self._controls, self._duration = first.switches.controls, model.find(ParameterKind.DURATION)
        self._start = model.find(ParameterKind.START) if self._controls.timed_links or self._duration >= 0 else -1
        self._age = model.find(ParameterKind.WATER_AGE)
        self._dividing = (
            np.union1d(first.switches.parameters, [self._start]) if self._start >= 0 else first.switches.parameters
        )
        """The parameters that must not change within one run of the compiled loop."""
        self._last = np.full(len(self._dividing), np.nan)
        self._current, self._room = first, _FIRST_ROOM

    @property
    def effort(self) -> float:
        return float(sum(simulation.workspace.effort[0] for simulation in self._simulations.values()))

    @property
    def switches(self) -> Switches:
        """Those of the project that solved the last state. That project still holds the state and its solution."""
        return self._current.switches

    def _prepare(self, state: np.ndarray) -> None:
        """Choose the project for this state, and set what the compiled loop cannot."""
        start = int(state[self._start]) if self._start >= 0 and 0 < state[self._start] < 1e9 else 0
        if start not in self._simulations:
            self._simulations[start] = _Simulation(later_model(self.model, self._controls, start), start)
        self._current, self._last = self._simulations[start], state[self._dividing]
        if self._current.switches.apply(state):
            self._current.workspace.options["ready"] = 0

    def solve(self, states: np.ndarray, cutoff: Cutoff = NO_CUTOFF) -> HydraulicResults:
        network = self.model.network
        sizes = (len(network.nodes), len(network.links), len(network.pumps), network.wagner is not None)
        room = len(states)
        if self._duration >= 0:
            room += int(self._room * np.ceil(states[:, self._duration] / self._current.step).sum())
        results = HydraulicResults.allocate(len(states), room, *sizes, network.loses_water)
        done, ends = 0, [len(states)]
        divided = len(self._dividing) and ((keys := states[:, self._dividing]) != self._last).any()
        if divided:
            ends = [*(np.flatnonzero((keys[1:] != keys[:-1]).any(axis=1)) + 1).tolist(), len(states)]
        # EPANET holds only the last state, so each one that needs ages ends a run of the loop.
        ages: dict[int, np.ndarray] = {}
        aged = set(np.flatnonzero(states[:, self._age] > 0).tolist()) if self._age >= 0 else set()
        for end in sorted({*ends, *(state + 1 for state in aged)}) if aged else ends:
            if divided:
                self._prepare(states[done])
            while (done := loop.solve(self._current.workspace, states[:end], done, results, cutoff)) < end:
                results = results.with_moments(lambda rows: np.concatenate([rows, rows]))
                self._room = min(2 * self._room, _MOST_ROOM)
            if end - 1 in aged and self._current.age:
                ages[end - 1] = self._current.age.ages(states[end - 1], results.of(end - 1))
        if self._age >= 0:
            results = results._replace(age=np.full(results.head.shape, np.nan))
            for state, values in ages.items():
                results.age[results.start[state] : results.start[state + 1]] = values
        results.close_behind(self.model.isolation_pipes)
        results.close_behind(self.model.lifts)
        used = results.start[-1]
        return results if used == len(results.time) else results.with_moments(lambda rows: rows[:used])


class _Simulation:
    """One EPANET project, and the tables by which the compiled loop sets a state in it."""

    def __init__(self, model: Model, start: int = 0) -> None:
        """`start`: the seconds by which the model's file already begins later."""
        network, file, aged = model.network, model.network.file, model.find(ParameterKind.WATER_AGE) >= 0
        if aged:
            simulate_age(file := file.copy())
        self.model, self.project, self.start = model, en.Project(file), start
        self.switches = Switches(model, self.project)
        self.nodes = np.array([self.project.index("node", name) for name in network.nodes], dtype=np.int64)
        self.links = np.array([self.project.index("link", name) for name in network.links], dtype=np.int64)
        self.age = AgeSimulation(model, self.project, self.nodes, self.links) if aged else None
        pressure, wagner = network.units.factor("pressure"), network.wagner
        if wagner:
            self.project.call("setdemandmodel", 1, wagner.zero / pressure, wagner.full / pressure, wagner.exponent)
        else:
            self.project.call("setdemandmodel", 0, 0.0, 1.0, 0.5)
        self.project.call("settimeparam", en.DURATION, ctypes.c_long(0))
        self.project.call("setoption", _EMITTER_BACKFLOW, 0.0)  # Else an emitter at a negative pressure is a source.

        self.step = min(network.times.step, 3600)
        self._per = {name: 1 / network.units.factor(name) for name in network.units.names}
        pointers = [*en.addresses(loop.FUNCTIONS), self.project.handle.value, ctypes.addressof(_NO_NAME)]
        touching: list[list[int]] = [[] for _ in network.nodes]
        for link, (one, other) in enumerate(network.ends.tolist()):
            touching[one] += [link, other]
            touching[other] += [link, one]
        self.workspace = loop.Workspace(
            api=np.array(pointers, dtype=np.int64),
            options=loop.records(loop.Options, [self._options()]),
            actions=loop.records(Action, [self._action(parameter) for parameter in model.parameters]),
            applied=np.full(len(model.parameters), np.nan),
            nodes=self.nodes,
            links=self.links,
            pumps=self.links[list(network.pumps)],
            pump_places=np.array([[it, *network.ends[it]] for it in network.pumps], dtype=np.int64).reshape(-1, 3),
            tanks=np.array(list(network.tanks), dtype=np.int64),
            sources=np.flatnonzero(network.node_kind != NodeKind.JUNCTION),
            touching=Lists.of(touching),
            was_open=np.full(len(network.links), -1.0),
            fed=np.zeros(len(network.nodes), dtype=bool),
            values=np.zeros(max(len(network.nodes), len(network.links))),
            clock=np.zeros(1, np.int64),
            effort=np.zeros(1),
        )

    def _options(self) -> loop.Options:
        model, network = self.model, self.model.network
        plain = np.all(network.link_kind == LinkKind.PIPE) and not network.controlled.any() and not network.tanks
        constant = plain and all(parameter.kind != ParameterKind.PRESENCE for parameter in model.parameters)
        return loop.Options(
            trials=network.trials,
            # An event's run takes this as its report step, which must not shorten the file's hydraulic step.
            step=network.times.step if model.find(ParameterKind.EVENT, 0, EventTime.BEGIN) >= 0 else self.step,
            constant_layout=int(constant),
            duration_parameter=model.find(ParameterKind.DURATION),
            begin_parameter=model.find(ParameterKind.EVENT, 0, EventTime.BEGIN),
            pattern_start=network.times.pattern_start,
            start_clock=network.times.clock,
            wagner_exponent=network.wagner.exponent if network.wagner else 0,
            per_head=self._per["head"],
            to_length=network.units.factor("length"),
            to_flow=network.units.factor("flow"),
            to_volume=network.units.factor("volume"),
        )

    def _action(self, parameter: Parameter) -> Action:
        """How the compiled loop sets this parameter. It does NOTHING where `Switches` sets it, or nothing reads it."""
        model, network, element, per = self.model, self.model.network, parameter.element, self._per
        belongs_to = facts(parameter.kind).element
        link = int(self.links[element]) if belongs_to == Element.LINK else 0
        node = int(self.nodes[element]) if belongs_to == Element.NODE else 0

        def find(kind: ParameterKind) -> int:
            return model.find(kind, element)

        presence, file_controls = find(ParameterKind.PRESENCE), find(ParameterKind.FILE_CONTROLS)
        match parameter.kind:
            case ParameterKind.DIAMETER:
                return Action(loop.SET_DIAMETER, link, per["diameter"], minor_loss=network.minor_loss[element])
            case ParameterKind.ROUGHNESS:
                return Action(loop.SET_SETTING, link, per["roughness"])
            case ParameterKind.PRESENCE if element in model.isolation_pipes:
                return Action(loop.SET_STATUS, self.links[model.isolation_pipes[element]], file_setting=1)
            case ParameterKind.PRESENCE if element in self.switches.links:
                return Action(loop.NOTHING)
            case ParameterKind.PRESENCE if element in network.pumps:
                return Action(loop.SET_SPEED, link, file_setting=network.pumps[element].speed * network.open[element])
            case ParameterKind.PRESENCE:
                return Action(loop.SET_STATUS, link, file_setting=network.open[element])
            case ParameterKind.FILE_CURVE | ParameterKind.FILE_CONTROLS | ParameterKind.UNPAID:
                return Action(loop.NOTHING)
            case ParameterKind.WATER_AGE:
                return Action(loop.NOTHING)
            case ParameterKind.PUMP_MODEL | ParameterKind.STANDBY | ParameterKind.EVENT | ParameterKind.IN_EVENT:
                return Action(loop.NOTHING)
            case ParameterKind.LIFT:
                return Action(loop.SET_LIFT, link, presence=presence, file_controls=file_controls)
            case ParameterKind.RUNS:
                second = float(parameter.part)
                timer = self.project.get("addcontrol", en.TIMER, link, 1.0, 0, second, kind=ctypes.c_int)
                return Action(
                    loop.SET_TIMER, timer, presence=presence, file_controls=file_controls, pump=link, second=second
                )
            case ParameterKind.DUTY_FLOW | ParameterKind.DUTY_HEAD:
                curve = self.project.get("getheadcurveindex", link, kind=ctypes.c_int)
                point = (find(ParameterKind.DUTY_FLOW), find(ParameterKind.DUTY_HEAD), -1)
                return Action(loop.SET_DUTY, curve, per["flow"], point)
            case ParameterKind.DEMAND:
                return Action(loop.SET_DEMAND, node, per["flow"], category=parameter.part + 1)
            case ParameterKind.ELEVATION if element not in network.tanks:
                return Action(loop.SET_ELEVATION, node, per["length"])
            case ParameterKind.ELEVATION | ParameterKind.TANK_DIAMETER | ParameterKind.TANK_LEVEL:
                tank, diameter = network.tanks[element], find(ParameterKind.TANK_DIAMETER)
                shape = (find(ParameterKind.ELEVATION), find(ParameterKind.TANK_LEVEL), diameter)
                code, margin = (loop.SET_TANK, _LEVEL_ROUNDING) if diameter >= 0 else (loop.SET_LEVEL, 0.0)
                low, high = tank.min_level + margin, tank.max_level - margin
                return Action(code, node, per["length"], shape, min_level=low, max_level=high)
            case ParameterKind.DURATION:
                return Action(loop.SET_DURATION)
            case ParameterKind.START:
                return Action(loop.NOTHING if self.start else loop.SET_START)
            case ParameterKind.ZERO_PRESSURE | ParameterKind.FULL_PRESSURE:
                span = (model.find(ParameterKind.ZERO_PRESSURE), model.find(ParameterKind.FULL_PRESSURE), -1)
                return Action(loop.SET_WAGNER, 0, per["pressure"], span)
            case ParameterKind.START_LEVEL | ParameterKind.STOP_LEVEL:
                return Action(loop.NOTHING)
            case ParameterKind.SETTING | ParameterKind.VALVE_DIAMETER:
                return Action(loop.NOTHING)
            case _:
                assert_never(parameter.kind)
