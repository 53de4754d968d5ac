"""Price lists of pipes, tanks and generators, in SI and in ascending size."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wdn_cli.case.faults import Fault, listed, nearest
from wdn_cli.case.schema import Materials
from wdn_cli.case.tables import Table, column_name
from wdn_cli.case.values import MOST_OPTIONS, Catalogue
from wdn_cli.formulas import carbon
from wdn_cli.planning.resolver import CaseResolver, Path

_PIPE_COLUMNS = {
    "diameter": "diameter",
    "cost": "per length",
    "carbon": "per length",
    "mass": "mass",
    "roughness": "roughness",
    "lining": "per length",
    "lining_carbon": "per length",
}
_TANK_COLUMNS = {"volume": "volume", "cost": "number", "carbon": "number"}
_VALVE_COLUMNS = {"diameter": "diameter", "cost": "number", "carbon": "number"}
_GENERATOR_COLUMNS = {"power": "power", "cost": "number", "carbon": "number"}
_POSITIVE = ("diameter", "volume", "roughness", "power")


@dataclass(frozen=True, eq=False)
class Pipes:
    """A catalogue of pipes. Money and t CO2 are for each metre. NaN marks what the table leaves empty."""

    diameter: np.ndarray
    cost: np.ndarray
    carbon: np.ndarray
    roughness: np.ndarray
    lining: np.ndarray
    lining_carbon: np.ndarray


def read_pipes(resolver: CaseResolver, catalogue: Catalogue, path: Path) -> Pipes | None:
    columns = _read(resolver, catalogue, path, _PIPE_COLUMNS, ("diameter", "cost"))
    if columns is None:
        return None
    diameter, mass = columns["diameter"], columns.pop("mass")
    if np.isnan(columns["carbon"]).all() and (wants_carbon(resolver) or not np.isnan(mass).all()):
        if np.isnan(mass).any():
            resolver.note(path, "it gives neither carbon nor mass, so its carbon is that of ductile iron, class K9")
        materials = resolver.spec.materials or Materials()
        energy = carbon.pipe_energy(diameter, np.where(np.isnan(mass), carbon.iron_mass(diameter), mass), materials)
        columns["carbon"] = np.sum(energy, axis=0) * materials.emissions
    return Pipes(**columns | {name: np.nan_to_num(columns[name]) for name in ("carbon", "lining_carbon")})


def read_tanks(resolver: CaseResolver, catalogue: Catalogue, path: Path) -> dict[str, np.ndarray] | None:
    return _read(resolver, catalogue, path, _TANK_COLUMNS, ("volume", "cost"))


def read_valves(resolver: CaseResolver, catalogue: Catalogue, path: Path) -> dict[str, np.ndarray] | None:
    return _read(resolver, catalogue, path, _VALVE_COLUMNS, ("diameter", "cost"))


def read_generators(resolver: CaseResolver, catalogue: Catalogue, path: Path) -> dict[str, np.ndarray] | None:
    return _read(resolver, catalogue, path, _GENERATOR_COLUMNS, ("power", "cost"))


def wants_carbon(resolver: CaseResolver) -> bool:
    spec = resolver.spec
    named = any(objective.metric == "carbon" for objective in spec.objectives)
    return named or spec.materials is not None or bool(spec.economics.carbon_price or spec.economics.grid_emissions)


def _table(resolver: CaseResolver, catalogue: Catalogue, path: Path, required: Collection[str]) -> Table | None:
    if catalogue.table:
        return resolver.table(catalogue.table, required)
    if resolver.lost(resolver.case.where(*path).key):
        return None
    places = (resolver.case.where(*path, "rows", index) for index in range(len(catalogue.rows)))
    return Table.of(resolver.case.where(*path), zip(places, catalogue.rows, strict=True))


def catalogue_table(
    resolver: CaseResolver, catalogue: Catalogue, path: Path, names: Collection[str], required: Collection[str]
) -> tuple[Table, dict[str, str]] | None:
    """The table, and its heading for each of the `names`. None if it cannot be read, which is then a fault."""
    for name in catalogue.columns.keys() - set(names):
        resolver.fault((*path, "columns", name), f"a catalogue here has only {listed(names)}")
    headings = {name: column_name(catalogue.columns.get(name, name)) for name in names}
    table = _table(
        resolver, catalogue, path, [headings[name] for name in names if name in (*required, *catalogue.columns)]
    )
    if table is None:
        return None
    if not 0 < len(table.rows) <= MOST_OPTIONS:
        resolver.faults.append(Fault(table.place, f"a catalogue needs from 1 to {MOST_OPTIONS:,} rows"))
        return None
    for other in table.units:
        unread = [heading for heading in headings.values() if heading not in table.units]
        meant = next((name for name in unread if other.startswith(name)), None) or nearest(other, unread)
        if meant and other not in headings.values():
            remedy = f'if it is meant to count, call it "{meant}", with any unit in brackets'
            resolver.notes.append(Fault(table.place, f'the column "{other}" is not read; {remedy}'))
    return table, headings


def read_column(
    resolver: CaseResolver, table: Table, heading: str, dimension: str, needed: bool, positive: bool
) -> np.ndarray:
    """[row] in SI; NaN where a cell is empty or has a fault."""
    values = np.full(len(table.rows), np.nan)
    for index, row in enumerate(table.rows):
        with resolver.collecting():
            quantity = table.quantity(row, heading, dimension)
            if quantity is None:
                resolver.faults += [Fault(row.place, f"this row has no {heading}")] if needed else []
            elif quantity.value < 0 or (quantity.value == 0 and positive):
                least = "above zero" if positive else "zero or more"
                resolver.faults.append(Fault(row.place, f"{heading} must be {least}, not {quantity.value:g}"))
            else:
                values[index] = resolver.si(quantity)
    return values


def _read(
    resolver: CaseResolver, catalogue: Catalogue, path: Path, dimensions: dict[str, str], required: tuple[str, str]
) -> dict[str, np.ndarray] | None:
    """None if anything is wrong, which is then among the faults."""
    before = len(resolver.faults)
    if (found := catalogue_table(resolver, catalogue, path, dimensions, required)) is None:
        return None
    (table, headings), columns = found, {}
    for name, heading in headings.items():
        needed = name in required or (name == "carbon" and any(row.cells.get(heading) for row in table.rows))
        columns[name] = read_column(resolver, table, heading, dimensions[name], needed, name in _POSITIVE)
    size = columns[required[0]]
    order = np.argsort(size, kind="stable")
    for first, second in pairwise(order):
        if np.isclose(size[first], size[second], rtol=1e-6, atol=0):
            message = f"this {required[0]} is on line {table.rows[first].place.line} too; keep one row"
            resolver.faults.append(Fault(table.rows[second].place, message))
    return None if len(resolver.faults) > before else {name: values[order] for name, values in columns.items()}
