"""The loads that every branch must carry."""

from collections import Counter
from dataclasses import dataclass, replace

from wdn_cli.case import schema
from wdn_cli.case.faults import suggest
from wdn_cli.planning.resolver import CaseResolver, Path

DEFAULT = "base"
LONGEST = 366 * 86400
MOST_STATES = 100_000


@dataclass(frozen=True)
class Event:
    """What a condition with `during` adds to its period. Times are in seconds."""

    period: str
    """The name of the condition during which it may begin."""
    length: int
    every: int
    closed: tuple[int, ...]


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
    event: Event | None = None
    """With one, `closed` and `start` are those of its period, and `duration` is the period's plus the event's."""

    @property
    def title(self) -> str:
        """Its name, and how long it lasts."""
        if event := self.event:
            return f"{self.name} ({event.length / 3600:g} h, during {event.period})"
        return self.name + (f" ({self.duration / 3600:g} h)" if self.duration else "")

    @property
    def runs(self) -> int:
        """One, or for an event the number of its starts."""
        return -(-(self.duration - self.event.length) // self.event.every) if self.event else 1

    def steps(self, step: int) -> int:
        """The hydraulic steps of that length that are solved, over all the starts of an event."""
        if event := self.event:
            return len(range(0, self.duration - event.length, event.every)) * (1 + event.length // step)
        return self.duration // step

    @property
    def keeps_tank_margin(self) -> bool:
        """Tanks that start full or low cannot keep one, an event may use it, and a steady state moves no level."""
        return bool(self.duration) and self.spec.tanks in (None, "half") and not self.event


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
    for place, spec in enumerate(specs):
        if spec.power_cut and not resolver.network.pumps and not resolver.blind:
            resolver.fault(("conditions", place, "power_cut"), "the network has no pump that it could stop; remove it")
        if spec.every and not spec.during:
            resolver.fault(("conditions", place, "every"), "it goes only with `during`; name an extended period there")
    periods = {group[0].path: _period(resolver, group[0], conditions) for group in groups if group[0].spec.during}
    return [_as_event(resolver, c, period) if (period := periods.get(c.path)) else c for c in conditions]


def _period(resolver: CaseResolver, event: Condition, conditions: list[Condition]) -> Condition | None:
    """The condition that `during` names. None if it cannot hold this event, which is then a fault."""
    spec, path, step = event.spec, (*event.path, "during"), resolver.network.times.step
    found = [conditions[place] for place in named(resolver, conditions, (spec.during or "",), path)]
    for key in sorted(spec.model_fields_set & {"multiplier", "start", "tanks", "hours", "energy_price"}):
        resolver.fault((*event.path, key), f'an event has the {key} of its period; give it to "{spec.during}" instead')
    for key in sorted(spec.limits.model_fields_set & {"tank_recovery", "tank_margin", "max_age"}):
        resolver.fault((*event.path, "limits", key), f'it cannot hold in an event; give it to "{spec.during}" instead')
    if not (spec.fire or spec.fire_each or spec.closed or spec.burst_each or spec.power_cut):
        resolver.fault(event.path, "nothing happens in this event; give it a fire, closed links or a power_cut")
    if spec.every and (round(resolver.si(spec.every)) or 0.5) % step:
        resolver.fault((*event.path, "every"), f"must be one or more of the file's hydraulic steps ({step / 60:g} min)")
    elif len(found) > 1 or any(it.spec.during or it.fire or it.spec.power_cut for it in found):
        message = "must be a single extended period without a fire, a power cut or a `during` of its own"
        resolver.fault(path, f'"{spec.during}" {message}; name the ordinary period')
    elif found and not found[0].duration:
        resolver.fault(path, f'"{spec.during}" is a steady state; give it a duration, such as 24 h')
    elif found:
        return found[0]
    return None


def _as_event(resolver: CaseResolver, condition: Condition, period: Condition) -> Condition:
    spec = condition.spec
    every = round(resolver.si(spec.every)) if spec.every else resolver.network.times.step
    return replace(
        condition,
        spec=spec.model_copy(update={"multiplier": period.spec.multiplier, "tanks": period.spec.tanks}),
        closed=period.closed,
        duration=period.duration + condition.duration,
        start=period.start,
        event=Event(period.name, condition.duration, every, condition.closed),
    )


def named(resolver: CaseResolver, conditions: list[Condition], names: tuple[str, ...], path: Path) -> list[int]:
    """The conditions that these names mean. An event is run as its period is, and so comes with it."""
    known = {name for condition in conditions for name in (condition.name, condition.spec.name)}
    for name in names:
        if name not in known and not resolver.lost("conditions"):
            resolver.fault(path, f'there is no condition "{name}".{suggest(name, sorted(known))}')
    meant = {condition.name for condition in conditions if condition.name in names or condition.spec.name in names}
    if alone := [it for it in conditions if it.event and it.name in meant and it.event.period not in meant]:
        resolver.fault(path, f'"{alone[0].spec.name}" is run as its period is; name "{alone[0].spec.during}" instead')
    return [n for n, it in enumerate(conditions) if (it.event.period if it.event else it.name) in meant]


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
        specs_alone = [spec for spec in specs if not spec.during]
        ordinary = [s for s in specs_alone if not (s.fire or s.fire_each or s.closed or s.burst_each or s.power_cut)]
        return [24.0 if spec is (ordinary or specs_alone or specs)[0] else 0.0 for spec in specs]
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
