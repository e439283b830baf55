"""CSCD: Table 3 of Ozsen et al. (2008), and a capacity at every site."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import conicloc
from benchmarks.harness import Table, outcome, ratio, timed
from benchmarks.instances import OZSEN, daskin_places, ozsen, ozsen_rows
from conicloc.data.study import Study

# Ozsen et al. stopped at 0.001%, and their table is rounded.
_PUBLISHED_GAP = 1.1e-5
SETTINGS: dict[str, tuple[float, float, dict[str, Any]]] = {
    "Ozsen's costs": (1, 1, {}),
    "β 0.001, θ 0.1": (1000, 100, {"transport_weight": 0.001, "inventory_weight": 0.1}),
    "β 0.005, θ 10": (1000, 100, {"transport_weight": 0.005, "inventory_weight": 10}),
}
# How the room is shared out: the part that follows each site's own demand, the rest being equal.
SHARINGS = {
    "all sites, by own demand": 1.0,
    "all sites, 70% by own demand": 0.7,
    "as many sites as were open": None,
}


def _table_3(unit: float) -> Iterator[Table]:
    rows, total, closed, beaten = [], 0.0, 0, 0
    for entry in ozsen_rows():
        make = partial(ozsen, int(entry["row"]))
        (result, seconds), optimum = timed(make, time_limit=2 * unit), float(entry["optimum"])
        if result.status != "optimal" or abs((result.objective or 0) / optimum - 1) > 1.1e-6:
            raise RuntimeError(f"row {entry['row']}: {result.status} at {result.objective}, not {optimum}")
        ours = conicloc.solve(make(), "lagrangian", time_limit=unit)
        lower, upper = float(entry["published_lower"]), float(entry["published_upper"])
        total, closed, beaten = (
            total + seconds,
            closed + (upper - lower > _PUBLISHED_GAP * upper),
            beaten + (optimum < upper - 1),
        )
        rows.append(
            {
                "row": entry["row"],
                "nodes": entry["nodes"],
                "published bound": lower,
                "published cost": upper,
                "lagrangian bound": ours.bound,
                "lagrangian cost": ours.objective,
                "auto": result.objective,
                "time": ratio(seconds, unit),
            }
        )
    summary = {"proved": len(rows), "published gaps closed": closed, "published designs beaten": beaten}
    yield Table(
        "All 40 rows of Ozsen et al. by auto", [summary | {"target": "2 T", "time": ratio(total, unit)}]
    )
    yield Table("Row by row; lagrangian does not branch, and the published method does", rows)


def limited(setting: str, sharing: float | None) -> Study:
    """88 cities with 1.5 times the room that the optimum without capacities uses."""
    people, money, parameters = SETTINGS[setting]
    places, given = daskin_places(88), OZSEN | {"distance_unit": "mi"} | parameters
    places |= {"demand": places["demand"] / people, "fixed_cost": places["fixed_cost"] / money}
    policies = conicloc.solve(Study(places, **given), time_limit=60).policies
    room = 1.5 * sum(row["order_quantity"] + row["reorder_point"] for row in policies)
    if sharing is None:
        return Study(places, model="cscd", capacity=room / len(policies), **given)
    places["capacity"] = room * (sharing * places["demand"] / places["demand"].sum() + (1 - sharing) / 88)
    return Study(places, model="cscd", **given)


def run(unit: float) -> Iterator[Table]:
    yield from _table_3(unit)
    rows = [
        {"room shared among": name, "target": "5 T"}
        | {
            setting: outcome(*timed(partial(limited, setting, sharing), gap=1e-3, time_limit=5 * unit), unit)
            for setting in SETTINGS
        }
        for name, sharing in SHARINGS.items()
    ]
    yield Table("A capacity at each of 88 sites, 1.5 times the room in use without them, gap 0.1%", rows)
