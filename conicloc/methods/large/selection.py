"""The Lagrangian choice of sites, from values that were priced a few sites at a time."""

from math import fsum, inf

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition


def cheapest_sites(problem: Decomposition, status: Ints, value: Floats) -> tuple[float, float]:
    """The least sum of the study's sites' values that their status and the limits on their number allow.

    Also a *level*: a closed site that is made to open raises that sum by its value less the level.
    """
    least, most = (
        count - problem.unserved - int(np.sum(status > 0)) for count in (problem.min_sites, problem.max_sites)
    )
    free = np.sort(value[status == 0])
    chosen = free[: max(min(max(int(np.sum(free < 0)), least), most), 0)]
    return fsum([*value[status > 0], *chosen]), float(
        chosen.max(initial=-inf if len(chosen) >= most else 0.0)
    )
