"""Time and memory under many small rules, and time with a cost of any power."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import conicloc
from benchmarks.harness import Table, isolated, outcome, ratio, timed, warm_up
from conicloc.generators import random_places

PLACES = 1_000


def _rules(kind: str, ids: tuple[str, ...]) -> list[dict[str, Any]]:
    if kind == "serve":
        return [{"rule": kind, "customers": [name], "sites": ids[:2]} for name in ids[:500]]
    if kind == "requires":
        return [{"rule": kind, "sites": [ids[k]], "then": [ids[k + 1]]} for k in range(0, PLACES, 2)]
    more = {"within": 30} if kind == "service" else {}
    return [{"rule": kind, "customers": ids[k : k + 2], **more} for k in range(0, PLACES, 2)]


def _ruled(kind: str, seconds: float) -> tuple[conicloc.Result, float]:
    study = random_places(PLACES)
    study = study.replace(rules=_rules(kind, study.sites.ids))
    warm_up()
    started = time.perf_counter()
    return conicloc.solve(study, gap=0.01, time_limit=seconds, threads=1), time.perf_counter() - started


def _rule_row(kind: str, unit: float) -> dict[str, Any]:
    (result, seconds), megabytes = isolated(_ruled, kind, unit / 5)
    return {"rule": kind, "to 1%": outcome(result, seconds, unit), "peak MB": megabytes, "target MB": 600}


def _power_row(power: float, unit: float) -> dict[str, Any]:
    """With six sites, the cost is as large as their fixed costs."""
    study = random_places(88)
    demand = study.customers.demand
    rate = np.mean(study.sites.fixed_cost) / (demand.sum() / 6) ** power
    cost = conicloc.RootCost("building", rate, demand, power)
    result, seconds = timed(lambda: conicloc.formulate(study, cost), time_limit=unit / 2)
    return {"power": power, "status": result.status, "auto": ratio(seconds, unit)}


def run(unit: float) -> Iterator[Table]:
    kinds = ("serve", "service", "together", "apart", "requires")
    yield Table("500 small rules on 1,000 places", [_rule_row(kind, unit) for kind in kinds])
    yield Table("A cost of any power, 88 places", [_power_row(power, unit) for power in (0.3, 0.5, 0.7, 1)])
