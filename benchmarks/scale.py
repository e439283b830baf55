"""`auto` on SCD: its targets, and time and memory by size."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

from benchmarks.harness import Table, isolated, outcome, timed, warm_up
from benchmarks.instances import ozsen, real_cities
from conicloc.generators import random_places
from conicloc.result import Result

FAMILIES: dict[str, Callable[..., Any]] = {"random places": random_places, "real cities": real_cities}
INVENTORIES = ("light", "heavy")
SEEDS = range(3)


def _inventory_share(result: Result) -> str:
    stock = sum(result.costs[part] for part in ("ordering", "cycle_stock", "safety_stock"))
    return f"{stock / sum(result.costs.values()):.0%}"


def _targets(unit: float) -> Table:
    result, seconds = timed(partial(ozsen, 21), time_limit=unit)
    rows = [{"instance": "Ozsen row 21", "target": "T/300", "time": outcome(result, seconds, unit)}]
    for (roots, target), family, inventory in product(((1, "T/2"), (2, "2 T")), FAMILIES, INVENTORIES):
        make = partial(FAMILIES[family], 1000, inventory=inventory, roots=roots)
        runs = [timed(partial(make, seed=seed), time_limit=3 * unit) for seed in SEEDS]
        rows.append(
            {
                "instance": f"1,000 {family}, {inventory}, {'one root' if roots == 1 else 'two roots'}",
                "target": target,
                "time": ", ".join(outcome(*run, unit) for run in runs),
                "inventory's share": _inventory_share(runs[0][0]),
            }
        )
    return Table("SCD by auto, gap 1e-6, three seeds", rows)


def _fresh(family: str, size: int, inventory: str, limit: float) -> tuple[Result, float]:
    warm_up()
    make = partial(FAMILIES[family], size, inventory=inventory)
    return timed(make, time_limit=limit, gap=1e-6 if size <= 1000 else 1e-4)


def _sizes(unit: float) -> Table:
    rows = []
    for size in (100, 300, 1000, 2000, 5000):
        row = {"places": f"{size:,}", "gap": "1e-6" if size <= 1000 else "1e-4"}
        for family, inventory in product(FAMILIES, INVENTORIES):
            (result, seconds), megabytes = isolated(_fresh, family, size, inventory, 10 * unit)
            row[f"{family}, {inventory}"] = f"{outcome(result, seconds, unit)}, {megabytes:,.0f} MB"
        rows.append(row | {"target": "10 T, 4 GB" if size == 5000 else ""})
    return Table("Time and peak memory by size, one root", rows)


def run(unit: float) -> Iterator[Table]:
    yield _targets(unit)
    yield _sizes(unit)
