"""The calculation of each metric of `planning/metrics.py`, by its name."""

from wdn_cli.evaluation.metrics import money, reliability, robustness, service, water

CALCULATIONS = (
    money.CALCULATIONS | service.CALCULATIONS | reliability.CALCULATIONS | robustness.CALCULATIONS | water.CALCULATIONS
)
