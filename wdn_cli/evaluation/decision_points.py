"""The points of a study's tree at which the planner decides, and the scores of designs split among them."""

from collections.abc import Sequence

import numpy as np

from wdn_cli.core.contract import DecisionPoints, PointScores
from wdn_cli.core.jit import compiled
from wdn_cli.evaluation.cash_flow import CashFlow, DiscountFactors
from wdn_cli.evaluation.objectives import by_stage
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


def _lifts_are_local(study: Study, objectives: Sequence[Objective], rates: DiscountFactors) -> bool:
    """Whether there are lifts, and each affects only its own stage.

    A pump that serves two stages is priced on the lifts of both. Regret, the worst stage and a budget also join stages.
    """
    added = all(o.metric.stages != "worst" and o.metric.needs != "search" for o in objectives)
    bought_anew = all(len(purchase[1]) == 1 for purchases in rates.purchases for purchase in purchases)
    return bool(lift_conditions(study)) and added and bought_anew and not study.design_constraints


class PointScorer:
    """Splits scores by decision point.

    Where lifts affect only their own stage, each point has its stage's part of the objectives. Otherwise the points of
    the last stage have the whole of their scenarios.
    """

    def __init__(self, study: Study, objectives: Sequence[Objective], rates: DiscountFactors) -> None:
        tree, conditions = study.tree, lift_conditions(study)
        groups = [branches for stage in tree.choices for branches in stage.values()]
        self._branches = np.concatenate(groups)
        self._first = np.cumsum([0, *map(len, groups[:-1])])
        of_branch = np.empty(len(tree.branches), np.int64)
        of_branch[self._branches] = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        firsts = [tree.branches[branches[0]] for branches in groups]
        scenarios = np.array([np.isin(tree.paths, branches).any(axis=1) for branches in groups])
        lifts = np.array([conditions.index(c) if c >= 0 else -1 for c in map(_lift_condition, study.variables)])
        self._objectives, self._by_stage = objectives, _lifts_are_local(study, objectives, rates)
        self.points = DecisionPoints(
            np.array([of_branch[branch.parent] if branch.parent >= 0 else -1 for branch in firsts]),
            np.array([branch.stage for branch in firsts]),
            scenarios @ tree.probabilities,
            of_branch[[variable.taken[0] for variable in study.variables]],
            lifts,
            (lifts < 0) | (not self._by_stage),
            len(tree.scenarios) == 1 or all(objective.futures not in ("worst", "cvar") for objective in objectives),
        )
        self._paths = of_branch[tree.paths if self._by_stage else tree.paths[:, -1:]].copy()
        self._weights = np.ones((len(objectives), *self._paths.shape))
        for weights, objective in zip(self._weights, objectives, strict=True):
            weights *= 1 if objective.futures == "sum" else tree.probabilities[:, None]
            if self._by_stage:
                weights *= objective.sign * (tree.years / tree.years.sum() if objective.metric.stages == "mean" else 1)

    def split(
        self, cash_flow: CashFlow, outcomes: Sequence[np.ndarray], violation: np.ndarray,
        margins: Sequence[np.ndarray], total: np.ndarray,
    ) -> PointScores:  # fmt: skip
        """From each objective's [design, scenario], and [design, branch] the violation and each column of margins.

        `total` is [design] the whole violation. What limits on the whole design add to it counts at every point.
        """
        by_point = np.add.reduceat(violation[:, self._branches], self._first, axis=1)
        by_point += np.maximum(total - violation.sum(axis=1), 0)[:, None]
        least = np.empty((*by_point.shape, len(margins)))
        for column, values in enumerate(margins):
            least[:, :, column] = np.minimum.reduceat(values[:, self._branches], self._first, axis=1)
        if self._by_stage:
            terms = np.array([by_stage(objective, cash_flow) for objective in self._objectives])
        else:
            terms = np.array(outcomes)[..., None]
        return PointScores(_parts(terms, self._weights, self._paths, len(self._first)), by_point, least)


@compiled
def _parts(terms: np.ndarray, weights: np.ndarray, paths: np.ndarray, points: int) -> np.ndarray:
    """From [objective, design, scenario, stage] to [design, objective, point]. `paths` gives each term's point."""
    objectives, designs, scenarios, stages = terms.shape
    parts = np.zeros((designs, objectives, points))
    for objective in range(objectives):
        for design in range(designs):
            for scenario in range(scenarios):
                for stage in range(stages):
                    term = terms[objective, design, scenario, stage] * weights[objective, scenario, stage]
                    parts[design, objective, paths[scenario, stage]] += term
    return parts
