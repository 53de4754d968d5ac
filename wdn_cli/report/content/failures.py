"""A broken limit in plain words."""

import math

from wdn_cli.analysis.explanation.trials import Failure
from wdn_cli.evaluation.constraints import Breach
from wdn_cli.planning.study import Study
from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import target

_LIMITS = {
    "min_pressure": ("minimum pressure", "pressure at", "Nodes below the minimum pressure"),
    "max_pressure": ("maximum pressure", "pressure at", "Nodes above the maximum pressure"),
    "min_velocity": ("minimum velocity", "velocity in", "Pipes below the minimum velocity"),
    "max_velocity": ("maximum velocity", "velocity in", "Pipes above the maximum velocity"),
    "min_delivery": ("minimum delivery", "share of demand delivered at", "Nodes that get too little of their demand"),
    "tank_recovery": ("limit on the fall in level", "fall in the level of", "Tanks that do not recover their level"),
    "tank_reserve": ("tank reserve", "level of", "Tanks below their reserve"),
    "tank_margin": ("tank margin", "margin from full or empty of", "Tanks too near to full or empty"),
    "source_flow": ("maximum flow of a source", "flow from", "Sources above their maximum flow"),
    "source_volume": ("daily volume of a source", "daily volume from", "Sources above their daily volume"),
    "max_age": ("maximum water age", "water age at", "Nodes above the maximum water age"),
    "pump_curve": ("end of a pump's curve", "share of its curve used by", "Pumps past the end of their curve"),
    "tank_balance": ("tank balance", "volume of", "Tanks supply water that they do not hold"),
    "supply": ("supply", "", "Nodes that are cut off"),
    "max_starts": ("number of starts", "number of starts of", "Pumps that start too often"),
}
"""By limit: its name, what it measures, and the title of a count of failures. Other limits go by their key."""


def limit_name(limit: str) -> str:
    return _LIMITS[limit][0] if limit in _LIMITS else limit.replace("_", " ")


def count_title(limit: str) -> str:
    return _LIMITS[limit][2] if limit in _LIMITS else f"Places that break {limit}"


def quantity(study: Study, value: float, dimension: str, digits: int = 3) -> str:
    """From SI. A pressure below zero is not given, as it only shows that the demand cannot be met."""
    if dimension == "pressure" and value < 0:
        return "below zero"
    if dimension == "share":
        return f"{words.number(100 * value, digits)}%"
    return words.amount(words.number(study.units.own(value, dimension), digits), words.unit(study, dimension))


def value_and_bound(study: Study, breach: Breach) -> tuple[str, str]:
    """With enough digits to tell them apart."""
    for digits in range(3, 8):
        value, bound = (quantity(study, number, breach.dimension, digits) for number in (breach.value, breach.bound))
        if value != bound:
            break
    return value, bound


def state(study: Study, failure: Failure) -> str:
    """The condition, stage and future, without what the case has only one of."""
    if failure.branch is None:
        return ""
    tree, condition = study.tree, failure.breach.condition
    branch, parts = tree.branches[failure.branch], []
    if condition is not None and len(study.conditions) > 1:
        parts.append(f"condition {study.conditions[condition].name}")
    if sum(other.stage == branch.stage for other in tree.branches) > 1:
        parts.append(f'future "{tree.name_of(branch.id)}"')
    if len(tree.years) > 1:
        parts.append(f"by year {tree.starts[branch.stage] + tree.years[branch.stage]:g}")
    return ", ".join(parts)


def sentence(study: Study, failure: Failure) -> str:
    breach, where = failure.breach, state(study, failure)
    text = words.capital(breach.element)
    if not math.isnan(breach.value):
        value, bound = value_and_bound(study, breach)
        known = breach.limit in _LIMITS
        subject = f"The {_LIMITS[breach.limit][1]} {breach.element}" if known else f"{text} ({breach.limit})"
        text = f"{subject} is {value}" + f", against a limit of {bound}" * (value != bound)
    return f"{text}{f' ({where})' * bool(where)}."


def place(study: Study, failure: Failure) -> str:
    """The failure's element on the map; empty if it is not one of the user's."""
    network, (kind, _, name) = study.model.base, failure.breach.element.partition(" ")
    if kind in ("pipe", "pump"):
        return target([network.link_index[name]], (), failure.branch) if name in network.link_index else ""
    return target((), [network.node_index[name]], failure.branch) if name in network.node_index else ""
