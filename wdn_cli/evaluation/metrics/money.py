"""Metrics of money and carbon."""

import numpy as np

from wdn_cli.case.schema import Penalties
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.cash_flow import ENERGY_COST, CashFlow
from wdn_cli.evaluation.metrics.calculation import Calculation


def _penalty(solved: BranchResults, _: str) -> np.ndarray:
    """Marques (2013), Eq. 4.1."""
    rates, units = solved.study.spec.economics.penalties or Penalties(), solved.study.units
    pressure = ((solved.deficit / units.factor("pressure")) ** 2).sum(axis=2)
    demand = ((solved.undelivered / units.factor("flow")) ** 2).sum(axis=2)
    return solved.over_conditions(rates.pressure * pressure + rates.demand * demand, "expected")


def _with_regret(cash_flow: CashFlow, _: np.ndarray) -> np.ndarray:
    """Marques (2013), Eq. 5.5. Regret is known only at the end, so it falls in the last stage."""
    study, result = cash_flow.study, cash_flow.cost.copy()
    assert study.optima is not None, "regret needs each scenario's optimum"
    result[:, :, -1] += (study.spec.economics.regret or 0) * np.maximum(
        cash_flow.cost.sum(axis=2) - study.optima, 0
    ) ** 2
    return result


CALCULATIONS = {
    "cost": Calculation(account=lambda cash_flow, _: cash_flow.cost),
    "carbon": Calculation(account=lambda cash_flow, _: cash_flow.carbon),
    "daily_energy_cost": Calculation(account=lambda cash_flow, _: cash_flow.column(ENERGY_COST)),
    "penalised_cost": Calculation(_penalty, lambda cash_flow, penalty: cash_flow.cost + penalty),
    "cost_with_regret": Calculation(account=_with_regret),
}
