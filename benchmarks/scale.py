"""`auto` on SCD: its targets, time and memory by size, what each ingredient is worth, and start-up."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.harness import Table, isolated, outcome, ratio, timed, warm_up
from benchmarks.instances import daskin, ozsen, real_cities
from conicloc.generators import random_places
from conicloc.methods.options import PRESETS
from conicloc.reading.examples import write_examples
from conicloc.result import Result

FAMILIES: dict[str, Callable[..., Any]] = {"random places": random_places, "real cities": real_cities}
INVENTORIES = ("light", "heavy")
SEEDS = range(3)
CVAR: dict[str, Any] = {"model": "stochastic", "scenario_count": 10, "demand_spread": 0.6, "risk": "cvar"}
FAST = PRESETS["fast"]
SWITCHES: dict[str, dict[str, Any]] = {
    "nothing": {},
    "deflection": {"preset": replace(FAST, deflection=0.0)},
    "scaled steps": {"preset": replace(FAST, scaling=False)},
    "warm multipliers": {"preset": replace(FAST, warm_start=False)},
    "lane screening": {"preset": replace(FAST, screening=False)},
    "site skipping": {"preset": replace(FAST, skipping=False)},
    "site exchange": {"preset": replace(FAST, exchange=False)},
    "early fixing": {"preset": replace(FAST, early_fixing=False)},
    "threads": {"threads": 1},
    "the tree (SCIP takes what is left)": {"preset": replace(FAST, tree=False)},
    "all (published settings, with branching)": {
        "method": "lagrangian",
        "preset": "published",
        "branch": True,
    },
}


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


def _ingredients(unit: float) -> Table:
    cases = {
        "Daskin 150": partial(daskin, 150, 1000, transport_weight=0.001, inventory_weight=0.5),
        "1,000 random, light": partial(random_places, 1000),
        "1,000 cities, heavy": partial(real_cities, 1000, inventory="heavy"),
        "CVaR, 49 × 10": partial(daskin, 49, 100, transport_weight=0.001, inventory_weight=0.1, **CVAR),
    }
    rows = [
        {"switched off": name}
        | {case: outcome(*timed(make, time_limit=unit / 2, **switch), unit) for case, make in cases.items()}
        for name, switch in SWITCHES.items()
    ]
    return Table("What each ingredient is worth", rows)


def _process_seconds(arguments: list[str], kernels: Path) -> float:
    started, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": str(kernels)}
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


def _start_up(unit: float) -> Table:
    with tempfile.TemporaryDirectory() as folder:
        write_examples(folder)
        solve = ["solve", str(Path(folder, "us-cities.toml")), "--time-limit", "60"]
        command, cache = ["-m", "conicloc"], Path(folder, "kernels")
        python = ["-c", "import conicloc; conicloc.solve(conicloc.generators.random_places(20))"]
        runs = [
            ("conicloc --help", [*command, "--help"], cache, 5),
            ("the first solve in Python, which compiles", python, cache, 1),
            ("a later command", [*command, *solve], cache, 5),
            ("the first command", [*command, *solve], Path(folder, "empty"), 1),
            # It waits for the compiling that the first command has left running.
            ("", python, Path(folder, "empty"), 1),
        ]
        rows = []
        for name, arguments, kernels, repeats in runs:
            seconds = median(_process_seconds(arguments, kernels) for _ in range(repeats))
            rows.append({"command": name, "seconds": seconds, "time": ratio(seconds, unit)})
    return Table("The whole command, on the example", rows[:-1])


def run(unit: float) -> Iterator[Table]:
    for table in (_targets, _sizes, _ingredients, _start_up):
        yield table(unit)
