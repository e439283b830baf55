"""The estimate of `site_density` beside the proved optimum of `scd`, on generated uniform places."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

import conicloc
from benchmarks.harness import Table
from conicloc.approximations import site_density

DENSITY, DEMAND, SEEDS = 0.01, 100, range(5)
COSTS: dict[str, Any] = {"fixed_cost": 10_000, "order_cost": 300, "variance_to_mean": 10}


def compared(size: int, inventory_weight: float, unit: float) -> dict[str, Any]:
    area, costs = size / DENSITY, COSTS | {"inventory_weight": inventory_weight}
    estimate, results = site_density(customer_density=DENSITY, demand=DEMAND, area=area, **costs), []
    for seed in SEEDS:
        x, y = np.random.default_rng(seed).uniform(0, np.sqrt(area), (2, size))
        study = conicloc.Study({"x": x, "y": y, "demand": np.full(size, DEMAND)}, **costs)
        results.append(conicloc.solve(study, gap=1e-4, time_limit=unit))
    errors = [size * estimate.cost / (result.objective or np.nan) - 1 for result in results]
    return {
        "places": size,
        "inventory weight": inventory_weight,
        "estimated sites": estimate.sites,
        "sites, mean": float(np.mean([len(result.open_sites) for result in results])),
        "error of the cost": f"{min(errors):+.1%} to {max(errors):+.1%}",
        "proved": f"{sum(result.status == 'optimal' for result in results)} of {len(results)}",
    }


def run(unit: float) -> Iterator[Table]:
    rows = [compared(size, weight, unit) for size, weight in product((100, 400), (4, 75))]
    yield Table("Site density against the optimum", rows)
