"""Fulfillment, transshipment, expansion and trauma at their target sizes. The places are generated."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import conicloc
from benchmarks.harness import Table, outcome, timed
from conicloc.generators import random_places

SEEDS = range(2)
# The extensive form is cut off at this many times what the target needs of it.
PATIENCE = 1.2
SPEED_UP = 5
SHARING: dict[str, dict[str, Any]] = {
    "fulfillment": {"model": "fulfillment"},
    "fulfillment, links at 100": {"model": "fulfillment", "link_cost": 100},
    "transshipment": {"model": "transshipment"},
}


def sharing(seed: int, **given: Any) -> Any:
    """Holding a unit costs as much as shipping it over the distance between two neighbours."""
    places = random_places(49, seed=seed)
    costs = {"holding_cost": 10, "shortage_penalty": 200, "scenario_count": 200, "demand_spread": 0.4}
    sites = places.sites.table.with_columns(fixed_cost=places.sites.fixed_cost / 2)
    return conicloc.Study(places.customers.table, sites, **costs | given)


def expansion(seed: int, reach: float, effort: float) -> Any:
    places = random_places(49, seed=seed)
    return conicloc.Study(
        places.customers.table,
        places.sites.table,
        model="expansion",
        scenarios=[{"adoption_rate": rate} for rate in (0.05, 0.15, 0.3, 0.5, 0.8)],
        parameters={"margin": 3000 / reach, "discount_rate": 0.1, "coverage_distance": reach},
        learning_effort=effort,
    )


def trauma(seed: int, patients: float) -> Any:
    """A square of 300 km, with half of the heliports on roofs."""
    random = np.random.default_rng(seed)
    customers, sites, fields = (
        dict(zip("xy", random.uniform(0, 300, (2, n)), strict=True)) for n in (50, 10, 5)
    )
    weight = random.lognormal(0, 0.7, 50)
    return conicloc.TraumaStudy(
        customers | {"demand": patients * weight / weight.sum()},
        sites | {"capacity": patients * random.uniform(0.15, 0.3, 10)},
        [
            *({"roof": j} for j in range(1, 6)),
            *({"x": x, "y": y} for x, y in zip(*fields.values(), strict=True)),
        ],
        parameters={"ground_range": 45, "air_range": 180, "air_speed": 200, "handling_time": 0.25},
        max_sites=4,
        max_heliports=4,
    )


def _sharing_row(name: str, seed: int, unit: float) -> dict[str, Any]:
    make = partial(sharing, seed, **SHARING[name])
    result, seconds = timed(make, gap=0.005, time_limit=3 * unit)
    limit = max(PATIENCE * SPEED_UP * seconds, unit) if result.status == "optimal" else seconds
    extensive, slow = timed(make, "conic", solver="HIGHS", gap=0.005, time_limit=limit)
    return {
        "instance": f"{name}, seed {seed}",
        "auto": outcome(result, seconds, unit),
        "target": "3 T",
        "extensive form on HiGHS": outcome(extensive, slow, unit),
        "speed-up": f"{'' if extensive.status == 'optimal' else '> '}{slow / seconds:.0f}"
        if result.status == "optimal"
        else None,
        "target speed-up": SPEED_UP,
    }


def _expansion_row(seed: int, reach: float, effort: float, unit: float) -> dict[str, Any]:
    result, seconds = timed(partial(expansion, seed, reach, effort), gap=1e-3, time_limit=unit)
    return {
        "instance": f"reach {reach}, effort {effort:,}, seed {seed}",
        "stores now": len(result.open_sites),
        "auto": outcome(result, seconds, unit),
        "target": "T",
    }


def _trauma_row(seed: int, patients: float, unit: float) -> dict[str, Any]:
    result, seconds = timed(partial(trauma, seed, patients), gap=0.01, time_limit=3 * unit)
    errors = {
        f"objective against {name.replace('_', ' ')}": f"{result.objective / value - 1:+.1%}"
        for name, value in result.measures.items()
        if name.startswith("simulated") and value and result.objective
    }
    row = {"instance": f"{patients} patients an hour, seed {seed}", "auto": outcome(result, seconds, unit)}
    return row | {"target": "3 T"} | errors


def run(unit: float) -> Iterator[Table]:
    conicloc.solve(sharing(0, model="fulfillment", scenario_count=2), gap=0.01)
    rows = [_sharing_row(*case, unit) for case in product(SHARING, SEEDS)]
    yield Table("Sharing stock, 49 places × 200 scenarios, to 0.5%", rows)
    rows = [_expansion_row(*case, unit) for case in product(SEEDS, (15, 30), (1_000, 5_000))]
    yield Table("Expansion, 49 places × 5 scenarios, to 0.1%", rows)
    rows = [_trauma_row(*case, unit) for case in product(SEEDS, (1.5, 4, 10))]
    yield Table("Trauma, 50 places × 10 centres × 10 heliports, to 1%", rows)
