"""The objectives of a case."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wdn_cli.case.faults import suggest
from wdn_cli.case.schema import Spec
from wdn_cli.case.units import Units
from wdn_cli.formulas.futures import reduce_futures
from wdn_cli.planning.metrics import METRICS, Metric
from wdn_cli.planning.resolver import CaseResolver
from wdn_cli.planning.variables import Column

_RESERVED = ("design", "feasible", "violations")


class HasUnits(Protocol):
    """What gives a value its unit: the network's units, and the case's currency."""

    @property
    def units(self) -> Units: ...

    @property
    def spec(self) -> Spec: ...


@dataclass(frozen=True)
class Objective:
    """A metric, with the ways in which it is reduced over conditions and over scenarios."""

    metric: Metric
    name: str
    conditions: str = "worst"
    futures: str = "expected"
    tail: float = 0.1
    threshold: float = 0.0
    """In SI. A smaller value counts as zero."""

    @property
    def sign(self) -> int:
        """Times this, it is minimised."""
        return -1 if self.metric.maximise else 1

    @property
    def column(self) -> Column:
        name = f"{self.metric.name} from {self.threshold}" if self.threshold else self.metric.name
        return name, self.conditions if self.metric.by_condition else "worst"

    def overall(self, minimised: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        """[design, scenario] to [design], both times `sign`."""
        if len(probabilities) == 1:
            return minimised[:, 0]
        return reduce_futures(minimised, probabilities, self.futures, self.tail)

    def scale(self, study: HasUnits) -> float:
        """What a value in SI is divided by to be shown."""
        return study.units.factor(self.metric.dimension) if self.metric.dimension in study.units.names else 1.0

    def unit(self, study: HasUnits) -> str:
        currency = study.spec.economics.currency
        own = {"money": currency, "money a day": f"{currency}/day" if currency else "per day", "carbon": "t CO2"}
        own["daily volume"] = f"{study.units.names['volume']}/d"
        if study.spec.economics.annual:
            own |= {"money": f"{currency}/year" if currency else "per year", "carbon": "t CO2/year"}
        return (study.units.names | own)[self.metric.dimension]


def read_objectives(resolver: CaseResolver) -> list[Objective]:
    objectives: dict[str, Objective] = {}
    economics = resolver.spec.economics
    for place, given in enumerate(resolver.spec.objectives):
        path, name = ("objectives", place), given.name or given.metric
        if given.metric not in METRICS:
            resolver.fault((*path, "metric"), f'there is no metric "{given.metric}".{suggest(given.metric, METRICS)}')
            continue
        if name in objectives or name in _RESERVED:
            resolver.fault(path, f'the column "{name}" is taken; give this objective a name of its own')
        needed = METRICS[given.metric].economics_key
        if needed and getattr(economics, needed) is None and not resolver.lost("economics"):
            resolver.fault(path, f"{given.metric} needs economics.{needed}")
        if given.conditions != "worst" and not METRICS[given.metric].by_condition:
            resolver.note((*path, "conditions"), f"it does not apply to {given.metric}")
        if given.threshold and not METRICS[given.metric].has_threshold:
            resolver.fault((*path, "threshold"), f"{given.metric} has no threshold; remove it")
        threshold = resolver.si(given.threshold) if given.threshold else 0.0
        objectives[name] = Objective(
            METRICS[given.metric], name, given.conditions, given.futures, given.tail, threshold
        )
    return list(objectives.values())


def age_threshold(objectives: Iterable[Objective]) -> float | None:
    """That of the first objective of water age, if there is one."""
    return next((float(it.threshold or 0) for it in objectives if it.metric.needs == "quality"), None)
