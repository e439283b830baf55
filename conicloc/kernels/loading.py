"""Compiling the kernels, or loading them from the cache, before they are needed."""

import sys
from functools import cache

import numpy as np

from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.risk import Weighting
from conicloc.kernels.ascent import Dual, advance, hints
from conicloc.kernels.cells import cell_costs
from conicloc.kernels.compiling import is_first_use
from conicloc.kernels.fixing import keep_lanes
from conicloc.kernels.local_search import improve
from conicloc.kernels.moves import Plan
from conicloc.kernels.packed import Core, Packed
from conicloc.kernels.sites import Scratch


@cache
def load() -> None:
    """Run every kernel once, on one item and one site."""
    if is_first_use() and sys.stderr and sys.stderr.isatty():
        print("Compiling conicloc's kernels. This happens once.", file=sys.stderr)
    one, zero, table = np.ones(1), np.zeros(1, np.int64), np.ones((1, 1))
    p = Packed.of(
        Decomposition(one, zero + 1, 0, 1, np.arange(2), zero, one, table, table, Weighting.total(1))
    )
    core, scratch, dual = Core.of(p, one), Scratch.of(p), Dual.of(p)
    plan = Plan.of(p)
    plan.clear(one > 0)
    improve(p, core, plan, zero, zero, zero, one.copy())
    cell_costs(p, plan.pools, np.empty(0))
    advance(p, core, scratch, dual, 0, 1, 0)
    hints(p, core, dual, zero.copy(), one.copy())
    keep_lanes(p, core, scratch, dual, one, (0, 1), False, table.copy(), one > 0)
