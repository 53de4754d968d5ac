"""The loads that every branch must carry."""

from collections import Counter
from dataclasses import dataclass, replace

from wdn_cli.case import schema
from wdn_cli.case.faults import suggest
from wdn_cli.planning.resolver import CaseResolver, Path

DEFAULT = "base"
LONGEST = 366 * 86400
MOST_STATES = 100_000


@dataclass(frozen=True, eq=False)
class Condition:
    """One loading condition, with its ids resolved and its values in SI."""

    name: str
    spec: schema.Condition
    """What the case wrote; `burst_each` and `fire_each` make several conditions of one."""
    path: Path
    fire: dict[int, float]
    closed: tuple[int, ...]
    duration: int
    """Seconds; zero for a steady state."""
    start: int
    hours: float = 0.0
    probability: float = 1.0

    @property
    def keeps_tank_margin(self) -> bool:
        """Tanks that start full or low cannot keep one, and in a steady state they do not move."""
        return bool(self.duration) and not self.spec.tanks


def read_conditions(resolver: CaseResolver) -> list[Condition]:
    specs = resolver.spec.conditions
    if not specs:
        return [Condition(DEFAULT, schema.Condition(name=DEFAULT), (), {}, (), resolver.network.times.duration, 0, 24)]
    groups = [_expand(resolver, spec, ("conditions", place)) for place, spec in enumerate(specs)]
    conditions = [
        replace(condition, hours=hours / len(group), probability=probability / len(group))
        for group, hours, probability in zip(groups, _hours(resolver), _probabilities(resolver), strict=True)
        for condition in group
    ]
    names = Counter(condition.name for condition in conditions)
    for condition in {c.name: c for c in conditions if names[c.name] > 1}.values():
        resolver.fault((*condition.path, "name"), f'another condition is called "{condition.name}" too; rename one')
    return conditions


def named(resolver: CaseResolver, conditions: list[Condition], names: tuple[str, ...], path: Path) -> list[int]:
    """The conditions that these names mean."""
    known = {name for condition in conditions for name in (condition.name, condition.spec.name)}
    for name in names:
        if name not in known and not resolver.lost("conditions"):
            resolver.fault(path, f'there is no condition "{name}".{suggest(name, sorted(known))}')
    return [n for n, condition in enumerate(conditions) if condition.name in names or condition.spec.name in names]


def _expand(resolver: CaseResolver, spec: schema.Condition, path: Path) -> list[Condition]:
    network = resolver.network
    fires = {
        resolver.find("junction", node, (*path, "fire", node)): resolver.si(flow) for node, flow in spec.fire.items()
    }
    closed = [resolver.find("link", link, (*path, "closed", place)) for place, link in enumerate(spec.closed)]
    duration, start = (round(resolver.si(time)) if time else 0 for time in (spec.duration, spec.start))
    if max(duration, start) > LONGEST:
        resolver.fault(path, "its duration and start may be at most a year; a bare number is in hours")
        duration, start = min(duration, network.times.step), 0
    # EPANET would run past such a duration, and from such a start would change the demands late.
    for key, seconds in (("duration", duration), ("start", start if duration else 0)):
        if seconds % network.times.step:
            step = f"{network.times.step / 60:g} min"
            resolver.fault((*path, key), f"must be a whole number of the file's hydraulic steps ({step})")
    fire = {node: flow for node, flow in fires.items() if node is not None}
    group = [
        Condition(spec.name, spec, path, fire, tuple(link for link in closed if link is not None), duration, start)
    ]
    if spec.burst_each:
        pipes = resolver.select("pipe", spec.burst_each, (*path, "burst_each"))
        each = [replace(c, name=f"{c.name}:{network.links[p]}", closed=(*c.closed, p)) for c in group for p in pipes]
        group = each or group
    if spec.fire_each:
        nodes = resolver.select("junction", spec.fire_each.nodes, (*path, "fire_each", "nodes"))
        flow = resolver.si(spec.fire_each.flow)
        refuse_too_many(resolver, len(group) * len(nodes), f"{len(group):,} bursts x {len(nodes):,} fires")
        each = [replace(c, name=f"{c.name}:{network.nodes[n]}", fire=c.fire | {n: flow}) for c in group for n in nodes]
        group = each or group
    return group


def refuse_too_many(resolver: CaseResolver, states: int, reason: str) -> None:
    if states > MOST_STATES:
        message = f"each design would need {states:,} states ({reason}), and the limit is {MOST_STATES:,}; use fewer"
        raise resolver.refuse(("future",) if resolver.spec.future.stages else ("conditions",), message)


def _hours(resolver: CaseResolver) -> list[float]:
    specs = resolver.spec.conditions
    if all(spec.hours is None for spec in specs):
        ordinary = [spec for spec in specs if not (spec.fire or spec.fire_each or spec.closed or spec.burst_each)]
        return [24.0 if spec is (ordinary or specs)[0] else 0.0 for spec in specs]
    hours = [spec.hours or 0.0 for spec in specs]
    if sum(hours) > 24 + 1e-6:
        resolver.fault(("conditions",), f"the hours add up to {sum(hours):g}, and a day has 24")
    elif sum(hours) < 24 - 1e-6 and resolver.network.pumps:
        resolver.note(
            ("conditions",), f"the hours add up to {sum(hours):g}, so energy is counted for only part of the day"
        )
    return hours


def _probabilities(resolver: CaseResolver) -> list[float]:
    given = [spec.probability for spec in resolver.spec.conditions]
    total, unset = sum(share or 0 for share in given), given.count(None)
    if total > 1.001 or (not unset and total < 0.999):
        resolver.fault(("conditions",), f"the probabilities add up to {total:g}, not 1")
    return [max(1 - total, 0) / unset if share is None else share for share in given]
