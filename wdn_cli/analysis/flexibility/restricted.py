"""A problem restricted to its first objective, with some of its variables fixed."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from wdn_cli.analysis.flexibility.restricted_operation import RestrictedOperation
from wdn_cli.core.contract import (
    DESIGN,
    DecisionPoints,
    Focus,
    Guide,
    PointScores,
    Reinforcement,
    Scope,
    Scores,
    Sensitivities,
    Shortlist,
    WorkingSet,
)
from wdn_cli.runner.problem import Problem


class RestrictedProblem:
    """A problem with only its first objective, in which a fixed variable has the one option 0."""

    objective_count, ranking, reduced = 1, None, None

    def __init__(self, whole: Problem, frozen: Sequence[tuple[int, int]]) -> None:
        self.whole, space = whole, whole.space
        self.free, self.fixed = np.ones(len(space.sizes), dtype=bool), np.zeros(len(space.sizes), DESIGN)
        for variable, option in frozen:
            self.free[variable], self.fixed[variable] = False, option
        sizes, price = np.where(self.free, space.sizes, 1), space.price * self.free[:, None]
        allowed = np.where(self.free[:, None], space.allowed, np.arange(price.shape[1]) == 0)
        self.space = replace(space, sizes=sizes, price=price, safe=space.safe * self.free, allowed=allowed)
        self.deferred, self.as_operated = whole.deferred[:1], whole.as_operated * self.free
        self.scope, self.approximate, self.batch = whole.scope, whole.approximate, whole.batch
        self.estimated_seconds, self.confirming_seconds = whole.estimated_seconds, whole.confirming_seconds
        self.counters, self.reset = whole.counters, whole.reset

    @property
    def points(self) -> DecisionPoints | None:
        return self.whole.points

    @property
    def guide(self) -> Guide | None:
        return _RestrictedGuide(self, self.whole.guide) if self.whole.guide else None

    @cached_property
    def reinforcement(self) -> "_RestrictedReinforcement | None":
        whole = self.whole.reinforcement
        return _RestrictedReinforcement(self, whole) if whole and whole.movable[self.free].any() else None

    @cached_property
    def operation(self) -> RestrictedOperation | None:
        whole = self.whole.operation
        return RestrictedOperation(whole, self.free, self.fixed, self.whole.objective_count) if whole else None

    def eased(self, nearest: np.ndarray) -> None:
        """No limit is relaxed, because an infeasible plan is of no use in a comparison."""

    def repaired(self, designs: np.ndarray) -> np.ndarray:
        return self.whole.repaired(designs + self.fixed) * self.free

    def evaluate(self, designs: np.ndarray, ceiling: np.ndarray | None = None) -> Scores:
        return self._restricted(self.whole.evaluate(designs + self.fixed, ceiling))

    def screen(
        self, designs: np.ndarray, scope: Scope, ceiling: np.ndarray, most_violation: np.ndarray,
        most_iterations: float = np.inf,
    ) -> Scores:  # fmt: skip
        return self._restricted(
            self.whole.screen(designs + self.fixed, scope, ceiling, most_violation, most_iterations)
        )

    def screen_works(self, designs: np.ndarray, most_violation: np.ndarray) -> Scores:
        return self._restricted(self.whole.screen_works(designs + self.fixed, most_violation))

    def evaluate_by_point(self, designs: np.ndarray) -> tuple[Scores, PointScores]:
        scores, by_point = self.whole.evaluate_by_point(designs + self.fixed)
        return self._restricted(scores), by_point._replace(objectives=by_point.objectives[:, :1].copy())

    def _restricted(self, scores: Scores) -> Scores:
        # The fast engine knows how near it is to the case's limits, but not to the level of service.
        unsure = self.whole.engine != "epanet" and self.whole.objective_count > 1
        doubtful = scores.doubtful | (unsure & (scores.violation == 0))
        return scores._replace(objectives=scores.objectives[:, :1].copy(), doubtful=doubtful)

    def confirm(self, designs: np.ndarray) -> Scores:
        scores = self.whole.confirm(designs + self.fixed)
        return scores._replace(objectives=scores.objectives[:, :1].copy())

    def ranked(self, designs: np.ndarray) -> np.ndarray:
        """The rows, best first."""
        scores = self.confirm(designs)
        return np.lexsort((scores.objectives[:, 0], scores.violation))

    def trimmed(self, design: np.ndarray, evaluations: int) -> np.ndarray:
        """Step single variables down while that is better, so that no plan pays for a work that it does not need."""

        def score(candidate: np.ndarray) -> tuple[float, float]:
            scores = self.confirm(candidate[None])
            return float(scores.violation[0]), float(scores.objectives[0, 0])

        best, variable, unchanged = score(design), 0, 0
        while evaluations > 0 and unchanged < len(design):
            candidate = design.copy()
            candidate[variable] = np.flatnonzero(self.space.allowed[variable, : design[variable]]).max(initial=0)
            candidate = self.repaired(candidate[None])[0]
            evaluations -= bool(design[variable])
            if design[variable] and (found := score(candidate)) < best:
                design, best, unchanged = candidate, found, 0
            else:
                variable, unchanged = (variable + 1) % len(design), unchanged + 1
        return design


class _RestrictedGuide:
    """The whole problem's guide, without the moves of fixed variables."""

    def __init__(self, problem: RestrictedProblem, whole: Guide) -> None:
        self.problem, self.whole = problem, whole

    def spanning_tree_design(self, rng: np.random.Generator, near: np.ndarray | None) -> np.ndarray | None:
        design = self.whole.spanning_tree_design(rng, None if near is None else near + self.problem.fixed)
        return None if design is None else design * self.problem.free

    def level(self, objectives: np.ndarray) -> float:
        return np.nan

    def sensitivities(self, rng: np.random.Generator, design: np.ndarray, focus: Focus) -> Sensitivities | None:
        found = self.whole.sensitivities(rng, design + self.problem.fixed, focus)
        if found is None:
            return None
        kept = self.problem.free[found.variable]
        changes = {name: getattr(found, name)[kept] for name in ("variable", "option", "effects", "coupling")}
        # The other objectives are constraints here, so only the first one's penalties are kept.
        return found._replace(
            objectives=found.objectives[kept, :1], penalties=found.penalties[:, :1], uniformity=None, **changes
        )


class _RestrictedReinforcement:
    """The whole problem's reinforcement moves, without those of fixed variables."""

    def __init__(self, problem: RestrictedProblem, whole: Reinforcement) -> None:
        self.problem, self.whole = problem, whole
        self.nothing, self.movable = whole.nothing * problem.free, whole.movable & problem.free
        self.stage, self.states, self.capacity, self.memory = whole.stage, whole.states, whole.capacity, whole.memory

    def violations(self, design: np.ndarray, states: np.ndarray) -> np.ndarray:
        return self.whole.violations(design + self.problem.fixed, states)

    def shortlist(
        self, rng: np.random.Generator, design: np.ndarray, working: WorkingSet
    ) -> tuple[float, Shortlist | None]:
        fixed = self.problem.fixed
        working = working._replace(lowest=working.lowest + fixed, highest=working.highest + fixed)
        return self.whole.shortlist(rng, design + self.problem.fixed, working)
