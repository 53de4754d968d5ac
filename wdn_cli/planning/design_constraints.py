"""The case's limits on a design as a whole."""

from collections.abc import Sequence

import numpy as np

from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.variables import DesignConstraint

_BUDGET_WEIGHT = 100.0
"""Spending one per cent too much is as bad as a metre of missing pressure."""


def budget_weight(budget: Sequence[float]) -> float:
    return -_BUDGET_WEIGHT / max([*budget, 1])


def case_constraints(builder: StudyBuilder) -> list[DesignConstraint]:
    limits, stages, rules = builder.resolver.spec.limits, len(builder.tree.years), []
    if limits.budget is not None:
        weight = budget_weight(limits.budget)
        if len(limits.budget) == 1:
            rules.append(
                DesignConstraint(
                    "budget", ["works"], lambda it: it.capital.sum(2).max(1, keepdims=True), limits.budget[0], weight
                )
            )
        elif len(limits.budget) == max(len(builder.resolver.spec.future.stages), 1):
            labels = [f"stage {stage + 1}" for stage in range(stages)]
            rules.append(
                DesignConstraint(
                    "budget", labels, lambda it: it.spent.max(axis=1), np.array(limits.budget[:stages]), weight
                )
            )
        elif not builder.resolver.lost("future.stages"):
            builder.resolver.fault(("limits", "budget"), f"give one value, or one for each of the {stages} stages")
    if limits.min_robustness is not None:
        labels = [f"stage {branch.stage + 1} {branch.id}" for branch in builder.tree.branches]
        rules.append(
            DesignConstraint(
                "min_robustness", labels, lambda it: it.columns["robustness", "worst"], limits.min_robustness, 100.0
            )
        )
    return rules
