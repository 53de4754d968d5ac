"""The limits that a study has relaxed, as lists for people and programs, in the network's units."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from wdn_cli.evaluation.constraints import CONSTRAINTS
from wdn_cli.planning.limits import PUMP_CURVE, SUPPLY
from wdn_cli.planning.study import Study

WAIVABLE = ("min_pressure", "max_pressure", "min_delivery", SUPPLY)
_MOST_SHOWN = 10


@dataclass(frozen=True)
class WaivedLimit:
    """One limit at one element, in one branch and condition."""

    limit: str
    element: str
    stage: int
    branch: str
    condition: str
    asked: float | None
    """None for supply, which has no value."""
    held: float | None
    """What holds in its place; None if nothing does."""
    unit: str

    @property
    def gap(self) -> float:
        return math.inf if self.asked is None or self.held is None else abs(self.asked - self.held)


def waived_limits(study: Study) -> list[WaivedLimit]:
    """With the pumps that may run past their curves, as they do so already."""
    network, found = study.model.network, []
    for waived in study.limits.waived:
        constraint, branch = CONSTRAINTS.get(waived.limit), study.tree.branches[waived.branch]
        kind, names = (constraint.element, constraint.names(network)) if constraint else ("node", network.nodes)
        dimension = constraint.dimension if constraint else "number"
        datum = network.elevation[waived.elements] if dimension == "pressure" else 0
        values = (np.array([waived.asked, waived.held]) - datum) / (
            study.units.factor(dimension) if constraint else np.nan
        )
        where = (branch.stage + 1, branch.id, study.conditions[waived.condition].name)
        for element, pair in zip(waived.elements.tolist(), values.T.tolist(), strict=True):
            asked, held = (None if math.isnan(value) else value for value in pair)
            label = f"{kind} {names[element]}"
            found.append(WaivedLimit(waived.limit, label, *where, asked, held, study.units.names[dimension]))
    return found


def by_element(found: list[WaivedLimit]) -> list[tuple[WaivedLimit, int]]:
    """Each limit of each node once, where it is relaxed most, with its number of states. The most relaxed first."""
    groups: dict[tuple[str, str], list[WaivedLimit]] = defaultdict(list)
    for waived in found:
        if waived.limit != PUMP_CURVE:
            groups[waived.limit, waived.element].append(waived)
    worst = [(max(group, key=lambda waived: waived.gap), len(group)) for group in groups.values()]
    return sorted(worst, key=lambda pair: -pair[0].gap)


def state_name(study: Study, stage: int, branch: str, condition: str | None) -> str:
    """Without what the case has only one of."""
    parts = [f"stage {stage}, branch {study.tree.name_of(branch)}"] * (len(study.tree.branches) > 1)
    return ", ".join(parts + [f"condition {condition}"] * (condition is not None and len(study.conditions) > 1))


def summary(study: Study, found: list[WaivedLimit]) -> list[str]:
    """Lines for a terminal; none if no node is waived."""
    if not (rows := by_element(found)):
        return []
    nodes = len({waived.element for waived, _ in rows})
    lines = [f"Waived at {nodes:,} node{'s' * (nodes > 1)}, where a design must be no worse than doing nothing:"]
    for waived, states in rows[:_MOST_SHOWN]:
        asked, held = (f"{value:.5g} {waived.unit}".rstrip() for value in (waived.asked or 0, waived.held or 0))
        change = f"{asked} asked, {'no limit' if waived.held is None else held} held"
        where = state_name(study, waived.stage, waived.branch, waived.condition)
        where += f"; the worst of {states:,} states" * (states > 1)
        text = "may stay cut off" if waived.limit == SUPPLY else change
        lines.append(f"  {waived.limit}: {waived.element}: {text}" + f" ({where})" * bool(where))
    if len(rows) > _MOST_SHOWN:
        lines.append(f"  and {len(rows) - _MOST_SHOWN:,} more, which `wdnopt evaluate --json` lists")
    return lines


def past_their_curves(study: Study) -> list[str]:
    """A warning for each of the user's pumps that runs past the end of its curve with nothing done."""
    pumps, states = list(study.model.network.pumps), defaultdict(list)
    for waived in study.limits.waived:
        for link in (pumps[column] for column in waived.elements) if waived.limit == PUMP_CURVE else ():
            if link in study.model.base.pumps:
                branch, condition = study.tree.branches[waived.branch], study.conditions[waived.condition]
                states[link].append(state_name(study, branch.stage + 1, branch.id, condition.name))
    return [
        f"as the network is, pump {study.model.base.links[link]} runs past the end of its curve"
        + f" ({where[0]}{f', and in {len(where) - 1:,} more states' * (len(where) > 1)})" * bool(where[0])
        + ", so designs may do so too. EPANET only extrapolates there; check the curve, or extend it"
        for link, where in states.items()
    ]


def remedy_for(study: Study, limits: set[str]) -> str:
    """For a run that found no feasible design, whose nearest design breaks these limits."""
    text = "Relax the limits that fail, offer larger sizes, or search for longer."
    if "tank_recovery" in limits:
        text += (
            " If the file's controls keep a tank low, decide their levels with triggers, or give that tank its own "
            "value under limits.tank_recovery.nodes."
        )
    if limits.isdisjoint(WAIVABLE):
        return text
    if study.spec.limits.waive:
        return f"{text} To accept a node as it is, select it under limits.waive."
    return (
        f'{text} If no work can help a node, add "waive: unreachable" to the limits: a design must then be no '
        "worse there than doing nothing."
    )
