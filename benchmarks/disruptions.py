"""RJIL with three levels and a failure probability of 0.1, by `auto`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.harness import Table, outcome, timed
from benchmarks.instances import daskin, real_cities
from conicloc.data.study import Study
from conicloc.generators import random_places

RJIL: dict[str, Any] = {"model": "rjil", "levels": 3, "failure_probability": 0.1}


def _daskin(nodes: int, divisor: float, beta: float, theta: float) -> Study:
    return daskin(nodes, divisor, transport_weight=beta, inventory_weight=theta, **RJIL)


CASES = [
    ("Daskin 49, β 0.0001, θ 0.1 (optimum 11,844.8)", partial(_daskin, 49, 100, 1e-4, 0.1), 1e-6, "T/50"),
    ("Daskin 150, β 0.001, θ 0.5", partial(_daskin, 150, 1000, 1e-3, 0.5), 1e-6, "T/2"),
    ("Daskin 150, β 0.0001, θ 0.1", partial(_daskin, 150, 1000, 1e-4, 0.1), 1e-6, "T/2"),
    ("500 random places, light", lambda: random_places(500, **RJIL), 1e-4, "5 T"),
    ("500 random places, heavy", lambda: random_places(500, inventory="heavy", **RJIL), 1e-4, "5 T"),
    ("500 real cities, heavy", lambda: real_cities(500, inventory="heavy").replace(**RJIL), 1e-4, "5 T"),
]


def run(unit: float) -> Iterator[Table]:
    rows = []
    for name, make, gap, target in CASES:
        result, seconds = timed(make, gap=gap, time_limit=5 * unit)
        figures = {"target": target, "time": outcome(result, seconds, unit), "objective": result.objective}
        rows.append({"instance": name, "gap": f"{gap:.0e}"} | figures)
    yield Table("RJIL by auto", rows)
