"""Easier limits for a case that has no feasible design.

The least violation alone is a poor goal: it buys the last millimetre at an unreachable node at any price. So each such
limit is set a little beyond what can be reached, and the search then looks for the cheapest design as usual.
"""

from dataclasses import replace

import numpy as np

from wdn_cli.evaluation.constraints import CONSTRAINTS
from wdn_cli.evaluation.evaluator import Evaluator
from wdn_cli.planning.limits import Limits
from wdn_cli.planning.study import Study

_SHARE, _LEAST = 0.1, 0.1
"""A design may miss an unreachable limit by this share more than the nearest one does, and by this many metres more."""
_SET_BY_PUMPING = ("tank_recovery", "tank_reserve")
"""Also eased if the case decides when its pumps run, because the safest design then pumps most."""


def eased_limits(study: Study, evaluator: Evaluator, designs: np.ndarray) -> Limits | None:
    """With easier bounds wherever all these designs fail; None if that is nowhere."""
    worst = [_worst_margins(study, evaluator, design) for design in designs]
    bounds = dict(study.limits.bounds)
    for name, table in study.limits.bounds.items():
        margin = np.fmax.reduce([margins[name] for margins in worst])
        if (margin < 0).any():
            bounds[name] = table + np.where(margin < 0, (1 + _SHARE) * margin - _LEAST, 0) / CONSTRAINTS[name].weight
    changed = any(bounds[name] is not table for name, table in study.limits.bounds.items())
    return replace(study.limits, bounds=bounds) if changed else None


def _worst_margins(study: Study, evaluator: Evaluator, design: np.ndarray) -> dict[str, np.ndarray]:
    """By limit, [situation, element]; NaN where there is no limit or no result."""
    worst = {name: np.full(table.shape, np.nan) for name, table in study.limits.bounds.items()}
    pumped = _SET_BY_PUMPING if any(variable.switches_pumps for variable in study.variables) else ()
    for solved in evaluator.solved(design, np.arange(len(study.tree.branches)), age=False):
        for name, table in study.limits.bounds.items():
            # Pipe sizes have no set effect on the other limits, so a design that fails them proves nothing.
            if CONSTRAINTS[name].easable or name in pumped:
                values, owners = CONSTRAINTS[name].observe(solved)
                rows = solved.situation[owners]
                np.fmin.at(worst[name], rows, (values - table[rows]) * CONSTRAINTS[name].weight)
    return worst
