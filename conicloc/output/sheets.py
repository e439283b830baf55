"""Tables as CSV and xlsx, in which the user's text can never run as a formula."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from conicloc.common.files import replacing
from conicloc.common.text import plain, printable, strict_json
from conicloc.output.tables import column_names
from conicloc.result import Row

# A spreadsheet computes what starts with one of these signs. A plain negative number is harmless.
_FORMULA = re.compile(r"(?!-\d+(\.\d+)?\Z)(\s*[=+\-@]|[\t\n])")
SHEET_ROWS = 1_048_575
_TITLE_LENGTH = 31


def cell(value: object) -> Any:
    """A value for a CSV file. Text that a spreadsheet would compute gets an apostrophe in front."""
    scalar = _scalar(value)
    return f"'{scalar}" if isinstance(scalar, str) and _FORMULA.match(scalar) else scalar


def write_csv(rows: Sequence[Row], path: str | Path, inputs: Iterable[str | Path] = ()) -> None:
    with replacing(path, inputs) as draft:
        draft.write_bytes(csv_bytes(rows))


def csv_bytes(rows: Sequence[Row]) -> bytes:
    names, stream = column_names(rows), io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(map(cell, names))
    writer.writerows([cell(row.get(name)) for name in names] for row in rows)
    text = stream.getvalue()
    # Excel needs the byte-order mark to recognise UTF-8; other programs are better off without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def xlsx_bytes(tables: Mapping[str, Sequence[Row]]) -> bytes:
    """A workbook with a sheet a table. A table too long for one sheet continues on the next."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for name, rows in tables.items():
        # openpyxl numbers the titles that repeat, so these leave room for that.
        title = re.sub(r"[^\w -]", "_", name)[: _TITLE_LENGTH - 3] or "table"
        for start in range(0, len(rows), SHEET_ROWS):
            _fill(book.create_sheet(title), rows[start : start + SHEET_ROWS])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _fill(sheet: Any, rows: Sequence[Row]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def stored(value: object, font: Any = None) -> Any:
        scalar = _scalar(value)
        # Left to itself, openpyxl takes "=1+1" for a formula and "#N/A" for an error.
        if not (isinstance(scalar, str) and (font or scalar.startswith(("=", "#")))):
            return scalar
        text = WriteOnlyCell(sheet, scalar)
        text.data_type = "s"
        if font:
            text.font = font
        return text

    names = column_names(rows)
    for number, name in enumerate(names, 1):
        longest = max(len(name), *(len(row[name]) if isinstance(row.get(name), str) else 12 for row in rows))
        sheet.column_dimensions[get_column_letter(number)].width = min(longest, 60) + 2
    sheet.freeze_panes = "A2"
    sheet.append([stored(name, Font(name="Calibri", size=11, bold=True)) for name in names])
    for row in rows:
        sheet.append([stored(row.get(name)) for name in names])


def _scalar(value: object) -> Any:
    """A number, a truth value, None, or text without control characters."""
    simple = plain(value)
    if isinstance(simple, list | dict):
        return strict_json(simple)
    return printable(simple, keep="\t\n") if isinstance(simple, str) else simple
