"""A catalogue of pumps: a table with a row for each point of each model's curve."""

from typing import NamedTuple

import numpy as np

from wdn_cli.case.faults import Fault
from wdn_cli.case.tables import Row
from wdn_cli.case.values import Catalogue
from wdn_cli.hydraulics.network import PumpModel
from wdn_cli.planning.catalogue import catalogue_table, read_column
from wdn_cli.planning.resolver import CaseResolver, Path

_NUMBERS = {
    "flow": "flow",
    "head": "head",
    "efficiency": "share",
    "cost": "number",
    "carbon": "number",
    "power": "power",
}
_REQUIRED = ("model", "flow", "head", "cost")
_TOTALS = ("total", "totals", "sum", "grand total")
_STEEPEST = 20
"""EPANET refuses three points whose power function has a higher exponent."""


class Offer(NamedTuple):
    """A pump that may be bought."""

    model: PumpModel
    cost: float
    carbon: float


def read_pumps(resolver: CaseResolver, catalogue: Catalogue, path: Path) -> list[Offer] | None:
    """From the least powerful to the most. None if anything is wrong, which is then among the faults."""
    before = len(resolver.faults)
    if (found := catalogue_table(resolver, catalogue, path, ("model", *_NUMBERS), _REQUIRED)) is None:
        return None
    table, headings = found
    columns = {
        name: read_column(resolver, table, headings[name], dimension, name in ("flow", "head"), name == "power")
        for name, dimension in _NUMBERS.items()
    }
    places: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    name = ""
    for place, row in enumerate(table.rows):
        # A spreadsheet with merged cells gives the model on its first row only.
        if name := " ".join(row.id(headings["model"], ()).split()) or name:
            places.setdefault(spellings.setdefault(name.lower(), name), []).append(place)
        else:
            resolver.faults.append(Fault(row.place, f"this row has no {headings['model']}; give the pump a name"))
    if len(resolver.faults) > before:
        return None
    offers = [
        _offer(resolver, name, [table.rows[n] for n in rows], {key: values[rows] for key, values in columns.items()})
        for name, rows in places.items()
    ]
    if len(resolver.faults) > before:
        return None
    return sorted(offers, key=lambda offer: (offer.model.curve.prod(axis=1).max(), offer.model.name))


def _offer(resolver: CaseResolver, name: str, rows: list[Row], columns: dict[str, np.ndarray]) -> Offer:
    def fault(place: int | np.integer, message: str) -> None:
        resolver.faults.append(Fault(rows[place].place, f"model {name}: {message}"))

    def single(column: str) -> float:
        """The value that may stand on one of the model's rows, or on all."""
        given = np.flatnonzero(~np.isnan(columns[column]))
        if other := [place for place in given if columns[column][place] != columns[column][given[0]]]:
            fault(other[0], f"its {column} differs from that on line {rows[given[0]].place.line}; give one {column}")
        return float(columns[column][given[0]]) if len(given) else np.nan

    if name.lower().rstrip(":") in _TOTALS:
        fault(0, "this looks like a row of totals; remove it, or give the pump another name")
    order = np.argsort(columns["flow"], kind="stable")
    flow, head, share = (columns[column][order] for column in ("flow", "head", "efficiency"))
    if len(wrong := np.flatnonzero((np.diff(flow) <= 0) | (np.diff(head) >= 0))):
        line = rows[order[wrong[0]]].place.line
        remedy = "EPANET needs a head that falls as the flow rises, so correct or remove one of the two rows"
        fault(order[wrong[0] + 1], f"this point needs more flow and less head than that on line {line}; {remedy}")
    elif len(flow) == 1 and not (flow[0] and head[0]):
        fault(0, "a curve of one point needs a flow and a head above zero; give its duty point, or more rows")
    elif (
        len(flow) == 3 and not flow[0] and (head[0] - head[2]) / (head[0] - head[1]) > (flow[2] / flow[1]) ** _STEEPEST
    ):
        fault(order[2], "EPANET cannot fit a curve to these three points, as it falls too steeply; add a fourth")
    for place in np.flatnonzero((share > 1) | ((share == 0) & (flow * head > 0)))[:1]:
        fault(order[place], "an efficiency is above 0 and at most 1; for per cent write 75%, or (%) in the heading")
    if np.isnan(cost := single("cost")):
        fault(0, "it has no cost; give one on any of its rows")
    efficiency = np.column_stack([flow, share])[~np.isnan(share)]
    model = PumpModel(name, np.column_stack([flow, head]), efficiency if len(efficiency) else None, single("power"))
    return Offer(model, cost, float(np.nan_to_num(single("carbon"))))
