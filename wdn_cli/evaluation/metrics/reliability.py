"""The reliability indices. Each takes an extended period's worst moment and a scenario's worst stage."""

from collections.abc import Callable
from functools import partial

import numpy as np

from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.metrics.metric import Metric
from wdn_cli.formulas import indices


def _surplus(which: int, solved: BranchResults) -> np.ndarray:
    return indices.surpluses(solved.frames.head, solved.study.limits.target, solved.rows)[which]


def _resilience(by_uniformity: bool, solved: BranchResults) -> np.ndarray:
    model, frames = solved.study.model, solved.frames
    pumped = (solved.duty[0] * solved.duty[1]).sum(axis=1) if model.network.pumps else np.zeros(len(frames.time))
    if by_uniformity:
        weight = indices.diameter_uniformity(solved.diameter, model.ends, model.home)
    else:
        weight = np.ones((len(solved.states), len(model.home)))
    return indices.resilience(
        frames.head, solved.consumed, solved.study.limits.required, solved.rows, pumped, weight, solved.owner
    )


def _uniformity(solved: BranchResults) -> np.ndarray:
    return indices.pressure_uniformity(
        np.where(np.isnan(solved.study.limits.target[solved.rows]), np.nan, solved.pressure)
    )


def _index(name: str, summary: str, dimension: str, by_frame: Callable[[BranchResults], np.ndarray]) -> Metric:
    def measure(solved: BranchResults, how: str) -> np.ndarray:
        return solved.over_conditions(solved.over_time(by_frame(solved), np.minimum), how, np.minimum)

    return Metric(name, summary, dimension, measure, maximise=True, stages="worst")


METRICS = [
    _index("min_surplus", "The least pressure above the desired one", "pressure", partial(_surplus, 0)),
    _index("total_surplus", "Pressure above the desired one, summed over nodes", "pressure", partial(_surplus, 1)),
    _index(
        "resilience_index", "The share of spare power that reaches the consumers", "number", partial(_resilience, False)
    ),
    _index(
        "network_resilience",
        "The same, weighted by how alike each node's pipes are",
        "number",
        partial(_resilience, True),
    ),
    _index("pressure_uniformity", "Mean over largest pressure", "number", _uniformity),
]
