"""Tables as CSV and xlsx, in which the user's text can never run as a formula."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

from conicloc.common.files import replacing
from conicloc.common.text import is_number, plain, printable, strict_json
from conicloc.output.summary.columns import (
    Starred,
    column_names,
    fits,
    is_service,
    quantity_of,
    shared_places,
)
from conicloc.output.summary.tables import MIXED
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
    names = column_names(rows)
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(map(cell, names))
    writer.writerows([cell(row.get(name)) for name in names] for row in rows)
    text = stream.getvalue()
    # Excel needs the byte-order mark to recognise UTF-8; other programs are better off without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def xlsx_bytes(tables: Mapping[str, Sequence[Row]], mixed: Collection[str] = MIXED) -> bytes:
    """A workbook with a sheet a table. A table too long for one sheet continues on the next.

    In the `mixed` tables the rows differ in their units, so each number has its own decimal places.
    """
    from xlsxwriter import Workbook

    stream = io.BytesIO()
    with Workbook(stream, {"in_memory": True}) as book:
        style = cache(lambda **properties: book.add_format(properties))
        for name, rows in tables.items():
            for start in range(0, len(rows), SHEET_ROWS):
                sheet = book.add_worksheet(_title(name, book.sheetnames))
                _fill(sheet, rows[start : start + SHEET_ROWS], name not in mixed, style)
    return stream.getvalue()


def _title(name: str, taken: Iterable[str]) -> str:
    """A name that Excel allows, numbered if it repeats."""
    stem = re.sub(r"[^\w -]", "_", name)[: _TITLE_LENGTH - 3] or "table"
    used = set(map(str.lower, taken))
    return next(title for n in count() if (title := f"{stem}{n or ''}").lower() not in used)


def _fill(sheet: Any, rows: Sequence[Row], aligned: bool, style: Callable[..., Any]) -> None:
    def write_text(line: int, column: int, text: str, look: Any = None) -> None:
        # `write` would take "=1+1" for a formula, and even `write_string` takes <r>…</r> for markup.
        if text.startswith("<r>"):
            sheet.write_rich_string(line, column, text[0], style(), text[1:])
        else:
            sheet.write_string(line, column, text, look)

    for column, name in enumerate(names := column_names(rows)):
        values = [_scalar(row.get(name)) for row in rows]
        places = shared_places(name, values)
        # The filter's button takes some room beside the heading.
        width = max(len(name) + 3, *(_width(value, places) for value in values))
        sheet.set_column(column, column, min(width, 120 if len(names) == 1 else 60) + 2)
        write_text(0, column, _scalar(name), style(bold=True, bg_color="#F2F5F7"))
        for line, value in enumerate(values, 1):
            if isinstance(value, str):
                write_text(line, column, value)
            elif isinstance(value, bool):
                sheet.write_boolean(line, column, value)
            elif value is not None:
                own = places if aligned else shared_places(name, [value])
                look = _number_format(name, value, own, isinstance(rows[line - 1][name], Starred))
                sheet.write_number(line, column, value, style(num_format=look))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(rows), max(len(names) - 1, 0))


def _number_format(name: str, value: float, places: int | None, starred: bool) -> str:
    if quantity_of(name) == "gap":
        return "0.0000%"
    if is_service(name):
        return "0.00%"
    if places is None or not fits(value, places):
        return "General"
    return "#,##0" + ("." + "0" * places if places else "") + ('"*"' if starred else "")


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
