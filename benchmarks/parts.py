"""Parts combined, a planner's rules, congestion and correlated demand: `auto` beside plain cvxpy with SCIP.

Every limit is set from the optimum without it, so that it binds. The baseline is `conic`, with the same time.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import conicloc
from benchmarks.harness import Table, outcome, ratio, timed
from benchmarks.instances import daskin, data_folder
from conicloc.data.study import Study
from conicloc.generators import random_places
from conicloc.result import Result

# A larger program than this is not even handed to SCIP in the time.
_BASELINE_PLACES = 150


@cache
def _heavy(size: int) -> tuple[Study, Result]:
    study = random_places(size, inventory="heavy")
    return study, conicloc.solve(study, time_limit=60)


def _throughputs(size: int) -> Any:
    return _heavy(size)[1].frame("policies")["demand"].to_numpy()


def _with_storage(study: Study, load: Any) -> Study:
    """Less room than a third of the free optimum's sites use, but enough for each site's own load."""
    free = conicloc.solve(study.replace(capacity=1e30), gap=1e-3, time_limit=60)
    peaks = free.frame("scenario_policies" if study.scenarios else "policies").groupby("site")["peak_stock"]
    capacity = np.maximum(peaks.max().quantile(2 / 3), 1.2 * load)
    return study.replace(sites=study.sites.table.with_columns(capacity=capacity))


def _layered(nodes: int, count: int, kind: str, **parameters: Any) -> Study:
    study = daskin(nodes, 100, transport_weight=0.005, inventory_weight=10)
    factors = np.random.default_rng(0).lognormal(0, 0.6, (count, nodes))
    layers = [{"id": str(k), "demand": row} for k, row in enumerate(factors * study.customers.demand)]
    load = (factors.max(axis=0) if kind == "scenarios" else factors.sum(axis=0)) * study.customers.demand
    return _with_storage(study.replace(model="integrated", **{kind: layers}, **parameters), load)


def service(size: int) -> Study:
    study, free = _heavy(size)
    within = float(free.frame("assignments")["distance"].median())
    return study.replace(rules=[{"rule": "service", "within": within, "share": 0.8}])


def own_counts() -> conicloc.Program:
    """In ten strips of the map, by turns, two sites more and two fewer than the free optimum has."""
    study, free = _heavy(1000)
    program, x = conicloc.formulate(study), study.sites.coordinates[:, 0]
    strip, chosen = (10 * x / (x.max() + 1)).astype(int), np.isin(study.sites.ids, free.open_sites)
    counts = [(program.total("open", strip == k), chosen[strip == k].sum()) for k in range(10)]
    return program.constrain(*(n >= now + 2 if k % 2 else n <= now - 2 for k, (n, now) in enumerate(counts)))


def sizes() -> Study:
    mean = float(_throughputs(1000).mean())
    steps = {"small": (0.6, 0), "medium": (0.9, 2000), "large": (1.2, 4000)}
    options = [{"id": k, "max_throughput": a * mean, "added_cost": b} for k, (a, b) in steps.items()]
    return _heavy(1000)[0].replace(options=options)


def suppliers() -> Study:
    """The two cheapest may send only 70% of what they would."""
    study = _heavy(1000)[0].replace(supply_rate=0.05)
    x, y = np.random.default_rng(0).uniform(0, study.sites.coordinates.max(), (2, 5))
    table = {"id": list("abcde"), "x": x, "y": y, "unit_cost": [0, 0, 1, 1, 1], "lead_time": [0, 1, 0, 1, 0]}
    free = conicloc.solve(study.replace(suppliers=table), gap=1e-3, time_limit=120).frame("suppliers")
    return study.replace(suppliers=table | {"max_supply": [*(0.7 * free["supply"][:2]), *3 * [np.inf]]})


def congested() -> Study:
    mean = float(_throughputs(150).mean())
    return _heavy(150)[0].replace(congestion_threshold=0.7 * mean, congestion_cost=5000 / (0.3 * mean) ** 2)


def iowa() -> Study:
    counties = pd.read_csv(data_folder() / "iowa" / "counties.csv")
    sales = pd.read_csv(data_folder() / "iowa" / "monthly.csv.gz")
    litres = sales.pivot_table("litres", "month", "county_id", aggfunc="sum", fill_value=0)[counties["id"]]
    return Study(
        counties[["id", "latitude", "longitude"]].assign(demand=litres.mean().to_numpy()),
        covariance=litres.cov().to_numpy(),
        fixed_cost=60_000,
        transport_weight=5e-4,
        periods_per_year=12,
        holding_cost=3,
        order_cost=200,
    )


def decaying() -> Study:
    """The square is taken to be 2,000 km wide."""
    study = _heavy(100)[0]
    return study.replace(correlation={"peak": 0.6, "decay_distance": 400 / 2000 * 100})


class Case(NamedTuple):
    name: str
    make: Callable[[], Any]
    gap: float
    limit: float
    """In units of T."""


CASES = [
    Case(
        "49 places, 10 scenarios, CVaR, capacities",
        partial(_layered, 49, 10, "scenarios", risk="cvar", confidence=0.8),
        5e-3,
        1,
    ),
    Case(
        "88 places, 3 commodities, 2 levels, capacities",
        partial(_layered, 88, 3, "commodities", levels=2, failure_probability=0.05),
        5e-3,
        1,
    ),
    Case("150 places, service rule", partial(service, 150), 1e-6, 0.1),
    Case("1,000 places, service rule", partial(service, 1000), 5e-4, 0.5),
    Case("1,000 places, ten rows by `constrain`", own_counts, 1e-4, 0.5),
    Case(
        "150 places, least throughput",
        lambda: _heavy(150)[0].replace(min_throughput=1.4 * _throughputs(150).mean()),
        5e-3,
        1,
    ),
    Case("1,000 places, three sizes", sizes, 5e-3, 2),
    Case("1,000 places, five suppliers", suppliers, 1e-3, 1),
    Case("150 places, congestion", congested, 1e-3, 0.5),
    Case("Iowa, its covariance", iowa, 1e-4, 0.2),
    Case("Iowa, its covariance", iowa, 1e-6, 1),
    Case("100 places, correlation 0.3", lambda: _heavy(100)[0].replace(correlation=0.3), 1e-6, 0.1),
    Case("1,000 places, correlation 0.3", lambda: _heavy(1000)[0].replace(correlation=0.3), 1e-4, 1),
    Case("100 places, decaying correlation", decaying, 1e-3, 0.5),
]


def run(unit: float) -> Iterator[Table]:
    rows = []
    for case in CASES:
        study, limits = case.make(), {"gap": case.gap, "time_limit": case.limit * unit}
        result, seconds = timed(lambda study=study: study, **limits)
        first = next((point.seconds for point in result.trace if point.objective is not None), None)
        row = {"study": case.name, "gap": case.gap, "limit": ratio(case.limit * unit, unit)}
        row |= {"auto": outcome(result, seconds, unit), "first design": first and ratio(first, unit)}
        if isinstance(study, Study) and len(study.customers) <= _BASELINE_PLACES:
            row["plain SCIP"] = outcome(*timed(lambda study=study: study, "conic", **limits), unit)
        rows.append(row)
    yield Table("Parts, rules and correlation", rows)
