"""How the tanks and pumps of one branch run."""

from dataclasses import dataclass

import numpy as np

from wdn_cli.case.units import DAY, HOUR
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.events import worst_moment, worst_of
from wdn_cli.planning.conditions import Condition
from wdn_cli.planning.study import Study
from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import Chart, Series, Table, rounded, table

MOST_PERIODS, MOST_TANKS, MOST_PUMPS, MOST_DUTIES, MOST_MOMENTS = 6, 16, 30, 24, 300


@dataclass(frozen=True)
class Period:
    """Levels and running hours in one extended period."""

    name: str
    charts: list[Chart]
    note: str


def periods(solved: BranchResults, pair: int) -> list[Period]:
    extended = [place for place, condition in enumerate(solved.study.conditions) if condition.duration]
    found = (_period(solved, pair, place, len(extended)) for place in extended[:MOST_PERIODS])
    return [period for period in found if period]


def _period(solved: BranchResults, pair: int, place: int, of: int) -> Period | None:
    study, results, network = solved.study, solved.results, solved.study.model.network
    condition, state = study.conditions[place], pair * solved.shape[1] + place
    moments, span, worst = np.arange(*results.start[state : state + 2]), (0.0, condition.duration / HOUR), ""
    if condition.event:
        moments, worst = moments[worst_of(solved, state).run], f"The event {worst_moment(solved, state).message}. "
        span = (results.time[moments[0]] / HOUR, results.time[moments[-1]] / HOUR)
    tanks = built_tanks(solved, state)
    pumps = [(column, link) for column, link in enumerate(network.pumps) if solved.built[state, link]]
    if len(moments) < 2 or not (tanks or pumps):
        return Period(condition.name, [], worst.rstrip()) if worst else None
    hours = results.time[moments] / HOUR
    suffix, charts = f", {condition.name}" * (len(study.conditions) > 1), []
    axis = f"Hours from {clock(study, condition, 0)}"
    if tanks:
        shown = np.unique(np.linspace(0, len(moments) - 1, MOST_MOMENTS).round().astype(int))
        levels = (solved.pressure[np.ix_(moments[shown], tanks[:MOST_TANKS])] / study.units.factor("length")).round(3)
        series = [
            Series(f"Tank {network.nodes[tank]}", hours[shown].round(3), level)
            for tank, level in zip(tanks, levels.T, strict=False)
        ]
        level = f"Level ({words.unit(study, 'length')})"
        tariff = _tariff(solved, state, hours) if pumps and not condition.event else None
        title = f"Tank levels{' against the tariff' * bool(tariff)}{suffix}"
        charts.append(Chart(f"tanks-{place + 1}", "lines", title, axis, level, series, (), span, tariff))
    if pumps:
        spans = [_spans(pump_name(solved, k), hours, solved.duty[0][moments, n] > 0) for n, k in pumps[:MOST_PUMPS]]
        names = [series.name for series in spans]
        charts.append(Chart(f"pumps-{place + 1}", "spans", f"When pumps run{suffix}", axis, "", spans, names, span))
    counts = {
        "extended periods": (MOST_PERIODS, of),
        "tanks": (MOST_TANKS, len(tanks)),
        "pumps": (MOST_PUMPS, len(pumps)),
    }
    cut = words.joined(f"{most} of the {count:,} {noun}" for noun, (most, count) in counts.items() if count > most)
    note = worst + (cut and f"The first {cut} are drawn; `wdnopt export` gives them all.")
    return Period(condition.name, charts, note.rstrip())


def clock(study: Study, condition: Condition, second: float) -> str:
    """The time of day that long after the condition's start."""
    minutes = round((study.model.network.times.clock + condition.start + second) / 60) % round(DAY / 60)
    return f"{minutes // 60:02}:{minutes % 60:02}"


def prices(solved: BranchResults, state: int) -> np.ndarray:
    """[moment, pump] the price of a kWh."""
    network, results = solved.study.model.network, solved.results.of(state)
    condition = np.full(len(results.time), state % solved.shape[1])
    found = solved.study.tariff.prices(network, condition, results.time, results.share)
    return np.broadcast_to(found, (len(results.time), len(network.pumps)))


def _tariff(solved: BranchResults, state: int, hours: np.ndarray) -> Series | None:
    """None if the price never changes. The last moment has no length, so the price before it is drawn to the end."""
    each = prices(solved, state)[:-1]
    price = each.mean(axis=1).round(6)
    if not np.ptp(price):
        return None
    changes = np.flatnonzero(np.diff(price, prepend=np.nan))
    title = "Mean price of a kWh" if np.ptp(each, axis=1).any() else "Price of a kWh"
    name = words.heading(title, solved.study.spec.economics.currency)
    return Series(name, np.append(hours[changes], hours[-1]).round(3), np.append(price[changes], price[-1]))


def built_tanks(solved: BranchResults, state: int) -> list[int]:
    return [tank for tank in solved.study.model.network.tanks if _is_built(solved, state, tank)]


def pump_name(solved: BranchResults, link: int) -> str:
    model = solved.study.model
    pump = int(model.original[link])
    units = solved.study.pump_units.get(pump, [pump])
    return f"Pump {model.base.links[pump]}" + (f", unit {units.index(link) + 1}" if len(units) > 1 else "")


def _is_built(solved: BranchResults, state: int, tank: int) -> bool:
    study = solved.study
    if tank in study.model.sites:
        return bool(solved.built[state, np.argmax(study.model.network.ends[:, 1] == tank)])
    return bool(study.tree.branches[solved.branches[state // solved.shape[1]]].exists[tank])


def _spans(name: str, hours: np.ndarray, running: np.ndarray) -> Series:
    """The periods in which a pump runs. Its status at one time step holds until the next."""
    edges = np.diff(np.r_[0, running[:-1].astype(int), 0])
    return Series(name, rounded(hours[edges > 0]), rounded(hours[edges < 0]))


def duties(solved: BranchResults, pair: int) -> Table | None:
    """The flow, lift and power of the pumps that run in the steady conditions."""
    study, network = solved.study, solved.study.model.network
    steady = [place for place, condition in enumerate(study.conditions) if not condition.duration]
    if not (network.pumps and steady):
        return None
    (flow, lift), links = solved.duty, list(network.pumps)
    results = solved.results.start[pair * solved.shape[1] + np.array(steady)]
    working = np.argwhere(flow[results] > 0)
    rows = [
        (
            pump_name(solved, links[column]),
            study.conditions[steady[place]].name * (len(study.conditions) > 1),
            words.number(flow[results[place], column] / study.units.factor("flow")),
            words.number(lift[results[place], column] / study.units.factor("head")),
            words.number(solved.power[results[place], column]),
        )
        for place, column in working[:MOST_DUTIES].tolist()
    ]
    numbers = (f"Flow ({words.unit(study, 'flow')})", f"Lift ({words.unit(study, 'head')})", "Power (kW)")
    note = f"The first {MOST_DUTIES} of {len(working):,} duties." * (len(working) > MOST_DUTIES)
    return table(("Pump", "Condition"), numbers, rows, note=note) if rows else None
