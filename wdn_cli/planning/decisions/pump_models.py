"""A `pump` decision with a catalogue: keep each pump, replace it, or add others beside it."""

from collections.abc import Iterator

import numpy as np

from wdn_cli.case.decisions import Pump
from wdn_cli.hydraulics.parameters import ABSENT, OPEN, ParameterKind
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.decisions.kind import Description, Works
from wdn_cli.planning.decisions.pipes import after_none, ends, openings
from wdn_cli.planning.pump_catalogue import Offer
from wdn_cli.planning.remaining import Keys, Remaining
from wdn_cli.planning.resolver import Path
from wdn_cli.planning.variables import Choice, Effect, Option, Part, Variable

MOST_UNITS = 20
_FIRST, _FURTHER = "model", "unit"
"""How a setting begins: `model:NAME` for the file's own pump, and `unit2:NAME` for the first one beside it."""


def add_models(builder: StudyBuilder, decision: Pump, path: Path, pump: int, offers: list[Offer]) -> list[int]:
    """Returns the links of the pump's units."""
    resolver, model_builder = builder.resolver, builder.model_builder
    counts = resolver.values(decision.units, (*path, "units")) if decision.units else np.ones(1)
    if counts[0] < 1 or counts[-1] > MOST_UNITS or (counts % 1).any() or (np.diff(counts) != 1).any():
        resolver.fault((*path, "units"), f"give whole numbers in a row from 1 to {MOST_UNITS}, such as [1, 2, 3]")
        return [pump]
    units = [pump, *(model_builder.parallel_link(pump) for _ in range(int(counts[-1]) - 1))]
    numbers = np.array([model_builder.pump_model(offer.model) for offer in offers], dtype=float)
    cost, carbon = (after_none(np.array(values), 0) for values in list(zip(*offers, strict=True))[1:])
    for unit, link in enumerate(units):
        is_new = unit > 0 or not decision.is_installed
        must_buy = is_new and unit < counts[0] and not decision.optional
        word = f"{_FURTHER}{unit + 1}" if unit else _FIRST
        options = [None, *(Option(f"{word}:{offer.model.name}", None) for offer in offers)]

        def is_open(_: int, stage: int, laid: int, at_first: bool = must_buy or (is_new and not unit)) -> bool:
            return decision.stages is None or stage + 1 in decision.stages or (at_first and stage == laid)

        for stage, name, taken, _ in openings(builder, [[pump]], None, is_open):
            first = stage == builder.laid[taken, pump].max()
            offered = slice(int(first and must_buy), None)
            effects = [Effect(model_builder.parameter(ParameterKind.PUMP_MODEL, link), after_none(numbers)[offered])]
            if is_new:
                presence = after_none(np.full(len(offers), OPEN), ABSENT if first else np.nan)
                effects.append(Effect(model_builder.parameter(ParameterKind.PRESENCE, link), presence[offered]))
            parts = [Part(resolver.network.links[pump], cost[offered], carbon[offered], link=pump)]
            variable = Variable(
                "pump", stage, name, taken, parts, options[offered], "number", effects,
                safe=-1 if first and is_new and unit < counts[0] else 0, near=ends(builder, [pump]),
                as_is=None if first and must_buy else 0, repeats=True, several_actions=True,
            )  # fmt: skip
            builder.add(variable)
    return units


def remaining_models(remaining: Remaining, decision: Pump, keys: Keys, pump: int) -> Iterator[Keys]:
    """The pumps that have been bought are in the new network, each with its own curve and efficiency."""
    past, names = remaining.past, remaining.past.model.network.links
    units = past.study.pump_units[pump]
    built = [link for link in units if past.laid[pump] >= 0 and past.is_built(link)]
    keys = keys | {"pumps": [names[pump]]}
    if decision.stages is not None:
        keys["stages"] = [str(stage - past.stage) for stage in decision.stages if stage > past.stage]
    if pump not in built:
        yield keys | ({"stages": ["1"]} if keys.get("stages") == [] else {})
    elif keys.get("stages") != []:
        keys = {key: value for key, value in keys.items() if key not in ("existing", "optional", "efficiency", "units")}
        yield keys | {"units": {"min": "1", "max": str(len(units) - len(built) + 1)}}
        if added := [names[link] for link in built[1:]]:
            yield keys | {"pumps": added}


def is_model(choice: Choice) -> bool:
    return choice.setting.startswith((_FIRST, _FURTHER)) and ":" in choice.setting


def describe_models(works: Works) -> Description:
    bought = [choice.setting.split(":", 1) for choice in works.choices]
    size = works.words.listed(
        f"model {name}" + (f" as unit {word.removeprefix(_FURTHER)}" if word != _FIRST else "") for word, name in bought
    )
    return Description("Buy for pump", "pump", size, len(bought))
