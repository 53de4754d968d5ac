"""A file that lists the ids of some elements: a column of a table, or the bare ids with no heading."""

import re
from collections.abc import Container
from typing import NamedTuple

from wdn_cli.case.faults import Fault, InputError, Place
from wdn_cli.case.tables import Grid, Row, column_name, read_grids

_GENERAL_HEADINGS = ("id", "element", "name", "label")


class IdTable(NamedTuple):
    """The ids that a table file lists."""

    ids: list[tuple[str, Place]]
    warnings: list[Fault]


def read_ids(content: bytes, name: str, kinds: tuple[str, ...], known: Container[str]) -> IdTable:
    """`kinds` are the words that may head the column, such as pipe and link. `known` are the network's ids."""
    readings = read_grids(content, name)
    grids = [grid for _, grid in readings if grid]
    if not grids:
        raise InputError.at(name, f"it is empty; list one {kinds[0]} on each line")
    headed = (_under_heading(grid, name, word, known) for word in (*kinds, *_GENERAL_HEADINGS) for grid in grids)
    tables = [table for table in (*headed, *(_bare(grid, name, known) for grid in grids)) if table is not None]
    # Under a wrong separator a whole line is one cell, so a reading in which no id is known comes last.
    best = next((table for table in tables if any(found in known for found, _ in table.ids)), None)
    if best is None and any(re.search(r"[,;\t|]", found) for table in tables[:1] for found, _ in table.ids):
        tables = []
    if not tables:
        raise InputError.at(name, f'it has several columns; give the one with the ids the heading "{kinds[0]}"', 1)
    if not (best or tables[0]).ids:
        raise InputError.at(name, f"it lists no {kinds[0]}; put one on each line", 1)
    return best or tables[0]


def _id(cell: str, place: Place, known: Container[str]) -> tuple[str, Place]:
    return Row(place, {"id": cell}).id("id", known), place


def _under_heading(grid: Grid, name: str, word: str, known: Container[str]) -> IdTable | None:
    """The column that is headed `pipe`, `Pipes` or `Pipe ID`, for the word pipe."""
    heading = re.compile(rf"{word}s?([_-]?(ids?|names?))?(_?[(\[].*)?")
    for index, (_, cells) in enumerate(grid):
        for column, cell in enumerate(cells):
            if cell not in known and heading.fullmatch(column_name(cell)):
                rows = (
                    (line, row) for line, row in grid[index + 1 :] if row != cells and any(row[column : column + 1])
                )
                return IdTable([_id(row[column], Place(name, line), known) for line, row in rows], [])
        if any(cell in known for cell in cells):
            break
    return None


def _bare(grid: Grid, name: str, known: Container[str]) -> IdTable | None:
    """One column, or one line, of ids. None if the grid is neither."""
    if len(grid) > 1 and any(sum(map(bool, cells)) > 1 for _, cells in grid):
        return None
    ids = [_id(cell, Place(name, line), known) for line, cells in grid for cell in cells if cell]
    warnings = []
    # An unknown word with a digit in it is probably a misspelt id. So may any other be, hence the warning.
    while len(ids) > 1 and ids[0][0] not in known and (" " in ids[0][0] or not re.search(r"\d", ids[0][0])):
        text, place = ids.pop(0)
        remedy = 'correct it, or put the heading "id" right above the ids'
        warnings.append(Fault(place, f'"{text}" is no id of the network, so it is read as a heading; {remedy}'))
    return IdTable(ids, warnings)
