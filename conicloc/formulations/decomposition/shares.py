"""The linear program for the shares of divisible items, once the sites are chosen."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.deadline import LP_PASSES, abandonable
from conicloc.common.lazy import sparse
from conicloc.formulations.decomposition import Decomposition

DUST = 1e-9
"""A solver's share below this is rounding, not a shipment."""
# HiGHS's tightest. They are absolute, so each row should be a fraction of its limit, and costs near 1.
_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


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
    from scipy.optimize import linprog

    entries = np.ones(len(lanes.item)), (lanes.item, np.arange(len(lanes.item)))
    served = sparse.csr_array(entries, (lanes.items, len(cost)))
    options = _TOLERANCES | {"time_limit": max(seconds, 0.0)}
    lp = partial(linprog, cost, rows, limits, served, np.ones(lanes.items), options=options)
    found = abandonable(LP_PASSES * len(cost), lp)
    return None if found.x is None else Shares(found.x, found.eqlin.marginals)
