"""Compares the adaptive plan with a first stage alone, a fixed plan and perfect foresight.

Every search starts from the plans that it has to beat, so the orderings that hold by construction hold here too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import joblib
import numpy as np

from wdn_cli.analysis.findings import Flexibility, Strategy
from wdn_cli.analysis.flexibility.searches import LeastCostSearch, Service
from wdn_cli.analysis.flexibility.transfer import transferred
from wdn_cli.case.faults import InputError
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.evaluation.cash_flow import CashFlow
from wdn_cli.evaluation.evaluator import VIOLATION
from wdn_cli.evaluation.metrics import CALCULATIONS
from wdn_cli.evaluation.objectives import by_scenario
from wdn_cli.planning.study import Study, View
from wdn_cli.results.run import Run
from wdn_cli.runner.problem import Problem
from wdn_cli.search.workers import workers

LABELS = {
    "adaptive": "Adaptive plan",
    "first_stage": "First stage alone, reinforced later",
    "fixed": "One fixed plan for all futures",
    "foresight": "Perfect foresight",
}
_LEAST_EVALUATIONS, _LONGEST_DEFAULT = 100, 60.0
"""For one search: designs, and estimated seconds on one core."""


@dataclass(frozen=True)
class Plans:
    """The plans that were found, as designs of the case with `plan: adaptive`."""

    study: Study
    designs: dict[str, np.ndarray]


@dataclass(frozen=True)
class _Outcome:
    """A plan's first-stage capital and whole cost, by scenario. The cost is NaN where a limit is broken."""

    today: np.ndarray
    costs: np.ndarray


def flexibility(
    run: Run,
    row: int,
    evaluations: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    on_step: Callable[[str], object] = lambda _: None,
) -> tuple[Flexibility, Plans]:
    """`evaluations` is for each search of the whole tree. `on_step` is called with each search's name as it starts."""
    given, design = run.study, run.designs[row]
    if len(given.tree.branches) == 1:
        remedy = "add future.stages with a tree or growth to the case, and run it again"
        raise InputError.at(run.folder, f"this case has one stage and one future, so nothing can adapt; {remedy}")
    if not run.feasible[row]:
        remedy = "relax a limit or search for longer"
        raise InputError.at(run.folder, f"design {run.ids[row]} is not feasible, so it is no plan to compare; {remedy}")
    metric = "penalised_cost" if any(o.metric.name == "penalised_cost" for o in given.objectives) else "cost"
    case = given.case.changed(f"objectives=[{metric}]", "future.plan=adaptive")
    search = LeastCostSearch(case, _service(given, design))
    problem = search().whole
    study, seed = problem.study, given.spec.search.seed if seed is None else seed
    affordable = min(run.info.get("evaluations", 0), _LONGEST_DEFAULT / problem.estimated_seconds)
    evaluations = evaluations or max(int(float(f"{affordable:.2g}")), _LEAST_EVALUATIONS)

    start = transferred(given, design, study, problem.space.safe)
    plans = _plans(search, start, evaluations, seed, jobs, on_step)
    outcomes = {name: _outcome(problem, plan) for name, plan in plans.items()}
    on_step(f"{LABELS['foresight']}: {len(study.tree.scenarios):,} searches")
    outcomes["foresight"] = _foresight(search, list(plans.values()), list(outcomes.values()), evaluations, seed, jobs)

    probabilities = study.tree.probabilities
    strategies = [_strategy(name, outcomes, probabilities) for name in LABELS]
    findings = Flexibility(
        design=run.ids[row],
        design_cost=float(_outcome(problem, start).costs @ probabilities),
        metric=metric,
        unit=study.spec.economics.currency,
        held=[_describe(service, study) for service in search.service],
        scenarios=study.tree.scenarios,
        probabilities=probabilities.tolist(),
        strategies=strategies,
        value_of_information=float((outcomes["adaptive"].costs - outcomes["foresight"].costs) @ probabilities),
        evaluations=evaluations,
        seed=seed,
    )
    return findings, Plans(study, plans)


def _service(study: Study, design: np.ndarray) -> tuple[Service, ...]:
    """The design's worst branch in each objective of service. A cheaper plan that serves worse would prove nothing."""
    wanted = [objective for objective in study.objectives if not CALCULATIONS[objective.metric.name].account]
    columns = Assessor(study).evaluator.score(design[None], study.capital_costs.account(design[None])[2])
    found = (
        Service(o.metric.name, o.column[1], float(o.sign * (o.sign * columns[o.column]).max()), o.threshold)
        for o in wanted
    )
    return tuple(dict.fromkeys(found))


def _describe(service: Service, study: Study) -> str:
    objective = service.objective
    bound = f"{service.bound / objective.scale(study) + 0.0:.4g} {objective.unit(study)}".rstrip()
    return f"{service.metric} at {'least' if objective.metric.maximise else 'most'} {bound} in every branch"


def _plans(
    search: LeastCostSearch, start: np.ndarray, evaluations: int, seed: int, jobs: int, on_step: Callable[[str], object]
) -> dict[str, np.ndarray]:
    study = search().whole.study

    def within(other: LeastCostSearch, starts: list[np.ndarray], count: int = evaluations) -> np.ndarray:
        """The best of another search, as an adaptive design; the first start fills in what it leaves open."""
        part = other().whole
        found = other.best([transferred(study, s, part.study, part.space.safe) for s in starts], count, seed, jobs)
        return transferred(part.study, found, study, starts[0])

    def works_today(design: np.ndarray) -> tuple[tuple[int, int], ...]:
        return tuple((n, int(design[n])) for n, v in enumerate(study.variables) if v.stage == 0 and v.lasts)

    fixed_plan, alone = (
        replace(search, case=search.case.changed("future.plan=fixed")),
        replace(search, view=View(stages=1)),
    )
    on_step(LABELS["fixed"])
    fixed = within(fixed_plan, [start])
    on_step(LABELS["first_stage"])
    first = within(alone, [start, fixed])
    first = replace(search, frozen=works_today(first)).best([first, fixed], evaluations, seed, jobs)
    on_step(LABELS["adaptive"])
    adaptive = search.best([start, fixed, first], evaluations, seed, jobs)

    # The adaptive plan has had the most search. The others start again from it, and it takes any better result.
    on_step("Each again, from the adaptive plan")
    fixed = within(fixed_plan, [fixed, adaptive], evaluations // 2)
    first = within(alone, [first, adaptive, fixed])
    first = replace(search, frozen=works_today(first)).best([first, adaptive, fixed], evaluations // 2, seed + 1, jobs)
    return {"adaptive": search.best([adaptive, fixed, first], 0, seed), "first_stage": first, "fixed": fixed}


def _outcome(problem: Problem, design: np.ndarray) -> _Outcome:
    study = problem.study
    money, carbon, keys = study.capital_costs.account(design[None])
    cash_flow = CashFlow(study, problem.rates, design[None], money, carbon, problem.judge.score(design[None], keys))
    broken = cash_flow.column(VIOLATION)[0].sum(axis=1) > 0
    for constraint in study.design_constraints:
        breach = ~((constraint.bound - constraint.observe(cash_flow)[0]) * constraint.weight <= 0)
        by_branch = constraint.name in ("min_robustness", *(objective.name for objective in study.objectives))
        broken |= breach[study.tree.paths].any(axis=1) if by_branch else breach.any()
    costs = np.where(broken, np.nan, by_scenario(study.objectives[0], cash_flow)[0])
    return _Outcome(cash_flow.spent[0, :, 0], costs)


def _foresight(
    search: LeastCostSearch, plans: list[np.ndarray], outcomes: list[_Outcome], evaluations: int, seed: int, jobs: int
) -> _Outcome:
    scenarios = np.arange(len(search().whole.study.tree.scenarios))
    if len(scenarios) > 1:  # Otherwise the future is known, and the adaptive plan has foresight already.
        with workers(min(jobs, len(scenarios))) as parallel:
            found = list(
                parallel(joblib.delayed(_with_certainty)(search, int(s), plans, evaluations, seed) for s in scenarios)
            )
        outcomes = [*outcomes, _Outcome(*np.array(found).T)]
    best = np.nanargmin([outcome.costs for outcome in outcomes], axis=0)
    today, costs = np.array([(outcome.today, outcome.costs) for outcome in outcomes])[best, :, scenarios].T
    # A strided array is summed in another order, and equal costs would then differ in their last digit.
    return _Outcome(today.copy(), costs.copy())


def _with_certainty(
    search: LeastCostSearch, scenario: int, plans: list[np.ndarray], evaluations: int, seed: int
) -> tuple[float, float]:
    """Today's spending and the cost, were this scenario certain. Each variable gets as much search as in the tree."""
    study, certain = search().whole.study, replace(search, view=View(scenario))
    problem = certain().whole
    count = max(
        evaluations * len(problem.study.variables) // len(study.variables), min(evaluations, _LEAST_EVALUATIONS)
    )
    starts = [transferred(study, plan, problem.study, problem.space.safe) for plan in plans]
    outcome = _outcome(problem, certain.best(starts, count, seed))
    return float(outcome.today[0]), float(outcome.costs[0])


def _strategy(name: str, outcomes: dict[str, _Outcome], probabilities: np.ndarray) -> Strategy:
    def known(value: float) -> float | None:
        return float(value) if np.isfinite(value) else None

    own, adaptive = outcomes[name], outcomes["adaptive"]
    return Strategy(
        name=name,
        label=LABELS[name],
        today=known(own.today @ probabilities),
        expected=known(own.costs @ probabilities),
        costs=list(map(known, own.costs)),
        regrets=list(map(known, own.costs - outcomes["foresight"].costs)),
        extra_today=known((adaptive.today - own.today) @ probabilities),
        saving=known((own.costs - adaptive.costs) @ probabilities),
    )
