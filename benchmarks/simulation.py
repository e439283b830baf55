"""Replaying 20 sites × 50 products × 1,000 periods."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Table, ratio
from conicloc import Study, evaluate, simulate

SITES, CUSTOMERS, PRODUCTS, PERIODS = 20, 40, 50, 1_000


def study_with_orders() -> Study:
    """Every customer orders every product on every day."""
    random = np.random.default_rng(0)
    who, what, day = np.indices((CUSTOMERS, PRODUCTS, PERIODS)).reshape(3, -1)
    dates = (np.datetime64("2027-01-01") + np.arange(PERIODS)).astype(str).astype(object)
    orders = {"date": dates[day], "customer": who, "product": what, "quantity": random.gamma(4, 5, len(day))}
    return Study(
        {"id": range(CUSTOMERS), "x": np.arange(CUSTOMERS) % SITES, "y": 0},
        {"id": range(SITES), "x": range(SITES), "y": 0, "lead_time": random.uniform(2, 10, SITES)},
        model="integrated",
        orders=orders,
        commodities="products",
        correlation="estimate",
        period="day",
        fixed_cost=1,
        order_cost=20,
    )


def run(unit: float) -> Iterator[Table]:
    study = study_with_orders()
    design = evaluate(study, {"customer": range(CUSTOMERS), "site": np.arange(CUSTOMERS) % SITES})
    rows = []
    for demand, periods in (("history", None), ("drawn", PERIODS)):
        started = time.perf_counter()
        found = simulate(study, design, periods=periods)
        seconds = time.perf_counter() - started
        rows.append(
            {"demand": demand, "stocks": len(found.rows), "time": ratio(seconds, unit), "target": "T/5"}
        )
    yield Table(
        f"Simulating {SITES} sites × {PRODUCTS} products × {PERIODS:,} periods of a given design", rows
    )
