"""Time and peak memory on the largest studies: 10,000 places, and US cities and census tracts."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from benchmarks.harness import Table, isolated, outcome, timed, warm_up
from benchmarks.instances import data_folder
from conicloc import Study, read_study
from conicloc.generators import random_places
from conicloc.result import Result

COSTS: dict[str, Any] = {
    "fixed_cost": 40_000,
    "transport_weight": 0.01,
    "holding_cost": 10,
    "order_cost": 100,
    "lead_time": 0.05,
    "variance_to_mean": 100,
}


def _places(name: str) -> pd.DataFrame:
    places = pd.read_csv(data_folder() / f"us-population/{name}2020.csv.gz", dtype={"id": str})
    return places[["id", "latitude", "longitude"]].assign(demand=places["population"] / 80)


def tracts(sites: str, every: int = 1) -> Study:
    """With `every` = 10, one tract in ten stands for them all."""
    customers = _places("tracts")[::every]
    customers = customers.assign(demand=every * customers["demand"])
    return Study(customers, _places(sites).drop(columns="demand"), **COSTS)


def _cities(p: int) -> Study:
    return read_study(data_folder() / "tsplib/usa13509.tsp.gz", format="tsplib", rounding="down", p=p)


# Each with its gap, and its time limit in T.
CASES: dict[str, tuple[Callable[[], Study], float, float]] = {
    "1,000 random places, heavy": (partial(random_places, 1000, inventory="heavy"), 1e-6, 1),
    **{
        f"10,000 random places, heavy, seed {seed}": (
            partial(random_places, 10_000, inventory="heavy", seed=seed),
            1e-6,
            3,
        )
        for seed in range(5)
    },
    **{f"usa13509, p = {p:,}": (partial(_cities, p), 1e-6, 10) for p in (2000, 5000)},
    "8,540 tracts × 3,221 counties": (partial(tracts, "counties", 10), 1e-3, 3),
    "85,395 tracts × 3,221 counties": (partial(tracts, "counties"), 1e-3, 3),
    "85,395 tracts × the same": (partial(tracts, "tracts"), 5e-3, 10),
}


def _fresh(name: str, unit: float) -> tuple[Result, float]:
    warm_up()
    make, gap, limit = CASES[name]
    return timed(make, time_limit=limit * unit, gap=gap)


def run(unit: float) -> Iterator[Table]:
    rows = []
    for name, (_, gap, _) in CASES.items():
        (result, seconds), megabytes = isolated(_fresh, name, unit)
        lanes = result.statistics.get("lanes_listed")
        row = {"study": name, "gap": f"{gap:g}", "time": outcome(result, seconds, unit)}
        rows.append(row | {"MB": f"{megabytes:,.0f}", "lanes listed": f"{lanes:,}" if lanes else ""})
    yield Table("The largest studies", rows)
