"""CSV and Excel tables as people save them: any separator, either decimal mark, titles, gaps and currency signs."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

from wdn_cli.case.faults import Fault, InputError, Place, listed
from wdn_cli.case.text import LARGEST_FILE, decode
from wdn_cli.case.units import Quantity, parse_quantity, unit_named

_HEADING = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
_DIGITS = re.compile(r"([-+\u2212]?[.,]?\d(?:[\d.,]|['\u2019 ](?=\d{3}))*)(.*)")
_CURRENCY = re.compile(r"(?<![A-Za-z])(?:EUR|USD|GBP|CHF|CAD|AUD|BRL|INR|JPY|CNY|(?:US|R|A|C)\$)(?![A-Za-z])")
_ID_COLUMNS = ("node", "pipe", "element", "branch", "setting", "design", "decision")


@dataclass(frozen=True, eq=False)
class Row:
    place: Place
    cells: dict[str, str]


@dataclass(frozen=True)
class Table:
    place: Place
    units: dict[str, str]
    """Each column's name, in lower case, and the unit in its heading."""
    rows: list[Row]
    separator: str = ","

    @classmethod
    def of(cls, place: Place, records: Iterable[tuple[Place, dict[str, str]]]) -> "Table":
        """From rows written in the case."""
        units: dict[str, str] = {}
        rows = []
        for where, record in records:
            units |= dict(map(_heading, record))
            rows.append(Row(where, {_heading(key)[0]: cell for key, cell in record.items()}))
        return cls(place, units, rows)

    def quantity(self, row: Row, column: str, dimension: str) -> Quantity | None:
        """None for an empty cell. Raises InputError."""
        written = row.cells.get(column, "")
        if not written:
            return None
        try:
            parts = _DIGITS.fullmatch(_without_currency(written))
            quantity = parse_quantity(self._plain_digits(parts[1]) + parts[2] if parts else written, dimension)
            if quantity.unit is None and (unit := _without_currency(self.units[column])):
                names_only_money = dimension in ("per length", "number") and not re.search("/|per ", unit)
                return Quantity(quantity.value, dimension, None if names_only_money else unit_named(unit, dimension))
        except ValueError as error:
            raise InputError([Fault(row.place, f"{column}: {error}")]) from None
        return quantity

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
            elif seen == "." and self.separator != ";":
                mark = "."
            else:
                whole, fraction = digits.replace(seen, ""), digits.replace(seen, ".")
                raise ValueError(f'"{digits}" could be {whole} or {fraction}; write {whole} or {digits}0')
        whole, _, fraction = digits.partition(mark) if mark else (digits, "", "")
        if not re.fullmatch(r"[-+\u2212]?(\d*|\d{1,3}(\D\d{2,3})*\D\d{3})", whole) or re.search(r"\D", fraction):
            raise ValueError(f'"{digits}" is not a number')
        return re.sub(r"[.,'\u2019 ]", "", whole) + (f".{fraction}" if fraction else "")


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
    match = _HEADING.fullmatch(text.strip())
    name, unit = (match[1], match[2]) if match else (text, "")
    return column_name(name), unit.strip()


def column_name(text: str) -> str:
    return "_".join(text.lower().split())


def read_table(content: bytes, name: str, required: Collection[str]) -> Table:
    """The table under the first row that names all the `required` columns."""
    grids = _sheets(content, name) if content.startswith(b"PK") else _delimited(content, name)
    first: list[str] = []
    for separator, grid in grids:
        for index, (line, cells) in enumerate(grid):
            headings = [_heading(cell) for cell in cells]
            names = [column for column, _ in headings]
            if all(column in names for column in required):
                twice = [column for column in dict.fromkeys(names) if column and names.count(column) > 1]
                if twice:
                    raise InputError.at(name, f"more than one column is called {listed(twice)}; keep one", line)
                rows = [_row(Place(name, at), names, values) for at, values in grid[index + 1 :] if values != cells]
                return Table(Place(name, line), dict(headings), rows, separator)
        first = max(first, grid[0][1] if grid else [], key=len)
    found = f"its first row has {listed(first)}" if first else "it is empty"
    raise InputError.at(name, f"the table needs a heading row with {listed(required)}; {found}", 1)


def _row(place: Place, names: list[str], cells: list[str]) -> Row:
    if any(cells[len(names) :]):
        message = "this row has more cells than the heading; a number with a comma in it needs quotes"
        raise InputError([Fault(place, message)])
    return Row(place, dict(zip(names, cells, strict=False)))


Grid = list[tuple[int, list[str]]]


def _tidy(rows: Iterable[tuple[int, Iterable[str]]]) -> Grid:
    grid = ((line, [cell.strip().strip("\u200b") for cell in cells]) for line, cells in rows)
    return [(line, cells) for line, cells in grid if any(cells) and not re.match(r"#(\s|$)", cells[0])]


def _delimited(content: bytes, name: str) -> Iterable[tuple[str, Grid]]:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError.at(name, "this is an old Excel file; save it as .xlsx or CSV")
    text = decode(content)[0]
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            yield separator, _tidy((reader.line_num, cells) for cells in reader)
        except csv.Error as error:
            raise InputError.at(name, f"not a readable table ({error})", reader.line_num) from None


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
            sheets = [list(enumerate(sheet.iter_rows(values_only=True), 1)) for sheet in book.worksheets]
    except Exception as error:  # openpyxl raises whatever its zip and XML readers do.
        raise InputError.at(name, f"not a readable .xlsx workbook ({error})") from None
    return [
        (";", _tidy((line, ["" if cell is None else text(cell) for cell in cells]) for line, cells in sheet))
        for sheet in sheets
    ]


def guarded(text: str) -> str:
    """Text for a CSV cell. A leading quote keeps a spreadsheet from running it as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "'", "\t", "\r")) else text


def unguarded(text: str) -> str:
    return text[1:] if guarded(text[1:]) == text and text.startswith("'") else text
