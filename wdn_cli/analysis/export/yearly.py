"""A design's cash flow, year by year in each scenario."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wdn_cli.evaluation.cash_flow import ENERGY_COST, LEAKAGE, CashFlow
from wdn_cli.formulas.money import annuity

_KINDS = ("works", "pumps", "energy", "lost_water", "priced_carbon")


class _Payment(NamedTuple):
    year: float
    kind: str
    amount: np.ndarray
    """[scenario] as spent."""
    counted: np.ndarray
    """[scenario] what it adds to the metric `cost`."""


def cash_flow_table(cash_flow: CashFlow, most: int | None = None) -> list[list[object]]:
    """A heading, then a row for each year of each of the first `most` scenarios. `cash_flow` is of one design.

    The last column adds up to the scenario's cost.
    """
    tree, economics = cash_flow.study.tree, cash_flow.study.spec.economics
    years: dict[float, np.ndarray] = defaultdict(lambda: np.zeros((len(tree.scenarios), len(_KINDS) + 1)))
    for payment in _payments(cash_flow):
        row = years[round(payment.year, 9)]
        row[:, _KINDS.index(payment.kind)] += payment.amount
        row[:, -1] += payment.counted
    dates = sorted(years)
    values = np.stack([years[date] for date in dates], axis=1)
    used = [0, *(place for place in range(1, len(_KINDS)) if values[:, :, place].any())]
    values = np.dstack([values[:, :, used], values[:, :, :-1].sum(axis=2), values[:, :, -1]])
    money = f" ({economics.currency})" if economics.currency else ""
    amounts = [*(_KINDS[place] for place in used), "total", "annual_cost" if economics.annual else "present_value"]
    rows: list[list[object]] = [["scenario", "name", "probability", "year", *(name + money for name in amounts)]]
    for scenario, chance, own in zip(tree.scenarios[:most], tree.probabilities.tolist(), values, strict=False):
        rows += [
            [scenario, tree.name_of(scenario), chance, date, *row]
            for date, row in zip(dates, own.tolist(), strict=True)
        ]
    return rows


def _payments(cash_flow: CashFlow) -> Iterator[_Payment]:
    """Works are paid when their stage starts, a pump when it is bought, and running costs at the end of each year."""
    tree, economics, rates = cash_flow.study.tree, cash_flow.study.spec.economics, cash_flow.rates
    embodied = economics.carbon_price * cash_flow.along(cash_flow.embodied)[0]
    embodied_counted = embodied * (rates.start if economics.discount_carbon else rates.embodied)
    emitted = economics.carbon_price * cash_flow.emitted_daily[0]
    running = {
        "energy": (cash_flow.column(ENERGY_COST)[0], cash_flow.energy[0], True),
        "lost_water": (cash_flow.column(LEAKAGE)[0] * economics.water_price, cash_flow.water[0], True),
        "priced_carbon": (emitted, cash_flow.carbon_cost[0] - embodied_counted, economics.discount_carbon),
    }
    works = cash_flow.along(cash_flow.money)[0]
    for stage, (start, length) in enumerate(zip(tree.starts.tolist(), tree.years.tolist(), strict=True)):
        yield _Payment(start, "works", works[:, stage], cash_flow.works[0, :, stage])
        yield _Payment(start, "priced_carbon", embodied[:, stage], embodied_counted[:, stage])
        length = length or float(economics.annual)  # Annual costs with no stages are those of one year.
        ends = np.append(np.arange(0, length - 1e-9), length)
        for kind, (daily, counted, discounted) in running.items() if length else ():
            weights = np.diff(annuity(ends, economics.discount_rate if discounted else 0))
            for end, part, weight in zip(ends[1:].tolist(), np.diff(ends), weights / weights.sum(), strict=True):
                yield _Payment(start + end, kind, daily[:, stage] * rates.days * part, counted[:, stage] * weight)
    for year, _, amount, factor in cash_flow.pump_purchases():
        yield _Payment(year, "pumps", amount[0], amount[0] * factor)
