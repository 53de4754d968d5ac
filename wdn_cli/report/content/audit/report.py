"""The whole content of an audit's report."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from importlib import metadata

import numpy as np

from wdn_cli.analysis.audit.findings import GUIDE_GRADIENT, Audit, BranchAudit
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.hydraulics import toolkit
from wdn_cli.planning.limits import SUPPLY
from wdn_cli.report.content import words
from wdn_cli.report.content.audit import chapters, operation, themes
from wdn_cli.report.content.audit.chapters import MOST_ROWS, Chapter, amount, future_name, heading, shown
from wdn_cli.report.content.blocks import KeyFigure, Row, Section, table
from wdn_cli.report.content.maps import MOST_VIEWS, Drawing, LinkClass, Map, Mapper
from wdn_cli.report.content.run.provenance import scope

_MOST_FUTURES = 30
_SUBJECTS = {
    "pressure": "pressure",
    "fire": "fire flow",
    "pipes": "pipe capacity",
    "operation": "storage",
    "limits": "other limits",
}
"""For the headline, by the key of the section."""


@dataclass(frozen=True)
class AuditContent:
    """All that the report of an audit shows."""

    title: str
    scope: list[str]
    warnings: list[str]
    headline: str
    fails: bool
    findings: list[str]
    figures: list[KeyFigure]
    chapters: list[Chapter]
    drawing: Drawing
    maps: dict[str, Map]
    """Of pressure, by the key of the section."""
    conditions: list[str]
    standards: list[tuple[str, str]]
    plan: str
    """What the commands do."""
    commands: list[str]
    versions: str


def audit_content(audit: Audit, assumed: Collection[str], warnings: list[str], commands: list[str]) -> AuditContent:
    """`assumed` names the standards that the user did not give."""
    study, today = audit.study, audit.today
    assert today.solved
    found = today.contingencies
    optional = [
        chapters.pressures(audit),
        chapters.fire_flow(audit) if found and found.fires else None,
        chapters.outages(audit) if found and found.outages else None,
        chapters.pipes(audit),
        operation.tanks_and_pumps(audit),
        operation.water_age(audit),
        _other_limits(audit),
        _futures(audit),
    ]
    parts = [chapter for chapter in optional if chapter]
    unsolved = f"EPANET cannot solve the condition {study.conditions[0].name}, so fires and outages were not studied."
    failing = [_SUBJECTS[part.section.key] for part in parts if part.fails and part.section.key in _SUBJECTS]
    headline = (
        f"Today the network falls short in {words.joined(failing)}" if failing else "Today the network meets its limits"
    )
    later = any(part.fails for part in parts if part.section.key == "futures")
    solved = dict(
        zip(("pressure", "futures"), filter(None, (at.solved for at in (today, *audit.futures))), strict=False)
    )
    return AuditContent(
        title=f"Audit of {study.spec.name}",
        scope=scope(study),
        warnings=warnings + [unsolved] * (not found),
        headline=headline + ", but not in every future" * (later and not failing),
        fails=bool(failing),
        findings=[part.finding for part in parts if part.finding],
        figures=[part.figure for part in parts if part.figure],
        chapters=parts,
        drawing=Mapper(today.solved.study).drawing(),
        maps={key: _pressure_map(results) for key, results in solved.items()},
        conditions=[condition.name for condition in study.conditions],
        standards=_standards(audit, assumed),
        plan=_plan(audit),
        commands=commands,
        versions=f"wdnopt {metadata.version('wdnopt')}, EPANET {toolkit.version()}",
    )


def _pressure_map(solved: BranchResults) -> Map:
    mapper = Mapper(solved.study)
    diameters = (solved.diameter[0, mapper.links] / solved.study.units.factor("diameter")).round(2)
    return Map(diameters, solved.built[0, mapper.links] * LinkClass.EXISTING, next(mapper.views(solved, MOST_VIEWS)))


def _other_limits(audit: Audit) -> Chapter | None:
    """The breaches that the chapter on pressure does not show."""
    study = audit.study
    broken = [it for it in audit.today.service.breaches if it.limit not in ("min_pressure", SUPPLY)]
    if not broken:
        return None
    rows = [
        (
            it.limit,
            it.element,
            study.conditions[it.condition].name if it.condition is not None and len(study.conditions) > 1 else "",
            *("" if math.isnan(value) else amount(audit, value, it.dimension) for value in (it.value, it.bound)),
        )
        for it in broken[:MOST_ROWS]
    ]
    listed = table(
        ("Limit", "Where", "Condition"), ("Value", "Bound"), rows, note=chapters.rest(len(broken), "violations.csv")
    )
    finding = f"Other limits are not met: {words.joined(dict.fromkeys(it.limit for it in broken))}."
    return Chapter(
        Section("limits", "Other limits", [finding], {"The largest violations": listed}), "Other limits", finding, True
    )


def _futures(audit: Audit) -> Chapter | None:
    if not audit.futures:
        return None
    highest = next(at for at in audit.futures if at.solved)
    worst = max(audit.futures, key=lambda at: (int(at.service.below_limit.sum()), at.service.demand))
    now, then = (int(at.service.below_limit.sum()) for at in (audit.today, worst))
    finding = "If nothing is built, no future has more nodes below the minimum pressure."
    if then > now:
        finding = (
            f"If nothing is built, the nodes below the minimum pressure rise from {now:,} to {then:,} in the worst "
            f"future ({future_name(audit, worst)})."
        )
    paragraphs = [f"{finding} Each future is shown at the end of its stage. The folder futures has the full tables."]
    if (studied := sum(bool(at.contingencies) for at in audit.futures)) < len(audit.futures):
        paragraphs.append(
            f"Fires and outages are given for {studied:,} of the {len(audit.futures):,} futures, by highest demand."
        )
    kept = {at.branch for at in sorted(audit.futures, key=lambda at: -at.service.demand)[:_MOST_FUTURES]}
    rows = [_future_row(audit, audit.today), *(_future_row(audit, at) for at in audit.futures if at.branch in kept)]
    numbers = (
        "Probability",
        heading(audit, "Highest demand", "flow"),
        "Nodes with low pressure",
        f"{chapters.hydrant_noun(audit).capitalize()}s with too little fire flow",
        "Critical pipes",
        "Overloaded pipes",
        "Tanks that run empty",
        words.heading("Pumping cost a day", audit.study.spec.economics.currency),
        "Greatest age (h)",
    )
    note = f"The {_MOST_FUTURES} of {len(audit.futures):,} with the highest demand." * (len(kept) < len(audit.futures))
    tables = {"Today and each future": table(("When",), numbers, rows, note=note)}
    section = Section("futures", "If nothing is built", paragraphs, tables)
    fails = any(at.service.breaches or (at.contingencies and at.contingencies.short) for at in audit.futures)
    return Chapter(
        section, "Futures", finding, fails, None, f"Pressures with the highest demand ({future_name(audit, highest)})"
    )


def _future_row(audit: Audit, at: BranchAudit) -> Row:
    service, found, later = at.service, at.contingencies, at is not audit.today
    ages = service.age[service.consumers & ~np.isnan(service.age)]
    return (
        future_name(audit, at) if later else "Today",
        words.percent(audit.study.tree.weights[at.branch]) * (later and len(audit.study.tree.scenarios) > 1),
        shown(audit, service.demand, "flow"),
        f"{service.below_limit.sum():,}",
        f"{len(found.short):,}" if found else words.NOTHING,
        f"{len(found.interrupting) + len(found.weakening):,}" if found else words.NOTHING,
        f"{audit.strained(service).sum():,}",
        f"{len({tank.tank for tank in service.tanks if tank.hours_empty})}" * bool(service.tanks),
        words.money(service.energy_cost) * bool(service.energy_cost and audit.study.extended),
        words.number(ages.max() / 3600, 3) if len(ages) else "",
    )


def _standards(audit: Audit, assumed: Collection[str]) -> list[tuple[str, str]]:
    study, service = audit.study, audit.today.service

    def span(values: np.ndarray, dimension: str) -> str:
        known = values[~np.isnan(values)]
        ends = [amount(audit, end, dimension) for end in (known.min(), known.max())] if len(known) else ["none"]
        return " to ".join(dict.fromkeys(ends))

    required = np.array([audit.fire.required(node) for node in audit.fire.hydrants])
    everywhere = chapters.hydrant_noun(audit) == "junction"
    hours = max(condition.duration for condition in study.conditions) / 3600
    own = f"the model as it is, over {hours:g} h" if hours else "the model as it is, in one steady state"
    named = words.joined(dict.fromkeys(condition.spec.name for condition in study.conditions))
    entries = [
        (
            "Loads",
            own
            if named == "base"
            else f"the {chapters.verb(len(study.spec.conditions), 'condition', 'conditions')} {named}",
            False,
        ),
        (
            "Demand",
            "pressure-driven" if study.model.network.wagner else "demand-driven: drawn in full at any pressure",
            False,
        ),
        ("Minimum pressure", span(service.limit, "pressure"), "min_pressure" in assumed),
        ("Hydrants", "every junction" if everywhere else words.count(len(required), "selected junction"), False),
        ("Required fire flow", span(required, "flow"), "fire_flow" in assumed),
        ("Pressure in a fire", amount(audit, audit.fire.pressure, "pressure"), "fire_pressure" in assumed),
        (
            "Highest velocity",
            span(audit.velocity_limit(service)[study.model.base.is_pipe], "velocity"),
            np.isnan(service.velocity_limit).all(),
        ),
        ("Highest head loss", f"{1000 * GUIDE_GRADIENT:g} {themes.gradient_unit(audit)}", True),
    ]
    return [(name, text + " (a customary value)" * bool(customary)) for name, text, customary in entries]


def _plan(audit: Audit) -> str:
    if audit.study.variables:
        return "The case has works to choose from. This command finds the best of them:"
    return (
        "The first command writes a case that reinforces the mains, for the minimum pressure at the peak and for fires "
        "at the largest consumers that lack fire flow. Put your own prices in it. The second finds the cheapest works."
    )
