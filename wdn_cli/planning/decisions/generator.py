"""A standby generator for a pump station, and the pumps that it supplies in a power cut."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from wdn_cli.case.decisions import Generator
from wdn_cli.hydraulics.network import Pump
from wdn_cli.hydraulics.parameters import ABSENT, CLOSED, OPEN, RUNNING, Parameter, ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults, pump_power
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.catalogue import read_generators
from wdn_cli.planning.decisions.kind import DecisionKind, Description, Works
from wdn_cli.planning.decisions.pipes import after_none, ends
from wdn_cli.planning.presence import Presence
from wdn_cli.planning.remaining import Keys, Remaining, text
from wdn_cli.planning.resolver import Path
from wdn_cli.planning.variables import Choice, DesignConstraint, DesignTotals, Effect, Option, Part, Solved, Variable

_POWER, _SUPPLIES = "power", "supplies:"
_WEIGHT = 0.1
"""Metres of pressure that a missing kW is as bad as."""
_ROUNDING = 1e-6
"""kW. Ratings that add up to a generator's power fit it."""


class _Load(NamedTuple):
    """What gives the rating of one pump. The parameters are places in a state, or -1."""

    link: int
    standby: int
    presence: int
    model: int
    file_curve: int
    duty: tuple[int, int]
    lift: int
    ratings: np.ndarray
    """kW of the file's pump, and then of each model of the catalogues."""
    efficiency: float | np.ndarray
    gravity: float


def add(builder: StudyBuilder, decision: Generator, path: Path) -> None:
    resolver, model_builder = builder.resolver, builder.model_builder
    builder.check_stages(decision.stages, (*path, "stages"))
    pumps = builder.claim("standby power", resolver.select("pump", decision.pumps, (*path, "pumps")), (*path, "pumps"))
    sizes = read_generators(resolver, decision.catalogue, (*path, "catalogue"))
    if not any(condition.spec.power_cut for condition in builder.conditions) and not resolver.lost("conditions"):
        resolver.fault(path, "a generator is of use only in a power cut; add a condition with `power_cut: true`")
    if sizes is None or not pumps:
        return
    existing = resolver.si(decision.existing) if decision.existing else 0.0
    label, near, power = resolver.network.links[pumps[0]], ends(builder, pumps), sizes["power"]
    loads = [_load(builder, link) for pump in pumps for link in builder.units.get(pump, [pump])]
    cost, carbon = (after_none(np.nan_to_num(sizes[column]), 0) for column in ("cost", "carbon"))
    parts, options = [Part(label, cost, carbon, node=near[0])], [None, *(Option(_POWER, size) for size in power)]
    bought: dict[int, list[int]] = {-1: []}
    """For a branch, the variables that may have bought the generator by then, earliest first."""
    for stage, name, branches in builder.choices():
        bought |= {branch: bought[builder.tree.branches[branch].parent] for branch in branches}
        if not (taken := [branch for branch in branches if (builder.laid[branch, pumps] >= 0).any()]):
            continue
        variable, master = partial(Variable, "generator", stage, name, taken, near=near, as_is=0), -1
        earlier = any(bought[branch] for branch in taken)
        if decision.stages is None or stage + 1 in decision.stages:
            safe = 0 if existing >= power[-1] or all(bought[branch] for branch in taken) else -1
            index = builder.add(variable(parts, options, "power", [], safe=safe, repeats=True))
            bought |= {branch: [*bought[branch], index] for branch in taken}
            master = -1 if existing or earlier else index
        elif not (existing or earlier):
            continue
        for load in loads:
            choices = [None, Option(_SUPPLIES + model_builder.links[load.link], None)]
            effects = [Effect(load.standby, np.array([CLOSED, RUNNING if decision.continuous else OPEN]))]
            built = Presence(builder, load.link).options(taken) or ()
            builder.add(
                variable(
                    [Part(label, node=near[0])], choices, "number", effects, lasts=False, master=master, only_if=built
                )
            )
    column, owned = ("standby load", label), np.maximum(after_none(power, 0), existing)
    builder.measured[column] = partial(_total_load, loads)
    lacking = partial(_lacking, column, [bought[branch] for branch in range(len(builder.tree.branches))], owned)
    labels = [f"kW that the generator at pump {label} lacks"]
    has_ratings = len(bought[0]) == 1 and all(load.lift < 0 for load in loads)
    fit = partial(_fit, loads, bought[0][0], owned) if has_ratings else None
    builder.design_constraints.append(DesignConstraint("generator", labels, lacking, 0.0, -_WEIGHT, fit))


def _load(builder: StudyBuilder, link: int) -> _Load:
    model_builder, network = builder.model_builder, builder.resolver.network
    first, gravity = model_builder.original[link], network.units.specific_gravity
    pump: Pump = network.pumps[first]
    efficiency = builder.efficiency.get(link, pump.efficiency)

    def find(kind: ParameterKind, element: int = first) -> int:
        return model_builder.parameters.get(Parameter(kind, element), -1)

    def rating(curve: np.ndarray, own: np.ndarray | None) -> float:
        """The greatest power at the points of a curve."""
        power = pump_power(curve[:, 0], curve[:, 1], np.ones(len(curve)), efficiency if own is None else own)
        return float(power.max() * gravity)

    least = efficiency[efficiency[:, 1] > 0, 1].min() if isinstance(efficiency, np.ndarray) else efficiency
    ratings = [rating(pump.curve, None) if len(pump.curve) else pump.power / least]
    ratings += [
        rating(it.curve, it.efficiency) if np.isnan(it.power) else it.power for it in model_builder.pump_models.values()
    ]
    return _Load(
        link,
        standby=model_builder.parameter(ParameterKind.STANDBY, link),
        presence=model_builder.parameter(ParameterKind.PRESENCE, link),
        model=find(ParameterKind.PUMP_MODEL, link),
        file_curve=find(ParameterKind.FILE_CURVE),
        duty=(find(ParameterKind.DUTY_FLOW), find(ParameterKind.DUTY_HEAD)),
        lift=find(ParameterKind.LIFT),
        ratings=np.array(ratings),
        efficiency=efficiency,
        gravity=gravity,
    )


def _fit(loads: list[_Load], variable: int, power: np.ndarray, designs: np.ndarray, states: np.ndarray) -> None:
    """A generator that is not bought stays so, unless there is one already."""
    needed = np.searchsorted(power, _load_of(loads, states, None) - _ROUNDING).clip(max=len(power) - 1)
    designs[:, variable] = np.where((designs[:, variable] > 0) | (power[0] > 0), needed, 0)


def _total_load(loads: list[_Load], solved: Solved) -> np.ndarray:
    return _load_of(loads, solved.states, solved.results)


def _load_of(loads: list[_Load], states: np.ndarray, results: HydraulicResults | None) -> np.ndarray:
    """[state] the kW of the pumps that the generator supplies. One with a lift is rated at its greatest flow."""
    total = np.zeros(len(states))
    for load in loads:
        rating = load.ratings[states[:, load.model].astype(int) if load.model >= 0 else 0]
        if load.file_curve >= 0:
            if load.lift >= 0 and results:
                flow, head = np.maximum.reduceat(results.flow[:, load.link], results.start[:-1]), states[:, load.lift]
            else:
                flow, head = states[:, load.duty].T
            decided = pump_power(flow.clip(0), head.clip(0), np.ones(len(states)), load.efficiency) * load.gravity
            rating = np.where(states[:, load.file_curve] > 0, rating, decided)
        total += rating * (states[:, load.standby] > 0) * (states[:, load.presence] != ABSENT)
    return total


def _lacking(column: tuple[str, str], bought: list[list[int]], power: np.ndarray, totals: DesignTotals) -> np.ndarray:
    """[design, 1] the most kW by which the load exceeds the largest generator that a branch has by then."""
    if column not in totals.columns:
        return np.zeros((len(totals.designs), 1))
    owned = np.column_stack([power[totals.designs[:, variables].max(axis=1, initial=0)] for variables in bought])
    lacking = np.nan_to_num(totals.columns[column] - owned).max(axis=1, keepdims=True)
    return np.where(lacking > _ROUNDING, lacking, 0.0)


def _remaining(remaining: Remaining, decision: Generator, keys: Keys) -> Iterator[Keys]:
    past, pumps = remaining.past, remaining.ids("pump", decision.pumps)
    station = {remaining.base.links[pump] for pump in remaining.resolver.select("pump", decision.pumps, ())}
    owned = [remaining.resolver.si(decision.existing) if decision.existing else 0.0]
    for index in past.study.decoder.in_force.row(past.now.parent):
        variable = past.study.variables[index]
        option = variable.options[past.design[index]]
        if variable.decision == "generator" and variable.parts[0].element in station and option and option.value:
            owned.append(option.value)
    keys = keys | {"pumps": pumps} | ({"existing": f"{text(max(owned))} kW"} if max(owned) else {})
    if decision.stages is not None:
        keys["stages"] = [str(stage - past.stage) for stage in decision.stages if stage > past.stage]
    if pumps and ("existing" in keys or keys.get("stages") != []):
        yield keys


def _is_connection(choice: Choice) -> bool:
    return choice.setting != _POWER


def _describe(works: Works) -> Description:
    pumps = works.words.listed(c.setting.removeprefix(_SUPPLIES) for c in works.choices if _is_connection(c))
    supplies = f"for {pumps or 'no pump'}"
    if _is_connection(first := works.choices[0]):
        return Description("Use the generator at pump", "", supplies)
    size = works.words.amount(first.value or 0.0, "power")
    return Description("Install a generator at pump", "generator", f"{size}, {supplies}")


KIND = DecisionKind("Generators", add, _remaining, _describe, is_operation=_is_connection)
