"""A battery-swap design as its drivers see it: each trip's swaps, and the map."""

import numpy as np

from conicloc.data.applications.battery_swap import BatterySwapStudy
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.location import place_rows
from conicloc.result import Layout, Row


def itineraries(study: BatterySwapStudy, design: Design) -> tuple[list[Row], list[Row]]:
    """A row for each swap, in the order driven, and a row for each trip."""
    stations: list[set[str]] = [set() for _ in study.trips]
    for p, j in zip(design.customer, design.site, strict=True):
        stations[p].add(study.stations.ids[j])
    swaps: list[Row] = []
    trips: list[Row] = []
    for trip, rate, route, used in zip(
        study.trips, study.rates.tolist(), study.routes, stations, strict=True
    ):
        stops = {node: at for node, at in zip(route.nodes, route.position, strict=True) if node in used}
        swaps += [{"customer": trip, "site": node, "distance_driven": at} for node, at in stops.items()]
        trips.append(
            {
                "trip": trip,
                "rate": rate,
                "length": route.length,
                "route": str(route),
                "swaps": ", ".join(stops),
                "range_needed": route.range_needed(stops.values()),
            }
        )
    return swaps, trips


def road_map(study: BatterySwapStudy) -> Layout | None:
    """Trips have no one place, so the map shows the towns at their ends."""
    roads = study.roads
    if roads.coordinates is None:
        return None
    demand = dict.fromkeys(roads.nodes, 0.0)
    for route, rate in zip(study.routes, study.rates.tolist(), strict=True):
        for end in {route.nodes[0], route.nodes[-1]}:
            demand[end] += rate
    towns = [
        {"id": node, "x": x, "y": y, "demand": demand[node], "role": "town"}
        for node, (x, y) in zip(roads.nodes, roads.coordinates.tolist(), strict=True)
        if demand[node] > 0
    ]
    ends = np.unique(np.sort(np.column_stack([roads.tail, roads.head])), axis=0)
    return Layout(
        geographic=roads.geographic,
        customers=towns,
        sites=[row | {"role": "station"} for row in place_rows(study.stations)],
        roads=roads.coordinates[ends].reshape(-1, 4).tolist(),
    )
