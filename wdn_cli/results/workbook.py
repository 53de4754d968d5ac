"""Tables as an Excel workbook. Excel garbles the accents of a CSV file, and reads ids such as 001 or 1E5 as numbers."""

import io
import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

Rows = Sequence[Sequence[object]]
"""The heading first."""
_ROWS_A_SHEET = 2**20 - 1
"""Excel's limit, less the heading."""
_WIDEST_COLUMN = 60
"""Characters."""


def workbook(tables: Mapping[str, Rows], shown: str | None = None) -> bytes:
    """A sheet for each table, where text stays text. It opens on the sheet `shown`, or else the first."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1, tzinfo=UTC)})  # The same tables give the same bytes.
        bold = book.add_format({"bold": True})
        for name, (heading, *rows) in tables.items():
            for part, start in enumerate(range(0, max(len(rows), 1), _ROWS_A_SHEET), 1):
                sheet = book.add_worksheet(name if part == 1 else f"{name} {part}")
                sheet.set_row(0, None, bold)
                _fill(sheet, [heading, *rows[start : start + _ROWS_A_SHEET]])
        if shown:
            book.get_worksheet_by_name(shown).activate()
    return content.getvalue()


def _fill(sheet: Any, rows: Rows) -> None:
    widths = [10] * len(rows[0])
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            if isinstance(value, str):
                if value:
                    sheet.write_string(number, column, value)
                    widths[column] = max(widths[column], len(value))
            elif value is not None and math.isfinite(amount := float(value)):  # type: ignore[arg-type]
                sheet.write_number(number, column, amount)
    for column, width in enumerate(widths):
        sheet.set_column(column, column, min(width, _WIDEST_COLUMN) + 2)
    sheet.freeze_panes(1, 0)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
