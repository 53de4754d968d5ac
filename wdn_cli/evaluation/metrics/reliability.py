"""The reliability indices. Each takes an extended period's worst moment and a scenario's worst stage."""

from collections.abc import Callable
from functools import partial

import numpy as np

from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.metrics.calculation import Calculation
from wdn_cli.formulas import indices


def _surplus(which: int, solved: BranchResults) -> np.ndarray:
    return indices.surpluses(solved.results.head, solved.study.limits.target, solved.rows)[which]


def _resilience(by_uniformity: bool, solved: BranchResults) -> np.ndarray:
    model, results = solved.study.model, solved.results
    pumped = (solved.duty[0] * solved.duty[1]).sum(axis=1) if model.network.pumps else np.zeros(len(results.time))
    if by_uniformity:
        weight = indices.diameter_uniformity(solved.diameter, model.ends, model.home)
    else:
        weight = np.ones((len(solved.states), len(model.home)))
    return indices.resilience(
        results.head, solved.consumed, solved.study.limits.required, solved.rows, pumped, weight, solved.owner
    )


def _uniformity(solved: BranchResults) -> np.ndarray:
    return indices.pressure_uniformity(
        np.where(np.isnan(solved.study.limits.target[solved.rows]), np.nan, solved.pressure)
    )


def _index(by_frame: Callable[[BranchResults], np.ndarray]) -> Calculation:
    def measure(solved: BranchResults, how: str) -> np.ndarray:
        return solved.over_conditions(solved.over_time(by_frame(solved), np.minimum), how, np.minimum)

    return Calculation(measure)


CALCULATIONS = {
    "min_surplus": _index(partial(_surplus, 0)),
    "total_surplus": _index(partial(_surplus, 1)),
    "resilience_index": _index(partial(_resilience, False)),
    "network_resilience": _index(partial(_resilience, True)),
    "pressure_uniformity": _index(_uniformity),
}
