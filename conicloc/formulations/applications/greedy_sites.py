"""A quick choice of sites, for models whose cost is roughly that of plain facility location."""

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints

# Fresh attempts number at most this, divided by the size of the cost matrix.
_WORK = 200_000


def greedy_sites(cost: Floats, fixed: Floats, status: Ints, min_sites: int, max_sites: int) -> Bools:
    """A heuristic: add sites, then drop some, while that pays. `cost` is items × sites; inf: no lane.

    The first pick often misleads, so a small problem is tried again with each site as the first.
    """
    usable = np.isfinite(cost)
    # Dearer than any design, so that serving every item comes first.
    unserved = 1 + 2 * (fixed.sum() + np.where(usable, cost, 0).max(axis=1, initial=0).sum())
    cost = np.where(usable, cost, unserved)

    def paid(sites: Bools) -> Floats:
        return np.asarray(cost[:, sites].min(axis=1, initial=unserved))

    def grown(chosen: Bools) -> Bools:
        while chosen.sum() < max_sites and len(spare := np.flatnonzero(~chosen & (status == 0))):
            gain = np.maximum(paid(chosen)[:, None] - cost[:, spare], 0).sum(axis=0) - fixed[spare]
            if gain.max() <= 0 and chosen.sum() >= min_sites:
                break
            chosen[spare[gain.argmax()]] = True
        for j in np.argsort(-fixed, kind="stable"):
            if chosen[j] and status[j] == 0 and chosen.sum() > min_sites:
                before, chosen[j] = paid(chosen), False
                chosen[j] = (paid(chosen) - before).sum() > fixed[j]
        return chosen

    forced = status > 0
    firsts = np.flatnonzero((status == 0) & (forced.sum() < max_sites))[: _WORK // (cost.size + len(fixed))]
    attempts = [grown(forced.copy()), *(grown(forced | (np.arange(len(fixed)) == j)) for j in firsts)]
    return min(attempts, key=lambda sites: float(fixed @ sites + paid(sites).sum()))
