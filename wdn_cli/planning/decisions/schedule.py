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
    plan.workshop.release(units)
    longest, counts = max(plan.conditions[index].duration for index in extended), np.arange(len(units) + 1)
    parts = [Part(label, link=pump)]
    for stage, name, taken, _ in openings(plan, [[pump]], None, lambda *_: True):
        steps = []
        for second in range(0, min(longest, DAY), step):
            effects = [
                Effect(plan.workshop.knob(Kind.RUNS, link, moment), (counts > unit).astype(float), conditions=extended)
                for unit, link in enumerate(units)
                for moment in range(second, longest, DAY)
            ]
            options = [Option(f"{second // 3600:02}:{second // 60 % 60:02}", count) for count in counts.tolist()]
            near = [("pump", pump), ("step", second)]
            steps.append(
                plan.add(Variable("schedule", stage, name, taken, parts, options, "number", effects, False, near=near))
            )
        if decision.max_starts is not None:
            where = f" in stage {stage + 1} {name}".rstrip() if len(plan.tree.branches) > 1 else ""
            labels = [f"pump {plan.workshop.links[link]}{where}" for link in units]
            plan.rules.append(
                Rule("max_starts", labels, partial(_starts, steps, len(units)), decision.max_starts, -1.0)
            )


def _starts(steps: list[int], units: int, ledger: "Ledger") -> np.ndarray:
    """[design, unit], with the day's last step followed by its first."""
    running = ledger.designs[:, steps, None] > np.arange(units)
    return (running & ~np.roll(running, 1, axis=1)).sum(axis=1)
