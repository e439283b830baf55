"""The linear program for the shares of divisible items, once the sites are chosen."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.deadline import LP_PASSES, abandonable
from conicloc.common.lazy import sparse
from conicloc.formulations.decomposition import Decomposition

DUST = 1e-9
"""A solver's share below this is rounding, not a shipment."""
# HiGHS's tightest tolerances. They are absolute, so rows and costs should be scaled to about 1.
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
}


class Shares(NamedTuple):
    x: Floats
    """A share for each lane, and then any further variables."""
    duals: Floats
    """Of the items."""


def best_shares(
    lanes: Decomposition, cost: Floats, rows: sparse.sparray, limits: Floats, seconds: float = math.inf
) -> Shares | None:
    """Minimise cost @ x over x ≥ 0, with rows @ x ≤ limits and each item's shares adding up to 1.

    None if there is no solution, or none in time.
    """
    import highspy

    count, ones = len(cost), np.ones(lanes.items)
    served = sparse.csr_array(
        (np.ones(len(lanes.item)), np.arange(len(lanes.item)), lanes.start), (lanes.items, count)
    )
    matrix = sparse.vstack([served, sparse.csr_array(rows)], format="csr")
    lower = np.append(ones, np.full(len(limits), -np.inf))
    highs = highspy.Highs()
    for name, value in (_OPTIONS | {"time_limit": max(float(seconds), 0.0)}).items():
        highs.setOptionValue(name, value)
    highs.addVars(count, np.zeros(count), np.full(count, np.inf))
    highs.changeColsCost(count, np.arange(count), cost)
    status = highs.addRows(
        len(lower),
        lower,
        np.append(ones, limits),
        matrix.nnz,
        matrix.indptr[:-1],
        matrix.indices,
        matrix.data,
    )
    if status == highspy.HighsStatus.kError:
        return None
    abandonable(LP_PASSES * count, highs.run)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    found = highs.getSolution()
    return Shares(np.array(found.col_value), np.array(found.row_dual[: lanes.items]))
