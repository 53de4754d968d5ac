"""A `tank` decision on existing tanks: added volume, and the reserve level."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from wdn_cli.case.decisions import Tank
from wdn_cli.case.schema import Materials
from wdn_cli.formulas.carbon import tank_energy
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.catalogue import read_tanks, wants_carbon
from wdn_cli.planning.decisions.kind import Description, Works
from wdn_cli.planning.decisions.pipes import after_none
from wdn_cli.planning.remaining import Keys, Remaining
from wdn_cli.planning.resolver import Path
from wdn_cli.planning.variables import Choice, DesignConstraint, DesignTotals, Effect, Option, Part, Solved, Variable

ADDED_VOLUME, RESERVE = "added_volume", "reserve"
_WEIGHT = 5.0
"""Metres of pressure that a metre below the reserve is as bad as."""
_ROUNDING = 1e-8
"""Metres. A tank that starts at its reserve is not below it."""


def add_to_existing(builder: StudyBuilder, decision: Tank, path: Path) -> None:
    assert decision.tanks
    resolver, network = builder.resolver, builder.resolver.network
    tanks = resolver.select("tank", decision.tanks, (*path, "tanks"))
    if not any(condition.duration for condition in builder.conditions) and not resolver.lost("conditions"):
        reason = "in a steady state a tank never runs down, so its volume and its reserve change nothing"
        resolver.fault(path, f"{reason}; give a condition a duration, such as 24 h")
    for setting, given in ((ADDED_VOLUME, decision.catalogue), (RESERVE, decision.reserve)):
        taken = {v.parts[0].node for v in builder.variables if any(o and o.setting == setting for o in v.options[-1:])}
        if given and (twice := [network.nodes[tank] for tank in tanks if tank in taken]):
            what = setting.replace("_", " ")
            resolver.fault((*path, "tanks"), f"another decision has the {what} of {twice[0]}; leave it out of one")
    if decision.catalogue and (sizes := read_tanks(resolver, decision.catalogue, (*path, "catalogue"))):
        for tank in tanks:
            _add_volume(builder, decision, path, tank, sizes)
    if decision.reserve:
        levels = resolver.values(decision.reserve, (*path, "reserve"))
        for tank in tanks:
            _add_reserve(builder, (*path, "reserve"), tank, levels)


def _add_volume(builder: StudyBuilder, decision: Tank, path: Path, tank: int, sizes: dict[str, np.ndarray]) -> None:
    """A new tank beside the old one, with the same levels, acts as one wider tank."""
    resolver, network = builder.resolver, builder.resolver.network
    label, shape = network.nodes[tank], network.tanks[tank]
    if any(line.words[0] == label and line.words[7:8] not in ((), ("*",)) for line in network.file.rows("TANKS")):
        remedy = "leave it out, or offer a new tank at a junction beside it with `sites`"
        resolver.fault((*path, "tanks"), f"{label} has a volume curve, and only a cylinder can be enlarged; {remedy}")
        return
    own = np.sqrt(4 * sizes["volume"] / (np.pi * shape.max_level))
    carbon, materials = sizes["carbon"], resolver.spec.materials or Materials()
    if np.isnan(carbon).all():
        carbon = tank_energy(own, shape.max_level, materials) * materials.emissions * wants_carbon(resolver)
    offered = slice(0 if decision.optional else 1, None)
    parts = [Part(label, after_none(sizes["cost"], 0)[offered], after_none(carbon, 0)[offered], node=tank)]
    options = [None, *(Option(ADDED_VOLUME, volume) for volume in sizes["volume"])][offered]
    diameter = builder.model_builder.parameter(ParameterKind.TANK_DIAMETER, tank)
    effects = [Effect(diameter, after_none(np.hypot(shape.diameter, own))[offered])]
    for stage, name, branches in builder.choices():
        born = {index: builder.tree.branches[index].born[tank] for index in branches}
        if taken := [index for index in branches if born[index] >= 0 and stage == max(born[index], decision.stage - 1)]:
            as_is = 0 if decision.optional else None
            builder.add(
                Variable(
                    "tank", stage, name, taken, parts, options, "volume", effects, safe=0, near=[tank], as_is=as_is
                )
            )


def _add_reserve(builder: StudyBuilder, path: Path, tank: int, levels: np.ndarray) -> None:
    """The tank stays above it in ordinary conditions, and those with `tanks: low` start from it."""
    resolver, conditions = builder.resolver, builder.conditions
    label, shape = resolver.network.nodes[tank], resolver.network.tanks[tank]
    if levels[0] < shape.min_level - _ROUNDING or levels[-1] > shape.max_level + _ROUNDING:
        low, high = (resolver.units.show(level, "length") for level in (shape.min_level, shape.max_level))
        resolver.fault(path, f"the levels of {label} are from {low} to {high}; give values between these")
    emergencies = [n for n, condition in enumerate(conditions) if condition.spec.tanks == "low"]
    if not emergencies and not resolver.lost("conditions"):
        resolver.fault(path, "a reserve is of use only to an emergency that starts from it; give one `tanks: low`")
    builder.reserves.add(tank)
    effects = [Effect(builder.model_builder.parameter(ParameterKind.TANK_LEVEL, tank), levels, conditions=emergencies)]
    parts, options = [Part(label, node=tank)], [Option(RESERVE, level) for level in levels]
    chosen: dict[int, int] = {}
    for stage, name, branches in builder.choices():
        if taken := [index for index in branches if builder.tree.branches[index].exists[tank]]:
            variable = Variable(
                "tank", stage, name, taken, parts, options, "length", effects,
                lasts=False, safe=len(levels) // 2, near=[tank], drawn=0,
            )  # fmt: skip
            chosen |= dict.fromkeys(taken, builder.add(variable))
    ordinary = np.array([condition.spec.tanks != "low" and not condition.event for condition in conditions])
    column, unit = ("lowest level, negated", label), resolver.units.factor("length")
    builder.measured[column] = partial(_negated_level, tank, float(resolver.network.elevation[tank]), ordinary)
    labels = [f"{resolver.units.names['length']} by which tank {label} falls below its reserve"]
    below = partial(_below_reserve, column, chosen, levels, unit)
    builder.design_constraints.append(DesignConstraint("tank_reserve", labels, below, 0.0, -_WEIGHT * unit))


def _negated_level(tank: int, floor: float, ordinary: np.ndarray, solved: Solved) -> np.ndarray:
    """[state] minus the tank's lowest level, as a branch keeps the greatest value of its conditions."""
    lowest = np.minimum.reduceat(solved.results.head[:, tank], solved.results.start[:-1]) - floor
    return np.where(np.resize(ordinary, len(lowest)), -lowest, -np.inf)


def _below_reserve(
    column: tuple[str, str], chosen: dict[int, int], levels: np.ndarray, unit: float, totals: DesignTotals
) -> np.ndarray:
    """[design, 1] in the network's units. `chosen` has each branch's variable."""
    if column not in totals.columns:
        return np.zeros((len(totals.designs), 1))
    below = levels[totals.designs[:, list(chosen.values())]] + totals.columns[column][:, list(chosen)]
    return np.where(below > _ROUNDING, below, 0.0).max(axis=1, keepdims=True, initial=0.0) / unit


def remaining_existing(remaining: Remaining, decision: Tank, keys: Keys) -> Iterator[Keys]:
    past, names, tanks = remaining.past, remaining.base.nodes, remaining.select("tank", decision.tanks)
    still_open = [names[tank] for tank in tanks if decision.stage > past.stage or not past.before.exists[tank]]
    if decision.catalogue and still_open:
        own = {key: value for key, value in keys.items() if key != "reserve"}
        yield own | {"tanks": still_open, "stage": str(max(decision.stage - past.stage, 1))}
    if decision.reserve and tanks:
        yield {"kind": keys["kind"], "tanks": [names[tank] for tank in tanks], "reserve": keys["reserve"]}


def is_reserve(choice: Choice) -> bool:
    return choice.setting == RESERVE


def describe_existing(works: Works) -> Description:
    values = {choice.setting: choice.value or 0.0 for choice in works.choices}
    sizes = [f"{works.words.amount(values[ADDED_VOLUME], 'volume')} more"] if ADDED_VOLUME in values else []
    sizes += [f"reserve level {works.words.amount(values[RESERVE], 'length')}"] if RESERVE in values else []
    action, noun = ("Enlarge tank", "tank enlargement") if ADDED_VOLUME in values else ("Operate tank", "")
    return Description(action, noun, works.words.listed(sizes))
