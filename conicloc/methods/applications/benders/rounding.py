"""Heuristics that make the lanes whole, at a point whose sites are."""

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.methods.applications.benders.scenarios import INTEGRAL, Stages
from conicloc.methods.search import Search


def assigned(stages: Stages, x: Floats) -> Floats:
    """Each customer goes where most of it is."""
    best, x = np.where(stages.usable, x[stages.gate], -1).argmax(axis=1), x.copy()
    x[stages.lanes] = stages.site == best[stages.customer]
    return x


def linked(search: Search, stages: Stages, x: Floats) -> Floats:
    """A backup link is seldom used to the full, so all are rounded up, and dropped where that pays."""
    fractional = stages.fractional(x)
    fractional = fractional[np.argsort(x[fractional])]
    x = x.copy()
    x[stages.binaries] = x[stages.binaries] > INTEGRAL
    least, _ = stages.evaluate(x)
    for lane in [*fractional, *fractional]:
        search.check()
        x[lane] = 1 - x[lane]
        if (value := stages.evaluate(x)[0]) < least:
            least = value
        else:
            x[lane] = 1 - x[lane]
    return x
