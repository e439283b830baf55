"""The data of the battery-swap model: roads, trips and candidate stations."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data import places
from conicloc.data.applications.factors import Factors
from conicloc.data.applications.parameters import BatterySwapParameters
from conicloc.data.applications.routes import Route, shared_stretches, shortest_routes
from conicloc.data.applications.study import (
    ApplicationStudy,
    Candidates,
    own_or_default,
    settings_of,
    status_of,
)
from conicloc.data.geography.network import Network
from conicloc.data.tables import headers
from conicloc.data.tables.columns import frozen
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

_STATIONS: headers.Fields = {
    "id": ("node", "station", *headers.SITES["id"]),
    **{name: headers.SITES[name] for name in ("name", "fixed_cost", "capacity", "status")},
}
_TRIPS: headers.Fields = {
    "from": headers.LINKS["from"],
    "to": headers.LINKS["to"],
    "rate": ("flow", "demand", "trips"),
}
_FACTORS: headers.Fields = {
    "id": ("factor", "name"),
    "mean": (),
    "deviation": headers.SITES["sd"] + ("sd",),
    "low": ("min", "minimum"),
    "high": ("max", "maximum"),
}


@dataclass(frozen=True, eq=False)
class Stations(Candidates):
    """Each is at the node that has its id."""

    capacity: Floats
    """Infinite where there is none."""


class BatterySwapStudy(ApplicationStudy[BatterySwapParameters]):
    """The data of one battery-swap problem. It is immutable: `replace` makes a variant.

    A table is a DataFrame, a dict of columns or a list of row dicts. Bad data raises `InputError`.

    Args:
        roads: A networkx graph with a `length` on each edge, or a table of `from`, `to` and `length`.
        trips: A table of `origin`, `destination` and `rate`, with a column for each factor.
        stations: A table of `id` (a node), `fixed_cost`, `capacity` and `status`. By default, every node.
        nodes: A table of `id` and coordinates, for the map, where the graph's nodes have none.
        factors: For uncertain rates, a table of `id`, `mean`, `deviation`, `high` and optionally `low`.
        parameters: A dict of parameters; `vehicle_range` is required.
        **overrides: Single parameters, which win over `parameters`.
    """

    model = "battery-swap"
    _site_table = "stations"

    roads: Network
    stations: Stations
    trips: tuple[str, ...]
    """Each is named "origin → destination"."""
    routes: tuple[Route, ...]
    """The shortest route of each trip."""
    stretches: Mapping[Route, tuple[int, ...]]
    """The minimal parts of routes that are longer than half the range, each with its trips."""
    factors: Factors
    loading: Floats
    """λ̂, trips × factors."""

    def __init__(
        self,
        roads: Any,
        trips: Any,
        stations: Any = None,
        *,
        nodes: Any = None,
        factors: Any = None,
        parameters: BatterySwapParameters | Mapping[str, Any] | None = None,
        **overrides: Any,
    ) -> None:
        settings = settings_of(BatterySwapParameters, parameters, overrides)
        network = _located(Network.of(roads, "roads"), nodes)
        sites = places.checked({"id": network.nodes} if stations is None else stations, "stations", _STATIONS)
        factors = None if factors is None else _factor_table(factors)
        names = factors["id"] if factors else ()
        trips = Table.of(trips, "trips").named({**_TRIPS, **{name: (headers.key(name),) for name in names}})
        routes = shortest_routes(network, trips)
        used, loading = _loading(trips, factors)
        vars(self).update(
            parameters=settings,
            roads=network,
            stations=_stations(sites, network, settings),
            trips=tuple(f"{route.nodes[0]} → {route.nodes[-1]}" for route in routes),
            routes=routes,
            stretches=MappingProxyType(shared_stretches(routes, settings.vehicle_range / 2)),
            factors=used,
            loading=loading,
            notices=(*sites.notices, *trips.notices, *_unread(trips, factors)),
            _tables={
                "roads": network,
                "trips": trips.with_columns(**{name: trips.numbers(name, empty=0) for name in names}),
                "stations": sites,
                "factors": factors,
            },
        )

    def __repr__(self) -> str:
        return f"<BatterySwapStudy: {len(self.trips)} trips, {len(self.stations)} stations>"

    @property
    def rates(self) -> Floats:
        """The mean rate of each trip."""
        return self.loading @ self.factors.mean


def _located(network: Network, nodes: Any) -> Network:
    if not network.nodes:
        raise InputError(f"{network.source} has no rows; give at least one road")
    if nodes is None:
        return network
    table = places.checked(nodes, "nodes", {**headers.PLACE, "id": ("node", *headers.PLACE["id"])})
    if "latitude" not in table:
        table.require_column("x", ", or give latitude and longitude")
    for node in sorted(set(network.nodes) - set(table["id"])):
        raise InputError(f'{table.source} has no row for the node "{node}" of {network.source}; add one')
    return network.located(table)


def _stations(table: Table, roads: Network, parameters: BatterySwapParameters) -> Stations:
    fields, nodes = places.place_fields(table), roads.find(table)
    if roads.coordinates is not None:
        fields["coordinates"] = frozen(roads.coordinates[nodes])
    capacity = np.inf if parameters.capacity is None else parameters.capacity
    return Stations(
        **fields,
        fixed_cost=own_or_default(table, "fixed_cost", parameters.fixed_cost),
        status=status_of(table),
        capacity=own_or_default(table, "capacity", capacity),
    )


def _factor_table(value: Any) -> Table:
    """Factors whose moments some distribution on their support has."""
    table = Table.of(value, "factors").named(_FACTORS)
    ids, low = table.ids(), table.numbers("low", empty=0)
    mean, deviation, high = (table.numbers(name) for name in ("mean", "deviation", "high"))
    keys = [headers.key(name) for name in ids]
    taken = {"", *(headers.key(name) for field in _TRIPS for name in (field, *_TRIPS[field]))}
    distinct = [key not in taken and key not in keys[:row] for row, key in enumerate(keys)]
    table.require(
        np.array(distinct, bool), "id", "it heads a column of the trips, so give it a name of its own"
    )
    table.require((mean > 0) & (mean >= low), "mean", "give a number above 0, and not below low")
    table.require(high >= mean, "high", "give the largest value possible, which is at least the mean")
    table.require(
        deviation**2 <= (high - mean) * (mean - low) * (1 + 1e-9),
        "deviation",
        "no distribution from low to high varies so much; give at most √((high − mean) × (mean − low))",
    )
    return table.with_columns(id=ids, mean=mean, deviation=deviation, low=low, high=high)


def _loading(trips: Table, factors: Table | None) -> tuple[Factors, Floats]:
    """The factors on which some trip depends, the known `rate` among them, and the trips' loadings."""
    laws = {"rate": (1.0, 0.0, 1.0)} if "rate" in trips or not factors else {}
    if factors:
        laws |= zip(
            factors["id"],
            zip(factors["mean"], factors["deviation"], factors["high"], strict=True),
            strict=True,
        )
    for name in laws:
        trips.require_column(name)
    columns = {name: trips.numbers(name, empty=0 if factors else None) for name in laws}
    used = [name for name in laws if columns[name].any()] or [*laws]
    moments = frozen(np.array([laws[name] for name in used]).T)
    return Factors(tuple(used), *moments), frozen(np.column_stack([columns[name] for name in used]))


def _unread(trips: Table, factors: Table | None) -> list[str]:
    if not factors or not trips.ignored:
        return []
    return [f"{trips.source}: not read, as no factor has that id: {', '.join(trips.ignored)}"]
