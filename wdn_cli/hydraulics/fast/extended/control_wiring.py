"""Turns a model's controls, rules, schedules and triggers into the tables of the extended solver."""

import numpy as np

from wdn_cli.case.units import FOOT
from wdn_cli.hydraulics import controls as given
from wdn_cli.hydraulics.controls import Control, Premise, Setting, Trigger
from wdn_cli.hydraulics.fast import tables as t
from wdn_cli.hydraulics.fast.extended.equipment import Equipment
from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.fast.extended.kernel import rules
from wdn_cli.hydraulics.fast.wiring import Wiring
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import LinkKind
from wdn_cli.hydraulics.operation import Operation, operations
from wdn_cli.hydraulics.parameters import OPEN, ParameterKind

_STATUSES = {1: r.OPEN, 2: r.CLOSED, 3: r.ACTIVE}
"""By a rule's code for a status."""
_DIMENSIONS = {given.DEMAND: "flow", rules.FLOW: "flow", rules.PRESSURE: "pressure"}
_DIMENSIONS |= dict.fromkeys((rules.HEAD, rules.GRADE, rules.LEVEL), "length")


def operated_links(model: Model) -> list[int]:
    """The pumps, then the valves, then the pipes that something may switch during a run."""
    network = model.network
    switched = network.controlled.copy()
    switched[[network.link_index[name] for name in model.triggers]] = True
    others = (network.link_kind == LinkKind.VALVE, switched & (network.link_kind == LinkKind.PIPE))
    return [*network.pumps, *(link for chosen in others for link in np.flatnonzero(chosen).tolist())]


class ControlWiring:
    """Builds the tables that say who runs each link."""

    def __init__(self, wiring: Wiring, equipment: Equipment, links: list[int]) -> None:
        """`links` are the `operated_links`."""
        self.wiring, self.equipment, self.model, self.network = wiring, equipment, wiring.model, wiring.network
        self.links = {link: index for index, link in enumerate(links)}
        self.sources = {node: index for index, node in enumerate(wiring.graph.sources)}
        self.periods: list[tuple[int, int, int]] = []

    def operated(self) -> np.ndarray:
        """All but the columns that tell of a link's place in the solver, and of its curve."""
        table, own = t.table(r.OPERATED, len(self.links), tolerance=rules.TOLERANCE), operations(self.model)
        network, setting = self.network, self.wiring.setting
        for record, link in zip(table, self.links, strict=True):
            record["link"], record["kind"], record["lift"] = link, r.PIPE, self.model.find(ParameterKind.LIFT, link)
            record["presence"] = setting(ParameterKind.PRESENCE, link, OPEN)
            record["file_controls"] = setting(ParameterKind.FILE_CONTROLS, link, 1.0)
            record["bought_diameter"] = setting(ParameterKind.VALVE_DIAMETER, link, 0.0)
            record["file_status"], record["file_setting"] = r.OPEN if network.open[link] else r.CLOSED, r.NO_SETTING
            if pump := network.pumps.get(link):
                record["kind"], record["file_setting"] = r.PUMP, pump.speed * network.open[link]
                record["pattern"] = self.wiring.pattern(pump.pattern)
            elif valve := self.equipment.valves.get(link):
                record["kind"], record["file_status"], record["file_setting"], record["file_opening"] = valve[:4]
                record["file_diameter"], record["minor_loss"] = network.diameter[link], network.minor_loss[link]
                record["datum"] = network.elevation[network.ends[link, int(valve.kind == r.PRV)]]
                record["tolerance"] *= FOOT if valve.kind <= r.PBV else FOOT**3 if valve.kind == r.FCV else 1
            if link in own:
                self._add_operation(record, own[link])
        return table

    def _add_operation(self, record: np.void, operation: Operation) -> None:
        record["triggers"] = len(self.periods)
        self.periods += [(second, start, stop) for second, (start, stop) in operation.levels.items()]
        record["triggers_end"] = record["settings"] = len(self.periods)
        self.periods += [(second, place, -1) for second, place in operation.settings.items()]
        record["settings_end"] = len(self.periods)
        if trigger := operation.trigger:
            record["tank"], record["starts_open"] = self.sources[trigger.tank], trigger.starts_open
            record["trigger_setting"] = self._setting(operation.link, trigger.running)

    def _unit(self, link: int) -> float:
        return self.equipment.valves[link].unit if link in self.equipment.valves else 1.0

    def _setting(self, link: int, setting: Setting) -> float:
        is_status = isinstance(setting, str) or setting == given.MISSING or self.network.is_pipe[link]
        return r.NO_SETTING if is_status else float(setting) * self._unit(link)

    def timers(self) -> np.ndarray:
        runs = ((it, place) for it, place in self.model.parameters.items() if it.kind == ParameterKind.RUNS)
        return np.array(sorted((it.part, self.links[it.element], place) for it, place in runs), dtype=r.TIMER_ROW)

    def controls(self) -> np.ndarray:
        """EPANET obeys a control on a junction's pressure even if it is disabled."""
        rows = [(control.enabled, self._control(control)) for control in self.equipment.controls.simple]
        return np.array([row for enabled, row in rows if enabled or row[1] >= r.PRESSURE_BELOW], dtype=r.CONTROL)

    def _control(self, control: Control) -> tuple:
        network, link = self.network, self.network.link_index[control.link]
        setting = self._setting(link, control.setting)
        is_valve = link in self.equipment.valves
        closes = control.setting == "CLOSED" or (control.setting == 0 and not is_valve)
        status = r.CLOSED if closes else r.ACTIVE if is_valve and control.setting != "OPEN" else r.OPEN
        if link in network.pumps and setting == r.NO_SETTING:
            setting = float(not closes)
        trigger, element, value = int(control.trigger), 0, control.level
        if control.trigger <= Trigger.ABOVE:
            node = network.node_index[control.node]
            unit = network.units.factor("pressure" if network.is_junction[node] else "length")
            value = network.elevation[node] + control.level * unit
            if network.is_junction[node]:
                trigger, element = trigger + r.PRESSURE_BELOW, self.wiring.places[node]
            else:  # EPANET compares volumes, which at a reservoir are equal at every level.
                trigger, element = trigger if node in network.tanks else r.ALWAYS, self.sources[node]
        return self.links[link], trigger, element, status, setting, value, 0.0

    def rules(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With their premises and actions."""
        rows, premises, actions = [], list[tuple](), list[tuple]()
        for rule in sorted((it for it in self.equipment.controls.rules if it.enabled), key=lambda it: -it.priority):
            first, then = len(premises), len(actions)
            premises += map(self._premise, rule.premises)
            for action in rule.then + rule.otherwise:
                link = self.network.link_index[action.link]
                status = _STATUSES.get(action.status, r.ACTIVE)
                actions.append((self.links[link], status, self._setting(link, action.value)))
            rows.append((first, len(premises), then, then + len(rule.then), len(actions), False))
        return np.array(rows, dtype=r.RULE), np.array(premises, dtype=r.PREMISE), np.array(actions, dtype=r.ACTION)

    def _premise(self, premise: Premise) -> tuple:
        model, network, variable = self.model, self.network, premise.variable
        node = self.equipment.nodes[premise.element] if premise.subject == given.OF_NODE else -1
        link = self.equipment.links[premise.element] if premise.subject == given.OF_LINK else -1
        if premise.status > 0 or variable == given.STATUS:
            variable = given.STATUS if premise.status > 0 else -1
        fire = self.wiring.setting(ParameterKind.DEMAND, model.hydrants.get(node, -1), 0.0)
        unit = (
            self._unit(link) if variable == given.SETTING else network.units.factor(_DIMENSIONS.get(variable, "number"))
        )
        return (
            premise.join == given.OR, variable, premise.relation, _STATUSES.get(premise.status, 0),
            int(self.wiring.places[node]) if node >= 0 else -1, self.sources.get(node, -1),
            link, self.links.get(link, -1), model.isolation_pipes.get(link, link),
            fire, network.elevation[node], unit, premise.value,
        )  # fmt: skip
