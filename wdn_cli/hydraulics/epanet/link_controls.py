"""Gives an EPANET project the level triggers and valve settings of one link."""

from ctypes import c_int
from functools import partial

from wdn_cli.hydraulics import toolkit as en
from wdn_cli.hydraulics.controls import MISSING, Setting, Trigger
from wdn_cli.hydraulics.operation import Levels, LinkControls, Operation, State, level_rules
from wdn_cli.hydraulics.parameters import ParameterKind

# Codes from epanet2_enums.h.
_CONTROL_SETTINGS = {"OPEN": 1e10, "CLOSED": -1e10}
_RULE_OPENS, _RULE_SETS = 1, 0
_LEVEL_PREMISE = 3
"""Its place in a rule of `level_rules`."""
_PRIORITY = 1e30
"""EPANET takes one action for each link, and a file's action that is turned off would still displace a trigger's."""


class ProjectControls:
    """The controls or rules that a project has for one link. They are added once, and changed for each state."""

    def __init__(self, operation: Operation, project: en.Project) -> None:
        model, trigger = operation.model, operation.trigger
        self.operation, self.project, self.link = operation, project, project.index("link", operation.name)
        tank = model.network.nodes[trigger.tank] if trigger else ""
        self.tank = project.index("node", tank) if trigger else 0
        self._floor = model.find(ParameterKind.ELEVATION, trigger.tank) if trigger else -1
        self.parameters = operation.parameters + [self._floor] * (self._floor >= 0)
        """The places of a state that `set` reads."""
        count = 2 if len(operation.levels) == 1 else len(operation.settings) * (len(operation.settings) > 1)
        add = partial(project.get, "addcontrol", en.TIMER, self.link, 1.0, 0, 0.0, kind=c_int)
        self._controls, self._rules = [add() for _ in range(count)], []
        if len(operation.levels) > 1:
            blank = LinkControls("OPEN", "OPEN", [Levels(second, 0, 0) for second in operation.levels])
            self._rules = [project.add_rule(lines) for lines in level_rules(operation.name, tank, blank)]
            for number in self._rules:
                project.call("setrulepriority", number, _PRIORITY)

    def set(self, controls: LinkControls | None, state: State) -> None:
        """With None, all are turned off and the link's initial status is left as it is."""
        call, levels = self.project.call, controls.levels if controls else ()
        simple: list[tuple[Trigger, Setting, int, float]] = []
        if controls:
            self._set_initial(controls.initial, state)
            simple = [(Trigger.CLOCK, setting, 0, second) for second, setting in controls.settings]
        if controls and len(levels) == 1:
            self._set_floor(state)
            simple = [
                (Trigger.BELOW, controls.running, self.tank, levels[0].start),
                (Trigger.ABOVE, "CLOSED", self.tank, levels[0].stop),
            ]
        for number, (trigger, setting, node, level) in zip(self._controls, simple, strict=False):
            value = _CONTROL_SETTINGS[setting] if isinstance(setting, str) else float(setting)
            call("setcontrol", number, int(trigger), self.link, value, node, float(level))
        for number in self._controls:
            call("setcontrolenabled", number, int(bool(simple)))
        for number in self._rules:
            call("setruleenabled", number, int(bool(levels)))
        if controls:
            action = (_RULE_OPENS, MISSING) if controls.running == "OPEN" else (_RULE_SETS, float(controls.running))
            for opening, closing, period in zip(self._rules[::2], self._rules[1::2], levels, strict=False):
                call("setpremisevalue", opening, _LEVEL_PREMISE, period.start)
                call("setpremisevalue", closing, _LEVEL_PREMISE, period.stop)
                call("setthenaction", opening, 1, self.link, *action)

    def _set_initial(self, setting: Setting, state: State) -> None:
        operation, network = self.operation, self.operation.model.network
        put = partial(self.project.call, "setlinkvalue", self.link)
        if operation.name in operation.model.valve_sites:
            diameter = state[operation.diameter] or network.diameter[operation.link]
            put(en.DIAMETER, network.units.own(diameter, "diameter"))
        put(en.INIT_STATUS, float(setting != "CLOSED"))
        if not isinstance(setting, str):
            put(en.INIT_SETTING, float(setting))
        elif operation.link in network.pumps:
            put(en.INIT_SETTING, float(setting == "OPEN"))

    def _set_floor(self, state: State) -> None:
        """EPANET stores a control's level as a head, so the tank must be moved before the control is set.

        The compiled loop then sets the whole tank again, as it does whenever the floor changes.
        """
        if self._floor >= 0:
            floor = state[self._floor] * (1 / self.operation.model.network.units.factor("length"))
            if abs(self.project.get("getnodevalue", self.tank, en.ELEVATION) - floor) > 1e-9:
                self.project.call("setnodevalue", self.tank, en.ELEVATION, floor)
