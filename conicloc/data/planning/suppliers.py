"""The suppliers that replenish the sites. One with a holding cost is a central warehouse."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data import places
from conicloc.data.geography import lane_tables, locating
from conicloc.data.geography.distances import Origin, share_axes, straight_between
from conicloc.data.geography.lane_values import LaneValues
from conicloc.data.geography.network import Network
from conicloc.data.parameters import Parameters
from conicloc.data.places import AXES, Places
from conicloc.data.settings import quoted
from conicloc.data.tables import headers, identities
from conicloc.data.tables.columns import frozen, text_of
from conicloc.data.tables.matrix import Matrix
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

WAIVED = ("lead_time", "lead_time_sd", "order_cost", "shipment_cost")
"""The site columns that are 0 at a supplier's own site, which draws on the supplier's shelves."""
_ZERO_UNLESS_GIVEN = ("unit_cost", "lead_time", "fixed_cost", "order_cost", "replenishment_time")


@dataclass(frozen=True, eq=False)
class Suppliers(Places):
    """What each supplier charges, how long it takes, how much it can send in a period, and its stock."""

    unit_cost: Floats
    lead_time: Floats
    max_supply: Floats
    """Infinite where there is no limit."""
    commodity: Ints
    """The position of the only commodity that it carries; −1 if it carries all."""
    fixed_cost: Floats
    holding_cost: Floats
    """NaN for a supplier that has no stock."""
    order_cost: Floats
    replenishment_time: Floats
    holds_stock: Ints
    """1: it must hold safety stock. −1: it must pass its wait on. 0: the solver chooses."""
    own_site: Ints
    """The position of the site through which it serves customers itself, or −1."""
    distance: Floats
    """Sites × suppliers; NaN where there is no lane, and 0 where its length is unknown."""
    cost: Floats
    """Sites × suppliers × (commodities or 1): `unit_cost` plus the freight of a unit; NaN for no lane."""
    wait: Floats
    """In the same shape: what the supplier's `lead_time` and the way add to a site's lead time."""

    @classmethod
    def of(
        cls, tables: Mapping[str, Any], sites: Table, commodities: tuple[str, ...], parameters: Parameters
    ) -> "Suppliers":
        table = tables["suppliers"]
        commodity = places.references(table, "commodity", commodities, "commodity in the study")
        for k, name in enumerate(commodities):
            if not np.isin(commodity, (k, -1)).any():
                raise InputError(f"{table.source}: none carries the commodity {quoted(name)}; add a supplier")
        columns: dict[str, Any] = {name: frozen(table.numbers(name, empty=0)) for name in _ZERO_UNLESS_GIVEN}
        holding_cost, holds_stock = table.numbers("holding_cost", empty=np.nan), places.stock_choices(table)
        table.require(~np.isnan(holding_cost) | (holds_stock <= 0), "holds_stock", "give it a holding_cost")
        own_site = _own_sites(table, sites, commodity)
        length, freight, time = _lanes(tables, sites, len(commodities), parameters)
        wait = columns["lead_time"][:, None] + time
        for s in np.flatnonzero(own_site >= 0):
            for values in (length, freight, wait):
                values[own_site[s]] = np.nan
                values[own_site[s], s] = 0
        found = cls(
            **places.place_fields(table),
            **columns,
            max_supply=frozen(table.numbers("max_supply", empty=np.inf, high=np.inf)),
            commodity=frozen(commodity),
            holding_cost=frozen(holding_cost),
            holds_stock=frozen(holds_stock),
            own_site=frozen(own_site),
            distance=frozen(np.fmin.reduce(length, axis=2)),
            cost=frozen(columns["unit_cost"][:, None] + freight),
            wait=frozen(wait),
        )
        return found if share_axes(sites, table) else replace(found, coordinates=None)

    def notices(self, sites: Places, with_stock: bool) -> Iterator[str]:
        """`with_stock` says whether the model counts inventory."""
        stockless = np.isnan(self.holding_cost)
        source = self.table.source
        for name in ("order_cost", "replenishment_time"):
            for s in np.flatnonzero(stockless & (getattr(self, name) > 0))[:1]:
                yield (
                    f"{self.table.place(s)}: {name} has no effect, as only a supplier with a holding_cost "
                    "has stock; give it one"
                )
        for s in np.flatnonzero(self.own_site >= 0):
            yield (
                f"{source}: {quoted(self.ids[s])} alone replenishes its own site "
                f"{quoted(sites.ids[self.own_site[s]])}, with no lead time and no order cost"
            )
        beside = np.array(sites.ids, object)[:, None] == np.array(self.ids, object)
        if self.coordinates is not None and sites.coordinates is not None:
            beside = (sites.coordinates[:, None] == self.coordinates).all(axis=2)
        for j, s in np.argwhere(beside & stockless & with_stock)[:1]:
            yield (
                f"{source}: {quoted(self.ids[s])} stands on the site {quoted(sites.ids[j])}, and its stock "
                "is not counted; if it is a central warehouse, give it a holding_cost, a "
                "replenishment_time, and that site as its own_site"
            )


def tables_of(given: Mapping[str, Any], sites: Table, commodities: tuple[str, ...]) -> dict[str, Any]:
    """The table of suppliers with its numbers as arrays, and the values of their lanes."""
    listed = [name for name in lane_tables.SUPPLY if given[name] is not None]
    value = given["suppliers"].table if isinstance(given["suppliers"], Suppliers) else given["suppliers"]
    if value is None or not len(table := Table.of(value, "suppliers")):
        for name in listed:
            raise InputError(f"there are {name}, but no suppliers; give those too")
        return {}
    # Suppliers need no coordinates, so their names alone are not taken for cities.
    addressed = given["locate"] and locating.address_columns(table).keys() & {"postcode", "city"}
    table = locating.located(table, _named, given["locate"]) if addressed else _named(table)
    table = _at_own_sites(table, sites)
    table = places.checked(table, "suppliers", headers.SUPPLIERS, "supply_distances" in listed)
    columns: dict[str, Any] = places.amounts(table, ("unit_cost", "max_supply", "replenishment_time"))
    columns |= {
        name: table.texts(name, required=False) for name in ("commodity", "own_site") if name in table
    }
    shaped = partial(_shaped, {*sites["id"], *table["id"]})
    ends = lane_tables.Ends(("site", "supplier"), sites["id"], table["id"], commodities, shaped)
    return {"suppliers": table.with_columns(**columns)} | lane_tables.read(given, lane_tables.SUPPLY, ends)


def _named(table: Table) -> Table:
    table = table if table.strict else places.named_closely(table, headers.SUPPLIERS)
    return identities.named(table, headers.SUPPLIERS, None)


def _shaped(ids: set[str], table: Table) -> Matrix | Table:
    found = headers.match(table.headers, headers.SUPPLY_LANES, table.chosen, table.source)
    if table.strict or {"site", "supplier"} <= found.keys():
        return table.named(headers.SUPPLY_LANES)
    return Matrix.of(table, table.source, ids, gaps=True)


def _at_own_sites(table: Table, sites: Table) -> Table:
    """A supplier without coordinates takes those of its own site."""
    axes = AXES["latitude" in sites]
    if "own_site" not in table or axes[0] not in sites or AXES["latitude" not in sites][0] in table:
        return table
    labelled = table.with_columns(own_site=table.texts("own_site", required=False))
    own = places.references(labelled, "own_site", sites["id"], "site")
    if axes[0] not in table and (own < 0).any():
        return table
    columns = {}
    for name in axes:
        cells = table[name] if name in table else [None] * len(table)
        pairs = zip(cells, own, strict=True)
        columns[name] = [sites[name][j] if j >= 0 and text_of(cell) == "" else cell for cell, j in pairs]
    return table.with_columns(**columns)


def _own_sites(table: Table, sites: Table, commodity: Ints) -> Ints:
    own = places.references(table, "own_site", sites["id"], "site")
    for row in np.flatnonzero(own >= 0).tolist():
        if own[row] in own[:row]:
            raise table.fault(row, "own_site", "that is an earlier supplier's own site, so give each its own")
        if commodity[row] >= 0:
            advice = "only a supplier of all commodities can have one, so leave out this or its commodity"
            raise table.fault(row, "own_site", advice)
    return own


def _lanes(
    tables: Mapping[str, Any], sites: Table, commodities: int, parameters: Parameters
) -> tuple[Floats, Floats, Floats]:
    """The length, the cost and the time of each lane, as sites × suppliers × (commodities or 1)."""
    suppliers = tables["suppliers"]
    given: list[LaneValues | None] = [tables[name] for name in lane_tables.SUPPLY]
    shape = (len(sites), len(suppliers), commodities if any(v and v.by_commodity for v in given) else 1)
    length, cost, time = (
        np.broadcast_to(values.dense(commodities) if values else np.nan, shape) for values in given
    )
    listed, priced = given[0] is not None, given[1] is not None
    measured = None if listed else _measured(sites, suppliers, tables["distances"].origin, parameters)
    known = listed or measured is not None
    if not listed:
        length = np.zeros(shape) if measured is None else np.broadcast_to(measured[..., None], shape)
    lane = ~np.isnan(length)
    if priced and not listed and not (known and parameters.supply_rate):
        # With no rate to fall back on, a lane without a cost would be free.
        lane = ~np.isnan(cost)
    for values, rate in ((cost, "supply_rate"), (time, "transit_time")):
        if not known and getattr(parameters, rate) and np.isnan(values[lane]).any():
            raise InputError(
                f"{suppliers.source} and {sites.source} have no coordinates of one kind, which {rate} needs; "
                "add them, or give --supply-distances"
            )
    length = np.where(lane, np.nan_to_num(length), np.nan)
    cost = np.where(lane & ~np.isnan(cost), cost, parameters.supply_rate * length)
    return length, cost, np.where(lane & ~np.isnan(time), time, parameters.transit_time * length)


def _measured(sites: Table, suppliers: Table, origin: Origin, parameters: Parameters) -> Floats | None:
    """Along the roads, or straight."""
    if isinstance(origin, Network) and ("node" in suppliers or {*suppliers["id"]} <= {*origin.nodes}):
        paths = origin.paths(origin.find(suppliers), origin.attach(sites)[0]).T
        return np.where(np.isinf(paths), np.nan, paths)
    return straight_between(sites, suppliers, parameters)
