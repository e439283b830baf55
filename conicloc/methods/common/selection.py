"""The Lagrangian choice of sites, from each site's value: those that gain, within limits on their number."""

from math import fsum, inf
from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Floats, Ints


class Selection(NamedTuple):
    total: float
    """The least sum of the open sites' values; infinite if no number of sites is allowed."""
    displaced: float
    """A closed site that is made to open raises the total by its value less this."""


def select_sites(value: Floats, status: Ints, fewest: int, most: int) -> Selection:
    """`kernels.dual.ascent.select` does the same within an ascent, where it may not allocate."""
    forced = value[status > 0]
    free = np.sort(value[status == 0])
    fewest = max(fewest - len(forced), 0)
    most = most - len(forced)
    count = min(max(int(np.count_nonzero(free < 0)), fewest), most)
    if not fewest <= count <= len(free):
        return Selection(inf, -inf)
    # Another site may take the place of the worst that was chosen, and must if there is no room for it.
    displaced = free[:count].max(initial=-inf if count == most else 0.0)
    return Selection(fsum([*forced, *free[:count]]), float(displaced))
