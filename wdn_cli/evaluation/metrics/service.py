"""Metrics of the service that consumers miss (Marques, Cunha and Savic 2018, Eq. 1 and 4)."""

from wdn_cli.evaluation.metrics.metric import Metric

METRICS = [
    Metric(
        "pressure_deficit",
        "Pressure missing from the desired one, summed over nodes",
        "pressure",
        lambda solved, how: solved.over_conditions(solved.deficit, how).sum(axis=1),
    ),
    Metric(
        "undelivered_demand",
        "Demand that is not delivered, summed over nodes",
        "flow",
        lambda solved, how: solved.over_conditions(solved.undelivered, how).sum(axis=1),
    ),
]
