"""Reduced-cost fixing: the sites and lanes that no design below a cutoff can use."""

import math
from collections.abc import Callable

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.deadline import abandonable
from conicloc.kernels.dual.capacity import capacity_penalties
from conicloc.kernels.dual.fixing import keep_lanes
from conicloc.methods.lagrangian.relaxation import Relaxation


def penalties(relaxation: Relaxation) -> tuple[Floats, Floats]:
    """The Lagrangian penalties: how much the last bound rises if a site is made to open, and to close."""
    problem, packed, is_open = relaxation.problem, relaxation.packed, relaxation.open
    value = relaxation.dual.value
    if relaxation.state["capacity_binds"]:
        capacity_penalties(packed, relaxation.scratch[0], relaxation.dual, rise := np.zeros(len(value)))
        return np.where(is_open, 0, rise), np.where(is_open, rise, 0)
    free = packed.sites["required"] == 0
    count = np.count_nonzero(is_open)
    location_open = is_open
    rival = value
    sibling = np.full(len(value), math.inf)
    if (location := problem.location) is not None:
        first = np.unique(packed.sites["first"])
        location_open = problem.with_siblings(is_open) > 0
        rival = np.minimum.reduceat(value, first)[location]
        sibling = np.minimum.reduceat(np.where(is_open, math.inf, value), first)[location]
    # At a limit on their number, another site must give way or step in.
    worst = value[free & is_open].max(initial=-math.inf)
    best = value[free & ~location_open].min(initial=math.inf)
    displaced = worst if count >= problem.max_sites else max(worst, 0.0)
    substitute = best if count <= problem.min_sites else min(best, 0.0)
    with np.errstate(invalid="ignore"):
        to_close = np.minimum(np.where(free, substitute, math.inf), sibling) - value
        return value - np.where(location_open, rival, displaced), np.where(is_open, to_close, 0)


def fixed_sites(relaxation: Relaxation, cutoff: float) -> tuple[Ints, Floats]:
    """After `price_best`: the status of any design below the cutoff, and what each site leaves its lanes."""
    slack = cutoff - float(relaxation.state["value"])
    to_open, to_close = penalties(relaxation)
    status = relaxation.problem.status.copy()
    status[(status == 0) & (to_open > slack)] = -1
    status[(status == 0) & (to_close > slack)] = 1
    return status, np.where(status < 0, -1.0, slack - to_open)


def usable_lanes(relaxation: Relaxation, slack: Floats, probing: bool, check: Callable[[], None]) -> Bools:
    """Those whose use raises the bound by at most their site's slack. `probing` prices each into its pool."""
    problem, core = relaxation.problem, relaxation.core
    keep = np.zeros(len(problem.site), dtype=bool)
    loads = np.empty(problem.scale.shape)
    given = relaxation.packed, core, relaxation.scratch[0], relaxation.dual, slack
    abandonable(len(keep), lambda: keep_lanes(*given, (0, problem.items), False, loads, keep))
    pool_size = len(core.lanes) / max(int((slack >= 0).sum()) * problem.blocks, 1)
    if probing and np.count_nonzero(keep) * pool_size < relaxation.settings.fixing.probing_work:
        for first in range(0, problem.items, chunk := problem.items // 8 + 1):
            check()
            keep_lanes(*given, (first, min(first + chunk, problem.items)), True, loads, keep)
    return keep
