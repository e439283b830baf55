"""The data of the trauma model: where patients are, and the candidate centres and heliports."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data import places
from conicloc.data.applications.parameters import TraumaParameters
from conicloc.data.applications.queues import bed_capacity
from conicloc.data.applications.study import (
    ApplicationStudy,
    Candidates,
    lengths,
    settings_of,
    status_of,
)
from conicloc.data.geography import geometry
from conicloc.data.geography.distances import origin_of
from conicloc.data.geography.lanes import require_room
from conicloc.data.tables import headers
from conicloc.data.tables.columns import frozen
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

MOST_BEDS = 100_000
_CUSTOMERS: headers.Fields = {
    **headers.PLACE,
    "id": headers.CUSTOMERS["id"],
    "demand": ("patients", "rate", *headers.CUSTOMERS["demand"]),
    "ambulance_distance": (),
}
_SITES: headers.Fields = {
    **headers.PLACE,
    "id": ("centre", "center", "hospital", *headers.SITES["id"]),
    "capacity": (),
    "beds": (),
    "status": (),
}
_HELIPORTS: headers.Fields = {
    **headers.PLACE,
    "id": ("heliport", *headers.PLACE["id"]),
    "roof": (),
    "status": (),
}


@dataclass(frozen=True, eq=False)
class Patients(places.Places):
    """Places at which patients arise, at `demand` an hour."""

    demand: Floats
    ambulance_distance: Floats


@dataclass(frozen=True, eq=False)
class Centres(Candidates):
    capacity: Floats
    """In patients an hour; infinite where there is no limit."""
    beds: Floats
    """As in its own column; NaN where that is empty."""


@dataclass(frozen=True, eq=False)
class Heliports(places.Places):
    roof: Ints
    """The centre on which each stands; −1 for none."""
    status: Ints


class TraumaStudy(ApplicationStudy[TraumaParameters]):
    """The data of one trauma problem. It is immutable: `replace` makes a variant.

    A table is a DataFrame, a dict of columns or a list of row dicts. Bad data raises `InputError`.

    Args:
        customers: A table of `id`, coordinates, `demand` in patients an hour, and `ambulance_distance`.
        sites: The centres: a table of `id`, coordinates, `capacity` or `beds`, and `status`.
        heliports: A table of `id`, `status`, and coordinates or the centre on whose `roof` it is.
        distances: By road: a matrix of customers × sites (NaN or None: no road). By default, straight lines.
        parameters: A dict of parameters; `ground_range`, `air_range` and `air_speed` are required.
        **overrides: Single parameters, which win over `parameters`.
    """

    model = "trauma"
    _site_table = "sites"

    customers: Patients
    sites: Centres
    heliports: Heliports
    roads: Floats
    """Customers × sites; infinite where there is none."""

    def __init__(
        self,
        customers: Any,
        sites: Any,
        heliports: Any,
        *,
        distances: Any = None,
        parameters: TraumaParameters | Mapping[str, Any] | None = None,
        **overrides: Any,
    ) -> None:
        settings = settings_of(TraumaParameters, parameters, overrides)
        customers = places.checked(customers, "customers", _CUSTOMERS)
        sites = places.checked(sites, "sites", _SITES)
        axes = places.AXES["latitude" in customers]
        customers.require_column(axes[0], ", as flights are measured between coordinates")
        sites.require_column(axes[0], f", as {customers.source} has")
        given = Table.of(heliports, "heliports").named(_HELIPORTS)
        bases = _heliports(given, sites, axes)
        origin = origin_of(distances, "distances")
        require_room(len(customers) * len(sites) * (len(bases) + 1))
        vars(self).update(
            parameters=settings,
            customers=Patients(
                **places.place_fields(customers),
                demand=frozen(customers.numbers("demand")),
                ambulance_distance=frozen(customers.numbers("ambulance_distance", empty=0)),
            ),
            sites=Centres(
                **places.place_fields(sites),
                fixed_cost=frozen(np.zeros(len(sites))),
                status=status_of(sites),
                capacity=frozen(_capacity(sites, settings)),
                beds=frozen(sites.numbers("beds", empty=np.nan)),
            ),
            heliports=bases,
            roads=lengths(origin, customers, sites, distance_unit=settings.distance_unit),
            notices=(*customers.notices, *sites.notices, *given.notices),
            _tables={"customers": customers, "sites": sites, "heliports": given, "distances": origin},
        )

    def __repr__(self) -> str:
        sizes = len(self.customers), len(self.sites), len(self.heliports)
        return "<TraumaStudy: {} places, {} centres, {} heliports>".format(*sizes)

    @property
    def geographic(self) -> bool:
        """Whether the coordinates are longitudes and latitudes."""
        return "latitude" in self.customers.columns

    def flights(self, origins: places.Places, targets: places.Places) -> Floats:
        """The straight distances, origins × targets."""
        assert origins.coordinates is not None and targets.coordinates is not None
        radius = geometry.RADIUS[self.parameters.distance_unit] if self.geographic else None
        return geometry.between(origins.coordinates, targets.coordinates, radius)


def _heliports(table: Table, sites: Table, axes: tuple[str, str]) -> Heliports:
    """One on a roof needs no coordinates of its own."""
    if not len(table):
        raise InputError(f"{table.source} has no rows; give one, and max_heliports = 0 to do without")
    roof = np.full(len(table), -1)
    if "roof" in table:
        names = table.texts("roof", required=False)
        known = table.with_columns(roof=[name or sites["id"][0] for name in names])
        roof = np.where(list(map(bool, names)), known.positions("roof", sites["id"], "site"), -1)
    columns = {}
    for axis in axes:
        own = table.numbers(axis, empty=np.nan, low=-np.inf)
        columns[axis] = np.where(np.isnan(own) & (roof >= 0), sites[axis][roof], own)
        if np.isnan(columns[axis]).any():
            table.require_column(axis, f", as {sites.source} has, or give each heliport a roof")
            table.require(~np.isnan(columns[axis]), axis, "give a number, or the centre on whose roof it is")
    table = places.checked(table.with_columns(**columns), table.source, _HELIPORTS)
    return Heliports(**places.place_fields(table), roof=frozen(roof), status=status_of(table))


def _capacity(sites: Table, given: TraumaParameters) -> Floats:
    """A centre's own capacity, or that of its own beds, or else what the parameters say."""
    own = sites.numbers("capacity", empty=np.nan, high=np.inf)
    beds = sites.numbers("beds", empty=np.nan, high=MOST_BEDS)
    sites.require(~(beds % 1 > 0), "beds", "give a whole number")
    sites.require(np.isnan(own) | np.isnan(beds), "beds", "the centre has a capacity too, so keep one")
    if given.beds is not None:
        if given.beds > MOST_BEDS:
            raise InputError(f"beds is {given.beds}; give {MOST_BEDS} or less")
        beds = np.where(np.isnan(own) & np.isnan(beds), given.beds, beds)
    capacity = np.where(np.isnan(own), np.inf if given.capacity is None else given.capacity, own)
    for count in np.unique(beds[~np.isnan(beds)]):
        if given.service_rate is None:
            raise InputError(
                "service_rate is missing, and beds need it; give the patients an hour of one bed"
            )
        capacity[beds == count] = bed_capacity(
            int(count), given.service_rate, given.max_wait, given.wait_level
        )
    return capacity
