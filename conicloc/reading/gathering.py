"""The tables of a study, loaded from wherever they are, and put together where several make one."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from conicloc.data.orders import columns, dates
from conicloc.data.orders.files import is_table
from conicloc.data.orders.history import keyword
from conicloc.data.parameters import Parameters
from conicloc.data.tables import keys, wide
from conicloc.data.tables.guesses import Guess, Missing, Need, record, recording
from conicloc.data.tables.roles import Columns
from conicloc.data.tables.table import Table
from conicloc.errors import InputError
from conicloc.reading import joins, lone_matrix, needs, sheets
from conicloc.reading import orders as order_files
from conicloc.reading.layout import PAIRS, is_path
from conicloc.reading.sources import File, Sources


class Gathering:
    """Collects the arguments of a `Study`, and remembers where each came from."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self.tables: dict[str, Any] = {}
        self._given: dict[str, Any] = {}
        self._joined: dict[str, list[tuple[File, Table]]] = {role: [] for role in joins.FIELDS}

    def load(self, values: Mapping[str, Any]) -> None:
        sources, tables = self.sources, self.tables
        self._given |= values
        for name, value in values.items():
            if name == "network" or (name == "distances" and sources.holds_network(value, name)):
                tables["distances"] = sources.network(value, name)
            elif name == "orders":
                self._add_orders(several(value))
            elif name == "locate":
                tables[name] = [self._gazetteer(own) for own in several(value)]
            elif word := keyword(name, str(value) if isinstance(value, Path) else value):
                tables[name] = word
            else:
                tables[name] = sources.data(value, name)
                # A TOML file cannot be a bare list, so it holds one under the table's name.
                if isinstance(tables[name], dict) and tables[name].keys() == {name}:
                    tables[name] = tables[name][name]
        if "correlation" in values and isinstance(own := tables["correlation"], dict) and "factors" in own:
            tables["correlation"] = own | {"factors": sources.data(own["factors"], "factors")}
        if "scenarios" in values and isinstance(scenarios := tables["scenarios"], list):
            tables["scenarios"] = [
                entry | {"distances": sources.data(entry["distances"], "distances")}
                if isinstance(entry, dict) and "distances" in entry
                else entry
                for entry in scenarios
            ]

    def complete(self, model: str, parameters: Parameters) -> None:
        """Once all is loaded, with the sources' folder the working one: join what belongs together."""
        tables = self.tables
        own = tables.get("customers")
        alone = not tables.keys() & {"sites", "locate", *PAIRS}
        alone = alone and isinstance(own, Table) and own.filed and not self.sources.layout.join
        if alone and (parts := lone_matrix.tables_of(tables["customers"])):
            mirrored = self.sources.stand_in_for_distances()
            tables |= parts | {"distances": replace(parts["distances"], mirrored=mirrored)}
            return
        self._join_files()
        spare = {path: workbook.unread() for path, workbook in self.sources.workbooks.items()}
        for role in joins.FIELDS:
            file = self.sources.first_file(role)
            if file and file.path in spare and isinstance(tables.get(role), Table):
                self._join_sheets(file, spare[file.path], model, parameters)
        self._pass_on_exclusions()

    def references(self, guesses: Iterable[Guess]) -> dict[str, Any]:
        """What a study file would hold for each table; None for one that had no file."""
        sources = self.sources
        found: dict[str, Any] = {}
        for name, value in self._given.items():
            file = sources.first_file(name)
            found[name] = value if isinstance(value, float | int) else None
            if isinstance(word := self.tables.get(name), str):
                found[name] = word
            elif file is not None:
                joined = [sources.reference(own, table.headers) for own, table in self._joined.get(name, ())]
                first = next((table.headers for own, table in sources.opened if own == file), None)
                found[name] = sources.reference(file, first) | ({"join": joined} if joined else {})
        if "locate" in self._given:
            paths = [{"path": path.absolute()} for path in self.tables["locate"]]
            found["locate"] = paths if len(paths) > 1 else paths[0]
        titles = {guess.source: dict(guess.titles) for guess in guesses if isinstance(guess, Columns)}
        opened = [(file, table) for file, table in sources.opened if file.role == "orders"]
        if opened and all(map(is_path, several(self._given.get("orders", "")))):
            # Orders that are joined to their lines have no record of their own.
            shared = {
                name: title for _, table in opened for name, title in titles.get(table.source, {}).items()
            }
            listed = []
            for file, table in opened:
                own = {
                    name: title for name, title in titles.get(table.source, shared).items() if title in table
                }
                reference = sources.reference(file, table.headers)
                listed.append(reference | {"columns": own | reference.get("columns", {})})
            found["orders"] = listed if len(listed) > 1 else listed[0]
        return found

    def _gazetteer(self, value: Any) -> Any:
        """Only its path: the study streams the file, which may be huge."""
        if (file := self.sources.locate(value, "locate", first=False)) is None:
            return value
        self.sources.streamed.append(file.path)
        return file.path

    def _add_orders(self, values: list[Any]) -> None:
        files = self.tables.setdefault("orders", [])
        for value in values:
            for own in self._sheets_of_orders(value):
                files.append(
                    order_files.read(
                        own, self.sources, first=not files, number=len(files) + 1 if len(values) > 1 else None
                    )
                )
        seen = set()
        for file, table in self.sources.opened:
            place = file.path.resolve(), table.source.partition(", sheet ")[2], (*file.layout.where,)
            if file.role == "orders" and place in seen:
                raise InputError(
                    f"{table.source} is given twice as orders, and would count twice; give it once"
                )
            seen |= {place} if file.role == "orders" else set()

    def _sheets_of_orders(self, value: Any) -> list[Any]:
        """A workbook may keep orders and their lines on two sheets."""
        file = self.sources.locate(value, "orders", first=False)
        main = self.sources.main == "orders" and self.sources.layout.sheet
        if not file or file.layout.sheet or main or order_files.is_long_text(file.path):
            return [value]
        workbook = self.sources.workbook(file.path)
        if not workbook or len(workbook.sheets) == 1:
            return [value]
        taken = [name for name in workbook.sheets if name not in workbook.unread()]
        own = value if isinstance(value, Mapping) else {"path": value}
        return [
            {**own, "sheet": name} for name in sheets.of_orders(workbook, taken, workbook.named("orders"))
        ] or [value]

    def _join_files(self) -> None:
        """Those that the user names: for one table, or for whichever they fit."""
        places = [role for role in joins.FIELDS if self.tables.get(role) is not None]
        asked = [(value, places) for value in self.sources.layout.join]
        for role in (*places, "orders"):
            file = self.sources.first_file(role)
            asked += [(value, [role]) for value in (file.layout.join if file else ())]
        left = []
        for value, roles in asked:
            if "orders" in self.tables and (roles in ([], ["orders"]) or self._is_of_orders(value)):
                self._add_orders([value])
            else:
                left.append((value, roles))
        # One join may bring the key of the next.
        for _ in range(2):
            left = [
                (value, roles)
                for value, roles in left
                if not [role for role in roles if self._join(role, value, None)]
            ]
        for value, _ in left:
            name = value["path"] if isinstance(value, Mapping) else value
            text = (
                f"{name if is_path(name) else 'a table to join'} has no key in common with the other tables; "
                "name the column of each with --join-on HEADER=HEADER"
            )
            raise Missing(Need(str(name), "key", text))

    def _is_of_orders(self, value: Any) -> bool:
        file = self.sources.locate(value, "orders", first=False)
        with recording(trial=True):
            sample = (
                order_files.first_rows(file.path, file.layout.sheet, self.sources)
                if file
                else Table.of(value, "join")
            )
        found = columns.evident(sample) if sample else {}
        return bool(found.keys() & {"date", "quantity", "product"}) and not found.keys() & joins.POSITION

    def _join(self, role: str, value: Any, needed: set[str] | None) -> bool:
        sources = self.sources
        file = sources.locate(value, role, first=False)
        other = replace(Table.of(sources.read(file) if file else value, "the table to join"), strict=False)
        table = replace(Table.of(self.tables[role], role), strict=False, join_on=sources.layout.join_on)
        own = sources.first_file(role)
        table = replace(table, join_on=own.layout.join_on) if own else table
        layout = file.layout if file else sources.layout
        foreign = joins.foreign(role, "sites" in self.tables, needed)
        if not (key := joins.key_of(table, other, role, foreign)):
            return False
        self.tables[role] = joins.joined(table, sources.selected(other, layout, role), key, role, foreign)
        self._joined[role] += [(file, other)] if file else []
        return True

    def _join_sheets(self, file: File, names: list[str], model: str, parameters: Parameters) -> None:
        """The further sheets of a workbook are joined only for what a study cannot do without."""
        role, workbook = file.role, self.sources.workbooks[file.path]
        for needed in needs.lacking(self.tables, role, model, parameters):
            of_demand = "demand" in needed
            if needed & joins.filled(self.tables[role], role).keys():
                continue
            if of_demand and parameters.period and self._orders_in(file):
                continue
            visible = (
                name for name in names if name not in workbook.hidden and workbook.holds_table(name, 1)
            )
            offers = {name: self._offer(file, name) for name in visible}
            sheet = joins.sheet_for(self.tables[role], role, needed, offers, str(file.path))
            value = {"path": file.path, "sheet": sheet, "decimal": file.layout.decimal}
            if sheet and of_demand and model == "multi-commodity" and joins.has_products(offers[sheet]):
                self._as_commodities(value, offers[sheet])
            elif sheet:
                self._join(role, value, needed)
            elif of_demand and not self._orders_in(file):
                self._wide_demand_in(file)

    def _offer(self, file: File, sheet: str) -> Table:
        """Another sheet of a table's workbook, to be judged."""
        table = self.sources.workbooks[file.path].table(sheet)
        return replace(
            table, chosen=file.layout.chosen(file.role, table.headers), join_on=file.layout.join_on
        )

    def _orders_in(self, file: File) -> bool:
        workbook = self.sources.workbooks[file.path]
        taken = [name for name in workbook.sheets if name not in workbook.unread()]
        if names := sheets.of_orders(workbook, taken, None):
            self.load({"orders": [{"path": file.path, "sheet": name} for name in names]})
        return bool(names)

    def _wide_demand_in(self, file: File) -> None:
        """A sheet called demand, with a column for each period, product or customer."""
        workbook = self.sources.workbooks[file.path]
        if (sheet := workbook.named("demand")) not in workbook.unread() or sheet is None:
            return
        table = workbook.table(sheet)
        value = {"path": file.path, "sheet": sheet}
        own = joins.filled(customers := self.tables["customers"], "customers")
        ids = keys.texts(customers[own.get("id") or own.get("name") or customers.headers[0]])
        if sum(map(dates.is_date, table.headers)) > 1:
            self.load({"orders": value})
        elif wide.lengthened(table, "commodity", ids) is not table:
            self.load({"commodities": value})

    def _as_commodities(self, value: dict[str, Any], table: Table) -> None:
        found = columns.evident(table)
        self.load(
            {"commodities": value | {"columns": {"commodity": found["product"], "demand": found["quantity"]}}}
        )
        source = self.tables["commodities"].source
        notice = f"{source} is read as the commodities"
        record(Guess(source, "table", "the commodities", "it has the demand of each product", (), notice))

    def _pass_on_exclusions(self) -> None:
        """The lanes and demands of a place that `--where` left out go with it."""
        narrowed = [(file, table) for file, table in self.sources.opened if file.role in joins.FIELDS]
        if not any(file.layout.conditions(file.role, table.headers) for file, table in narrowed):
            return
        excluded = {
            f"{file.role}.{name}": table[header]
            for file, table in narrowed
            if file == self.sources.first_file(file.role)
            for name, header in joins.filled(table, file.role).items()
            if name in ("id", "name")
        }
        for name in (name for name in PAIRS if isinstance(self.tables.get(name), Table)):
            self.tables[name] = replace(self.tables[name], excluded=excluded)


def several(value: Any) -> list[Any]:
    """The tables in a list of files or of tables; or else the one table, which may be a list of rows."""
    listed = isinstance(value, list | tuple) and value and all(is_path(own) or is_table(own) for own in value)
    return [*value] if listed else [value]
