"""How much of the demand is served within each distance."""

import math
from typing import Any, NamedTuple

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.text import is_number
from conicloc.output.summary.tables import todays
from conicloc.result import Result, Row

_PERCENTS = (50, 80, 90, 95, 100)


class Curve(NamedTuple):
    distance: Floats
    """Ascending."""
    percent: Floats
    """The share of all demand that is served from no farther. It ends below 100 if some is not served."""

    def reach(self, percent: float) -> float | None:
        """The least distance within which this much is served."""
        first = int(np.searchsorted(self.percent, percent - 1e-9))
        return float(self.distance[first]) if first < len(self.distance) else None


def service_curve(result: Result) -> Curve | None:
    """Backups do not count, and a scenario counts by its probability. None without distances or demands."""
    chance = {str(row.get("scenario")): row.get("probability") for row in result.tables.get("scenarios", [])}
    demands = {row["id"]: row.get("demand") for row in result.layout.customers} if result.layout else {}

    def weight(row: Row) -> float:
        factors: list[Any] = (
            [row["demand"]]
            if "demand" in row
            else [demands.get(str(row.get("customer"))), row.get("share", 1)]
        )
        factors.append(chance.get(str(row.get("scenario")), 1))
        return float(math.prod(factors)) if all(map(is_number, factors)) else 0.0

    rows = [
        row
        for row in result.assignments
        if row.get("level", 1) == 1 and is_number(row.get("distance")) and is_number(row.get("share", 1))
    ]
    distance, served = np.array([(row["distance"], weight(row)) for row in rows], float).reshape(-1, 2).T
    if not served.sum() > 0:
        return None
    # The covering models list nobody as unserved: their customers just lack a row, or a part of one.
    left = dict.fromkeys(demands, 1.0)
    for row in rows:
        left[str(row.get("customer"))] = left.get(str(row.get("customer")), 0) - row.get("share", 1)
    missed = result.tables.get("unserved") or [
        {"customer": name, "share": share} for name, share in left.items() if share > 1e-6
    ]
    order = np.argsort(distance, kind="stable")
    order = order[served[order] > 0]
    return Curve(distance[order], 100 * served[order].cumsum() / (served.sum() + sum(map(weight, missed))))


def service_curves(result: Result) -> dict[str, Curve]:
    """The design's curve under the name "", or both "today" and "proposed"."""
    today = todays(result)
    designs = {"today": today, "proposed": result} if today else {"": result}
    return {name: curve for name, design in designs.items() if (curve := service_curve(design))}


def service_rows(curves: dict[str, Curve]) -> list[Row]:
    """A few points of the curves."""
    return [
        {"percent_of_demand": percent}
        | {f"within_distance_{name}".rstrip("_"): curve.reach(percent) for name, curve in curves.items()}
        for percent in (_PERCENTS if curves else ())
    ]
