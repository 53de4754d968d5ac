"""Everything about one design, from EPANET, in the network's units."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from wdn_cli.core.contract import Counters
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.cash_flow import ENERGY, CashFlow, DiscountFactors
from wdn_cli.evaluation.constraints import Breach, breaches
from wdn_cli.evaluation.evaluator import Evaluator
from wdn_cli.evaluation.events import WorstMoment, worst_moments
from wdn_cli.evaluation.metrics import CALCULATIONS
from wdn_cli.evaluation.objectives import by_scenario, by_stage
from wdn_cli.evaluation.waived import WaivedLimit, state_name, waived_limits
from wdn_cli.hydraulics.results import Outcome
from wdn_cli.planning.designs import as_run, choice_of
from wdn_cli.planning.limits import PUMP_CURVE
from wdn_cli.planning.metrics import METRICS
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import Choice, is_active


@dataclass(frozen=True)
class Violation:
    """One limit that a design breaks at one element, in the network's units."""

    limit: str
    element: str
    stage: int | None
    branch: str | None
    condition: str | None
    value: float | None
    bound: float | None
    unit: str
    message: str


@dataclass(frozen=True)
class Work:
    """Something built or set in a branch."""

    choice: Choice
    unit: str
    """Of the choice's value."""
    length: float
    cost: float
    """As spent when the branch starts. Pumps are priced in `BranchResult.costs`."""
    carbon: float


@dataclass(frozen=True)
class BranchResult:
    """A design's works, costs and metrics in one branch."""

    id: str
    stage: int
    """Counted from 1."""
    probability: float
    works: list[Work]
    costs: dict[str, float]
    """Present values that add up to its cost: by kind of decision, `energy`, `carbon` and `water`."""
    energy: float
    """kWh a day."""
    metrics: dict[str, float]
    objectives: dict[str, float]
    pump_cost: float = 0.0
    """The present value of the pumps that a formula prices. They are priced together, not work by work."""


@dataclass(frozen=True)
class ScenarioResult:
    """A design's metrics and objectives in one scenario."""

    name: str
    probability: float
    metrics: dict[str, float]
    objectives: dict[str, float]
    stages: list[dict[str, float]]


@dataclass(frozen=True)
class Assessment:
    """`metrics` have the default reductions, and `objectives` their own. What a failed solve hides is NaN."""

    feasible: bool
    violations: list[Violation]
    """The worst first."""
    objectives: dict[str, float]
    metrics: dict[str, float]
    scenarios: list[ScenarioResult]
    branches: list[BranchResult]
    violation_count: int
    """More than `violations` has only if `assess` was asked for the worst few."""
    waived: list[WaivedLimit]
    """The limits that were relaxed, for any design."""
    events: list[WorstMoment]
    """For each branch and each condition with `during`."""

    def as_json(self) -> dict[str, Any]:
        hidden = ("branches", "violation_count", *["events"] * (not self.events))
        listed = asdict(replace(self, branches=[]))
        plain: dict[str, Any] = _finite({k: v for k, v in listed.items() if k not in hidden})
        return plain


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Assessor:
    """Evaluates single designs in full with EPANET, for people to read."""

    def __init__(self, study: Study) -> None:
        self.study, self.rates = study, DiscountFactors(study)
        self.metrics = [Objective(metric, name) for name, metric in METRICS.items() if study.measures(metric)]
        sampled = [Objective(METRICS["robustness"], "robustness")] * (study.spec.limits.min_robustness is not None)
        self.evaluator = Evaluator(study, "epanet", [*self.metrics, *study.objectives, *sampled], Counters())
        self._work = lru_cache(2**16)(partial(_work, study))
        self.waived = waived_limits(study)
        self._relaxed = {(w.limit, w.element, w.stage, w.branch, w.condition) for w in self.waived}

    def solve(self, design: np.ndarray, branch: int) -> BranchResults:
        """One branch in all its conditions."""
        return next(self.evaluator.solved(design, np.array([branch])))

    def assess(self, design: np.ndarray, most: int | None = None, age: bool = True) -> Assessment:
        """With every violation, or the `most` worst. Without `age`, the water's age is not simulated."""
        (design,) = as_run(self.study, design[None])
        study, tree = self.study, self.study.tree
        values: list[np.ndarray] = []
        found: list[tuple[float, Violation]] = []
        events: list[WorstMoment] = []
        count = 0
        for solved in self.evaluator.solved(design, np.arange(len(tree.branches)), age):
            values.append(self.measured(solved))
            events += worst_moments(solved)
            broken = list(breaches(solved))
            count += len(broken)
            worst = heapq.nlargest(most or len(broken), broken, key=lambda breach: breach.size)
            found += [(breach.size, self._violation(breach, solved.branches[breach.pair])) for breach in worst]
        columns = dict(zip(self.evaluator.columns, np.concatenate(values).T[:, None], strict=True))
        cash_flow = CashFlow(study, self.rates, design[None], *study.capital_costs.account(design[None])[:2], columns)
        rules = list(self._broken_rules(cash_flow))
        count += len(rules)
        violations = [violation for _, violation in sorted(found + rules, key=lambda pair: -pair[0])[:most]]

        metrics, objectives = (_Table(study, cash_flow, group) for group in (self.metrics, study.objectives))
        scenarios = [
            ScenarioResult(
                name,
                float(tree.probabilities[scenario]),
                _at(metrics.by_scenario, scenario),
                _at(objectives.by_scenario, scenario),
                [_at(metrics.by_stage, (scenario, stage)) for stage in range(len(tree.years))],
            )
            for scenario, name in enumerate(tree.scenarios)
        ]
        branches = list(self._branches(design, cash_flow, metrics, objectives))
        return Assessment(
            not count, violations, objectives.overall, metrics.overall, scenarios, branches, count, self.waived, events
        )

    def measured(self, solved: BranchResults) -> np.ndarray:
        """[pair, column] as for a search, but a consumer that is cut off does not hide the metrics that count it."""
        values, failed = self.evaluator.measured(solved)
        solves = (solved.results.outcome == Outcome.SOLVED).reshape(solved.shape).all(axis=1)
        for objective in (*self.metrics, *self.study.objectives) if failed else ():
            if CALCULATIONS[objective.metric.name].counts_cut_off:
                measure, place = (
                    self.evaluator.measures[objective.column],
                    self.evaluator.columns.index(objective.column),
                )
                values[solves, place] = measure(solved)[solves]
        return values

    def _branches(
        self, design: np.ndarray, cash_flow: CashFlow, metrics: "_Table", objectives: "_Table"
    ) -> Iterator[BranchResult]:
        study, tree = self.study, self.study.tree
        prices = study.capital_costs.itemise(design)
        kinds = {"pump": cash_flow.pumps[0], "energy": cash_flow.energy[0], "carbon": cash_flow.carbon_cost[0]}
        kinds["water"] = cash_flow.water[0]
        energy, options = cash_flow.column(ENERGY)[0], design.tolist()
        decisions = dict.fromkeys(variable.decision for variable in study.variables)
        for index, branch in enumerate(tree.branches):
            # A pump's price, and regret, depend on what follows: a branch shows their mean over its scenarios.
            through = np.flatnonzero(tree.paths[:, branch.stage] == index)
            weights = tree.probabilities[through] if tree.weights[index] else np.ones(len(through))

            def mean(
                tables: dict[str, np.ndarray], at: Any = (through, branch.stage), by: Any = weights
            ) -> dict[str, float]:
                return {name: float(table[at] @ by / by.sum()) for name, table in tables.items()}

            works, costs, factor = [], dict.fromkeys(decisions, 0.0), float(self.rates.start[branch.stage])
            items = slice(*study.capital_costs.start[index : index + 2])
            for (number, part), price in zip(
                study.capital_costs.items[items, :2].tolist(), prices[items].tolist(), strict=True
            ):
                variable = study.variables[number]
                if is_active(variable, options) and (work := self._work(number, part, options[number], *price)):
                    works.append(work)
                    costs[variable.decision] += work.cost * factor
            together = mean(kinds)
            costs |= {kind: cost + costs.get(kind, 0.0) for kind, cost in together.items()}
            costs = {kind: cost for kind, cost in costs.items() if cost}
            yield BranchResult(
                branch.id, branch.stage + 1, float(tree.weights[index]), works, costs,
                float(energy[through[0], branch.stage]), mean(metrics.by_stage), mean(objectives.by_stage),
                together["pump"],
            )  # fmt: skip

    def _violation(self, breach: Breach, branch: int) -> Violation:
        study, at = self.study, self.study.tree.branches[branch]
        condition = None if breach.condition is None else study.conditions[breach.condition].name
        where = state_name(study, at.stage + 1, at.id, condition)
        unit, message, value, bound = study.units.names[breach.dimension], breach.element, None, None
        if not math.isnan(breach.value):
            value, bound = (study.units.own(number, breach.dimension) for number in (breach.value, breach.bound))
            message = _sentence(breach.limit, breach.element, value, bound, unit)
        if breach.limit == PUMP_CURVE:
            message = f"{breach.limit}: {breach.element}: runs at {breach.value:.1%} of the last flow on its curve"
        elif (breach.limit, breach.element, at.stage + 1, at.id, condition) in self._relaxed:
            message += ", so worse than doing nothing"
        message += f" ({where})" if where else ""
        return Violation(breach.limit, breach.element, at.stage + 1, at.id, condition, value, bound, unit, message)

    def _broken_rules(self, cash_flow: CashFlow) -> Iterator[tuple[float, Violation]]:
        for constraint in self.study.design_constraints:
            values = constraint.observe(cash_flow)[0].astype(float)
            bounds = np.broadcast_to(constraint.bound, values.shape).astype(float)
            for label, value, bound in zip(constraint.labels, values.tolist(), bounds.tolist(), strict=True):
                if (size := (bound - value) * constraint.weight) > 0:
                    message = _sentence(constraint.name, label, value, bound, "")
                    yield size, Violation(constraint.name, label, None, None, None, value, bound, "", message)


def _work(study: Study, number: int, part: int, option: int, cost: float, carbon: float) -> Work | None:
    variable, choice = study.variables[number], choice_of(study, number, part, option)
    length = study.units.own(variable.parts[part].length, "length")
    return Work(choice, study.units.names[variable.dimension], length, cost, carbon) if choice else None


def _sentence(limit: str, element: str, value: Any, bound: Any, unit: str) -> str:
    digits = next((count for count in range(5, 12) if f"{value:.{count}g}" != f"{bound:.{count}g}"), 12)
    shown = [
        f"{number:,.0f}" if abs(number) >= 1e5 else f"{number:.{digits}g} {unit}".rstrip() for number in (value, bound)
    ]
    return f"{limit}: {element}: {shown[0]}, {'below' if value < bound else 'above'} the limit of {shown[1]}"


class _Table:
    """One design's values of some objectives, by name."""

    def __init__(self, study: Study, cash_flow: CashFlow, objectives: list[Objective]) -> None:
        self.by_stage = {o.name: by_stage(o, cash_flow)[0] / o.scale(study) for o in objectives}
        self.by_scenario = {o.name: by_scenario(o, cash_flow)[0] / o.scale(study) for o in objectives}
        self.overall = {
            o.name: float(
                o.sign * o.overall(o.sign * by_scenario(o, cash_flow), study.tree.probabilities)[0] / o.scale(study)
            )
            for o in objectives
        }


def _at(tables: dict[str, np.ndarray], place: Any) -> dict[str, float]:
    return {name: float(table[place]) for name, table in tables.items()}
