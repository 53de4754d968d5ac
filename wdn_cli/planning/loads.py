"""What branches and conditions set in a state before, and after, the design's own effects."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wdn_cli.case.faults import listed
from wdn_cli.hydraulics.network import Wagner
from wdn_cli.hydraulics.parameters import ABSENT, CLOSED, OPEN, ParameterKind
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.conditions import Condition, Event
from wdn_cli.planning.events import PowerCut, event_times, in_event, power_cuts
from wdn_cli.planning.limits import LimitSpecs
from wdn_cli.planning.resolver import CaseResolver

SET, CAP = 0, 1


class Override(NamedTuple):
    """A value that a condition gives to a parameter, whatever the design has set."""

    parameter: int
    value: float
    how: int = SET
    node: int = -1
    """It holds only where this node exists."""


@dataclass
class Loads:
    """The parameters that branches and conditions set: demands, ageing, fires and closures."""

    by_branch: dict[int, np.ndarray] = field(default_factory=dict)
    """For a parameter, its value in each branch."""
    by_condition: list[list[Override]] = field(default_factory=list)
    demands: dict[int, int] = field(default_factory=dict)
    """The parameters that a condition's multiplier scales, with their nodes."""
    exact_spans: list[bool] = field(default_factory=list)
    """[condition] False where some node's pressure of no delivery had to be moved."""
    power_cuts: list[PowerCut] = field(default_factory=list)


def demand_model(resolver: CaseResolver) -> Wagner | None:
    """Pressures that the case sets are placeholders here; each condition sets its own."""
    spec, own = resolver.spec, resolver.network.wagner
    if spec.demand_model == "demand_driven" or not (spec.demand_model or own):
        if spec.zero_flow_pressure or spec.limits.min_delivery:
            key = ("zero_flow_pressure",) if spec.zero_flow_pressure else ("limits", "min_delivery")
            resolver.note(key, "it has no effect unless demand_model is pressure_driven")
        return None
    return own if own and not (spec.demand_model or spec.zero_flow_pressure) else Wagner(0.0, 20.0, 0.5)


def read_loads(builder: StudyBuilder, limit_specs: LimitSpecs, sampled: bool) -> Loads:
    loads = Loads()
    _demands(builder, loads, sampled)
    _layout(builder, loads)
    _ageing(builder, loads)
    spans = {c.path: _spans(builder, limit_specs, c) for c in {c.path: c for c in builder.conditions}.values()}
    for condition in builder.conditions:
        if event := condition.event:
            period = next(other for other in builder.conditions if other.name == event.period)
            own = _event(builder, condition, event, spans[condition.path], spans[period.path])
            loads.by_condition.append(_overrides(builder, limit_specs, period) + spans[period.path] + own)
        else:
            loads.by_condition.append(_overrides(builder, limit_specs, condition) + spans[condition.path])
        loads.exact_spans.append(len(spans[condition.path]) <= 2)
    loads.power_cuts = power_cuts(builder.model_builder, builder.conditions)
    return loads


def _event(
    builder: StudyBuilder, condition: Condition, event: Event, spans: list[Override], before: list[Override]
) -> list[Override]:
    """What an event sets in the state of its period. `spans` are its own, and `before` those of the period."""
    model_builder, multiplier = builder.model_builder, builder.resolver.network.multiplier
    begun = [Override(model_builder.fire(node), flow / multiplier, node=node) for node, flow in condition.fire.items()]
    begun += [Override(model_builder.parameter(ParameterKind.PRESENCE, link), CLOSED) for link in event.closed]
    begun += [it._replace(value=model_builder.defaults[it.parameter]) for it in before] + spans
    times = event_times(model_builder, event) | {model_builder.parameter(ParameterKind.DURATION): condition.duration}
    overrides = [Override(parameter, seconds) for parameter, seconds in times.items()]
    return overrides + [it._replace(parameter=in_event(model_builder, it.parameter)) for it in begun]


def _demands(builder: StudyBuilder, loads: Loads, sampled: bool) -> None:
    network, branches = builder.resolver.network, builder.tree.branches
    exists = np.array([branch.exists for branch in branches])
    scale = np.array([branch.scale for branch in branches]) * exists
    added = np.array([branch.added for branch in branches]) / network.multiplier
    scaled = sampled or any(condition.spec.multiplier != 1 for condition in builder.conditions)
    for node, categories in enumerate(network.demands):
        largest = max(categories, key=lambda category: category.base, default=None)
        for place, category in enumerate(categories):
            values = category.base * scale[:, node]
            if category is largest:  # Growth follows the pattern of the node's main demand.
                values = np.maximum(values + added[:, node], np.minimum(values, 0))
            if (values != category.base).any() or (scaled and category.base):
                parameter = builder.model_builder.parameter(ParameterKind.DEMAND, node, place)
                loads.by_branch[parameter], loads.demands[parameter] = values, node


def _layout(builder: StudyBuilder, loads: Loads) -> None:
    for link in np.flatnonzero((builder.laid < 0).any(axis=0)):
        loads.by_branch[builder.model_builder.parameter(ParameterKind.PRESENCE, link)] = np.where(
            builder.laid[:, link] < 0, ABSENT, OPEN
        )


def _ageing(builder: StudyBuilder, loads: Loads) -> None:
    resolver, network = builder.resolver, builder.resolver.network
    ageing = resolver.spec.future.ageing
    if ageing is None:
        return
    if ageing.per_year.value * (-1 if network.formula == "H-W" else 1) < 0:
        sign = "negative" if network.formula == "H-W" else "positive"
        resolver.fault(
            ("future", "ageing", "per_year"), f"this makes pipes smoother; with {network.formula} it is {sign}"
        )
    pipes = np.flatnonzero(network.is_pipe)
    worn = [
        builder.aged(network.roughness[pipes], builder.laid[b, pipes].clip(0), at.stage)
        for b, at in enumerate(builder.tree.branches)
    ]
    for link, values in zip(pipes, np.array(worn).T, strict=True):
        loads.by_branch[builder.model_builder.parameter(ParameterKind.ROUGHNESS, link)] = values


def _overrides(builder: StudyBuilder, limit_specs: LimitSpecs, condition: Condition) -> list[Override]:
    model_builder, multiplier = builder.model_builder, builder.resolver.network.multiplier
    overrides = [
        Override(model_builder.fire(node), flow / multiplier, node=node) for node, flow in condition.fire.items()
    ]
    overrides += [
        Override(model_builder.parameter(ParameterKind.PRESENCE, link), CLOSED, CAP) for link in condition.closed
    ]
    for kind, seconds in ((ParameterKind.DURATION, condition.duration), (ParameterKind.START, condition.start)):
        overrides += [Override(model_builder.parameter(kind), seconds)] if seconds else []
    reserve = limit_specs.entry(condition, "tank_reserve")
    for node, tank in model_builder.tanks.items() if condition.spec.tanks else []:
        if condition.spec.tanks == "low" and node in builder.reserves:
            continue
        low = np.clip(np.nan_to_num(reserve.named.get(node, reserve.default)), tank.min_level, tank.max_level)
        levels = {"low": low, "half": (tank.min_level + tank.max_level) / 2, "full": tank.max_level}
        parameter = model_builder.parameter(ParameterKind.TANK_LEVEL, node)
        overrides.append(Override(parameter, levels[str(condition.spec.tanks)]))
    return overrides


def _spans(builder: StudyBuilder, limit_specs: LimitSpecs, condition: Condition) -> list[Override]:
    """EPANET has one pair of pressures for all nodes. Raising a node's ground moves its own pair along."""
    resolver, model_builder, network = builder.resolver, builder.model_builder, builder.resolver.network
    if model_builder.wagner is None or model_builder.wagner is network.wagner:
        return []
    zero = resolver.si(resolver.spec.zero_flow_pressure) if resolver.spec.zero_flow_pressure else 0.0
    grows = np.any([branch.added > 0 for branch in builder.tree.branches], axis=0)
    consumers = np.flatnonzero(grows | [any(category.base > 0 for category in node) for node in network.demands])
    desired = limit_specs.desired(condition, network.is_junction)[consumers]
    values, counts = np.unique(desired, return_counts=True)
    full = values[np.argmax(counts)] if len(values) else zero + 20
    path = (*condition.path, "limits") if limit_specs.own[condition.path] else ("limits",)
    if full < zero + 0.11 * resolver.units.factor("pressure") and not resolver.lost("limits"):
        shown = resolver.units.show(zero, "pressure")
        message = f"pressure-driven demand needs a desired_pressure above the zero_flow_pressure of {shown}"
        resolver.fault(path, message + (f' in condition "{condition.name}"' if condition.path else ""))
    moved = {int(node): pressure - full for node, pressure in zip(consumers, desired, strict=True) if pressure != full}
    if moved:
        nodes = listed(network.nodes[node] for node in moved)
        span = resolver.units.show(full - zero, "pressure")
        message = f"delivery at {nodes} is full at the desired pressure, but stops {span} below it, as at other nodes"
        resolver.note((*path, "desired_pressure"), f"{message}: EPANET has one span for all")
    return [
        Override(model_builder.parameter(ParameterKind.ZERO_PRESSURE), zero),
        Override(model_builder.parameter(ParameterKind.FULL_PRESSURE), full),
        *(
            Override(model_builder.parameter(ParameterKind.ELEVATION, node), network.elevation[node] + shift)
            for node, shift in moved.items()
        ),
    ]
