"""The metrics by name. A new one is a module with a list `METRICS`, and its name here."""

from wdn_cli.evaluation.metrics import money, reliability, robustness, service

METRICS = {metric.name: metric for module in (money, service, reliability, robustness) for metric in module.METRICS}
