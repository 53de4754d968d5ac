"""The metrics that a case may name. `evaluation/metrics/` has the calculation of each."""

from dataclasses import dataclass
from functools import partial
from typing import Literal


@dataclass(frozen=True)
class Metric:
    """What a metric means, and how its values are combined and shown."""

    name: str
    summary: str
    dimension: str
    """One of the network's, or `money`, `money a day` or `carbon`."""
    maximise: bool = False
    stages: Literal["sum", "worst", "mean"] = "sum"
    """How a scenario's stages are reduced; the mean is by their years."""
    by_condition: bool = True
    """Whether an objective's `conditions` applies."""
    includes_works: bool = False
    """It is never below the price of the works, so a design can be rejected without a solve."""
    needs: Literal["", "sampling", "search", "quality"] = ""
    """What it takes beyond one solve of each state. Such a metric is calculated only if a case asks for it."""
    economics_key: str = ""
    """The key of `economics` that a case must give to use it as an objective."""
    has_threshold: bool = False
    """Whether an objective's `threshold` applies."""


_cost = partial(Metric, dimension="money", by_condition=False, includes_works=True)
_index = partial(Metric, maximise=True, stages="worst")

_METRICS = [
    _cost("cost", "Present or annual value of all works, energy, lost water and priced carbon"),
    Metric("carbon", "Carbon embodied in the works and emitted for energy", "carbon", by_condition=False),
    Metric(
        "daily_energy_cost",
        "Cost of a day's pumping, with its demand charge",
        "money a day",
        stages="mean",
        by_condition=False,
    ),
    _cost(
        "penalised_cost",
        "Cost plus squared deficits and undelivered demands at their penalties",
        economics_key="penalties",
    ),
    _cost(
        "cost_with_regret",
        "Cost plus the squared excess over each scenario's own optimum",
        needs="search",
        economics_key="regret",
    ),
    Metric("pressure_deficit", "The shortfall from the desired pressure, summed over nodes", "pressure"),
    Metric("undelivered_demand", "Demand that is not delivered, summed over nodes", "flow"),
    Metric(
        "leakage",
        "The volume lost in a day through emitters and leaks",
        "daily volume",
        stages="mean",
        by_condition=False,
    ),
    Metric(
        "water_age",
        "The mean age of the water at consumers, weighted by demand",
        "time",
        stages="worst",
        needs="quality",
        has_threshold=True,
    ),
    _index("min_surplus", "The least pressure above the desired one", "pressure"),
    _index("total_surplus", "Pressure above the desired one, summed over nodes", "pressure"),
    _index("resilience_index", "The share of spare power that reaches the consumers", "number"),
    _index(
        "network_resilience", "The resilience index, weighted by the uniformity of the diameters at each node", "number"
    ),
    _index("pressure_uniformity", "The mean pressure divided by the largest", "number"),
    _index(
        "robustness",
        "The probability that all limits hold in all conditions under uncertain demand",
        "share",
        by_condition=False,
        needs="sampling",
    ),
]
METRICS = {metric.name: metric for metric in _METRICS}
