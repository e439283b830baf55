"""Greedy heuristics that choose sites, under the limits on their number and the rules on sites."""

from collections.abc import Callable

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.parts.site_rules import SiteRules

# Fresh attempts number at most this, divided by the size of the cost matrix.
_WORK = 200_000


def add_sites(
    merit: Callable[[Bools], Floats],
    open: Bools,
    allowed: Bools,
    count: tuple[int, int],
    rules: SiteRules | None = None,
) -> Bools:
    """Open the allowed site of most merit, until none has any or a limit strikes.

    `merit` rates every site beside those that are open. `count` is the least and the most that may open.
    """
    open = open.copy()
    while open.sum() < count[1]:
        fits, wanted = rules.openable(open) if rules else (~open, np.zeros_like(open))
        # The sites that a rule still asks for go first.
        asked = (wanted & allowed).any()
        if not len(candidates := np.flatnonzero((wanted if asked else fits) & allowed)):
            break
        merits = merit(open)[candidates]
        if merits.max() <= 0 and open.sum() >= count[0] and not asked:
            break
        open[candidates[merits.argmax()]] = True
    return open


def greedy_sites(cost: Floats, fixed: Floats, status: Ints, min_sites: int, max_sites: int) -> Bools:
    """Add sites, then drop some, while that pays in plain facility location. `cost` is items × sites.

    An infinite cost is no lane. The first pick often misleads, so a small problem is tried again
    with each site as the first.
    """
    usable = np.isfinite(cost)
    # Dearer than any design, so that serving every item comes first.
    unserved = 1 + 2 * (fixed.sum() + np.where(usable, cost, 0).max(axis=1, initial=0).sum())
    cost = np.where(usable, cost, unserved)

    def paid(sites: Bools) -> Floats:
        return np.asarray(cost[:, sites].min(axis=1, initial=unserved))

    def gain(sites: Bools) -> Floats:
        return np.asarray(np.maximum(paid(sites)[:, None] - cost, 0).sum(axis=0) - fixed)

    def grown(chosen: Bools) -> Bools:
        chosen = add_sites(gain, chosen, status == 0, (min_sites, max_sites))
        for j in np.argsort(-fixed, kind="stable"):
            if chosen[j] and status[j] == 0 and chosen.sum() > min_sites:
                before = paid(chosen)
                chosen[j] = False
                chosen[j] = (paid(chosen) - before).sum() > fixed[j]
        return chosen

    forced = status > 0
    firsts = np.flatnonzero((status == 0) & (forced.sum() < max_sites))[: _WORK // (cost.size + len(fixed))]
    attempts = [grown(forced), *(grown(forced | (np.arange(len(fixed)) == j)) for j in firsts)]
    return min(attempts, key=lambda sites: float(fixed @ sites + paid(sites).sum()))
