"""`cuts` beside `conic` on battery swap and wind storage. Both get the same program and the same start.

The networks and their trips are outside data; all costs, and the wind farms, are assumed.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from statistics import geometric_mean
from typing import Any

import networkx as nx
import numpy as np

from benchmarks.harness import Table, ratio, timed, warm_up
from benchmarks.instances import data_folder
from conicloc.data.applications.battery_swap import BatterySwapStudy
from conicloc.data.applications.wind_storage import WindStorageStudy
from conicloc.reading.sources import Sources

# 600 trips an hour in all, and a station costs as much as 50 batteries.
TRIPS_AN_HOUR = 600
SWAP: dict[str, Any] = {"fixed_cost": 50, "holding_cost": 1, "recharge_time": 2, "service_level": 0.95}
RANGES = (12, 16, 20)
WIND: dict[str, Any] = {
    "fixed_cost": 500_000,
    "storage_cost": 2_000_000,
    "line_cost": 20_000,
    "line_capacity_cost": 100,
    "energy_price": 40,
}
CORRELATION_DISTANCES = (25, 100, 400)
# The baseline is cut off at this many times what the target needs of it.
PATIENCE = 2.5


def _swap(roads: Any, flows: dict[tuple[Any, Any], float], vehicle_range: float) -> BatterySwapStudy:
    scale = TRIPS_AN_HOUR / sum(flows.values())
    trips = [{"from": a, "to": b, "rate": scale * flow} for (a, b), flow in flows.items() if flow > 0]
    return BatterySwapStudy(roads, trips, vehicle_range=vehicle_range, **SWAP)


def sioux_falls(vehicle_range: float) -> BatterySwapStudy:
    """With its published trips between all pairs of nodes."""
    folder = data_folder() / "networks" / "siouxfalls"
    flows = {
        (block.split()[0], destination): float(flow)
        for block in (folder / "SiouxFalls_trips.tntp").read_text().split("Origin")[1:]
        for destination, flow in re.findall(r"(\d+)\s*:\s*([\d.]+)", block)
    }
    return _swap(Sources(folder).network("SiouxFalls_net.tntp", "roads"), flows, vehicle_range)


def berman(vehicle_range: float) -> BatterySwapStudy:
    """The 25 nodes of Simchi-Levi and Berman (1988), with trips by a gravity law."""
    folder, roads = data_folder() / "networks" / "berman25", nx.Graph()
    for _, length, a, b in np.loadtxt(folder / "ARCS.txt", dtype=int).tolist():
        roads.add_edge(a, b, length=length)
    weight = {int(node): size for node, size, _, _ in np.loadtxt(folder / "NODES.txt").tolist()}
    distance = dict(nx.all_pairs_dijkstra_path_length(roads, weight="length"))
    flows = {(a, b): weight[a] * weight[b] / distance[a][b] ** 1.5 for a, b in combinations(weight, 2)}
    return _swap(roads, flows, vehicle_range)


def wind(correlation_distance: float) -> WindStorageStudy:
    """40 farms and 15 junctions at random in a square of 300 km, 150 km from the substation."""
    random = np.random.default_rng(0)
    mean = random.uniform(20, 80, 40)
    farms, junctions = (dict(zip("xy", random.uniform(0, 300, (2, n)), strict=True)) for n in (40, 15))
    farms |= {"mean": mean, "spread": mean * random.uniform(1.4, 2, 40)}
    substation = {"x": 450, "y": 150}
    return WindStorageStudy(farms, junctions, substation, correlation_distance=correlation_distance, **WIND)


def _compared(title: str, cases: dict[str, Callable[[], Any]], target: float, unit: float) -> Table:
    rows, speedups, censored = [], [], False
    for name, make in cases.items():
        cuts, fast = timed(make, "cuts", time_limit=5 * unit)
        limit = min(max(PATIENCE * target * fast, unit / 2), unit)
        conic, slow = timed(make, "conic", time_limit=limit)
        slow, above = (slow, "") if conic.status == "optimal" else (limit, "> ")
        if (
            conic.bound is not None
            and cuts.objective is not None
            and conic.bound > cuts.objective * (1 + 1e-6)
        ):
            raise RuntimeError(f"{name}: conic proved {conic.bound}, and cuts found {cuts.objective}")
        speedups.append(slow / fast)
        censored |= bool(above)
        rows.append(
            {
                "instance": name,
                "cuts": f"{ratio(fast, unit)}, {cuts.status}",
                "target": "5 T, optimal",
                "conic": above + ratio(slow, unit),
                "conic's gap": f"{conic.gap:.2%}" if above and conic.gap is not None else None,
                "speed-up": f"{above}{speedups[-1]:.1f}",
                "target speed-up": target,
            }
        )
    mean = f"{'> ' if censored else ''}{geometric_mean(speedups):.1f}"
    return Table(title, [*rows, {"instance": "geometric mean", "speed-up": mean, "target speed-up": target}])


def run(unit: float) -> Iterator[Table]:
    warm_up()
    farms: dict[str, Callable[[], Any]] = {
        f"correlation distance {km} km": partial(wind, km) for km in CORRELATION_DISTANCES
    }
    yield _compared("Wind storage, 40 farms × 15 junctions", farms, 2, unit)
    swaps: dict[str, Callable[[], Any]] = {
        f"{name}, range {reach}": partial(make, reach)
        for name, make in (("Sioux Falls", sioux_falls), ("25 nodes", berman))
        for reach in RANGES
    }
    yield _compared("Battery swap", swaps, 10, unit)
