"""CSV and Excel tables as people save them: any separator, either decimal mark, titles, gaps and currency signs."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Container, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from wdn_cli.case.faults import Fault, InputError, Place, listed
from wdn_cli.case.text import LARGEST_FILE, decode
from wdn_cli.case.units import PLAIN_DIGITS, Quantity, parse_quantity, unit_named

_HEADING = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
_DIGITS = re.compile(r"([-+\u2212]?[.,]?\d(?:[\d.,]|['\u2019 ](?=\d{3}))*)(.*)")
_CURRENCY = re.compile(r"(?<![A-Za-z])(?:EUR|USD|GBP|CHF|CAD|AUD|BRL|INR|JPY|CNY|(?:US|R|A|C)\$)(?![A-Za-z])")
_ID_COLUMNS = ("node", "pipe", "element", "branch", "setting", "design", "decision", "model")
_SCALED = re.compile(r"\d{2}|'000|\b(k|m|mn|mio|thousands?|millions?|cents?)\b|\bk(eur|usd|gbp)", re.IGNORECASE)
_TONNES = {"kg": 1e-3, "lb": 0.45359237e-3, "g": 1e-6}
_LAST_HEADING_ROW = 1000
_END = "\0"
"""Follows the last line. If it is not a row of its own, a quote was left open."""


@dataclass(frozen=True, eq=False)
class Row:
    """One row of a table, with its cells by column."""

    place: Place
    cells: dict[str, str]
    units: dict[str, str] = field(default_factory=dict)
    """For a row written in the case, which has headings of its own."""

    def id(self, column: str, known: Container[str]) -> str:
        """The cell as an id. Programs that took the id 12 for a number write it as 12.0."""
        text = unguarded(self.cells.get(column, ""))
        whole = re.sub(r"^(\d+)[.,]0+$", r"\1", text)
        return whole if text not in known and whole in known else text


@dataclass(frozen=True)
class Table:
    """A table of an input, with the unit that each heading gives."""

    place: Place
    units: dict[str, str]
    """Each column's name, in lower case, and the unit in its heading."""
    rows: list[Row]
    separator: str = ","
    """Empty for a workbook."""
    repeated: Collection[str] = ()
    """Names that several columns have. That is a fault only if one of them is read."""

    @classmethod
    def of(cls, place: Place, records: Iterable[tuple[Place, dict[str, str]]]) -> "Table":
        """From rows written in the case."""
        rows = [
            Row(where, {_heading(key)[0]: cell for key, cell in record.items()}, dict(map(_heading, record)))
            for where, record in records
        ]
        return cls(place, {column: "" for row in rows for column in row.cells}, rows)

    def quantity(self, row: Row, column: str, dimension: str) -> Quantity | None:
        """None for an empty cell. Raises InputError."""
        if column in self.repeated:
            raise _repeated(self.place, [column])
        written = row.cells.get(column, "").translate(PLAIN_DIGITS)
        if not written:
            return None
        try:
            parts = _DIGITS.fullmatch(_without_currency(written))
            quantity = parse_quantity(self._plain_digits(parts[1]) + parts[2] if parts else written, dimension)
        except ValueError as error:
            raise InputError([Fault(row.place, f"{column}: {error}")]) from None
        own = parts[2] if parts and quantity.unit else ""
        try:
            return _in_unit(quantity, own or _without_currency(row.units.get(column, self.units[column])))
        except ValueError as error:
            raise InputError([Fault(row.place if own or row.units else self.place, f"{column}: {error}")]) from None

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that the table's other numbers prove to be in use."""
        cells = (cell for row in self.rows for column, cell in row.cells.items() if column not in _ID_COLUMNS)
        numbers = (_DIGITS.fullmatch(_without_currency(cell)) for cell in cells)
        return {mark for number in numbers if number and not number[2] and (mark := _decimal_mark(number[1]))}

    def _plain_digits(self, digits: str) -> str:
        mark = _decimal_mark(digits)
        if mark is None:
            seen = "." if "." in digits else ","
            if len(self._decimal_marks) == 1:
                (mark,) = self._decimal_marks
            elif seen == "." and self.separator not in (";", ""):
                mark = "."
            else:
                whole, fraction = digits.replace(seen, ""), digits.replace(seen, ".")
                raise ValueError(f'"{digits}" could be {whole} or {fraction}; write {whole} or {digits}0')
        whole, _, fraction = digits.partition(mark) if mark else (digits, "", "")
        if not re.fullmatch(r"[-+\u2212]?(\d*|\d{1,3}(\D\d{2,3})*\D\d{3})", whole) or re.search(r"\D", fraction):
            raise ValueError(f'"{digits}" is not a number')
        return re.sub(r"[.,'\u2019 ]", "", whole) + (f".{fraction}" if fraction else "")


def _in_unit(quantity: Quantity, unit: str) -> Quantity:
    """A price or carbon column may name what is counted too, as in EUR/m or kg CO2/m."""
    if not unit or (quantity.unit and quantity.dimension != "per length"):
        return quantity
    if quantity.dimension not in ("per length", "number"):
        return Quantity(quantity.value, quantity.dimension, unit_named(unit, quantity.dimension))
    counted, *per = re.split(r"/|\bper\b", unit.lower())
    if _SCALED.search(counted):
        raise ValueError(f'"{unit}" looks like thousands, millions or cents; give whole units, such as EUR/m')
    mass = re.match(r"\s*(kg|lb|g(?![a-z]))", counted)
    value = quantity.value * (_TONNES[mass[1]] if mass else 1)
    return Quantity(value, quantity.dimension, unit_named(unit, quantity.dimension) if per else None)


def _decimal_mark(digits: str) -> str | None:
    """The mark that this number must have, "" if it has none, or None if it could have either, like 1,250."""
    marks = re.findall("[.,]", digits)
    if not marks:
        return ""
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return None if re.fullmatch(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}", digits) else marks[-1]


def _without_currency(text: str) -> str:
    signs = "".join(letter for letter in _CURRENCY.sub("", text) if unicodedata.category(letter) != "Sc")
    return " ".join(signs.split())


def _heading(text: str) -> tuple[str, str]:
    match = _HEADING.fullmatch(" ".join(text.translate(PLAIN_DIGITS).split())) if len(text) < 200 else None
    name, unit = (match[1], match[2]) if match else (text, "")
    return column_name(name), unit.strip()


def column_name(text: str) -> str:
    return "_".join(text.translate(PLAIN_DIGITS).lower().split())


def read_table(content: bytes, name: str, required: Collection[str]) -> Table:
    """The table under the first row that names all the `required` columns."""
    best: tuple[int, int, int, list[str]] = (0, 0, -1, [])
    for separator, grid in read_grids(content, name):
        for index, (line, cells) in enumerate(grid[:_LAST_HEADING_ROW]):
            names = [_heading(cell)[0] for cell in cells]
            if all(column in names for column in required):
                return _table(Place(name, line), separator, grid[index:], required)
            likeness = sum(any(column in other for other in names) for column in required)
            best = max(best, (likeness, len(cells), -line, cells))
    found = f"the nearest has {listed(best[3])}" if best[3] else "it is empty"
    message = f"the table needs a heading row with {listed(required)}, and any unit in brackets; {found}"
    raise InputError.at(name, message, -best[2])


def _table(place: Place, separator: str, grid: "Grid", required: Collection[str]) -> Table:
    heading, body = grid[0][1], grid[1:]
    names, units = (list(part) for part in zip(*map(_heading, heading), strict=True))
    repeated = [column for column, count in Counter(names).items() if column and count > 1]
    if needed := [column for column in repeated if column in (*required, *_ID_COLUMNS)]:
        raise _repeated(place, needed)
    if body and _is_units(dict(zip(names, body[0][1], strict=False)), required):
        for column, unit in enumerate(body.pop(0)[1][: len(units)]):
            units[column] = units[column] or unit.strip("()[]- ")
    rows, faults, width = [], [], max(index for index, column in enumerate(names) if column) + 1
    for line, cells in body:
        here, beyond = Place(place.file, line), cells[width:]
        # An unquoted 12,5 spills into the next cell, even where the heading row ends in a comma.
        spilt = any(cells[len(names) :]) or (separator == "," and beyond and beyond[0].isdigit())
        if _END in cells[-1]:
            faults.append(Fault(here, "a quote is opened here and never closed"))
        elif spilt and separator:
            remedy = f'put quotes around a cell that holds "{separator}"'
            faults.append(Fault(here, f"this row has more cells than the heading; {remedy}"))
        elif cells != heading:
            rows.append(Row(here, dict(zip(names, cells, strict=False))))
    if faults:
        raise InputError(faults)
    return Table(place, dict(zip(names, units, strict=True)), rows, separator, repeated)


def _repeated(place: Place, columns: list[str]) -> InputError:
    return InputError([Fault(place, f"more than one column is called {listed(columns)}; keep one")])


def _is_units(cells: dict[str, str], required: Collection[str]) -> bool:
    """Whether the row under the heading gives units, as in `mm, $/m`."""
    no_id = all(cells.get(column, "").strip("()[]- ").lower() in ("", "id") for column in _ID_COLUMNS)
    no_number = not any(_DIGITS.match(_without_currency(cell)) for cell in cells.values())
    return no_id and no_number and any(cells.get(column) for column in required)


Grid = list[tuple[int, list[str]]]


def read_grids(content: bytes, name: str) -> Iterable[tuple[str, Grid]]:
    """Each way to read the file, with its separator: one for each separator, or for each sheet of a workbook."""
    return _sheets(content, name) if content.startswith(b"PK\x03\x04") else _delimited(content, name)


def _tidy(rows: Iterable[tuple[int, Iterable[str]]]) -> Grid:
    grid = ((line, [cell.strip() for cell in cells]) for line, cells in rows)
    return [(line, cells) for line, cells in grid if any(cells) and cells != [_END] and not _is_comment(cells)]


def _is_comment(cells: list[str]) -> bool:
    """A heading may start with a column called #, and an id with that sign."""
    return cells[0].startswith("# ") or (cells[0] == "#" and not any(cells[1:]))


def _delimited(content: bytes, name: str) -> Iterator[tuple[str, Grid]]:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError.at(name, "this is an old or locked Excel file; save it as .xlsx or CSV, with no password")
    text = f"{decode(content)[0]}\n{_END}"
    for separator in ",;\t|":
        yield separator, _tidy(_records(text, separator, name))


def _records(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each with the line on which it starts."""
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError.at(name, f"not a readable table ({error}); is a quote left open?", line) from None


def _sheets(content: bytes, name: str) -> list[tuple[str, Grid]]:
    import openpyxl

    def text(cell: object) -> str:
        # The trailing zero keeps a true number from being read as having a thousands separator.
        return re.sub(r"^(-?\d+\.\d{3})$", r"\g<1>0", f"{cell:.15g}") if isinstance(cell, float) else str(cell)

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()) > LARGEST_FILE:
            raise ValueError(f"it unpacks to more than {LARGEST_FILE // 2**20} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Some programs state a wrong size, and rows beyond it would be lost.
            sheets = [list(enumerate(sheet.iter_rows(values_only=True), 1)) for sheet in book.worksheets]
    except Exception as error:  # openpyxl raises whatever its zip and XML readers do.
        raise InputError.at(name, f"not a readable .xlsx workbook ({error})") from None
    return [
        ("", _tidy((line, ["" if cell is None else text(cell) for cell in cells]) for line, cells in sheet))
        for sheet in sheets
    ]


def guarded(text: str) -> str:
    """Text for a CSV cell. A leading quote keeps a spreadsheet from running it as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "'", "\t", "\r")) else text


def unguarded(text: str) -> str:
    return text[1:] if guarded(text[1:]) == text and text.startswith("'") else text
