"""An LP in HiGHS that is solved again and again, from its last basis, as cuts and limits change."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from conicloc.common.arrays import Floats, Ints
from conicloc.methods.search import Search, Stop

SIZE = 1e4
"""The solver's tolerances are absolute, so a typical design should cost this much in the LP."""
# Devex pricing: the default would compute its weights afresh whenever a row is added.
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-8,
    "simplex_dual_edge_weight_strategy": 1,
}
# A cut goes once it has been slack in this many solutions in a row.
_OLDEST = 12

Term = tuple[Ints, Ints, Floats | float]
"""Rows, columns and coefficients, which broadcast."""


class Vertex(NamedTuple):
    objective: float
    values: Floats
    reduced_cost: Floats
    duals: Floats
    binding: list[tuple[float, Any]]
    """The dual and the origin of each binding cut that has an origin."""


class LinearProgram:
    """It minimises."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.highs = highspy.Highs()
        self._age, self._origin = np.zeros(0), np.zeros(0, object)
        for name, value in _OPTIONS.items():
            self.highs.setOptionValue(name, value)

    def add_columns(self, cost: Floats, lower: float = 0, upper: float = math.inf) -> Ints:
        columns = self.highs.getNumCol() + np.arange(cost.size)
        self.highs.addVars(cost.size, np.full(cost.size, lower, float), np.full(cost.size, upper, float))
        self.set_costs(columns, cost.ravel())
        return np.reshape(columns, cost.shape)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self.highs.changeColsCost(len(columns), columns, cost)

    def set_limits(self, columns: Ints, lower: Floats | Ints, upper: Floats | Ints) -> None:
        self.highs.changeColsBounds(len(columns), columns, np.array(lower, float), np.array(upper, float))

    def add_rows(self, lower: Floats | float, upper: Floats | float, *terms: Term) -> None:
        """An array of limits sets the number of rows."""
        lower, upper = (np.array(side, float).ravel() for side in np.broadcast_arrays(lower, upper))
        rows = _matrix(terms, (len(lower), self.highs.getNumCol()))
        status = self.highs.addRows(
            len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        )
        if status == highspy.HighsStatus.kError:
            raise self._failure()
        self._age = np.append(self._age, np.full(len(lower), -np.inf))
        self._origin = np.append(self._origin, np.full(len(lower), None))

    def add_cuts(self, lower: Floats, *terms: Term, origins: Sequence[Any] = ()) -> None:
        """Rows with a lower limit, which go again once they have long been slack."""
        self.add_rows(lower, math.inf, *terms)
        self._age[len(self._age) - len(lower) :] = 0
        for row, origin in enumerate(origins, -len(lower)):
            self._origin[row] = origin
        self.search.count("cuts", len(lower))

    def solve(self) -> Vertex | None:
        """None, if there is no solution."""
        highs, statuses = self.highs, highspy.HighsModelStatus
        for _ in range(2):
            self.search.check()
            highs.setOptionValue("time_limit", highs.getRunTime() + max(self.search.remaining, 0.0))
            highs.run()
            if highs.getModelStatus() == statuses.kInfeasible:
                return None
            if highs.getModelStatus() == statuses.kOptimal:
                return self._vertex()
            if highs.getModelStatus() == statuses.kTimeLimit:
                raise Stop("time_limit")
            highs.clearSolver()
        raise self._failure()

    def _vertex(self) -> Vertex:
        found, objective = self.highs.getSolution(), self.highs.getObjectiveValue()
        duals = np.array(found.row_dual)
        binding = [(duals[row], origin) for row in np.flatnonzero(duals) if (origin := self._origin[row])]
        vertex = Vertex(objective, np.array(found.col_value), np.array(found.col_dual), duals, binding)
        self._retire(duals)
        return vertex

    def _retire(self, duals: Floats) -> None:
        self._age = np.where(duals != 0, np.minimum(self._age, 0), self._age + 1)
        if self._age.max(initial=0) >= 2 * _OLDEST:
            # A row can go without spoiling the basis only if its slack is basic.
            basic = np.array(self.highs.getBasis().row_status) == highspy.HighsBasisStatus.kBasic
            old = np.flatnonzero((self._age >= _OLDEST) & basic)
            self.highs.deleteRows(len(old), old)
            self._age = np.delete(np.where(basic, self._age, np.minimum(self._age, 0)), old)
            self._origin = np.delete(self._origin, old)

    def _failure(self) -> Stop:
        self.search.notes.append("the costs differ too much in size for the LP solver; lower the largest")
        return Stop("stalled")


def _matrix(terms: Sequence[Term], shape: tuple[int, int]) -> sparse.csr_array:
    entries = ([each.ravel() for each in np.broadcast_arrays(*term)] for term in terms)
    row, column, value = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csr_array((value * 1.0, (row, column)), shape)
    matrix.eliminate_zeros()
    return matrix
