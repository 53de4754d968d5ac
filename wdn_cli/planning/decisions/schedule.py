"""How many units of a pump run in each step of the day."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from wdn_cli.case.decisions import Schedule
from wdn_cli.hydraulics.model import Kind
from wdn_cli.planning.conditions import named
from wdn_cli.planning.decisions.pipes import openings
from wdn_cli.planning.reader import Path
from wdn_cli.planning.variables import Effect, Option, Part, Plan, Rule, Variable

if TYPE_CHECKING:
    from wdn_cli.planning.ledger import Ledger

DAY = 86400


def add(plan: Plan, decision: Schedule, path: Path) -> None:
    reader = plan.reader
    pumps = plan.claim("running", reader.select("pump", decision.pumps, (*path, "pumps")), (*path, "pumps"))
    chosen = list(range(len(plan.conditions)))
    if decision.conditions is not None:
        chosen = named(reader, plan.conditions, decision.conditions, (*path, "conditions"))
    extended = [index for index in chosen if plan.conditions[index].duration]
    step = round(reader.si(decision.step))
    if not extended and not reader.lost("conditions"):
        reader.fault(path, "a schedule needs an extended period; give a condition a duration, such as 24 h")
    if step < 60 or step % 60 or DAY % step:
        reader.fault((*path, "step"), "must be whole minutes that divide a day, such as 1 h or 30 min")
    elif extended:
        for pump in pumps:
            _timetable(plan, decision, pump, step, extended)


def _timetable(plan: Plan, decision: Schedule, pump: int, step: int, extended: list[int]) -> None:
    units, label = plan.units.get(pump, [pump]), plan.reader.network.links[pump]
    counts, effects = np.arange(len(units) + 1), _effects(plan, units, step, extended)
    parts = [Part(label, link=pump)]
    for stage, name, taken, _ in openings(plan, [[pump]], None, lambda *_: True):
        steps, stock = [], _stock(plan, pump, taken)
        for second in sorted(effects):
            options = [Option(f"{second // 3600:02}:{second // 60 % 60:02}", count) for count in counts.tolist()]
            near = [("pump", pump), ("step", second)]
            variable = Variable(
                "schedule", stage, name, taken, parts, options, "number", effects[second], False, near=near, stock=stock
            )
            steps.append(plan.add(variable))
        if decision.max_starts is not None:
            where = f" in stage {stage + 1} {name}".rstrip() if len(plan.tree.branches) > 1 else ""
            labels = [f"pump {plan.workshop.links[link]}{where}" for link in units]
            plan.rules.append(
                Rule("max_starts", labels, partial(_starts, steps, stock, len(units)), decision.max_starts, -1.0)
            )


def _effects(plan: Plan, units: list[int], step: int, extended: list[int]) -> dict[int, list[Effect]]:
    """For each step of the day that some condition passes through, by its first second."""
    pump, counts = plan.reader.network.pumps[units[0]], np.arange(len(units) + 1)
    speed = 1.0 if pump.pattern else pump.speed or 1.0
    plan.workshop.release(units)
    conditions = {index: plan.conditions[index] for index in extended}
    # A condition's last moment is checked too, so where a day repeats, its first step must be back by then.
    moments = {0} | {moment for c in conditions.values() for moment in range(-c.start % step, c.duration + 1, step)}
    seconds = (range(c.start - c.start % step, c.start + c.duration, step) for c in conditions.values())
    effects: dict[int, list[Effect]] = {second % DAY: [] for passed in seconds for second in passed}
    alike: dict[tuple[int, bool], list[int]] = {}
    for index, condition in conditions.items():
        alike.setdefault((condition.start, units[0] in condition.closed), []).append(index)
    for (start, first_out), indices in alike.items():
        second = 0
        for moment in sorted(moments):
            due = (start + moment) % DAY // step * step
            second = due if due in effects else second
            for unit, link in enumerate(units):
                # While the first unit is out of service, each of the others moves up one place.
                knob = plan.workshop.knob(Kind.RUNS, link, moment, default=speed)
                effects[second].append(Effect(knob, speed * (counts > unit - first_out), conditions=indices))
    return effects


def _stock(plan: Plan, pump: int, taken: list[int]) -> tuple[int, ...]:
    """The latest choice of a number of units before each of these branches."""
    bought = {
        branch: index
        for index, variable in enumerate(plan.variables)
        if variable.decision == "pump" and variable.dimension == "number" and variable.parts[0].link == pump
        for branch in variable.taken
    }
    found = set()
    for branch in taken if bought else ():
        while branch not in bought:
            branch = plan.tree.branches[branch].parent
        found.add(bought[branch])
    return tuple(sorted(found))


def _starts(steps: list[int], stock: tuple[int, ...], units: int, ledger: "Ledger") -> np.ndarray:
    """[design, unit], with the day's last step followed by its first."""
    running = ledger.designs[:, steps, None] > np.arange(units)
    if stock:
        running &= ledger.study.plan.owned(stock, ledger.designs)[:, None, None] > np.arange(units)
    return (running & ~np.roll(running, 1, axis=1)).sum(axis=1)
