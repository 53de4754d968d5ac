"""A pump's lift, or its duty point and number of units."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wdn_cli.case.decisions import Pump
from wdn_cli.hydraulics.parameters import ABSENT, OPEN, STOPPED, ParameterKind
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.conditions import named
from wdn_cli.planning.decisions.pipes import after_none, ends, openings
from wdn_cli.planning.resolver import Path
from wdn_cli.planning.variables import AS_IS, KEEP, Effect, Option, Part, Station, Variable

MOST_UNITS = 20


def add(plan: StudyBuilder, decision: Pump, path: Path) -> None:
    pumps = plan.claim("pump", plan.reader.select("pump", decision.pumps, (*path, "pumps")), (*path, "pumps"))
    scheduled = any(other.switches_pumps for other in plan.reader.spec.decisions)
    plan.note_closed([] if decision.lift or scheduled else pumps, (*path, "pumps"))
    # A pump that runs only in some conditions is for emergencies, when energy hardly matters.
    plan.decides_daily_pumping |= not decision.conditions
    for pump in pumps:
        units = _lifts(plan, decision, path, pump) if decision.lift else _equipment(plan, decision, path, pump)
        plan.units[pump] = units
        if decision.efficiency:
            plan.efficiency |= dict.fromkeys(units, decision.efficiency)
        if decision.cost:
            only_if_run = decision.optional and decision.lift is not None
            terms = (decision.cost, decision.lifetime, decision.existing, only_if_run)
            plan.stations.append(Station(units, *terms, path, decision.age))


def _lifts(plan: StudyBuilder, decision: Pump, path: Path, pump: int) -> list[int]:
    assert decision.lift
    if not plan.claim("running", [pump], (*path, "pumps")):
        return [pump]
    lifts, off = plan.reader.values(decision.lift, (*path, "lift")), 0.0 if decision.bypass else STOPPED
    parameter = plan.model_builder.lift(pump)
    plan.model_builder.defaults[parameter] = off
    running = list(range(len(plan.conditions)))
    if decision.conditions is not None:
        running = named(plan.reader, plan.conditions, decision.conditions, (*path, "conditions"))
    values = after_none(lifts, off) if decision.optional else lifts
    parts, near = [Part(plan.reader.network.links[pump], link=pump)], ends(plan, [pump])
    for stage, name, taken, _ in openings(plan, [[pump]], None, lambda *_: True):
        unless = None
        for condition in running:
            options = [None] * decision.optional + [Option(f"lift:{plan.conditions[condition].name}", h) for h in lifts]
            effects = [Effect(parameter, values, conditions=[condition])]
            variable = Variable(
                "pump",
                stage,
                name,
                taken,
                parts,
                options,
                "head",
                effects,
                lasts=False,
                near=near,
                has_sensitivities=True,
            )
            if unless:
                plan.add(replace(variable, as_is=len(options) - 1, unless=unless))
            else:
                given_back = [
                    plan.model_builder.parameter(kind, pump)
                    for kind in (ParameterKind.FILE_CURVE, ParameterKind.FILE_CONTROLS)
                ]
                unless = plan.add(_with_file_pump(plan, decision, variable, given_back)), len(options)
    return [pump]


def _equipment(plan: StudyBuilder, decision: Pump, path: Path, pump: int) -> list[int]:
    reader, model_builder = plan.reader, plan.model_builder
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
        duties = list(
            zip(("flow", "head"), (flows, heads), model_builder.duty(pump, flows[-1], heads[-1]), strict=True)
        )
    # The copies share the first unit's curve, and so its duty point.
    units = [pump, *(model_builder.parallel_link(pump) for _ in range(int(counts[-1]) - 1))]
    parts, near = [Part(reader.network.links[pump], link=pump)], ends(plan, [pump])
    for stage, name, taken in _purchases(plan, pump, decision.lifetime, decision.age):
        master = -1
        if decision.units or decision.optional:
            effects = [
                Effect(model_builder.parameter(ParameterKind.PRESENCE, k), np.where(counts > n, OPEN, ABSENT))
                for n, k in enumerate(units)
            ]
            options = [Option("units", count) if count else None for count in counts]
            variable = Variable(
                "pump", stage, name, taken, parts, options, "number", effects, near=near, buys_units=True
            )
            index = plan.add(_with_one_unit(plan, decision, variable, counts))
            master = index if counts[0] == 0 else -1
        unless = None
        for setting, values, parameter in duties:
            options = [Option(setting, value) for value in values]
            effects = [Effect(parameter, values)]
            variable = Variable("pump", stage, name, taken, parts, options, setting, effects, master=master, near=near)
            if unless:
                plan.add(replace(variable, as_is=len(options) - 1, unless=unless))
            else:
                given_back, counted = (
                    [model_builder.parameter(ParameterKind.FILE_CURVE, pump)],
                    bool(decision.units or decision.optional),
                )
                unless = plan.add(_with_file_pump(plan, decision, variable, given_back, counted)), len(options)
    return units


def _is_free(plan: StudyBuilder, decision: Pump, pump: int) -> bool:
    """Whether one unit with the file's curve costs nothing, now or later."""
    return decision.cost is None or bool(decision.existing and not decision.lifetime and not plan.laid[:, pump].any())


def _with_file_pump(
    plan: StudyBuilder, decision: Pump, variable: Variable, given_back: Sequence[int], counted: bool = False
) -> Variable:
    """Add the options that set the parameters `given_back`. `counted`: a variable for the units can waive the price.

    A search may keep an existing pump, and pays for its renewals. Only a given design may leave a pump unpaid.
    """
    pump, count = variable.parts[0].link, len(variable.options)
    free = counted or _is_free(plan, decision, pump)
    added = [KEEP] if free else [KEEP, AS_IS] if decision.existing else [AS_IS]
    effects = [effect._replace(values=np.append(effect.values, [np.nan] * len(added))) for effect in variable.effects]
    options = np.arange(count + len(added))
    effects += [Effect(parameter, (options >= count).astype(float)) for parameter in given_back]
    if not free:
        effects.append(
            Effect(plan.model_builder.parameter(ParameterKind.UNPAID, pump), (options == options[-1]).astype(float))
        )
    excluded = tuple(options[count + bool(decision.existing) :].tolist())
    return replace(
        variable,
        options=[*variable.options, *added],
        effects=effects,
        safe=count - 1,
        as_is=int(options[-1]),
        excluded=excluded,
    )


def _with_one_unit(plan: StudyBuilder, decision: Pump, variable: Variable, counts: np.ndarray) -> Variable:
    """Name the option of the file's one unit at no cost, and add it if the case does not offer it."""
    pump, count = variable.parts[0].link, len(counts)
    if 1 in counts and _is_free(plan, decision, pump):
        return replace(variable, as_is=counts.tolist().index(1))
    effects = [
        effect._replace(values=np.append(effect.values, ABSENT if unit else OPEN))
        for unit, effect in enumerate(variable.effects)
    ]
    effects.append(Effect(plan.model_builder.parameter(ParameterKind.UNPAID, pump), np.append(np.zeros(count), 1)))
    options = [*variable.options, AS_IS]
    return replace(variable, options=options, effects=effects, safe=count - 1, as_is=count, excluded=(count,))


def _purchases(
    plan: StudyBuilder, pump: int, lifetime: float | None, age: float
) -> Iterator[tuple[int, str, list[int]]]:
    """The choices at whose start the pump is bought."""
    starts = plan.tree.starts

    def bought(_: int, stage: int, laid: int) -> bool:
        lives = (starts[stage] - starts[laid] + (0 if laid else age)) / (lifetime or np.inf)
        return stage == laid or (lifetime is not None and abs(lives - round(lives)) < 1e-9)

    return (opening[:3] for opening in openings(plan, [[pump]], None, bought))
