"""Why each work is needed: what fails if the design is built without it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wdn_cli.analysis.explanation.projects import PlannedWork, Project, price, unbuilt_option
from wdn_cli.analysis.explanation.trials import Failure, Trial, Trials
from wdn_cli.evaluation.objectives import minimised
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import AS_IS, KEEP, Variable

_SAME = 1e-6
"""An objective that changes by less than this share has not changed."""


@dataclass(frozen=True)
class Reason:
    """What happens if one work is left out and all the others are built."""

    required: bool
    """Whether the case does not allow leaving it out. It is then tried one size smaller."""
    smallest: bool = False
    """Whether it is required and has no smaller size, so that nothing was tried."""
    failure: Failure | None = None
    """The worst of the earliest stage that fails; None if every limit still holds."""
    others: int = 0
    """The further elements that fail, in any branch and condition."""
    improves: tuple[Objective, ...] = ()
    """Where nothing fails, the objectives that would be worse."""


def smaller_option(variable: Variable, option: int) -> int | None:
    """The option of most capacity among those that cost less; where options have no price, the one before it."""
    if variable.options[option] in (None, KEEP, AS_IS):
        return None
    prices = [price(variable, other) for other in range(len(variable.options))]
    allowed = [other for other in range(len(prices)) if other not in variable.excluded]
    if max(prices) > min(prices):
        cheaper = [other for other in allowed if prices[other] < prices[option]]
        sized = [other for other in cheaper if variable.options[other] not in (None, KEEP, AS_IS)]
        return max(sized or cheaper, default=None)
    return max((other for other in allowed if other < option), default=None)


def reasons_for(
    trials: Trials, design: np.ndarray, projects: list[Project], affordable: Callable[[], bool]
) -> dict[PlannedWork, Reason]:
    """For a feasible design, while `affordable`: the earliest stage first, and in it the most expensive works."""
    study, reasons = trials.study, {}

    def order(work: PlannedWork) -> tuple[int, float]:
        """A pump that is priced on its duty has no price here, and comes first."""
        cost = sum(price(study.variables[number], design[number]) for number in work.variables)
        return work.first.stage, -(cost or np.inf)

    for work in sorted((work for project in projects for work in project.works), key=order):
        changed, required = _without(study, design, work)
        if changed is None:
            reasons[work] = Reason(required, smallest=True)
        elif affordable():
            reasons[work] = _reason(study, trials.solve(design), trials.solve(changed), required)
    return reasons


def _without(study: Study, design: np.ndarray, work: PlannedWork) -> tuple[np.ndarray | None, bool]:
    """The design without the work. For a work that is required, the design with it one size smaller, if it can be."""
    changed = design.copy()
    for number in work.variables:
        if (option := unbuilt_option(study, study.variables[number])) is not None:
            changed[number] = option
            if study.variables[number].options[option] is None:
                break
    if changed[work.variables[0]] != design[work.variables[0]]:
        return changed, False
    for number in work.variables:
        if (option := smaller_option(study.variables[number], design[number])) is not None:
            changed = design.copy()
            changed[number] = option
            return changed, True
    return None, True


def _reason(study: Study, planned: Trial, trial: Trial, required: bool) -> Reason:
    if not trial.failures:
        ours, theirs = (minimised(study.objectives, it.cash_flow)[0][0] for it in (planned, trial))
        worse = theirs - ours > _SAME * np.abs(ours)
        return Reason(required, improves=tuple(o for o, lost in zip(study.objectives, worse, strict=True) if lost))

    def order(failure: Failure) -> tuple[int, float]:
        stage = len(study.tree.years) if failure.branch is None else study.tree.branches[failure.branch].stage
        return stage, -failure.breach.size

    elements = {failure.place for failure in trial.failures}
    return Reason(required, failure=min(trial.failures, key=order), others=len(elements) - 1)
