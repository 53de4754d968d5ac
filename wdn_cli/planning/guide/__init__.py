"""Moves that come from knowing the hydraulics. They only propose: every design is still scored by a solver."""

from typing import TYPE_CHECKING

import numpy as np

from wdn_cli.planning.guide.response import Responder
from wdn_cli.planning.guide.sketch import Sketcher

if TYPE_CHECKING:
    from wdn_cli.planning.problem import Problem

_MOST_STATES = 32


class HydraulicGuide:
    def __init__(self, problem: "Problem", pipes: np.ndarray) -> None:
        self.response = Responder(problem, pipes).response
        self.sketch = Sketcher(problem).sketch


def guide_for(problem: "Problem") -> HydraulicGuide | None:
    """None unless the states are few and steady, and most of the variables choose a pipe."""
    study = problem.study
    pipes = np.flatnonzero([variable.dimension == "diameter" for variable in study.variables])
    sampled = any(objective.metric.needs == "sampling" for objective in problem.needed)
    if study.extended or sampled or study.states > _MOST_STATES or 2 * len(pipes) <= len(study.variables):
        return None
    return HydraulicGuide(problem, pipes)
