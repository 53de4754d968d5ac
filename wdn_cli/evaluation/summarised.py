"""Limits and metrics from the fast engine's summaries of extended periods, which are far smaller than all moments."""

import math
from collections.abc import Iterable

import numpy as np

from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.constraints import CONSTRAINTS, stranded
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.hydraulics.summary import Bounds, Meter, Summary
from wdn_cli.planning.objectives import Objective, age_threshold
from wdn_cli.planning.periods import DAY
from wdn_cli.planning.study import Study

_LIMITS = {
    "min_pressure", "max_pressure", "max_velocity", "tank_recovery", "tank_reserve", "tank_margin", "max_age",
    "source_flow", "source_volume", "daily_volume", "min_connections", "pump_curve",
}  # fmt: skip
_METRICS = {
    "cost", "carbon", "daily_energy_cost", "cost_with_regret", "pressure_deficit", "leakage", "water_age",
    "min_surplus",
}  # fmt: skip
"""The limits and the metrics that a summary has enough for."""
_DRIFT, _AGE_DRIFT = 0.003, 0.005
"""Where levels switch the pumps, the engines' tank levels usually part by less than so many metres a day, and their
ages by less than this share."""


def can_summarise(study: Study, objectives: Iterable[Objective]) -> bool:
    """A pump with a lift, or one whose price depends on its duty, needs its flow and its head at every moment."""
    limits = _LIMITS - {"source_volume"} if study.has_events else _LIMITS
    covered = study.limits.bounds.keys() <= limits and {objective.metric.name for objective in objectives} <= _METRICS
    return study.extended and covered and not study.model.lifts and not any(it.cost.names for it in study.stations)


def bounds_of(study: Study) -> Bounds:
    tables, threshold = study.limits.bounds, age_threshold(study.objectives)
    least, most = study.limits.levels(study.model.network)
    return Bounds(
        least_head=np.nan_to_num(tables["min_pressure"], nan=-np.inf),
        needed=study.limits.needed,
        least_level=least,
        most_level=most,
        level_weight=float(CONSTRAINTS["tank_reserve"].weight),
        keeps_highest_heads="max_pressure" in tables,
        keeps_flows="max_velocity" in tables,
        age_threshold=-1.0 if threshold is None else threshold,
        counts_starts=any(constraint.name == "max_starts" for constraint in study.design_constraints),
    )


def meter_of(study: Study) -> Meter:
    """The prices of each condition, in periods that are short enough for none to change within one."""
    tariff, network = study.tariff, study.model.network
    times = network.times
    changes = (*tariff.clock, times.clock) if len(tariff.clock) else (times.pattern_step, times.pattern_start)
    step = math.gcd(*(round(seconds) for seconds in (*changes, *tariff.starts)))
    varies = bool(network.pumps) and np.isnan(tariff.fixed).any()
    seconds = np.arange(study.durations.max() // step + 1 if varies else 1) * float(step)
    prices = np.zeros((len(study.conditions), len(seconds), len(network.pumps)))
    for condition, duration in enumerate(study.durations if network.pumps else ()):
        share = np.full(len(seconds), step / max(duration, 1))
        prices[condition] = tariff.prices(network, np.full(len(seconds), condition), seconds, share)
    return Meter(study.efficiency, prices, step, len(tariff.clock) > 0)


class SummarisedResults(BranchResults):
    """Its results are a Summary's extremes. So a violation adds up the worst breach of each node, at whatever time."""

    def __init__(
        self, study: Study, branches: np.ndarray, states: np.ndarray, summary: Summary, counted: dict[int, int]
    ) -> None:
        """`counted` has the place of each link in the summary's starts."""
        extremes = summary.extremes
        if "max_age" in study.limits.bounds:
            extremes = extremes._replace(age=np.full(extremes.head.shape, np.nan))
        super().__init__(study, branches, states, extremes)
        self._summary, self._counted, self._threshold_factor = summary, counted, 1.0
        self._aged: list[tuple[np.ndarray, BranchResults]] = []

    def add_ages(self, states: np.ndarray, aged: BranchResults) -> None:
        """`aged` has all the moments of these states, each as a pair."""
        self._aged.append((states, aged))
        self.results.outcome[states] = aged.results.outcome
        if self.results.age.shape[1]:
            self.results.age[2 * states] = aged.over_time(aged.results.age, np.maximum)[:, 0]

    def allow_for_drift(self) -> None:
        """By as much as the engines usually differ, water is old sooner, and a tank ends lower unless full or idle."""
        self._threshold_factor = 1 - _AGE_DRIFT
        tanks, fall = self.study.model.network.tanks, self._summary.fall
        drift = _DRIFT * np.tile(self.study.durations, self.shape[0]) / DAY
        for node, tank in tanks.items():
            last = self.setting(ParameterKind.TANK_LEVEL, [node], tank.level)[:, 0] - fall[:, node]
            fall[:, node] += np.clip(tank.max_level - last, 0, drift) * (fall[:, node] != 0)

    def iterations(self) -> np.ndarray:
        is_ordinary = [not condition.event for condition in self.study.conditions]
        return np.asarray((self._summary.iterations.reshape(self.shape) * is_ordinary).sum(axis=1))

    def daily_energy(self) -> np.ndarray:
        return np.asarray((self._summary.power.reshape(self.shape) * self.study.hours).sum(axis=1))

    def daily_energy_cost(self) -> np.ndarray:
        return np.asarray((self._summary.cost.reshape(self.shape) * self.study.hours).sum(axis=1))

    def peak_power(self) -> np.ndarray:
        return self._summary.peak.reshape(self.shape)

    def fall(self) -> np.ndarray:
        return self._summary.fall

    def mean_stranded(self) -> np.ndarray:
        return np.asarray(stranded(self) * self._summary.dry)

    def hours_outside(self) -> np.ndarray:
        return self._summary.outside

    def starts(self, link: int) -> np.ndarray:
        return self._summary.starts[:, self._counted[link]]

    def mean_age(self, threshold: float) -> np.ndarray:
        """An estimate, except for the states whose ages were added."""
        ages = self._summary.age.copy()
        for states, aged in self._aged:
            ages[states] = aged.mean_age(threshold * self._threshold_factor)[:, 0]
        return ages.reshape(self.shape)
