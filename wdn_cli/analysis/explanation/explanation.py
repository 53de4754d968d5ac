"""The explanation of one design, worked out when it is first asked for and within a limit on time."""

from collections.abc import Callable
from functools import cached_property, partial

from wdn_cli.analysis.explanation.cost_drivers import CostDrivers, DriverSearch
from wdn_cli.analysis.explanation.projects import PlannedWork, Project, projects_of
from wdn_cli.analysis.explanation.reasons import Reason, reasons_for
from wdn_cli.analysis.explanation.trials import Trial, Trials
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.results.run import Run

REASON_SECONDS, DRIVER_SECONDS = 3.0, 5.0
"""Estimated. Neither task tries more designs than the search did, so a short run stays short."""
_MONEY = ("money", "money a day")


class Explanation:
    """What the report and the export both say about one design of a run."""

    def __init__(self, run: Run, row: int) -> None:
        self.run, self.row, self.study, self.design = run, row, run.study, run.designs[row]

    @cached_property
    def assessor(self) -> Assessor:
        return Assessor(self.study)

    @cached_property
    def trials(self) -> Trials:
        return Trials(self.assessor)

    @cached_property
    def planned(self) -> Trial:
        return self.trials.solve(self.design)

    @cached_property
    def projects(self) -> list[Project]:
        return projects_of(self.study, self.design)

    @cached_property
    def reasons(self) -> dict[PlannedWork, Reason]:
        """Empty for a design that is not feasible. A work is missing if the time did not reach it."""
        if not self.projects or self.planned.failures:
            return {}
        trials = Trials(self.assessor, self.trials)
        return reasons_for(trials, self.design, self.projects, self._budget(trials, REASON_SECONDS, 1))

    @cached_property
    def drivers(self) -> CostDrivers | None:
        """None unless the design is the run's cheapest: in any other, objectives drive the cost as well as limits."""
        objective = next((o for o in self.study.objectives if o.metric.dimension in _MONEY), None)
        if objective is None or self.planned.failures or not self.run.feasible[self.row]:
            return None
        costs = self.run.objectives[objective.name]
        if costs[self.row] > costs[self.run.feasible].min():
            return None
        trials = Trials(self.assessor, self.trials)
        return DriverSearch(trials, objective, partial(self._budget, trials, DRIVER_SECONDS)).run(self.design)

    def _budget(self, trials: Trials, seconds: float, tasks: int) -> Callable[[], bool]:
        """Whether the first of `tasks`, which share what is left of `seconds`, may try another design."""
        last = trials.seconds + (seconds - trials.seconds) / tasks
        most = trials.count + (self.run.info.get("evaluations", 0) - trials.count) / tasks
        whole = trials.branch_seconds * len(self.study.tree.branches)
        return lambda: trials.seconds < last and trials.count < most and whole < seconds
