"""The points of a study's tree at which the planner decides, and the scores of designs split among them."""

from collections.abc import Sequence

import numpy as np

from wdn_cli.core.contract import DecisionPoints, PointScores
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import Variable


def _lift_condition(variable: Variable) -> int:
    """The condition in which a lift holds; -1 for any other variable."""
    is_lift = variable.has_sensitivities and not variable.lasts and variable.effects[0].conditions
    return variable.effects[0].conditions[0] if is_lift else -1  # type: ignore[index]


def lift_conditions(study: Study) -> list[int]:
    """The conditions that have lifts, in a study of several stages."""
    return sorted(set(map(_lift_condition, study.variables)) - {-1}) if len(study.tree.years) > 1 else []


class PointScorer:
    """Splits scores by decision point and scenario."""

    def __init__(self, study: Study, objectives: Sequence[Objective]) -> None:
        tree, conditions = study.tree, lift_conditions(study)
        groups = [branches for stage in tree.choices for branches in stage.values()]
        self._branches = np.concatenate(groups)
        self._first = np.cumsum([0, *map(len, groups[:-1])])
        of_branch = np.empty(len(tree.branches), np.int64)
        of_branch[self._branches] = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        firsts = [tree.branches[branches[0]] for branches in groups]
        scenarios = np.array([np.isin(tree.paths, branches).any(axis=1) for branches in groups])
        self.points = DecisionPoints(
            np.array([of_branch[branch.parent] if branch.parent >= 0 else -1 for branch in firsts]),
            np.array([branch.stage for branch in firsts]),
            scenarios @ tree.probabilities,
            scenarios,
            of_branch[[variable.taken[0] for variable in study.variables]],
            np.array([conditions.index(c) if c >= 0 else -1 for c in map(_lift_condition, study.variables)]),
        )
        ones = np.ones(len(tree.probabilities))
        self._weights = np.array([ones if o.futures == "sum" else tree.probabilities for o in objectives])

    def split(
        self, outcomes: Sequence[np.ndarray], violation: np.ndarray, margins: Sequence[np.ndarray], total: np.ndarray
    ) -> PointScores:
        """From each objective's [design, scenario], and [design, branch] the violation and each column of margins.

        `total` is [design] the whole violation. What limits on the whole design add to it counts at every point.
        """
        by_point = np.add.reduceat(violation[:, self._branches], self._first, axis=1)
        by_point += np.maximum(total - violation.sum(axis=1), 0)[:, None]
        least = np.empty((*by_point.shape, len(margins)))
        for column, values in enumerate(margins):
            least[:, :, column] = np.minimum.reduceat(values[:, self._branches], self._first, axis=1)
        return PointScores(np.stack(outcomes, axis=1) * self._weights, by_point, least)
