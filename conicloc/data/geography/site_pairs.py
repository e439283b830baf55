"""The pairs of sites that lie close together, found without a matrix of all pairs."""

from typing import TYPE_CHECKING

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data.geography import geometry
from conicloc.data.geography.lanes import Selection
from conicloc.data.geography.network import Network

if TYPE_CHECKING:
    from conicloc.data.study import Study

# The search for the closest pair doubles its radius this often, and then looks at all pairs.
_DOUBLINGS = 12


def pairs_within(study: "Study", among: Ints, limit: float) -> tuple[Ints, Ints, Floats]:
    """Pairs of these sites no farther apart than `limit`, and their `Study.site_distances`.

    Sites are positions in `among`. A pair comes once for each direction that is short enough.
    """
    given, origin, table = study.parameters, study.distances.origin, study.sites.table
    if "site_distances" in study.given:
        lanes = Selection(limit).of_grid([study.site_distances()[np.ix_(among, among)]])
    elif isinstance(origin, Network):
        nodes = origin.attach(table)[0][among]
        lanes = origin.lanes(nodes, nodes, Selection(limit))
    elif origin is not None and table is study.customers.table:
        listed = study.distances.all_lanes()
        position = np.full(len(table), -1)
        position[among] = np.arange(len(among))
        kept = np.flatnonzero((position[listed.site] >= 0) & (position[listed.customer] >= 0))
        ends = position[listed.customer[kept]], position[listed.site[kept]]
        lanes = Selection(limit).of_list(*ends, listed.distance[kept], len(among))
    else:
        assert study.sites.coordinates is not None
        points = study.sites.coordinates[among]
        radius = geometry.RADIUS[given.distance_unit] if "latitude" in table else None
        selection = Selection(limit, factor=given.detour_factor, rounding=given.rounding)
        lanes = geometry.straight_lanes(points, points, radius, selection)
    distinct = lanes.site != lanes.customer
    return lanes.site[distinct], lanes.customer[distinct], lanes.distance[distinct]


def least_distance(study: "Study", among: Ints, guess: float) -> float:
    """Between any two of these sites; infinite if there are none. The search begins within `guess`."""
    radii = guess * 2.0 ** np.arange(_DOUBLINGS if guess else 0)
    for radius in [*radii, np.inf] if len(among) > 1 else ():
        if len(distance := pairs_within(study, among, radius)[2]):
            return float(distance.min())
    return np.inf
