"""The values of objectives, from the cash flow of some designs."""

from collections.abc import Sequence

import numpy as np

from wdn_cli.evaluation.cash_flow import CashFlow
from wdn_cli.evaluation.metrics import CALCULATIONS
from wdn_cli.planning.objectives import Objective


def by_stage(objective: Objective, cash_flow: CashFlow) -> np.ndarray:
    """[design, scenario, stage] in SI."""
    calculation = CALCULATIONS[objective.metric.name]
    measured = cash_flow.column(objective.column) if calculation.measure or calculation.sample else np.zeros(0)
    return calculation.account(cash_flow, measured) if calculation.account else measured


def by_scenario(objective: Objective, cash_flow: CashFlow) -> np.ndarray:
    """[design, scenario] in SI."""
    metric, values, years = objective.metric, by_stage(objective, cash_flow), cash_flow.study.tree.years
    if len(years) == 1:
        return values[:, :, 0]
    if metric.stages == "worst":
        return values.min(axis=2) if metric.maximise else values.max(axis=2)
    return (values * (years / years.sum()) if metric.stages == "mean" else values).sum(axis=2)


def minimised(objectives: Sequence[Objective], cash_flow: CashFlow) -> tuple[np.ndarray, list[np.ndarray]]:
    """Values to minimise: [design, objective], infinite where a solve failed; and each one's [design, scenario]."""
    values = np.empty((len(cash_flow.designs), len(objectives)))
    outcomes = [by_scenario(objective, cash_flow) * objective.sign for objective in objectives]
    for place, objective in enumerate(objectives):
        values[:, place] = objective.overall(outcomes[place], cash_flow.study.tree.probabilities)
    values[np.isnan(values)] = np.inf
    return values, outcomes
