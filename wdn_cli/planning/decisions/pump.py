"""A pump's lift, or its duty point and number of units."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wdn_cli.case.decisions import Pump
from wdn_cli.hydraulics.parameters import ABSENT, OPEN, STOPPED, ParameterKind
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.conditions import named
from wdn_cli.planning.decisions.kind import DecisionKind, Description, Works
from wdn_cli.planning.decisions.pipes import after_none, ends, openings
from wdn_cli.planning.decisions.pump_models import MOST_UNITS, add_models, describe_models, is_model, remaining_models
from wdn_cli.planning.pump_catalogue import read_pumps
from wdn_cli.planning.remaining import Keys, Remaining, text
from wdn_cli.planning.resolver import Path
from wdn_cli.planning.variables import AS_IS, KEEP, Choice, Effect, Option, Part, Station, Variable


def add(builder: StudyBuilder, decision: Pump, path: Path) -> None:
    pumps = builder.claim("pump", builder.resolver.select("pump", decision.pumps, (*path, "pumps")), (*path, "pumps"))
    scheduled = any(other.switches_pumps for other in builder.resolver.spec.decisions)
    builder.note_closed([] if decision.lift or scheduled else pumps, (*path, "pumps"))
    # A pump that runs only in some conditions is for emergencies, when energy hardly matters.
    builder.decides_daily_pumping |= not decision.conditions
    builder.check_stages(decision.stages, (*path, "stages"))
    offers = read_pumps(builder.resolver, decision.catalogue, (*path, "catalogue")) if decision.catalogue else None
    for pump in pumps:
        if decision.catalogue:
            units = add_models(builder, decision, path, pump, offers) if offers else [pump]
        else:
            units = (_lifts if decision.lift else _equipment)(builder, decision, path, pump)
        builder.units[pump] = units
        if decision.efficiency:
            builder.efficiency |= dict.fromkeys(units, decision.efficiency)
        if decision.cost:
            only_if_run = decision.optional and decision.lift is not None
            terms = (decision.cost, decision.lifetime, decision.existing, only_if_run)
            builder.stations.append(Station(units, *terms, path, decision.age))


def _lifts(builder: StudyBuilder, decision: Pump, path: Path, pump: int) -> list[int]:
    assert decision.lift
    if not builder.claim("running", [pump], (*path, "pumps")):
        return [pump]
    lifts, off = builder.resolver.values(decision.lift, (*path, "lift")), 0.0 if decision.bypass else STOPPED
    parameter = builder.model_builder.lift(pump)
    builder.model_builder.defaults[parameter] = off
    running = list(range(len(builder.conditions)))
    if decision.conditions is not None:
        running = named(builder.resolver, builder.conditions, decision.conditions, (*path, "conditions"))
    events = any(condition.event for condition in builder.conditions)
    values = after_none(lifts, off) if decision.optional else lifts
    parts, near = [Part(builder.resolver.network.links[pump], link=pump)], ends(builder, [pump])
    for stage, name, taken, _ in openings(builder, [[pump]], None, lambda *_: True):
        unless = None
        for condition in (place for place in running if not builder.conditions[place].event):
            alike = (
                named(builder.resolver, builder.conditions, (builder.conditions[condition].name,), path)
                if events
                else [condition]
            )
            options = [None] * decision.optional + [
                Option(f"lift:{builder.conditions[condition].name}", h) for h in lifts
            ]
            effects = [Effect(parameter, values, conditions=alike)]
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
                builder.add(replace(variable, as_is=len(options) - 1, unless=unless))
            else:
                given_back = [
                    builder.model_builder.parameter(kind, pump)
                    for kind in (ParameterKind.FILE_CURVE, ParameterKind.FILE_CONTROLS)
                ]
                unless = builder.add(_with_file_pump(builder, decision, variable, given_back)), len(options)
    return [pump]


def _equipment(builder: StudyBuilder, decision: Pump, path: Path, pump: int) -> list[int]:
    resolver, model_builder = builder.resolver, builder.model_builder
    counts = resolver.values(decision.units, (*path, "units")) if decision.units else np.ones(1)
    if counts[-1] > MOST_UNITS or counts[-1] < 1 or (counts % 1).any():
        resolver.fault((*path, "units"), f"give whole numbers, the largest from 1 to {MOST_UNITS}")
        return [pump]
    counts = np.union1d(counts, [0]) if decision.optional else counts
    duties = []
    if decision.flow and decision.head:
        flows, heads = resolver.values(decision.flow, (*path, "flow")), resolver.values(decision.head, (*path, "head"))
        if flows[0] <= 0 or heads[0] <= 0:
            resolver.fault(path, "a duty point needs a flow and a head above zero; `optional: true` allows no pump")
            return [pump]
        duties = list(
            zip(("flow", "head"), (flows, heads), model_builder.duty(pump, flows[-1], heads[-1]), strict=True)
        )
    # The copies share the first unit's curve, and so its duty point.
    units = [pump, *(model_builder.parallel_link(pump) for _ in range(int(counts[-1]) - 1))]
    parts, near = [Part(resolver.network.links[pump], link=pump)], ends(builder, [pump])
    for stage, name, taken in _purchases(builder, pump, decision.lifetime, decision.age):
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
            index = builder.add(_with_one_unit(builder, decision, variable, counts))
            master = index if counts[0] == 0 else -1
        unless = None
        for setting, values, parameter in duties:
            options = [Option(setting, value) for value in values]
            effects = [Effect(parameter, values)]
            variable = Variable("pump", stage, name, taken, parts, options, setting, effects, master=master, near=near)
            if unless:
                builder.add(replace(variable, as_is=len(options) - 1, unless=unless))
            else:
                given_back, counted = (
                    [model_builder.parameter(ParameterKind.FILE_CURVE, pump)],
                    bool(decision.units or decision.optional),
                )
                unless = builder.add(_with_file_pump(builder, decision, variable, given_back, counted)), len(options)
    return units


def _is_free(builder: StudyBuilder, decision: Pump, pump: int) -> bool:
    """Whether one unit with the file's curve costs nothing, now or later."""
    return decision.cost is None or bool(
        decision.existing and not decision.lifetime and not builder.laid[:, pump].any()
    )


def _with_file_pump(
    builder: StudyBuilder, decision: Pump, variable: Variable, given_back: Sequence[int], counted: bool = False
) -> Variable:
    """Add the options that set the parameters `given_back`. `counted`: a variable for the units can waive the price.

    A search may keep an existing pump, and pays for its renewals. Only a given design may leave a pump unpaid.
    """
    pump, count = variable.parts[0].link, len(variable.options)
    free = counted or _is_free(builder, decision, pump)
    added = [KEEP] if free else [KEEP, AS_IS] if decision.existing else [AS_IS]
    effects = [effect._replace(values=np.append(effect.values, [np.nan] * len(added))) for effect in variable.effects]
    options = np.arange(count + len(added))
    effects += [Effect(parameter, (options >= count).astype(float)) for parameter in given_back]
    if not free:
        effects.append(
            Effect(builder.model_builder.parameter(ParameterKind.UNPAID, pump), (options == options[-1]).astype(float))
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


def _with_one_unit(builder: StudyBuilder, decision: Pump, variable: Variable, counts: np.ndarray) -> Variable:
    """Name the option of the file's one unit at no cost, and add it if the case does not offer it."""
    pump, count = variable.parts[0].link, len(counts)
    if 1 in counts and _is_free(builder, decision, pump):
        return replace(variable, as_is=counts.tolist().index(1))
    effects = [
        effect._replace(values=np.append(effect.values, ABSENT if unit else OPEN))
        for unit, effect in enumerate(variable.effects)
    ]
    effects.append(Effect(builder.model_builder.parameter(ParameterKind.UNPAID, pump), np.append(np.zeros(count), 1)))
    options = [*variable.options, AS_IS]
    return replace(variable, options=options, effects=effects, safe=count - 1, as_is=count, excluded=(count,))


def _purchases(
    builder: StudyBuilder, pump: int, lifetime: float | None, age: float
) -> Iterator[tuple[int, str, list[int]]]:
    """The choices at whose start the pump is bought."""
    starts = builder.tree.starts

    def bought(_: int, stage: int, laid: int) -> bool:
        lives = (starts[stage] - starts[laid] + (0 if laid else age)) / (lifetime or np.inf)
        return stage == laid or (lifetime is not None and abs(lives - round(lives)) < 1e-9)

    return (opening[:3] for opening in openings(builder, [[pump]], None, bought))


def _remaining(remaining: Remaining, decision: Pump, keys: Keys) -> Iterator[Keys]:
    for pump in remaining.select("pump", decision.pumps):
        if decision.catalogue:
            yield from remaining_models(remaining, decision, keys, pump)
        else:
            yield _remaining_pump(remaining, decision, keys, pump)


def _remaining_pump(remaining: Remaining, decision: Pump, keys: Keys, pump: int) -> Keys:
    past, name = remaining.past, remaining.base.links[pump]
    keys, since = keys | {"pumps": [name]}, _bought(remaining, decision, pump)
    if since is None:
        return keys
    keys = {key: value for key, value in keys.items() if key not in ("existing", "age")}
    age = round((past.year - since) % decision.lifetime, 9) % decision.lifetime if decision.lifetime else None
    if age == 0 and (decision.lift or past.renews(pump)):
        return keys
    units = sum(map(past.is_built, past.study.pump_units[pump]))
    keys |= ({"existing": str(units)} if age != 0 else {}) | ({"age": text(age)} if age else {})
    if decision.lift:
        return keys
    keys = {key: value for key, value in keys.items() if key != "optional"} | {"units": [str(units)]}
    for key, kind in (("flow", ParameterKind.DUTY_FLOW), ("head", ParameterKind.DUTY_HEAD)):
        if (value := past.value(kind, pump)) is not None:
            keys[key] = [text(remaining.base.units.own(value, key))]
        else:
            keys.pop(key, None)
    if age and past.year - age + (decision.lifetime or 0) < past.study.tree.years.sum():
        remaining.notes.append(f"pump {name} is part-way through its life, so the new case renews it as it is")
    return keys


def _bought(remaining: Remaining, decision: Pump, pump: int) -> float | None:
    """The year in which the pump was first new, or None if it has not been bought."""
    past = remaining.past
    stages = [past.laid[pump]] if past.laid[pump] >= 0 else []
    if decision.lift and decision.optional:
        stages = [
            variable.stage
            for variable, option in zip(past.study.variables, past.design, strict=True)
            if variable.decision == "pump" and variable.parts[0].link == pump and variable.options[option]
            and variable.options[option].value != 0 and not set(past.behind).isdisjoint(variable.taken)
        ]  # fmt: skip
    if not stages:
        return None
    return float(past.study.tree.starts[min(stages)]) - (decision.age if min(stages) == 0 else 0)


def _describe(works: Works) -> Description:
    if is_model(works.choices[0]):
        return describe_models(works)
    if works.unchanged:
        return Description("Keep pump", "", "as it is")
    choice, study = works.choices[0], works.study
    size = works.words.listed(_setting(works, choice) for choice in works.choices).replace(", lift ", ", ")
    if not works.price and _is_lift(choice):
        return Description("Run pump", "", size)
    link = study.model.base.link_index[choice.element]
    there = sum(station.existing for station in study.stations if station.units[0] == link and choice.stage == 1)
    units = int(choice.value or 1) if choice.setting == "units" else 1
    if there and works.price and any(other.setting == "flow" or _is_lift(other) for other in works.choices):
        return Description("Replace pump", "pump", size, units)
    if units <= there:
        return Description("Keep pump", "", size)
    if there:
        return Description("Add to pump", "pump", f"{size}, {units - there} of them new", units - there)
    return Description("Install pump", "pump", size, units)


def _setting(works: Works, choice: Choice) -> str:
    value, words = choice.value or 0.0, works.words
    if _is_lift(choice):
        condition = f" ({choice.setting.removeprefix('lift:')})" * (len(works.study.conditions) > 1)
        return f"lift {words.amount(value, 'head')}{condition}"
    if choice.setting == KEEP.setting:
        return "its own curve"
    if choice.setting in (AS_IS.setting, "units"):
        return words.count(round(value) or 1, "unit")
    return f"duty {choice.setting} {words.amount(value, choice.setting)}"


def _is_lift(choice: Choice) -> bool:
    return choice.setting.startswith("lift:")


KIND = DecisionKind("Pumps", add, _remaining, _describe, renewals=("model",), buys_pumps=True, is_operation=_is_lift)
