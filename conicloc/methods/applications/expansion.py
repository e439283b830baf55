"""The expansion model, by branching on the coverage c(A) and on the stores.

The value rises with W, and W with the coverage. So the LP with c(A) ≥ low and W = W(high) bounds every design
whose coverage lies between the two.
"""

from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.applications.expansion.model import Expansion, rollout
from conicloc.methods.common.best_first import best_first, cutoff
from conicloc.methods.common.simplex import SIZE, LinearProgram
from conicloc.methods.common.start import offer_start
from conicloc.methods.search import Search
from conicloc.result import StopReason

# A store's variable this near to 0 or 1 is integral, and a share this far beyond a cut violates it.
_INTEGRAL, _VIOLATED = 1e-7, 1e-8
# A node splits its coverage, not a store, if that interval causes this fraction of its gap or more.
_INTERVAL_SHARE = 0.25
# In the LP's money: HiGHS's dual feasibility tolerance.
_LP_ROUNDING = 1e-7


class Node(NamedTuple):
    low: float
    high: float
    lower: Ints
    """Stages × sites: now, and then each scenario. So too `upper`."""
    upper: Ints


def solve(search: Search) -> StopReason:
    offer_start(search)
    if not search.closed:
        tree = _Tree(search)
        best_first(search, tree.root, tree.expand)
    return "completed"


class _Tree:
    """The LP has, at each stage, the stores X and the share of each place that they win."""

    def __init__(self, search: Search) -> None:
        model = search.model
        assert isinstance(model, Expansion)
        self.search = search
        self.model = model
        self.lp = LinearProgram(search)
        self.money = (search.magnitude or search.bound or 1.0) / SIZE
        self.people, self.chance = model.study.customers.population, model.scenarios.probability
        self.worth = np.append(model.mean_worth, model.worth)
        stages = 1 + len(self.chance)
        self.order = np.argsort(-model.share, axis=1)
        self.ranked = np.take_along_axis(model.share, self.order, axis=1)
        upper = np.vstack([model.status >= 0, *(model.allowed for _ in self.chance)])
        lower = np.tile(model.status > 0, (stages, 1))
        self.root = Node(0, model.coverage(upper[0]), lower.astype(np.int8), upper.astype(np.int8))

        self.stores = self.lp.add_columns(np.zeros(upper.shape))
        self.won = self.lp.add_columns(np.zeros((stages, len(self.people))), upper=1)
        self.coverage = self.lp.add_columns(np.zeros(1))
        only = np.zeros(1, int)
        self.unit = self.people.mean() or 1.0
        self.lp.add_rows(
            0, np.zeros(1), (only, self.won[0], self.people / self.unit), (only, self.coverage, -1)
        )
        # W jumps at a coverage of 0, so a node with any coverage must open a store that has customers.
        alone = model.won.sum(axis=0)
        self.least_coverage = float(alone[alone > 0].min(initial=np.inf))
        self.trading = self.lp.add_columns(np.zeros(1))
        self.lp.add_rows(0, np.zeros(1), (only, self.stores[0, alone > 0], 1), (only, self.trading, -1))
        later = np.arange(self.stores[1:].size).reshape(stages - 1, -1)
        self.lp.add_rows(
            np.zeros(later.shape), np.inf, (later, self.stores[1:], 1), (later, self.stores[0], -1)
        )
        for stores in self.stores:
            self.lp.add_rows(-np.inf, model.site_limits, model.site_terms(stores))

    def expand(self, node: Node) -> list[tuple[float, Node | None]]:
        model, search = self.model, self.search
        low = max(node.low, model.coverage(node.lower[0] > 0))
        high = min(node.high, model.coverage(node.upper[0] > 0))
        if low == 0 < high:
            return [
                (search.bound, node._replace(high=0.0)),
                (search.bound, node._replace(low=(1 - _INTEGRAL) * self.least_coverage)),
            ]
        if low > high or (found := self._bound(node := node._replace(low=low, high=high))) is None:
            return []
        bound, stores, won = found
        search.offer(rollout(stores[0] > 0.5, (stores[1:] > 0.5) & (self.chance > 0)[:, None]))
        # Beside a design that earns nothing, only the LP's scale tells what is rounding.
        if bound <= search.objective + _LP_ROUNDING * self.money * (not search.magnitude):
            return [(search.objective, None)]
        if bound <= cutoff(search):
            return [(bound, None)]
        profit = self.worth * (won @ self.people) - stores @ model.sites.fixed_cost
        reached = model.weight(float(np.clip(won[0] @ self.people, low, high)))
        overstated = (model.weight(high) - reached) * (self.chance @ profit[1:] - profit[0]) / model.discount
        fractionality = np.minimum(stores, 1 - stores) * np.append(1, self.chance)[:, None]
        integral = fractionality.max() <= _INTEGRAL
        middle = (low + high) / 2
        if low < middle < high and (integral or overstated > _INTERVAL_SHARE * (bound - cutoff(search))):
            return [(bound, node._replace(high=middle)), (bound, node._replace(low=middle))]
        if integral:
            return [(bound, None)]
        score = (fractionality > _INTEGRAL) * fractionality * (model.sites.fixed_cost + self.money)
        stage, site = divmod(int(score[: 1 if score[0].any() else None].argmax()), stores.shape[1])
        lower, upper = node.lower.copy(), node.upper.copy()
        lower[stage, site], upper[stage, site] = 1, 0
        return [(bound, node._replace(upper=upper)), (bound, node._replace(lower=lower))]

    def _bound(self, node: Node) -> tuple[float, Floats, Floats] | None:
        """The node's LP: its value, stores and shares."""
        model = self.model
        lp = self.lp
        weight = self.model.weight(node.high)
        years = np.append(1 - weight, weight * self.chance)[:, None] / (model.discount * self.money)
        lp.set_costs(self.stores.ravel(), (years * model.sites.fixed_cost).ravel())
        lp.set_costs(self.won.ravel(), (-years * np.outer(self.worth, self.people)).ravel())
        lp.set_limits(self.stores.ravel(), node.lower.ravel(), node.upper.ravel())
        lp.set_limits(self.coverage, np.array([node.low / self.unit]), np.array([np.inf]))
        lp.set_limits(self.trading, np.array([float(node.low > 0)]), np.array([np.inf]))
        previous = np.zeros(0)
        while vertex := lp.solve():
            bound = -self.money * vertex.objective
            stores = vertex.values[self.stores]
            won = vertex.values[self.won]
            # Within its tolerance, the solver may ignore a cut.
            if bound <= cutoff(self.search) or np.array_equal(won, previous) or not self._cut(stores, won):
                return bound, stores, won
            previous = won
        return None

    def _cut(self, stores: Floats, won: Floats) -> bool:
        """For any g, a place's share is at most g + Σ_j (g_j − g)⁺ X_j.

        That is least at the g where its stores, the nearest first, add up to 1.
        """
        enough = stores[:, self.order].cumsum(axis=2) >= 1 - _INTEGRAL
        level = np.where(enough, self.ranked, 0).max(axis=2)
        slope = np.maximum(self.model.share - level[..., None], 0)
        stage, place = np.nonzero(won > level + np.einsum("tij,tj->ti", slope, stores) + 2 * _VIOLATED)
        row = np.arange(len(stage))
        terms = (row[:, None], self.stores[stage], slope[stage, place]), (row, self.won[stage, place], -1.0)
        self.lp.add_cuts(-level[stage, place], *terms)
        return bool(len(stage))
