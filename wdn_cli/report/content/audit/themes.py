"""Maps that colour the nodes or the pipes by one result of an audit."""

from dataclasses import dataclass

import numpy as np

from wdn_cli.analysis.audit.findings import GUIDE_GRADIENT, Audit, BranchAudit
from wdn_cli.case.units import HOUR
from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import rounded
from wdn_cli.report.content.maps import Style

_WORST, _BAD, _FAIR, _GOOD, _BEST = "#8C1D04", "#D55E00", "#E69F00", "#56B4E9", "#0A5A8F"
_LEAST_SHARE, _MUCH = 0.01, 0.1
"""Of all demand: the steps in the colours of outages."""


@dataclass(frozen=True)
class Theme:
    """One result at each of the user's nodes or links."""

    when: str
    on: str
    """`nodes` or `links`."""
    legend: str
    styles: list[Style]
    """The worst first."""
    marked: int
    """How many of the first styles are failures, which are drawn larger."""
    classes: np.ndarray
    """The place in `styles`, or -1 where there is no result."""
    values: list[tuple[str, np.ndarray]]
    """What the pointer shows, by title."""


def _titled(audit: Audit, title: str, values: np.ndarray, dimension: str) -> tuple[str, np.ndarray]:
    own = rounded(values / audit.study.units.factor(dimension))
    return words.heading(title, words.unit(audit.study, dimension)), own


def gradient_unit(audit: Audit) -> str:
    return "m/km" if audit.study.units.metric else "ft/1,000 ft"


def pipes(audit: Audit, at: BranchAudit, when: str) -> Theme:
    service = at.service
    fast, steep = service.velocity / audit.velocity_limit(service), service.gradient / GUIDE_GRADIENT
    tests = [np.isnan(service.velocity), fast > 1, steep > 1, np.fmax(fast, steep) > 0.5]
    styles = [
        Style("Velocity too high", _WORST),
        Style("Head loss too high", _BAD),
        Style("Over half of a limit", _FAIR),
        Style("Less", _GOOD),
    ]
    loss = words.heading("Head loss", gradient_unit(audit)), (1000 * service.gradient).round(2)
    values = [_titled(audit, "Velocity", service.velocity, "velocity"), loss]
    return Theme(when, "links", "Pipes", styles, 2, np.select(tests, [-1, 0, 1, 2], 3), values)


def fire_flow(audit: Audit, at: BranchAudit, when: str) -> Theme:
    assert at.contingencies
    flow, required = np.full((2, len(at.service.pressure)), np.nan)
    for fire in at.contingencies.fires:
        flow[fire.node], required[fire.node] = fire.flow, audit.fire.required(fire.node)
    classes = np.select([np.isnan(flow), flow < required / 2, flow < required, flow < 2 * required], [-1, 0, 1, 2], 3)
    styles = [
        Style("Under half of the required flow", _WORST),
        Style("Under the required flow", _FAIR),
        Style("Up to twice", _GOOD),
        Style("Over twice", _BEST),
    ]
    values = [(title, np.array([float(f"{it:.4g}") for it in own])) for title, own in _flows(audit, flow, required)]
    return Theme(when, "nodes", "Fire flow", styles, 2, classes, values)


def _flows(audit: Audit, available: np.ndarray, required: np.ndarray) -> list[tuple[str, np.ndarray]]:
    factor, unit = audit.study.units.factor("flow"), words.unit(audit.study, "flow")
    return [
        (words.heading("Available", unit), available / factor),
        (words.heading("Required", unit), required / factor),
    ]


def outages(audit: Audit, at: BranchAudit, when: str) -> Theme:
    found = at.contingencies
    assert found
    lost, low = np.full((2, len(at.service.velocity)), np.nan)
    classes = np.full(len(lost), -1)
    for outage in found.outages:
        lost[outage.pipe], low[outage.pipe] = outage.undelivered, outage.newly_below_limit
    classes[~np.isnan(lost)] = 4
    classes[[outage.pipe for outage in found.weakening]] = 2
    for outage in found.interrupting:
        share = (outage.undelivered - found.intact.undelivered) / (found.demand or 1)
        classes[outage.pipe] = 0 if share >= _MUCH else 1 if share >= _LEAST_SHARE else 3
    styles = [
        Style(f"Over {_MUCH:.0%} of demand lost", _WORST),
        Style(f"{_LEAST_SHARE:.0%} to {_MUCH:.0%} lost", _BAD),
        Style("Only low pressures", "#CC79A7"),
        Style(f"Under {_LEAST_SHARE:.0%} lost", _FAIR),
        Style("No effect on service", _GOOD),
    ]
    values = [_titled(audit, "Undelivered demand", lost, "flow"), ("Further nodes below their limit", low)]
    return Theme(when, "links", "Outage", styles, 3, classes, values)


def water_age(audit: Audit, at: BranchAudit, when: str) -> Theme:
    hours = np.where(audit.study.model.base.is_junction, at.service.age / HOUR, np.nan)
    step = float(f"{np.fmax.reduce(hours[at.service.consumers], initial=1) / 4:.2g}")
    edges = [words.number(step * quarter, 3) for quarter in range(4)]
    styles = [
        Style(f"Over {edges[3]} h", _BAD),
        Style(f"{edges[2]} to {edges[3]} h", _FAIR),
        Style(f"{edges[1]} to {edges[2]} h", _GOOD),
        Style(f"Under {edges[1]} h", _BEST),
    ]
    classes = np.where(np.isnan(hours), -1, 3 - np.digitize(hours, step * np.arange(1, 4)))
    return Theme(when, "nodes", "Age", styles, 0, classes, [("Greatest age (h)", hours.round(1))])
