"""The suppliers that replenish the sites."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data import places
from conicloc.data.geography.distances import Origin, straight_between
from conicloc.data.geography.network import Network
from conicloc.data.parameters import Parameters
from conicloc.data.places import Places
from conicloc.data.settings import quoted
from conicloc.data.tables import headers
from conicloc.data.tables.columns import frozen
from conicloc.data.tables.matrix import Matrix
from conicloc.data.tables.table import Table
from conicloc.errors import InputError


@dataclass(frozen=True, eq=False)
class Suppliers(Places):
    """What each supplier charges, how long it takes, and how much it can send in a period."""

    unit_cost: Floats
    lead_time: Floats
    max_supply: Floats
    """Infinite where there is no limit."""
    commodity: Ints
    """The position of the only commodity that it carries; −1 if it carries all."""
    distance: Floats
    """Sites × suppliers; NaN where there is no lane."""

    @classmethod
    def of(cls, table: Table, commodities: tuple[str, ...], distance: Floats) -> "Suppliers":
        commodity = places.references(table, "commodity", commodities, "commodity in the study")
        for k, name in enumerate(commodities):
            if not np.isin(commodity, (k, -1)).any():
                raise InputError(f"{table.source}: none carries the commodity {quoted(name)}; add a supplier")
        return cls(
            **places.place_fields(table),
            unit_cost=frozen(table.numbers("unit_cost", empty=0)),
            lead_time=frozen(table.numbers("lead_time", empty=0)),
            max_supply=frozen(table.numbers("max_supply", empty=np.inf, high=np.inf)),
            commodity=frozen(commodity),
            distance=frozen(distance),
        )


def checked(value: Any, map_only: bool) -> Table | None:
    """The table of suppliers with its numbers as arrays, or None if it has no rows."""
    table = Table.of(value.table if isinstance(value, Suppliers) else value, "suppliers")
    if not len(table):
        return None
    table = table if table.strict else places.named_closely(table, headers.SUPPLIERS)
    table = places.checked(table, "suppliers", headers.SUPPLIERS, map_only)
    columns: dict[str, Any] = places.amounts(table, ("unit_cost", "max_supply"))
    if "commodity" in table:
        columns["commodity"] = table.texts("commodity", required=False)
    return table.with_columns(**columns)


def supply_distances(sites: Table, suppliers: Table, origin: Origin, parameters: Parameters) -> Floats:
    """Where none are given: along the roads, or straight, or 0 if nothing depends on them."""
    if isinstance(origin, Network) and ("node" in suppliers or {*suppliers["id"]} <= {*origin.nodes}):
        paths = origin.paths(origin.find(suppliers), origin.attach(sites)[0]).T
        return np.where(np.isinf(paths), np.nan, paths)
    if (straight := straight_between(sites, suppliers, parameters)) is not None:
        return straight
    if parameters.supply_rate or parameters.transit_time:
        raise InputError(
            f"{suppliers.source} and {sites.source} have no coordinates of one kind, which supply_rate and "
            "transit_time need; add them, or give --supply-distances"
        )
    return np.zeros((len(sites), len(suppliers)))


def supply_matrix(value: Any, sites: tuple[str, ...], suppliers: tuple[str, ...]) -> Any:
    """A table with a row a lane as a matrix; anything else as it is."""
    first = value[0] if isinstance(value, list | tuple) and value else value
    if not (isinstance(first, dict | Table) or hasattr(first, "columns")) or isinstance(value, Matrix):
        return value
    table = Table.of(value, "supply_distances")
    if len(headers.match(table.headers, headers.SUPPLY_LANES, table.chosen, table.source)) < 3:
        return value
    table = table.named(headers.SUPPLY_LANES)
    site, supplier = (
        table.positions("site", sites, "site"),
        table.positions("supplier", suppliers, "supplier"),
    )
    table.require_unique(site * len(suppliers) + supplier, "supplier")
    values = np.full((len(sites), len(suppliers)), np.nan)
    values[site, supplier] = table.lengths("distance")
    return Matrix(table.source, frozen(values), sites, suppliers)
