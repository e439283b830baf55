"""Scenarios and commodities as given: several demands for each customer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data import places
from conicloc.data.demand import products
from conicloc.data.settings import quoted
from conicloc.data.tables import headers, joining, wide, words
from conicloc.data.tables.columns import is_list, text_of
from conicloc.data.tables.screening import screened
from conicloc.data.tables.table import Table
from conicloc.errors import InputError, unknown

_FIELDS = {"scenario": headers.SCENARIOS, "commodity": headers.COMMODITIES}
_KEYS = {
    "scenario": ("id", "probability", "demand", "variance", "sd", "distances", "adoption_rate"),
    "commodity": ("id", "demand", "variance", "sd", "holding_cost", "order_cost", *headers.PRODUCT_TERMS),
}


@dataclass(frozen=True, eq=False)
class Layers:
    """Each array has a row a layer, and NaN where nothing was given."""

    source: str
    ids: tuple[str, ...]
    customers: tuple[str, ...]
    sites: tuple[str, ...]
    values: Mapping[str, Floats]
    """Demand and variance by customer, two costs by site, and single values such as a probability."""
    distances: tuple[Any, ...]
    """None for a layer that keeps the study's."""
    notices: tuple[str, ...] = ()

    def scaled(self, factor: float) -> "Layers":
        """With each demand and each variance multiplied."""
        scaled = {name: self.values[name] * factor for name in ("demand", "variance")}
        return replace(self, values={**self.values, **scaled})

    def rows(self) -> list[dict[str, Any]]:
        """One dict a layer, with its values by id."""
        rows: list[dict[str, Any]] = [{"id": name} for name in self.ids]
        for key, matrix in self.values.items():
            labels = self.customers if key in places.CUSTOMER_COLUMNS else self.sites
            for row, values in zip(rows, matrix, strict=True):
                if np.isnan(values).all():
                    continue
                if key not in places.CUSTOMER_COLUMNS and (values == values.flat[0]).all():
                    row[key] = float(values.flat[0])
                else:
                    pairs = zip(labels, values.tolist(), strict=True)
                    row[key] = {label: value for label, value in pairs if not np.isnan(value)}
        for row, distances in zip(rows, self.distances, strict=True):
            if distances is not None:
                row["distances"] = distances
        return rows


def layers_of(
    value: Any, kind: str, source: str, customers: tuple[str, ...], sites: tuple[str, ...]
) -> Layers:
    """From a list with an entry a layer, or from a long table with a row a layer and customer."""
    if isinstance(value, Layers):
        if (value.customers, value.sites) == (customers, sites):
            return value
        value = value.rows()
    table = Table.of(value, source)
    if not len(table):
        raise InputError(f"{table.source} is empty; give at least one {kind}, or leave it out")
    table = wide.lengthened(table, kind, customers)
    columns = headers.match(table.headers, _FIELDS[kind], table.chosen, table.source)
    if not table.strict:
        columns |= words.guess(table.headers, table.cells, _FIELDS[kind], columns)
        table = (
            table if "customer" in columns else joining.with_column_of(table, "customer", customers, columns)
        )
    if not table.strict and kind not in columns:
        raise InputError(
            f"{table.source} has no {kind} column; give a row for each {kind} and customer, under the "
            f"headers {kind}, customer and demand, or name the column with --column {kind}=HEADER"
        )
    if "adoption_rate" in columns and "customer" not in columns and not table.strict:
        table = table.named(_FIELDS[kind])
        return _of_entries(table.with_columns(id=table.ids(kind), scenario=None), kind, customers, sites)
    if "customer" in columns or not table.strict:
        return screened(table.named(_FIELDS[kind]), lambda rows: _of_long(rows, kind, customers, sites))
    return _of_entries(table, kind, customers, sites)


def _of_entries(table: Table, kind: str, customers: tuple[str, ...], sites: tuple[str, ...]) -> Layers:
    for key in table.headers:
        if key not in _KEYS[kind]:
            raise InputError(f"{table.source}: {unknown('key', key, _KEYS[kind])}")
    ids = table.ids() if "id" in table else tuple(map(str, range(1, len(table) + 1)))
    entries = [dict(zip(table.headers, row, strict=True)) for row in zip(*table.cells, strict=True)]
    values: dict[str, list[Floats]] = {}
    for name, entry in zip(ids, entries, strict=True):
        place = f"{kind} {quoted(name)}"
        own = _by_id(entry, ("demand", "variance", "sd"), customers, "customer", place)
        given = kind == "commodity" or "demand" in own
        found = {"demand": own.numbers("demand", empty=None if given else np.nan), "variance": _variance(own)}
        if kind == "commodity":
            own = _by_id(entry, ("holding_cost", "order_cost"), sites, "site", place)
            found |= {key: own.numbers(key, empty=np.nan) for key in ("holding_cost", "order_cost")}
        for key, row in found.items():
            values.setdefault(key, []).append(row)
    arrays = {key: np.array(rows) for key, rows in values.items()}
    if kind == "scenario":
        arrays["probability"] = table.numbers("probability", empty=np.nan, low=-np.inf)
        arrays["adoption_rate"] = table.numbers("adoption_rate", empty=np.nan)
    else:
        arrays |= products.terms_of(table)
    return Layers(
        table.source, ids, customers, sites, arrays, tuple(entry.get("distances") for entry in entries)
    )


def _by_id(
    entry: Mapping[str, Any], keys: Sequence[str], ids: tuple[str, ...], what: str, place: str
) -> Table:
    """A layer's values as columns. Each was a list in the order of the ids, a dict by id, or one for all."""
    columns: dict[str, Any] = {"id": ids}
    for key in keys:
        if (value := entry.get(key)) is None:
            continue
        if hasattr(value, "iloc") and {*map(text_of, value.index)} == {*ids}:
            value = value.to_dict()
        if isinstance(value, Mapping):
            value = {text_of(label): cell for label, cell in value.items()}
            for label in sorted(value.keys() - {*ids}, key=str):
                raise InputError(
                    f"{place}: {key} names {quoted(label)}, and there is no such {what}; correct it"
                )
            value = [value.get(label) for label in ids]
        if is_list(value) and len(value) != len(ids):
            raise InputError(f"{place}: {key} has {len(value)} values; give {len(ids)}, one a {what}")
        columns[key] = value
    return Table.of(columns, place)


def _variance(table: Table) -> Floats:
    variance = places.variance_of(table)
    return np.full(len(table), np.nan) if variance is None else variance


def _of_long(table: Table, kind: str, customers: tuple[str, ...], sites: tuple[str, ...]) -> Layers:
    ids = tuple(dict.fromkeys(table.texts(kind)))
    layer, customer = table.positions(kind, ids, kind), table.positions("customer", customers, "customer")
    table.require_unique(layer * len(customers) + customer, "customer")
    # An export of sales lists only what was bought. A scenario that lacks a customer is more likely a slip.
    for k in np.flatnonzero(np.bincount(layer) < len(customers) * (kind == "scenario")):
        absent = customers[np.setdiff1d(np.arange(len(customers)), customer[layer == k])[0]]
        raise InputError(
            f"{table.source} has no row for {kind} {quoted(ids[k])} and customer {quoted(absent)}; "
            "add one, with demand 0 if it has none"
        )
    values = {name: np.zeros((len(ids), len(customers))) for name in ("demand", "variance")}
    values["demand"][layer, customer] = table.numbers("demand")
    values["variance"][layer, customer] = _variance(table)
    notices = list(table.notices)
    if absent_pairs := len(ids) * len(customers) - len(table):
        notices.append(f"{table.source}: demand is 0 for {absent_pairs:,} pairs that have no row")
    if kind == "scenario":
        values["probability"] = _one_a_layer(table, "probability", kind, layer, low=-np.inf)
        values["adoption_rate"] = _one_a_layer(table, "adoption_rate", kind, layer, low=0)
    else:
        for key in ("holding_cost", "order_cost"):
            values[key] = _one_a_layer(table, key, kind, layer, low=0)[:, None].repeat(len(sites), axis=1)
        values |= {key: _one_a_layer(table, key, kind, layer, low=0) for key in products.terms_of(table)}
        notices += [
            f"{table.source}: {quoted(name)} is not read; a unit's size and value belong in --products"
            for name in table.ignored
            if headers.key(name) in ("size", "weight", "volume", "value")
        ]
    return Layers(table.source, ids, customers, sites, values, (None,) * len(ids), tuple(notices))


def _one_a_layer(table: Table, name: str, kind: str, layer: Ints, low: float) -> Floats:
    """A value that a layer's rows repeat, or that only one of them gives."""
    cells = table.numbers(name, empty=np.nan, low=low)
    filled = np.flatnonzero(~np.isnan(cells))[::-1]
    values = np.full(layer.max() + 1, np.nan)
    values[layer[filled]] = cells[filled]
    advice = f"an earlier row of this {kind} differs, so make them equal"
    table.require(np.isnan(cells) | (cells == values[layer]), name, advice)
    return values
