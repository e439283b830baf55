"""Customers and sites."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data.parameters import SITE_PARAMETERS, Parameters
from conicloc.data.planning import service
from conicloc.data.settings import LARGEST, TOO_LARGE, quoted
from conicloc.data.tables import headers, identities
from conicloc.data.tables.columns import frozen
from conicloc.data.tables.screening import screened
from conicloc.data.tables.table import BadRows, Table
from conicloc.errors import InputError, intended, unknown

STATUS = {
    **dict.fromkeys(("open", "required", "mandatory", "must open", "include", "included"), 1),
    **dict.fromkeys(("closed", "forbidden", "exclude", "excluded"), -1),
    **dict.fromkeys(("free", "candidate", "consider", "optional", "potential", ""), 0),
}
_ANSWERS = {
    **dict.fromkeys(("yes", "y", "true", "1"), 1),
    **dict.fromkeys(("no", "n", "false", "0"), -1),
    "": 0,
}
_YES_OR_NO = {1: "yes", -1: "no", 0: None}
AXES = {True: ("longitude", "latitude"), False: ("x", "y")}
"""The coordinate columns of geographic places and of plane ones."""
_NO_AXES = dict.fromkeys((*AXES[True], *AXES[False]))
CUSTOMER_COLUMNS = ("demand", "variance", *headers.CUSTOMER_COSTS, *headers.CUSTOMER_TERMS, "current_site")
_UNLIMITED = (
    *(name for name, column in SITE_PARAMETERS.items() if column["neutral"] == np.inf),
    "max_supply",
    "unserved_cost",
)
"""The amounts that may be infinite, and are so unless given."""
_ABSENT = ("fixed_cost", *headers.CUSTOMER_TERMS)
"""Those that are NaN unless given."""
_POSITIVE = ("deliveries", "size")
SITE_COLUMNS = (*headers.SITE_COSTS, *headers.SERVICE, "status", "holds_stock")


@dataclass(frozen=True, eq=False)
class Places:
    """What customers and sites have in common."""

    ids: tuple[str, ...]
    names: tuple[str, ...] | None
    coordinates: Floats | None
    """One row a place: longitude and latitude, or x and y."""
    columns: frozenset[str]
    """The columns that the table gave."""
    table: Table = field(repr=False)

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class Customers(Places):
    """The mean and the variance of each customer's demand in a period."""

    demand: Floats
    variance: Floats
    unserved_cost: Floats
    """Infinite for a customer that must be served."""
    shortage_penalty: Floats
    deliveries: Floats
    """In a period; NaN for a customer whose freight has no tariff."""
    customer_holding_cost: Floats
    """NaN for a customer that holds no stock."""
    current_site: Ints | None
    """The position of the site that serves each today, or −1; None without that column."""

    @classmethod
    def of(
        cls, table: Table, demand: Floats, variance: Floats, sites: Sequence[str], parameters: Parameters
    ) -> "Customers":
        today = frozen(references(table, "current_site", sites, "site")) if "current_site" in table else None
        return cls(
            **place_fields(table, SITE_COLUMNS),
            demand=frozen(demand),
            variance=frozen(variance),
            **_own_or_default(table, (*headers.CUSTOMER_COSTS, *headers.CUSTOMER_TERMS), parameters),
            current_site=today,
        )

    @property
    def population(self) -> Floats:
        """The column of that name, or else the demand."""
        own = population_of(self.table)
        return self.demand if own is None else own


@dataclass(frozen=True, eq=False)
class Sites(Places):
    """Each site's own values where it has them, and else the study's parameters."""

    fixed_cost: Floats
    """NaN where there is none, or 0 if that site is closed and others have one."""
    capacity: Floats
    """Infinite where there is none."""
    order_cost: Floats
    shipment_cost: Floats
    inbound_cost: Floats
    holding_cost: Floats
    lead_time: Floats
    lead_time_sd: Floats
    min_throughput: Floats
    max_throughput: Floats
    """Infinite where there is none."""
    handling_cost: Floats
    closing_cost: Floats
    congestion_cost: Floats
    congestion_threshold: Floats
    service_level: Floats
    safety_factor: Floats
    fill_rate: Floats
    """0 where the target is the service level."""
    status: Ints
    """1: must be open. −1: must be closed. 0: free."""
    holds_stock: Ints
    """1: must hold safety stock. −1: must pass its wait on. 0: the solver chooses."""

    @classmethod
    def of(cls, table: Table, parameters: Parameters) -> "Sites":
        columns = _own_or_default(table, headers.SITE_COSTS, parameters)
        status = table["status"] if "status" in table else np.zeros(len(table), np.int8)
        if not (missing := np.isnan(columns["fixed_cost"])).all():
            # A place that may not open needs no price.
            columns["fixed_cost"] = frozen(np.where(missing & (status < 0), 0, columns["fixed_cost"]))
        require_throughput_order(table, columns["min_throughput"] * (status >= 0), columns["max_throughput"])
        usual = {"safety_factor": parameters.z, "fill_rate": parameters.fill_rate or 0.0}
        for name, own in service.stated(table, len(table)).items():
            columns[name] = frozen(np.where(np.isnan(own), usual[name], own))
        columns["service_level"] = frozen(service.levels(columns["safety_factor"]))
        columns["holds_stock"] = frozen(stock_choices(table))
        return cls(**place_fields(table, CUSTOMER_COLUMNS), **columns, status=frozen(status))


def checked(
    value: Any,
    source: str,
    fields: headers.Fields,
    map_only: bool = False,
    foreign: Collection[str] = (),
    labels: identities.Labels | None = None,
) -> Table:
    """A table of places with an id for each, and with its numbers as arrays, NaN where a cell is empty.

    Coordinates that serve only the map are dropped if they have gaps. Foreign columns belong to another kind
    of place, so no fault in them matters. `labels` are those by which the distances refer to places.
    """
    table = identities.named(Table.of(value, source), fields, labels)
    if not len(table):
        raise InputError(f"{table.source} has no rows; give at least one place")
    for name in (name for name in foreign if name in table):
        try:
            _columns(table.with_columns(**dict.fromkeys({*table.headers} - {name})))
        except InputError:
            further = {**table.further, table.titles.get(name, name): table[name]}
            table = replace(table.with_columns(**{name: None}), further=further)
    return screened(table, lambda rows: _checked(rows, source, map_only))


def _columns(table: Table) -> dict[str, Any]:
    columns: dict[str, Any] = {
        name: table.texts(name, name == "node") for name in ("name", "node", "current_site") if name in table
    }
    if "demand" in table:
        columns["demand"] = table.numbers("demand")
    if "status" in table:
        columns["status"] = _status(table)
    if "holds_stock" in table:
        columns["holds_stock"] = [_YES_OR_NO[code] for code in stock_choices(table).tolist()]
    columns |= amounts(table, (*headers.SITE_COSTS, *headers.CUSTOMER_COSTS, *headers.CUSTOMER_TERMS))
    columns |= service.columns_of(table)
    return columns | {"variance": variance_of(table), "sd": None}


def _checked(table: Table, role: str, map_only: bool) -> Table:
    ids, notices = identities.ids_of(table, role)
    columns = {"id": ids} | _columns(table)
    table = replace(table, notices=(*table.notices, *notices)) if notices else table
    if map_only and (gaps := _gaps(table)):
        notice = f"{table.place(gaps[0])} has no coordinates{table.others(gaps)}, so there will be no map"
        table = replace(table.with_columns(**_NO_AXES), notices=(*table.notices, notice))
    coordinates, geographic = locate(table)
    columns |= _NO_AXES
    if coordinates is not None:
        columns |= zip(AXES[geographic], coordinates.T, strict=True)
    return table.with_columns(**columns)


def named_closely(table: Table, fields: headers.Fields, meant: Collection[str] = ()) -> Table:
    """Like `Table.named`, but only a misspelt header is refused. Others that are not `meant` get a notice."""
    named = replace(replace(table, strict=False).named(fields), strict=table.strict)
    keys = {headers.key(name) for name in meant}
    spare = [name for name in named.ignored if name in table and headers.key(name) not in keys]
    for name in (name for name in spare if headers.misspelt(name, fields)):
        raise InputError(f"{table.source}: {unknown('key' if table.strict else 'column', name, fields)}")
    notices = [f"{table.source}: not read: {', '.join(map(quoted, spare))}"] if spare else []
    return replace(named, notices=(*named.notices, *notices)) if notices else named


def amounts(table: Table, names: Iterable[str]) -> dict[str, Any]:
    """Those of these columns that the table has, as numbers, with NaN where a cell is empty."""
    columns = {}
    for name in (name for name in names if name in table):
        columns[name] = table.numbers(name, empty=np.nan, high=np.inf if name in _UNLIMITED else LARGEST)
        if name in _POSITIVE:
            table.require(columns[name] != 0, name, "give a number above 0")
    if (price := columns.get("unserved_cost")) is not None:
        table.require(~(price > LARGEST) | np.isinf(price), "unserved_cost", TOO_LARGE)
    return columns


def _own_or_default(table: Table, names: Iterable[str], parameters: Parameters) -> dict[str, Any]:
    columns = {}
    for name in names:
        default = getattr(parameters, name)
        if default is None:
            default = np.inf if name in _UNLIMITED else np.nan if name in _ABSENT else 0.0
        own = table[name] if name in table else np.full(len(table), np.nan)
        columns[name] = frozen(np.where(np.isnan(own), default, own))
    return columns


def references(table: Table, name: str, ids: Sequence[str], what: str) -> Ints:
    """Where each row's label stands among the ids; −1 for an empty cell, or if there is no such column."""
    if name not in table:
        return np.full(len(table), -1)
    index = {label: k for k, label in enumerate(ids)} | {"": -1}
    found = np.array([index.get(label, -2) for label in table[name]], dtype=np.int64)
    if rows := np.flatnonzero(found == -2).tolist():
        meant = intended(table[name][rows[0]], ids)
        advice = f"did you mean {quoted(meant)}?" if meant else "add it, or leave the cell empty"
        raise table.fault(rows, name, f"there is no such {what}; {advice}")
    return found


def require_throughput_order(table: Table, least: Floats, most: Floats) -> None:
    for row in np.flatnonzero(least > most).tolist():
        raise InputError(
            f"{table.place(row)}: min_throughput is {least[row]:g}, above max_throughput, "
            f"which is {most[row]:g}; change either"
        )


def population_of(table: Table) -> Floats | None:
    """Read only when asked for, as most tables that have it have it in passing."""
    names = list(table.further)
    for k in headers.find(names, "population"):
        return frozen(table.with_columns(population=table.further[names[k]]).numbers("population"))
    return None


def variance_of(table: Table) -> Floats | None:
    """From the column variance or sd; NaN where both are empty."""
    if "sd" not in table:
        return table.numbers("variance", empty=np.nan) if "variance" in table else None
    variance = table.numbers("variance", empty=np.nan)
    squared = table.numbers("sd", empty=np.nan, high=LARGEST**0.5) ** 2
    # One is often the other's rounded copy.
    table.require(
        ~(np.abs(variance - squared) > 0.02 * variance), "sd", "its square is not the variance; keep one"
    )
    return np.where(np.isnan(variance), squared, variance)


def locate(table: Table) -> tuple[Floats | None, bool]:
    """The places' coordinates, if they have any, and whether those are longitudes and latitudes."""
    for geographic, axes in AXES.items():
        if any(name in table for name in axes):
            x, y = (table.numbers(name, low=-LARGEST) for name in axes)
            if geographic:
                # Where the columns are swapped, leaving rows out would only hide it.
                swapped = bool(((np.abs(x) <= 90) & (np.abs(y) <= 180)).all())
                advice = "give degrees from -90 to 90" + "; are latitude and longitude swapped?" * swapped
                table.require(np.abs(y) <= 90, "latitude", advice, bad=not swapped)
                table.require(
                    (x >= -180) & (x <= 360), "longitude", "give degrees from -180 to 180", bad=True
                )
            return np.column_stack([x, y]), geographic
    return None, False


def _gaps(table: Table) -> list[int]:
    """The rows that lack a coordinate, or hold something else in its place."""
    for axes in AXES.values():
        if any(name in table for name in axes):
            try:
                x, y = (table.numbers(name, empty=np.nan, low=-LARGEST) for name in axes)
            except BadRows as fault:
                return [*fault.rows]
            return [int(row) for row in np.flatnonzero(np.isnan(x + y))]
    return []


def _status(table: Table) -> Ints:
    cells = table["status"]
    if isinstance(cells, np.ndarray) and cells.dtype == np.int8 and (np.abs(cells) <= 1).all():
        return cells
    # In a file, 0 might as well mean closed.
    codes = STATUS | ({"1": 1, "-1": -1, "0": 0} if table.rows is None else {})
    words = [word.lower() for word in table.texts("status", required=False)]
    advice = (
        'give "open", "closed" or nothing'
        + ", or leave the column unread with --column status=" * table.filed
    )
    table.require(np.array([word in codes for word in words]), "status", advice)
    return np.array([codes[word] for word in words], dtype=np.int8)


def stock_choices(table: Table) -> Ints:
    """The column holds_stock: 1 for yes, −1 for no, and 0 where it is empty."""
    if "holds_stock" not in table:
        return np.zeros(len(table), np.int8)
    words = [word.lower() for word in table.texts("holds_stock", required=False)]
    advice = 'give "yes" or "no", or nothing to let the solver choose'
    table.require(np.array([word in _ANSWERS for word in words]), "holds_stock", advice)
    return np.array([_ANSWERS[word] for word in words], dtype=np.int8)


def place_fields(table: Table, foreign: tuple[str, ...] = ()) -> dict[str, Any]:
    """The fields of `Places`, from a checked table. Foreign columns belong to another kind of place."""
    axes = AXES["latitude" in table]
    return {
        "ids": table["id"],
        "names": table.texts("name", required=False) if "name" in table else None,
        "coordinates": frozen(np.column_stack([table[name] for name in axes])) if axes[0] in table else None,
        "columns": frozenset(table.headers).difference(foreign),
        "table": table,
    }
