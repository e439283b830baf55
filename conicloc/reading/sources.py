"""A study's tables, be they written in it or kept in files of their own."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from conicloc.data.geography import lane_tables
from conicloc.data.geography.network import Network
from conicloc.data.places import STATUS
from conicloc.data.settings import quoted
from conicloc.data.tables import headers, keys, mirroring, relations, roles
from conicloc.data.tables.columns import is_frame
from conicloc.data.tables.matrix import Matrix
from conicloc.data.tables.selection import Condition, Selection
from conicloc.data.tables.table import Table
from conicloc.errors import InputError, unknown
from conicloc.reading import delimited, documents, networks, records, stray_rows
from conicloc.reading.grids import Grid
from conicloc.reading.layout import BAD, LANES, PAIRS, Layout, is_path
from conicloc.reading.text import decode, read_bytes, suffix
from conicloc.reading.workbooks import Workbook, is_workbook

_OWN_KEYS = ("format", "model", "parameters", "assignments", "open_sites", "factors")
"""Of a document that is more than a wrapper round a table."""
_REPEATED = {
    name: others for fields in headers.TABLES for name, others in fields.items() if name in headers.REPEATED
}


class File(NamedTuple):
    """A table's file, and how it is to be read."""

    path: Path
    layout: Layout
    role: str
    main: bool
    """Whether the flags for a sheet and for rows to skip apply to it."""


class Sources:
    """Reads the value of a study's key: data as it is, a path, or a dict of a `path` and its `Layout`.

    Paths start from the folder. The layout given here wins over a table's own; its sheet and its rows to
    skip are those of the customers.
    """

    def __init__(self, folder: Path, layout: Layout | None = None) -> None:
        self.folder = folder
        self.layout = layout or Layout()
        self.notices: list[str] = []
        self.main = "customers"
        """The table to which the layout's sheet and rows to skip apply."""
        self.streamed: list[Path] = []
        self.workbooks: dict[Path, Workbook] = {}
        self.opened: list[tuple[File, Table]] = []
        """Each table that came from a file, before any rows were chosen."""
        self._found: dict[str, File] = {}
        self._files: dict[Path, bytes] = {}
        self._documents: dict[Path, Any] = {}
        self._headers: dict[str, list[str]] = defaultdict(list)
        """Those of each role's table, if it is in a file."""
        self._applied: set[str] = set()
        """The conditions that found their column, and the switches that found their table."""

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
        if path not in self.workbooks and is_workbook(self.content(path)):
            self.workbooks[path] = Workbook(self.content(path), str(path))
            self.notices += self.workbooks[path].notices
        return self.workbooks.get(path)

    def data(self, value: Any, role: str) -> Any:
        """The value itself, or what the file that it names holds; of a table, the rows that count."""
        file = self.locate(value, role)
        content = value if file is None else self.read(file)
        layout = self.layout if file is None else file.layout
        if not isinstance(content, Table):
            return self._given(content, layout, role)
        return self.selected(content, layout, role)

    def read(self, file: File) -> Any:
        """What a file holds, with all the rows of a table."""
        path, layout, role, _ = file
        if not documents.is_document(self.content(path), path):
            return self.described(self._grid(file).table(layout.row_numbers), file)
        content = records.unwrapped(self.document(path), _OWN_KEYS)
        if not records.holds_table(content, role):
            return content
        return self.described(records.table(content, str(path), layout.row_numbers), file)

    def selection(self, table: Table, layout: Layout, role: str) -> Selection:
        """What a layout asks of the rows of one table."""
        conditions = layout.conditions(role, table.headers)
        self._applied |= conditions.keys()
        if isinstance(layout.fill_down, bool):
            fill_down: Any = layout.fill_down and role in PAIRS
        else:
            fill_down = tuple(
                table.headers[k] for name in layout.fill_down for k in headers.find(table.headers, name)
            )
        self._applied |= {"fill_down"} if fill_down else set()
        return Selection(role, (*conditions.values(),), fill_down)

    def selected(self, table: Table, layout: Layout, role: str) -> Table:
        """The rows that count."""
        selection = self.selection(table, layout, role)
        labels = roles.titles_in(table.columns, _REPEATED, table.chosen) if selection.fill_down else {}
        # A lane that names no commodity is for all of them.
        filled = [
            header
            for name, header in labels.items()
            if role == "commodities" or name not in ("commodity", "product")
        ]
        (table,) = selection.rows([table], filled)
        tested = {condition.column: table[condition.column] for condition in selection.conditions}
        status = roles.titles_in(tested, {"status": headers.SITES["status"]}, table.chosen).get("status")
        if status and not {*map(str.lower, keys.texts(table[status]))} <= STATUS.keys():
            # A status such as "active" has done its work by choosing the rows.
            table = replace(table, chosen={"status": "", **table.chosen})
        if layout.mirror_lanes and role in LANES:
            self._applied.add("mirror_lanes")
            table = replace(table, mirrored=True)
        return stray_rows.without_footers(table) if role in stray_rows.ROLES and table.filed else table

    def _given(self, value: Any, layout: Layout, role: str) -> Any:
        """Data that came from no table file. It stays as it is, unless an option applies to it."""
        mirrors = layout.mirror_lanes and role in LANES
        if not (layout.where or layout.fill_down or mirrors) or not (
            is_frame(value) or hasattr(value, "__len__")
        ):
            return value
        if mirrors:
            self._applied.add("mirror_lanes")
            value = lane_tables.copied(value, role)
            if isinstance(value, Matrix):
                return mirroring.of_matrix(value)
        table = None
        with suppress(InputError):
            table = Table.of(value, role)
        if table is None or not (mirrors or layout.fill_down or layout.conditions(role, table.headers)):
            return value
        return self.selected(table, layout, role)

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
        path, layout, *_ = found
        text = "" if self.workbook(path) else self.text(path, layout.encoding)
        if networks.is_graphml(text):
            length = layout.chosen(role).get("length")
            self._headers[role].append(length or "")
            return networks.graphml(text, str(path), length)
        if networks.is_tntp(text):
            self._headers[role] += networks.TNTP_COLUMNS
            return networks.tntp(text, path, layout.chosen(role, networks.TNTP_COLUMNS), self.text)
        table = networks.edge_list(self._grid(found), layout.row_numbers)
        return Network.of(self.selected(self.described(table, found), layout, role), role)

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
        every = [*chain(*self._headers.values())]
        for text in self.layout.where:
            if text not in self._applied:
                column = Condition.of(text).column
                advice = (
                    str(unknown("column", column, dict.fromkeys(filter(None, every))))
                    if every
                    else "no table has that column"
                )
                raise InputError(f"in --where {quoted(text)}, {advice}")
        for side in chain(*(text.split("=", 1) for text in self.layout.join_on)):
            for header in relations.headers_in(every, side) or side.split("+"):
                _require_header("--join-on", header.strip(), every)
        for name, tables in (
            ("fill_down", "orders, lanes, scenarios or commodities"),
            ("mirror_lanes", "distances"),
        ):
            if getattr(self.layout, name) and name not in self._applied:
                raise InputError(
                    f"--{name.replace('_', '-')} is for a table of {tables}, and there is none; leave it out"
                )

    def described(self, table: Table, file: File) -> Table:
        """A table with what its layout says of it."""
        _, layout, role, main = file
        for key, header in layout.choices():
            if key not in self.layout.columns:
                _require_header(key, header, table.headers)
        conditions = layout.conditions(role, table.headers)
        for text in layout.where:
            if text not in (*self.layout.where, *conditions):
                _require_header(f"where = {quoted(text)}", Condition.of(text).column, table.headers)
        self._headers[role] += table.headers
        table = replace(
            table,
            filed=True,
            skippable=main,
            lenient=BAD in layout.skip_rows,
            matrix_rows=layout.matrix_rows,
            decimal=layout.decimal,
            chosen=layout.chosen(role, table.headers),
            join_on=layout.join_on,
        )
        self.opened.append((file, table))
        return table

    def _grid(self, file: File) -> Grid:
        path, layout, role, _ = file
        if workbook := self.workbook(path):
            return workbook.choose(layout.sheet, role)
        if layout.sheet is not None:
            raise InputError(
                f"{path} is no workbook, and has no sheet {quoted(layout.sheet)}; leave that out"
            )
        text = self.text(path, layout.encoding)
        documents.require_no_program(text, path)
        return delimited.split(text, str(path))

    def locate(self, value: Any, role: str, first: bool = True) -> File | None:
        """The file that a value names. One that is not the `first` of its role only adds to that one."""
        if not is_path(value):
            return None
        own = value if isinstance(value, Mapping) else {"path": value}
        documents.require_keys(own, ["path", *(option.name for option in fields(Layout))], role)
        options = dict(own)
        if not isinstance(name := options.pop("path"), str | os.PathLike) or not (name := os.fspath(name)):
            raise InputError(f"the path of {role} is {quoted(name)}; give a file's name")
        path, sheet = find_file(self.folder, name)
        options.setdefault("sheet", sheet)
        layout = Layout(**options)
        flags = self.layout
        main = first and role == self.main
        own_flags = flags if main else Layout(skip_rows={BAD} & {*flags.skip_rows})
        layout = replace(
            layout,
            sheet=own_flags.sheet or layout.sheet,
            skip_rows={*own_flags.skip_rows, *layout.skip_rows},
            matrix_rows=flags.matrix_rows or layout.matrix_rows,
            columns={**layout.columns, **flags.columns},
            encoding=flags.encoding or layout.encoding,
            decimal=flags.decimal or layout.decimal,
            where=(*layout.where, *flags.where),
            fill_down=layout.fill_down or flags.fill_down,
            mirror_lanes=layout.mirror_lanes or flags.mirror_lanes,
            join=[anchored(own, self.folder) for own in layout.join],
            join_on=(*layout.join_on, *flags.join_on),
        )
        if first:
            self._found[role] = File(path, layout, role, main)
        return File(path, layout, role, main)

    def stand_in_for_distances(self) -> bool:
        """Note that the main table is a matrix of distances, and say whether it is to be mirrored."""
        self._headers["distances"] = self._headers[self.main]
        self._applied.add("mirror_lanes")
        return self._found[self.main].layout.mirror_lanes

    def first_file(self, role: str) -> File | None:
        return self._found.get(role)

    def reference(self, file: File, present: Sequence[str] | None = None) -> dict[str, Any]:
        """What a study would hold to read a table with these headers again in the same way."""
        path, layout, role, _ = file
        present = self._headers.get(role, ()) if present is None else present
        lone = role == self.main and self._headers.get("distances") is self._headers.get(role)
        options = vars(layout) | {
            "columns": layout.chosen(role, present),
            "skip_rows": sorted(layout.skip_rows, key=str),
            "matrix_rows": layout.matrix_rows if role == "distances" or lone else None,
            "where": [*map(str, layout.conditions(role, present).values())],
            "fill_down": layout.fill_down if role in PAIRS or layout.fill_down is not True else None,
            "mirror_lanes": layout.mirror_lanes and (role in LANES or lone),
            "join": None,
            "join_on": [
                text
                for text in layout.join_on
                if any(relations.headers_in(present, own) for own in text.split("="))
            ],
        }
        return {"path": path.absolute()} | {key: value for key, value in options.items() if value}


def anchored(value: Any, folder: Path) -> Any:
    """A table's path, so that it starts from the working folder."""
    if isinstance(value, Mapping) and "path" in value:
        return {**value, "path": anchored(value["path"], folder)}
    return os.path.join(folder, value) if is_path(value) and folder != Path() else value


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
