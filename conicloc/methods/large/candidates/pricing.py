"""The Lagrangian bound over every pair, from lanes that are measured, priced and thrown away.

At any prices π, no design costs less than Σπ plus the least sum of site values f_j + v_j that the site
constraints allow. A customer whose price does not reach a site adds nothing to its value, so a block of
neighbouring sites is priced on the customers around it.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import islice
from math import fsum, inf

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.splitting import ranges
from conicloc.kernels.compiling import INDEX
from conicloc.kernels.core import Core
from conicloc.kernels.dual import ascent
from conicloc.kernels.dual.state import Dual
from conicloc.kernels.packed import Packed
from conicloc.kernels.pricing.pools import Scratch
from conicloc.methods.common.selection import select_sites
from conicloc.methods.search import Search

# The pairs of a block, and the blocks between two looks at the clock.
PAIRS, _BATCH = 1 << 17, 16
# The fraction of the asked gap that may be lost by not solving the limited sites' knapsacks to the end.
_SLACK = 0.1


class Pricing:
    """Values are by site of the study: that of its best facility, or infinite if it must be closed."""

    def __init__(self, search: Search, problem: Decomposition, threads: int) -> None:
        """`problem` is the search's model on any lists. Only its sites and its customers are read."""
        model = search.model
        assert isinstance(model, Composite)
        study, given = model.study, model.study.parameters
        self._search, self._problem, self._threads = search, problem, threads
        self._pairs = study.distances.all_pairs()
        self._status = study.sites.status
        self._location = model.instance.facilities.site
        self._first = self._location.searchsorted(np.arange(len(study.sites) + 1))
        self.fixed = np.minimum.reduceat(problem.fixed[: self._first[-1]], self._first[:-1])
        """Each site's least fixed cost."""
        self._rate = given.periods_per_year * study.customers.demand
        self._weight = given.transport_weight
        self._per_unit = model.terms().per_unit[: self._first[-1], 0]
        self._unserved = np.where(model.optional(), 0.0, inf)
        np.multiply(self._rate, study.customers.unserved_cost, out=self._unserved, where=model.optional())

    def allowed(self, prices: Floats) -> Floats:
        """No price may pass what its customer pays for going without."""
        return np.minimum(prices, self._unserved)

    def reach(self, prices: Floats) -> Floats:
        """Beyond this length, a lane costs more than its customer's price."""
        unit = np.divide(prices, self._rate, out=np.where(prices > 0, inf, -inf), where=self._rate > 0)
        reach: Floats = (unit - self._per_unit.min()) / self._weight
        return reach

    def bound(self, prices: Floats, value: Floats) -> float:
        """From `allowed` prices, and the values at those or at higher ones."""
        chosen = select_sites(value, self._status, *self._problem.site_limits).total
        # Huge prices cancel with a rounding error, which must not pass for a bound.
        return self._problem.constant + fsum(prices) + chosen - 1e-12 * float(np.abs(prices).sum())

    def level(self, value: Floats) -> float:
        return select_sites(value, self._status, *self._problem.site_limits).displaced

    def price(self, prices: Floats, sites: Ints, level: float = -inf) -> tuple[Floats, Floats]:
        """These sites' values, and a reduction in the prices that lifts the free ones to about `level`."""
        search = self._search
        value = np.empty(len(self._status))
        reduction = np.zeros(len(prices))
        blocks = self._pairs.blocks(sites, self.reach(prices), PAIRS)
        slack = _SLACK * search.tolerance / max(search.design.open.sum(), 1) if search.design else 0.0
        work = partial(self._block, prices, level, slack)
        with ThreadPoolExecutor(self._threads, "conicloc") as workers:
            while batch := list(islice(blocks, _BATCH)):
                search.check()
                for (site, customer), (own, asked) in zip(batch, workers.map(work, batch), strict=True):
                    # One reduction serves all the sites that want the same customers.
                    value[site] = own
                    reduction[customer] = np.maximum(reduction[customer], asked)
        return value[sites], reduction

    def _block(
        self, prices: Floats, level: float, slack: float, block: tuple[Ints, Ints]
    ) -> tuple[Floats, Floats]:
        site, customer = block
        ways = self._first[site + 1] - self._first[site]
        pool = ranges(self._first[site], ways)
        prices = prices[customer]
        cost = self._pairs.lengths(self._location[pool], customer)
        cost *= self._weight
        cost += self._per_unit[pool, None]
        cost *= self._rate[customer]
        problem = _part(self._problem, pool, customer)
        dual = _priced(problem, cost, prices, slack)
        value = np.where(problem.status < 0, inf, problem.fixed + dual.pools["value"])
        reduction = np.zeros(len(customer))
        picked = dual.picked.reshape(cost.shape)
        for k in np.flatnonzero(
            (value < level) & (level < problem.fixed) & (self._status[self._location[pool]] == 0)
        ):
            # Each customer gives up the same share of what it would gain at this site.
            gain = np.maximum(prices - cost[k], 0)
            gained = gain[picked[k, : dual.pools["count"][k]] - k * len(customer)].sum()
            np.maximum(
                reduction, gain * (level - value[k]) / max(gained, problem.fixed[k] - value[k]), out=reduction
            )
        return np.minimum.reduceat(value, ways.cumsum() - ways), reduction


def _part(problem: Decomposition, pool: Ints, customer: Ints) -> Decomposition:
    """These facilities and customers alone, without lanes."""
    return replace(
        problem,
        fixed=problem.fixed[pool],
        status=problem.status[pool],
        start=np.zeros(len(customer) + 1, np.int64),
        site=problem.site[:0],
        cost=problem.cost[:0],
        weight=problem.weight[customer],
        scale=problem.scale[pool],
        stocks=None if problem.stocks is None else problem.stocks[pool],
        limits=None if problem.limits is None else problem.limits[pool],
        location=None,
        required=None,
        unserved=False,
    )


def _priced(problem: Decomposition, cost: Floats, prices: Floats, slack: float) -> Dual:
    """Price each pool on its row of lanes."""
    packed = Packed.of(problem)
    pools, items = cost.shape
    core = Core.of(packed, prices)
    lanes = np.empty(cost.shape, core.lanes.dtype)
    lanes["cost"] = cost
    lanes["item"] = np.arange(items)
    core = core._replace(start=np.arange(pools + 1) * items, lanes=lanes.ravel())
    dual = Dual.of(packed)._replace(picked=np.empty(cost.size, INDEX))
    dual.prices.item[:], dual.state["slack"] = prices, slack
    ascent.advance(packed, core, Scratch.of(packed), dual, 0, pools, 0)
    return dual
