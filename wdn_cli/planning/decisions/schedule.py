"""How many units of a pump run in each step of the day."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from wdn_cli.case.decisions import Schedule
from wdn_cli.hydraulics.network import Network
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.conditions import named
from wdn_cli.planning.decisions.kind import DecisionKind, Description, Wording, Works
from wdn_cli.planning.decisions.pipes import openings
from wdn_cli.planning.periods import DAY
from wdn_cli.planning.remaining import Keys, Remaining
from wdn_cli.planning.resolver import Path
from wdn_cli.planning.variables import (
    AS_IS,
    Choice,
    DesignConstraint,
    DesignTotals,
    Effect,
    Option,
    Part,
    Solved,
    Timetable,
    Variable,
    units_owned,
)

_MOST_SPANS = 4
"""The most periods of running that the report lists for one pump."""


def add(builder: StudyBuilder, decision: Schedule, path: Path) -> None:
    resolver = builder.resolver
    builder.decides_daily_pumping = True
    pumps = builder.claim("running", resolver.select("pump", decision.pumps, (*path, "pumps")), (*path, "pumps"))
    chosen = list(range(len(builder.conditions)))
    if decision.conditions is not None:
        chosen = named(resolver, builder.conditions, decision.conditions, (*path, "conditions"))
    extended = [index for index in chosen if builder.conditions[index].duration]
    step = round(resolver.si(decision.step))
    if not extended and not resolver.lost("conditions"):
        resolver.fault(path, "a schedule needs an extended period; give a condition a duration, such as 24 h")
    if step < 60 or step % 60 or DAY % step:
        resolver.fault((*path, "step"), "must be whole minutes that divide a day, such as 1 h or 30 min")
    elif extended:
        for pump in pumps:
            _timetable(builder, decision, pump, step, extended)


def _timetable(builder: StudyBuilder, decision: Schedule, pump: int, step: int, extended: list[int]) -> None:
    units, label = builder.units.get(pump, [pump]), builder.resolver.network.links[pump]
    given_back = builder.model_builder.release(units)
    counts, (effects, elsewhere) = np.arange(len(units) + 1), _effects(builder, units, step, extended)
    parts, column = [Part(label, link=pump)], ("starts as it is", label)
    for stage, name, taken, _ in openings(builder, [[pump]], None, lambda *_: True):
        steps: list[int] = []
        stock = _stock(builder, pump, taken)
        for second in sorted(effects):
            options = [Option(f"{second // 3600:02}:{second // 60 % 60:02}", count) for count in counts.tolist()]
            near = [("pump", pump), ("step", second)]
            variable = Variable(
                "schedule",
                stage,
                name,
                taken,
                parts,
                options,
                "number",
                effects[second],
                False,
                near=near,
                stock=stock,
                switches_pumps=True,
            )
            if steps:
                steps.append(builder.add(replace(variable, as_is=len(units), unless=(steps[0], len(counts)))))
            else:
                steps.append(builder.add(_with_file_controls(variable, elsewhere, given_back)))
        builder.timetables.append(Timetable(steps, sorted(effects), units, decision.max_starts))
        if decision.max_starts is not None:
            where = f" in stage {stage + 1} {name}".rstrip() if len(builder.tree.branches) > 1 else ""
            labels = [f"pump {builder.model_builder.links[link]}{where}" for link in units]
            starts = partial(_starts, builder.variables, steps, stock, len(units), column, taken)
            builder.design_constraints.append(DesignConstraint("max_starts", labels, starts, decision.max_starts, -1.0))
            days = [
                max(it.duration / DAY, 1) if place in extended and not it.event else np.inf
                for place, it in enumerate(builder.conditions)
            ]
            builder.measured[column] = partial(_starts_as_it_is, units, given_back[0], np.array(days))


def _with_file_controls(first: Variable, elsewhere: list[Effect], given_back: list[int]) -> Variable:
    """The day's first step gets one more option, which leaves the pump to the file for the whole day."""
    count = len(first.options)
    effects = [effect._replace(values=np.append(effect.values, np.nan)) for effect in (*first.effects, *elsewhere)]
    effects += [Effect(parameter, np.append(np.full(count, np.nan), 1)) for parameter in given_back]
    options = [*first.options, AS_IS]
    return replace(first, options=options, effects=effects, safe=count - 1, as_is=count, excluded=(count,))


def _speeds(network: Network, link: int) -> np.ndarray:
    """[pattern period] of the pump while it runs. Where its pattern has it off, it runs at the pattern's highest."""
    pump = network.pumps[link]
    speeds = network.patterns[pump.pattern] if pump.pattern else np.array([pump.speed])
    return np.where(speeds > 0, speeds, speeds.max() or 1.0)


def _effects(
    builder: StudyBuilder, units: list[int], step: int, extended: list[int]
) -> tuple[dict[int, list[Effect]], list[Effect]]:
    """For each step of the day that some condition passes through, by its first second; and for other conditions."""
    network, counts = builder.resolver.network, np.arange(len(units) + 1)
    speeds, times = _speeds(network, units[0]), network.times
    conditions = {index: builder.conditions[index] for index in extended}
    # A condition's last moment is checked too, so where a day repeats, its first step must be back by then.
    moments = {0} | {moment for c in conditions.values() for moment in range(-c.start % step, c.duration + 1, step)}
    varies = bool(np.ptp(speeds))
    for c in builder.conditions if varies else ():
        moments.update(range(-(c.start + times.pattern_start) % times.pattern_step, c.duration + 1, times.pattern_step))
    seconds = (range(c.start - c.start % step, c.start + c.duration, step) for c in conditions.values())
    effects: dict[int, list[Effect]] = {second % DAY: [] for passed in seconds for second in passed}
    elsewhere: list[Effect] = []
    alike: dict[tuple[int, bool, bool], list[int]] = {}
    for index, condition in enumerate(builder.conditions):
        if varies or index in conditions:
            alike.setdefault((condition.start, units[0] in condition.closed, index in conditions), []).append(index)
    for (start, first_out, scheduled), indices in alike.items():
        second = 0
        for moment in sorted(moments):
            due = (start + moment) % DAY // step * step
            second = due if due in effects else second
            speed = speeds[(start + moment + times.pattern_start) // times.pattern_step % len(speeds)]
            for unit, link in enumerate(units):
                parameter = builder.model_builder.parameter(ParameterKind.RUNS, link, moment, default=speeds[0])
                if scheduled:
                    # While the first unit is out of service, each of the others moves up one place.
                    effects[second].append(Effect(parameter, speed * (counts > unit - first_out), conditions=indices))
                else:
                    elsewhere.append(Effect(parameter, np.full(len(counts), speed), conditions=indices))
    return effects, elsewhere


def _stock(builder: StudyBuilder, pump: int, taken: list[int]) -> tuple[int, ...]:
    """The latest choice of a number of units before each of these branches."""
    bought = {
        branch: index
        for index, variable in enumerate(builder.variables)
        if variable.buys_units and variable.parts[0].link == pump
        for branch in variable.taken
    }
    found = set()
    for branch in taken if bought else ():
        while branch not in bought:
            branch = builder.tree.branches[branch].parent
        found.add(bought[branch])
    return tuple(sorted(found))


def _starts(
    variables: list[Variable],
    steps: list[int],
    stock: tuple[int, ...],
    units: int,
    column: tuple[str, str],
    taken: list[int],
    totals: DesignTotals,
) -> np.ndarray:
    """[design, unit], with the day's last step followed by its first."""
    running = totals.designs[:, steps, None] > np.arange(units)
    if stock:
        running &= units_owned(variables, stock, totals.designs)[:, None, None] > np.arange(units)
    starts = (running & ~np.roll(running, 1, axis=1)).sum(axis=1)
    as_is = totals.designs[:, steps[0]] > units
    if as_is.any():
        solved = totals.columns[column][:, taken].max(axis=1) if column in totals.columns else np.zeros(len(starts))
        return np.where(as_is[:, None], solved[:, None], starts)
    return starts


def _starts_as_it_is(units: list[int], given_back: int, days: np.ndarray, solved: Solved) -> np.ndarray:
    """[state] the most starts a day that the file's own controls give a unit; zero where the schedule runs it.

    `days` is by condition, and infinite for one that does not count.
    """
    if not (as_is := solved.states[:, given_back] > 0).any():
        return np.zeros(len(as_is))
    return np.asarray(
        as_is * np.max([solved.starts(unit)[:, 1] for unit in units], axis=0) / np.resize(days, len(as_is))
    )


def _remaining(remaining: Remaining, decision: Schedule, keys: Keys) -> Iterator[Keys]:
    if pumps := remaining.ids("pump", decision.pumps):
        yield keys | {"pumps": pumps}


def _describe(works: Works) -> Description:
    hours = "by its own controls" if works.unchanged else _running_hours(works.choices, works.words)
    return Description("Run pump", "", hours)


def _running_hours(steps: Sequence[Choice], words: Wording) -> str:
    """In time from the start of the period. A busy one is summed up, as the chart of running hours has it all."""
    changes = [(next(some).setting, units or 0) for units, some in groupby(steps, lambda step: step.value)]
    if len(changes) == 1:
        return f"{words.count(round(changes[0][1]), 'unit')} throughout" if changes[0][1] else "never"
    minutes = [60 * int(step.setting[:2]) + int(step.setting[3:]) for step in steps]
    last = "{:02}:{:02}".format(*divmod(minutes[-1] + minutes[1], 60))
    several = any(units > 1 for _, units in changes)
    spans = [
        f"{start}\N{EN DASH}{end}" + f" ({words.count(round(units), 'unit')})" * several
        for (start, units), (end, _) in zip(changes, [*changes[1:], (last, 0)], strict=True)
        if units
    ]
    if len(spans) <= _MOST_SPANS:
        return ", ".join(spans)
    units = [round(step.value or 0) for step in steps]
    hours = words.number(sum(map(bool, units)) * minutes[1] / 60)
    return (
        f"{min(filter(None, units))} to {max(units)} units for {hours} h"
        if several
        else f"{hours} h in {len(spans)} spells"
    )


def _rows(works: Works) -> list[dict[str, str]]:
    return [{"Running times, from the start": _describe(works).size}]


KIND = DecisionKind(
    "Schedule",
    add,
    _remaining,
    _describe,
    is_operation=lambda _: True,
    operation_rows=_rows,
)
