"""Order histories in files. A long text file is never held whole: pandas splits it block by block."""

import codecs
import csv
import gzip
import io
import os
import re
import warnings
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from conicloc.data.orders import columns, dates
from conicloc.data.orders.files import BLOCK, OrderFile
from conicloc.data.settings import quoted
from conicloc.data.tables import headers, roles
from conicloc.data.tables.table import Table
from conicloc.errors import InputError
from conicloc.reading import delimited, documents
from conicloc.reading.grids import Grid
from conicloc.reading.layout import Layout, is_path
from conicloc.reading.sources import Sources, find_file
from conicloc.reading.text import decode
from conicloc.reading.workbooks import is_workbook

LONG = 1 << 20
"""A file of more bytes is read in blocks."""
MAX_LINES = 50_000_000
_HEAD = 1 << 16


def read(value: Any, sources: Sources, first: bool = True, number: int | None = None) -> OrderFile:
    """One table of orders, from the file that a value names or from data, which goes by its `number`."""
    found = sources.locate(value, "orders", first)
    if not found or not is_long_text(found.path) or found.layout.sheet:
        own = OrderFile.of(
            sources.read(found) if found else value, "orders" if number is None else f"orders {number}"
        )
        return replace(
            own, selection=sources.selection(own.sample, found.layout if found else sources.layout, "orders")
        )
    path, layout, *_ = found
    sources.streamed.append(path)
    # Text in another encoding is rare enough to be recoded whole.
    recoded = None if not layout.encoding and _is_utf8(path) else sources.text(path, layout.encoding).encode()
    grid = _head(path, recoded)
    sample = sources.described(
        grid.table([row for row in layout.row_numbers if row <= len(grid.rows)]), found
    )
    blocks = partial(_blocks, path, recoded, grid, sample, layout)
    return OrderFile(sample, blocks, sources.selection(sample, layout, "orders"))


def first_rows(path: Path, sheet: str | None, sources: Sources) -> Table | None:
    """Enough of a file's table to judge it by. A document has none, nor a workbook of several sheets."""
    if is_long_text(path):
        return _head(path, None).table()
    if workbook := sources.workbook(path):
        if sheet is None and len(workbook.sheets) > 1:
            return None
        return workbook.table(workbook.required(sheet or workbook.sheets[0]))
    if documents.is_document(sources.content(path), path):
        return None
    return delimited.split(sources.text(path), str(path)).table()


def are_in(path: Path, sheet: str | None, sources: Sources) -> bool:
    """Whether a file that stands for a whole study is a table of orders, as it is if it has dates."""
    if (table := first_rows(path, sheet, sources)) is None:
        return False
    chosen = sources.layout.chosen("orders", table.headers)
    found = headers.match(table.headers, headers.ORDERS, chosen, table.source)
    has_demand = bool(headers.find(table.headers, "demand"))
    if "date" in found:
        # A table of places may have a date too, and then has its demand and an id.
        return "customer" in found or not has_demand
    if "demand" in roles.titles_in(table.columns, headers.CUSTOMERS, chosen):
        return False
    return "date" in columns.evident(table) or sum(map(dates.is_date, table.headers)) > 1


def belong_with(path: Path, sheet: str | None, other: Any, sources: Sources) -> bool:
    """Whether an input is a part of the orders that a flag gives, and not the table of their customers."""
    if not is_path(other) or isinstance(other, Mapping) or not are_in(path, sheet, sources):
        return False
    own, theirs = first_rows(path, sheet, sources), first_rows(*find_file(Path(), os.fspath(other)), sources)
    if own is None or theirs is None:
        return False
    dated = "date" in columns.evident(theirs) or any(map(dates.is_date, theirs.headers))
    return own.headers == theirs.headers or not dated


@contextmanager
def _opened(path: Path, recoded: bytes | None = None) -> Iterator[IO[bytes] | gzip.GzipFile]:
    try:
        with path.open("rb") if recoded is None else io.BytesIO(recoded) as file:
            packed = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            yield gzip.GzipFile(fileobj=file) if packed else file
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def is_long_text(path: Path) -> bool:
    if not path.is_file():
        return False
    with _opened(path) as file:
        start = file.read(LONG + 1)
    return len(start) > LONG and not is_workbook(start) and not documents.is_document(start, path)


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with _opened(path) as file:
        try:
            return all("\0" not in decoder.decode(part) for part in iter(lambda: file.read(LONG), b""))
        except UnicodeError:
            return False


def _head(path: Path, recoded: bytes | None) -> Grid:
    """The first rows, which show the separator and the header as those of a short file do."""
    with _opened(path, recoded) as file:
        start = file.read(_HEAD)
    if b"\0" not in start:
        start = start[: max(start.rfind(b"\n"), start.rfind(b"\r"))]
    text = decode(start, str(path))[0]
    # The cut may have fallen within a line, or within a quoted cell.
    lines = text.split("\n")[:-1]
    odd = np.cumsum([line.count('"') for line in lines]) % 2
    return delimited.split(
        "\n".join(lines[: max(np.flatnonzero(odd == 0), default=len(lines)) + 1]), str(path)
    )


def _blocks(
    path: Path, recoded: bytes | None, grid: Grid, first: Table, layout: Layout, wanted: Collection[str]
) -> Iterator[Table]:
    import pandas as pd

    yield first
    done = len(grid.rows)
    header = next(
        [cell.strip() for cell in row]
        for row in grid.rows
        if {*first.headers} - {""} <= {*map(str.strip, row)}
    )
    width = max(k for k, name in enumerate(header, 1) if name)
    used = sorted(header.index(name) for name in first.headers if name in wanted and name)
    first = replace(first, notices=())
    # One column more than the header has shows a separator too many, and a byte of an unused one is enough.
    kinds = {k: object if k in used or k >= width else "S1" for k in range(max(map(len, grid.rows)) + 1)}
    options: dict[str, Any] = {
        "header": None,
        "names": list(kinds),
        "index_col": False,
        "dtype": kinds,
        "na_filter": False,
        "low_memory": False,
    }
    options |= {
        "sep": grid.separator,
        "skipinitialspace": True,
        "skip_blank_lines": False,
        "chunksize": BLOCK,
    }
    with _opened(path, recoded) as file:
        text = io.TextIOWrapper(file, "utf-8-sig", errors="replace")
        try:
            for _ in zip(range(done), csv.reader(text, delimiter=grid.separator or ","), strict=False):
                pass
            for frame in _quietly(pd.read_csv(text, **options), pd.errors.ParserWarning):
                rows = np.arange(done + 1, (done := done + len(frame)) + 1)
                if done > MAX_LINES:
                    raise InputError(f"{path} has more than {MAX_LINES:,} lines; sum them by day first")
                for cells in (frame[k].to_numpy() for k in kinds if k >= width):
                    for row in np.flatnonzero(cells != ""):
                        raise _too_wide(path, rows[row], quoted(cells[row]), width, grid)
                every = [frame[k].to_numpy() for k in used]
                keep = _filled(every) & ~np.isin(rows, list(layout.row_numbers))
                names, cells = tuple(header[k] for k in used), tuple(own[keep] for own in every)
                yield replace(first, headers=names, cells=cells, rows=rows[keep])
        except pd.errors.ParserError as error:
            if place := re.search(r"fields in line (\d+)", str(error)):
                raise _too_wide(path, len(grid.rows) + int(place[1]), "a cell", width, grid) from None
            raise InputError(f"{path}, after row {done}: look for a stray quotation mark") from None
    if beyond := [row for row in layout.row_numbers if not 1 <= row <= done]:
        raise InputError(f"{path} has no row {beyond[0]} to skip; give 1 to {done}")


def _quietly(frames: Iterator[Any], warning: type[Warning]) -> Iterator[Any]:
    """pandas warns of a first line that is too wide, which we refuse in our own words."""
    while True:
        with warnings.catch_warnings(action="ignore", category=warning):
            frame = next(frames, None)
        if frame is None:
            return
        yield frame


def _filled(every: list[Any]) -> Any:
    keep = every[0] != ""
    for row in np.flatnonzero(~keep):
        keep[row] = any(cells[row].strip() for cells in every)
    return keep


def _too_wide(path: Path, row: int, cell: str, width: int, grid: Grid) -> InputError:
    return InputError(
        f"{path}, row {row}: {cell} is beyond the header's {width} columns; "
        f'put quotation marks round any value that holds a "{grid.separator}", or remove it'
    )
