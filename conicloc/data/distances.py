"""From whatever gives the distances to lanes, which are built when first needed."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data import geometry, headers, lanes
from conicloc.data.columns import is_frame, is_nested
from conicloc.data.lanes import Lanes
from conicloc.data.matrix import Matrix
from conicloc.data.network import Network, is_graph
from conicloc.data.parameters import Parameters
from conicloc.data.places import AXES
from conicloc.data.table import Table
from conicloc.errors import InputError

Origin = Matrix | Table | Network | None
Builder = Callable[[float, int], Lanes]


def origin_of(value: Any, source: str) -> Origin:
    """A copy of what the user gave: a matrix, a table of lanes, a network, or nothing."""
    if isinstance(value, Distances):
        return value.origin
    if value is None or isinstance(value, Matrix | Network):
        return value
    if is_graph(value):
        return Network.of(value, source)
    if is_nested(value):
        value = [
            {"customer": i, "site": j, "distance": d} for i, row in value.items() for j, d in row.items()
        ]
    first = value[0] if isinstance(value, list | tuple) and value else value
    if isinstance(first, Mapping):
        return Table.of(value, source).named(headers.LANES)
    if isinstance(value, Table) or is_frame(value):
        table = Table.of(value, source)
        found = headers.match(table.headers, headers.LANES, table.chosen, table.source)
        if "customer" in found and "site" in found:
            return table.named(headers.LANES)
    return Matrix.of(value, source)


class Distances:
    """An origin joined to a study's places. Studies with the same distances share one, and so its lanes."""

    def __init__(
        self, origin: Origin, customers: Table, sites: Table, parameters: Parameters, reach: float = np.inf
    ) -> None:
        """Lanes beyond `reach` are of no use to the model: they can be looked up, but are not listed."""
        self._reach = reach
        self._ends = customers, sites, parameters
        self.notices: tuple[str, ...] = ()
        self._identity = _identity(customers, sites, parameters)
        self._limit = np.inf if parameters.max_distance is None else parameters.max_distance
        self._lanes: Lanes | None = None
        self._build: Builder
        rows, columns = customers["id"], sites["id"]
        if isinstance(origin, Matrix):
            origin = origin.labelled(rows, columns)
            origin.require(
                ~(origin.values < 0), "give a distance of 0 or more, or leave it empty for no lane"
            )
            values = origin.aligned(rows, columns)
            self._build = partial(_of_matrix, values)
            if rows == columns and len(rows) > 2:
                self.notices = _omissions(~np.isnan(values), origin.source)
        elif isinstance(origin, Table):
            listed = _joined(origin, rows, columns)
            self._build, self.notices = partial(_of_list, *listed, len(columns)), origin.notices
            if rows == columns and len(rows) > 2:
                self.notices += _omissions(_pattern(*listed, len(rows)), origin.source)
        elif isinstance(origin, Network):
            self._build = partial(origin.lanes, origin.find(customers), origin.find(sites))
        else:
            self._build = _straight(customers, sites, parameters)
        self.origin = origin

    @classmethod
    def of(
        cls,
        value: Any,
        source: str,
        customers: Table,
        sites: Table,
        parameters: Parameters,
        reach: float = np.inf,
    ) -> "Distances":
        same = isinstance(value, Distances) and value._reach == reach
        if same and value._identity == _identity(customers, sites, parameters):
            return cast(Distances, value)
        return cls(origin_of(value, source), customers, sites, parameters, reach)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lanes": None}

    def lanes(self, copies: int = 1) -> Lanes:
        """Those within `max_distance`, provided that so many copies of them fit in memory."""
        if self._lanes is None:
            self._lanes = self._build(min(self._limit, self._reach), copies)
            if self._reach < self._limit:
                self._lanes = replace(self._lanes, beyond=self._measure)
        lanes.require_room(len(self._lanes), copies)
        return self._lanes

    def all_lanes(self) -> Lanes:
        """Those beyond `max_distance` too."""
        return self.lanes() if min(self._limit, self._reach) == np.inf else self._build(np.inf, 1)

    def _measure(self, customer: Ints, site: Ints) -> Floats:
        if self.origin is not None:
            return self._build(self._limit, 1).lookup(customer, site)
        ends, starts, radius = _points(*self._ends)
        distance = geometry.paired(starts[site], ends[customer], radius) * self._ends[2].detour_factor
        return np.where(distance <= self._limit, distance, np.inf)


def _identity(customers: Table, sites: Table, parameters: Parameters) -> tuple[Any, ...]:
    """All that the lanes depend on, beside their origin."""
    columns = [
        (name, table[name] if name in headers.TEXT else table[name].tobytes())
        for table in (customers, sites)
        for name in ("id", "node", *AXES[True], *AXES[False])
        if name in table
    ]
    return parameters.max_distance, parameters.distance_unit, parameters.detour_factor, columns


def _straight(customers: Table, sites: Table, parameters: Parameters) -> Builder:
    try:
        require_coordinates(customers, sites)
    except InputError as error:
        # A study whose scenarios all have distances may do without its own.
        return partial(_refuse, str(error))
    build = partial(geometry.straight_lanes, *_points(customers, sites, parameters))
    return build if parameters.detour_factor == 1 else partial(_lengthened, build, parameters.detour_factor)


def straight_between(origins: Table, targets: Table, parameters: Parameters) -> Floats | None:
    """Origins × targets, detours included; None unless both have coordinates of one kind."""
    if not share_axes(origins, targets):
        return None
    return parameters.detour_factor * geometry.between(*_points(origins, targets, parameters))


def share_axes(first: Table, second: Table) -> bool:
    return any(axes[0] in first and axes[0] in second for axes in AXES.values())


def _points(first: Table, second: Table, parameters: Parameters) -> tuple[Floats, Floats, float | None]:
    geographic = "latitude" in first
    ends, starts = (np.column_stack([own[name] for name in AXES[geographic]]) for own in (first, second))
    return ends, starts, geometry.RADIUS[parameters.distance_unit] if geographic else None


def _lengthened(build: Builder, factor: float, limit: float, copies: int) -> Lanes:
    # A little beyond the limit, so that the lengthened distance decides, not the rounding of a quotient.
    near = build(limit / factor * (1 + 1e-12), copies)
    distance = near.distance * factor
    if (keep := distance <= limit).all():
        return Lanes(near.start, near.customer, distance)
    counts = np.bincount(near.site[keep], minlength=len(near.start) - 1)
    return lanes.gathered(counts, near.customer[keep], distance[keep])


def require_coordinates(customers: Table, sites: Table) -> None:
    axes, advice = AXES["latitude" in customers], "add those columns, or give --distances or --network"
    if axes[0] not in customers:
        raise InputError(f"{customers.source} has no latitude and longitude, or x and y; {advice}")
    if axes[0] not in sites:
        raise InputError(f"{sites.source} has no {' and '.join(axes)}, as {customers.source} has; {advice}")


def _refuse(message: str, limit: float, copies: int) -> Lanes:
    raise InputError(message)


def _joined(table: Table, customers: tuple[str, ...], sites: tuple[str, ...]) -> tuple[Ints, Ints, Floats]:
    if not len(table):
        raise InputError(f"{table.source} has no rows; give one for each lane")
    # "From" is the site, unless the ids fit only the other way round.
    ends = ["customer", "site"]
    first, second = ({*table.texts(name)} for name in ends)
    if not (first <= {*customers} and second <= {*sites}) and first <= {*sites} and second <= {*customers}:
        ends.reverse()
    customer, site = table.positions(ends[0], customers, "customer"), table.positions(ends[1], sites, "site")
    table.require_unique(site * len(customers) + customer, "site")
    table.require_column("distance")
    return customer, site, table.numbers("distance", empty=np.nan)


def _pattern(customer: Ints, site: Ints, distance: Floats, places: int) -> Any:
    from scipy.sparse import csr_array

    return csr_array((~np.isnan(distance), (customer, site)), shape=(places, places))


def _omissions(given: Any, source: str) -> tuple[str, ...]:
    """Between the same places, people leave out what they think goes without saying."""
    own, total, both_ways = given.diagonal().sum(), given.sum(), (given * given.T).sum()
    found = {
        "no place has a lane to itself; give it the distance 0, if it may serve itself": own == 0,
        "no lane is given in both directions; add the others, if they may be used": both_ways == own < total,
    }
    return tuple(f"{source}: {line}" for line, holds in found.items() if holds)


def _of_matrix(values: Floats, limit: float, copies: int) -> Lanes:
    if limit == np.inf and not np.isnan(values).any():
        lanes.require_room(values.size, copies)
        return lanes.complete(values.T)
    return lanes.within((values.T[block] for block in lanes.site_blocks(*values.T.shape)), limit, copies)


def _of_list(customer: Ints, site: Ints, distance: Floats, sites: int, limit: float, copies: int) -> Lanes:
    keep = distance <= limit
    lanes.require_room(int(keep.sum()), copies)
    return lanes.listed(customer[keep], site[keep], distance[keep], sites)
