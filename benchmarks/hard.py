"""Public instances that are hard for a Lagrangian bound: TSPLIB's p-medians, capa and capc, and Yang's.

Also some generated studies that keep a gap.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks import risk
from benchmarks.harness import Table, outcome, timed
from benchmarks.instances import data_folder
from conicloc import Study, read_study, solve

_STOCK: dict[str, Any] = {"order_cost": 300, "inventory_weight": 4, "variance_to_mean": 10}


class Case(NamedTuple):
    name: str
    file: str
    reading: dict[str, Any]
    published: float
    limit: float
    """In T."""


def cases() -> Iterator[Case]:
    folder = data_folder()
    for row in pd.read_csv(folder / "tsplib/p-median.csv").itertuples():
        large = row.instance == "usa13509" and row.p in (2000, 5000)
        if large or row.instance == "rl1304" or (row.instance == "fl1400" and row.p <= 100):
            reading = {"format": "tsplib", "rounding": "down", "p": row.p}
            name, file = f"{row.instance}, p = {row.p}", f"tsplib/{row.instance}.tsp.gz"
            yield Case(name, file, reading, row.best_known, 10 if large else 1)
    optima = (folder / "orlib/capopt.txt").read_text(encoding="utf-8")
    for name in ("capa", "capc"):
        own = optima.partition(f"\n{name} ")[2]
        for value, room in re.findall(r"([\d.]+) \(capacity (\d+)\)", own)[:4]:
            reading = {"format": "orlib-cap", "capacity": int(room)}
            yield Case(f"{name}, {room}", f"orlib/large/{name}1.txt.gz", reading, float(value), 1)
    for row in pd.read_csv(folder / "yang/optima.csv").itertuples():
        yield Case(f"Yang {row.instance}", f"yang/{row.instance}.gz", {"format": "holmberg"}, row.optimum, 3)


def study_of(case: Case) -> Any:
    study = read_study(data_folder() / case.file, **case.reading)
    if "capacity" not in case.reading:
        return study
    return study.replace(sites=study.sites.table.with_columns(capacity=None))


def measure(case: Case, unit: float) -> dict[str, Any]:
    result, seconds = timed(partial(study_of, case), time_limit=case.limit * unit)
    early = [point.objective for point in result.trace if point.seconds <= unit and point.objective]
    costs = {"above the published": result.objective, "the same at T": min(early, default=None)}
    excess = {name: cost and f"{cost / case.published - 1:.3%}" for name, cost in costs.items()}
    return {"instance": case.name, "time": outcome(result, seconds, unit)} | excess


def _places(size: int) -> dict[str, Any]:
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 10 * size**0.5, (2, size))
    demand, fixed = random.uniform(10, 190, size), random.uniform(5e3, 15e3, size)
    return {"x": x, "y": y, "demand": demand, "fixed_cost": fixed}


def limited_places() -> Study:
    """1.5 times the room that the optimum without capacities uses, shared out by each site's own demand."""
    places = _places(300)
    policies = solve(Study(places, **_STOCK), time_limit=60).policies
    room = 1.5 * sum(row["order_quantity"] + row["reorder_point"] for row in policies)
    places["capacity"] = room * places["demand"] / places["demand"].sum()
    return Study(places, model="cscd", **_STOCK)


def alike_sites(count: int = 40, candidates: int = 15) -> Study:
    sites = {"x": np.zeros(candidates), "y": np.zeros(candidates), "fixed_cost": np.full(candidates, 1e4)}
    customers = {name: _places(40)[name][:count] for name in ("x", "y", "demand")}
    return Study(customers, sites, model="cscd", capacity=700, transport_weight=0, **_STOCK)


def gaps(unit: float) -> Table:
    made: dict[str, Callable[[], Study]] = {
        "300 places, a capacity at each": limited_places,
        "40 customers, 15 alike sites": alike_sites,
    }
    var = risk.Case("VaR", 49, 50, {"risk": "var", "confidence": 0.9}, 1e-6, "")
    made |= {f"VaR, 49 × 50, seed {seed}": partial(var.study, "light", seed) for seed in risk.SEEDS}
    rows = [
        {"instance": name, "time": outcome(*timed(make, time_limit=0.75 * unit), unit)}
        for name, make in made.items()
    ]
    return Table("The gap that is left", rows)


def run(unit: float) -> Iterator[Table]:
    yield Table("Hard public instances", [measure(case, unit) for case in cases()])
    yield gaps(unit)
