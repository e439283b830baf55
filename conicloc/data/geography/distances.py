"""From whatever gives the distances to lanes, which are built when first needed."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any, cast

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data.geography import geometry, lane_tables, lanes
from conicloc.data.geography.lane_values import LaneValues
from conicloc.data.geography.lanes import Lanes, Selection
from conicloc.data.geography.network import Network
from conicloc.data.geography.tolerance import allowed
from conicloc.data.parameters import Parameters
from conicloc.data.places import AXES
from conicloc.data.settings import quoted
from conicloc.data.tables import headers, identities, joining
from conicloc.data.tables.guesses import Missing
from conicloc.data.tables.matrix import Matrix
from conicloc.data.tables.screening import screened
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

Origin = lane_tables.Origin
Builder = Callable[[Selection], Lanes]
# The largest whole numbers of 32 and 64 bits, also as tenths and thousandths, and a modeller's row of nines.
_NO_ROUTE = (
    *((2**bits - 1) / unit for bits in (31, 32, 63, 64) for unit in (1, 10, 1000)),
    *(10.0**digits - 1 for digits in range(5, 16)),
)


def origin_of(value: Any, source: str) -> Origin:
    """A copy of what the user gave: a matrix, a network, a table of yet unknown shape, or nothing."""
    return value.origin if isinstance(value, Distances) else lane_tables.copied(value, source)


def labels_used(origin: Origin) -> identities.Labels | None:
    """The labels by which an origin refers to places, should they be needed."""
    if isinstance(origin, Network):
        # Where places can be snapped, numbers that are also those of nodes prove nothing.
        return lambda: [{node for node in origin.nodes if origin.coordinates is None or not node.isdigit()}]
    return partial(joining.labels_in, origin) if isinstance(origin, Table) else None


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
        limit = np.inf if parameters.max_distance is None else parameters.max_distance
        self._selection = Selection(
            limit, 1, parameters.detour_factor if origin is None else 1, parameters.rounding
        )
        self._lanes: Lanes | None = None
        self._build: Builder
        rows, columns = customers["id"], sites["id"]
        if isinstance(origin, Table):
            origin = joining.shaped(origin, customers, sites)
        elif isinstance(origin, LaneValues):
            origin = origin.joined(rows, columns, origin.commodities)
        if isinstance(origin, Matrix):
            origin = origin.labelled(rows, columns)
            origin.require(
                ~(origin.values < 0), "give a distance of 0 or more, or leave it empty for no lane"
            )
            values = origin.aligned(rows, columns)
            self._build = partial(_of_matrix, values)
            self.notices = origin.notices + _no_routes(values, None, rows, origin.source)
            if rows == columns and (len(rows) > 2 or origin.filed):
                self.notices += _omissions(~np.isnan(values), origin.source, origin.filed)
        elif isinstance(origin, Table | LaneValues):
            customer, site, distance, notices = _listed(origin, rows, columns)
            self._build = methodcaller("of_list", customer, site, distance, len(columns))
            self.notices = notices + _no_routes(distance, customer, rows, origin.source)
            if rows == columns and (len(rows) > 2 or origin.filed):
                pattern = _pattern(customer, site, distance, len(rows))
                self.notices += _omissions(pattern, origin.source, origin.filed)
        elif isinstance(origin, Network):
            origin = origin.counted_in(parameters.distance_unit)
            (ends, first), (starts, second) = origin.attach(customers), origin.attach(sites)
            self._build = partial(origin.lanes, ends, starts)
            self.notices = origin.notices + first + second
        else:
            self._build = _straight(customers, sites, parameters)
        self.origin = origin
        self.complete = origin is None and min(limit, reach) == np.inf and _located(customers, sites)
        """Whether every pair is a lane, and can be measured without building them all."""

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
            limit = min(self._selection.limit, self._reach)
            self._lanes = self._build(replace(self._selection, limit=limit, copies=copies))
            if limit < self._selection.limit:
                self._lanes = replace(self._lanes, beyond=self._measure)
        lanes.require_room(len(self._lanes), copies)
        return self._lanes

    def all_lanes(self) -> Lanes:
        """Those beyond `max_distance` too."""
        if min(self._selection.limit, self._reach) == np.inf:
            return self.lanes()
        return self._build(replace(self._selection, limit=np.inf))

    @property
    def unbuilt(self) -> bool:
        """Whether they are `complete`, and no one has asked for all the lanes yet."""
        return self.complete and self._lanes is None

    def lookup(self, customer: Ints, site: Ints) -> Floats:
        """As `Lanes.lookup`, but it builds no lanes that it can do without."""
        if not self.unbuilt:
            return self.lanes().lookup(customer, site)
        customer, site = np.broadcast_arrays(customer, site)
        return self._measure(customer.ravel(), site.ravel()).reshape(site.shape)

    def nearest(self, count: Ints, among: Ints, threads: int = 1) -> tuple["Distances", Floats]:
        """If `complete`: each customer's `count` shortest lanes to these sites, and the next one's length."""
        lanes.require_room(int(count.sum()))
        listed = copy.copy(self)
        listed._lanes, next_length = geometry.nearest_lanes(
            *_points(*self._ends), self._selection, count, among, threads
        )
        listed.complete = False
        return listed, next_length

    def all_pairs(self) -> geometry.AllPairs:
        """If `complete`: the means to go through every lane without building them."""
        return geometry.AllPairs(*_points(*self._ends), self._selection)

    def closest(self, customer: Ints, among: Ints) -> Ints:
        """If `complete`: for each of these customers, the nearest of these sites."""
        ends, starts, radius = _points(*self._ends)
        return among[geometry.nearest(ends[customer], starts[among], radius)[0]]

    def _measure(self, customer: Ints, site: Ints) -> Floats:
        if self.origin is not None:
            return self._build(self._selection).lookup(customer, site)
        ends, starts, radius = _points(*self._ends)
        distance = self._selection.adjusted(geometry.paired(starts[site], ends[customer], radius))
        return np.where(distance <= allowed(self._selection.limit), distance, np.inf)


def _identity(customers: Table, sites: Table, parameters: Parameters) -> tuple[Any, ...]:
    """All that the lanes depend on, beside their origin."""
    columns = [
        (name, table[name] if name in headers.TEXT else table[name].tobytes())
        for table in (customers, sites)
        for name in ("id", "node", *AXES[True], *AXES[False])
        if name in table
    ]
    return (
        parameters.max_distance,
        parameters.distance_unit,
        parameters.detour_factor,
        parameters.rounding,
        columns,
    )


def _straight(customers: Table, sites: Table, parameters: Parameters) -> Builder:
    try:
        require_coordinates(customers, sites)
    except InputError as error:
        # A study whose scenarios all have distances may do without its own.
        return partial(_refuse, str(error))
    return partial(geometry.straight_lanes, *_points(customers, sites, parameters))


def straight_between(origins: Table, targets: Table, parameters: Parameters) -> Floats | None:
    """Origins × targets, detours included; None unless both have coordinates of one kind."""
    if not share_axes(origins, targets):
        return None
    selection = Selection(factor=parameters.detour_factor, rounding=parameters.rounding)
    return selection.adjusted(geometry.between(*_points(origins, targets, parameters)))


def straight_along(
    lanes: LaneValues, customers: Table, sites: Table, parameters: Parameters
) -> LaneValues | None:
    """The lengths of these lanes; None unless their ends have coordinates of one kind."""
    if not share_axes(customers, sites):
        return None
    ends, starts, radius = _points(customers, sites, parameters)
    customer, site, _ = lanes.positions
    return replace(
        lanes, values=geometry.paired(starts[site], ends[customer], radius) * parameters.detour_factor
    )


def share_axes(first: Table, second: Table) -> bool:
    return any(axes[0] in first and axes[0] in second for axes in AXES.values())


def _located(customers: Table, sites: Table) -> bool:
    try:
        require_coordinates(customers, sites)
    except InputError:
        return False
    return True


def _points(first: Table, second: Table, parameters: Parameters) -> tuple[Floats, Floats, float | None]:
    geographic = "latitude" in first
    ends, starts = (np.column_stack([own[name] for name in AXES[geographic]]) for own in (first, second))
    return ends, starts, geometry.RADIUS[parameters.distance_unit] if geographic else None


def require_coordinates(customers: Table, sites: Table) -> None:
    axes = AXES["latitude" in customers]
    advice = "add those columns, or give --distances, --network or --locate"
    if axes[0] not in customers:
        raise Missing(f"{customers.source} has no latitude and longitude, or x and y; {advice}")
    if axes[0] not in sites:
        raise Missing(f"{sites.source} has no {' and '.join(axes)}, as {customers.source} has; {advice}")


def _refuse(message: str, selection: Selection) -> Lanes:
    raise InputError(message)


def _listed(
    origin: Table | LaneValues, customers: tuple[str, ...], sites: tuple[str, ...]
) -> tuple[Ints, Ints, Floats, tuple[str, ...]]:
    """The customer, the site and the distance of each lane, and notices."""
    if isinstance(origin, Table):
        return screened(origin, partial(_joined, customers, sites))
    least = origin.least()
    return *least.positions[:2], least.values, origin.notices


def _joined(
    customers: tuple[str, ...], sites: tuple[str, ...], table: Table
) -> tuple[Ints, Ints, Floats, tuple[str, ...]]:
    customer, site, _ = lane_tables.positions(table, lane_tables.Ends(("customer", "site"), customers, sites))
    table.require_column("distance")
    return customer, site, table.lengths("distance"), table.notices


def _no_routes(distance: Floats, customer: Ints | None, ids: tuple[str, ...], source: str) -> tuple[str, ...]:
    """A notice of a number that stands for "no route", among lanes or in a matrix of customers × sites."""
    longest = np.fmax.reduce(distance, axis=None, initial=0)
    if not np.isclose(longest, _NO_ROUTE, rtol=1e-8, atol=0).any():
        return ()
    real = distance < longest
    served = real.any(axis=1) if customer is None else np.bincount(customer[real], minlength=len(ids)) > 0
    notice = (
        f"{source}: {quoted(float(longest))}, in {(distance == longest).sum():,} cells, is read as a "
        'distance, but looks like a router\'s "no route"; for no lane, leave the cell empty or write inf'
    )
    if not served.all():
        notice += (
            f". Customer {quoted(ids[served.argmin()])} has no other lane, so its design uses one of these"
        )
    return (notice,)


def _pattern(customer: Ints, site: Ints, distance: Floats, places: int) -> Any:
    from scipy.sparse import csr_array

    return csr_array((~np.isnan(distance), (customer, site)), shape=(places, places))


def _omissions(given: Any, source: str, filed: bool) -> tuple[str, ...]:
    """Between the same places, people leave out what they think goes without saying."""
    own = given.diagonal().sum()
    total = given.sum()
    both_ways = (given * given.T).sum()
    way_out = ", or add --mirror-lanes" * filed
    found = {
        f"no place has a lane to itself; if it may serve itself, give it the distance 0{way_out}": own == 0,
        f"{'no lane is' if both_ways == own else 'few lanes are'} given in both directions; "
        f"if the others may be used, list them{way_out}": 2 * (both_ways - own) < total - own,
    }
    return tuple(f"{source}: {line}" for line, holds in found.items() if holds)


def _of_matrix(values: Floats, selection: Selection) -> Lanes:
    expected = int(np.count_nonzero(values <= selection.reach))
    return selection.of_grid((values.T[block] for block in lanes.site_blocks(*values.T.shape)), expected)
