"""Stock at three echelons, fill rates and tariffs."""

import csv
from collections.abc import Iterator
from functools import partial
from typing import Any

import conicloc
from benchmarks.harness import Table, outcome, timed
from benchmarks.instances import data_folder
from conicloc.data.study import Study
from conicloc.generators import everyday, random_places

_WAREHOUSES = {"Los Angeles": (34.0, -118.2), "Dallas": (32.8, -96.8), "Columbus": (40.0, -83.0)}
_TARIFF: dict[str, Any] = {"deliveries": 1, "truck_size": 24, "truck_rate": 1.2, "min_charge": 40}
_TARIFF_FEATURES = ("suppliers", "service", "throughput", "scenarios", "commodities", "failures,correlation")


def central_warehouses(seed: int, size: tuple[int, int] = (1000, 60), fixed_cost: float = 0) -> Study:
    """An everyday study whose sites draw on three warehouses, which wait four to eight weeks for imports."""
    study = everyday(seed, size, "none")
    holding_cost = study.parameters.holding_cost
    suppliers = [
        {"id": name, "latitude": latitude, "longitude": longitude, "fixed_cost": fixed_cost}
        | {"holding_cost": share * holding_cost, "replenishment_time": weeks, "order_cost": 2000}
        for (name, (latitude, longitude)), share, weeks in zip(
            _WAREHOUSES.items(), (0.9, 0.5, 0.7), (4, 6, 8), strict=True
        )
    ]
    return study.replace(suppliers=suppliers, supply_rate=0.01, transit_time=0.0005, lead_time=0.5)


def _you_grossmann(unit: float) -> Table:
    folder, rows = data_folder() / "you-grossmann", []
    with (folder / "optima.csv").open(encoding="utf-8", newline="") as file:
        optima = {row["instance"]: float(row["optimum"]) for row in csv.DictReader(file)}
    for name, optimum in optima.items():
        result, seconds = timed(partial(conicloc.read_study, folder / f"{name}.json.gz"), time_limit=unit)
        if result.objective is None or abs(result.objective / optimum - 1) > 1e-6:
            raise RuntimeError(f"{name} came to {result.objective}, and its optimum is {optimum}")
        rows.append({"instance": name, "optimum": f"{optimum:,.3f}", "auto": outcome(result, seconds, unit)})
    return Table("You and Grossmann's supply chains, to 1e-6 (target T/20)", rows)


def _minorants(unit: float) -> Table:
    heavy = partial(random_places, 1000, inventory="heavy", fill_rate=0.98)
    cases = {
        "1,000 heavy places, a fill rate, proportional variances": (partial(heavy, roots=1), 1e-3, "T/2"),
        "1,000 heavy places, a fill rate": (partial(heavy, roots=2), 1e-3, "T/2"),
        "1,000 × 60, three central warehouses": (partial(central_warehouses, 10), 5e-3, "T"),
        "the same with fixed costs": (partial(central_warehouses, 11, fixed_cost=6e5), 5e-3, "T"),
    }
    rows = []
    for name, (make, gap, target) in cases.items():
        result, seconds = timed(make, gap=gap, time_limit=unit)
        rows.append(
            {"study": name, "gap": f"{gap:.1%}", "target": target, "auto": outcome(result, seconds, unit)}
            | {"relaxations": result.statistics.get("relaxations")}
        )
    return Table("Fill rates and central warehouses", rows)


def _tariffs(unit: float) -> Table:
    rows = []
    for seed, features in enumerate(_TARIFF_FEATURES):
        make = partial(everyday, seed, (1000, 60), features)
        plain, priced = (
            timed(partial(make, **tariff), gap=0.01, time_limit=unit / 5) for tariff in ({}, _TARIFF)
        )
        proved = plain[0].status == priced[0].status == "optimal"
        rows.append(
            {"features": features, "without": outcome(*plain, unit), "with": outcome(*priced, unit)}
            | {"ratio": priced[1] / plain[1] if proved else None}
        )
    return Table("Everyday studies of 1,000 × 60 with tariffs, to 1% (target: 1.5 times as long)", rows)


def run(unit: float) -> Iterator[Table]:
    yield _minorants(unit)
    yield _tariffs(unit)
    yield _you_grossmann(unit)
