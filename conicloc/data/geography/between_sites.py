"""The distances between sites, from whichever of a study's tables can give them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.geography.distances import share_axes, straight_between
from conicloc.data.geography.lanes import require_room
from conicloc.data.geography.network import Network
from conicloc.data.parameters import Parameters
from conicloc.data.tables.columns import frozen
from conicloc.errors import InputError


def distances(tables: Mapping[str, Any], parameters: Parameters) -> Floats:
    """Sites × sites, the shorter way of the two; infinite where there is no way."""
    require(tables)
    sites = tables["sites"] or tables["customers"]
    origin = tables["distances"].origin
    require_room(len(sites) ** 2)
    if (given := tables["site_distances"]) is not None:
        between = np.nan_to_num(given.values, nan=np.inf)
    elif isinstance(origin, Network):
        between = origin.paths(nodes := origin.attach(sites)[0], nodes)
    elif origin is not None and tables["sites"] is None:
        between = np.full((len(sites), len(sites)), np.inf)
        lanes = tables["distances"].all_lanes()
        between[lanes.customer, lanes.site] = lanes.distance
    else:
        between = np.asarray(straight_between(sites, sites, parameters))
    between = np.minimum(between, between.T)
    np.fill_diagonal(between, 0)
    return frozen(between)


def require(tables: Mapping[str, Any]) -> None:
    """Refuse a study that cannot give them."""
    sites = tables["sites"] or tables["customers"]
    origin = tables["distances"].origin
    listed = isinstance(origin, Network) or (origin is not None and tables["sites"] is None)
    if not (listed or tables["site_distances"] or share_axes(sites, sites)):
        raise InputError(
            f"the distances between the sites are needed, and {sites.source} has no coordinates; "
            "add them, or give --site-distances"
        )
