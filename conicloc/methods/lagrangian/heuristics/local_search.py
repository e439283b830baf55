"""Designs by local search: the start of every method, and the Lagrangian method's repair."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.deadline import abandonable
from conicloc.formulations.decomposition import Decomposition
from conicloc.kernels.cells import cell_costs
from conicloc.kernels.core import Core
from conicloc.kernels.local_search.descent import PASSES, improve
from conicloc.kernels.local_search.moves import Trial
from conicloc.kernels.packed import Packed

NO_SITES = np.zeros(0, dtype=np.int64)
STRICT = 1e5
"""A *strictness* is a factor on the penalties of limits and rows. At this one, no violation pays."""
# Penalties start near what a limit is worth, and rise until it holds.
_STRICTNESS = 0.5, 1.5, 5, 30, STRICT, 1e8
# Where limits are tight all round, lenient penalties undo a good packing. These are the places to start from.
_LENIENT, _STRICT = 0, 4
# A start is judged by so many of its last results. The worse one is tried once in so many searches.
_REMEMBERED, _RETRYING = 4, 5
# Under limits a search can go on gaining very little for very long. Its work is this, and so much a lane.
_BUDGET, _BUDGET_A_LANE = 30_000_000, 20
# What Python spends around one search, as work.
_CALL = 50_000
# Beside its own sites, an item tries so many neighbours: the least, and so many more as the strictness grows.
_NEIGHBOURS, _MORE_NEIGHBOURS = 3, 20
# A move counts as prohibitive at so many margins.
_PROHIBITIVE = 1000
# A row's penalty is its multiplier and this fraction of a first guess, since the multiplier may be 0.
_ROW_GUESS = 0.05
# Each scenario keeps this fraction of its even weight, so that none is assigned at random.
_EVEN = 0.02
# The work of looking at a lane, and of costing one stock of a cell.
_LANE_WORK, _STOCK_WORK = 0.09, 0.55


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
        self.trial = Trial.of(packed, 0 if rows is None else len(rows.limit))
        # Large customers choose first, and each takes its levels in order.
        first = np.argsort(-problem.size[:: problem.levels], kind="stable") * problem.levels
        self.sequence = (first[:, None] + np.arange(problem.levels)).ravel()
        cheapest, dearest = problem.cost_range
        fixed = np.abs(problem.fixed)
        self.trial.state["prohibitive"] = np.inf
        self.trial.state["noise"] = 1e-12 * (fixed.min() + cheapest.mean()) + 1e-300
        self.trial.sites["fixed"] = problem.fixed
        self.trial.state["neighbours"] = len(fixed)
        self.trial.state["budget"] = 1 << 62
        self.margin = float(fixed.mean() + dearest.mean()) / problem.items * problem.scenarios or 1.0
        """About what it costs to serve an item in another way. Penalties are counted in it."""
        self.item_demand, self.item_stock = _mean_item(problem)
        # A knapsack's choices fit as they are, so there the strict start goes first.
        starts = (_STRICT, _LENIENT) if problem.knapsack else (_LENIENT, _STRICT)
        self._results: dict[int, list[float]] = {first: [] for first in starts}
        self._searches = 0
        self._penalized = rows is not None or problem.limited

    @property
    def _looked_at(self) -> int:
        return int(self.trial.state["work"][0])

    @property
    def work(self) -> float:
        """A measure of effort, comparable to the relaxation's."""
        return _LANE_WORK * self._looked_at + _STOCK_WORK * int(self.trial.state["stocks_costed"][0])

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
        problem, trial = self.problem, self.trial
        weights = self.even_weights() if weights is None else weights
        trial.weight[:] = weights.repeat(problem.goods)
        open = self._admissible(packed, open)
        savings = np.empty(problem.items)
        hint = (self._first_hint(packed, open) if hint is None else hint).astype(np.int64)
        best: Solution | None = None
        trial.state["sites_fixed"], trial.state["passes"], trial.state["border"] = False, PASSES, 0
        first = self._first_strictness()
        for strictness in _STRICTNESS[first:] if self._penalized else _STRICTNESS[:1]:
            trial.clear(open)
            trial.state["work"] += _CALL
            if self._penalized:
                self.set_penalties(packed, open, strictness, weights, prices)
            descent = partial(improve, packed, core, trial, self.sequence, hint, candidates, savings)
            if not abandonable(len(packed.site), descent):
                break
            open = trial.sites["open"] > 0
            hint = trial.items["site"].copy()
            # What an item adds to the penalties is no guide to its price.
            found, overstocked = self.solution(packed, None if self._penalized else savings)
            if found and (best is None or found.value < best.value):
                best = found
            if found and not overstocked:
                break
            candidates = candidates if len(candidates) else reserve
        self._results[first] = [*self._results[first][1 - _REMEMBERED :], best.value if best else np.inf]
        return best

    def solution(self, packed: Packed, savings: Floats | None = None) -> tuple[Solution | None, bool]:
        """The trial, unless it breaks a limit; and whether the search saw its stock cheaper than it is."""
        problem, trial = self.problem, self.trial
        open = trial.sites["open"] > 0
        costs = trial.items["cost"]
        stock, overstocked = self._costs(packed, open)
        if stock.max() == np.inf or (trial.rows["excess"] > 0).any():
            return None, overstocked
        totals = stock + costs.reshape(problem.scenarios, -1).sum(axis=1)
        value = problem.constant + float(problem.fixed @ open) + problem.weighting.value(totals)
        savings = costs.copy() if savings is None else savings
        return Solution(open, trial.items["site"].copy(), value, totals, savings), overstocked

    def _first_hint(self, packed: Packed, open: Bools) -> Ints:
        """Where demand may go unserved, the nearest open site: no customer alone would start a stock."""
        if not self.problem.unserved or self._penalized:
            return np.full(self.problem.items, -1)
        lane = packed.start[:-1].copy()
        last = packed.start[1:] - 1
        waiting = np.arange(len(lane))
        while len(waiting := waiting[~open[packed.site[lane[waiting]]] & (lane[waiting] < last[waiting])]):
            lane[waiting] += 1
        nearest: Ints = packed.site[lane]
        return nearest

    def _first_strictness(self) -> int:
        """The start that has done best of late, and now and then the other."""
        self._searches += 1
        better, worse = sorted(self._results, key=lambda first: min(self._results[first], default=-np.inf))
        return worse if self._searches % _RETRYING == 0 else better

    def _admissible(self, packed: Packed, open: Bools) -> Bools:
        """These sites as far as their status allows, and at each location the roomiest or cheapest."""
        status, location = packed.sites["status"], self.problem.location
        open = (open & (status >= 0)) | (status > 0)
        if location is None:
            return open
        room = np.minimum(packed.sites["capacity"], packed.sites["most"])
        nearest = np.bincount(packed.site[packed.start[:-1]], minlength=len(location))
        order = np.lexsort((-nearest, self.problem.fixed, -room, ~open, status < 0, location))
        best = np.isin(np.arange(len(location)), order[packed.sites["first"]])
        admissible: Bools = best & (open | (packed.sites["required"] > 0))
        return admissible

    def set_penalties(
        self, packed: Packed, open: Bools, strictness: float, weights: Floats, prices: Floats | None
    ) -> None:
        trial = self.trial
        rows = self.problem.rows
        margin = strictness * self.margin
        trial.state["neighbours"] = self.problem.levels + _NEIGHBOURS + min(int(strictness), _MORE_NEIGHBOURS)
        trial.state["budget"] = self._looked_at + _BUDGET + _BUDGET_A_LANE * len(packed.site)
        trial.state["throughput_weight"] = margin / self.item_demand
        trial.state["storage_weight"] = margin / self.item_stock
        trial.state["prohibitive"] = _PROHIBITIVE * self.margin
        if_empty = margin / self.item_demand * weights.sum() * packed.sites["least"]
        trial.sites["fixed"] = self.problem.fixed + if_empty
        if rows is not None:
            guess = row_units(self.problem, self.margin)
            guess = guess if prices is None else prices + _ROW_GUESS * strictness * guess
            trial.rows["weight"] = strictness * guess
            trial.rows["excess"] = rows.of_sites @ open - rows.allowed

    def _costs(self, packed: Packed, open: Bools) -> tuple[Floats, bool]:
        """Each scenario's cost of stock, infinite beyond a limit; and whether the search saw it cheaper."""
        scenarios, pools = self.problem.scenarios, self.trial.pools
        seen = pools[:, -1].reshape(len(open), scenarios, -1)[open].sum(axis=(0, 2))
        if self.problem.stocks is None:
            return seen, False
        cell_costs(packed, pools, costs := np.empty(len(open) * scenarios))
        true = costs.reshape(len(open), scenarios)[open].sum(axis=0)
        credit = self.trial.state["throughput_weight"][0] * packed.sites["least"][open].sum()
        return true, bool((true > (seen + credit) * (1 + 1e-6)).any())

    def near(self, weights: Floats) -> Floats:
        """Nearly these weights of the scenarios, but none is 0."""
        return (1 - _EVEN) * weights + _EVEN * self.even_weights()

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
