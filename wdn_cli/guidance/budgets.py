"""A case's budgets as limits that are linear in the works."""

import numpy as np

from wdn_cli.planning.design_constraints import budget_weight
from wdn_cli.planning.study import Study

_MOST_LIMITS = 16


class Budgets:
    """One limit for each branch, or with a single budget for each scenario. The price of pumps is left out."""

    def __init__(self, study: Study, discount: np.ndarray) -> None:
        """`discount` is [stage] the present value of money spent when it starts."""
        tree, budget = study.tree, study.spec.limits.budget or ()
        self.works, self.weight = study.capital_costs, budget_weight(budget)
        count = len(tree.branches)
        self.counted = np.eye(count)[: count if budget else 0]
        """[limit, branch] how much of the branch's spending the limit counts."""
        self.bounds = np.array([budget[branch.stage] for branch in tree.branches] if len(budget) > 1 else budget)
        if len(budget) == 1:
            self.counted = (self.counted[tree.paths] * discount[:, None]).sum(axis=1)
        self.counted, first = np.unique(self.counted, axis=0, return_index=True)
        self.bounds = self.bounds[first] if len(budget) > 1 else self.bounds
        options = max((len(variable.options) for variable in study.variables), default=0)
        self.spent = np.zeros((len(study.variables), options if budget else 0))
        self.shares = np.zeros((len(study.variables), len(self.counted)))
        for index, variable in enumerate(study.variables if budget else ()):
            self.spent[index, : len(variable.options)] = sum(part.cost for part in variable.parts)
            self.shares[index] = self.counted[:, list(variable.taken)].sum(axis=1)

    def margins(self, design: np.ndarray) -> np.ndarray:
        """[limit] what is left of each budget, in the measure of a violation."""
        if not len(self.counted):
            return np.zeros(0)
        return (self.counted @ self.works.account(design[None])[0][0] - self.bounds) * self.weight

    def tightest(
        self, margins: np.ndarray, design: np.ndarray, variables: np.ndarray, options: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """[limit] the least of the design's margins, and [change, limit] the effects of these changes on them."""
        if not len(margins):
            return margins, np.zeros((len(variables), 0))
        rows = np.argsort(margins, kind="stable")[:_MOST_LIMITS]
        more = self.spent[variables, options] - self.spent[variables, design[variables]]
        return margins[rows], more[:, None] * self.shares[variables][:, rows] * self.weight
