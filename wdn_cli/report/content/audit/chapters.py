"""The chapters of an audit's report. Each gives one finding, its maps and the worst few rows of its table."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from wdn_cli.analysis.audit.findings import GUIDE_GRADIENT, Audit, BranchAudit
from wdn_cli.analysis.audit.outages import Outage
from wdn_cli.analysis.audit.service import is_ordinary
from wdn_cli.report.content import words
from wdn_cli.report.content.audit import themes
from wdn_cli.report.content.audit.themes import Theme
from wdn_cli.report.content.blocks import KeyFigure, Section, Table, table, target

MOST_ROWS, _MOST_MAPS = 10, 6


@dataclass(frozen=True)
class Chapter:
    """A section with its finding. The finding is empty where the chapter has nothing to put in the summary."""

    section: Section
    link: str
    """Its name in the navigation."""
    finding: str = ""
    fails: bool = False
    figure: KeyFigure | None = None
    map_title: str = ""
    themes: list[Theme] = field(default_factory=list)


def shown(audit: Audit, value: float, dimension: str, digits: int = 3) -> str:
    return words.number(value / audit.study.units.factor(dimension), digits)


def amount(audit: Audit, value: float, dimension: str) -> str:
    return words.amount(shown(audit, value, dimension), words.unit(audit.study, dimension))


def heading(audit: Audit, title: str, dimension: str) -> str:
    return words.heading(title, words.unit(audit.study, dimension))


def future_name(audit: Audit, at: BranchAudit) -> str:
    tree, growth = audit.study.tree, audit.study.spec.future.growth
    branch = tree.branches[at.branch]
    steps = branch.steps if growth and growth.outcomes > 1 else branch.events
    year = f"Year {tree.starts[branch.stage] + tree.years[branch.stage]:g}"
    return ", ".join(filter(None, [year, "/".join(steps)]))


def themed(audit: Audit, theme: Callable[[Audit, BranchAudit, str], Theme]) -> list[Theme]:
    """For today, and for the studied futures with the highest demand."""
    futures = sorted((at for at in audit.futures if at.contingencies), key=lambda at: -at.service.demand)[:_MOST_MAPS]
    return [theme(audit, audit.today, "Today"), *(theme(audit, at, future_name(audit, at)) for at in futures)]


def rest(count: int, file: str) -> str:
    return f"The first {MOST_ROWS} of {count:,}; {file} has them all." if count > MOST_ROWS else ""


def counted(count: int, noun: str, one: str, several: str, of: int | None = None) -> str:
    """A subject with its verb, such as "1 of 20 pipes has"."""
    subject = words.count(count, noun) if of is None else f"{count:,} of {words.count(of, noun)}"
    return f"{subject} {verb(count, one, several)}"


def verb(count: int, one: str, several: str) -> str:
    return one if count == 1 else several


def pressures(audit: Audit) -> Chapter:
    study, service, names = audit.study, audit.today.service, audit.study.model.base.nodes
    limited = np.flatnonzero(~np.isnan(service.limit))
    order = limited[np.argsort(np.nan_to_num(service.pressure - service.limit, nan=-np.inf)[limited], kind="stable")]
    below, cut_off = int(service.below_limit.sum()), int(np.isnan(service.pressure[limited]).sum())
    finding = f"All {words.count(len(limited), 'node')} with a limit keep their minimum pressure."
    if below:
        finding = f"{counted(below, 'node', 'falls', 'fall', len(limited))} below the minimum pressure"
        finding += f"; {cut_off:,} of them {verb(cut_off, 'is', 'are')} cut off at some time." if cut_off else "."
    events = np.array([not is_ordinary(condition) for condition in study.conditions])
    if in_events := int((service.below_limit & events[service.condition]).sum()):
        finding += f" For {in_events:,} of them the worst condition is a fire or a failure."
    text = finding
    if len(limited) > cut_off:
        low, high = int(order[cut_off]), int(limited[np.nanargmax(service.highest_pressure[limited])])
        least, limit = (amount(audit, pressure[low], "pressure") for pressure in (service.pressure, service.limit))
        if service.pressure[low] >= 0:
            text += f" The least margin is at node {names[low]}, with {least} against a limit of {limit}."
        else:
            text += " A pressure below zero means that the network cannot deliver that load at all."
        text += (
            f" The highest pressure is {amount(audit, service.highest_pressure[high], 'pressure')}, at node "
            f"{names[high]}."
        )
    worst = order[:MOST_ROWS].tolist()
    rows = [
        (
            names[node],
            study.conditions[service.condition[node]].name * (len(study.conditions) > 1),
            _pressure(audit, service.pressure[node]),
            shown(audit, service.limit[node], "pressure"),
        )
        for node in worst
    ]
    numbers = heading(audit, "Lowest pressure", "pressure"), heading(audit, "Limit", "pressure")
    note = f"{below:,} are below their limit; pressures.csv has every junction." * (below > MOST_ROWS)
    lowest = table(("Node", "Condition"), numbers, rows, note=note, targets=(target(nodes=[n]) for n in worst))
    section = Section("pressure", "Pressures", [text], {"The nodes with the least margin": lowest} if rows else {})
    figure = KeyFigure("Low pressure", f"{below:,}", verb(below, "node", "nodes"), f"of {len(limited):,} with a limit")
    return Chapter(section, "Pressures", finding * bool(len(limited)), below > 0, figure, "Pressures today")


def _pressure(audit: Audit, value: float) -> str:
    """A demand-driven solve can give minus hundreds of metres, which no real network would have."""
    return "cut off" if math.isnan(value) else "below zero" if value < 0 else shown(audit, value, "pressure")


def pipes(audit: Audit) -> Chapter:
    service, base = audit.today.service, audit.study.model.base
    strained, flowing = int(audit.strained(service).sum()), np.flatnonzero(~np.isnan(service.velocity))
    fast, steep = (
        int((service.velocity > audit.velocity_limit(service)).sum()),
        int((service.gradient > GUIDE_GRADIENT).sum()),
    )
    use = np.fmax(service.velocity / audit.velocity_limit(service), service.gradient / GUIDE_GRADIENT)
    worst = flowing[np.argsort(-use[flowing], kind="stable")][:MOST_ROWS].tolist()
    parts = [
        f"{counted(n, 'pipe', 'has', 'have')} too high a {what}"
        for what, n in (("velocity", fast), ("head loss", steep))
        if n
    ]
    finding = f"{' and '.join(parts)}." if parts else "No pipe has too high a velocity or head loss."
    rows = [
        (
            base.links[link],
            shown(audit, base.diameter[link], "diameter"),
            shown(audit, base.length[link], "length"),
            shown(audit, service.velocity[link], "velocity"),
            words.number(1000 * service.gradient[link], 3),
        )
        for link in worst
    ]
    numbers = [heading(audit, title, title.lower()) for title in ("Diameter", "Length", "Velocity")]
    numbers.append(words.heading("Head loss", themes.gradient_unit(audit)))
    note = f"{strained:,} are above a limit; velocities.csv has every pipe." * (strained > MOST_ROWS)
    loaded = table(("Pipe",), numbers, rows, note=note, targets=(target([link]) for link in worst))
    text = f"{finding} The figures are the highest without a fire or a failure. A high head loss marks a bottleneck."
    section = Section("pipes", "Velocities and head losses", [text], {"The most loaded pipes": loaded} if rows else {})
    figure = KeyFigure(
        "Overloaded", f"{strained:,}", verb(strained, "pipe", "pipes"), f"of {len(flowing):,} in service"
    )
    return Chapter(
        section, "Pipes", finding, strained > 0, figure, "Velocity and head loss", themed(audit, themes.pipes)
    )


def moment(audit: Audit) -> str:
    """When fires and outages are studied."""
    study, first = audit.study, audit.study.conditions[0]
    if not study.spec.conditions or first.name == "base":
        return "at the start of the model's run" if first.duration else "at the model's demands"
    return f"{'at the start of' if first.duration else 'in'} the condition {first.name}"


def hydrant_noun(audit: Audit) -> str:
    return "junction" if len(audit.fire.hydrants) == audit.study.model.base.is_junction.sum() else "hydrant"


def fire_flow(audit: Audit) -> Chapter:
    found, names = audit.today.contingencies, audit.study.model.network.nodes
    assert found
    noun = hydrant_noun(audit)
    short, count = len(found.short), len(found.fires)
    required = {audit.fire.required(fire.node) for fire in found.fires}
    wanted = amount(audit, min(required), "flow") if len(required) == 1 else "the required flow"
    keeping = f"{wanted} at {amount(audit, audit.fire.pressure, 'pressure')} in a fire"
    finding = (
        f"{short:,} of {words.count(count, noun)} cannot give {keeping}."
        if short
        else f"Every {noun} can give {keeping}."
    )
    paragraphs = [
        f"{finding} The available fire flow is the greatest extra flow at a junction, {moment(audit)}, at which it "
        "keeps that pressure, and so does every consumer that had it without the fire. The limiting node is the first "
        "to fall to that pressure."
    ]
    elsewhere = Counter(fire.limiting_node for fire in found.short if fire.limiting_node != fire.node)
    for node, limited in elsewhere.most_common(1):
        if limited > 2:
            paragraphs.append(f"Node {names[node]} alone limits {limited:,} of the {noun}s that fall short.")
    if dry := sum(fire.flow == 0 for fire in found.fires):
        paragraphs.append(f"The table leaves out {words.count(dry, noun)} without that pressure even before a fire.")
    if unsolved := sum(math.isnan(fire.flow) for fire in found.fires):
        paragraphs.append(f"EPANET could not solve the fire at {words.count(unsolved, noun)}.")
    ranked = sorted(
        (it for it in found.fires if it.flow > 0), key=lambda it: it.flow / (audit.fire.required(it.node) or 1)
    )
    rows = [
        (
            names[fire.node],
            names[fire.limiting_node] if fire.limiting_node >= 0 else words.NOTHING,
            shown(audit, fire.flow, "flow"),
            shown(audit, audit.fire.required(fire.node), "flow"),
        )
        for fire in ranked[:MOST_ROWS]
    ]
    numbers = heading(audit, "Available flow", "flow"), heading(audit, "Required", "flow")
    places = (target(nodes=[fire.node]) for fire in ranked[:MOST_ROWS])
    weakest = table(
        (words.capital(noun), "Limiting node"), numbers, rows, note=rest(len(ranked), "fire_flow.csv"), targets=places
    )
    section = Section("fire", "Fire flow", paragraphs, {f"The weakest {noun}s": weakest} if rows else {})
    figure = KeyFigure("Too little fire flow", f"{short:,}", verb(short, noun, f"{noun}s"), f"of {count:,}")
    return Chapter(
        section, "Fire flow", finding, short > 0, figure, "Available fire flow", themed(audit, themes.fire_flow)
    )


def outages(audit: Audit) -> Chapter:
    found, base = audit.today.contingencies, audit.study.model.base
    assert found
    stopping, weakening = found.interrupting, found.weakening
    finding = "No single pipe out of service interrupts the supply."
    if stopping:
        lost = stopping[0].undelivered - found.intact.undelivered
        finding = (
            f"{counted(len(stopping), 'pipe', 'interrupts', 'interrupt', len(found.outages))} the supply when out of "
            f"service. The worst is pipe {base.links[stopping[0].pipe]}, with "
            f"{words.percent(lost / (found.demand or 1))} of all demand."
        )
    if weakening:
        others = counted(len(weakening), "other pipe" if stopping else "pipe", "causes", "cause")
        finding += f" {others} low pressures when out of service."
    how = "cut off or, for lack of pressure, not delivered" if audit.study.model.network.wagner else "cut off"
    paragraphs = [
        f"{finding} Each pipe is closed alone, {moment(audit)}. Undelivered demand is what is then {how}. Tanks count "
        "as sources, however little they hold."
    ]
    if found.intact.undelivered > 0:
        paragraphs.append(
            f"With every pipe in service, {amount(audit, found.intact.undelivered, 'flow')} is undelivered already."
        )
    if unsolved := sum(math.isnan(outage.undelivered) for outage in found.outages):
        paragraphs.append(f"EPANET could not solve {words.count(unsolved, 'outage')}; they are last in outages.csv.")
    ranked = {
        "The pipes that interrupt the most demand": stopping,
        "The pipes that cause the most low pressures": weakening,
    }
    section = Section(
        "outages",
        "Pipes out of service",
        paragraphs,
        {title: _outage_table(audit, some) for title, some in ranked.items() if some},
    )
    critical = len(stopping) + len(weakening)
    figure = KeyFigure(
        "Critical if closed", f"{critical:,}", verb(critical, "pipe", "pipes"), f"of {len(found.outages):,}"
    )
    return Chapter(
        section,
        "Outages",
        finding,
        critical > 0,
        figure,
        "The effect of closing each pipe",
        themed(audit, themes.outages),
    )


def _outage_table(audit: Audit, ranked: Sequence[Outage]) -> Table:
    base, worst = audit.study.model.base, ranked[:MOST_ROWS]
    loses, cuts = any(it.undelivered for it in worst), any(it.cut_off for it in worst)
    rows = [
        (
            base.links[it.pipe],
            shown(audit, base.diameter[it.pipe], "diameter"),
            shown(audit, it.undelivered, "flow") * loses,
            f"{it.cut_off:,}" * cuts,
            f"{it.newly_below_limit:,}",
        )
        for it in worst
    ]
    sizes = heading(audit, "Diameter", "diameter"), heading(audit, "Undelivered demand", "flow")
    numbers = (*sizes, "Consumers cut off", "Further nodes below their limit")
    return table(
        ("Pipe",), numbers, rows, note=rest(len(ranked), "outages.csv"), targets=(target([it.pipe]) for it in worst)
    )
