"""Branch and price on rows of Ozsen et al. (2008), and the four bounds side by side."""

import math
from collections.abc import Iterator

import conicloc
from benchmarks.harness import Table, ratio, timed
from benchmarks.instances import daskin, ozsen, ozsen_rows
from conicloc.analysis.bounds import Bound
from conicloc.solving.preloading import warm_up

METHOD = "branch-and-price"
TARGETS = {21: "T", 31: "T", 10: None, 25: None}
BOUNDS_LIMIT = 20


def run(unit: float) -> Iterator[Table]:
    warm_up(METHOD)
    yield Table("Branch and price on rows of Ozsen et al.", [_row(row, unit) for row in TARGETS])
    base = daskin(49, 100)
    studies = {
        "scd, row 21": ozsen(21),
        "scd, 88 nodes, β 0.005, θ 10": daskin(88, 100, transport_weight=0.005, inventory_weight=10),
        "cscd, row 10": ozsen(10),
        "rjil, 49 nodes, 2 levels": base.replace(model="rjil", levels=2, failure_probability=0.05),
        "CVaR, 15 nodes, 5 scenarios": daskin(15, 100, model="stochastic", scenario_count=5, risk="cvar"),
    }
    rows = []
    for name, study in studies.items():
        found = conicloc.bounds(study, time_limit=BOUNDS_LIMIT)
        cells = {bound.name: _cell(bound, unit) for bound in found.bounds}
        rows.append({"instance": name, "optimum": found.optimum, **cells})
    yield Table("Each bound's gap to the optimum, and its time", rows)


def _row(row: int, unit: float) -> dict[str, object]:
    listed = ozsen_rows()[row - 1]
    result, seconds = timed(lambda: ozsen(row), METHOD, time_limit=min(2 * unit, 20))
    proved = result.status == "optimal"
    if proved and not math.isclose(result.objective, float(listed["optimum"]), rel_tol=2e-6):
        raise RuntimeError(f"row {row}: {result.objective} is not the listed optimum")
    return {
        "row": row,
        "places": int(listed["nodes"]),
        "status": result.status,
        **{name: result.statistics.get(name, 0) for name in ("nodes", "pricing_rounds", "columns")},
        "time": ("" if proved else "> ") + ratio(seconds, unit),
        "target": TARGETS[row],
    }


def _cell(bound: Bound, unit: float) -> str:
    gap = "none" if bound.gap is None else f"{bound.gap:.4%}"
    return f"{gap} in {ratio(bound.seconds, unit)}" if bound.finished else f"{gap}, unfinished"
