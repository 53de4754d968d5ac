"""Each scenario's own optimum, which `cost_with_regret` is measured from."""

import joblib
import numpy as np

from wdn_cli.case.faults import Fault, InputError
from wdn_cli.planning.study import Study, View
from wdn_cli.runner.problem import ProblemFactory
from wdn_cli.runner.setup import default_evaluations, optimise, search_for, with_budget
from wdn_cli.search.workers import workers


def needs_optima(study: Study) -> bool:
    return any(objective.metric.needs == "search" for objective in study.objectives)


def scenario_optima(study: Study, jobs: int) -> tuple[float, ...]:
    """The least cost of each scenario, were it certain. Together the searches get the case's budget once more."""
    names = study.tree.scenarios
    case = study.case.changed("objectives=[cost]", "search.algorithm=auto")
    factories = [ProblemFactory(case, case.spec.search.engine, View(scenario)) for scenario in range(len(names))]
    processes = min(jobs, len(names))
    with workers(processes) as parallel:
        optima = list(parallel(joblib.delayed(_least_cost)(factory, len(names), processes) for factory in factories))
    if unmet := [name for name, cost in zip(names, optima, strict=True) if np.isnan(cost)]:
        message = f"regret needs each scenario's optimum, but no feasible design was found for {unmet[0]}"
        raise InputError([Fault(study.case.where("objectives"), f"{message}; relax a limit or search for longer")])
    return tuple(optima)


def _least_cost(factory: ProblemFactory, scenarios: int, processes: int) -> float:
    problem, keys = factory(), factory.case.spec.search
    designs = problem.space.safe[None]
    if len(problem.space.sizes):
        evaluations = max(int(keys.evaluations or default_evaluations(problem)) // scenarios, 200)
        seconds = keys.seconds and keys.seconds * processes / scenarios
        designs = optimise(with_budget(search_for(factory), evaluations, seconds))
    scores = problem.confirm(designs[:1])
    return float(scores.objectives[0, 0]) if scores.violation[0] == 0 else np.nan
