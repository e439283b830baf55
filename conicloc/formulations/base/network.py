"""What a model's parts write their cvxpy with: the lanes, the paper's coefficients, and cones."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.lazy import cp, sparse
from conicloc.formulations.base.cones import roots_at_most
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.risk import Cap

if TYPE_CHECKING:
    from conicloc.formulations.base.operation import Operation


def totals(group: Ints, count: int, weight: Floats | None = None) -> sparse.csr_array:
    """The matrix that adds up a vector's entries, weighted, by group."""
    weight = np.ones(len(group)) if weight is None else weight
    return sparse.csr_array((weight, (group, np.arange(len(group)))), shape=(count, len(group)))


def site_constraints(open: cp.Variable, status: Ints, min_sites: int, max_sites: int) -> list[cp.Constraint]:
    """Forced sites, and the limits on their number."""
    decided = np.flatnonzero(status)
    constraints = [open[decided] == (status[decided] > 0).astype(float)] if len(decided) else []
    if min_sites > 0:
        constraints.append(cp.sum(open) >= min_sites)
    if max_sites < len(status):
        constraints.append(cp.sum(open) <= max_sites)
    return constraints


class Coefficients:
    """Costs whose product with a vector, `@`, is its cost in each scenario."""

    def __init__(self, values: Floats, scenario: Ints, scenarios: int) -> None:
        self.matrix = totals(scenario, scenarios, values)
        self.matrix.eliminate_zeros()

    def __matmul__(self, vector: cp.Expression) -> cp.Expression:
        return self.matrix @ vector if self.matrix.nnz else cp.Constant(np.zeros(self.matrix.shape[0]))


class Network:
    """A program in the making, over all lanes or over those that a reduction has left.

    A *stock* is one commodity at one facility in one scenario, and has an entry in D, V and their roots.
    """

    X: cp.Variable
    Y: cp.Variable
    linking: cp.Constraint
    """Only an open site serves."""

    def __init__(self, instance: Instance, problem: Decomposition) -> None:
        self.instance, self.problem = instance, problem
        self.sites, self.lanes = len(problem.fixed), len(problem.site)
        self.site_variable = "open" if problem.location is None else "choice"
        self.lane_domain: dict[str, Any] = {"nonneg" if problem.divisible else "boolean": True}
        self.demand, self.variance = instance.by_item(instance.demand), instance.by_item(instance.variance)
        """Items × a pool's commodities."""
        scenarios, self.commodities, _ = instance.demand.shape
        self.stocks = self.sites * scenarios * self.commodities
        each = self.demand.shape[1]
        self.stock = (problem.pool[:, None] * each + np.arange(each)).ravel()
        """The stocks that each lane adds to, in turn."""
        self.lane = np.arange(self.lanes).repeat(each)
        self.facility, self.scenario = np.divmod(np.arange(self.stocks) // self.commodities, scenarios)
        """Those of each stock."""
        self.fixed: cp.Expression | float = 0.0
        self.running: dict[str, cp.Expression] = {}
        """Named costs, with an entry a scenario."""
        self.constant = np.zeros(scenarios)
        """What each scenario costs whatever the design."""
        self.beyond = np.zeros(scenarios)
        """The most by which each scenario's cost can exceed the range that the decomposition gives."""
        self.constraints: list[cp.Constraint] = []
        self.tangents: list[Callable[[Operation], list[cp.Constraint]]] = []
        """For convex costs that the program has only tangents of: those that are exact at a design."""
        self.derived: dict[cp.Variable, Callable[[Floats, Floats], Floats]] = {}
        """Further binaries, with their values as a function of those of X and Y."""
        self.objective: Callable[[cp.Expression], cp.Expression] = cp.sum
        """Of the scenarios' costs."""
        self.safety_stock: cp.Expression | None = None
        """Where it is not z√(LV)."""
        self.covariance: tuple[Floats, Floats] | None = None
        """Under correlation: the items' uncorrelated variances, and their loadings on the factors."""
        self.reserve: tuple[Bools, Callable[[cp.Expression], cp.Expression]] | None = None
        """The stocks in limited storage whose safety stock depends on Q, and that as a function of Q."""
        self.capped: Callable[[cp.Variable], cp.Expression] | None = None
        """Where the cost "cycle" has no upper end: that cost as `risk.Cap` describes it."""
        self._roots: list[tuple[Floats, cp.Variable]] = []
        self._cones: dict[int, Callable[[], list[cp.SOC]]] = {}

    def lane_costs(self) -> Coefficients:
        return Coefficients(
            self.problem.cost, self.problem.block // self.problem.goods, self.problem.scenarios
        )

    def each(self, rate: Floats) -> Floats:
        """(Scenarios ×) commodities × facilities, as a number for each stock."""
        return self.instance.by_pool(rate).ravel()

    def stock_costs(self, rate: Floats) -> Coefficients:
        """From a number for each stock, or from commodities × facilities."""
        return Coefficients(
            rate if rate.ndim == 1 else self.each(rate), self.scenario, self.problem.scenarios
        )

    def served_once(self, Y: cp.Variable) -> cp.Constraint:
        """Σ_j Y_ij = 1."""
        return totals(self.problem.item, self.problem.items) @ Y == 1

    def over_levels(self, Y: cp.Variable) -> tuple[cp.Expression, Ints]:
        """Σ_r Y_ijr for each customer and site, and the j of each."""
        customer = self.problem.item.astype(np.int64) // self.problem.levels
        pairs, pair = np.unique(customer * self.sites + self.problem.site, return_inverse=True)
        return totals(pair, len(pairs)) @ Y, pairs % self.sites

    def cost_span(self) -> tuple[Floats, Floats]:
        """Each scenario costs at least the first and, storage limits aside, at most the second."""
        least, most = self.problem.cost_range
        return least + self.constant, most + self.constant + self.beyond

    def cap(self, L: cp.Expression) -> Cap:
        """The scenarios' costs as `risk.Cap` describes them, if they have no upper end."""
        capped = self.capped
        return capped and (lambda covered: L - self.running["cycle"] + capped(covered))

    def sums(self, weight: Floats) -> sparse.csr_array:
        """The matrix that takes Y to Σ_i weight_i Y_ij, for each stock."""
        entries = weight[self.problem.item].ravel(), (self.stock, self.lane)
        return sparse.csr_array(entries, shape=(self.stocks, self.lanes))

    def at_sites(self, values: cp.Expression, limit: Floats) -> cp.Expression:
        """Each site's sum over commodities, less limit × X, in each scenario; where the limit is finite."""
        cell = np.arange(self.stocks) // self.commodities
        facility = self.facility[:: self.commodities]
        kept = np.flatnonzero(np.isfinite(limit[facility]))
        total = totals(cell, len(facility))[kept] @ values
        return total - cp.multiply(limit[facility[kept]], self.X[facility[kept]])

    def at_most(self, values: cp.Expression, limit: Floats) -> cp.Constraint:
        """That sum is at most limit × X."""
        return self.at_sites(values, limit) <= 0

    def site_norms(self, entries: Floats, Y: cp.Variable) -> cp.Expression:
        """‖entries_i Y_ij‖ for each stock. Heads are of order one, and proportional entries share them."""
        problem, norms = self.problem, []
        for q, squares in enumerate((entries**2).T):
            unit = squares.reshape(problem.blocks, -1).mean(axis=1)
            shape = squares / np.where(unit > 0, unit, 1).repeat(len(squares) // problem.blocks)
            place = np.arange(len(problem.scale)) * entries.shape[1] + q
            spread = totals(place, len(place) * entries.shape[1], np.tile(np.sqrt(unit), self.sites))
            norms.append(
                spread @ self._root(shape, Y) if unit.any() else cp.Constant(np.zeros(spread.shape[0]))
            )
        return sum(norms[1:], norms[0])

    def _root(self, weight: Floats, Y: cp.Variable) -> cp.Variable:
        for known, heads in self._roots:
            if np.allclose(weight, known, rtol=1e-12, atol=0):
                return heads
        cones = partial(roots_at_most, owner=self.problem.pool, weight=weight[self.problem.item], y=Y)
        self._roots.append((weight, heads := self.heads(len(self.problem.scale), cones)))
        return heads

    def heads(self, count: int, cones: Callable[[cp.Variable], list[cp.SOC]]) -> cp.Variable:
        """A variable whose cones join the program only if it is used in the end."""
        heads = cp.Variable(count, nonneg=True, name=f"root_{len(self._cones) + 1}")
        self._cones[heads.id] = partial(cones, heads)
        return heads

    def finish(self) -> cp.Problem:
        """The problem, with the site constraints, the coupling rows and the cones."""
        problem, X = self.problem, self.X
        cost = (
            self.fixed
            + problem.constant
            + self.objective(cp.sum(list(self.running.values())) + self.constant)
        )
        constraints = [self.linking, *self.constraints]
        constraints += site_constraints(X, problem.status, problem.min_sites, problem.max_sites)
        if (rows := problem.rows) is not None:
            unit = sparse.diags_array(1 / rows.size)
            activity = (rows.sites @ unit).T @ X + (rows.lanes[problem.lane] @ unit).T @ self.Y
            constraints.append(activity <= rows.limit / rows.size)
        used = {variable.id for part in (cost, *constraints) for variable in part.variables()}
        cones = [cone for key, build in self._cones.items() if key in used for cone in build()]
        return cp.Problem(cp.Minimize(cost), constraints + cones)
