"""The data of the wind-storage model: farms, candidate junctions and the substation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data import places
from conicloc.data.applications.parameters import WindStorageParameters
from conicloc.data.applications.study import (
    ApplicationStudy,
    Candidates,
    lengths,
    own_or_default,
    settings_of,
    status_of,
)
from conicloc.data.demand.covariance import correlations
from conicloc.data.geography import geometry
from conicloc.data.geography.distances import origin_of
from conicloc.data.geography.lanes import require_room
from conicloc.data.settings import quoted
from conicloc.data.tables import headers
from conicloc.data.tables.columns import frozen
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

SUBSTATION = "substation"
_FARMS: headers.Fields = {
    **headers.PLACE,
    "id": ("farm", *headers.PLACE["id"]),
    "mean": ("mean_output",),
    "spread": ("range",),
}
_JUNCTIONS: headers.Fields = {
    **headers.PLACE,
    "id": ("junction", *headers.SITES["id"]),
    "fixed_cost": headers.SITES["fixed_cost"],
    "storage_cost": (),
    "substation_distance": (),
    "status": (),
}


@dataclass(frozen=True, eq=False)
class Farms(places.Places):
    """Each one's output, in MW, is uniform on mean ± spread / 2."""

    mean: Floats
    spread: Floats


@dataclass(frozen=True, eq=False)
class Junctions(Candidates):
    """Where farms' lines meet, and one line goes on to the substation."""

    storage_cost: Floats
    substation_distance: Floats


class WindStorageStudy(ApplicationStudy[WindStorageParameters]):
    """The data of one wind-storage problem. It is immutable: `replace` makes a variant.

    A table is a DataFrame, a dict of columns or a list of row dicts. Bad data raises `InputError`.

    Args:
        farms: A table of `id`, `mean`, `spread` and coordinates.
        junctions: A table of `id`, coordinates, `fixed_cost`, `storage_cost` and `status`.
        substation: Its coordinates, as a dict. A junction's own `substation_distance` wins over them.
        distances: A matrix of farms × junctions (NaN or None: no line). By default, from the coordinates.
        correlation: Of the farms' outputs: a matrix, or one number for every pair.
        parameters: A dict of parameters; `line_capacity_cost` and `energy_price` are required.
        **overrides: Single parameters, which win over `parameters`.
    """

    model = "wind-storage"
    _site_table = "junctions"

    farms: Farms
    junctions: Junctions
    substation: Floats | None
    distances: Floats
    """Farms × junctions; infinite where there can be no line, as beyond `max_distance`."""
    correlation: Floats

    def __init__(
        self,
        farms: Any,
        junctions: Any,
        substation: Mapping[str, float] | None = None,
        *,
        distances: Any = None,
        correlation: Any = None,
        parameters: WindStorageParameters | Mapping[str, Any] | None = None,
        **overrides: Any,
    ) -> None:
        settings = settings_of(WindStorageParameters, parameters, overrides)
        farms, junctions = _checked(farms, "farms", _FARMS), _checked(junctions, "junctions", _JUNCTIONS)
        require_room(len(farms) * (len(farms) + len(junctions)))
        point, origin = _substation(substation, junctions), origin_of(distances, "distances")
        correlation = None if correlation is None else correlations(correlation, farms["id"])
        notices = [*farms.notices, *junctions.notices]
        if correlation is None and settings.correlation_distance is None:
            notices.append("the farms count as independent: there is no correlation or correlation_distance")
        limits = settings.model_dump(include={"max_distance", "distance_unit"})
        vars(self).update(
            parameters=settings,
            farms=_farms(farms),
            junctions=_junctions(junctions, point, settings),
            substation=point,
            distances=lengths(origin, farms, junctions, **limits),
            correlation=_correlation(correlation and correlation.values, farms, settings),
            notices=tuple(notices),
            _tables={
                "farms": farms,
                "junctions": junctions,
                "substation": substation and dict(substation),
                "distances": origin,
                "correlation": correlation,
            },
        )

    def __repr__(self) -> str:
        return f"<WindStorageStudy: {len(self.farms)} farms, {len(self.junctions)} junctions>"

    @property
    def geographic(self) -> bool:
        """Whether the coordinates are longitudes and latitudes."""
        return "latitude" in self.farms.columns


def _checked(value: Any, source: str, fields: headers.Fields) -> Table:
    table = places.checked(value, source, fields)
    table.require(np.array(table["id"]) != SUBSTATION, "id", "that is the substation's, so give another")
    return table


def _farms(table: Table) -> Farms:
    mean, spread = table.numbers("mean"), table.numbers("spread")
    table.require(spread <= 2 * mean, "spread", "output cannot be negative, so give at most twice the mean")
    return Farms(**places.place_fields(table), mean=frozen(mean), spread=frozen(spread))


def _substation(value: Any, junctions: Table) -> Floats | None:
    if value is None:
        return None
    axes = places.AXES["latitude" in junctions]
    if not isinstance(value, Mapping):
        raise InputError(f"substation is {quoted(value)}; give its {' and '.join(axes)}, by name")
    table = Table.of([value], SUBSTATION).named(headers.PLACE)
    junctions.require_column(axes[0], ", as the substation has coordinates")
    table.require_column(axes[0], f", as {junctions.source} has")
    return frozen(np.ravel(np.array(places.locate(table)[0])))


def _junctions(table: Table, substation: Floats | None, parameters: WindStorageParameters) -> Junctions:
    fields = places.place_fields(table)
    name = "substation_distance"
    if substation is None:
        table.require_column(name, ", or give the substation's coordinates")
        distance = table.numbers(name)
    else:
        straight = geometry.between(substation[None], fields["coordinates"], _radius(table, parameters))[0]
        own = table.numbers(name, empty=np.nan)
        distance = np.where(np.isnan(own), straight, own)
    return Junctions(
        **fields,
        fixed_cost=own_or_default(table, "fixed_cost", parameters.fixed_cost or 0.0),
        status=status_of(table),
        storage_cost=own_or_default(table, "storage_cost", parameters.storage_cost),
        substation_distance=frozen(distance),
    )


def _correlation(given: Floats | None, farms: Table, parameters: WindStorageParameters) -> Floats:
    reach = parameters.correlation_distance
    points = places.locate(farms)[0]
    if reach is None:
        return frozen(np.eye(len(farms))) if given is None else given
    if given is not None:
        raise InputError("the study has both a correlation and a correlation_distance; keep one")
    if points is None:
        raise InputError(f"{farms.source} has no coordinates, which correlation_distance needs; add them")
    return frozen(np.exp(-geometry.between(points, points, _radius(farms, parameters)) / reach))


def _radius(table: Table, parameters: WindStorageParameters) -> float | None:
    return geometry.RADIUS[parameters.distance_unit] if "latitude" in table else None
