"""The CSV tables and the summary of an audit, in the network's units."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wdn_cli.analysis.audit.findings import Audit, BranchAudit
from wdn_cli.case.faults import InputError
from wdn_cli.case.units import HOUR
from wdn_cli.results.files import csv_text

SUMMARY, FUTURES, FORMAT = "audit.json", "futures", 1
Rows = Iterator[list[object]]


def _digits(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")


def _own(audit: Audit, value: float, dimension: str, digits: int = 6) -> float:
    return _digits(value / audit.study.units.factor(dimension), digits)


def _pressures(audit: Audit, at: BranchAudit) -> Rows:
    base, service = audit.study.model.base, at.service
    below = service.below_limit
    for node in np.flatnonzero(base.is_junction & audit.study.tree.branches[at.branch].exists).tolist():
        pressures = (service.pressure[node], service.limit[node], service.highest_pressure[node])
        lowest, limit, highest = (_own(audit, pressure, "pressure") for pressure in pressures)
        condition, age = audit.study.conditions[service.condition[node]].name, _digits(service.age[node] / HOUR, 4)
        yield [base.nodes[node], lowest, limit, bool(below[node]), condition, highest, age]


def _velocities(audit: Audit, at: BranchAudit) -> Rows:
    service, strained = at.service, audit.strained(at.service)
    for link in np.flatnonzero(~np.isnan(service.velocity)).tolist():
        velocity, loss = _own(audit, service.velocity[link], "velocity", 4), _digits(1000 * service.gradient[link], 4)
        yield [audit.study.model.base.links[link], velocity, loss, bool(strained[link])]


def _tank_levels(audit: Audit, at: BranchAudit) -> Rows:
    for tank in at.service.tanks:
        names = audit.study.model.base.nodes[tank.tank], audit.study.conditions[tank.condition].name
        levels = (_own(audit, level, "length") for level in (tank.start, tank.lowest, tank.highest, tank.end))
        yield [*names, *levels, _digits(tank.hours_empty), _digits(tank.hours_full)]


def _pumping(audit: Audit, at: BranchAudit) -> Rows:
    for day in at.service.pumps:
        yield [audit.study.model.network.links[day.pump], _digits(day.hours), _digits(day.energy)]


def _violations(audit: Audit, at: BranchAudit) -> Rows:
    for it in at.service.breaches:
        condition = "" if it.condition is None else audit.study.conditions[it.condition].name
        numbers = (_own(audit, number, it.dimension) for number in (it.value, it.bound))
        yield [it.limit, it.element, condition, *numbers, audit.study.units.names[it.dimension]]


def _fire_flow(audit: Audit, at: BranchAudit) -> Rows:
    names = audit.study.model.network.nodes
    for fire in at.contingencies.fires if at.contingencies else ():
        flow, limiting = _own(audit, fire.flow, "flow", 5), names[fire.limiting_node] * (fire.limiting_node >= 0)
        yield [names[fire.node], flow, limiting, _own(audit, audit.fire.required(fire.node), "flow")]


def _outages(audit: Audit, at: BranchAudit) -> Rows:
    for it in at.contingencies.outages if at.contingencies else ():
        counts = [None] * 3 if math.isnan(it.undelivered) else [it.below_limit, it.newly_below_limit, it.cut_off]
        yield [audit.study.model.base.links[it.pipe], _own(audit, it.undelivered, "flow"), *counts]


_TABLES: dict[str, tuple[str, Callable[[Audit, BranchAudit], Rows]]] = {
    "fire_flow.csv": ("node available_flow limiting_node required_flow", _fire_flow),
    "outages.csv": ("pipe undelivered_demand nodes_below_limit nodes_newly_below_limit consumers_cut_off", _outages),
    "pressures.csv": ("node pressure min_pressure below_limit condition highest_pressure water_age", _pressures),
    "velocities.csv": ("pipe velocity head_loss_per_1000 above_limit", _velocities),
    "tank_levels.csv": ("tank condition start lowest highest end hours_empty hours_full", _tank_levels),
    "pumping.csv": ("pump daily_hours daily_energy", _pumping),
    "violations.csv": ("limit element condition value bound unit", _violations),
}
FILES = (*_TABLES, *(f"{FUTURES}/{name}" for name in _TABLES), SUMMARY)


def audit_files(audit: Audit) -> dict[str, str]:
    """The text of each file, by its path in the folder."""
    files = {}
    for name, (heading, rows) in _TABLES.items():
        files[name] = csv_text([heading.split(), *rows(audit, audit.today)])
        if audit.futures:
            stages = [(at, audit.study.tree.branches[at.branch].stage + 1) for at in audit.futures]
            later = ([*row, stage, at.id] for at, stage in stages for row in rows(audit, at))
            files[f"{FUTURES}/{name}"] = csv_text([[*heading.split(), "stage", "branch"], *later])
    return files | {SUMMARY: json.dumps(_summary(audit), indent=2, allow_nan=False) + "\n"}


def _summary(audit: Audit) -> dict[str, object]:
    study, service, found = audit.study, audit.today.service, audit.today.contingencies
    base, limits = study.model.base, study.limits
    first = limits.bounds["min_pressure"][limits.situation[0, 0], : len(base.nodes)] - base.elevation
    values, counts = np.unique(first[~np.isnan(first)].round(9), return_counts=True)
    return {
        "format": FORMAT,
        "units": {dimension: study.units.names[dimension] for dimension in ("flow", "pressure", "length", "velocity")},
        "min_pressure": _own(audit, values[counts.argmax()] if len(values) else 0.0, "pressure"),
        "fire_pressure": _own(audit, audit.fire.pressure, "pressure"),
        "fire_flow": _own(audit, audit.fire.flow, "flow"),
        "daily_energy_cost": _digits(service.energy_cost) if math.isfinite(service.energy_cost) else None,
        "nodes_below_limit": [base.nodes[node] for node in np.flatnonzero(service.below_limit)],
        "hydrants_below_required": [base.nodes[fire.node] for fire in found.short] if found else [],
        "critical_pipes": [base.links[it.pipe] for it in found.interrupting + found.weakening] if found else [],
    }


@dataclass(frozen=True)
class Shortcomings:
    """What a starter case takes from audit.json. Numbers are in the network's units."""

    min_pressure: float
    fire_pressure: float
    fire_flow: float
    hydrants: tuple[str, ...]
    pipes: tuple[str, ...]


def read_shortcomings(folder: Path) -> Shortcomings:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        if summary["format"] > FORMAT:
            raise InputError.at(folder, "a later wdnopt wrote this audit; upgrade to open it")
        pressure, in_fire, flow = (float(summary[key]) for key in ("min_pressure", "fire_pressure", "fire_flow"))
        hydrants, pipes = (tuple(map(str, summary[key])) for key in ("hydrants_below_required", "critical_pipes"))
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError.at(
            folder, f"this has no readable {SUMMARY}; name the folder that `wdnopt audit` wrote"
        ) from None
    return Shortcomings(pressure, in_fire, flow, hydrants, pipes)
