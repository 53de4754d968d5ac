"""Metrics of money and carbon."""

from functools import partial

import numpy as np

from wdn_cli.case.schema import Penalties
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.cash_flow import ENERGY_COST, CashFlow
from wdn_cli.evaluation.metrics.metric import Metric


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


_money = partial(Metric, dimension="money", by_condition=False, includes_works=True)

METRICS = [
    _money("cost", "Present value of pipes, tanks, pumps, energy and priced carbon", account=lambda it, _: it.cost),
    Metric(
        "carbon",
        "Carbon embodied in the works and emitted for energy",
        "carbon",
        account=lambda it, _: it.carbon,
        by_condition=False,
    ),
    Metric(
        "daily_energy_cost",
        "Cost of a day's pumping",
        "money a day",
        account=lambda it, _: it.column(ENERGY_COST),
        stages="mean",
        by_condition=False,
    ),
    _money(
        "penalised_cost",
        "Cost plus squared deficits and undelivered demands at their penalties",
        measure=_penalty,
        account=lambda it, penalty: it.cost + penalty,
    ),
    _money(
        "cost_with_regret",
        "Cost plus the squared excess over each scenario's own optimum",
        account=_with_regret,
        needs="search",
    ),
]
