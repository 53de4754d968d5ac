"""Compares a case's `published` values with those that wdnopt computes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wdn_cli.case.faults import Fault, InputError, suggest
from wdn_cli.case.load import Case
from wdn_cli.case.published import Published
from wdn_cli.evaluation.assessment import Assessment, Assessor
from wdn_cli.planning.designs import design_table, read_design
from wdn_cli.planning.metrics import METRICS
from wdn_cli.runner.problem import ProblemFactory
from wdn_cli.runner.scenario_optima import needs_optima, scenario_optima
from wdn_cli.runner.setup import default_evaluations, search_for, with_budget
from wdn_cli.search.driver import begin, conclude, rounds

QUICK_SECONDS = 100.0
"""For all the searches of --quick: estimated seconds on one core, if none stopped early. Most stop early."""
_ROUNDING = 1e-9
"""A relative tolerance, because sums of prices are not exact in binary."""


@dataclass(frozen=True)
class ComparedValue:
    """One published value and ours."""

    source: str
    name: str
    published: float
    ours: float
    met: bool
    evaluations: int | None = None
    """What the search took, or None for a design that was given."""
    known_difference: str = ""
    """Why the published value cannot be matched, if ours is no worse than our stated best."""


@dataclass(frozen=True, eq=False)
class Benchmark:
    """A case that has published values."""

    name: str
    case: Case

    @cached_property
    def factory(self) -> ProblemFactory:
        return ProblemFactory(self.case, self.case.spec.search.engine)

    @property
    def targets(self) -> list[Published]:
        """What a search must match or beat."""
        return [entry for entry in self.case.spec.published if not entry.design]

    @cached_property
    def budget(self) -> int:
        """In evaluations and never in time, so that the verdict is the same on any machine."""
        return int(self.case.spec.search.evaluations or default_evaluations(self.factory()))

    @cached_property
    def estimated_seconds(self) -> float:
        """Estimated seconds of its whole search on one core."""
        return (
            self.budget * self.factory().estimated_seconds * (1 + needs_optima(self.factory().study))
            if self.targets
            else 0.0
        )

    @cached_property
    def signs(self) -> dict[str, int]:
        """For each metric and objective, 1 if it is minimised and -1 if it is maximised."""
        metrics = {name: -1 if metric.maximise else 1 for name, metric in METRICS.items() if not metric.needs}
        return metrics | {objective.name: objective.sign for objective in self.factory().study.objectives}

    def validate(self) -> None:
        faults = [
            Fault(
                self.case.where("published", place, "values", name),
                f"this case has no such objective or metric.{suggest(name, self.signs)}",
            )
            for place, entry in enumerate(self.case.spec.published)
            for name in entry.values
            if name not in self.signs
        ]
        if faults:
            raise InputError(faults)

    def compare(self, jobs: int, search: bool = True) -> Iterator[ComparedValue]:
        given = [entry for entry in self.case.spec.published if entry.design]
        factory = self.factory
        if needs_optima(factory().study) and (given or search):
            study = ProblemFactory(self.case.changed("search.time=null"))().study
            factory = replace(factory, optima=scenario_optima(study, jobs))
        assessor = Assessor(factory().study)
        for entry in given:
            file = self.case.files[str(entry.design)]
            design = read_design(factory().study, design_table(file.content, file.shown))
            values = _values(assessor.assess(design))
            for name in entry.values:
                yield self._compared(entry, name, values[name])
        if search and self.targets:
            yield from self._search(factory, assessor, jobs)

    def _search(self, factory: ProblemFactory, assessor: Assessor, jobs: int) -> list[ComparedValue]:
        search = with_budget(search_for(factory), self.budget)
        progress, study = begin(search), factory().study
        scales = {o.name: (place, o.sign * o.scale(study)) for place, o in enumerate(study.objectives)}
        found: dict[int, list[ComparedValue]] = {}

        def nearest(entry: Published, objectives: np.ndarray) -> tuple[int, float]:
            """The row whose worst shortfall in the entry's objectives is least, and that shortfall."""
            gaps = [
                self._shortfall(entry, name, objectives[:, scales[name][0]] / scales[name][1], entry.required[name])
                for name in entry.values
                if name in scales
            ]
            worst = np.max(gaps, axis=0) if gaps else np.zeros(len(objectives))
            return int(worst.argmin()), float(worst.min())

        def assessed(entry: Published, design: np.ndarray) -> list[ComparedValue]:
            assessment = assessor.assess(design)
            values = _values(assessment) if assessment.feasible else dict.fromkeys(entry.values, math.nan)
            return [self._compared(entry, name, values[name], progress.evaluations) for name in entry.values]

        for _ in rounds(search, progress, jobs, lambda: len(found) == len(self.targets)):
            for place, entry in enumerate(self.targets if progress.archive.feasible else []):
                row, gap = nearest(entry, progress.archive.objectives)
                if place not in found and gap <= 0:
                    results = assessed(entry, progress.archive.designs[row])
                    if all(result.met or result.known_difference for result in results):
                        found[place] = results
        if len(found) < len(self.targets):
            designs = conclude(search, progress)[0]
            objectives = factory().confirm(designs).objectives
            for place, entry in enumerate(self.targets):
                if place not in found:
                    found[place] = assessed(entry, designs[nearest(entry, objectives)[0]])
        return [result for place in sorted(found) for result in found[place]]

    def _compared(self, entry: Published, name: str, ours: float, evaluations: int | None = None) -> ComparedValue:
        def meets(target: float) -> bool:
            if entry.design:
                return abs(ours - target) <= _tolerance(entry, name)
            return bool(self._shortfall(entry, name, np.array(ours), target) <= 0)

        met, known = meets(entry.values[name]), entry.known_difference
        reason = known.reason if known and not met and meets(entry.required[name]) else ""
        return ComparedValue(entry.source, name, entry.values[name], ours, met, evaluations, reason)

    def _shortfall(self, entry: Published, name: str, ours: np.ndarray, target: float) -> np.ndarray:
        """By what share of the target ours is worse, beyond the tolerance."""
        return ((ours - target) * self.signs[name] - _tolerance(entry, name)) / (abs(target) or 1)


def _values(assessment: Assessment) -> dict[str, float]:
    return assessment.metrics | assessment.objectives


def _tolerance(entry: Published, name: str) -> float:
    size, given = abs(entry.values[name]), entry.tolerance
    return (given.value * size / 100 if given.unit == "%" else given.value) + _ROUNDING * size


def too_long(benchmarks: list[Benchmark], allowed: float = QUICK_SECONDS) -> list[Benchmark]:
    """Those whose searches do not fit in the allowed seconds, when the shortest go first."""
    ordered = sorted(benchmarks, key=lambda benchmark: benchmark.estimated_seconds)
    return [
        b
        for b, total in zip(ordered, np.cumsum([b.estimated_seconds for b in ordered]), strict=True)
        if total > allowed
    ]
