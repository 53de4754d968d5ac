"""The tank levels at which a pump starts and stops, or a valve opens and closes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wdn_cli.case.decisions import Triggers
from wdn_cli.case.faults import listed
from wdn_cli.case.values import MOST_OPTIONS
from wdn_cli.hydraulics.controls import Controls, Setting, Trigger
from wdn_cli.hydraulics.inp.valves import initial_settings
from wdn_cli.hydraulics.model import LevelTrigger
from wdn_cli.hydraulics.network import LinkKind, Network
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.decisions.kind import DecisionKind, Description, Works
from wdn_cli.planning.decisions.pipes import openings
from wdn_cli.planning.periods import from_when, read_periods, setting_name
from wdn_cli.planning.presence import Presence
from wdn_cli.planning.remaining import Keys, Remaining
from wdn_cli.planning.resolver import Path
from wdn_cli.planning.variables import (
    AS_IS,
    Column,
    DesignConstraint,
    DesignTotals,
    Effect,
    Option,
    Part,
    Solved,
    Variable,
)

_SAFE_START = 0.7
"""The start level that is most likely to be feasible, as a share of the range: a full tank, but few starts."""
_ROUNDING = 1e-6
"""A share of the step. Converting units changes the last digits of a tank's levels."""


class _Grid(NamedTuple):
    """What may be chosen for the units of one link."""

    tank: int
    levels: np.ndarray
    periods: list[int]
    given: dict[str, float]
    """The start and the stop level, where the file's simple controls have them."""


def add(builder: StudyBuilder, decision: Triggers, path: Path) -> None:
    resolver, model_builder, network = builder.resolver, builder.model_builder, builder.resolver.network
    builder.decides_daily_pumping = True
    links = builder.claim("running", resolver.select("link", decision.links, (*path, "links")), (*path, "links"))
    if not any(condition.duration for condition in builder.conditions) and not resolver.lost("conditions"):
        resolver.fault(path, "triggers need an extended period; give a condition a duration, such as 24 h")
    if checks := [network.links[link] for link in links if network.link_kind[link] == LinkKind.CHECK_VALVE]:
        remedy = "name a pump, valve or plain pipe in series with it"
        resolver.fault((*path, "links"), f"EPANET cannot switch a check valve ({listed(checks)}); {remedy}")
    timed = {it.element for it in model_builder.parameters if it.kind == ParameterKind.SETTING and it.part}
    if both := [network.links[link] for link in links if link in timed]:
        message = f"a setting by time of day would open {listed(both)} while its triggers have it closed"
        resolver.fault((*path, "links"), f"{message}; give it one setting, or switch a pipe in series with it")
    controls, units = Controls.read(network.file) if links else None, []
    for link in links:
        faults = len(resolver.faults)
        tank = _tank(builder, decision, link, path)
        levels = None if tank is None else _levels(builder, decision, tank, path)
        periods = read_periods(resolver, decision.periods, link, (*path, "periods"))
        if tank is None or levels is None or controls is None or len(resolver.faults) > faults:
            return
        is_open = bool(network.open[link] or link in builder.candidates)
        for unit in [unit for unit, original in enumerate(model_builder.original) if original == link]:
            trigger = LevelTrigger(tank, _running(network, controls, link), is_open)
            model_builder.triggers[model_builder.links[unit]] = trigger
            _add_levels(builder, link, unit, _Grid(tank, levels, periods, _given(network, controls, link, tank)))
            units.append(unit)
    if decision.max_starts is not None and units:
        columns = [("starts", model_builder.links[unit]) for unit in units]
        counted = np.array([not condition.event for condition in builder.conditions])
        builder.measured |= {
            column: partial(_starts, unit, counted) for column, unit in zip(columns, units, strict=True)
        }
        labels = [f"{_noun(network, model_builder.original[k])} {model_builder.links[k]}" for k in units]
        builder.design_constraints.append(
            DesignConstraint("max_starts", labels, partial(_most, columns), decision.max_starts, -1.0)
        )


def _noun(network: Network, link: int) -> str:
    return "pump" if link in network.pumps else "pipe" if network.is_pipe[link] else "valve"


def _tanks_read(network: Network, link: int) -> list[str]:
    """The tanks that the file's controls and rules on this link test."""
    name, tanks = network.links[link], {network.nodes[tank] for tank in network.tanks}
    read = {line.words[5] for line in network.file.rows("CONTROLS") if line.words[1] == name and len(line.words) > 7}
    tested: set[str] = set()
    acting = False
    for words in (line.words for line in network.file.rows("RULES")):
        acting = words[0].upper() in ("THEN", "ELSE") or (acting and words[0].upper() == "AND")
        if words[0].upper() == "RULE":
            tested = set()
        elif acting:
            read |= tested if words[2] == name else set()
        elif len(words) > 2 and words[1].upper().startswith(("TANK", "NODE")):
            tested.add(words[2])
    return sorted(read & tanks)


def _tank(builder: StudyBuilder, decision: Triggers, link: int, path: Path) -> int | None:
    resolver, network = builder.resolver, builder.resolver.network
    if decision.tank is None:
        if len(read := _tanks_read(network, link)) == 1:
            return network.node_index[read[0]]
        found = f"the tanks {listed(read)}" if read else "no tank"
        resolver.fault(path, f"the file's controls on {network.links[link]} read {found}; name one with `tank`")
        return None
    new = {network.nodes[site]: tank for tank, site in builder.model_builder.sites.items()}
    if decision.tank in new:
        return new[decision.tank]
    if decision.tank in network.node_index and resolver.missing("tank", decision.tank):
        if not resolver.lost("decisions"):
            resolver.fault((*path, "tank"), f'"{decision.tank}" is not a tank; name a tank, or the site of a new one')
        return None
    return resolver.find("tank", decision.tank, (*path, "tank"))


def _levels(builder: StudyBuilder, decision: Triggers, tank: int, path: Path) -> np.ndarray | None:
    resolver, shape, step = builder.resolver, builder.model_builder.tanks[tank], builder.resolver.si(decision.step)
    low, high, bounds = shape.min_level, shape.max_level, decision.levels
    low = max(low, resolver.si(bounds.min)) if bounds and bounds.min else low
    high = min(high, resolver.si(bounds.max)) if bounds and bounds.max else high
    first, last = np.ceil(low / step - _ROUNDING), np.floor(high / step + _ROUNDING)
    if 1 <= last - first <= MOST_OPTIONS:
        return np.asarray(step * np.arange(int(first), int(last) + 1))
    span = " to ".join(resolver.units.show(level, "length") for level in (shape.min_level, shape.max_level))
    count, remedy = ("fewer than two", "smaller") if last - first < 1 else (f"more than {MOST_OPTIONS:,}", "larger")
    message = f"this leaves {count} levels in tank {builder.model_builder.nodes[tank]}, which works from {span}"
    resolver.fault((*path, "step"), f"{message}; take a {remedy} step" + ", or change `levels`" * bool(bounds))
    return None


def _given(network: Network, controls: Controls, link: int, tank: int) -> dict[str, float]:
    on_tank = (
        it for it in controls.simple if it.link == network.links[link] and network.node_index.get(it.node) == tank
    )
    return {
        "stop" if it.trigger == Trigger.ABOVE else "start": it.level * network.units.factor("length") for it in on_tank
    }


def _running(network: Network, controls: Controls, link: int) -> Setting:
    """The link's status, speed or setting while it is on: what the file's controls give it, or else what it has."""
    name, pump = network.links[link], network.pumps.get(link)
    if network.is_pipe[link]:
        return "OPEN"
    given = [control.setting for control in controls.simple if control.link == name and control.enabled]
    given += [
        a.setting for rule in controls.rules if rule.enabled for a in rule.then + rule.otherwise if a.link == name
    ]
    if pump:
        given.append(float(network.patterns[pump.pattern].max() if pump.pattern else pump.speed))
        return next(
            ("OPEN" if speed == 1 else speed for speed in given if speed not in ("CLOSED", "ACTIVE", 0)), "OPEN"
        )
    given += initial_settings(network.file, name)
    return next(setting for setting in given if setting == "OPEN" or not isinstance(setting, str))


def _add_levels(builder: StudyBuilder, link: int, unit: int, grid: _Grid) -> None:
    """A start takes any level but the highest, and a stop any but the lowest. So equal options are a step apart."""
    model_builder, built = builder.model_builder, Presence(builder, unit)
    tank_built = Presence(builder, model_builder.risers.get(grid.tank, -1))
    tank_node = model_builder.sites.get(grid.tank, grid.tank)
    parts, count = [Part(model_builder.links[unit], link=link)], len(grid.levels) - 1
    kinds = (
        ("start", ParameterKind.START_LEVEL, grid.levels[:-1]),
        ("stop", ParameterKind.STOP_LEVEL, grid.levels[1:]),
    )
    for stage, name, branches, _ in openings(builder, [[link]], None, lambda *_: True):
        with_tank = [branch for branch in branches if builder.tree.branches[branch].exists[tank_node]]
        for master, taken in tank_built.by_master(with_tank).items():
            if (only_if := built.options(taken)) == ():
                continue
            first = len(builder.variables)
            for second, (stem, kind, levels) in ((second, kind) for second in grid.periods for kind in kinds):
                options = [Option(setting_name(stem, second, grid.periods), level) for level in levels.tolist()]
                effects = [Effect(model_builder.parameter(kind, unit, second), levels)]
                variable = Variable(
                    "triggers", stage, name, taken, parts, options, "length", effects, lasts=False, master=master,
                    near=[("tank", grid.tank)], only_if=only_if or (), switches_pumps=True, zero_is_off=False,
                    safe=int(_SAFE_START * count) if stem == "start" else count - 1,
                    drawn=int(np.argmin(np.abs(levels - grid.given[stem]))) if stem in grid.given else None,
                    not_below=len(builder.variables) - 1 if stem == "stop" else -1,
                )  # fmt: skip
                if len(builder.variables) == first:
                    builder.add(with_file_controls(variable))
                else:
                    builder.add(replace(variable, as_is=variable.safe, unless=(first, count)))


def with_file_controls(first: Variable) -> Variable:
    """A link's first variable gets one more option, which sets nothing and so leaves the link to the file."""
    effects = [effect._replace(values=np.append(effect.values, np.nan)) for effect in first.effects]
    return replace(first, options=[*first.options, AS_IS], effects=effects, as_is=len(first.options))


def _starts(link: int, counted: np.ndarray, solved: Solved) -> np.ndarray:
    """[state] the most starts in any one day. `counted` is by condition: an event is many short runs."""
    return np.asarray(solved.starts(link)[:, 0] * np.resize(counted, len(solved.states)))


def _most(columns: list[Column], totals: DesignTotals) -> np.ndarray:
    """[design, link] over all branches; zero for designs that have not been solved."""
    unsolved = np.zeros((len(totals.designs), 1))
    return np.column_stack([totals.columns.get(column, unsolved).max(axis=1) for column in columns])


def _remaining(remaining: Remaining, decision: Triggers, keys: Keys) -> Iterator[Keys]:
    past, model, links = remaining.past, remaining.past.model, remaining.select("link", decision.links)
    # A pipe or pump that has been built beside a link is now a link of the file, with levels of its own.
    names = [model.network.links[k] for link in links for k in np.flatnonzero(model.original == link)]
    by_tank: dict[int, list[str]] = {}
    for name in names:
        if name in remaining.links:
            by_tank.setdefault(model.triggers[name].tank, []).append(name)
    for tank, left in by_tank.items():
        if model.network.nodes[tank] in remaining.nodes:
            yield keys | {"links": left, "tank": model.network.nodes[tank]}
        elif tank in model.risers and past.may_build(model.risers[tank]):
            yield keys | {"links": left}


def _describe(works: Works) -> Description:
    model, element = works.study.model, works.choices[0].element
    noun = _noun(model.network, model.network.link_index[element])
    if works.unchanged:
        return Description(f"Switch {noun}", "", "by its own controls")
    on, off = ("on", "off") if noun == "pump" else ("open", "closed")
    levels = [works.words.amount(choice.value or 0.0, "length") for choice in works.choices]
    periods = (
        f"{on} below {start}, {off} above {stop}{from_when(choice.setting)}"
        for start, stop, choice in zip(levels[::2], levels[1::2], works.choices[::2], strict=True)
    )
    tank = model.network.nodes[model.triggers[element].tank]
    return Description(f"Switch {noun}", "", f"by tank {tank}: {'; '.join(periods)}")


def _rows(works: Works) -> list[dict[str, str]]:
    """One for each period."""
    if works.unchanged:
        return [{"Setting": _describe(works).size}]
    model, amount = works.study.model, works.words.amount
    tank = model.network.nodes[model.triggers[works.choices[0].element].tank]
    return [
        {
            "By tank": tank,
            "From": start.setting.partition(":")[2],
            "On or open below": amount(start.value or 0.0, "length"),
            "Off or closed above": amount(stop.value or 0.0, "length"),
        }
        for start, stop in zip(works.choices[::2], works.choices[1::2], strict=True)
    ]


KIND = DecisionKind("Level triggers", add, _remaining, _describe, is_operation=lambda _: True, operation_rows=_rows)
