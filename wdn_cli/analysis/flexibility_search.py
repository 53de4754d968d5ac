"""The least-cost searches that ways of planning are compared by, and how a design passes from one to another."""

import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wdn_cli.analysis.searching import optimise
from wdn_cli.case.load import Case
from wdn_cli.contract import DESIGN, Guide, Response, Scores
from wdn_cli.planning.ledger import Column, Ledger
from wdn_cli.planning.measures import METRICS
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.problem import Problem
from wdn_cli.planning.study import Study, View, build_study
from wdn_cli.planning.variables import Rule
from wdn_cli.search import registry
from wdn_cli.search.driver import Search

_WEIGHTS = {"pressure": 1.0, "flow": 500.0}
"""Metres that one SI unit is as bad as; 100 for an index."""
_SLACK = 1e-5
"""Metres. A part of the tree has fewer unbuilt pipes in its model, which moves EPANET's last digits."""
_THREAD = threading.local()


class Service(NamedTuple):
    """A metric that no branch may do worse in than `bound`, in SI."""

    metric: str
    conditions: str
    bound: float

    @property
    def objective(self) -> Objective:
        return Objective(METRICS[self.metric], self.metric, self.conditions)

    def rule(self, study: Study) -> Rule:
        objective = self.objective
        weight = -objective.sign * _WEIGHTS.get(objective.metric.dimension, 100.0)
        labels = [branch.id for branch in study.tree.branches]
        return Rule(self.metric, labels, partial(_column, objective.column), self.bound - _SLACK / weight, weight)


def _column(column: Column, ledger: Ledger) -> np.ndarray:
    return ledger.columns[column]


@dataclass(frozen=True, eq=False)
class Task:
    """The least expected value of the case's one objective, at a level of service. Calling it gives the problem."""

    case: Case
    service: tuple[Service, ...]
    view: View | None = None
    frozen: tuple[tuple[int, int], ...] = ()
    """Variables that are settled, each with its option."""

    def __call__(self) -> "Narrowed":
        key = (self.case.digest, self.service, self.view)
        built: dict[tuple, Problem] = vars(_THREAD).setdefault("built", {})
        if key not in built:
            if len(built) >= 4:
                del built[next(iter(built))]
            study = build_study(self.case, self.view)
            objectives = [*study.objectives, *(service.objective for service in self.service)]
            rules = [*study.rules, *(service.rule(study) for service in self.service)]
            built[key] = Problem(replace(study, objectives=objectives, rules=rules), self.case.spec.search.engine)
        return Narrowed(built[key], self.frozen)

    def best(self, starts: Sequence[np.ndarray], evaluations: int, seed: int, jobs: int = 1) -> np.ndarray:
        """Never worse than the best of `starts`, whose settled variables are overruled."""
        problem, algorithm = self(), registry.algorithm("auto")
        designs = np.array([*starts, problem.space.safe], dtype=DESIGN) * problem.free
        designs = designs[problem.ranked(designs)]
        if evaluations and problem.space.sizes.max(initial=1) > 1:
            search = Search(self, algorithm, algorithm.settings(), seed, evaluations, starts=designs)
            designs = np.concatenate([designs[:1], optimise(search, jobs)[:1]])
        return problem.trimmed(designs[problem.ranked(designs)[0]], evaluations // 2) + problem.settled


class Narrowed:
    """A problem with only its first objective, in which a settled variable has the one option 0."""

    objective_count, ranking = 1, None

    def __init__(self, whole: Problem, frozen: Sequence[tuple[int, int]]) -> None:
        self.whole, space = whole, whole.space
        self.free, self.settled = np.ones(len(space.sizes), dtype=bool), np.zeros(len(space.sizes), DESIGN)
        for variable, option in frozen:
            self.free[variable], self.settled[variable] = False, option
        sizes, price = np.where(self.free, space.sizes, 1), space.price * self.free[:, None]
        self.space = replace(space, sizes=sizes, price=price, safe=space.safe * self.free)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.whole, name)

    @property
    def guide(self) -> Guide | None:
        return _NarrowedGuide(self, self.whole.guide) if self.whole.guide else None

    def evaluate(self, designs: np.ndarray, ceiling: np.ndarray | None = None) -> Scores:
        scores = self.whole.evaluate(designs + self.settled, ceiling)
        # The fast engine knows how near it is to the case's limits, but not to the level of service.
        unsure = self.whole.engine != "epanet" and self.whole.objective_count > 1
        doubtful = scores.doubtful | (unsure & (scores.violation == 0))
        return scores._replace(objectives=scores.objectives[:, :1].copy(), doubtful=doubtful)

    def confirm(self, designs: np.ndarray) -> Scores:
        scores = self.whole.confirm(designs + self.settled)
        return scores._replace(objectives=scores.objectives[:, :1].copy())

    def ranked(self, designs: np.ndarray) -> np.ndarray:
        """The rows, best first."""
        scores = self.confirm(designs)
        return np.lexsort((scores.objectives[:, 0], scores.violation))

    def trimmed(self, design: np.ndarray, evaluations: int) -> np.ndarray:
        """Step single variables down while that is better, so that no plan loses by a work that it does not need."""

        def score(candidate: np.ndarray) -> tuple[float, float]:
            scores = self.confirm(candidate[None])
            return float(scores.violation[0]), float(scores.objectives[0, 0])

        best, variable, unchanged = score(design), 0, 0
        while evaluations > 0 and unchanged < len(design):
            candidate = design.copy()
            candidate[variable] -= 1
            evaluations -= bool(design[variable])
            if design[variable] and (found := score(candidate)) < best:
                design, best, unchanged = candidate, found, 0
            else:
                variable, unchanged = (variable + 1) % len(design), unchanged + 1
        return design


class _NarrowedGuide:
    def __init__(self, problem: Narrowed, whole: Guide) -> None:
        self.problem, self.whole = problem, whole

    def sketch(self, rng: np.random.Generator, near: np.ndarray | None) -> np.ndarray | None:
        design = self.whole.sketch(rng, None if near is None else near + self.problem.settled)
        return None if design is None else design * self.problem.free

    def response(self, rng: np.random.Generator, design: np.ndarray, reach: int) -> Response | None:
        found = self.whole.response(rng, design + self.problem.settled, reach)
        if found is None:
            return None
        kept = self.problem.free[found.variable]
        changes = {name: getattr(found, name)[kept] for name in ("variable", "option", "effects", "coupling")}
        # What the other objectives would fine is a limit here.
        return found._replace(objectives=found.objectives[kept, :1], fines=found.fines[:, :1], evenness=None, **changes)


def _slots(study: Study) -> Iterator[list[tuple]]:
    """For each variable, names that say what it decides and where, whatever the view and the kind of plan."""
    seen: Counter[tuple] = Counter()
    for variable in study.variables:
        last = variable.options[-1]
        setting = last.setting if last and variable.decision != "rehabilitate" else ""
        names = [
            (variable.decision, setting, part.element, variable.stage, study.tree.branches[branch].id)
            for part in variable.parts
            for branch in variable.taken
        ]
        seen.update(names)
        yield [(*name, seen[name]) for name in names]


def carried(source: Study, design: np.ndarray, target: Study, otherwise: np.ndarray) -> np.ndarray:
    """The same choices as a design of `target`: the largest where several merge, and `otherwise` where none is made."""
    chosen = {
        slot: variable.options[option]
        for variable, option, slots in zip(source.variables, design.tolist(), _slots(source), strict=True)
        for slot in slots
    }
    result = otherwise.astype(DESIGN)
    for index, (variable, slots) in enumerate(zip(target.variables, _slots(target), strict=True)):
        options = list(variable.options)
        if found := [options.index(o) for o in {chosen[slot] for slot in slots if slot in chosen} if o in options]:
            result[index] = max(found)
    return result
