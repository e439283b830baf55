"""The master LP: the first stage, and the cuts so far."""

from collections import deque
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.methods.applications.benders.scenarios import Cuts, Stages
from conicloc.methods.common.simplex import SIZE, LinearProgram
from conicloc.methods.search import Search

# In the LP's money, a cut that is violated by less is within HiGHS's tolerances, and would change nothing.
_VIOLATED = 1e-6
# A variable this near to 0 or 1 is rounding.
_DUST = 1e-9
# The customers get cuts at this many of the last sets of prices. Older sets seldom bind.
_PRICE_SETS = 2


class Solution(NamedTuple):
    bound: float
    x: Floats
    reduced_cost: Floats
    """Of the binaries."""
    money: Floats
    """Every column's value, read as a cost."""


class Master:
    """Its columns are x, the cost of each group of scenarios, and the customers' costs at some prices."""

    def __init__(self, search: Search, stages: Stages) -> None:
        model, self.stages = stages.model, stages
        self.lp = lp = LinearProgram(search)
        self.money = (search.magnitude or abs(search.bound) or 1.0) / SIZE
        self.scale = np.ones(len(stages.price))
        self.scale[stages.stock] = goods = model.mean.mean() or 1.0
        self.x = x = lp.add_columns(stages.price * self.scale / self.money)
        self._least = stages.cost.min(initial=0) * model.most_stock / self.money
        self._group_cost = lp.add_columns(np.ones(stages.groups), self._least)
        self._priced: deque[tuple[Floats, Ints]] = deque(maxlen=_PRICE_SETS)
        self._binding: list[tuple[float, tuple[Bools, Floats]]] = []
        self._linked = np.zeros(len(stages.site), dtype=bool)
        open = x[stages.sites]
        lp.add_rows(-np.inf, model.site_limits, model.site_terms(open))
        lp.add_rows(
            -np.inf, np.zeros(len(open)), (open, x[stages.stock], 1), (open, open, -model.most_stock / goods)
        )
        if model.assigns:
            lp.add_rows(1, np.ones(len(model.mean)), (stages.customer, x[stages.lanes], 1))
        self.watch(np.ones((len(model.chance), len(open))))

    def solve(self, node: Ints) -> Solution | None:
        """Within these lower and upper limits on the binaries. None: there is no solution."""
        stages, lp = self.stages, self.lp
        # Few lanes are ever in use, so their rows Z ≤ X are added only when they are broken.
        upper = np.append(node[1, stages.sites], node[1, stages.lanes] * node[1, stages.site])
        lp.set_limits(self.x[stages.binaries], node[0], upper)
        while vertex := lp.solve():
            x = np.where(vertex.values[self.x] > _DUST, vertex.values[self.x], 0)
            x[stages.binaries] = np.where(x[stages.binaries] > 1 - _DUST, 1, x[stages.binaries])
            if not len(broken := np.flatnonzero((x[stages.lanes] > x[stages.site] + _DUST) & ~self._linked)):
                self._binding = vertex.binding
                bound = stages.model.all_closed + self.money * vertex.objective
                reduced_cost = self.money * vertex.reduced_cost[stages.binaries]
                return Solution(bound, self.scale * x, reduced_cost, self.money * vertex.values)
            row = np.arange(len(broken))
            self._linked[broken] = True
            lp.add_rows(
                np.zeros(len(row)),
                np.inf,
                (row, stages.site[broken], 1),
                (row, self.x[stages.lanes][broken], -1),
            )
        return None

    def add(self, cuts: Cuts, solution: Solution | None = None) -> float:
        """Add the groups' cuts, or those that this solution violates, and say by how much it does."""
        origins = [(self.stages.group == g, cuts.prices) for g in range(self.stages.groups)]
        return self._add(cuts, self._group_cost, solution, origins)

    def prices(self) -> Floats:
        """The values of stock on which the last bound rests: those of the cuts, weighted by their duals."""
        prices = np.zeros((len(self.stages.group), len(self.stages.model.holding)))
        for dual, (scenarios, own) in self._binding:
            prices[scenarios] += max(dual, 0) * own[scenarios]
        return prices

    def watch(self, prices: Floats) -> None:
        """From now on, bound each customer's cost apart at these prices of stock, which settles its links."""
        model = self.stages.model
        if self.stages.links:
            # With a mean price equal to its holding cost, a site's stock drops out of the bound.
            mean = model.chance @ prices
            fair = model.holding * np.divide(prices, mean, out=np.ones(prices.shape), where=mean > 0)
            self._priced.append((fair, self.lp.add_columns(0 * model.mean, self._least)))

    def add_by_customer(self, solution: Solution) -> None:
        """At fixed prices of stock the customers are independent, so their cuts combine freely."""
        stages = self.stages
        worth = self.stages.model.holding
        only = np.zeros(1, int)
        for prices, columns in self._priced:
            cuts = stages.by_customer(solution.x, prices)
            cost = (cuts.constant + cuts.slope @ solution.x).sum() - worth @ solution.x[stages.stock]
            if cost > solution.money[self._group_cost].sum() + _VIOLATED * self.money:
                self._add(cuts, columns, solution)
                stock = only, self.x[stages.stock], worth * self.scale[stages.stock] / self.money
                terms = (only, self._group_cost, 1), (only, columns, -1), stock
                self.lp.add_cuts(np.zeros(1), *terms, origins=[(stages.group >= 0, prices)])

    def _add(
        self, cuts: Cuts, columns: Ints, solution: Solution | None, origins: Sequence[object] = ()
    ) -> float:
        violation = np.full(len(columns), np.inf)
        if solution and columns[-1] < len(solution.money):
            violation = cuts.constant + cuts.slope @ solution.x - solution.money[columns]
        new = violation > _VIOLATED * self.money
        slope = cuts.slope[new] * self.scale / self.money
        row, column = np.nonzero(slope)
        terms = (np.arange(len(slope)), columns[new], 1), (row, column, -slope[row, column])
        self.lp.add_cuts(cuts.constant[new] / self.money, *terms, origins=list(compress(origins, new)))
        return float(violation[new].sum())
