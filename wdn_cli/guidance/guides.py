"""Moves that come from knowing the hydraulics. They only propose: every design is still scored by a solver."""

import numpy as np

from wdn_cli.core.contract import Space
from wdn_cli.core.operation_guide import OperationGuide
from wdn_cli.evaluation.cash_flow import DiscountFactors
from wdn_cli.evaluation.evaluator import Evaluator
from wdn_cli.guidance.budgets import Budgets
from wdn_cli.guidance.sensitivities import SensitivityAnalyser
from wdn_cli.guidance.shortlist import Shortlister
from wdn_cli.guidance.spanning_trees import SpanningTreeDesigner
from wdn_cli.planning.objectives import Objective

_MOST_STATES = 256
"""Without those of branches that have the same works as another."""
_MOST_CELLS = 200_000
"""Conditions times links. Beyond this, the predictions of even a hundred changes take too much memory."""
_OPTIONAL_SHARE, _FEWEST_OPTIONAL = 0.7, 10
"""A case reinforces a network if this share of its variables, and at least this many, are optional works."""


class HydraulicGuide:
    """Gives a search the sensitivities of a design, and spanning-tree designs to start from."""

    def __init__(self, analyser: SensitivityAnalyser, designer: SpanningTreeDesigner) -> None:
        self.sensitivities, self.level = analyser.sensitivities, analyser.service.level
        self.spanning_tree_design = designer.spanning_tree_design


def guide_for(
    evaluator: Evaluator, space: Space, objectives: list[Objective], rates: DiscountFactors
) -> HydraulicGuide | None:
    """None unless the states are few and steady, and most of the variables choose a pipe or a lift."""
    study = evaluator.study
    variables = np.flatnonzero([variable.has_sensitivities for variable in study.variables])
    states = len(np.unique(study.capital_costs.alike)) * len(study.conditions)
    if study.extended or evaluator.samplers or states > _MOST_STATES or 2 * len(variables) <= len(study.variables):
        return None
    if len(study.conditions) * len(study.model.network.links) > _MOST_CELLS:
        return None
    return HydraulicGuide(
        SensitivityAnalyser(evaluator, space, objectives, rates, variables), SpanningTreeDesigner(evaluator, space)
    )


def operation_for(
    evaluator: Evaluator, space: Space, objectives: list[Objective], rates: DiscountFactors
) -> OperationGuide | None:
    """None unless the case decides when its pumps run. With several stages, that must be most of its variables."""
    study = evaluator.study
    switching = sum(variable.switches_pumps for variable in study.variables)
    if not switching or (len(study.tree.years) > 1 and 2 * switching < len(study.variables)):
        return None
    from wdn_cli.guidance.periods.guide import PeriodMoves  # It imports the whole extended solver.

    return PeriodMoves(evaluator, space, objectives, rates)


def reinforcement_for(
    evaluator: Evaluator, space: Space, objectives: list[Objective], rates: DiscountFactors
) -> Shortlister | None:
    """None unless the first objective is a cost, and most variables are works on pipes that may be left out."""
    study = evaluator.study
    pipes = [n for n, v in enumerate(study.variables) if v.pipe_work]
    # An optional pipe of a new layout has no as-is option: without it there is no network to reinforce.
    optional = sum(study.variables[index].as_is is not None for index in pipes)
    if evaluator.samplers or not objectives[0].metric.includes_works:
        return None
    if optional < max(_OPTIONAL_SHARE * len(study.variables), _FEWEST_OPTIONAL):
        return None
    return Shortlister(study, space, evaluator, Budgets(study, rates.start), np.array(pipes))
