"""One call of every kernel, which compiles it or loads it from the cache."""

import numpy as np

from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.risk import Weighting
from conicloc.kernels.cells import cell_costs, set_tangents
from conicloc.kernels.core import Core
from conicloc.kernels.dual import primal_dual
from conicloc.kernels.dual.ascent import advance, hints
from conicloc.kernels.dual.capacity import capacity_penalties
from conicloc.kernels.dual.fixing import keep_lanes
from conicloc.kernels.dual.secants import set_lowest_tangents
from conicloc.kernels.dual.state import Dual
from conicloc.kernels.local_search.descent import improve
from conicloc.kernels.local_search.moves import Trial
from conicloc.kernels.packed import Packed
from conicloc.kernels.pricing.pools import Scratch


def run_every_kernel() -> None:
    """Once each, on one item and one site."""
    one = np.ones(1)
    zero = np.zeros(1, np.int64)
    table = np.ones((1, 1))
    p = Packed.of(
        Decomposition(one, zero + 1, 0, 1, np.arange(2), zero, one, table, table, Weighting.total(1))
    )
    core = Core.of(p, one)
    scratch = Scratch.of(p)
    dual = Dual.of(p)
    trial = Trial.of(p)
    trial.clear(one > 0)
    improve(p, core, trial, zero, zero, zero, one.copy())
    cell_costs(p, trial.pools, np.empty(0))
    advance(p, core, scratch, dual, 0, 1, 0)
    capacity_penalties(p, scratch, dual, one.copy())
    hints(p, core, dual, zero.copy(), one.copy())
    keep_lanes(p, core, scratch, dual, one, (0, 1), False, table.copy(), one > 0)
    set_tangents(p, dual.prices, dual.points[0])
    set_lowest_tangents(p, dual.prices, dual.points[0])
    primal_dual.take_steps(primal_dual.Primal.of(p, dual), p, core, scratch, dual, 0, 1, 0)
