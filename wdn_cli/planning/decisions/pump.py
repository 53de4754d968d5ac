"""A pump's lift, or its duty point and number of units."""

from collections.abc import Iterator

import numpy as np

from wdn_cli.case.decisions import Pump
from wdn_cli.hydraulics.model import ABSENT, OPEN, STOPPED, Kind
from wdn_cli.planning.conditions import named
from wdn_cli.planning.decisions.pipes import after_none, ends, openings
from wdn_cli.planning.reader import Path
from wdn_cli.planning.variables import Effect, Option, Part, Plan, Station, Variable

MOST_UNITS = 20


def add(plan: Plan, decision: Pump, path: Path) -> None:
    pumps = plan.claim("pump", plan.reader.select("pump", decision.pumps, (*path, "pumps")), (*path, "pumps"))
    scheduled = any(other.kind == "schedule" for other in plan.reader.spec.decisions)
    plan.note_closed([] if decision.lift or scheduled else pumps, (*path, "pumps"))
    for pump in pumps:
        units = _lifts(plan, decision, path, pump) if decision.lift else _equipment(plan, decision, path, pump)
        plan.units[pump] = units
        if decision.efficiency:
            plan.efficiency |= dict.fromkeys(units, decision.efficiency)
        if decision.cost:
            only_if_run = decision.optional and decision.lift is not None
            terms = (decision.cost, decision.lifetime, decision.existing, only_if_run)
            plan.stations.append(Station(units, *terms, path, decision.age))


def _lifts(plan: Plan, decision: Pump, path: Path, pump: int) -> list[int]:
    assert decision.lift
    if not plan.claim("running", [pump], (*path, "pumps")):
        return [pump]
    lifts, off = plan.reader.values(decision.lift, (*path, "lift")), 0.0 if decision.bypass else STOPPED
    knob = plan.workshop.lift(pump)
    plan.workshop.defaults[knob] = off
    running = list(range(len(plan.conditions)))
    if decision.conditions is not None:
        running = named(plan.reader, plan.conditions, decision.conditions, (*path, "conditions"))
    values = after_none(lifts, off) if decision.optional else lifts
    parts, near = [Part(plan.reader.network.links[pump], link=pump)], ends(plan, [pump])
    for stage, name, taken, _ in openings(plan, [[pump]], None, lambda *_: True):
        for condition in running:
            options = [None] * decision.optional + [Option(f"lift:{plan.conditions[condition].name}", h) for h in lifts]
            effects = [Effect(knob, values, conditions=[condition])]
            plan.add(Variable("pump", stage, name, taken, parts, options, "head", effects, lasts=False, near=near))
    return [pump]


def _equipment(plan: Plan, decision: Pump, path: Path, pump: int) -> list[int]:
    reader, workshop = plan.reader, plan.workshop
    counts = reader.values(decision.units, (*path, "units")) if decision.units else np.ones(1)
    if counts[-1] > MOST_UNITS or counts[-1] < 1 or (counts % 1).any():
        reader.fault((*path, "units"), f"give whole numbers, the largest from 1 to {MOST_UNITS}")
        return [pump]
    counts = np.union1d(counts, [0]) if decision.optional else counts
    duties = []
    if decision.flow and decision.head:
        flows, heads = reader.values(decision.flow, (*path, "flow")), reader.values(decision.head, (*path, "head"))
        if flows[0] <= 0 or heads[0] <= 0:
            reader.fault(path, "a duty point needs a flow and a head above zero; `optional: true` allows no pump")
            return [pump]
        duties = list(zip(("flow", "head"), (flows, heads), workshop.duty(pump, flows[-1], heads[-1]), strict=True))
    # The copies share the first unit's curve, and so its duty point.
    units = [pump, *(workshop.twin(pump) for _ in range(int(counts[-1]) - 1))]
    parts, near = [Part(reader.network.links[pump], link=pump)], ends(plan, [pump])
    for stage, name, taken in _purchases(plan, pump, decision.lifetime, decision.age):
        master = -1
        if decision.units or decision.optional:
            effects = [
                Effect(workshop.knob(Kind.PRESENCE, k), np.where(counts > n, OPEN, ABSENT)) for n, k in enumerate(units)
            ]
            options = [Option("units", count) if count else None for count in counts]
            index = plan.add(Variable("pump", stage, name, taken, parts, options, "number", effects, near=near))
            master = index if counts[0] == 0 else -1
        for setting, values, knob in duties:
            options = [Option(setting, value) for value in values]
            effects = [Effect(knob, values)]
            plan.add(Variable("pump", stage, name, taken, parts, options, setting, effects, master=master, near=near))
    return units


def _purchases(plan: Plan, pump: int, lifetime: float | None, age: float) -> Iterator[tuple[int, str, list[int]]]:
    """The choices at whose start the pump is bought."""
    starts = plan.tree.starts

    def bought(_: int, stage: int, laid: int) -> bool:
        lives = (starts[stage] - starts[laid] + (0 if laid else age)) / (lifetime or np.inf)
        return stage == laid or (lifetime is not None and abs(lives - round(lives)) < 1e-9)

    return (opening[:3] for opening in openings(plan, [[pump]], None, bought))
