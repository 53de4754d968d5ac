"""The chapters of an audit on tanks, pumps and water age."""

import numpy as np

from wdn_cli.analysis.audit.findings import Audit
from wdn_cli.analysis.audit.service import longest_period
from wdn_cli.case.units import HOUR
from wdn_cli.report.content import words
from wdn_cli.report.content.audit import themes
from wdn_cli.report.content.audit.chapters import MOST_ROWS, Chapter, heading, rest, shown, themed, verb
from wdn_cli.report.content.blocks import KeyFigure, Section, Table, table, target
from wdn_cli.report.content.operation import duties, periods

_STILL_AGEING = 0.9
"""A share of the simulated time. Water of this age has been in the network since about the start."""


def tanks_and_pumps(audit: Audit) -> Chapter | None:
    study, service, solved = audit.study, audit.today.service, audit.today.solved
    assert solved
    drawn = periods(solved, 0)
    tables = {
        "Tanks": _tanks(audit),
        "Pumps": _pumps(audit) if study.extended else None,
        "Pump duties": duties(solved, 0),
    }
    if not any(tables.values()):
        return None
    dry = list(dict.fromkeys(study.model.base.nodes[tank.tank] for tank in service.tanks if tank.hours_empty))
    sentences = [
        f"{verb(len(dry), 'Tank', 'Tanks')} {words.joined(dry)} {verb(len(dry), 'runs', 'run')} empty."
    ] * bool(dry)
    sentences += [f"No tank runs empty in {longest_period(study) / HOUR:g} h."] * bool(service.tanks and not dry)
    figure = None
    if study.extended and (energy := sum(day.energy for day in service.pumps)):
        currency, cost = study.spec.economics.currency, service.energy_cost
        day, year = (words.amount(words.money(cost * days), currency) for days in (1, 365))
        price = f", which costs {day} a day and {year} a year" if cost else "; the model gives it no price"
        sentences.append(f"The pumps use {words.number(energy, 3)} kWh a day{price}.")
        figure = KeyFigure("Pumping", words.number(energy, 3), "kWh a day", f"costing {day} a day" if cost else "")
    steady = "The conditions are steady states, so there are no tank levels, daily pumping or water age."
    paragraphs = [" ".join(sentences) or steady * (not study.extended), *(period.note for period in drawn)]
    charts = [chart for period in drawn for chart in period.charts]
    title = "Tanks and pumps" if service.tanks and service.pumps else "Tanks" if service.tanks else "Pumps"
    section = Section(
        "operation", title, list(filter(None, paragraphs)), {k: v for k, v in tables.items() if v}, charts
    )
    return Chapter(section, title, " ".join(sentences), bool(dry), figure)


def _tanks(audit: Audit) -> Table | None:
    study = audit.study
    ranked = sorted(audit.today.service.tanks, key=lambda tank: (-tank.hours_empty, tank.end - tank.start))
    rows = [
        (
            study.model.base.nodes[tank.tank],
            study.conditions[tank.condition].name * (len(study.conditions) > 1),
            *(shown(audit, round(level, 3), "length") for level in (tank.start, tank.lowest, tank.highest, tank.end)),
            *(words.number(round(hours, 2), 3) for hours in (tank.hours_empty, tank.hours_full)),
        )
        for tank in ranked[:MOST_ROWS]
    ]
    levels = [heading(audit, title, "length") for title in ("At the start", "Lowest", "Highest", "At the end")]
    note = rest(len(ranked), "tank_levels.csv")
    return table(("Tank", "Condition"), (*levels, "Empty (h)", "Full (h)"), rows, note=note) if rows else None


def _pumps(audit: Audit) -> Table | None:
    ranked, names = sorted(audit.today.service.pumps, key=lambda day: -day.energy), audit.study.model.network.links
    rows = [(names[day.pump], words.number(day.hours, 3), words.number(day.energy, 3)) for day in ranked[:MOST_ROWS]]
    numbers = ("Runs (h a day)", "Energy (kWh a day)")
    return table(("Pump",), numbers, rows, note=rest(len(ranked), "pumping.csv")) if rows else None


def water_age(audit: Audit) -> Chapter | None:
    service, names = audit.today.service, audit.study.model.base.nodes
    nodes = np.flatnonzero(service.consumers & ~np.isnan(service.age))
    if not len(nodes):
        return None
    ages, longest = service.age / HOUR, longest_period(audit.study) / HOUR
    oldest = nodes[np.argsort(-ages[nodes], kind="stable")][:MOST_ROWS].tolist()
    unsettled = int((ages[nodes] >= _STILL_AGEING * longest).sum())
    unknown = (
        f"At {unsettled:,} of {words.count(len(nodes), 'consumer')} the age is near to the {words.number(longest)} h "
        "that were simulated, so the true age is greater. A longer duration would show it."
    )
    if 2 * unsettled > len(nodes):
        return Chapter(Section("age", "Water age", [unknown]), "Age")
    bound = "at least" if unsettled else "about"
    finding = f"The oldest water at a consumer is {bound} {words.number(ages[oldest[0]], 3)} h old."
    median = words.number(float(np.median(ages[nodes])), 3)
    text = f"{finding} Half of the consumers never get water older than {median} h." + f" {unknown}" * bool(unsettled)
    rows = [(names[node], words.number(ages[node], 3)) for node in oldest]
    listed = table(("Node",), ("Greatest age (h)",), rows, targets=(target(nodes=[node]) for node in oldest))
    section = Section("age", "Water age", [text], {} if unsettled >= MOST_ROWS else {"The oldest water": listed})
    return Chapter(section, "Age", finding, False, None, "Greatest water age", themed(audit, themes.water_age))
