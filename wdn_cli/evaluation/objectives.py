"""A metric with its reductions."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from wdn_cli.case.faults import suggest
from wdn_cli.evaluation.cash_flow import CashFlow, Column
from wdn_cli.evaluation.metrics import METRICS
from wdn_cli.evaluation.metrics.metric import Metric
from wdn_cli.formulas.futures import reduce_futures
from wdn_cli.planning.resolver import CaseResolver

if TYPE_CHECKING:
    from wdn_cli.planning.study import Study

_RESERVED = ("design", "feasible", "violations")


@dataclass(frozen=True)
class Objective:
    metric: Metric
    name: str
    conditions: str = "worst"
    futures: str = "expected"
    tail: float = 0.1

    @property
    def sign(self) -> int:
        """Times this, it is minimised."""
        return -1 if self.metric.maximise else 1

    @property
    def column(self) -> Column:
        return self.metric.name, self.conditions if self.metric.by_condition else "worst"

    def by_stage(self, cash_flow: CashFlow) -> np.ndarray:
        """[design, scenario, stage] in SI."""
        measured = cash_flow.column(self.column) if self.metric.measure else np.zeros(0)
        return self.metric.account(cash_flow, measured) if self.metric.account else measured

    def by_scenario(self, cash_flow: CashFlow) -> np.ndarray:
        """[design, scenario] in SI."""
        values, years = self.by_stage(cash_flow), cash_flow.study.tree.years
        if len(years) == 1:
            return values[:, :, 0]
        if self.metric.stages == "worst":
            return values.min(axis=2) if self.metric.maximise else values.max(axis=2)
        return (values * (years / years.sum()) if self.metric.stages == "mean" else values).sum(axis=2)

    def overall(self, minimised: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        """[design, scenario] to [design], both times `sign`."""
        if len(probabilities) == 1:
            return minimised[:, 0]
        return reduce_futures(minimised, probabilities, self.futures, self.tail)

    def scale(self, study: "Study") -> float:
        """What a value in SI is divided by to be shown."""
        return study.units.factor(self.metric.dimension) if self.metric.dimension in study.units.names else 1.0

    def unit(self, study: "Study") -> str:
        currency = study.spec.economics.currency
        own = {"money": currency, "money a day": f"{currency}/day" if currency else "per day", "carbon": "t CO2"}
        return (study.units.names | own)[self.metric.dimension]


def read_objectives(reader: CaseResolver) -> list[Objective]:
    objectives: dict[str, Objective] = {}
    economics = reader.spec.economics
    for place, given in enumerate(reader.spec.objectives):
        path, name = ("objectives", place), given.name or given.metric
        if given.metric not in METRICS:
            reader.fault((*path, "metric"), f'there is no metric "{given.metric}".{suggest(given.metric, METRICS)}')
            continue
        if name in objectives or name in _RESERVED:
            reader.fault(path, f'the column "{name}" is taken; give this objective a name of its own')
        needed = {"penalised_cost": "penalties", "cost_with_regret": "regret"}.get(given.metric)
        if needed and getattr(economics, needed) is None and not reader.lost("economics"):
            reader.fault(path, f"{given.metric} needs economics.{needed}")
        if given.conditions != "worst" and not METRICS[given.metric].by_condition:
            reader.note((*path, "conditions"), f"it does not apply to {given.metric}")
        objectives[name] = Objective(METRICS[given.metric], name, given.conditions, given.futures, given.tail)
    return list(objectives.values())
