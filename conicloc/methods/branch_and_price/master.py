"""The restricted master: the set-covering model (Mak and Shen 2016, section 3.1.1) over the columns so far.

min Σ_j f_j X_j + the weighted costs of the scenarios, each of which is Σ c_S λ_S over its columns S,
with Σ_{S ∋ i} λ_S ≥ 1 for each item, and Σ_S λ_S ≤ X_j for each cell.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscipopt import Expr, Model, Variable, quicksum

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.branch_and_price.columns import Columns

# SCIP's tolerances are absolute, so a typical design costs this much in the LP, whatever the money.
_SIZE = 1e5
# An item may stay uncovered at the price of this many typical designs, so no LP is infeasible.
_PENALTY = 30 * _SIZE
# Above the LP's own tolerance, so that a column which the LP turns down does not seem to improve it.
_IMPROVEMENT = 1e-6


@dataclass(frozen=True)
class Duals:
    """The LP's prices, in money."""

    cover: Floats
    """Each item's multiplier times its scenario's weight."""
    tail: Floats
    """As in `Weighting`."""
    cell: Floats
    site: Floats
    """The reduced cost of X_j."""


class Master:
    """The LP inside SCIP. It only suggests multipliers and designs, so no proof rests on its tolerances."""

    def __init__(self, model: Model, problem: Decomposition, typical: float) -> None:
        self.model = model
        self.problem = problem
        self.typical = typical
        self.unit = typical / _SIZE
        self.penalty = _PENALTY * self.unit
        self._columns: list[Variable] = []
        self._keys: list[Ints] = []
        self._known: set[tuple[int, bytes]] = set()
        self._open = [
            model.addVar(ub=1, obj=min(cost / self.unit, _PENALTY)) for cost in problem.fixed.tolist()
        ]
        self._count = model.addVar()
        model.addCons(quicksum(self._open) == self._count)
        if problem.location is not None:
            for ways in np.split(np.arange(len(self._open)), np.flatnonzero(np.diff(problem.location)) + 1):
                model.addCons(quicksum(self._open[j] for j in ways) <= 1)
        self._cover = self._rows(Expr() >= 1 for _ in range(problem.items))
        self._cell = self._rows(-x <= 0 for x in self._open for _ in range(problem.scenarios))
        self._risk = self._risk_rows()
        self._uncovered = [
            self._variable(item * problem.scenarios // problem.items, _PENALTY, [row], priced=False)
            for item, row in enumerate(self._cover)
        ]
        weighting = problem.weighting
        self._constant = problem.constant - float(weighting.base @ weighting.offset)

    def _rows(self, rows: Iterable[Any]) -> list[Any]:
        return [self.model.addCons(row, modifiable=True, separate=False, propagate=False) for row in rows]

    def _risk_rows(self) -> list[Any]:
        """The tail's mean is the least v + Σ cap_b e_b with L_b − offset_b ≤ v + e_b."""
        model, weighting = self.model, self.problem.weighting
        if not weighting.mass:
            return []
        level = model.addVar(lb=-weighting.offset.max() / self.unit - _SIZE, obj=weighting.mass)
        return self._rows(
            -level - model.addVar(obj=weighting.mass * cap) <= offset / self.unit
            for cap, offset in zip(weighting.cap.tolist(), weighting.offset.tolist(), strict=True)
        )

    def _variable(self, scenario: int, cost: float, rows: list[Any], priced: bool) -> Variable:
        model = self.model
        variable = model.addVar(obj=cost * self.problem.weighting.base[scenario], pricedVar=priced)
        for row in rows:
            model.addConsCoeff(row, variable, 1.0)
        if self._risk:
            model.addConsCoeff(self._risk[scenario], variable, cost)
        return variable

    def transform(self) -> None:
        """From here on, speak of the copy that SCIP solves."""
        model = self.model
        for rows in (self._cover, self._cell, self._risk):
            rows[:] = map(model.getTransformedCons, rows)
        for variables in (self._open, self._uncovered, self._columns):
            variables[:] = map(model.getTransformedVar, variables)
        self._count = model.getTransformedVar(self._count)

    def add(self, columns: Columns, chosen: Ints, priced: bool = True) -> int:
        """Add the columns of the chosen cells, and say how many were new."""
        before = len(self._columns)
        sites, scenarios = (len(self._open), self.problem.scenarios)
        for cell in chosen.tolist():
            items = columns.items_of(cell)
            cost = columns.cost[cell] / self.unit
            if len(items) and cost < _PENALTY * len(items) and (cell, items.tobytes()) not in self._known:
                self._known.add((cell, items.tobytes()))
                rows = [self._cell[cell], *(self._cover[item] for item in items.tolist())]
                self._columns.append(self._variable(cell % scenarios, cost, rows, priced))
                self._keys.append(items * sites + cell // scenarios)
        return len(self._columns) - before

    def improving(self, columns: Columns, duals: Duals, status: Ints) -> Ints:
        """The cells whose columns have a negative reduced cost, and would make their site worth opening."""
        weighting, scenarios = self.problem.weighting, self.problem.scenarios
        weight = np.tile(weighting.base + weighting.mass * duals.tail, len(status))
        reduced = weight * np.minimum(columns.cost, 1e300) - columns.totals(duals.cover) - duals.cell
        site = duals.site + np.minimum(reduced, 0).reshape(-1, scenarios).sum(axis=1)
        wanted = np.where(status == 0, site < 0, status > 0).repeat(scenarios)
        return np.flatnonzero(wanted & (reduced < -_IMPROVEMENT * self.unit))

    def restrict(self, problem: Decomposition) -> None:
        """Within SCIP's current node, allow only these sites and lanes."""
        model = self.model
        for j in np.flatnonzero(problem.status).tolist():
            self._within(self._open[j], *(2 * [float(problem.status[j] > 0)]))
        self._within(self._count, problem.min_sites, problem.max_sites)
        keys, column = self._entries()
        for k in np.unique(column[~np.isin(keys, _keys_of(problem))]).tolist():
            if self._columns[k].getUbLocal() > 0:
                model.chgVarUb(self._columns[k], 0.0)

    def _within(self, variable: Variable, low: float, high: float) -> None:
        if low > variable.getLbLocal():
            self.model.chgVarLb(variable, low)
        if high < variable.getUbLocal():
            self.model.chgVarUb(variable, high)

    def _entries(self) -> tuple[Ints, Ints]:
        """The lanes of all columns, and the column of each."""
        column = np.arange(len(self._keys)).repeat(np.fromiter(map(len, self._keys), np.int64))
        return np.concatenate([np.zeros(0, np.int64), *self._keys]), column

    @property
    def value(self) -> float:
        return float(self._constant + self.unit * self.model.getLPObjVal())

    def in_lp(self, cost: float) -> float:
        """A cost in the terms of the LP's objective."""
        return (cost - self._constant) / self.unit

    def pays_penalty(self, duals: Duals) -> bool:
        """Whether the LP leaves an item uncovered in a scenario that counts."""
        return bool(((_values(self._uncovered) > 1e-9) & (duals.cover > _IMPROVEMENT * self.unit)).any())

    def duals(self) -> Duals:
        model, weighting = self.model, self.problem.weighting
        cover, cell, risk = (
            np.fromiter(map(model.getDualsolLinear, rows), float)
            for rows in (self._cover, self._cell, self._risk)
        )
        site = np.fromiter(map(model.getVarRedcost, self._open), float)
        tail = _onto_simplex(-risk / weighting.mass, weighting.cap) if self._risk else 0 * weighting.cap
        return Duals(self.unit * np.maximum(cover, 0), tail, self.unit * cell, self.unit * site)

    def mean_open(self) -> Floats:
        """X in the LP's solution."""
        return _values(self._open)

    def shares(self, problem: Decomposition) -> Floats:
        """How much of each of these lanes the LP's solution uses."""
        keys, column = self._entries()
        value = _values(self._columns)[column]
        used, lane = np.unique(np.append(keys[value > 0], np.iinfo(np.int64).max), return_inverse=True)
        share = np.bincount(lane, np.append(value[value > 0], 0))
        wanted = _keys_of(problem)
        place = np.searchsorted(used, wanted)
        return np.where(used[place] == wanted, share[place], 0.0)


def _keys_of(problem: Decomposition) -> Ints:
    return problem.item.astype(np.int64) * len(problem.fixed) + problem.site


def _values(variables: list[Variable]) -> Floats:
    return np.fromiter(map(Variable.getLPSol, variables), float, len(variables))


def _onto_simplex(tail: Floats, cap: Floats) -> Floats:
    """A bound needs weights within their caps that add up to 1 exactly, not within the LP's tolerance."""
    tail = np.clip(tail, 0, cap)
    missing, room = 1 - tail.sum(), cap - tail
    exact: Floats = tail + missing * room / room.sum() if missing > 0 and room.any() else tail / tail.sum()
    return exact
