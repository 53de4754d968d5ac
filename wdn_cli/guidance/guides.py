"""Moves that come from knowing the hydraulics. They only propose: every design is still scored by a solver."""

from typing import TYPE_CHECKING

import numpy as np

from wdn_cli.guidance.budgets import Budgets
from wdn_cli.guidance.sensitivities import SensitivityAnalyser
from wdn_cli.guidance.shortlist import Shortlister
from wdn_cli.guidance.spanning_trees import SpanningTreeDesigner

if TYPE_CHECKING:
    from wdn_cli.runner.problem import Problem

_MOST_STATES = 256
"""Without those of branches that have the same works as another."""
_MOST_CELLS = 200_000
"""Conditions times links. Beyond this, the predictions of even a hundred changes take too much memory."""
_OPTIONAL_SHARE, _FEWEST_OPTIONAL = 0.7, 10
"""A case reinforces a network if this share of its variables, and at least this many, are optional works."""


class HydraulicGuide:
    def __init__(self, problem: "Problem", variables: np.ndarray) -> None:
        responder = SensitivityAnalyser(problem, variables)
        self.sensitivities, self.level = responder.sensitivities, responder.service.level
        self.spanning_tree_design = SpanningTreeDesigner(problem).spanning_tree_design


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
    if len(study.conditions) * len(study.model.network.links) > _MOST_CELLS:
        return None
    return HydraulicGuide(problem, variables)


def reinforcement_for(problem: "Problem") -> Shortlister | None:
    """None unless the first objective is a cost, and most variables are works on pipes that may be left out."""
    study = problem.study
    pipes = [n for n, v in enumerate(study.variables) if v.dimension == "diameter" and v.parts[0].link >= 0]
    optional = sum(study.variables[index].options[0] is None for index in pipes)
    sampled = any(objective.metric.needs == "sampling" for objective in problem.needed)
    if sampled or not problem.objectives[0].metric.includes_works:
        return None
    if optional < max(_OPTIONAL_SHARE * len(study.variables), _FEWEST_OPTIONAL):
        return None
    return Shortlister(study, problem.space, problem.evaluator, Budgets(study, problem.rates.start), np.array(pipes))
