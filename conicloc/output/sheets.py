"""Tables as CSV and xlsx, in which the user's text can never run as a formula."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from conicloc.common.files import replacing
from conicloc.common.text import is_number, plain, printable, strict_json
from conicloc.output.columns import column_names, fits, shared_places
from conicloc.output.tables import MIXED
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
            _fill(book.create_sheet(title), rows[start : start + SHEET_ROWS], name not in MIXED)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _fill(sheet: Any, rows: Sequence[Row], aligned: bool) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font, PatternFill
    from openpyxl.utils import get_column_letter

    # A row is written at once, so one cell can serve all of a column that share a format.
    @cache
    def formatted(name: str, number_format: str) -> Any:
        reused = WriteOnlyCell(sheet)
        reused.number_format = number_format
        return reused

    def text(words: str) -> Any:
        # Left to itself, openpyxl takes "=1+1" for a formula and "#N/A" for an error.
        new = WriteOnlyCell(sheet, words)
        new.data_type = "s"
        return new

    def stored(name: str, value: object) -> Any:
        scalar = _scalar(value)
        if not is_number(scalar):
            return text(scalar) if isinstance(scalar, str) and scalar.startswith(("=", "#")) else scalar
        own = places[name] if aligned else shared_places(name, [scalar])
        number = formatted(name, _number_format(name, scalar, own))
        number.value = scalar
        return number

    places, header = {}, []
    for position, name in enumerate(names := column_names(rows), 1):
        values = [row.get(name) for row in rows]
        places[name] = shared_places(name, values)
        # The filter's button takes some room beside the heading.
        width = max(len(name) + 3, *(_width(value, places[name]) for value in values))
        sheet.column_dimensions[get_column_letter(position)].width = (
            min(width, 120 if len(names) == 1 else 60) + 2
        )
        header.append(text(_scalar(name)))
        header[-1].font = Font(name="Calibri", size=11, bold=True)
        header[-1].fill = PatternFill("solid", fgColor="F2F5F7")
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(names) or 1)}{len(rows) + 1}"
    sheet.append(header)
    for row in rows:
        sheet.append([stored(name, row.get(name)) for name in names])


def _number_format(name: str, value: float, places: int | None) -> str:
    if name == "gap":
        return "0.0000%"
    if places is None or not fits(value, places):
        return "General"
    return "#,##0" + ("." + "0" * places if places else "")


def _width(value: object, places: int | None) -> int:
    """A number that is wider than its column would show as ###."""
    if is_number(value) and abs(value) < 1e15:
        return max(len(f"{value:,.{places or 0}f}"), 10)
    return len(value) if isinstance(value, str) else 12


def _scalar(value: object) -> Any:
    """A number, a truth value, None, or text without control characters."""
    simple = plain(value)
    if isinstance(simple, list | dict):
        return strict_json(simple)
    return printable(simple, keep="\t\n") if isinstance(simple, str) else simple
