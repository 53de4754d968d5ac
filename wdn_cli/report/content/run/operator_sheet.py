"""The operator's sheet: how to run the pumps and valves, and what the tanks then do."""

import numpy as np

from wdn_cli.case.units import DAY, HOUR
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.report.content import operation, words
from wdn_cli.report.content.blocks import Row, Section, Table, table

KEY = "operation"
_MOST_SPELLS = 6


def operator_sheet(solved: BranchResults, instructions: Table | None, feasible: bool) -> Section | None:
    """For the first branch, which is all that `solved` has. `instructions` are the design's choices of operation."""
    study = solved.study
    names = [condition.name for condition in study.conditions]
    periods = [it for it in operation.periods(solved, 0) if not study.conditions[names.index(it.name)].event]
    if instructions is None and not (periods and study.decides_daily_pumping):
        return None
    paragraph = f"This is how to run the network{' in stage 1' * (len(study.tree.years) > 1)}."
    paragraph = paragraph if feasible else "These settings break a limit, and are shown only so that you can see why."
    tables = {"Settings": instructions} if instructions else {}
    # The period that counts for most of the day is the ordinary one.
    period = max(periods, key=lambda period: study.hours[names.index(period.name)], default=None)
    if period:
        place = names.index(period.name)
        condition = study.conditions[place]
        paragraph += (
            f" The run times and levels are EPANET's, over {condition.duration / HOUR:g} h from "
            f"{operation.clock(study, condition, 0)}{f' in the condition {condition.name}' * (len(names) > 1)}."
        )
        found = {"Run times": _run_times(solved, place), "Tanks": _levels(solved, place)}
        tables |= {title: listing for title, listing in found.items() if listing.rows}
    if study.model.network.controlled.any():
        paragraph += " Whatever has no setting here keeps the controls of the network file."
    return Section(KEY, "Operator's sheet", [paragraph], tables, period.charts if period else [], tables_first=True)


def _run_times(solved: BranchResults, state: int) -> Table:
    study, results = solved.study, solved.results
    condition, moments = study.conditions[state], slice(*results.start[state : state + 2])
    time, hours = results.time[moments], results.share[moments] * condition.duration / HOUR
    rows: list[Row] = []
    sums = np.zeros(3)
    for column, link in enumerate(study.model.network.pumps):
        if not solved.built[state, link]:
            continue
        flow, energy = solved.duty[0][moments, column], solved.power[moments, column] * hours
        edges = np.diff(np.r_[0, (flow[:-1] > 0).astype(int), 0])
        spells = [
            "\N{EN DASH}".join(operation.clock(study, condition, second) for second in spell)
            for spell in zip(time[edges > 0], time[edges < 0], strict=True)
        ]
        running = float(hours[flow > 0].sum())
        when = ", ".join(spells) if len(spells) <= _MOST_SPELLS and condition.duration <= DAY else "see the chart"
        when = "never" if not spells else "throughout" if np.isclose(running, hours.sum()) else when
        volume = study.units.own(float(flow @ hours) * HOUR, "volume")
        amounts = np.array([volume, energy.sum(), energy @ operation.prices(solved, state)[:, column]])
        sums += amounts
        cells = (words.number(running, 3), f"{len(spells):,}", *(words.number(value, 3) for value in amounts))
        rows.append((operation.pump_name(solved, link), when, *cells))
    cost = words.heading("Energy cost", study.spec.economics.currency)
    numbers = ("Hours", "Runs", f"Pumped ({words.unit(study, 'volume')})", "Energy (kWh)", cost)
    total = ("Total", "", "", "", *(words.number(value, 3) for value in sums)) if len(rows) > 1 else None
    note = "The demand charge is not included." * bool(study.tariff.demand_charge)
    return table(("Pump", "Running, by the clock"), numbers, rows, total, note)


def _levels(solved: BranchResults, state: int) -> Table:
    study, network = solved.study, solved.study.model.network
    levels = solved.pressure[slice(*solved.results.start[state : state + 2])] / study.units.factor("length")
    rows = []
    for tank in operation.built_tanks(solved, state):
        level, full = levels[:, tank], study.units.own(network.tanks[tank].max_level, "length")
        rows.append((network.nodes[tank], *(f"{v:.2f}" for v in (level[0], level.min(), level.max(), level[-1], full))))
    titles = ("At the start", "Lowest", "Highest", "At the end", "Full")
    return table(["Tank"], [words.heading(title, words.unit(study, "length")) for title in titles], rows)
