"""xlsx, xls and ods workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

from conicloc.data.tables import headers
from conicloc.errors import InputError, unknown
from conicloc.reading.grids import Grid

MAX_UNPACKED_BYTES = 2**30
MAX_CELLS = 30_000_000
"""In the rectangle round a sheet's filled cells, all of which the parser allocates."""
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b[^<>]*? r="([A-Z]{1,7})([0-9]{1,12})"[^<>]*(?<!/)>')
# An error value, or a formula that was never calculated. The parser would take either for an empty cell.
_BROKEN_CELL = re.compile(rb' t="e"|</f><v ?/>|</f><v></v>|</f></c>')
# The same in xls: the record of an error value, or of a formula whose result is one.
_XLS_ERROR = re.compile(rb"\x05\x02\x08\0.{7}\x01|\x06\0.{8}\x02\0.\0\0\0\xff\xff", re.DOTALL)


def is_workbook(data: bytes) -> bool:
    """By content, as exports often carry the wrong suffix."""
    return data.startswith(_SIGNATURES)


class Workbook:
    """The values in a workbook's sheets. No formula or macro is run."""

    def __init__(self, data: bytes, source: str) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        self.source, self._data, self._grid = source, data, cache(self._read)
        self._chosen: set[str] = set()
        self.notices = []
        if not data.startswith(b"PK") and _XLS_ERROR.search(data):
            self.notices.append(
                f"{source} has cells with an error such as #N/A, which count as empty; "
                "save it as xlsx to have them named"
            )
        with self._parsing():
            self._has_broken_cells = data.startswith(b"PK") and self._inspect()
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            sheets = self._book.sheets_metadata
            self.sheets = [sheet.name for sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]

    def roles(self, roles: Sequence[str], customers: str | None, has_orders: bool) -> dict[str, str]:
        """The sheet of each table of a study that is kept in this workbook alone."""
        found = {role: name for role in roles if (name := self._named(role))}
        if customers is not None:
            own = self._required(customers)
        else:
            others = [name for name in self.sheets if name not in (*found.values(), *self._chosen)]
            has_orders = has_orders or "orders" in found
            if has_orders and "customers" not in found and not self._only(others, "customers"):
                return found
            own = found.get("customers") or self._only(others, "customers") or found.get("sites") or ""
        if not own:
            raise InputError(f'{self.source} has no sheet of places; add one named "customers"')
        return {role: name for role, name in found.items() if name != own} | {"customers": own}

    def spare(self) -> list[str]:
        """The sheets that hold something, and were never chosen."""
        return [name for name in self.sheets if name not in self._chosen and self._grid(name).rows]

    def choose(self, sheet: str | None, role: str) -> Grid:
        """The sheet asked for; or else the one named after its role, or the only one with a table."""
        name = self._named(role) or self._only(self.sheets, role) if sheet is None else self._required(sheet)
        if name is None:
            raise InputError(f"{self.source} is empty")
        self._chosen.add(name)
        return self._grid(name)

    def peek(self, name: str) -> Grid | None:
        """The sheet of this name, if there is one. It still counts as not read."""
        return None if (sheet := self._named(name)) is None else self._grid(sheet)

    def _named(self, name: str) -> str | None:
        """The sheet of this name, in any case and spacing."""
        return next((self.sheets[k] for k in headers.find(self.sheets, name)), None)

    def _required(self, name: str) -> str:
        if (found := self._named(name)) is None:
            raise InputError(f"{self.source}: {unknown('sheet', name, self.sheets)}")
        return found

    def _only(self, sheets: Sequence[str], role: str) -> str | None:
        names = [name for name in sheets if self._grid(name).rows]
        if role in ("customers", "sites"):
            names = [name for name in names if self._grid(name).looks_like_table()] or names
        if len(names) > 1:
            way = f'--sheet "{names[0]}"' if role == "customers" else f'"{self.source}#{names[0]}"'
            rest = '; a sheet named "sites" gives the sites' if role == "customers" else ""
            raise InputError(
                f"{self.source}: any of the sheets {', '.join(names)} could hold the {role}; "
                f'choose one, as in {way}, or name it "{role}"{rest}'
            )
        return names[0] if names else None

    def _read(self, sheet: str) -> Grid:
        with self._parsing():
            cells = self._book.get_sheet_by_name(sheet)
            self._require_size(*(last + 1 for last in cells.end or (0, 0)))
            rows: list[list[Any]] = cells.to_python(skip_empty_area=False)
            if self._has_broken_cells:
                self._mark_broken_cells(sheet, rows)
        return Grid(f"{self.source}, sheet {sheet}" if len(self.sheets) > 1 else self.source, rows)

    def _inspect(self) -> bool:
        """Refuse an archive too large to unpack, and say whether any cell lacks its value."""
        broken = False
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES >> 20
                raise InputError(f"{self.source} unpacks to more than {limit} MB; save the table as CSV")
            for name in archive.namelist():
                if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                    xml = archive.read(name)
                    broken = broken or bool(_BROKEN_CELL.search(xml))
                    if cells := _FILLED_CELL.findall(xml):
                        letters = max(
                            {column for column, _ in cells}, key=lambda column: (len(column), column)
                        )
                        width = sum(26**k * (letter - 64) for k, letter in enumerate(reversed(letters)))
                        self._require_size(max(int(row) for _, row in cells), width)
        return broken

    def _require_size(self, height: int, width: int) -> None:
        if height * width > MAX_CELLS:
            raise InputError(
                f"{self.source}: a sheet spans {height:,} rows and {width:,} columns, and the limit is "
                f"{MAX_CELLS:,} cells; clear the cells beyond the table, or save it as CSV"
            )

    def _mark_broken_cells(self, sheet: str, rows: list[list[Any]]) -> None:
        """Put the error's text, or the formula's, where the parser left a cell empty."""
        import openpyxl

        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=calculated)[sheet]
            for calculated in (True, False)
        )
        size = {"max_row": len(rows) or 1, "max_col": len(rows[0]) if rows else 1}
        for row, *own in zip(rows, values.iter_rows(**size), formulas.iter_rows(**size), strict=False):
            for k, (value, formula) in enumerate(zip(*own, strict=True)):
                if value.data_type == "e":
                    row[k] = str(value.value)
                elif formula.data_type == "f" and value.value is None and value.data_type == "n":
                    row[k] = f"{formula.value} (never calculated)"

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
