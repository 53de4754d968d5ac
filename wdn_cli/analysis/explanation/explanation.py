"""The explanation of one design, worked out when it is first asked for and within a limit on time."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from wdn_cli.analysis.explanation.cost_drivers import CostDrivers, DriverSearch
from wdn_cli.analysis.explanation.projects import PlannedWork, Project, projects_of
from wdn_cli.analysis.explanation.reasons import Reason, reasons_for
from wdn_cli.analysis.explanation.trials import Trial, Trials
from wdn_cli.evaluation.assessment import Assessment, Assessor
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import as_is_design
from wdn_cli.results.run import Run

_REASON_SECONDS, _DRIVER_SECONDS = (3.0, 20.0), (5.0, 10.0)
"""Estimated, after a short search and after a long one. Neither task tries more designs than the search did."""
_SHARE = 0.1
"""Between those bounds, each task may take this share of the time to solve all the designs that the search tried."""


class Explanation:
    """What the report and the export both say about one design."""

    def __init__(
        self, study: Study, design: np.ndarray, most_trials: float = math.inf, all_reasons: bool = False
    ) -> None:
        """With `all_reasons`, every work is tried, however long that takes."""
        self.all_reasons = all_reasons
        self.study, self.design, self.most_trials = study, design, most_trials

    @classmethod
    def of(cls, run: Run, row: int, all_reasons: bool = False) -> "Explanation":
        return cls(run.study, run.designs[row], run.info.get("evaluations", 0), all_reasons)

    @cached_property
    def has_before(self) -> bool:
        """Whether there is a network to compare with. One that is mostly still to be built is none."""
        variables = self.study.variables
        unbuilt = {part.link for v in variables if v.pipe_work and v.as_is is None for part in v.parts}
        exists = 2 * len(unbuilt) < self.study.model.base.is_pipe.sum() and any(v.as_is is not None for v in variables)
        return bool(exists) and bool((as_is_design(variables) != self.design).any())

    @cached_property
    def assessor(self) -> Assessor:
        return Assessor(self.study)

    @cached_property
    def assessment(self) -> Assessment:
        return self.assessor.assess(self.design)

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
        affordable = self._budget(trials, _REASON_SECONDS, 1)
        return reasons_for(trials, self.design, self.projects, lambda: self.all_reasons or affordable())

    def drivers(self, objective: Objective) -> CostDrivers:
        """For a feasible design, and an objective of money."""
        trials = Trials(self.assessor, self.trials)
        return DriverSearch(trials, objective, partial(self._budget, trials, _DRIVER_SECONDS)).run(self.design)

    def _budget(self, trials: Trials, bounds: tuple[float, float], tasks: int) -> Callable[[], bool]:
        """Whether the first of `tasks`, which share the time that is left, may try another design."""
        whole = trials.branch_seconds * len(self.study.tree.branches)
        seconds = float(np.clip(_SHARE * self.most_trials * whole, *bounds))
        last = trials.seconds + (seconds - trials.seconds) / tasks
        most = trials.count + (self.most_trials - trials.count) / tasks
        return lambda: trials.seconds < last and trials.count < most and whole < seconds
