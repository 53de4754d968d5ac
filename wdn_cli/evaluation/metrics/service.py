"""Metrics of the service that consumers miss (Marques, Cunha and Savic 2018, Eq. 1 and 4)."""

from wdn_cli.evaluation.metrics.calculation import Calculation

CALCULATIONS = {
    "pressure_deficit": Calculation(lambda solved, how: solved.over_conditions(solved.deficit, how).sum(axis=1)),
    "undelivered_demand": Calculation(
        lambda solved, how: solved.over_conditions(solved.undelivered, how).sum(axis=1), counts_cut_off=True
    ),
}
