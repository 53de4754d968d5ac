"""A valve's setting, and whether to buy a new valve."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wdn_cli.case.decisions import Valve
from wdn_cli.case.faults import listed
from wdn_cli.case.units import Quantity
from wdn_cli.hydraulics.inp.valves import SETTING_DIMENSIONS, initial_settings, valve_types
from wdn_cli.hydraulics.network import LinkKind, Network
from wdn_cli.hydraulics.parameters import Parameter, ParameterKind
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.catalogue import read_valves
from wdn_cli.planning.decisions.kind import DecisionKind, Description, Works
from wdn_cli.planning.decisions.pipes import after_none, ends, openings
from wdn_cli.planning.decisions.triggers import with_file_controls
from wdn_cli.planning.periods import from_when, read_periods, setting_name
from wdn_cli.planning.presence import Presence
from wdn_cli.planning.remaining import Keys, Remaining
from wdn_cli.planning.resolver import CaseResolver, Path
from wdn_cli.planning.variables import (
    SAME_SIZE,
    Choice,
    Column,
    DesignConstraint,
    DesignTotals,
    Effect,
    Option,
    Part,
    Solved,
    Variable,
)

_THROTTLING = ("PSV", "TCV")
"""The types of valve that pass less at a higher setting."""
_PURCHASE = "diameter"
"""The `setting` of the row that buys a valve."""
_SIZE_WEIGHT = -10.0
"""A valve that is a tenth smaller than its pipe is as bad as a metre of missing pressure."""


class _Valve(NamedTuple):
    """One valve of a decision."""

    link: int
    site: int
    """The user's link: the valve itself, or the pipe that it is put on."""
    dimension: str
    settings: np.ndarray
    """From the one that passes least to the one that passes most."""
    periods: list[int]


def add(builder: StudyBuilder, decision: Valve, path: Path) -> None:
    resolver, network = builder.resolver, builder.resolver.network
    builder.check_stages([decision.stage], (*path, "stage"))
    prices = read_valves(resolver, decision.catalogue, (*path, "catalogue")) if decision.catalogue else None
    if (
        decision.periods
        and not any(c.duration or c.start for c in builder.conditions)
        and not resolver.lost("conditions")
    ):
        resolver.fault((*path, "periods"), "settings by time of day need a condition with a duration, such as 24 h")
    types = valve_types(network.file)
    for site in _pipes(builder, decision, path) if decision.pipes else _valves(builder, decision, path):
        faults = len(resolver.faults)
        kind = (decision.type or "prv").upper() if decision.pipes else types[network.links[site]]
        settings = _settings(resolver, decision, kind, (*path, "setting"))
        periods = read_periods(resolver, decision.periods, site, (*path, "periods"))
        if len(resolver.faults) > faults or (decision.catalogue and not prices):
            return
        link = builder.model_builder.valve(site, kind, int(not decision.reverse)) if decision.pipes else site
        valve = _Valve(link, site, SETTING_DIMENSIONS[kind], settings[:: -1 if kind in _THROTTLING else 1], periods)
        _add_settings(
            builder, valve, _add_purchases(builder, decision, valve, prices, path) if decision.is_new else None
        )


def _valves(builder: StudyBuilder, decision: Valve, path: Path) -> list[int]:
    assert decision.valves
    resolver, network, path = builder.resolver, builder.resolver.network, (*path, "valves")
    named = [network.link_index[name] for name in decision.valves.ids or () if name in network.link_index]
    if pipes := [link for link in named if network.is_pipe[link]]:
        what = "a check valve" if network.link_kind[pipes[0]] == LinkKind.CHECK_VALVE else "a pipe"
        remedy = "to put a new valve on it, name it under `pipes`"
        resolver.fault(path, f'"{network.links[pipes[0]]}" is {what}, which has no setting; {remedy}')
        return []
    valves, types = resolver.select("valve", decision.valves, path), valve_types(network.file)
    if others := [name for k in valves if types[name := network.links[k]] not in SETTING_DIMENSIONS]:
        message = f"only a PRV, PSV, FCV or TCV takes a setting here, and {others[0]} is a {types[others[0]]}"
        resolver.fault(path, f"{message}; leave out {listed(others)}")
        return []
    if dropped := [network.links[k] for k in valves if network.controlled[k]]:
        resolver.note(path, f"a chosen setting replaces the file's controls and rules on {listed(dropped)}")
    return builder.claim("setting", valves, path)


def _pipes(builder: StudyBuilder, decision: Valve, path: Path) -> list[int]:
    assert decision.pipes
    resolver, network, path = builder.resolver, builder.resolver.network, (*path, "pipes")
    pipes = builder.claim("valve", resolver.select("pipe", decision.pipes, path), path)
    if decision.reverse and (
        checks := [network.links[k] for k in pipes if network.link_kind[k] == LinkKind.CHECK_VALVE]
    ):
        resolver.fault(path, f"a check valve ({listed(checks)}) passes no water backwards; remove `reverse`")
    builder.note_closed(pipes, path)
    return pipes


def _settings(resolver: CaseResolver, decision: Valve, kind: str, path: Path) -> np.ndarray:
    """Ascending, in SI. A bare number takes its dimension from the type of valve."""
    dimension, given = SETTING_DIMENSIONS[kind], decision.setting
    bounds = {key: value for key in ("min", "max", "step") if (value := getattr(given, key))}
    if wrong := [value for value in (*bounds.values(), *given.values) if value.unit and value.dimension != dimension]:
        resolver.fault(path, f"the setting of a {kind} is a {dimension}, so it cannot be in {wrong[0].unit}")
        return np.zeros(1)

    def meant(value: Quantity) -> Quantity:
        return replace(value, dimension=dimension)

    update = {key: meant(value) for key, value in bounds.items()} | {"values": tuple(map(meant, given.values))}
    return resolver.values(given.model_copy(update=update), path)


def _add_purchases(
    builder: StudyBuilder, decision: Valve, valve: _Valve, prices: dict[str, np.ndarray] | None, path: Path
) -> dict[int, int]:
    """For each branch in which the valve may be bought, the `master` of its settings."""
    model_builder, network = builder.model_builder, builder.resolver.network
    masters: dict[int, int] = {}
    name, size = model_builder.links[valve.link], network.diameter[valve.site]
    parameter = model_builder.parameter(ParameterKind.VALVE_DIAMETER, valve.link)
    pipe = model_builder.parameters.get(Parameter(ParameterKind.DIAMETER, valve.site), -1) if prices else -1
    diameters, cost, carbon = np.array([size]), np.array([decision.cost or 0.0]), np.zeros(1)
    if prices:
        # Where the pipe's diameter is chosen too, so is the valve's, and a constraint keeps it from being smaller.
        sizes = prices["diameter"]
        fitting = np.arange(len(sizes)) if pipe >= 0 else np.flatnonzero(sizes >= SAME_SIZE * size)[:1]
        if not len(fitting):
            shown = f"{network.links[valve.site]} ({network.units.show(size, 'diameter')})"
            builder.resolver.fault((*path, "catalogue"), f"it has no valve as large as {shown}; add a row for one")
            return {}
        diameters, cost, carbon = sizes[fitting], prices["cost"][fitting], np.nan_to_num(prices["carbon"][fitting])
    built, buying = Presence(builder, valve.site), []
    offered = slice(0 if decision.optional else 1, None)
    options = [None, *(Option(_PURCHASE, diameter) for diameter in diameters.tolist())][offered]
    parts = [Part(name, after_none(cost, 0)[offered], after_none(carbon, 0)[offered], link=valve.site)]
    effects = [Effect(parameter, after_none(diameters, 0)[offered])]

    def ready(_: int, stage: int, laid: int) -> bool:
        return stage == max(laid, decision.stage - 1)

    for stage, branch, branches, _ in openings(builder, [[valve.site]], None, ready):
        for master, taken in built.by_master(branches).items():
            safe, as_is = (0, 0) if decision.optional else (-1, None)
            index = builder.add(
                Variable("valve", stage, branch, taken, parts, options, "diameter", effects, master=master, safe=safe,
                         near=ends(builder, [valve.site]), as_is=as_is)
            )  # fmt: skip
            masters |= dict.fromkeys(taken, index if decision.optional else master)
            buying += taken
    if pipe >= 0 and buying:
        column = ("valve too small", name)
        builder.measured[column] = partial(_too_small, parameter, pipe)
        observe = partial(_where_bought, column, buying)
        labels = [f"the share by which valve {name} is smaller than its pipe"]
        builder.design_constraints.append(
            DesignConstraint("valve_diameter", labels, observe, 1 - SAME_SIZE, _SIZE_WEIGHT)
        )
    return masters


def _too_small(valve: int, pipe: int, solved: Solved) -> np.ndarray:
    states = solved.states
    return np.where(states[:, valve] > 0, 1 - states[:, valve] / states[:, pipe], 0)


def _where_bought(column: Column, branches: list[int], totals: DesignTotals) -> np.ndarray:
    if column not in totals.columns:
        return np.zeros((len(totals.designs), 1))
    return totals.columns[column][:, branches].max(axis=1, keepdims=True)


def _add_settings(builder: StudyBuilder, valve: _Valve, bought: dict[int, int] | None) -> None:
    """`bought` is None for a valve that is there already."""
    model_builder, count = builder.model_builder, len(valve.settings)
    parts, built = [Part(model_builder.links[valve.link], link=valve.site)], Presence(builder, valve.site)
    places = [model_builder.parameter(ParameterKind.SETTING, valve.link, second) for second in valve.periods]
    drawn = _nearest_to_file(builder.resolver.network, valve) if bought is None else None
    for stage, name, branches, _ in openings(builder, [[valve.site]], None, lambda *_: True):
        by_master: dict[int, list[int]] = {}
        for branch in branches:
            earlier = branch
            while bought is not None and earlier >= 0 and earlier not in bought:
                earlier = builder.tree.branches[earlier].parent
            if earlier >= 0:
                by_master.setdefault(bought[earlier] if bought else -1, []).append(branch)
        for master, taken in by_master.items():
            first = len(builder.variables)
            for second, place in zip(valve.periods, places, strict=True):
                setting = setting_name("setting", second, valve.periods)
                near = [("valve", valve.link), *[("settings", second)] * (bought is None)]
                variable = Variable(
                    "valve", stage, name, taken, parts, [Option(setting, value) for value in valve.settings.tolist()],
                    valve.dimension, [Effect(place, valve.settings)], lasts=False, master=master, safe=count - 1,
                    near=near, only_if=built.options(taken) or (), zero_is_off=False, drawn=drawn,
                )  # fmt: skip
                if bought is not None:
                    builder.add(variable)
                elif len(builder.variables) == first:
                    builder.add(with_file_controls(variable))
                else:
                    builder.add(replace(variable, as_is=count - 1, unless=(first, count)))


def _nearest_to_file(network: Network, valve: _Valve) -> int:
    """The option of an existing valve that is nearest to its setting in the file."""
    given = initial_settings(network.file, network.links[valve.site])
    setting = next(it for it in given if not isinstance(it, str)) * network.units.factor(valve.dimension)
    return int(np.argmin(np.abs(valve.settings - setting)))


def _remaining(remaining: Remaining, decision: Valve, keys: Keys) -> Iterator[Keys]:
    past, model = remaining.past, remaining.past.model
    key, selection = ("pipes", decision.pipes) if decision.pipes else ("valves", decision.valves)
    on_pipe = {site.pipes[0]: name for name, site in model.valve_sites.items()} if decision.pipes else {}
    there, later = [], []
    for site in remaining.select(key[:-1], selection):
        name = on_pipe.get(model.base.links[site], model.base.links[site])
        if not decision.is_new or past.value(ParameterKind.VALVE_DIAMETER, model.network.link_index[name]):
            there.append(name)
        elif decision.stage > past.stage or past.laid[site] < 0:
            later.append(model.base.links[site])
    if there:
        yield {name: keys[name] for name in ("kind", "setting", "periods") if name in keys} | {"valves": there}
    if later:
        yield keys | {key: later, "stage": str(max(decision.stage - past.stage, 1))}


def _is_operation(choice: Choice) -> bool:
    return choice.setting != _PURCHASE


def _describe(works: Works) -> Description:
    if works.unchanged:
        return Description("Set valve", "", "as it is")
    kind = valve_types(works.study.model.network.file)[works.choices[0].element]
    amounts = [
        works.words.amount(choice.value or 0.0, SETTING_DIMENSIONS[kind]) + from_when(choice.setting)
        for choice in works.choices
        if _is_operation(choice)
    ]
    settings = works.words.listed(amounts)
    if _is_operation(works.choices[0]):
        return Description("Set valve", "", settings)
    size = works.words.amount(works.choices[0].value or 0.0, "diameter")
    return Description("Install valve", "valve", f"{size} {kind}" + f", set to {settings}" * bool(amounts))


KIND = DecisionKind("Valves", add, _remaining, _describe, is_operation=_is_operation)
