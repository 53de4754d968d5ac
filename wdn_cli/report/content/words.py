"""Numbers and names as the report words them."""

import math
from collections.abc import Iterable

from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.study import Study

NOTHING = "\N{EN DASH}"
_TITLES = {"min_surplus": "minimum surplus"}
_RAISED = {"m3": "m³", "ft3": "ft³", "m3/h": "m³/h", "m3/d": "m³/d", "m3/s": "m³/s", "t CO2": "t\N{NO-BREAK SPACE}CO₂"}
CARBON = _RAISED["t CO2"]
_RAISED |= {"t CO2/year": f"{CARBON}/year", "ft3/d": "ft³/d"}
_FUTURES = {
    "expected": "expected value",
    "rank": "expected value",
    "sum": "sum over the scenarios",
    "worst": "worst scenario",
}


def number(value: float, digits: int = 4) -> str:
    """Whole numbers in full, and otherwise this many significant digits. templates/common.js does the same."""
    if not math.isfinite(value):
        return NOTHING
    decimals = min(max(digits - 1 - math.floor(math.log10(abs(value) or 1)), 0), 6)
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return text.rstrip("0").removesuffix(".") if decimals else text


def money(value: float) -> str:
    return number(value, 3)


def percent(share: float, digits: int = 3) -> str:
    """A share below 1 is never rounded up to 100%."""
    if not math.isfinite(share):
        return NOTHING
    return ">99.9%" if 0.9995 <= share < 1 - 1e-9 else f"{number(100 * share, digits if share >= 0.1 else 2)}%"


def cost_basis(study: Study) -> str:
    """What a cost over the plan is. Empty if it is a plain sum."""
    economics = study.spec.economics
    return "annual cost" if economics.annual else "present value" if economics.discount_rate else ""


def unit(study: Study, dimension: str) -> str:
    name = study.units.names[dimension]
    return _RAISED.get(name, name)


def unit_of(objective: Objective, study: Study) -> str:
    name = objective.unit(study)
    return _RAISED.get(name, name)


def amount(text: str, unit: str) -> str:
    return f"{text}\N{NO-BREAK SPACE}{unit}" if unit and text != NOTHING else text


def heading(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def name_of(objective: Objective) -> str:
    """A name that the user chose stays as it is."""
    if objective.name != objective.metric.name:
        return objective.name
    return _TITLES.get(objective.name, objective.name.replace("_", " "))


def title_of(objective: Objective) -> str:
    return capital(name_of(objective)) if objective.name == objective.metric.name else objective.name


def best(objective: Objective) -> str:
    return f"{'highest' if objective.metric.maximise else 'lowest'} {name_of(objective)}"


def reduction(objective: Objective, study: Study) -> str:
    """How the objective's values in the scenarios are reduced to one number."""
    if len(study.tree.scenarios) == 1:
        return ""
    return _FUTURES.get(objective.futures) or f"mean of the worst {percent(objective.tail)}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def count(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'' if how_many == 1 else 'es' if noun.endswith('ch') else 's'}"


def years(how_many: float) -> str:
    return f"{how_many:g} year{'s' * bool(how_many != 1)}"


def joined(parts: Iterable[str], most: int = 8) -> str:
    items = list(parts)
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def stage_name(study: Study, stage: int) -> str:
    start, length = study.tree.starts[stage], study.tree.years[stage]
    return f"Stage {stage + 1}, years {start:g}\N{EN DASH}{start + length:g}" if length else f"Stage {stage + 1}"


class Wording:
    """Writes numbers for the descriptions that the kinds of decision give."""

    def __init__(self, study: Study) -> None:
        self.study = study

    def amount(self, value: float, dimension: str) -> str:
        return amount(number(value, 5), unit(self.study, dimension))

    def count(self, how_many: int, noun: str) -> str:
        return count(how_many, noun)

    def number(self, value: float) -> str:
        return number(value)

    def listed(self, settings: Iterable[str]) -> str:
        return joined(settings, 6).replace(" and ", ", ")
