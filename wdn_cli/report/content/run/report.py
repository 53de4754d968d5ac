"""Everything that the report on a run says, in any format."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from wdn_cli.analysis.convergence import convergence_of
from wdn_cli.analysis.explanation.cost_drivers import CostDrivers
from wdn_cli.analysis.explanation.explanation import Explanation
from wdn_cli.analysis.findings import read_flexibility, read_robustness
from wdn_cli.analysis.selection import Filters
from wdn_cli.case.future import District
from wdn_cli.evaluation.assessment import Assessment
from wdn_cli.evaluation.waived import past_their_curves
from wdn_cli.planning.study import Study
from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import Section, Table
from wdn_cli.report.content.maps import Drawing
from wdn_cli.report.content.run import convergence, provenance
from wdn_cli.report.content.run.advice import Advice, Adviser
from wdn_cli.report.content.run.before_after import Comparison
from wdn_cli.report.content.run.cost_drivers import drivers_section, find_drivers
from wdn_cli.report.content.run.detail import DesignDetail, DetailBuilder
from wdn_cli.report.content.run.findings import flexibility_section, robustness_section
from wdn_cli.report.content.run.front import Front, Shortlist
from wdn_cli.report.content.run.operator_sheet import operator_sheet
from wdn_cli.report.content.run.projects import reasons_section, untried
from wdn_cli.report.content.waivers import waivers_section
from wdn_cli.results.run import Run

_DETAIL_SECONDS, _SHORTLIST_SECONDS = 1.2, 10.0
"""Estimated seconds for the detail of designs in general, and of the shortlisted."""
_MOST_BYTES = 6_000_000
"""For the detail of all designs. plotly and the largest front add 7 MB at most."""


@dataclass(frozen=True)
class TreeBranch:
    """A branch of the tree, whatever the design."""

    id: str
    title: str
    """The id as a reader sees it."""
    name: str
    stage: int
    """Counted from 0."""
    parent: int
    probability: float
    chance: str
    change: str


@dataclass(frozen=True)
class RunContent:
    """All the text, tables, charts and maps of the report on one run."""

    title: str
    scope: list[str]
    warnings: list[str]
    advice: Advice
    front: Front
    shortlist: Table
    glossary: list[tuple[str, str]]
    stages: list[str]
    tree: list[TreeBranch]
    tree_note: str
    featured: int
    """The branch that is shown first."""
    measures: list[tuple[str, str]]
    conditions: list[str]
    drawing: Drawing
    widest: float
    """The diameter that gets the widest line."""
    detail: DesignDetail
    """The detail of the leading design."""
    detailed: list[str]
    """The ids of the designs that are given in full."""
    explanation: list[Section]
    """On the leading design. They follow the recommendation."""
    sections: list[Section]
    commands: list[tuple[str, str]]
    left_out: list[str]
    versions: str


def run_content(
    run: Run,
    designs: Sequence[str] = (),
    filters: Filters | None = None,
    detail: int | None = None,
    keep: Callable[[str, DesignDetail], int] = lambda design, detail: 0,
    known: Explanation | None = None,
) -> RunContent:
    """The first of `designs` leads in place of the best compromise. `detail` is how many designs to give in full.

    `keep` receives the id and the detail of each such design, and returns the bytes that all of them take so far.
    `known` is used if it explains the leading design, so that this is not worked out twice.
    """
    study, tree = run.study, run.study.tree
    shortlist = Shortlist(run, filters or Filters(), [run.row(design) for design in designs])
    robustness, flexibility = read_robustness(run), read_flexibility(run)
    explanation = (
        known
        if known and (known.design == run.designs[shortlist.lead]).all()
        else Explanation.of(run, shortlist.lead, detail is not None)
    )
    builder = DetailBuilder(explanation.assessor)
    leading, assessment = builder.detail(explanation.design, explanation.assessment)
    detailed, size = [shortlist.lead], keep(run.ids[shortlist.lead], leading)
    estimated_seconds = builder.estimated_seconds()
    for row in chain(shortlist.labels, shortlist.others()):
        budget = _SHORTLIST_SECONDS if row in shortlist.labels else _DETAIL_SECONDS
        fits = min(budget / estimated_seconds, _MOST_BYTES / max(size, 1) * len(detailed))
        if row not in shortlist.asked and len(detailed) + 1 > (detail or fits):
            break
        if row not in detailed:
            detailed.append(row)
            size = keep(run.ids[row], builder.detail(run.designs[row])[0])
    advice, front = Adviser(shortlist, builder, leading, assessment).advice(), shortlist.front(detailed)
    sections = [
        *filter(None, [waivers_section(study, assessment.waived)]),
        *([robustness_section(robustness, shortlist)] if robustness else []),
        *([flexibility_section(flexibility, tree)] if flexibility else []),
        provenance.search_section(run),
    ]
    spent = np.array([outcome.works.cost for outcome in leading.branches])[tree.paths].sum(axis=1)
    # The scenario that builds most is shown first; of equals, the one with the least pressure surplus.
    spare = [scenario.metrics["min_surplus"] for scenario in assessment.scenarios]
    featured = int(tree.paths[np.lexsort((spare, -spent.round()))[0], -1])
    featured = next((place for place, outcome in enumerate(leading.branches) if outcome.fails), featured)
    featured = featured if featured < builder.mapped else 0
    comparison = Comparison(explanation) if explanation.has_before else None
    drivers = find_drivers(run, shortlist.lead, explanation)
    site = leading.branches[featured].site
    explained = [
        comparison.section(builder.mapper, featured, site.map) if comparison and site else None,
        reasons_section(explanation, assessment, builder.lister),
        drivers_section(study, drivers),
        operator_sheet(
            explanation.assessor.solve(explanation.design, 0), leading.branches[0].works.operation, advice.feasible
        ),
    ]
    if comparison and advice.feasible:
        advice = replace(advice, figures=[*advice.figures, *comparison.savings()])
    diameters = np.concatenate([outcome.site.map.diameters for outcome in leading.branches if outcome.site])
    return RunContent(
        title=study.spec.name or "Water distribution plan",
        scope=provenance.scope(study),
        warnings=list(_warnings(run, shortlist.lead, assessment)),
        advice=advice,
        front=front,
        shortlist=shortlist.table(),
        glossary=[(words.title_of(objective), objective.metric.summary) for objective in study.objectives],
        stages=[words.stage_name(study, stage) for stage in range(len(tree.years))],
        tree=list(_tree_branches(study)),
        tree_note=_tree_note(study),
        featured=featured,
        measures=builder.measures,
        conditions=[condition.name for condition in study.conditions],
        drawing=builder.mapper.drawing(),
        widest=float(np.quantile(diameters[diameters > 0], 0.98)) if diameters.any() else 1.0,
        detail=leading,
        detailed=[run.ids[row] for row in detailed],
        explanation=[section for section in explained if section],
        sections=sections,
        commands=provenance.commands(run, advice.design),
        left_out=[*_left_out(run, builder, len(detailed), len(front.ids)), *_unexplained(explanation, drivers)],
        versions=provenance.versions(run),
    )


def _warnings(run: Run, row: int, assessment: Assessment) -> Iterator[str]:
    if run.info["status"] != "finished":
        yield "The search was interrupted, so these are only the best designs that it had found so far."
    elif convergence_of(run).settled is False and (following := convergence.next_run(run, ".", "../next")):
        yield f"{convergence.verdict(run)} {following[0]}, from the run folder: `{following[1]}`"
    yield from (f"{words.capital(warning)}." for warning in past_their_curves(run.study))
    saved = {name: run.objectives[name][row] for name in assessment.objectives}
    changed = [
        name
        for name, value in assessment.objectives.items()
        if np.isfinite(saved[name]) and not np.isclose(value, saved[name], rtol=1e-3, atol=1e-3)
    ]
    if changed:
        yield (
            f"Solved again, design {run.ids[row]} does not give the {words.joined(changed)} of pareto.csv. "
            "The run folder or wdnopt has changed since the run; repeat the run before relying on this report."
        )


def _tree_branches(study: Study) -> Iterator[TreeBranch]:
    tree = study.tree
    for branch, weight in zip(tree.branches, tree.weights.tolist(), strict=True):
        title, parent = tree.name_of(branch.id), tree.branches[branch.parent]
        steps, earlier = (branch.steps, parent.steps) if title == branch.id else (branch.events, parent.events)
        name = ", ".join(steps[len(earlier) if branch.stage else 0 :]) or ("Continues" if branch.stage else "Now")
        born = int((branch.born == branch.stage).sum()) if branch.stage else 0
        change = f"{words.count(born, 'node')} added" * bool(born)
        yield TreeBranch(branch.id, title, name, branch.stage, branch.parent, weight, words.percent(weight), change)


def _tree_note(study: Study) -> str:
    note = (
        "Each branch shows the probability of reaching it, what is built when it starts, and its own stage's whole cost"
    )
    economics = study.spec.economics
    note += (
        " as a part of the annual cost."
        if economics.annual
        else " in present value."
        if economics.discount_rate
        else "."
    )
    note += " Service is judged at the end of the stage."
    if growth := study.spec.future.growth:
        parts: dict[str, District] = {"elsewhere " * bool(growth.districts): growth}
        parts = {f"in {name} ": district for name, district in growth.districts.items()} | parts
        note += "".join(
            f" Demand {where}grows by {_rates(study, part)}." for where, part in parts.items() if part.rates
        )
    return note


def _rates(study: Study, district: District) -> str:
    rates = [f"{rate.value:g}%" for rate in district.percent] or [
        words.amount(f"{rate.value:g}", rate.unit or words.unit(study, "flow")) for rate in district.add
    ]
    outcomes = words.joined((f"{rate} (g{place + 1})" for place, rate in enumerate(rates)), len(rates))
    return f"{f'one of {outcomes}' if len(rates) > 1 else rates[0]} a year{' at each node' * bool(district.add)}"


def _unexplained(explanation: Explanation, drivers: CostDrivers | None) -> Iterator[str]:
    yield from untried(explanation)
    if drivers and not drivers.complete:
        yield (
            "To keep the run short, the search for what drives the cost stopped before it had tried everything. "
            "Other limits may bind too, and easing a limit may save more."
        )


def _left_out(run: Run, builder: DetailBuilder, detailed: int, plotted: int) -> Iterator[str]:
    study, total = run.study, len(run.ids)
    if detailed < total:
        yield (
            f"To stay small and quick, report.html has the detail of {detailed:,} of the {total:,} designs: the "
            "shortlisted first, then others spread over the front. `wdnopt report . --design ID` shows any other, and "
            f"`wdnopt report . --detail {total}` all of them."
        )
    if plotted < total:
        yield f"The front shows {plotted:,} of the {total:,} designs; pareto.csv has them all."
    export = "`wdnopt export` writes every branch and condition as an EPANET file."
    if builder.mapped < len(study.tree.branches):
        yield f"Only the first {builder.mapped:,} of the {len(study.tree.branches):,} branches have a map. {export}"
    if len(study.conditions) > max(builder.views, 1):
        alone = f", and the {builder.views} most critical on their own" * bool(builder.views)
        yield f"The maps show each node's worst of all {len(study.conditions):,} conditions{alone}. {export}"
