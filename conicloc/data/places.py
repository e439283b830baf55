"""Customers and sites."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data import headers
from conicloc.data.columns import frozen
from conicloc.data.parameters import Parameters
from conicloc.data.settings import LARGEST, TOO_LARGE, quoted
from conicloc.data.table import Table
from conicloc.errors import InputError, unknown

STATUS = {"open": 1, "closed": -1, "free": 0, "candidate": 0, "": 0}
AXES = {True: ("longitude", "latitude"), False: ("x", "y")}
"""The coordinate columns of geographic places and of plane ones."""
_NO_AXES = dict.fromkeys((*AXES[True], *AXES[False]))
_TOTAL = re.compile(r"(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt|somme|totale|totaal):?", re.IGNORECASE)
CUSTOMER_COLUMNS = ("demand", "variance", *headers.CUSTOMER_COSTS, "current_site")
_UNLIMITED = ("capacity", "max_throughput", "max_supply", "unserved_cost")
"""The amounts that may be infinite, and are so unless given."""
SITE_COLUMNS = (*headers.SITE_COSTS, "status")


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
            **_own_or_default(table, headers.CUSTOMER_COSTS, parameters),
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
    status: Ints
    """1: must be open. −1: must be closed. 0: free."""

    @classmethod
    def of(cls, table: Table, parameters: Parameters) -> "Sites":
        columns = _own_or_default(table, headers.SITE_COSTS, parameters)
        status = table["status"] if "status" in table else np.zeros(len(table), np.int8)
        if not (missing := np.isnan(columns["fixed_cost"])).all():
            # A place that may not open needs no price.
            columns["fixed_cost"] = frozen(np.where(missing & (status < 0), 0, columns["fixed_cost"]))
        require_throughput_order(table, columns["min_throughput"] * (status >= 0), columns["max_throughput"])
        return cls(**place_fields(table, CUSTOMER_COLUMNS), **columns, status=frozen(status))


def checked(value: Any, source: str, fields: headers.Fields, map_only: bool = False) -> Table:
    """A table of places with an id for each, and with its numbers as arrays, NaN where a cell is empty.

    Coordinates that serve only the map are dropped if they have gaps.
    """
    table = Table.of(value, source).named(fields)
    if not len(table):
        raise InputError(f"{table.source} has no rows; give at least one place")
    columns: dict[str, Any] = {"id": _ids(table), "sd": None}
    _refuse_totals(table, columns["id"])
    columns |= {
        name: table.texts(name, name == "node") for name in ("name", "node", "current_site") if name in table
    }
    if "demand" in table:
        columns["demand"] = table.numbers("demand")
    columns["variance"] = variance_of(table)
    columns |= amounts(table, (*headers.SITE_COSTS, *headers.CUSTOMER_COSTS))
    if "status" in table:
        columns["status"] = _status(table)
    if map_only and (gaps := _gaps(table)):
        notice = f"{table.place(gaps[0])} has no coordinates, so there will be no map"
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
    if (price := columns.get("unserved_cost")) is not None:
        table.require(~(price > LARGEST) | np.isinf(price), "unserved_cost", TOO_LARGE)
    return columns


def _own_or_default(table: Table, names: Iterable[str], parameters: Parameters) -> dict[str, Any]:
    columns = {}
    for name in names:
        default = getattr(parameters, name)
        if default is None:
            default = np.inf if name in _UNLIMITED else np.nan if name == "fixed_cost" else 0.0
        own = table[name] if name in table else np.full(len(table), np.nan)
        columns[name] = frozen(np.where(np.isnan(own), default, own))
    return columns


def references(table: Table, name: str, ids: Sequence[str], what: str) -> Ints:
    """Where each row's label stands among the ids; −1 for an empty cell, or if there is no such column."""
    if name not in table:
        return np.full(len(table), -1)
    index = {label: k for k, label in enumerate(ids)} | {"": -1}
    found = np.array([index.get(label, -2) for label in table[name]], dtype=np.int64)
    for row in np.flatnonzero(found == -2).tolist():
        nearest = get_close_matches(table[name][row], ids, n=1)
        advice = f"did you mean {quoted(nearest[0])}?" if nearest else "add it, or leave the cell empty"
        raise table.fault(row, name, f"there is no such {what}; {advice}")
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
                swapped = "; are latitude and longitude swapped?" if (np.abs(x) <= 90).all() else ""
                table.require(np.abs(y) <= 90, "latitude", f"give degrees from -90 to 90{swapped}")
                table.require((x >= -180) & (x <= 360), "longitude", "give degrees from -180 to 180")
            return np.column_stack([x, y]), geographic
    return None, False


def _gaps(table: Table) -> list[int]:
    """The rows that lack a coordinate."""
    for axes in AXES.values():
        if any(name in table for name in axes):
            x, y = (table.numbers(name, empty=np.nan, low=-LARGEST) for name in axes)
            return [int(row) for row in np.flatnonzero(np.isnan(x + y))]
    return []


def _refuse_totals(table: Table, ids: tuple[str, ...]) -> None:
    """A spreadsheet's row of totals would pass for the largest customer."""
    if table.rows is not None:
        for row in (row for row, name in enumerate(ids) if _TOTAL.fullmatch(name)):
            raise InputError(
                f"{table.place(row)} looks like a row of totals; remove or rename it{table.or_skip(row)}"
            )


def _ids(table: Table) -> tuple[str, ...]:
    for name in ("id", "name", "node"):
        if name in table:
            return table.ids(name)
    return tuple(map(str, range(1, len(table) + 1)))


def _status(table: Table) -> Ints:
    cells = table["status"]
    if isinstance(cells, np.ndarray) and cells.dtype == np.int8 and (np.abs(cells) <= 1).all():
        return cells
    # In a file, 0 might as well mean closed.
    codes = STATUS | ({"1": 1, "-1": -1, "0": 0} if table.rows is None else {})
    words = [word.lower() for word in table.texts("status", required=False)]
    table.require(np.array([word in codes for word in words]), "status", 'give "open", "closed" or nothing')
    return np.array([codes[word] for word in words], dtype=np.int8)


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
