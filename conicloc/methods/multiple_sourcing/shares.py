"""A heuristic for multiple sourcing: the shares on given sites, by successive linear programming."""

import math

import numpy as np
from scipy import sparse

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.shares import DUST, best_shares
from conicloc.methods.common.pool_costs import loads
from conicloc.methods.multiple_sourcing.stores import stock_costs, stock_of, storage_of
from conicloc.methods.search import Search

# The most LPs in a descent, and in making room. Both mostly end after a few.
_DESCENT_STEPS, _ROOM_STEPS = 80, 12
# A descent ends once a step promises less than this fraction of its way to the best design.
_LEAST_PROGRESS = 0.1
# The step lengths that are tried: in a descent's line search, and towards shares that fit.
_LINE_SEARCH, _REPAIR_LENGTHS = 0.5 ** np.arange(12), 0.1 ** np.arange(11)
# Factors on the trust region's radius: after a full step, at least after a shorter one, and after none.
_EXPAND, _CONTRACT, _COLLAPSE = 1.5, 0.2, 1e-3


def offer_shares(search: Search, problem: Decomposition, open: Bools, start_site: Ints | None = None) -> bool:
    """Offer a design with shares on these sites, or on more where they hold too little. Says if it found one.

    `start_site` is a site for each item, to start from.
    """
    open = (open & (problem.status >= 0)) | (problem.status > 0)
    while np.count_nonzero(open) <= problem.max_sites:
        lanes = problem.with_sites(open)
        stranded = np.diff(lanes.start) == 0
        if not stranded.any() and np.count_nonzero(open) >= problem.min_sites:
            start = None if start_site is None else (lanes.site == start_site[lanes.item]).astype(float)
            if improve_shares(search, lanes, start, problem):
                return True
        if not (closed := ~open & (problem.status == 0)).any():
            break
        open[np.argmax(np.where(closed, _merit(problem, stranded), -1))] = True
    return False


def _merit(problem: Decomposition, stranded: Bools) -> Floats:
    """What each site adds for its cost: lanes for the items that have none, or else room."""
    if stranded.any():
        return np.bincount(problem.site, stranded[problem.item], len(problem.fixed)).astype(float)
    room = np.minimum(storage_of(problem)[:, 0], 1e100)
    merit: Floats = room / (problem.fixed + 0.01 * (problem.fixed.mean() or 1.0))
    return merit


def improve_shares(
    search: Search, lanes: Decomposition, start: Floats | None, whole: Decomposition, descend: bool = True
) -> bool:
    """Descend from a share for each lane of `whole.with_sites(...)`, which need not fit. Says if any did."""
    flows = _Flows(search, lanes)
    share = None if start is None else flows.tidy(start)
    if share is None or flows.cost(share) == math.inf:
        share = flows.make_room(share)
    if share is None:
        return False
    cost = flows.cost(share)
    radius = 1.0
    fixed = lanes.constant + float(lanes.fixed @ (lanes.status > 0))
    try:
        for _ in range(_DESCENT_STEPS if descend else 0):
            target, predicted = flows.step(share, radius)
            if target is None or predicted <= max(
                1e-10 * cost, _LEAST_PROGRESS * (fixed + cost - search.objective)
            ):
                break
            # The LP sees no curvature, and so overshoots wherever a site is short of room.
            trials = [share + length * (target - share) for length in _LINE_SEARCH]
            costs = [flows.cost(trial) for trial in trials]
            best = int(np.argmin(costs))
            if costs[best] < cost:
                share, cost = trials[best], costs[best]
                radius = min(radius * (_EXPAND if best == 0 else max(_LINE_SEARCH[best], _CONTRACT)), 1.0)
            else:
                radius *= _COLLAPSE
    finally:
        used = share > 0
        design = lanes.design(lanes.status > 0, lanes.site[used], lanes.item[used], share[used])
        fits = search.offer(design.without_idle(whole.status, whole.min_sites))
    return fits


class _Flows:
    """Shares on the lanes of open sites. A tangent stands in for √V; it lies above, so what fits it fits."""

    def __init__(self, search: Search, lanes: Decomposition) -> None:
        self.search, self.lanes = search, lanes
        self.sites = np.arange(len(lanes.fixed))
        self.weight = lanes.weight[lanes.item]
        self.storage = storage_of(lanes)
        self.limited = np.flatnonzero(np.isfinite(self.storage[:, 0]) & (lanes.status > 0))
        # An idle site's roots are infinitely steep; at this load they are steep enough.
        self.least = 1e-12 * lanes.weight.mean(axis=0) + 1e-100

    def load(self, share: Floats) -> Floats:
        return loads(self.lanes, self.lanes.site, self.lanes.item, len(self.sites), share)

    def cost(self, share: Floats) -> float:
        return float(self.lanes.cost @ share + stock_costs(self.lanes, self.storage, self.load(share)).sum())

    def tidy(self, share: Floats) -> Floats | None:
        """Without dust, and with each item's shares adding up to 1; None if an item has none."""
        share = np.where(share > DUST, share, 0.0)
        total = np.bincount(self.lanes.item, share, self.lanes.items)
        return share / total[self.lanes.item] if total.all() else None

    def make_room(self, share: Floats | None) -> Floats | None:
        """Shares that fit, by making the fullest site as empty as can be."""
        if share is None:
            share = 1 / np.diff(self.lanes.start)[self.lanes.item]
        fullest = math.inf
        for _ in range(_ROOM_STEPS):
            if self.cost(share) < math.inf:
                return share
            stock, room = self._stock_rows(self.load(share))
            excess = -(self.storage[self.limited, :1] > 0).astype(float)
            x = self._solve(np.append(0 * share, 1), sparse.hstack([stock, excess]), room + excess[:, 0])
            feasible = None if x is None else self.tidy(x[:-1])
            if x is None or feasible is None or x[-1] > fullest - 1e-9:
                return None
            # Shares that overfill a site only by a solver's tolerance need move no further than that.
            share = min((share + length * (feasible - share) for length in _REPAIR_LENGTHS), key=self.cost)
            fullest = x[-1]
        return share if self.cost(share) < math.inf else None

    def step(self, share: Floats, radius: float) -> tuple[Floats | None, float]:
        """The best shares at the present marginal costs, and what they would save at those.

        No limited site's demand moves by more than `radius` times its own and a typical customer's.
        """
        load = self.load(share)
        marginal = self.lanes.cost + (self._slopes(load)[self.lanes.site] * self.weight).sum(axis=1)
        stock, room = self._stock_rows(load)
        if len(self.limited):
            size = load[:, 0] + 1
            demand = self._by_site(self.weight[:, 0] / size[self.lanes.site])
            now = demand @ share
            stock = sparse.vstack([stock, demand, -demand])
            room = np.concatenate([room, now + radius, radius - now])
        unit = self.cost(share) / self.lanes.items or 1.0
        x = self._solve(np.minimum(marginal / unit, 1e9), stock, room)
        target = None if x is None else self.tidy(x)
        return target, 0.0 if target is None else float(marginal @ (share - target))

    def _slopes(self, load: Floats) -> Floats:
        """Sites × roots: how fast the stock's cost grows with each load."""
        roots = np.sqrt(np.maximum(load, self.least))
        slopes: Floats = self.lanes.scale / (2 * roots)
        if len(self.limited):
            stock = stock_of(self.storage, load)
            j = np.flatnonzero(stock.order_quantity < stock.eoq)
            (_, ordering, holding, pipeline, safety), quantity = self.storage[j].T, stock.order_quantity[j]
            multiplier = ordering * load[j, 0] / quantity**2 - holding / 2
            slopes[j] = 0
            slopes[j, 0] += ordering / quantity + multiplier * pipeline
            slopes[j, -1] += (multiplier + holding) * safety / (2 * roots[j, -1])
        return slopes

    def _stock_rows(self, load: Floats) -> tuple[sparse.csr_array, Floats]:
        """Stock before any order ≤ capacity, as a fraction of it, with √V by its tangent at this load."""
        if not len(self.limited):
            return sparse.csr_array((0, len(self.weight))), np.zeros(0)
        capacity, ordering, _, pipeline, safety = self.storage.T
        root = np.sqrt(np.maximum(load[:, -1], self.least[-1]))
        site = self.lanes.site
        # A site without any room can take no orders either.
        pipeline = np.where(capacity > 0, pipeline, (pipeline > 0) | (ordering > 0))
        unit = np.where(capacity > 0, capacity, safety + 1)
        use = pipeline[site] * self.weight[:, 0] + (safety / (2 * root))[site] * self.weight[:, -1]
        room = np.where(capacity > 0, 1 - safety * root / (2 * unit), 0)
        return self._by_site(use / unit[site]), room[self.limited]

    def _by_site(self, values: Floats) -> sparse.csr_array:
        """The matrix that adds up these multiples of the shares at each limited site."""
        shape = len(self.sites), len(values)
        return sparse.csr_array((values, (self.lanes.site, np.arange(len(values)))), shape)[self.limited]

    def _solve(self, cost: Floats, rows: sparse.csr_array, limits: Floats) -> Floats | None:
        """Minimise over the shares, and any further variables, with rows @ x ≤ limits."""
        self.search.check()
        found = best_shares(self.lanes, cost, rows, limits, self.search.remaining)
        return None if found is None else found.x
