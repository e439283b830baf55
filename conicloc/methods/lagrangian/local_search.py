"""Designs by local search: the start of every method, and the Lagrangian method's repair."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.deadline import abandonable
from conicloc.formulations.decomposition import Decomposition
from conicloc.kernels.cells import cell_costs
from conicloc.kernels.local_search import improve
from conicloc.kernels.moves import Plan
from conicloc.kernels.packed import Core, Packed

NO_SITES = np.zeros(0, dtype=np.int64)
# Fines start near what a limit is worth, so that the search weighs it against cost, and rise until it holds.
_STRICTNESS = 0.5, 1.5, 5, 30, 1e5, 1e8
# Where limits are tight all round, lenient fines undo a good packing. These are the places to start from.
_LENIENT, _STRICT = 0, 4
# Under limits a search can go on gaining very little for very long. This is its work at the least.
_BUDGET = 30_000_000
# What Python spends around one search, as work.
_CALL = 50_000


@dataclass(frozen=True)
class Solution:
    """A design in the pools' own terms. Only the model's check says whether it is feasible."""

    open: Bools
    site: Ints
    """Of each item."""
    value: float
    scenario_costs: Floats
    savings: Floats
    """What each item adds to the cost."""


class LocalSearch:
    """Local search on one problem, or on any part of it."""

    def __init__(self, problem: Decomposition, packed: Packed) -> None:
        self.problem, rows = problem, problem.rows
        self.plan = Plan.of(packed, 0 if rows is None else len(rows.limit))
        # Large customers choose first, and each takes its levels in order.
        first = np.argsort(-problem.size[:: problem.levels], kind="stable") * problem.levels
        self.sequence = (first[:, None] + np.arange(problem.levels)).ravel()
        cheapest, dearest = problem.cost_range()
        fixed = np.abs(problem.fixed)
        self.plan.state["penalty"] = np.inf
        self.plan.state["noise"] = 1e-12 * (fixed.min() + cheapest.mean()) + 1e-300
        self.plan.sites["fixed"] = problem.fixed
        self.plan.state["neighbours"], self.plan.state["budget"] = len(fixed), 1 << 62
        self.margin = float(fixed.mean() + dearest.mean()) / problem.items * problem.scenarios or 1.0
        """About what it costs to serve an item in another way. Fines are counted in it."""
        self._demand, self._stock = _mean_item(problem)
        # A knapsack's choices fit as they are, so there the strict start goes first.
        starts = (_STRICT, _LENIENT) if problem.knapsack else (_LENIENT, _STRICT)
        self._results: dict[int, list[float]] = {first: [] for first in starts}
        self._searches = 0
        self._fined = rows is not None or problem.limited

    @property
    def work(self) -> int:
        """A measure of effort, comparable to the relaxation's."""
        return int(self.plan.state["work"][0])

    def search(
        self,
        packed: Packed,
        core: Core,
        open: Bools,
        hint: Ints | None = None,
        candidates: Ints = NO_SITES,
        weights: Floats | None = None,
        prices: Floats | None = None,
        reserve: Ints = NO_SITES,
    ) -> Solution | None:
        """Open these sites, assign each item to its hint or its best, and improve until no move helps.

        `weights` are the scenarios', and `prices` the rows' multipliers. The `reserve` are candidates
        too, once the first attempt has broken a limit.
        """
        problem, plan = self.problem, self.plan
        weights = self.even_weights() if weights is None else weights
        plan.weight[:] = weights.repeat(problem.goods)
        open, savings = self._admissible(packed, open), np.empty(problem.items)
        hint = (self._first_hint(packed, open) if hint is None else hint).astype(np.int64)
        best: Solution | None = None
        first = self._first_strictness()
        for strictness in _STRICTNESS[first:] if self._fined else _STRICTNESS[:1]:
            plan.clear(open)
            plan.state["work"] += _CALL
            if self._fined:
                self._set_fines(packed, open, strictness, weights, prices)
            descent = partial(improve, packed, core, plan, self.sequence, hint, candidates, savings)
            if not abandonable(len(packed.site), descent):
                break
            open, hint = plan.sites["open"] > 0, plan.items["site"].copy()
            stock, rented = self._costs(packed, open)
            if stock.max() < np.inf and not (plan.rows["excess"] > 0).any():
                costs = stock + plan.items["cost"].reshape(problem.scenarios, -1).sum(axis=1)
                value = problem.constant + float(problem.fixed @ open) + problem.weighting.value(costs)
                if best is None or value < best.value:
                    # What an item adds to the fines is no guide to its price.
                    best = Solution(
                        open, hint, value, costs, plan.items["cost"].copy() if self._fined else savings
                    )
                if not rented:
                    break
            candidates = candidates if len(candidates) else reserve
        self._results[first] = [*self._results[first][-3:], best.value if best else np.inf]
        return best

    def _first_hint(self, packed: Packed, open: Bools) -> Ints:
        """Where demand may go unserved, the nearest open site: no customer alone would start a stock."""
        if not self.problem.unserved or self._fined:
            return np.full(self.problem.items, -1)
        lane, last = packed.start[:-1].copy(), packed.start[1:] - 1
        waiting = np.arange(len(lane))
        while len(waiting := waiting[~open[packed.site[lane[waiting]]] & (lane[waiting] < last[waiting])]):
            lane[waiting] += 1
        nearest: Ints = packed.site[lane]
        return nearest

    def _first_strictness(self) -> int:
        """The start that has done best of late, and now and then the other."""
        self._searches += 1
        better, worse = sorted(self._results, key=lambda first: min(self._results[first], default=-np.inf))
        return worse if self._searches % 5 == 0 else better

    def _admissible(self, packed: Packed, open: Bools) -> Bools:
        """These sites as far as their status allows, and of each home the roomiest, or else the cheapest."""
        status, home = packed.sites["status"], self.problem.home
        open = (open & (status >= 0)) | (status > 0)
        if home is None:
            return open
        room = np.minimum(packed.sites["capacity"], packed.sites["most"])
        nearest = np.bincount(packed.site[packed.start[:-1]], minlength=len(home))
        order = np.lexsort((-nearest, self.problem.fixed, -room, ~open, status < 0, home))
        best = np.isin(np.arange(len(home)), order[packed.sites["first"]])
        admissible: Bools = best & (open | (packed.sites["required"] > 0))
        return admissible

    def _set_fines(
        self, packed: Packed, open: Bools, strictness: float, weights: Floats, prices: Floats | None
    ) -> None:
        plan, rows, margin = self.plan, self.problem.rows, strictness * self.margin
        plan.state["neighbours"] = self.problem.levels + 3 + min(int(strictness), 20)
        plan.state["budget"] = self.work + _BUDGET + 20 * len(packed.site)
        plan.state["fine"], plan.state["rent"] = margin / self._demand, margin / self._stock
        plan.state["penalty"] = 1000 * self.margin
        plan.sites["fixed"] = (
            self.problem.fixed + margin / self._demand * weights.sum() * packed.sites["least"]
        )
        if rows is not None:
            guess = row_units(self.problem, self.margin)
            guess = guess if prices is None else prices + 0.05 * strictness * guess
            plan.rows["fine"], plan.rows["excess"] = strictness * guess, rows.of_sites @ open - rows.allowed

    def _costs(self, packed: Packed, open: Bools) -> tuple[Floats, bool]:
        """Each scenario's cost of stock, infinite beyond a limit; and whether the search saw it cheaper."""
        scenarios, pools = self.problem.scenarios, self.plan.pools
        seen = pools[:, -1].reshape(len(open), scenarios, -1)[open].sum(axis=(0, 2))
        if self.problem.stocks is None:
            return seen, False
        cell_costs(packed, pools, costs := np.empty(len(open) * scenarios))
        true = costs.reshape(len(open), scenarios)[open].sum(axis=0)
        credit = self.plan.state["fine"][0] * packed.sites["least"][open].sum()
        return true, bool((true > (seen + credit) * (1 + 1e-6)).any())

    def even_weights(self) -> Floats:
        """Weights that favour no scenario, and neglect none."""
        weighting = self.problem.weighting
        tail = weighting.mass * weighting.cap / weighting.cap.sum() if weighting.mass else 0
        weights: Floats = weighting.base + tail + 1e-6
        return weights


def row_units(problem: Decomposition, margin: float) -> Floats:
    """The multiplier at which each row's largest coefficient matches an item's margin, or a site's."""
    assert problem.rows is not None
    site = max(margin, float(np.abs(problem.fixed).mean()))
    units: Floats = np.where(problem.rows.scenario < 0, site, margin) / problem.rows.size
    return units


def _mean_item(problem: Decomposition) -> tuple[float, float]:
    """Its demand, and the room that it takes."""
    if (stocks := problem.stocks) is None:
        return 1.0, 1.0
    demand = float(stocks["demand_unit"].sum(axis=1).mean()) or 1.0
    held = stocks["lead_time"] * stocks["demand_unit"] + stocks["safety"] * np.sqrt(stocks["variance_unit"])
    return demand, float(held.sum(axis=1).mean()) or demand
