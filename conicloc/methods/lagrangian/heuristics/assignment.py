"""Rounding the relaxed assignment to given sites, by local search on an augmented Lagrangian.

Under a quadratic penalty, excess spreads along chains of full sites to those with room. A linear one blocks
every move into a full site, so it comes in only at the end.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.deadline import abandonable
from conicloc.kernels.cells import STORAGE, THROUGHPUT
from conicloc.kernels.local_search.descent import improve
from conicloc.methods.lagrangian.heuristics.local_search import NO_SITES, STRICT, LocalSearch, Solution
from conicloc.methods.lagrangian.relaxation import Relaxation

# The rounds of multiplier updates, the growth of the curvature in each, and the passes of one descent.
_ROUNDS, _GROWTH, _PASSES = 14, 2.5, 3
# From this round on, excess also pays a linear penalty, at first of this strictness.
_LINEAR_FROM, _FIRST_STRICTNESS = 6, 0.1
# From this round on, each violation counts one item more, so that a tiny one still ejects an item.
_OVERSTATED_FROM = 4
# In a row, an item counts as this fraction of the largest coefficient.
_ROW_ITEM = 0.15
# The sites lack room if two rounds leave this fraction of an excess of over so many items a scenario.
_STALLED, _HOPELESS_ITEMS = 0.7, 3
# The work for ejections once the assignment is feasible.
_EJECTING = 1_000_000
# The rounds move only customers that another site would serve for this fraction more, as checked so often.
_BORDER, _BORDER_ROUNDS = 0.25, 4
# Among so few items, moving an interior one can matter, and the last descent takes so many passes.
_FEW_ITEMS, _FEW_ITEMS_PASSES = 2500, 12


class AugmentedLagrangian:
    """It starts from the multipliers and the solution of a relaxation whose sites are decided."""

    def __init__(self, search: LocalSearch, relaxation: Relaxation, check: Callable[[], None]) -> None:
        self.search, self.check = search, check
        self.problem, self.trial = search.problem, search.trial
        self.packed, self.core = relaxation.packed, relaxation.core
        self.hints = relaxation.hints()
        self.open = self.packed.sites["status"] > 0
        dual, trial = relaxation.dual, self.trial
        weights = search.near(dual.scenarios["weight"])
        trial.weight[:] = weights.repeat(self.problem.goods)
        trial.clear(self.open)
        search.set_penalties(self.packed, self.open, 1.0, weights, None)
        self.row_weights = trial.rows["weight"].copy()
        tangents = dual.points[1]
        self.storage_weight = max(search.margin / search.item_stock, 2 * tangents[:, STORAGE].max(initial=0))
        limits = np.column_stack([self.packed.sites["most"], self.packed.sites["least"]])
        self.limits = limits.repeat(self.problem.scenarios, axis=0)
        """Cells × (the most throughput, the least)."""

        if (rows := self.problem.rows) is not None:
            span = np.maximum(np.abs(rows.limit), rows.size)
            trial.rows["multiplier"] = dual.rows["best"]
            trial.rows["curvature"] = (dual.rows["best"] + self.row_weights) / span
        if len(trial.limits):
            binding = (self.limits > 0) & (self.limits < np.inf)
            span = np.where(binding, self.limits, 1)
            trial.limits["multiplier"] = np.maximum(np.outer(tangents[:, THROUGHPUT], [1, -1]), 0)
            trial.limits["curvature"] = binding * search.margin / search.item_demand / span

    def solve(self) -> Solution | None:
        problem, trial = self.problem, self.trial
        try:
            if not self._take_rounds():
                return None
        finally:
            trial.rows["curvature"] = trial.limits["curvature"] = 0
        # A cell's cost takes longer with each of its commodities.
        budget = _EJECTING // (problem.goods * max(self.packed.stocks.shape[1], 1))
        self._descend(STRICT, _PASSES, budget)
        few = problem.items <= _FEW_ITEMS
        if few or not self._solution():
            trial.items["interior"] = False
            self._descend(STRICT, _FEW_ITEMS_PASSES if few else _PASSES, budget)
        return self._solution()

    def _take_rounds(self) -> bool:
        """Descend and update the multipliers, until the limits hold. False if they never will."""
        search, trial, history = self.search, self.trial, []
        row_item = 0.0 if self.problem.rows is None else _ROW_ITEM * self.problem.rows.size
        for done in range(_ROUNDS):
            linear = _FIRST_STRICTNESS * _GROWTH ** (done - _LINEAR_FROM) * (done >= _LINEAR_FROM)
            if not self._descend(linear, _PASSES, border=_BORDER * (done % _BORDER_ROUNDS == 0)):
                return False
            if self._solution():
                break
            of_rows = trial.rows["excess"]
            of_limits = self._excess()
            items = np.maximum(of_rows, 0) @ self.row_weights / search.margin
            history.append(items + np.maximum(of_limits, 0).sum() / search.item_demand)
            hopeless = _HOPELESS_ITEMS * self.problem.scenarios
            if done > _LINEAR_FROM and history[-1] > max(_STALLED * history[-3], hopeless):
                return False
            if done >= _OVERSTATED_FROM:
                of_rows = of_rows + row_item * (of_rows > 0)
                of_limits = of_limits + search.item_demand * (of_limits > 0)
            for penalty, excess in ((trial.rows, of_rows), (trial.limits, of_limits)):
                step = penalty["curvature"] * np.where(penalty["curvature"] > 0, excess, 0)
                penalty["multiplier"] = np.maximum(penalty["multiplier"] + step, 0)
                penalty["curvature"] *= _GROWTH
        return True

    def _descend(self, strictness: float, passes: int, budget: int = 0, border: float = 0.0) -> bool:
        """With linear penalties of this strictness. Says whether every item has a site."""
        self.check()
        state = self.trial.state
        state["throughput_weight"] = strictness * self.search.margin / self.search.item_demand
        state["storage_weight"] = max(strictness, 1) * self.storage_weight
        self.trial.rows["weight"] = strictness * self.row_weights
        state["sites_fixed"], state["passes"], state["border"] = True, passes, border
        state["budget"] = state["work"] + budget
        given = self.packed, self.core, self.trial, self.search.sequence, self.hints, NO_SITES, np.empty(0)
        return bool(abandonable(len(self.packed.site), partial(improve, *given)))

    def _solution(self) -> Solution | None:
        return self.search.solution(self.packed)[0]

    def _excess(self) -> Floats:
        """Cells × (by how much the throughput passes its most, and falls short of its least)."""
        if (stocks := self.problem.stocks) is None:
            return np.zeros((0, 2))
        demand = stocks["demand_unit"] * np.take_along_axis(self.trial.pools, stocks["demand_root"], axis=1)
        throughput = demand.reshape(len(self.limits), -1).sum(axis=1)
        excess: Floats = (throughput[:, None] - self.limits) * [1, -1]
        return np.where(self.open.repeat(self.problem.scenarios)[:, None], excess, 0)
