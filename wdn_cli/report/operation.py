"""How the tanks and pumps of one branch run."""

import numpy as np

from wdn_cli.case.units import HOUR
from wdn_cli.planning.solved import Solved
from wdn_cli.report import words
from wdn_cli.report.blocks import Chart, Series, Table, rounded, table

MOST_PERIODS, MOST_TANKS, MOST_PUMPS, MOST_DUTIES, MOST_MOMENTS = 3, 16, 30, 24, 500


def charts(solved: Solved, pair: int) -> tuple[list[Chart], str]:
    """Levels and running hours in the extended periods, and a note of any that are left out."""
    study, frames, network = solved.study, solved.frames, solved.study.model.network
    periods = [place for place, condition in enumerate(study.conditions) if condition.duration]
    result, cut = [], len(periods) > MOST_PERIODS
    for place in periods[:MOST_PERIODS]:
        condition, state = study.conditions[place], pair * solved.shape[1] + place
        moments = np.arange(*frames.start[state : state + 2])
        if len(moments) < 2:
            continue
        hours, span = frames.time[moments] / HOUR, (0.0, condition.duration / HOUR)
        suffix, axis = f", {condition.name}" * (len(study.conditions) > 1), "Time from the start (h)"
        tanks = [tank for tank in network.tanks if _is_built(solved, state, tank)]
        pumps = [(column, link) for column, link in enumerate(network.pumps) if solved.built[state, link]]
        cut |= len(tanks) > MOST_TANKS or len(pumps) > MOST_PUMPS
        if tanks:
            shown = np.unique(np.linspace(0, len(moments) - 1, MOST_MOMENTS).round().astype(int))
            levels = solved.pressure[moments[shown]] / study.units.factor("length")
            series = [
                Series(network.nodes[n], hours[shown].round(3), levels[:, n].round(3)) for n in tanks[:MOST_TANKS]
            ]
            level = f"Level ({words.unit(study, 'length')})"
            result.append(Chart(f"tanks-{place + 1}", "lines", f"Tank levels{suffix}", axis, level, series, (), span))
        if pumps:
            spans = [_spans(network.links[k], hours, solved.duty[0][moments, n] > 0) for n, k in pumps[:MOST_PUMPS]]
            names = [series.name for series in spans]
            result.append(Chart(f"pumps-{place + 1}", "spans", f"When pumps run{suffix}", axis, "", spans, names, span))
    note = f"Only the first {MOST_PERIODS} extended periods, {MOST_TANKS} tanks and {MOST_PUMPS} pumps are drawn."
    return result, note if cut and result else ""


def _is_built(solved: Solved, state: int, tank: int) -> bool:
    study = solved.study
    if tank in study.model.sites:
        return bool(solved.built[state, np.argmax(study.model.network.ends[:, 1] == tank)])
    return bool(study.tree.branches[solved.branches[state // solved.shape[1]]].exists[tank])


def _spans(name: str, hours: np.ndarray, running: np.ndarray) -> Series:
    """A frame holds until the next one."""
    edges = np.diff(np.r_[0, running[:-1].astype(int), 0])
    return Series(name, rounded(hours[edges > 0]), rounded(hours[edges < 0]))


def duties(solved: Solved, pair: int) -> Table | None:
    """Of the pumps that work in the steady conditions."""
    study, network = solved.study, solved.study.model.network
    steady = [place for place, condition in enumerate(study.conditions) if not condition.duration]
    if not (network.pumps and steady):
        return None
    (flow, lift), links = solved.duty, list(network.pumps)
    frames = solved.frames.start[pair * solved.shape[1] + np.array(steady)]
    working = np.argwhere(flow[frames] > 0)
    rows = [
        (
            network.links[links[column]],
            study.conditions[steady[place]].name * (len(study.conditions) > 1),
            words.number(flow[frames[place], column] / study.units.factor("flow")),
            words.number(lift[frames[place], column] / study.units.factor("head")),
            words.number(solved.power[frames[place], column]),
        )
        for place, column in working[:MOST_DUTIES].tolist()
    ]
    numbers = (f"Flow ({words.unit(study, 'flow')})", f"Lift ({words.unit(study, 'head')})", "Power (kW)")
    note = f"The first {MOST_DUTIES} of {len(working):,} duties." * (len(working) > MOST_DUTIES)
    return table(("Pump", "Condition"), numbers, rows, note=note) if rows else None
