"""All that the report shows of one design."""

from dataclasses import dataclass, replace

import numpy as np

from wdn_cli.analysis.explanation.projects import projects_of
from wdn_cli.evaluation.assessment import Assessment, Assessor, BranchResult
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.report.content import operation, words
from wdn_cli.report.content.blocks import Chart, Row, Series, Table, rounded, table
from wdn_cli.report.content.maps import MOST_VIEWS, Map, Mapper
from wdn_cli.report.content.works import COST_TITLES, WorksList, WorksLister

MOST_VIOLATIONS, MOST_BARS, MOST_SCENARIOS = 12, 20, 250
BY_KIND = "cost-by-kind"
_MAP_CELLS = 400_000
"""Nodes and links over all the maps of one design."""


@dataclass(frozen=True)
class BranchHydraulics:
    """A branch's map, pump duties and extended periods."""

    map: Map
    duties: Table | None
    periods: list[operation.Period]


@dataclass(frozen=True)
class BranchDetail:
    """What a design builds and achieves in one branch."""

    works: WorksList
    figures: Row
    """As `DetailBuilder.measures` names them."""
    fails: bool
    site: BranchHydraulics | None


@dataclass(frozen=True)
class DesignDetail:
    """One design's branches, violations and costs."""

    branches: list[BranchDetail]
    violations: list[str]
    cost: str
    """In a sentence."""
    charts: list[Chart]
    scenarios: Table | None


class DetailBuilder:
    """Solves designs with EPANET, and makes the detail of each."""

    def __init__(self, assessor: Assessor) -> None:
        study = assessor.study
        self.study, self.assessor = study, assessor
        self.mapper, self.lister = Mapper(study), WorksLister(study)
        self.currency = study.spec.economics.currency
        self.service = [o for o in study.objectives if o.name not in ("cost", "carbon") and o.metric.needs != "search"]
        self.margin = all(objective.metric.dimension != "pressure" for objective in self.service)
        embodied = any(np.any(part.carbon) for variable in study.variables for part in variable.parts)
        self.waives = self.mapper.waives
        self.carbon = embodied or bool(study.spec.economics.grid_emissions)
        self.measures: list[tuple[str, str]] = [
            ("Cost", self.currency),
            *[("Carbon", words.CARBON)] * self.carbon,
            *((words.title_of(objective), words.unit_of(objective, study)) for objective in self.service),
            *[("Minimum surplus" + " where not waived" * self.waives, study.units.pressure)] * self.margin,
        ]
        """The title and unit of each number that a branch or a scenario shows."""
        nodes, links, branches = len(self.mapper.nodes), len(self.mapper.links), len(study.tree.branches)
        spare = (_MAP_CELLS // branches - links) // nodes - 1
        self.views = min(len(study.conditions), MOST_VIEWS, max(spare, 0)) * (len(study.conditions) > 1)
        self.cells = links + nodes * (self.views + 1)
        self.mapped = min(branches, max(_MAP_CELLS // self.cells, 1))
        """How many branches get a map, from the first on."""

    def estimated_seconds(self) -> float:
        """Seconds for one design on a typical core, estimated from counts so that it is the same on every machine."""
        study, branches = self.study, len(self.study.tree.branches)
        sampled = study.spec.limits.min_robustness is not None
        sampled |= any(objective.metric.needs == "sampling" for objective in study.objectives)
        solves = study.moments * (branches * (1 + (len(study.samples) if sampled else 0)) + self.mapped)
        parts = sum(len(variable.parts) for variable in study.variables)
        listing = 6e-6 * len(study.capital_costs.items) + 1.5e-5 * parts + 5e-7 * self.cells * self.mapped
        return 2e-3 + 6e-4 * branches + listing + self.assessor.evaluator.solver.estimated_seconds * solves

    def detail(self, design: np.ndarray, known: Assessment | None = None) -> tuple[DesignDetail, Assessment]:
        assessment = known or self.assessor.assess(design)
        marks = self.lister.marks(design, projects_of(self.study, design))
        lists = [
            self.lister.listing(result, float(self.assessor.rates.start[result.stage - 1]), marks)
            for result in assessment.branches
        ]
        sites, surplus = self._sites(design, assessment.branches, lists)
        failing = {(violation.stage, violation.branch) for violation in assessment.violations}
        branches = [
            BranchDetail(
                lists[place],
                self._figures(result.metrics, result.objectives, surplus[place]),
                (result.stage, result.id) in failing,
                sites[place] if place < len(sites) else None,
            )
            for place, result in enumerate(assessment.branches)
        ]
        violations = [violation.message for violation in assessment.violations[:MOST_VIOLATIONS]]
        if (more := len(assessment.violations) - MOST_VIOLATIONS) > 0:
            violations.append(f"And {more:,} more; `wdnopt evaluate --json` lists them.")
        charts = [chart for chart in (self._by_kind(assessment), self._by_scenario(assessment)) if chart]
        return DesignDetail(
            branches, violations, self._cost(assessment), charts, self._scenarios(assessment, surplus)
        ), assessment

    def _sites(
        self, design: np.ndarray, results: list[BranchResult], lists: list[WorksList]
    ) -> tuple[list[BranchHydraulics], np.ndarray]:
        """Also gives [branch] the minimum surplus of the nodes that are not waived; NaN where that is not known."""
        sites: list[BranchHydraulics] = []
        surplus = np.array([np.nan if self.waives else result.metrics["min_surplus"] for result in results])
        for solved in self.assessor.evaluator.solved(design, np.arange(self.mapped)):
            for pair, drawn in enumerate(self.mapper.maps(solved, results, [site.map for site in sites], self.views)):
                named = replace(drawn, labels=lists[len(sites)].labels)
                sites.append(BranchHydraulics(named, operation.duties(solved, pair), operation.periods(solved, pair)))
            if self.waives:
                surplus[solved.branches] = self._surplus(solved)
        return sites, surplus

    def _surplus(self, solved: BranchResults) -> np.ndarray:
        spare = solved.over_time(solved.results.head - self.study.limits.target[solved.rows], np.fmin)
        spare = np.where(self.mapper.waived(solved.branches), np.nan, spare).reshape(len(spare), -1)
        return np.fmin.reduce(spare, axis=1) / self.study.units.factor("pressure")

    def _figures(self, metrics: dict[str, float], objectives: dict[str, float], surplus: float) -> Row:
        others = [
            *[metrics["carbon"]] * self.carbon,
            *(objectives[objective.name] for objective in self.service),
            *[round(float(surplus), self.mapper.decimals)] * self.margin,
        ]
        return (words.money(metrics["cost"]), *map(words.number, others))

    def _cost(self, assessment: Assessment) -> str:
        """Empty if it would only repeat the price of the works."""
        years, rate = self.study.tree.years.sum(), self.study.spec.economics.discount_rate
        annual = self.study.spec.economics.annual
        if not (years or annual) or not np.isfinite(cost := assessment.metrics["cost"]) or not cost:
            return ""
        basis = f"in present value at {words.percent(rate)} a year" if rate else "not discounted"
        whole = f"{self._money(cost)} " + ("a year" if annual else f"over {words.years(years)}, {basis}")
        if len(assessment.scenarios) == 1:
            return f"The whole plan costs {whole}."
        least, *_, most = sorted(assessment.scenarios, key=lambda scenario: scenario.metrics["cost"])
        if np.isclose(least.metrics["cost"], most.metrics["cost"]):
            return f"The whole plan costs {whole}, in every scenario."
        low, high = (
            f"{self._money(s.metrics['cost'])} in the scenario {self.study.tree.name_of(s.name)}" for s in (least, most)
        )
        return f"The whole plan is expected to cost {whole}: from {low} to {high}."

    def _money(self, value: float) -> str:
        return words.amount(words.money(value), self.currency)

    def _stacked(self, key: str, title: str, categories: list[str], costs: np.ndarray) -> Chart:
        """From [category, stage]."""
        series = [Series(words.stage_name(self.study, n), column.round(2)) for n, column in enumerate(costs.T)]
        axis = words.capital(words.cost_basis(self.study) or "cost")
        return Chart(key, "bars", title, words.heading(axis, self.currency), "", series, categories)

    def _by_kind(self, assessment: Assessment) -> Chart | None:
        kinds = list(dict.fromkeys(kind for branch in assessment.branches for kind in branch.costs))
        costs = np.zeros((len(kinds), len(self.study.tree.years)))
        for branch in assessment.branches:
            for kind, cost in branch.costs.items():
                costs[kinds.index(kind), branch.stage - 1] += branch.probability * cost
        if np.count_nonzero(costs) < 2 or not np.isfinite(costs).all():
            return None
        title = "Expected cost by kind" if len(assessment.scenarios) > 1 else "Cost by kind"
        return self._stacked(BY_KIND, title, [COST_TITLES.get(kind, words.capital(kind)) for kind in kinds], costs)

    def _by_scenario(self, assessment: Assessment) -> Chart | None:
        scenarios = assessment.scenarios
        costs = np.array([[stage["cost"] for stage in scenario.stages] for scenario in scenarios])
        totals = costs.sum(axis=1)
        if not np.isfinite(totals).all() or np.isclose(totals.min(), totals.max()):
            return None
        if len(scenarios) <= MOST_BARS:
            names = [f"{self.study.tree.name_of(it.name)} ({words.percent(it.probability)})" for it in scenarios]
            return self._stacked("cost-by-scenario", "Cost by scenario", names, costs)
        order = np.argsort(totals, kind="stable")
        chance = 100 * np.r_[0, np.cumsum(self.study.tree.probabilities[order])]
        series = [Series("Cost", rounded(totals[np.r_[order[0], order]]), rounded(chance, 4))]
        axes = words.heading("Cost", self.currency), "Probability of costing no more (%)"
        return Chart("cost-by-scenario", "steps", f"Cost over the {len(scenarios):,} scenarios", *axes, series)

    def _scenarios(self, assessment: Assessment, surplus: np.ndarray) -> Table | None:
        if len(scenarios := assessment.scenarios) == 1:
            return None
        tree = self.study.tree
        rows = [
            (tree.name_of(it.name), words.percent(it.probability), *self._figures(it.metrics, it.objectives, least))
            for it, least in zip(scenarios[:MOST_SCENARIOS], surplus[tree.paths].min(axis=1), strict=False)
        ]
        note = f"The first {MOST_SCENARIOS} of {len(scenarios):,}; `wdnopt evaluate --json` gives them all."
        numbers = ["Probability", *(words.heading(*measure) for measure in self.measures)]
        return table(["Scenario"], numbers, rows, note=note * (len(scenarios) > MOST_SCENARIOS))
