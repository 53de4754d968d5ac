"""Moves that come from knowing the hydraulics. They only propose: every design is still scored by a solver."""

from typing import TYPE_CHECKING

import numpy as np

from wdn_cli.planning.guide.response import Responder
from wdn_cli.planning.guide.sketch import Sketcher

if TYPE_CHECKING:
    from wdn_cli.planning.problem import Problem

_MOST_STATES = 256
"""Without those of branches that have the same works as another."""


class HydraulicGuide:
    def __init__(self, problem: "Problem", variables: np.ndarray) -> None:
        responder = Responder(problem, variables)
        self.response, self.level = responder.response, responder.service.level
        self.sketch = Sketcher(problem).sketch


def guide_for(problem: "Problem") -> HydraulicGuide | None:
    """None unless the states are few and steady, and most of the variables choose a pipe or a lift."""
    study = problem.study
    # Of the heads, a lift is the one that does not last.
    variables = np.flatnonzero(
        [v.dimension == "diameter" or (v.dimension == "head" and not v.lasts) for v in study.variables]
    )
    sampled = any(objective.metric.needs == "sampling" for objective in problem.needed)
    states = len(np.unique(study.works.alike)) * len(study.conditions)
    if study.extended or sampled or states > _MOST_STATES or 2 * len(variables) <= len(study.variables):
        return None
    return HydraulicGuide(problem, variables)
