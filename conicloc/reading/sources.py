"""A study's tables, be they written in it or kept in files of their own."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from conicloc.data import headers
from conicloc.data.matrix import Matrix
from conicloc.data.network import Network
from conicloc.data.settings import quoted
from conicloc.data.table import Table
from conicloc.errors import InputError, unknown
from conicloc.reading import delimited, documents, networks
from conicloc.reading.grids import Grid
from conicloc.reading.text import decode, read_bytes
from conicloc.reading.workbooks import Workbook, is_workbook


@dataclass(frozen=True)
class Layout:
    """What a file may leave open about itself."""

    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    skip_rows: Collection[int] = ()
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        fine = {
            "sheet": (isinstance(self.sheet, str | None), "its name"),
            "encoding": (isinstance(self.encoding, str | None), "a name such as utf-8"),
            "decimal": (self.decimal in (None, ".", ","), '"." or ","'),
            "skip_rows": (
                isinstance(self.skip_rows, Collection) and all(type(row) is int for row in self.skip_rows),
                "a list of row numbers",
            ),
            "columns": (
                isinstance(self.columns, Mapping) and all(isinstance(h, str) for h in self.columns.values()),
                'a header for each field, such as demand = "Population"',
            ),
        }
        for name, (holds, advice) in fine.items():
            if not holds:
                raise InputError(f"{name} is {quoted(getattr(self, name))}; give {advice}")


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
        self.streamed: list[Path] = []
        self._files: dict[Path, bytes] = {}
        self._workbooks: dict[Path, Workbook] = {}
        self._headers: list[str] = []
        self._roles: set[str] = set()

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
        value, notices = documents.parse(self.content(path), path, self.layout.encoding)
        self.notices += notices
        return value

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
        if documents.is_document(self.content(path), path):
            return self.document(path)
        table = self._grid(path, layout, role).table(layout.skip_rows)
        return self.described(replace(table, skippable=role == self.main), layout)

    def table(self, value: Any, role: str) -> Table:
        return Table.of(self.data(value, role), role)

    def matrix(self, value: Any, role: str) -> Matrix:
        return Matrix.of(self.data(value, role), role)

    def holds_network(self, value: Any, role: str) -> bool:
        """Whether it names a file that can be nothing but a network."""
        found = self.locate(value, role)
        return found is not None and found[0].suffix.lower() in (".graphml", ".tntp")

    def network(self, value: Any, role: str) -> Network:
        found = self.locate(value, role)
        if not found or documents.is_document(self.content(found[0]), found[0]):
            return Network.of(self.data(value, role), role, self.layout.columns.get("length"))
        path, layout = found
        text = "" if self.workbook(path) else self.text(path, layout.encoding)
        length = layout.columns.get("length")
        if networks.is_graphml(text):
            self._headers.append(length or "")
            return networks.graphml(text, str(path), length)
        if networks.is_tntp(text):
            self._headers += networks.TNTP_COLUMNS
            return networks.tntp(text, path, layout.columns, self.text)
        table = networks.edge_list(self._grid(path, layout, role), layout.skip_rows)
        return Network.of(self.described(table, layout), role)

    def require_layout_used(self) -> None:
        """Refuse an option that changed nothing, as its user counts on it."""
        if (self.layout.sheet or self.layout.skip_rows) and self.main not in self._roles:
            raise InputError("--sheet and --skip-rows are for customers in a table file; leave them out")
        _require_headers(self.layout.columns, self._headers)

    def described(self, table: Table, layout: Layout) -> Table:
        own = {name: header for name, header in layout.columns.items() if name not in self.layout.columns}
        _require_headers(own, table.headers)
        self._headers += table.headers
        return replace(table, decimal=layout.decimal, chosen=layout.columns)

    def _grid(self, path: Path, layout: Layout, role: str) -> Grid:
        self._roles.add(role)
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
        if role == "orders":
            self._roles.add(role)
        options.setdefault("sheet", sheet)
        layout, flags = Layout(**options), self.layout
        if role == self.main:
            layout = replace(
                layout, sheet=flags.sheet or layout.sheet, skip_rows={*flags.skip_rows, *layout.skip_rows}
            )
        return path, replace(
            layout,
            columns={**layout.columns, **flags.columns},
            encoding=flags.encoding or layout.encoding,
            decimal=flags.decimal or layout.decimal,
        )


def _require_headers(columns: Mapping[str, str], present: Sequence[str]) -> None:
    for name, header in columns.items():
        if not present:
            raise InputError(f"the column {quoted(header)} is chosen for {name}, but no table is in a file")
        if not headers.find(present, header):
            raise InputError(f"for {name}, {unknown('header', header, dict.fromkeys(filter(None, present)))}")


def find_file(folder: Path, name: str) -> tuple[Path, str | None]:
    """The file and the sheet in `book.xlsx#Sheet`. A path may be written as on Windows."""
    plain = name.replace("\\", "/")
    file, _, sheet = plain.rpartition("#")
    for candidate, part in ((name, None), (plain, None), (file, sheet)):
        if candidate and os.path.exists(folder / candidate):
            return folder / candidate, part
    return folder / name, None
