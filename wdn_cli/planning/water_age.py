"""The conditions in which water age is simulated."""

import numpy as np

from wdn_cli.case.units import HOUR
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.limits import NO_ENTRY, LimitSpecs
from wdn_cli.planning.loads import Loads, Override
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.resolver import Path

_REMEDY = 'give a condition a duration, such as "duration: 7 d"'


def add_water_age(builder: StudyBuilder, limit_specs: LimitSpecs, objectives: list[Objective], loads: Loads) -> None:
    """Turn the simulation on in each extended period that an objective or a limit needs it for."""
    resolver = builder.resolver
    wanted = [objective for objective in objectives if objective.metric.needs == "quality"]
    extended = [condition for condition in builder.conditions if condition.duration and not condition.event]
    for condition in {it.path: it for it in builder.conditions if it.spec.limits.max_age}.values():
        if condition not in extended:
            resolver.fault((*condition.path, "limits", "max_age"), f"a steady state has no water age; {_REMEDY}")
    places = [
        n for n, given in enumerate(resolver.spec.objectives) if any(given.metric == o.metric.name for o in wanted)
    ]
    if not extended:
        if not (resolver.lost("conditions") or resolver.blind):
            paths: list[Path] = [("objectives", place) for place in places]
            paths += [("limits", "max_age")] if resolver.spec.limits.max_age else []
            for path in paths:
                resolver.fault(path, f"a steady state has no water age; {_REMEDY}")
        return
    for condition, overrides in zip(builder.conditions, loads.by_condition, strict=True):
        if condition in extended and (wanted or limit_specs.entry(condition, "max_age") is not NO_ENTRY):
            overrides.append(Override(builder.model_builder.parameter(ParameterKind.WATER_AGE), 1.0))
    longest = max(condition.duration for condition in extended)
    limit = limit_specs.common.get("max_age", NO_ENTRY)
    bounds: dict[Path, float] = {
        ("objectives", place, "threshold"): resolver.si(threshold)
        for place in places
        if (threshold := resolver.spec.objectives[place].threshold)
    }
    bounds["limits", "max_age"] = np.fmin.reduce([limit.default, *limit.named.values()])
    for where, bound in bounds.items():
        if bound >= longest:
            message = f"water that starts new cannot be older than this in a run of {longest / HOUR:g} h"
            resolver.note(where, f"{message}; give a condition a longer duration")
