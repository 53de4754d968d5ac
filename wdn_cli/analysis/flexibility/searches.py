"""The least-cost search that finds the best plan for each way of planning."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wdn_cli.analysis.flexibility.restricted import RestrictedProblem
from wdn_cli.case.load import Case
from wdn_cli.case.units import DAY, HOUR
from wdn_cli.core.contract import DESIGN
from wdn_cli.planning.build import build_study
from wdn_cli.planning.metrics import METRICS
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.study import Study, View
from wdn_cli.planning.variables import Column, DesignConstraint, DesignTotals
from wdn_cli.runner.problem import Problem, once_a_thread
from wdn_cli.runner.setup import optimise
from wdn_cli.search import registry
from wdn_cli.search.driver import Search

_WEIGHTS = {"pressure": 1.0, "flow": 500.0, "daily volume": 500 / DAY, "time": 1 / HOUR}
"""The violation, in metres, that one SI unit of shortfall counts as."""
_INDEX_WEIGHT = 100.0
"""The same for an index from 0 to 1."""
_SLACK = 1e-5
"""Metres. A part of the tree has fewer unbuilt pipes in its model, which moves EPANET's last digits."""


class Service(NamedTuple):
    """A level of service: a metric that no branch may do worse in than `bound`, in SI."""

    metric: str
    conditions: str
    bound: float
    threshold: float = 0.0

    @property
    def objective(self) -> Objective:
        return Objective(METRICS[self.metric], self.metric, self.conditions, threshold=self.threshold)

    def constraint(self, study: Study) -> DesignConstraint:
        objective = self.objective
        weight = -objective.sign * _WEIGHTS.get(objective.metric.dimension, _INDEX_WEIGHT)
        labels = [branch.id for branch in study.tree.branches]
        return DesignConstraint(
            self.metric, labels, partial(_column, objective.column), self.bound - _SLACK / weight, weight
        )


def _column(column: Column, totals: DesignTotals) -> np.ndarray:
    return totals.columns[column]


@dataclass(frozen=True, eq=False)
class LeastCostSearch:
    """Minimises the case's one objective at a level of service. Calling it gives the problem."""

    case: Case
    service: tuple[Service, ...]
    view: View | None = None
    frozen: tuple[tuple[int, int], ...] = ()
    """Variables that are fixed, each with its option."""

    def __call__(self) -> RestrictedProblem:
        return RestrictedProblem(once_a_thread((self.case.digest, self.service, self.view), self._whole), self.frozen)

    def _whole(self) -> Problem:
        study = build_study(self.case, self.view, further=[service.objective for service in self.service])
        design_constraints = [*study.design_constraints, *(service.constraint(study) for service in self.service)]
        return Problem(replace(study, design_constraints=design_constraints), self.case.spec.search.engine)

    def best(self, starts: Sequence[np.ndarray], evaluations: int, seed: int, jobs: int = 1) -> np.ndarray:
        """Never worse than the best of `starts`, whose fixed variables are overwritten."""
        problem, algorithm = self(), registry.algorithm("auto")
        designs = problem.repaired(np.array([*starts, problem.space.safe], dtype=DESIGN) * problem.free)
        designs = designs[problem.ranked(designs)]
        if evaluations and problem.space.sizes.max(initial=1) > 1:
            search = Search(self, algorithm, algorithm.settings(), seed, evaluations, starts=designs)
            designs = np.concatenate([designs[:1], optimise(search, jobs)[:1]])
        return problem.trimmed(designs[problem.ranked(designs)[0]], evaluations // 2) + problem.fixed
