"""The objectives that follow from how far the heads are from the desired ones. Changes to them do not add up."""

import numpy as np

from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.guidance.margins import Block
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.study import Study


class Service:
    """Expresses the objectives on pressure and delivery as margins with penalties, which are linear."""

    def __init__(self, study: Study, objectives: list[Objective]) -> None:
        self.study, self.objectives = study, objectives
        names = np.array([objective.metric.name for objective in objectives])
        self.penalised = np.isin(names, ("pressure_deficit", "undelivered_demand"))
        """[objective] it starts to grow only below the desired pressure."""
        self.least = names == "min_surplus"

    def level(self, objectives: np.ndarray) -> float:
        """The least surplus to hold: the design's own, or else none to spare and none lacking."""
        if self.least.any():
            return -float(objectives[self.least].max())
        return 0.0 if self.penalised.any() else np.nan

    def replaced(self, level: float) -> np.ndarray:
        """[objective] whether the `blocks` represent it."""
        return self.penalised if np.isnan(level) else self.penalised | self.least

    def blocks(
        self, base: BranchResults, guess: BranchResults, changes: np.ndarray, alike: np.ndarray, level: float
    ) -> list[Block]:
        """For one branch, which represents the `alike` ones."""
        surplus = (base.results.head - self.study.limits.target[base.rows]).ravel()
        heads, blocks = guess.results.head.reshape(len(changes), -1), []
        if not np.isnan(level):
            blocks.append(Block(surplus - level, heads, changes, 1.0, np.zeros((len(surplus), len(self.objectives)))))
        if self.penalised.any() and not level >= 0:
            penalties = self._penalties(base, alike)
            blocks.append(Block(np.where(penalties.any(axis=1), surplus, np.nan), heads, changes, 1.0, penalties))
        return blocks

    def _penalties(self, base: BranchResults, branches: np.ndarray) -> np.ndarray:
        """[condition x node, objective] what a metre below the desired pressure adds, in any condition."""
        study, results = self.study, base.results
        penalties = np.zeros((*results.head.shape, len(self.objectives)))
        for place in np.flatnonzero(self.penalised):
            objective, rate = self.objectives[place], np.ones(results.head.shape)
            if objective.metric.name == "undelivered_demand":
                desired = np.fmax(study.limits.target[base.rows] - study.model.network.elevation, 1)
                wanted = np.maximum(results.demand + results.shortfall, 0) if results.shortfall.size else 0
                rate = wanted / (2 * desired)
            summed = objective.futures == "sum"
            weight = np.isin(study.tree.paths, branches).sum() if summed else study.tree.weights[branches].sum()
            penalties[:, :, place] = (
                weight * rate * (study.chances[:, None] if objective.conditions == "expected" else 1)
            )
        return penalties.reshape(-1, len(self.objectives))
