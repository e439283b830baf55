"""What a unit costs on a lane from a site to a customer, and how long it is on the way."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from conicloc.common.arrays import Bools, Floats
from conicloc.data.geography import lane_tables
from conicloc.data.geography.distances import straight_along
from conicloc.data.geography.lane_tables import DELIVERY, Ends, Origin
from conicloc.data.geography.lane_values import ANY, LaneValues
from conicloc.data.parameters import Parameters
from conicloc.data.tables import joining
from conicloc.data.tables.matrix import Matrix
from conicloc.data.tables.table import Table


@dataclass(frozen=True, eq=False)
class Freight:
    """Its methods take arrays of positions, and the lanes' distances. All of these broadcast."""

    costs: LaneValues | None
    times: LaneValues | None
    lengths: LaneValues | None
    """The distances, if they are listed by commodity."""
    rate: float
    """β: the money a unit and distance, on a lane that has no cost."""
    pace: float
    """The periods a distance, on a lane that has no time."""

    @classmethod
    def of(cls, tables: Mapping[str, Any], parameters: Parameters) -> "Freight":
        origin = tables["distances"].origin
        lengths = origin if isinstance(origin, LaneValues) and origin.by_commodity else None
        rates = parameters.transport_weight, parameters.delivery_time
        return cls(tables["lane_costs"], tables["lane_times"], lengths, *rates)

    @property
    def has_costs(self) -> bool:
        return self.costs is not None

    @property
    def has_times(self) -> bool:
        return self.times is not None

    @property
    def by_commodity(self) -> bool:
        """Whether the lanes, their costs or their times differ among the commodities."""
        return any(values and values.by_commodity for values in (self.costs, self.times, self.lengths))

    def carries(self, customer: ArrayLike, site: ArrayLike, commodity: ArrayLike = ANY) -> Bools:
        """Whether these lanes are open to these commodities."""
        return ~np.isnan(self.length(customer, site, 0.0, commodity))

    def length(
        self, customer: ArrayLike, site: ArrayLike, distance: ArrayLike, commodity: ArrayLike = ANY
    ) -> Floats:
        """The distance as it is listed for the commodity; NaN if the lane does not carry that."""
        customer, site, distance, commodity = np.broadcast_arrays(customer, site, distance, commodity)
        if self.lengths is None:
            return np.asarray(distance, float)
        return np.where(commodity == ANY, distance, self.lengths.lookup(customer, site, commodity))

    def cost(
        self, customer: ArrayLike, site: ArrayLike, distance: ArrayLike, commodity: ArrayLike = ANY
    ) -> Floats:
        """u: the money a unit; infinite if the lane does not carry the commodity."""
        length = self.length(customer, site, distance, commodity)
        cost = _own_or_rate(self.costs, (customer, site, commodity), self.rate, length)
        return np.where(np.isnan(length), np.inf, cost)

    def time(
        self, customer: ArrayLike, site: ArrayLike, distance: ArrayLike, commodity: ArrayLike = ANY
    ) -> Floats:
        """t: the periods on the way."""
        length = self.length(customer, site, distance, commodity)
        length = np.where(np.isnan(length), distance, length)
        return _own_or_rate(self.times, (customer, site, commodity), self.pace, length)

    def notices(self, origin: Origin, pairs: int) -> Iterator[str]:
        """On lanes that a table leaves to the default. `pairs` is customers × sites."""
        if (
            self.lengths
            and (self.lengths.least().lookup(*self.lengths.positions[:2]) != self.lengths.values).any()
        ):
            yield (
                f"{self.lengths.source}: a lane's distance differs by commodity; each pays for its own, "
                "and rules and measures use the least"
            )
        for values, amount, default in (
            (self.costs, "cost", f"transport_weight ({self.rate:g})"),
            (self.times, "time", f"delivery_time ({self.pace:g})"),
        ):
            if values and _lacks_some(values, origin, pairs):
                yield (
                    f"{values.source}: where a lane has no {amount}, that is {default} × its distance; "
                    "to forbid a lane, leave it out of the distances"
                )


def tables_of(
    given: Mapping[str, Any],
    origin: Origin,
    places: tuple[Table, Table],
    commodities: tuple[str, ...],
    parameters: Parameters,
) -> dict[str, Any]:
    """The origin of the distances, and the costs and times, from whichever tables hold them."""
    customers, sites = places
    shaped = partial(joining.shaped, customers=customers, sites=sites)
    ends = Ends(("customer", "site"), customers["id"], sites["id"], commodities, shaped)
    # Plain distances stay as they are: there may be very many.
    listed = lane_tables.has_terms(origin)
    found: dict[str, Any] = lane_tables.read(
        {**given, "distances": origin if listed else None}, DELIVERY, ends
    )
    tables: dict[str, Any] = dict.fromkeys(DELIVERY) | found
    if origin is not None and not listed:
        if other := found.get("distances"):
            holder = tables[other.given_in]
            notice = f"{other.source}: its distances give way to those of {origin.source}"
            tables[other.given_in] = replace(holder, notices=(*holder.notices, notice))
        return tables | {"distances": origin}
    if "distances" in found or not (costs := found.get("lane_costs")):
        return tables
    if (straight := straight_along(costs, customers, sites, parameters)) is None:
        notice = f"{costs.source}: there are no distances, so rules and measures take the costs for them"
        return tables | {"distances": replace(costs, notices=(*costs.notices, notice))}
    # A table of distances says which lanes there are, even if it holds only their costs and times.
    return tables | {"distances": straight if listed else None}


def _own_or_rate(
    values: LaneValues | None, lanes: tuple[ArrayLike, ArrayLike, ArrayLike], rate: float, length: Floats
) -> Floats:
    # Where there is no lane the length is infinite, and 0 × ∞ is not a number.
    default = rate * length if rate else np.zeros_like(length)
    if values is None:
        return default
    own = values.lookup(*lanes)
    return np.where(np.isnan(own), default, own)


def _lacks_some(values: LaneValues, origin: Origin, pairs: int) -> bool:
    """Whether some lane has no value. Where the lanes are not at hand, their number decides."""
    commodities = range(len(values.commodities)) if values.by_commodity else [ANY]
    if isinstance(origin, LaneValues):
        row, column, own = origin.positions
        return any(
            np.isnan(values.lookup(row, column, np.where(own == ANY, k, own))).any() for k in commodities
        )
    if isinstance(origin, Matrix):
        row, column = np.nonzero(~np.isnan(origin.aligned(values.rows, values.columns)))
        return any(np.isnan(values.lookup(row, column, k)).any() for k in commodities)
    lanes = len(origin) if isinstance(origin, Table) else pairs
    return any(len(values.only(k).key) < lanes for k in commodities)
