"""Designs by local search: the start of every method, and the Lagrangian method's repair."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import sqrt

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.deadline import abandonable
from conicloc.formulations.decomposition import Decomposition
from conicloc.kernels.cells import STORAGE, THROUGHPUT, cell_costs
from conicloc.kernels.core import Core
from conicloc.kernels.local_search import PASSES, improve
from conicloc.kernels.moves import Trial
from conicloc.kernels.packed import Packed
from conicloc.methods.lagrangian.relaxation import Relaxation

NO_SITES = np.zeros(0, dtype=np.int64)
# Penalty weights start near what a limit is worth, and rise until it holds.
_STRICTNESS = 0.5, 1.5, 5, 30, 1e5, 1e8
# Where limits are tight all round, lenient penalties undo a good packing. These are the places to start from.
_LENIENT, _STRICT = 0, 4
# Under limits a search can go on gaining very little for very long. This is its work at the least.
_BUDGET = 30_000_000
# What Python spends around one search, as work.
_CALL = 50_000
# The augmented Lagrangian's rounds; the growth of its curvature in each; the round from which excess also
# pays a linear penalty, which ends the last of it; and the passes of one round.
_ROUNDS, _GROWTH, _LINEAR_FROM, _ROUND_PASSES = 14, 2.5, 6, 3
# From this round on, any excess counts as an item more. A sliver alone would never push one out.
_OVERSTATED_FROM = 4
# In a row, an item counts as this part of the largest coefficient.
_ROW_ITEM = 0.15
# The work for ejections once an assignment by multipliers is feasible.
_EJECTING = 1_000_000
# Those rounds move only customers that another site would serve for this part more. It is checked so often.
_BORDER, _BORDER_ROUNDS = 0.25, 4
# Among so few items, moving an interior one can matter, and the last descent takes so many passes.
_FEW_ITEMS, _FEW_ITEMS_PASSES = 2500, 12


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
        cheapest, dearest = problem.cost_range()
        fixed = np.abs(problem.fixed)
        self.trial.state["prohibitive"] = np.inf
        self.trial.state["noise"] = 1e-12 * (fixed.min() + cheapest.mean()) + 1e-300
        self.trial.sites["fixed"] = problem.fixed
        self.trial.state["neighbours"], self.trial.state["budget"] = len(fixed), 1 << 62
        self.margin = float(fixed.mean() + dearest.mean()) / problem.items * problem.scenarios or 1.0
        """About what it costs to serve an item in another way. Penalties are counted in it."""
        self._demand, self._stock = _mean_item(problem)
        # A knapsack's choices fit as they are, so there the strict start goes first.
        starts = (_STRICT, _LENIENT) if problem.knapsack else (_LENIENT, _STRICT)
        self._results: dict[int, list[float]] = {first: [] for first in starts}
        self._searches, self._lane_work = 0, _lane_work(problem)
        self._penalized = rows is not None or problem.limited

    @property
    def _looked_at(self) -> int:
        return int(self.trial.state["work"][0])

    @property
    def work(self) -> float:
        """A measure of effort, comparable to the relaxation's."""
        return self._looked_at * self._lane_work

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
        open, savings = self._admissible(packed, open), np.empty(problem.items)
        hint = (self._first_hint(packed, open) if hint is None else hint).astype(np.int64)
        best: Solution | None = None
        trial.state["sites_fixed"], trial.state["passes"], trial.state["border"] = False, PASSES, 0
        first = self._first_strictness()
        for strictness in _STRICTNESS[first:] if self._penalized else _STRICTNESS[:1]:
            trial.clear(open)
            trial.state["work"] += _CALL
            if self._penalized:
                self._set_penalties(packed, open, strictness, weights, prices)
            descent = partial(improve, packed, core, trial, self.sequence, hint, candidates, savings)
            if not abandonable(len(packed.site), descent):
                break
            open, hint = trial.sites["open"] > 0, trial.items["site"].copy()
            # What an item adds to the penalties is no guide to its price.
            found, overstocked = self._solution(packed, None if self._penalized else savings)
            if found and (best is None or found.value < best.value):
                best = found
            if found and not overstocked:
                break
            candidates = candidates if len(candidates) else reserve
        self._results[first] = [*self._results[first][-3:], best.value if best else np.inf]
        return best

    def assign(self, relaxation: Relaxation, packed: Packed, check: Callable[[], None]) -> Solution | None:
        """Round the relaxed solution of a problem whose sites are decided, on the lanes of `packed`.

        An augmented Lagrangian starts from its multipliers. Under a quadratic penalty, excess spreads along
        chains of full sites to those with room, where a linear one blocks every move into a full site.
        """
        problem, trial, dual = self.problem, self.trial, relaxation.dual
        open, weights = packed.sites["status"] > 0, self.near(dual.scenarios["weight"])
        given = packed, relaxation.core, trial, self.sequence, relaxation.hints(), NO_SITES, np.empty(0)
        trial.weight[:] = weights.repeat(problem.goods)
        trial.clear(open)
        self._set_penalties(packed, open, 1.0, weights, None)
        row_weights, storage = trial.rows["weight"].copy(), dual.points[1, :, STORAGE].max(initial=0)
        least = trial.state["storage_weight"] = max(self.margin / self._stock, 2 * storage)
        limits = np.column_stack([packed.sites["most"], packed.sites["least"]]).repeat(problem.scenarios, 0)
        penalties, history = [trial.rows], []
        row_item = 0.0 if problem.rows is None else _ROW_ITEM * problem.rows.size
        if problem.rows is not None:
            trial.rows["multiplier"] = dual.rows["best"]
            span = np.maximum(np.abs(problem.rows.limit), problem.rows.size)
            trial.rows["curvature"] = (dual.rows["best"] + row_weights) / span
        if len(trial.limits):
            penalties.append(trial.limits)
            trial.limits["multiplier"] = np.maximum(np.outer(dual.points[1, :, THROUGHPUT], [1, -1]), 0)
            binding = (limits > 0) & (limits < np.inf)
            trial.limits["curvature"] = binding * self.margin / self._demand / np.where(binding, limits, 1)

        def descend(strictness: float, passes: int, budget: int = 0, border: float = 0.0) -> bool:
            check()
            trial.state["throughput_weight"] = strictness * self.margin / self._demand
            trial.state["storage_weight"], trial.rows["weight"] = (
                max(strictness, 1) * least,
                strictness * row_weights,
            )
            trial.state["sites_fixed"], trial.state["passes"] = True, passes
            trial.state["budget"], trial.state["border"] = self._looked_at + budget, border
            return bool(abandonable(len(packed.site), partial(improve, *given)))

        try:
            for done in range(_ROUNDS):
                linear = 0.1 * _GROWTH ** (done - _LINEAR_FROM) * (done >= _LINEAR_FROM)
                if not descend(linear, _ROUND_PASSES, border=_BORDER * (done % _BORDER_ROUNDS == 0)):
                    return None
                if self._solution(packed)[0]:
                    break
                excesses = trial.rows["excess"], self._excess(limits, open)
                short = np.maximum(excesses[0], 0) @ row_weights / self.margin
                history.append(short + np.maximum(excesses[1], 0).sum() / self._demand)
                # An excess of several items that does not fall shows that the sites are short.
                if done > _LINEAR_FROM and history[-1] > max(0.7 * history[-3], 3 * problem.scenarios):
                    return None
                if done >= _OVERSTATED_FROM:
                    of_rows, of_limits = excesses
                    excesses = of_rows + row_item * (of_rows > 0), of_limits + self._demand * (of_limits > 0)
                for penalty, excess in zip(penalties, excesses, strict=False):
                    step = penalty["curvature"] * np.where(penalty["curvature"] > 0, excess, 0)
                    penalty["multiplier"] = np.maximum(penalty["multiplier"] + step, 0)
                    penalty["curvature"] *= _GROWTH
        finally:
            for penalty in penalties:
                penalty["curvature"] = 0
        # A cell's cost takes longer with each of its commodities.
        budget = _EJECTING // (problem.goods * max(packed.stocks.shape[1], 1))
        descend(_STRICTNESS[_STRICT], _ROUND_PASSES, budget)
        few = problem.items <= _FEW_ITEMS
        if few or not self._solution(packed)[0]:
            trial.items["interior"] = False
            descend(_STRICTNESS[_STRICT], _FEW_ITEMS_PASSES if few else _ROUND_PASSES, budget)
        return self._solution(packed)[0]

    def _excess(self, limits: Floats, open: Bools) -> Floats:
        """Cells × (by how much the throughput passes its most, and falls short of its least)."""
        if (stocks := self.problem.stocks) is None:
            return np.zeros((0, 2))
        demand = stocks["demand_unit"] * np.take_along_axis(self.trial.pools, stocks["demand_root"], axis=1)
        excess: Floats = (demand.reshape(len(limits), -1).sum(axis=1)[:, None] - limits) * [1, -1]
        return np.where(open.repeat(self.problem.scenarios)[:, None], excess, 0)

    def _solution(self, packed: Packed, savings: Floats | None = None) -> tuple[Solution | None, bool]:
        """The trial, unless it breaks a limit; and whether the search saw its stock cheaper than it is."""
        problem, trial = self.problem, self.trial
        open, costs = trial.sites["open"] > 0, trial.items["cost"]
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

    def _set_penalties(
        self, packed: Packed, open: Bools, strictness: float, weights: Floats, prices: Floats | None
    ) -> None:
        trial, rows, margin = self.trial, self.problem.rows, strictness * self.margin
        trial.state["neighbours"] = self.problem.levels + 3 + min(int(strictness), 20)
        trial.state["budget"] = self._looked_at + _BUDGET + 20 * len(packed.site)
        trial.state["throughput_weight"], trial.state["storage_weight"] = (
            margin / self._demand,
            margin / self._stock,
        )
        trial.state["prohibitive"] = 1000 * self.margin
        trial.sites["fixed"] = (
            self.problem.fixed + margin / self._demand * weights.sum() * packed.sites["least"]
        )
        if rows is not None:
            guess = row_units(self.problem, self.margin)
            guess = guess if prices is None else prices + 0.05 * strictness * guess
            trial.rows["weight"], trial.rows["excess"] = (
                strictness * guess,
                rows.of_sites @ open - rows.allowed,
            )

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
        return 0.98 * weights + 0.02 * self.even_weights()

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


def _lane_work(problem: Decomposition) -> float:
    """The lanes that pricing gets through while local search looks at one."""
    if problem.stocks is None or problem.limits is None or problem.knapsack:
        return 0.09
    # A cell is costed commodity by commodity, and scarce storage takes Newton's steps.
    stored = problem.limits["capacity"].min() < np.inf
    return 0.3 * sqrt(problem.goods * problem.stocks.shape[1]) * (5 if stored else 1)


def _mean_item(problem: Decomposition) -> tuple[float, float]:
    """Its demand, and the room that it takes."""
    if (stocks := problem.stocks) is None:
        return 1.0, 1.0
    demand = float(stocks["demand_unit"].sum(axis=1).mean()) or 1.0
    held = stocks["lead_time"] * stocks["demand_unit"] + stocks["safety"] * np.sqrt(stocks["variance_unit"])
    return demand, float(held.sum(axis=1).mean()) or demand
