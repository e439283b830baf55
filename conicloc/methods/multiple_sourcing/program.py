"""The multiple-sourcing model in SCIP's own terms, as cvxpy cannot hold concave costs.

A root of shares is concave. On the unit cube its convex envelope is the Lovász extension, so the
polymatroid inequalities still hold; they are only no longer exact, and SCIP's branching closes the rest.
"""

import math

import numpy as np
from pyscipopt import Expr, Model, Variable, quicksum, sqrt

from conicloc.common.arrays import Floats, Ints
from conicloc.cuts.inequalities.polymatroid import Polymatroid
from conicloc.cuts.reduction.roots import Roots
from conicloc.cuts.scip.handler import ConeHandler
from conicloc.cuts.scip.running import Watch
from conicloc.formulations.decomposition import Decomposition
from conicloc.kernels.packed import Packed
from conicloc.methods.common.pool_costs import loads, typical_cost
from conicloc.methods.lagrangian.relaxation import Relaxation
from conicloc.methods.multiple_sourcing.stores import storage_of
from conicloc.methods.options import Options
from conicloc.methods.search import NOISE, Search

# SCIP's tolerances are absolute, so a typical design costs this much in its model.
_SIZE = 1e3


class ShareNetwork:
    """The model in SCIP. Each load is a fraction of the most that its site can take, and so is each order."""

    def __init__(self, search: Search, model: Model, problem: Decomposition) -> None:
        self.model = model
        self.problem = problem
        self.unit = typical_cost(search, problem) / _SIZE
        self.open = [model.addVar(vtype="B", lb=int(s > 0), ub=int(s >= 0)) for s in problem.status.tolist()]
        self.share = [model.addVar(ub=1) for _ in problem.site]
        model.addCons(problem.min_sites <= (quicksum(self.open) <= problem.max_sites))
        for first, last in zip(problem.start[:-1].tolist(), problem.start[1:].tolist(), strict=True):
            model.addCons(quicksum(self.share[first:last]) == 1)
        self._roots: list[tuple[Variable, Ints, Floats]] = []
        self._costs: dict[int, tuple[Ints, Expr]] = {}
        self._storage, most = storage_of(problem), _most(problem)
        for j in np.unique(problem.site).tolist():
            search.check()
            lanes = np.flatnonzero(problem.site == j)
            for lane in lanes.tolist():
                model.addCons(self.share[lane] <= self.open[j])
            self._costs[j] = lanes, self._stock(j, lanes, most[j])
        cost = quicksum(f * x for f, x in zip(problem.fixed.tolist(), self.open, strict=True))
        cost += self._total(np.arange(len(self.share)), problem.cost)
        model.setObjective((cost + quicksum(stock for _, stock in self._costs.values())) / self.unit)

    def _total(self, lanes: Ints, values: Floats) -> Expr:
        return quicksum(v * self.share[k] for k, v in zip(lanes.tolist(), values.tolist(), strict=True) if v)

    def _load(self, j: int, lanes: Ints, weight: Floats, most: float) -> tuple[Variable, Variable]:
        """A load and its root."""
        model = self.model
        weight = weight / (most or 1.0)
        load, root = model.addVar(ub=float(most > 0)), model.addVar(ub=1)
        model.addCons(self._total(lanes, weight) == load)
        model.addCons(load <= self.open[j])
        model.addCons(sqrt(load) <= root)
        self._roots.append((root, lanes[weight > 0], weight[weight > 0]))
        return load, root

    def _stock(self, j: int, lanes: Ints, most: Floats) -> Expr:
        """The cost of a site's stock, with the rows that define it."""
        model, problem, weight = self.model, self.problem, self.problem.weight[self.problem.item[lanes]]
        parts = [self._load(j, lanes, weight[:, t], most[t]) for t in range(len(most))]
        scale = problem.scale[j] * np.sqrt(most)
        unlimited = quicksum(k * root for k, (_, root) in zip(scale.tolist(), parts, strict=True))
        capacity, ordering, holding, pipeline, safety = self._storage[j].tolist()
        if capacity in (0, math.inf):
            return unlimited
        demand, root_demand = parts[0]
        safety_stock = safety * math.sqrt(most[-1]) * parts[-1][1]
        stock = pipeline * most[0] * demand + safety_stock
        orders = ordering * most[0]
        cost = unlimited
        if orders:
            largest = min(math.sqrt(2 * orders / holding), capacity) if holding else capacity
            size, count = model.addVar(ub=1), model.addVar()
            model.addCons(root_demand * root_demand <= size * count)
            stock += largest * size
            cost = orders / largest * count + holding * (largest / 2 * size + safety_stock)
            # Implied, but linear: no order quantity beats the EOQ.
            model.addCons((cost - unlimited) / (orders / largest) >= 0)
        model.addCons(stock / capacity <= self.open[j])
        return cost

    def separate(self, watch: Watch, ranking: Floats) -> None:
        """Have the polymatroid inequalities of every root separated."""
        if not any(len(lanes) for _, lanes, _ in self._roots):
            return
        heads, lanes, weights = zip(*self._roots, strict=True)
        owner = np.arange(len(heads)).repeat([len(own) for own in lanes])
        roots = Roots(
            head=len(self.share) + np.arange(len(heads)),
            constant=np.zeros(len(heads)),
            owner=owner,
            column=np.concatenate(lanes),
            weight=np.concatenate(weights),
            flipped=np.zeros(len(owner), dtype=bool),
        )
        ConeHandler(watch, [*self.share, *heads], {"polymatroid": Polymatroid(roots, ranking)})

    def add_site_bounds(self, multiplier: Floats) -> None:
        """At any multipliers, an open site's reduced cost is at least what pricing it proves."""
        problem = self.problem
        relaxation = Relaxation(problem, Packed.of(problem), Options(threads=1), multiplier)
        relaxation.price_best()
        paid = np.where(np.diff(problem.start) > 1, relaxation.dual.prices.item, 0)
        reduced = problem.cost - paid[problem.item]
        for j, (lanes, stock) in self._costs.items():
            least = float(relaxation.dual.pools["value"][j])
            # Multipliers far beyond any cost prove infeasibility, and would only upset the LP.
            if max(abs(least), np.abs(reduced[lanes]).max()) < 1e3 * _SIZE * self.unit:
                row = self._total(lanes, reduced[lanes]) + stock - least * self.open[j]
                self.model.addCons(row / self.unit >= -NOISE)


def _most(problem: Decomposition) -> Floats:
    """Sites × roots: the largest load that a site's lanes bring and its storage holds."""
    most = loads(problem, problem.site, problem.item, len(problem.fixed))
    if problem.stocks is not None:
        capacity, ordering, _, pipeline, safety = storage_of(problem).T
        for t, use, power in ((0, pipeline, 1), (-1, safety, 2)):
            fits = np.divide(capacity, use, out=np.full(len(use), math.inf), where=use > 0) ** power
            most[:, t] = np.minimum(most[:, t], fits)
        most[(capacity == 0) & (ordering > 0), 0] = 0
    return most
