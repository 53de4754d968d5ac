"""A study as something to search: designs in, scores out."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wdn_cli.case.load import Case
from wdn_cli.core import timing
from wdn_cli.core.contract import Counters, DecisionPoints, Guide, PointScores, Ranking, ReducedProblem, Scope, Scores
from wdn_cli.core.operation_guide import OperationGuide
from wdn_cli.evaluation.cash_flow import ENERGY, ENERGY_COST, CashFlow, DiscountFactors
from wdn_cli.evaluation.decision_points import PointScorer
from wdn_cli.evaluation.easing import eased_limits
from wdn_cli.evaluation.evaluator import ITERATIONS, MARGIN, VIOLATION, Evaluator
from wdn_cli.evaluation.objectives import minimised
from wdn_cli.evaluation.repair import Repair
from wdn_cli.evaluation.space import space_of
from wdn_cli.evaluation.summarised import can_summarise
from wdn_cli.guidance.shortlist import Shortlister
from wdn_cli.planning.build import build_study
from wdn_cli.planning.metrics import METRICS
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.study import Study, View
from wdn_cli.planning.variables import as_is_design

NEAR_LIMIT = 0.005
"""Metres. A design that the fast engine finds this close to a limit is solved again by EPANET."""
_SURELY_INFEASIBLE = 1.0
"""Metres of violation, which no difference between the engines explains."""
_DOMINANT, _LARGE_STAGE = 0.8, 20
"""The first stage is also searched alone if it has this share of the discounted years, and more variables than this."""
_MOST_KEPT = 6
"""The problems that one thread keeps built."""


class Problem:
    """The optimisation problem of a study: it gives the objectives and the constraint violation of designs."""

    def __init__(
        self, study: Study, engine: str = "epanet", edges: bool = False, counters: Counters | None = None
    ) -> None:
        """With `edges`, the worst scenario of each ranked objective is a further objective, after the case's own."""
        self.study, self.counters, self.rates = study, counters or Counters(), DiscountFactors(study)
        self.engine, self.approximate = engine, engine != "epanet"
        self._eased: dict[bytes, Problem | None] = {}
        banded = [o for o in study.objectives if edges and o.futures == "rank" and len(study.tree.scenarios) > 1]
        self.objectives = study.objectives + [replace(objective, futures="worst") for objective in banded]
        self.objective_count = len(self.objectives)
        self.needed = list(study.objectives)
        """What must be measured for the objectives and the rules."""
        if study.spec.limits.min_robustness is not None:
            self.needed.append(Objective(METRICS["robustness"], "robustness"))
        # Beside the fast engine EPANET solves few designs, and its share of the time is set in moments.
        self.judge = Evaluator(study, "epanet", self.needed, self.counters, counts_trials=not self.approximate)
        self.evaluator = self._fast_evaluator() if self.approximate else self.judge
        self.scope = self.evaluator.scope
        self.deferred = np.array([objective.metric.needs == "quality" for objective in self.objectives])
        ranked = tuple(place for place, objective in enumerate(self.objectives) if objective.futures == "rank")
        self.ranking = Ranking(ranked, study.tree.probabilities) if ranked else None
        self.space = space_of(study, self.rates)
        tariff, pumps = study.tariff, study.model.network.pumps.values()
        prices = [
            tariff.fixed,
            np.diff(tariff.paid),
            *(it.price * study.model.network.patterns[it.price_pattern] for it in pumps),
        ]
        self._pays_for_use = any((price < 0).any() for price in prices)
        """Whether energy has a negative price at times, so that a cost can fall as a period goes on."""
        self._repair = Repair(study.variables, study.tree)
        samples = len(study.samples) + 1 if self.evaluator.samplers else 1
        self._bookkeeping = timing.bookkeeping(len(study.capital_costs.items), len(study.tree.branches))
        self.estimated_seconds = (
            self._bookkeeping + self.evaluator.branch_seconds() * len(study.tree.branches) * samples
        )
        self.confirming_seconds = self.judge.branch_seconds() * len(study.tree.branches) * samples
        # Each lane of an extended period is refilled as its state ends, so a batch needs more states than lanes.
        lanes = self.evaluator.lanes * (1 + (self.approximate and study.extended))
        lanes = lanes if study.extended else -(-lanes // len(study.conditions))
        # A move solves only the branches that its variable acts on.
        moved = (
            self.estimated_seconds
            * len(study.decoder.in_force.items)
            / max(len(study.tree.branches) * len(study.variables), 1)
        )
        wanted = int(np.clip(timing.BATCH / (moved + self._bookkeeping), 4 if moved < 0.01 else 1, 1024))
        self.batch = -(-wanted // lanes) * lanes

    def _fast_evaluator(self) -> Evaluator:
        if not can_summarise(self.study, self.needed):
            return Evaluator(self.study, self.engine, self.needed, self.counters)
        from wdn_cli.evaluation.summary_evaluator import SummaryEvaluator  # It imports the whole extended solver.

        return SummaryEvaluator(self.study, self.needed, self.counters, self.judge)

    @cached_property
    def guide(self) -> Guide | None:
        from wdn_cli.guidance.guides import guide_for  # It needs scipy, which is slow to import.

        return guide_for(self.evaluator, self.space, self.objectives, self.rates)

    @cached_property
    def reinforcement(self) -> Shortlister | None:
        from wdn_cli.guidance.guides import reinforcement_for

        return reinforcement_for(self.evaluator, self.space, self.objectives, self.rates)

    @cached_property
    def operation(self) -> OperationGuide | None:
        from wdn_cli.guidance.guides import operation_for

        return operation_for(self.evaluator, self.space, self.objectives, self.rates)

    @cached_property
    def as_operated(self) -> np.ndarray:
        variables = self.study.variables
        applies = any(it.switches_pumps for it in variables) and all(it.as_is is not None for it in variables)
        return as_is_design(variables)[None][: int(applies)]

    @cached_property
    def _point_scorer(self) -> PointScorer:
        return PointScorer(self.study, self.objectives, self.rates)

    @property
    def points(self) -> DecisionPoints | None:
        if len(self.study.tree.years) == 1:
            return None
        points = self._point_scorer.points
        return points if self.space.branching or (points.lift_condition >= 0).any() or self.reinforcement else None

    @cached_property
    def reduced(self) -> ReducedProblem | None:
        """The same case with the highest growth for certain; or, where growth is certain, its first stage alone."""
        study, tree = self.study, self.study.tree
        if len(tree.scenarios) == 1 or study.optima is not None:
            return None
        if all(branch.severest for branch in tree.branches):
            return self._first_stage_alone()
        small = build_study(study.case, View(stages=len(tree.years), severest=True))
        counterparts = {(branch.stage, branch.events): index for index, branch in enumerate(small.tree.branches)}
        source = np.zeros(len(study.variables), dtype=np.int64)
        for index, branch in enumerate(tree.branches):
            source[study.decoder.in_force.row(index)] = small.decoder.in_force.row(
                counterparts[branch.stage, branch.events]
            )
        return ReducedProblem(Problem(small, self.engine, counters=self.counters), source)

    def _first_stage_alone(self) -> ReducedProblem | None:
        """For the least cost, where the first stage is large and discounting leaves little weight to the rest."""
        study, first = self.study, self.objectives[0]
        own = [index for index, variable in enumerate(study.variables) if variable.stage == 0]
        dominant = self.rates.daily[0] > _DOMINANT * self.rates.daily.sum() and len(study.tree.years) > 1
        if not (dominant and len(own) > _LARGE_STAGE and first.metric.includes_works) or first.metric.needs:
            return None
        if self.reinforcement or not self.guide:
            return None
        small = build_study(study.case, View(stages=1))
        if [variable.searched for variable in small.variables] != self.space.sizes[own].tolist():
            return None
        source = np.full(len(study.variables), -1)
        source[own] = np.arange(len(own))
        alone = Problem(replace(small, objectives=small.objectives[:1]), self.engine, counters=self.counters)
        return ReducedProblem(alone, source)

    def eased(self, nearest: np.ndarray) -> "Problem | None":
        if nearest.tobytes() not in self._eased:
            limits = eased_limits(self.study, self.judge, np.array([nearest, self.space.safe]))
            edges = len(self.objectives) > len(self.study.objectives)
            eased = Problem(replace(self.study, limits=limits), self.engine, edges) if limits else None
            self._eased = {nearest.tobytes(): eased}
        return self._eased[nearest.tobytes()]

    def reset(self, threads: int = 1) -> None:
        self.counters.solves = self.counters.failed_solves = self.counters.rejected = 0
        self.counters.estimated_seconds = 0.0
        self.judge.reset(threads)
        self.evaluator.reset(threads)
        if reduced := vars(self).get("reduced"):
            reduced.problem.reset(threads)

    def repaired(self, designs: np.ndarray) -> np.ndarray:
        if self._repair.needed:
            designs = designs.copy()
            self._repair(designs)
        return designs

    def evaluate(self, designs: np.ndarray, ceiling: np.ndarray | None = None) -> Scores:
        return self._scores(self.evaluator, designs, ceiling)

    def screen(
        self, designs: np.ndarray, scope: Scope, ceiling: np.ndarray, most_violation: np.ndarray,
        most_iterations: float = np.inf,
    ) -> Scores:  # fmt: skip
        return self._scores(self.evaluator, designs, ceiling, scope, most_violation, most_iterations)

    def screen_works(self, designs: np.ndarray, most_violation: np.ndarray) -> Scores:
        self.counters.estimated_seconds += timing.scoring(len(designs), self._bookkeeping)
        money, carbon, keys = self.study.capital_costs.account(designs)
        columns = self.evaluator.score(designs, keys, Scope.PERIODS, most_violation)
        columns |= {name: 0 * columns[name] for name in (ENERGY, ENERGY_COST)}
        return self._scores_of(CashFlow(self.study, self.rates, designs, money, carbon, columns), self.evaluator)[0]

    def confirm(self, designs: np.ndarray) -> Scores:
        return self._scores(self.judge, designs, None)

    def evaluate_by_point(self, designs: np.ndarray) -> tuple[Scores, PointScores]:
        evaluator = self.evaluator
        self.counters.estimated_seconds += timing.scoring(len(designs), self._bookkeeping) + timing.SPLITTING
        money, carbon, keys = self.study.capital_costs.account(designs)
        columns = evaluator.score(designs, keys)
        cash_flow = CashFlow(self.study, self.rates, designs, money, carbon, columns)
        scores, outcomes = self._scores_of(cash_flow, evaluator)
        margins = [columns[name] for name in evaluator.margin_columns]
        return scores, self._point_scorer.split(cash_flow, outcomes, columns[VIOLATION], margins, scores.violation)

    def _scores(
        self, evaluator: Evaluator, designs: np.ndarray, ceiling: np.ndarray | None, scope: Scope = Scope.COMPLETE,
        most_violation: np.ndarray | None = None, most_iterations: float = np.inf,
    ) -> Scores:  # fmt: skip
        study, first, rows = self.study, self.objectives[0], None
        self.counters.estimated_seconds += timing.scoring(len(designs), self._bookkeeping)
        money, carbon, keys = study.capital_costs.account(designs)
        count, most_energy_cost = len(designs), None
        if ceiling is not None and (first.metric.includes_works or most_violation is not None):
            works = CashFlow(study, self.rates, designs, money, carbon, {}).works.sum(axis=2)
            spare = ceiling - first.overall(works, study.tree.probabilities) * first.metric.includes_works
            rows = np.flatnonzero((spare >= 0) | (not first.metric.includes_works))
            designs, money, carbon, keys = designs[rows], money[rows], carbon[rows], keys[rows]
            if most_violation is not None:
                most_violation, most_energy_cost = most_violation[rows], self._most_energy_cost(spare[rows])
        columns = evaluator.score(
            designs, keys, scope, most_violation, most_energy_cost, most_iterations=most_iterations
        )
        scores = self._scores_of(CashFlow(study, self.rates, designs, money, carbon, columns), evaluator)[0]
        if most_violation is not None:
            scores.objectives[scores.violation == np.inf] = np.inf
        return scores if rows is None or len(rows) == count else scores.scattered(rows, count)

    def _most_energy_cost(self, spare: np.ndarray) -> np.ndarray | None:
        """A day's, for which the first objective has this much room. None if that depends on other branches."""
        metric = self.objectives[0].metric
        factor = self.rates.daily[0] if metric.includes_works else float(metric.name == "daily_energy_cost")
        return spare / factor if factor and len(self.study.tree.branches) == 1 and not self._pays_for_use else None

    def _scores_of(self, cash_flow: CashFlow, evaluator: Evaluator) -> tuple[Scores, list[np.ndarray]]:
        """With each objective's [design, scenario]."""
        count, probabilities = len(cash_flow.designs), self.study.tree.probabilities
        objectives, each = minimised(self.objectives, cash_flow)
        ranked = self.ranking.objectives if self.ranking else ()
        outcomes = np.empty((count, len(ranked), len(probabilities)))
        for column, place in enumerate(ranked):
            outcomes[:, column] = np.where(np.isnan(each[place]), np.inf, each[place])
        violation = cash_flow.columns[VIOLATION].sum(axis=1)
        for constraint in self.study.design_constraints:
            violation += np.fmax((constraint.bound - constraint.observe(cash_flow)) * constraint.weight, 0).sum(axis=1)
        doubtful = np.zeros(count, dtype=bool)
        if evaluator is not self.judge:
            doubtful = np.abs(cash_flow.columns[MARGIN].min(axis=1)) < NEAR_LIMIT
            doubtful &= violation < _SURELY_INFEASIBLE
        iterations = cash_flow.columns[ITERATIONS].sum(axis=1) if self.study.extended else np.zeros(count)
        return Scores(objectives, violation, outcomes, doubtful, iterations), each


_THREAD = threading.local()


def once_a_thread(key: tuple, build: Callable[[], Problem]) -> Problem:
    """A Problem keeps counts and a cache, and a cluster's worker runs its tasks on several threads."""
    built: dict[tuple, Problem] = vars(_THREAD).setdefault("built", {})
    if key not in built:
        if len(built) >= _MOST_KEPT:
            del built[next(iter(built))]
        built[key] = build()
    return built[key]


@dataclass(frozen=True, eq=False)
class ProblemFactory:
    """Makes a Problem wherever it is called, once in each thread."""

    case: Case
    engine: str = "epanet"
    view: View | None = None
    optima: tuple[float, ...] | None = None
    edges: bool = False

    def __call__(self) -> Problem:
        key = (self.case.digest, self.case.faults, self.engine, self.view, self.optima, self.edges)
        optima = None if self.optima is None else np.array(self.optima)
        return once_a_thread(key, lambda: Problem(build_study(self.case, self.view, optima), self.engine, self.edges))
