"""xlsx, xls and ods workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

from conicloc.data.settings import quoted
from conicloc.data.tables import headers
from conicloc.data.tables.columns import Percentage
from conicloc.data.tables.guesses import Guess, flag, record, recording
from conicloc.data.tables.table import Table
from conicloc.errors import InputError, unknown
from conicloc.reading import markup
from conicloc.reading.grids import Grid

MAX_UNPACKED_BYTES = 2**30
MAX_CELLS = 30_000_000
"""In the rectangle round a sheet's filled cells, all of which the parser allocates."""
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b[^<>]*? r="([A-Z]{1,7})([0-9]{1,12})"[^<>]*(?<!/)>')
# In xls, the record of an error value, or of a formula whose result is one. The parser takes it for empty.
_XLS_ERROR = re.compile(rb"\x05\x02\x08\0.{7}\x01|\x06\0.{8}\x02\0.\0\0\0\xff\xff", re.DOTALL)


def is_workbook(data: bytes) -> bool:
    """By content, as exports often carry the wrong suffix."""
    return data.startswith(_SIGNATURES)


class Workbook:
    """The values in a workbook's sheets. No formula or macro is run."""

    def __init__(self, data: bytes, source: str) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self.source = source
        self._data = data
        self._grid = cache(self._read)
        self._chosen: set[str] = set()
        self.notices = []
        if not data.startswith(b"PK") and _XLS_ERROR.search(data):
            self.notices.append(
                f"{source} has cells with an error such as #N/A, which count as empty; "
                "save it as xlsx to have them named"
            )
        with self._parsing():
            if data.startswith(b"PK"):
                self._require_room()
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            sheets = self._book.sheets_metadata
            self.sheets = [sheet.name for sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]
            self.hidden = {sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible}

    def unread(self) -> list[str]:
        """The sheets that have not been chosen."""
        return [name for name in self.sheets if name not in self._chosen]

    def spare(self) -> list[str]:
        """Those of them that hold something."""
        return [name for name in self.unread() if self._grid(name).rows]

    def choose(self, sheet: str | None, role: str) -> Grid:
        """The sheet asked for; or else the one named after its role, or the only one with a table."""
        if sheet is not None:
            name: str | None = self.required(sheet)
        else:
            name = self.named(role)
            if name is None or name in self.hidden:
                name = self.only(self.sheets, role) or name
        if name is None:
            raise InputError(f"{self.source} is empty")
        self._chosen.add(name)
        return self._grid(name)

    def peek(self, name: str) -> Grid | None:
        """The sheet of this name, if there is one. It still counts as not read."""
        return None if (sheet := self.named(name)) is None else self._grid(sheet)

    def holds_table(self, sheet: str, known: int = 2) -> bool:
        """Whether a sheet has rows under a header, of which we know so many cells."""
        try:
            return self._grid(sheet).looks_like_table(known) and len(self.table(sheet)) > 0
        except InputError:
            return False

    def table(self, sheet: str) -> Table:
        """A sheet's table, to judge it by. It still counts as not read."""
        with recording(trial=True):
            return self._grid(sheet).table()

    def named(self, name: str) -> str | None:
        """The sheet of this name, in any case and spacing."""
        return next((self.sheets[k] for k in headers.find(self.sheets, name)), None)

    def required(self, name: str) -> str:
        if (found := self.named(name)) is None:
            raise InputError(f"{self.source}: {unknown('sheet', name, self.sheets)}")
        return found

    def only(self, sheets: Sequence[str], role: str) -> str | None:
        """The one among these sheets that could hold a table. Hidden sheets count only if no other could."""
        names = [name for name in sheets if self._grid(name).rows]
        if role in ("customers", "sites"):
            names = [name for name in names if self._grid(name).looks_like_table()] or names
        names = [name for name in names if name not in self.hidden] or names
        if len(names) > 1:
            way = flag("sheet", names[0]) if role == "customers" else f'"{self.source}#{names[0]}"'
            rest = '; a sheet named "sites" gives the sites' if role == "customers" else ""
            raise InputError(
                f"{self.source}: any of the sheets {', '.join(names)} could hold the {role}; "
                f'choose one, as in {way}, or name it "{role}"{rest}'
            )
        if names and len(self.sheets) > 1:
            record(Guess(self.source, f"sheet of {role}", quoted(names[0]), "no other could hold them"))
        return names[0] if names else None

    def _read(self, sheet: str) -> Grid:
        from python_calamine import MergedCellsNotSupported

        with self._parsing():
            try:
                cells = self._book.get_sheet_by_name(sheet, load_merged_cells=True)
                merged = cells.merged_cell_ranges
            except MergedCellsNotSupported:
                # Those of ods come from its markup.
                cells = self._book.get_sheet_by_name(sheet, load_merged_cells=False)
                merged = []
            self._require_size(*(last + 1 for last in cells.end or (0, 0)))
            rows: list[list[Any]] = cells.to_python(skip_empty_area=False)
            marks = (
                markup.marks_of(self._data, sheet)
                if rows and self._data.startswith(b"PK")
                else markup.Marks()
            )
        for row, column in marks.percentages:
            if row < len(rows) and column < len(rows[row]) and type(rows[row][column]) in (int, float):
                rows[row][column] = Percentage(rows[row][column])
        for (row, column), text in marks.broken.items():
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = text
        source = f"{self.source}, sheet {sheet}" if len(self.sheets) > 1 else self.source
        return Grid(source, rows, None, marks.merged or merged, marks.hidden_rows)

    def _require_room(self) -> None:
        """Refuse an archive that is too large to unpack, or a sheet too large to parse."""
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES >> 20
                raise InputError(f"{self.source} unpacks to more than {limit} MB; save the table as CSV")
            for name in archive.namelist():
                is_sheet = name.startswith("xl/worksheets/") and name.endswith(".xml")
                if is_sheet and (cells := _FILLED_CELL.findall(archive.read(name))):
                    letters = max({column for column, _ in cells}, key=lambda column: (len(column), column))
                    self._require_size(
                        max(int(row) for _, row in cells), markup.column_number(letters.decode())
                    )

    def _require_size(self, height: int, width: int) -> None:
        if height * width > MAX_CELLS:
            raise InputError(
                f"{self.source}: a sheet spans {height:,} rows and {width:,} columns, and the limit is "
                f"{MAX_CELLS:,} cells; clear the cells beyond the table, or save it as CSV"
            )

    @contextmanager
    def _parsing(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        # On a damaged file the parsers raise anything, even a Rust panic, which is no Exception.
        except BaseException as error:
            raise InputError(
                f"{self.source} cannot be opened as a workbook ({error}); "
                "save it again as xlsx or CSV, without a password"
            ) from None
