"""A study's tables, be they written in it or kept in files of their own."""

import os
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import chain
from pathlib import Path
from typing import Any

from conicloc.data.geography.network import Network
from conicloc.data.settings import quoted
from conicloc.data.tables import headers
from conicloc.data.tables.matrix import Matrix
from conicloc.data.tables.table import Table
from conicloc.errors import InputError, unknown
from conicloc.reading import delimited, documents, networks, records
from conicloc.reading.grids import Grid
from conicloc.reading.text import decode, read_bytes, suffix
from conicloc.reading.workbooks import Workbook, is_workbook

BAD = "bad"
_PAIRS = (
    *("distances", "supply_distances", "network", "scenarios", "commodities", "orders"),
    *("lane_costs", "lane_times", "supply_costs", "supply_times"),
)
_OWN_KEYS = ("format", "model", "parameters", "assignments", "open_sites", "factors")
"""Of a document that is more than a wrapper round a table."""


@dataclass(frozen=True)
class Layout:
    """What a file may leave open about itself."""

    sheet: str | None = None
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    """For `field` or `table.field`: its header, its headers in different tables, or "" for none."""
    skip_rows: Collection[int | str] = ()
    """Numbers of rows, and "bad" for all that cannot be used."""
    encoding: str | None = None
    decimal: str | None = None
    matrix_rows: str | None = None

    def __post_init__(self) -> None:
        if self.skip_rows == BAD:
            vars(self)["skip_rows"] = [BAD]
        fine = {
            "sheet": (isinstance(self.sheet, str | None), "its name"),
            "encoding": (isinstance(self.encoding, str | None), "a name such as utf-8"),
            "decimal": (self.decimal in (None, ".", ","), '"." or ","'),
            "matrix_rows": (self.matrix_rows in (None, "sites", "customers"), '"sites" or "customers"'),
            "skip_rows": (
                isinstance(self.skip_rows, Collection)
                and all(type(row) is int or row == BAD for row in self.skip_rows),
                f'a list of row numbers, or "{BAD}"',
            ),
            "columns": (
                isinstance(self.columns, Mapping) and all(isinstance(h, str) for _, h in self.choices()),
                'a header for each field, such as demand = "Population"',
            ),
        }
        for name, (holds, advice) in fine.items():
            if not holds:
                raise InputError(f"{name} is {quoted(getattr(self, name))}; give {advice}")

    @property
    def row_numbers(self) -> set[int]:
        return {row for row in self.skip_rows if isinstance(row, int)}

    def choices(self) -> list[tuple[str, Any]]:
        """Each name in `columns` with each of its headers."""
        return [
            (name, header)
            for name, given in self.columns.items()
            for header in (given if isinstance(given, list | tuple) else [given])
        ]

    def chosen(self, role: str, present: Sequence[str] | None = None) -> dict[str, str]:
        """The header of each field in one table, among those that it has. Its own choices win."""
        found: dict[str, str] = {}
        for scope in (role, ""):
            own = {*found}
            for key, header in self.choices():
                table, _, name = key.rpartition(".")
                fits = present is None or not header or bool(headers.find(present, header))
                # A table of pairs holds the ids of two kinds of place, and has none of its own.
                fits = fits and not (name == "id" and role in _PAIRS)
                if table == scope and name not in own and fits and found.setdefault(name, header) != header:
                    raise InputError(
                        f"the table of {role} has both {quoted(found[name])} and {quoted(header)}; "
                        f"say which is its {name}, as in --column {quoted(f'{role}.{name}={header}')}"
                    )
        return found


class Sources:
    """Reads the value of a study's key: data as it is, a path, or a dict of a `path` and its `Layout`.

    Paths start from the folder. The layout given here wins over a table's own; its sheet and its rows to
    skip are those of the customers.
    """

    def __init__(self, folder: Path, layout: Layout | None = None) -> None:
        self.folder, self.layout = folder, layout or Layout()
        self.notices: list[str] = []
        self.main = "customers"
        """The table to which the layout's sheet and rows to skip apply."""
        self._found: dict[str, tuple[Path, Layout]] = {}
        self.streamed: list[Path] = []
        self._files: dict[Path, bytes] = {}
        self._documents: dict[Path, Any] = {}
        self._workbooks: dict[Path, Workbook] = {}
        self._headers: dict[str, list[str]] = defaultdict(list)
        """Those of each role's table, if it is in a file."""

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files that were read."""
        return tuple(path.absolute() for path in dict.fromkeys((*self._files, *self.streamed)))

    def content(self, path: Path) -> bytes:
        """Read once only, as it may be a pipe."""
        if path not in self._files:
            self._files[path] = read_bytes(path)
        return self._files[path]

    def text(self, path: Path, encoding: str | None = None) -> str:
        text, notices = decode(self.content(path), str(path), encoding or self.layout.encoding)
        self.notices += notices
        return text

    def document(self, path: Path) -> Any:
        if path not in self._documents:
            self._documents[path], notices = documents.parse(self.content(path), path, self.layout.encoding)
            self.notices += notices
        return self._documents[path]

    def workbook(self, path: Path) -> Workbook | None:
        if path not in self._workbooks and is_workbook(self.content(path)):
            self._workbooks[path] = Workbook(self.content(path), str(path))
            self.notices += self._workbooks[path].notices
        return self._workbooks.get(path)

    def data(self, value: Any, role: str) -> Any:
        """The value itself, or what the file that it names holds."""
        if not (found := self.locate(value, role)):
            return value
        path, layout = found
        if not documents.is_document(self.content(path), path):
            return self.described(self._grid(path, layout, role).table(layout.row_numbers), layout, role)
        content = records.unwrapped(self.document(path), _OWN_KEYS)
        if not records.holds_table(content, role):
            return content
        return self.described(records.table(content, str(path), layout.row_numbers), layout, role)

    def table(self, value: Any, role: str) -> Table:
        return Table.of(self.data(value, role), role)

    def matrix(self, value: Any, role: str) -> Matrix:
        return Matrix.of(self.data(value, role), role)

    def holds_network(self, value: Any, role: str) -> bool:
        """Whether it names a file that can be nothing but a network."""
        found = self.locate(value, role)
        return found is not None and suffix(found[0]) in (".graphml", ".tntp")

    def network(self, value: Any, role: str) -> Network:
        found = self.locate(value, role)
        if not found or documents.is_document(self.content(found[0]), found[0]):
            return Network.of(self.data(value, role), role, self.layout.chosen(role).get("length"))
        path, layout = found
        text = "" if self.workbook(path) else self.text(path, layout.encoding)
        if networks.is_graphml(text):
            length = layout.chosen(role).get("length")
            self._headers[role].append(length or "")
            return networks.graphml(text, str(path), length)
        if networks.is_tntp(text):
            self._headers[role] += networks.TNTP_COLUMNS
            return networks.tntp(text, path, layout.chosen(role, networks.TNTP_COLUMNS), self.text)
        table = networks.edge_list(self._grid(path, layout, role), layout.row_numbers)
        return Network.of(self.described(table, layout, role), role)

    def require_layout_used(self) -> None:
        """Refuse an option that changed nothing, as its user counts on it."""
        if (self.layout.sheet or self.layout.row_numbers) and self.main not in self._headers:
            raise InputError("--sheet and --skip-rows are for customers in a table file; leave them out")
        if self.layout.matrix_rows and "distances" not in self._headers:
            raise InputError("--matrix-rows is for distances in a table file; leave it out")
        for key, header in self.layout.choices():
            if (role := key.rpartition(".")[0]) and role not in self._headers:
                raise InputError(f"in {quoted(key)}, {unknown('table file', role, self._headers)}")
            _require_header(key, header, self._headers[role] if role else [*chain(*self._headers.values())])

    def described(self, table: Table, layout: Layout, role: str) -> Table:
        for key, header in layout.choices():
            if key not in self.layout.columns:
                _require_header(key, header, table.headers)
        self._headers[role] += table.headers
        return replace(
            table,
            filed=True,
            skippable=role == self.main,
            lenient=BAD in layout.skip_rows,
            matrix_rows=layout.matrix_rows,
            decimal=layout.decimal,
            chosen=layout.chosen(role, table.headers),
        )

    def _grid(self, path: Path, layout: Layout, role: str) -> Grid:
        if workbook := self.workbook(path):
            return workbook.choose(layout.sheet, role)
        if layout.sheet is not None:
            raise InputError(
                f"{path} is no workbook, and has no sheet {quoted(layout.sheet)}; leave that out"
            )
        return delimited.split(self.text(path, layout.encoding), str(path))

    def locate(self, value: Any, role: str) -> tuple[Path, Layout] | None:
        own = {"path": value} if isinstance(value, str | os.PathLike) else value
        if not isinstance(own, Mapping) or "path" not in own:
            return None
        documents.require_keys(own, ["path", *(option.name for option in fields(Layout))], role)
        options = dict(own)
        if not isinstance(name := options.pop("path"), str | os.PathLike) or not (name := os.fspath(name)):
            raise InputError(f"the path of {role} is {quoted(name)}; give a file's name")
        path, sheet = find_file(self.folder, name)
        options.setdefault("sheet", sheet)
        layout, flags = Layout(**options), self.layout
        own_flags = flags if role == self.main else Layout(skip_rows={BAD} & {*flags.skip_rows})
        self._found[role] = (
            path,
            replace(
                layout,
                sheet=own_flags.sheet or layout.sheet,
                skip_rows={*own_flags.skip_rows, *layout.skip_rows},
                matrix_rows=flags.matrix_rows or layout.matrix_rows,
                columns={**layout.columns, **flags.columns},
                encoding=flags.encoding or layout.encoding,
                decimal=flags.decimal or layout.decimal,
            ),
        )
        return self._found[role]

    def reference(self, role: str) -> dict[str, Any] | None:
        """What a study would hold to read a table again in the same way."""
        if role not in self._found:
            return None
        path, layout = self._found[role]
        options = vars(layout) | {
            "columns": layout.chosen(role, self._headers.get(role, ())),
            "skip_rows": sorted(layout.skip_rows, key=str),
            "matrix_rows": layout.matrix_rows if role == "distances" else None,
        }
        return {"path": path.absolute()} | {key: value for key, value in options.items() if value}


def _require_header(name: str, header: str, present: Sequence[str]) -> None:
    if not present:
        raise InputError(f"the column {quoted(header)} is chosen for {name}, but no table is in a file")
    if header and not headers.find(present, header):
        raise InputError(f"for {name}, {unknown('header', header, dict.fromkeys(filter(None, present)))}")


def find_file(folder: Path, name: str) -> tuple[Path, str | None]:
    """The file and the sheet in `book.xlsx#Sheet`. A path may be written as on Windows."""
    plain = name.replace("\\", "/")
    file, _, sheet = plain.rpartition("#")
    for candidate, part in ((name, None), (plain, None), (file, sheet)):
        if candidate and os.path.exists(folder / candidate):
            return folder / candidate, part
    return folder / name, None
