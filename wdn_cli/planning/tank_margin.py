"""Refuses a `tank_margin` that no design can keep."""

import numpy as np

from wdn_cli.case.faults import listed
from wdn_cli.hydraulics.parameters import Parameter, ParameterKind
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.limits import NO_ENTRY, LimitSpecs
from wdn_cli.planning.resolver import Path

_ROUNDING = 1e-8
"""Metres."""


def check_tank_margins(builder: StudyBuilder, limit_specs: LimitSpecs) -> None:
    resolver, model = builder.resolver, builder.model_builder
    decided = {effect.parameter for variable in builder.variables for effect in variable.effects}
    conditions = {condition.path: condition for condition in builder.conditions}.values()
    faults: dict[Path, str] = {}
    for condition in conditions:
        own, entry = condition.spec.limits.tank_margin, limit_specs.entry(condition, "tank_margin")
        path = (*(condition.path if own else ()), "limits", "tank_margin")
        if entry is NO_ENTRY or not condition.keeps_tank_margin:
            if own:
                faults[path] = (
                    "it needs an extended period whose tanks do not start low or full; change that, or remove it"
                )
            continue
        narrow, near = [], []
        for node, tank in model.tanks.items():
            margin = np.nan_to_num(entry.named.get(node, entry.default)) - _ROUNDING
            chosen = model.parameters.get(Parameter(ParameterKind.TANK_LEVEL, node)) in decided
            as_drawn = not (chosen or condition.spec.tanks)
            if 2 * margin > tank.max_level - tank.min_level:
                narrow.append(model.nodes[node])
            elif as_drawn and margin > min(tank.level - tank.min_level, tank.max_level - tank.level):
                near.append(model.nodes[node])
        if narrow:
            faults[path] = f"it is more than half the depth of tank {listed(narrow)}; give a smaller margin"
        elif near:
            remedy = "give a smaller margin there, or change the initial level"
            faults[path] = f"tank {listed(near)} starts nearer than this to full or empty; {remedy}"
    applies = model.tanks and any(condition.keeps_tank_margin for condition in conditions)
    if resolver.spec.limits.tank_margin and not applies and not resolver.lost("conditions"):
        message = "it needs a tank, and an extended period whose tanks do not start low or full; add them, or remove it"
        faults["limits", "tank_margin"] = message
    for where, message in faults.items():
        resolver.fault(where, message)
