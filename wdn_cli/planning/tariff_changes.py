"""Reads the times at which a tariff's price changes, from the case or from a table."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from wdn_cli.case.faults import Fault, InputError, Place
from wdn_cli.case.tables import Table, column_name, read_grids, read_table
from wdn_cli.case.units import DAY, Quantity, parse_quantity
from wdn_cli.planning.resolver import CaseResolver

WEEK = 7 * DAY
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_PATH = ("economics", "tariff")
_OTHER_UNITS = re.compile(r"[mg]wh|cent|pence|\u00a2|(?<![a-z])(c|ct|p)[ _]*(/|per)")


def tariff_changes(resolver: CaseResolver) -> tuple[dict[float, float], float]:
    """The price from each second on, and the seconds after which the prices repeat: a day, or a week from Monday."""
    tariff = resolver.spec.economics.tariff
    if isinstance(tariff, str):
        with resolver.collecting():
            return _from_table(resolver, tariff)
    if not isinstance(tariff, dict):
        return {}, DAY
    changes: dict[float, float] = {}
    weekly = any(text.strip()[:1].isalpha() for text in tariff)
    for text, price in tariff.items():
        second = _second(resolver, text, weekly)
        if second is None or second in changes:
            of_week = 'give each time of the week once, and each with its day, such as "Mon 07:00"'
            resolver.fault((*_PATH, text), of_week if weekly else "give each time of day once, from 00:00 to 23:59")
        else:
            changes[second] = price
    return changes, WEEK if weekly else DAY


def _second(resolver: CaseResolver, text: str, weekly: bool) -> float | None:
    """Of `07:00`, or if weekly of `Mon 07:00`. None if the text is not such a time."""
    day = 0
    if weekly:
        name, _, text = " ".join(text.lower().split()).partition(" ")
        day = next((n for n, full in enumerate(_DAYS) if len(name) >= 3 and full.startswith(name)), -1)
    try:
        second = resolver.si(parse_quantity(text, "time"))
    except ValueError:
        return None
    return day * DAY + second if day >= 0 and 0 <= second < DAY else None


def _from_table(resolver: CaseResolver, name: str) -> tuple[dict[float, float], float]:
    if not (file := resolver.case.files.get(name)):
        return {}, DAY
    time, price = _columns(file.content, file.shown)
    table = read_table(file.content, file.shown, (time, price))
    if _OTHER_UNITS.search(f"{price} {table.units[price]}".lower()):
        raise InputError([Fault(table.place, "give the price of one kWh, in whole units of the currency")])
    table = replace(table, units=table.units | {price: re.sub(r"(?i)(/|per)\s*kwh", "", table.units[price]).strip()})
    changes: dict[float, float] = {}
    faults, named = [], any(row.cells.get("day") or row.cells.get(time, "")[:1].isalpha() for row in table.rows)
    for place, second, value in _rows(resolver, table, (time, price), named):
        if second is None or not 0 <= second < WEEK or second in changes:
            example = '"Mon 07:00"' if named else "the hours from 0 to 23, or for a week from 0 to 167"
            faults.append(Fault(place, f"give each time at which a price begins once, such as {example}"))
        elif value is None or value.value < 0:
            faults.append(Fault(place, "give a price of zero or more"))
        else:
            changes[second] = value.value
    if faults or not changes:
        raise InputError(faults or [Fault(table.place, "the table has no rows under its heading")])
    if not named and DAY <= max(changes) < 4 * DAY:
        remedy = "give the hours at which prices begin: from 0 to 23 for a day, or from 0 to 167 for a week"
        raise InputError([Fault(table.rows[-1].place, f"the times cover more than a day, and not a week; {remedy}")])
    return changes, WEEK if named or max(changes) >= DAY else DAY


def _rows(
    resolver: CaseResolver, table: Table, columns: tuple[str, str], named: bool
) -> Iterator[tuple[Place, float | None, Quantity | None]]:
    time, price = columns
    for row in table.rows:
        if named:
            second = _second(resolver, f"{row.cells.get('day', '')} {row.cells.get(time, '')}", weekly=True)
        else:
            given = table.quantity(row, time, "time")
            second = resolver.si(given) if given else None
        yield row.place, second, table.quantity(row, price, "number")


def _columns(content: bytes, name: str) -> tuple[str, str]:
    """The headings of the time and of the price: the first row in which each has a word that says so."""
    for _, grid in read_grids(content, name):
        for (_, cells), _ in pairwise(grid):
            names = [column_name(re.split(r"[(\[]", cell)[0]) for cell in cells]
            times = [it for it in names if re.match("hour|time|from|start", it)]
            prices = [it for it in names if re.search("price|tariff|rate|cost|wh$", it) and it not in times]
            if len(times) == len(prices) == 1:
                return times[0], prices[0]
    raise InputError.at(name, 'the table needs a heading row with one column "time" and one column "price"', 1)
