"""A study as something to search: designs in, scores out."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wdn_cli.case.faults import Fault
from wdn_cli.case.load import Case
from wdn_cli.core import timing
from wdn_cli.core.contract import Counters, DecisionPoints, Guide, PointScores, Ranking, ReducedProblem, Scores
from wdn_cli.evaluation.cash_flow import CashFlow, DiscountFactors
from wdn_cli.evaluation.decision_points import PointScorer
from wdn_cli.evaluation.easing import eased_limits
from wdn_cli.evaluation.evaluator import MARGIN, VIOLATION, Evaluator
from wdn_cli.evaluation.objectives import minimised
from wdn_cli.evaluation.repair import Repair
from wdn_cli.evaluation.space import space_of
from wdn_cli.guidance.shortlist import Shortlister
from wdn_cli.hydraulics.engines import unsupported_features
from wdn_cli.planning.build import build_study
from wdn_cli.planning.metrics import METRICS
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.study import Study, View

NEAR_LIMIT = 0.005
"""Metres. A design that the fast engine finds this close to a limit is solved again by EPANET."""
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
        reasons = [] if engine == "epanet" else unsupported_features(study.model, study.extended)
        self.engine = "epanet" if reasons else engine
        self.approximate = self.engine != "epanet"
        self._eased: dict[bytes, Problem | None] = {}
        self.notes = study.notes + [
            Fault(study.case.where("search", "engine"), f"EPANET is used, not the fast engine: {reason}")
            for reason in reasons
        ]
        banded = [o for o in study.objectives if edges and o.futures == "rank" and len(study.tree.scenarios) > 1]
        self.objectives = study.objectives + [replace(objective, futures="worst") for objective in banded]
        self.objective_count = len(self.objectives)
        self.needed = list(study.objectives)
        """What must be measured for the objectives and the rules."""
        if study.spec.limits.min_robustness is not None:
            self.needed.append(Objective(METRICS["robustness"], "robustness"))
        self.judge = Evaluator(study, "epanet", self.needed, self.counters)
        self.evaluator = (
            self.judge if self.engine == "epanet" else Evaluator(study, self.engine, self.needed, self.counters)
        )
        ranked = tuple(place for place, objective in enumerate(self.objectives) if objective.futures == "rank")
        self.ranking = Ranking(ranked, study.tree.probabilities) if ranked else None
        self.space = space_of(study, self.rates)
        self._repair = Repair(study.variables, study.tree)
        samples = len(study.samples) + 1 if self.evaluator.samplers else 1
        self._bookkeeping = timing.bookkeeping(len(study.capital_costs.items), len(study.tree.branches))
        self.estimated_seconds = (
            self._bookkeeping
            + self.evaluator.solver.estimated_seconds * study.moments * len(study.tree.branches) * samples
        )
        lanes = -(-self.evaluator.lanes // len(study.conditions))
        # A move solves only the branches that its variable acts on.
        moved = (
            self.estimated_seconds
            * len(study.decoder.in_force.items)
            / max(len(study.tree.branches) * len(study.variables), 1)
        )
        wanted = int(np.clip(timing.BATCH / (moved + self._bookkeeping), 4 if moved < 0.01 else 1, 1024))
        self.batch = -(-wanted // lanes) * lanes

    @cached_property
    def guide(self) -> Guide | None:
        from wdn_cli.guidance.guides import guide_for  # It needs scipy, which is slow to import.

        return guide_for(self.evaluator, self.space, self.objectives, self.rates)

    @cached_property
    def reinforcement(self) -> Shortlister | None:
        from wdn_cli.guidance.guides import reinforcement_for

        return reinforcement_for(self.evaluator, self.space, self.objectives, self.rates)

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

    def _scores(self, evaluator: Evaluator, designs: np.ndarray, ceiling: np.ndarray | None) -> Scores:
        study, first, rows = self.study, self.objectives[0], None
        self.counters.estimated_seconds += timing.scoring(len(designs), self._bookkeeping)
        money, carbon, keys = study.capital_costs.account(designs)
        count = len(designs)
        if ceiling is not None and first.metric.includes_works:
            works = CashFlow(study, self.rates, designs, money, carbon, {}).works.sum(axis=2)
            rows = np.flatnonzero(first.overall(works, study.tree.probabilities) <= ceiling)
            designs, money, carbon, keys = designs[rows], money[rows], carbon[rows], keys[rows]
        cash_flow = CashFlow(study, self.rates, designs, money, carbon, evaluator.score(designs, keys))
        scores = self._scores_of(cash_flow, evaluator)[0]
        return scores if rows is None or len(rows) == count else scores.scattered(rows, count)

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
        return Scores(objectives, violation, outcomes, doubtful), each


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
