"""The ways to split a node: on the number of sites, a site in any configuration or in one, or a lane."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.decomposition import Decomposition

# Children are built when their turn comes, so that waiting nodes share their lanes. Closed sites keep theirs
# until `propagate`.
Child = Callable[[], Decomposition]
# The number of sites counts as whole within this of a whole number.
_WHOLE_COUNT = 0.15
# Fixed costs within this fraction of each other make sites alike. Their number must then be this near.
_ALIKE, _WHOLE_IF_ALIKE = 0.05, 0.005


def can_have_twins(problem: Decomposition) -> bool:
    """Without limits, a site's twin is never opened beside it. Rows and configurations tell sites apart."""
    return not problem.unconstrained and problem.rows is None and problem.location is None


def twins(problem: Decomposition, site: int) -> Bools:
    """The sites that can trade places with this one in any design, at no cost. It is among them.

    If a design uses a twin, an equal one uses this site in its place. So the branch that closes the site,
    or one of its lanes, does the same to them all: orbital branching (Ostrowski et al. 2011).
    """
    sites = len(problem.fixed)
    same: Bools = np.arange(sites) == site
    if not can_have_twins(problem):
        return same
    same[:] = True
    for table in (problem.fixed, problem.status, problem.scale, problem.stocks, problem.limits):
        assert table is not None
        own = table.reshape(sites, table.size // sites)
        same &= (own == own[site]).all(axis=1)
    if np.count_nonzero(same) > 1:
        cost = np.full(problem.items, np.nan)
        lanes = problem.site == site
        cost[problem.item[lanes]] = problem.cost[lanes]
        equal = np.bincount(problem.site, problem.cost == cost[problem.item], sites)
        same &= (equal == equal[site]) & (equal == np.bincount(problem.site, minlength=sites))
    return same


def on_site(problem: Decomposition, site: int, symmetry: bool) -> list[Child]:
    def decided(choice: int) -> Decomposition:
        status = problem.status.copy()
        status[twins(problem, site) if choice < 0 and symmetry else site] = choice
        return problem.deciding(status)

    return [lambda: decided(1), lambda: decided(-1)]


def on_location(problem: Decomposition, site: int, symmetry: bool) -> list[Child]:
    """Open the site in some configuration, or in none. Closing one would only bring in the next."""
    if problem.location is None or problem.required is None:
        return on_site(problem, site, symmetry)
    sites = problem.location == problem.location[site]
    required = problem.required | sites
    status = np.where(sites, -1, problem.status).astype(np.int8)
    return [lambda: replace(problem, required=required), lambda: problem.deciding(status)]


def on_count(problem: Decomposition, mean_open: Floats) -> list[Child]:
    """Fewer sites than `mean_open` adds up to, or more. Only under limits, and if that is far from whole.

    Among sites that are alike, their number matters more than which, so there any fraction will do.
    """
    if problem.unconstrained:
        return []
    count = float(mean_open.sum())
    fixed = problem.fixed[problem.status == 0]
    alike = problem.knapsack and len(fixed) > 1 and np.ptp(fixed) <= _ALIKE * np.abs(fixed).max()
    near = _WHOLE_IF_ALIKE if alike else _WHOLE_COUNT
    least = max(problem.min_sites, int(np.sum(problem.status > 0)))
    most = min(problem.max_sites, int(np.sum(problem.status >= 0)))
    if not (near < count % 1 < 1 - near and least < count < most):
        return []
    fewer = int(count)
    return [lambda: replace(problem, max_sites=fewer), lambda: replace(problem, min_sites=fewer + 1)]


def on_lane(problem: Decomposition, lane: int, symmetry: bool) -> list[Child]:
    def decided(used: bool) -> Decomposition:
        keep = problem.item != problem.item[lane]
        if not used:
            site = problem.site[lane]
            keep |= ~twins(problem, site)[problem.site] if symmetry else problem.site != site
        keep[lane] = used
        return problem.restrict(keep)

    return [lambda: decided(True), lambda: decided(False)]


def shares_on(problem: Decomposition, shares: tuple[Ints, Floats]) -> Floats:
    """`Relaxation.shares` for each of this problem's lanes."""
    keys, share = shares
    wanted = problem.pool * problem.items + problem.item
    if not len(keys):
        return np.zeros(len(wanted))
    place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[place] == wanted, share[place], 0)


def fractionality(share: Floats) -> Floats:
    return np.maximum(np.minimum(share, 1 - share), 0)
