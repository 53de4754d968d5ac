"""The level triggers and valve settings of a state, as EPANET's controls and rules.

The solver and the export both take them from here, so that they run a link in the same way.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wdn_cli.hydraulics.controls import Setting
from wdn_cli.hydraulics.inp.edits import open_pipes
from wdn_cli.hydraulics.inp.file import InpFile
from wdn_cli.hydraulics.inp.valves import SETTING_DIMENSIONS, insert_valve, valve_types
from wdn_cli.hydraulics.later_start import DAY, timer_text
from wdn_cli.hydraulics.model import Model, stub_size
from wdn_cli.hydraulics.parameters import Parameter, ParameterKind

State = np.ndarray | Mapping[int, float]
"""The values of the parameters, by their places."""
_KINDS = (ParameterKind.START_LEVEL, ParameterKind.SETTING, ParameterKind.VALVE_DIAMETER)


class Levels(NamedTuple):
    """A link opens below `start` and closes above `stop`, in the period that begins at this second of the day."""

    second: int
    start: float
    stop: float


class LinkControls(NamedTuple):
    """What replaces the file's status, controls and rules on one link, in the file's units."""

    initial: Setting
    running: Setting
    """The link's status, speed or setting while it is not closed."""
    levels: Sequence[Levels] = ()
    settings: Sequence[tuple[int, float]] = ()
    """For a valve whose setting changes: each second of the day, and the setting from then on."""


class Operation:
    """Reads the controls of one link from a state."""

    def __init__(self, model: Model, link: int, own: Sequence[Parameter]) -> None:
        """`own` are the link's parameters of _KINDS."""
        self.model, self.link, self.name = model, link, model.network.links[link]
        self.trigger = model.triggers.get(self.name)
        seconds = {kind: sorted(parameter.part for parameter in own if parameter.kind == kind) for kind in _KINDS}
        self.levels = {
            second: [model.find(kind, link, second) for kind in (ParameterKind.START_LEVEL, ParameterKind.STOP_LEVEL)]
            for second in seconds[ParameterKind.START_LEVEL]
        }
        """The places of the two levels, by the second at which their period begins."""
        self.settings = {s: model.find(ParameterKind.SETTING, link, s) for s in seconds[ParameterKind.SETTING]}
        self.diameter = model.find(ParameterKind.VALVE_DIAMETER, link)
        self._dimension = SETTING_DIMENSIONS[valve_types(model.network.file)[self.name]] if self.settings else ""
        self._start = model.find(ParameterKind.START) if max(len(self.levels), len(self.settings)) > 1 else -1
        by_rules = self.trigger and len(self.levels) > 1
        self._level = model.find(ParameterKind.TANK_LEVEL, self.trigger.tank) if self.trigger and by_rules else -1

    @property
    def parameters(self) -> list[int]:
        """The places that `controls` reads."""
        levels = (place for pair in self.levels.values() for place in pair)
        return sorted({*levels, *self.settings.values(), self.diameter, self._start, self._level} - {-1})

    def is_bought(self, state: State) -> bool:
        return self.diameter < 0 or bool(state[self.diameter] > 0)

    def controls(self, state: State) -> LinkControls | None:
        """None where the link follows the file."""
        own, trigger = self.model.base.units.own, self.trigger
        now = (self.model.base.times.clock + int(state[self._start] if self._start >= 0 else 0)) % DAY
        settings = [(second, own(state[place], self._dimension)) for second, place in self.settings.items()]
        running: Setting | None = None
        if not self.is_bought(state):
            running, settings = "OPEN", []
        elif settings and all(setting >= 0 for _, setting in settings):
            running = settings[_period(list(self.settings), now)][1]
        levels = [Levels(second, *(own(state[k], "length") for k in pair)) for second, pair in self.levels.items()]
        if trigger is None or any(period.start < 0 for period in levels):
            return None if running is None else LinkControls(running, running, (), settings * (len(settings) > 1))
        running, is_open = trigger.running if running is None else running, trigger.starts_open
        if len(levels) > 1:  # Simple controls act on the first moment, but rules do not.
            level = state[self._level] if self._level >= 0 else self.model.network.tanks[trigger.tank].level
            _, start, stop = levels[_period(list(self.levels), now)]
            is_open = own(level, "length") <= start or (is_open and own(level, "length") < stop)
        return LinkControls(running if is_open else "CLOSED", running, levels)


def operations(model: Model) -> dict[int, Operation]:
    """For each link that has level triggers or a decided setting."""
    own = defaultdict(list)
    for parameter in model.parameters:
        if parameter.kind in _KINDS:
            own[parameter.element].append(parameter)
    return {link: Operation(model, link, parameters) for link, parameters in own.items()}


def _period(seconds: Sequence[int], now: int) -> int:
    """The place of the period in force. Before the day's first, that is the last."""
    return sum(second <= now for second in seconds) - 1


def level_rules(link: str, tank: str, controls: LinkControls) -> list[list[str]]:
    """The lines of two rules for each period, without their headings: one opens the link, and one closes it."""
    rules, levels = [], controls.levels
    for period, following in zip(levels, [*levels[1:], levels[0]], strict=True):
        # In EPANET, OR binds more tightly than AND.
        join = "AND" if period.second < following.second else "OR"
        when = [
            f"IF SYSTEM CLOCKTIME >= {timer_text(period.second)}",
            f"{join} SYSTEM CLOCKTIME < {timer_text(following.second)}",
        ]
        for side, level, setting in (("BELOW", period.start, controls.running), ("ABOVE", period.stop, "CLOSED")):
            action = f"STATUS IS {setting}" if isinstance(setting, str) else f"SETTING IS {setting:.12g}"
            rules.append([*when, f"AND TANK {tank} LEVEL {side} {level:.12g}", f"THEN LINK {link} {action}"])
    return rules


def write_new_valve(file: InpFile, operation: Operation, state: State) -> None:
    """Put a valve that is bought on its pipe. One that the file draws is there already."""
    model = operation.model
    if site := model.valve_sites.get(operation.name):
        insert_valve(file, site, model.base.units.own(state[operation.diameter], "diameter"), stub_size(model.base))


def write_controls(file: InpFile, operation: Operation, controls: LinkControls) -> None:
    """Replace all that the file does to the link."""
    name, network = operation.name, operation.model.network
    file.release({name})
    is_valve = not (network.is_pipe[operation.link] or operation.link in network.pumps)
    if is_valve and not isinstance(controls.running, str):
        file.set_column(["VALVES"], 5, {name: controls.running})
    if controls.initial == "CLOSED":
        file.add("STATUS", name, "Closed")
    elif network.is_pipe[operation.link]:
        open_pipes(file, {name})
    elif is_valve == (controls.initial == "OPEN"):  # A valve regulates by default, and a pump runs at full speed.
        file.add("STATUS", name, "Open" if is_valve else controls.initial)
    for second, setting in controls.settings:
        file.add("CONTROLS", "LINK", name, setting, "AT CLOCKTIME", timer_text(second))
    tank = network.nodes[operation.trigger.tank] if operation.trigger else ""
    if len(controls.levels) == 1:
        file.add("CONTROLS", "LINK", name, controls.running, "IF NODE", tank, "BELOW", controls.levels[0].start)
        file.add("CONTROLS", "LINK", name, "CLOSED", "IF NODE", tank, "ABOVE", controls.levels[0].stop)
    elif controls.levels:
        taken = {line.words[-1] for line in file.rows("RULES") if line.words[0].upper() == "RULE"}
        for place, lines in enumerate(level_rules(name, tank, controls)):
            taken.add(label := file.new_id(name, ("start", "stop")[place % 2], taken))
            for line in (f"RULE {label}", *lines):
                file.add("RULES", line)
