"""The parts of a state that change what an EPANET project is made of: controls, rules, pump curves and leaks.

They change seldom within a batch, so Python sets them between the runs of the compiled loop.
"""

from collections.abc import Callable
from ctypes import byref, c_double, c_int
from functools import partial
from typing import NamedTuple

import numpy as np

from wdn_cli.hydraulics import controls as rules
from wdn_cli.hydraulics import toolkit as en
from wdn_cli.hydraulics.controls import Controls, Premise, Relation, Setting
from wdn_cli.hydraulics.epanet.link_controls import ProjectControls
from wdn_cli.hydraulics.inp.file import compares
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import LinkKind
from wdn_cli.hydraulics.operation import Operation, operations
from wdn_cli.hydraulics.parameters import ABSENT, RUNNING, ParameterKind

_ACTIVE = 2
"""The initial status of a valve that regulates."""
_GENERAL_PURPOSE_VALVE = 8
_SLOWEST = 0.005
"""Between a stopped pump and the speed of the least lift, by more than the tolerance of a rule."""


class _Switch(NamedTuple):
    """One change to the project, which is made again whenever one of its parameters changes."""

    parameters: list[int]
    """-1 for a parameter that the model lacks."""
    set: Callable[..., None]
    """Takes the value of each parameter, or None."""
    reopens: bool = False
    """Whether EPANET takes note only when its hydraulics are opened again."""


def switched_links(model: Model) -> list[int]:
    """The links whose status a switch sets: a control would open them again, or a valve would lose its setting."""
    network = model.network
    kinds = (ParameterKind.PRESENCE, ParameterKind.FILE_CONTROLS)
    links = sorted({parameter.element for parameter in model.parameters if parameter.kind in kinds})
    return [
        link
        for link in links
        if network.controlled[link]
        or link in model.decided_pumps
        or model.find(ParameterKind.STANDBY, link) >= 0
        or not (network.is_pipe[link] or link in network.pumps)
    ]


class Switches:
    """Sets these parts of a state in one project. Make it before any control is added to the project."""

    def __init__(self, model: Model, project: en.Project) -> None:
        self.model, self.project, self.controls = model, project, Controls.of(project)
        self.links, self._lifting = set(switched_links(model)), set(model.lifts)
        operated = operations(model)
        self.links |= operated.keys()
        self._switches = [self._status(link) for link in sorted(self.links - operated.keys())]
        self._switches += [self._operation(operation) for operation in operated.values()]
        for parameter in model.parameters:
            link = parameter.element
            if parameter.kind == ParameterKind.FILE_CURVE:
                self._switches.append(self._curve(link))
            elif parameter.kind == ParameterKind.PUMP_MODEL:
                self._switches.append(self._pump_model(link))
            elif parameter.kind == ParameterKind.PRESENCE and model.network.leaky[model.leaks.get(link, link)]:
                self._switches.append(self._leak(link))
        tested = [(link, ParameterKind.PRESENCE) for link in model.isolation_pipes]
        tested += [(link, ParameterKind.FILE_CURVE) for link in model.lifts]
        self._switches += [switch for link, kind in tested if (switch := self._premises(link, kind))]
        self._switches += [switch for junction in model.hydrants if (switch := self._fire(junction))]
        self.parameters = np.array(
            sorted({k for switch in self._switches for k in switch.parameters} - {-1}), dtype=np.int64
        )
        self._applied: list[tuple[float | None, ...]] = [() for _ in self._switches]
        self._initial: dict[str, Setting] = {}

    def apply(self, state: np.ndarray) -> bool:
        """Returns whether the hydraulics must be opened again."""
        reopen = changed = False
        for place, switch in enumerate(self._switches):
            values = tuple(float(state[parameter]) if parameter >= 0 else None for parameter in switch.parameters)
            if values != self._applied[place]:
                switch.set(*values)
                self._applied[place], reopen = values, reopen or switch.reopens
                changed = True
        if changed and self._initial:
            initial, self._initial = self._initial, {}
            self.start_from(initial)
        return reopen

    def start_from(self, settings: dict[str, Setting]) -> None:
        """Give these links an initial status or setting that no state changes, until the next call."""
        network = self.model.network
        for name, setting in settings.items() - self._initial.items():
            put = partial(self.project.call, "setlinkvalue", self.project.index("link", name))
            put(en.INIT_STATUS, float(setting != "CLOSED"))
            if not isinstance(setting, str):
                put(en.INIT_SETTING, setting)
            elif network.link_index[name] in network.pumps:
                put(en.INIT_SETTING, float(setting != "CLOSED"))
        self._initial = settings

    def _index(self, link: int) -> int:
        return self.project.index("link", self.model.network.links[link])

    def _status(self, link: int) -> _Switch:
        """The link is out of service, or a decision runs it, or it follows the file."""
        project, index, is_pump = self.project, self._index(link), link in self.model.network.pumps
        put, get = partial(project.call, "setlinkvalue", index), partial(project.get, "getlinkvalue", index)
        status, setting, pattern = get(en.INIT_STATUS), get(en.INIT_SETTING), get(en.LINK_PATTERN)
        regulates = status == _ACTIVE and project.get("getlinktype", index, kind=c_int) != _GENERAL_PURPOSE_VALVE
        enable = self.actions(link)

        def change(presence: float | None, as_file: float | None) -> None:
            serves = presence is None or presence > 0
            follows = serves and as_file != 0 and presence != RUNNING
            enable(follows)
            if is_pump:
                put(en.LINK_PATTERN, pattern * follows)
            if link in self.model.lifts and (as_file == 0 or not serves):
                return  # The compiled loop sets its speed.
            is_open = status > 0 if follows else serves
            put(en.INIT_STATUS, float(is_open))
            if is_pump:
                put(en.INIT_SETTING, (setting if follows else 1.0) * is_open)
            elif follows and regulates:
                put(en.INIT_SETTING, setting)

        return _Switch(
            [self.model.find(kind, link) for kind in (ParameterKind.PRESENCE, ParameterKind.FILE_CONTROLS)], change
        )

    def _operation(self, operation: Operation) -> _Switch:
        """The link has a state's own triggers or settings, or else its status is set as that of any other."""
        status, own = self._status(operation.link), ProjectControls(operation, self.project)

        def change(presence: float | None, *values: float) -> None:
            state = dict(zip(own.parameters, values, strict=True))
            controls = operation.controls(state) if presence is None or 0 < presence != RUNNING else None
            status.set(presence, float(controls is None))
            own.set(controls, state)

        return _Switch([self.model.find(ParameterKind.PRESENCE, operation.link), *own.parameters], change)

    def actions(self, link: int) -> Callable[[bool], None]:
        """A function that turns all that the file does to this link on or off. Other actions of a rule stay."""
        project, network, index = self.project, self.model.network, self._index(link)
        name = network.links[link]
        calls: list[tuple[tuple[object, ...], tuple[object, ...], tuple[object, ...]]] = []
        for control in self.controls.simple:
            if control.link != name:
                continue
            if control.node and network.is_junction[network.node_index[control.node]]:
                # EPANET obeys a control on a junction's pressure even if it is disabled, but not if it has no link.
                given = project.get_all("getcontrol", control.number, kinds=(c_int, c_int, c_double, c_int, c_double))
                calls.append((("setcontrol", control.number), (given[0], 0, *given[2:]), tuple(given)))
            elif control.enabled:
                calls.append((("setcontrolenabled", control.number), (0,), (1,)))
        for rule in self.controls.rules:
            for function, actions in (("setthenaction", rule.then), ("setelseaction", rule.otherwise)):
                calls += [
                    ((function, rule.number, place, index), (0, rules.MISSING), (action.status, action.value))
                    for place, action in enumerate(actions, 1)
                    if action.link == name
                ]

        def enable(wanted: bool) -> None:
            for (function, *subject), off, on in calls:
                project.call(str(function), *subject, *(on if wanted else off))

        return enable

    def _premises(self, link: int, kind: ParameterKind) -> _Switch | None:
        """Rules must see a check valve as closed if its isolation pipe is, and a pump with a lift as at full speed."""
        index, isolated = self._index(link), kind == ParameterKind.PRESENCE
        found = [
            (rule.number, place, given)
            for rule in self.controls.rules
            for place, given in enumerate(rule.premises, 1)
            if given.subject == rules.OF_LINK
            and given.element == index
            and (isolated or given.variable == rules.SETTING)
        ]
        isolation_pipe = self._index(self.model.isolation_pipes[link]) if isolated else 0

        def change(value: float | None) -> None:
            for rule, place, given in found:
                other = given._replace(element=isolation_pipe) if isolated else _at_full_speed(given)
                self.project.call("setpremise", rule, place, *(given if (value or 0) > 0 else other))

        return _Switch([self.model.find(kind, link)], change) if found else None

    def _fire(self, junction: int) -> _Switch | None:
        """A fire is drawn from an added node, so it is taken off the value in a rule on the junction's demand."""
        network = self.model.network
        tested = (rules.OF_NODE, self.project.index("node", network.nodes[junction]), rules.DEMAND)
        found = [
            (rule.number, place, given.value)
            for rule in self.controls.rules
            for place, given in enumerate(rule.premises, 1)
            if (given.subject, given.element, given.variable) == tested
        ]

        def change(fire: float) -> None:
            flow = fire * network.multiplier / network.units.factor("flow")
            for rule, place, value in found:
                self.project.call("setpremisevalue", rule, place, value - flow)

        return (
            _Switch([self.model.find(ParameterKind.DEMAND, self.model.hydrants[junction])], change) if found else None
        )

    def _curve(self, pump: int) -> _Switch:
        """All units of the pump have the decision's curve, or the file's."""
        model, project, name = self.model, self.project, self.model.network.links[pump]
        units = [self._index(link) for link in np.flatnonzero(model.original == pump).tolist()]
        decided, power = (
            project.get("getheadcurveindex", units[0], kind=c_int),
            en.rated_power(model.base.file).get(name),
        )
        given = 0 if power else project.index("curve", model.base.file.pump_properties(name)["HEAD"])

        def change(as_file: float) -> None:
            for unit in units:
                if as_file and power:
                    project.call("setlinkvalue", unit, en.PUMP_POWER, power)
                else:
                    project.call("setheadcurveindex", unit, given if as_file else decided)
            if pump in model.lifts:
                self._set_lift_aids(pump, not as_file)

        return _Switch([model.find(ParameterKind.FILE_CURVE, pump)], change, reopens=True)

    def _pump_model(self, pump: int) -> _Switch:
        """The pump has the curve of a catalogue's model, or the file's."""
        model, project, index = self.model, self.project, self._index(pump)
        power = en.rated_power(model.network.file).get(model.network.links[pump])
        given = 0 if power else project.get("getheadcurveindex", index, kind=c_int)
        curves = [given, *(project.index("curve", curve) for curve in model.pump_models)]

        def change(number: float) -> None:
            if curve := curves[int(number)]:
                project.call("setheadcurveindex", index, curve)
            else:
                project.call("setlinkvalue", index, en.PUMP_POWER, power)

        return _Switch([model.find(ParameterKind.PUMP_MODEL, pump)], change, reopens=True)

    def _set_lift_aids(self, pump: int, needed: bool) -> None:
        """A lift needs a check valve and a finer accuracy. With the file's curve they only hinder convergence."""
        model, project = self.model, self.project
        project.call("closeH")  # EPANET changes no link's type while its hydraulics are open.
        kind = LinkKind.CHECK_VALVE if needed else LinkKind.PIPE
        project.call("setlinktype", byref(c_int(self._index(model.lifts[pump]))), int(kind), 0)
        self._lifting = self._lifting | {pump} if needed else self._lifting - {pump}
        if model.network.accuracy != model.base.accuracy:
            project.call("setoption", en.ACCURACY, (model.network if self._lifting else model.base).accuracy)

    def _leak(self, link: int) -> _Switch:
        """In EPANET a closed pipe leaks too, and one that is not built must not."""
        leaking = self.model.leaks.get(link, link)
        index, given = self._index(leaking), self.model.network.leaks[leaking].tolist()

        def change(presence: float) -> None:
            for code, value in zip((en.LEAK_AREA, en.LEAK_EXPANSION), given, strict=True):
                self.project.call("setlinkvalue", index, code, value * (presence != ABSENT))

        return _Switch([self.model.find(ParameterKind.PRESENCE, link)], change, reopens=True)


def _at_full_speed(premise: Premise) -> Premise:
    """The same test of a pump's speed, for a pump on which every speed above zero represents 1."""
    symbol = ("=", "<>", "<=", ">=", "<", ">")[premise.relation]
    stopped, running = (compares(speed, symbol, premise.value) for speed in (0, 1))
    relation = Relation.GREATER if running else Relation.LESS
    return premise._replace(relation=int(relation), value=-1.0 if stopped == running else _SLOWEST)
