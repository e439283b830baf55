"""With every site decided, the scenarios share nothing, and each gets a tree of its own.

Their bounds add up, so separate trees need the sum of their nodes where one tree would need the product.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.heuristics.local_search import Solution
from conicloc.methods.lagrangian.propagation import propagate
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.options import Options
from conicloc.methods.search import Search

# The work of one turn of a subproblem's tree.
_TURN = 1_000_000
# A scenario outside the tail of the risk measure counts as this fraction of the mean one.
_LEAST_WEIGHT = 0.05


class NoDesign(Exception):
    """With the sites chosen, a scenario has shown neither a design nor that it has none."""


class Resumable(Protocol):
    solver: LagrangianSolver

    def search(self, work: float) -> bool: ...


class Subproblems:
    """The trees take turns, so that the bound on all of them can rise before any one is done."""

    def __init__(
        self,
        search: Search,
        problem: Decomposition,
        options: Options,
        tree_of: Callable[[LagrangianSolver], Resumable],
        patience: float = math.inf,
        start: Ints | None = None,
    ) -> None:
        """Solves the roots. `NoDesign` is raised once a subproblem has done `patience` work in vain.

        `start` has each item's site in a design. The subproblems then only improve on that, to the run's gap.
        """
        self.problem, self._patience, self.infeasible = problem, patience, False
        self._boundings: list[Bounding] = []
        self._trees: dict[int, Resumable] = {}
        self._work = np.zeros(problem.subproblems)
        options = options.for_subproblem()
        for index in range(problem.subproblems):
            if (subproblem := propagate(problem.only(index))) is not None:
                self._boundings.append(bounding := Bounding(search, subproblem, whole=False))
                solver = LagrangianSolver(bounding, subproblem, options)
                # Without limits, an exact answer from scratch costs little.
                if start is not None and not subproblem.unconstrained:
                    _begin_with(solver, start.reshape(problem.subproblems, -1)[index])
                if solver.root() != "completed":
                    self._trees[index] = tree_of(solver)
            if subproblem is None or (index not in self._trees and bounding.best is None):
                self.infeasible = True
                return

    @property
    def done(self) -> bool:
        return self.infeasible or not self._trees

    def take_turn(self) -> int:
        """Search the subproblem with the widest weighted gap for the work it has had. Returns the work."""
        weights = self.problem.weighting.weights(self.bounds())
        weights = (weights + _LEAST_WEIGHT * weights.mean()).repeat(len(self._work) // len(weights))
        gaps = np.array([bounding.upper - bounding.bound for bounding in self._boundings])
        index = max(self._trees, key=(weights * gaps / (self._work + _TURN)).__getitem__)
        tree, bounding = self._trees[index], self._boundings[index]
        before = tree.solver.relaxation.work
        if tree.search(_TURN):
            del self._trees[index]
            self.infeasible = bounding.best is None
        work = tree.solver.relaxation.work - before
        self._work[index] += work
        if bounding.best is None and not self.infeasible and self._work[index] > self._patience:
            raise NoDesign
        return work

    def bounds(self) -> Floats:
        """For each scenario."""
        return self._by_scenario([bounding.bound for bounding in self._boundings])

    def solution(self) -> Solution | None:
        """The best assignment so far, without its `value`."""
        found = [bounding.best for bounding in self._boundings if bounding.best]
        if len(found) < self.problem.subproblems:
            return None
        site = np.concatenate([solution.site for solution in found])
        savings = np.concatenate([solution.savings for solution in found])
        costs = self._by_scenario([solution.value for solution in found])
        return Solution(self.problem.status > 0, site, math.nan, costs, savings)

    def _by_scenario(self, values: list[float]) -> Floats:
        sums: Floats = np.reshape(values, (self.problem.scenarios, -1)).sum(axis=1)
        return sums


def _begin_with(solver: LagrangianSolver, site: Ints) -> None:
    problem, bounding = solver.problem, solver.bounding
    bounding.tolerance = bounding.search.tolerance
    if np.count_nonzero(used := problem.site == site[problem.item]) == problem.items:
        with solver.excursion():
            solver.relaxation.narrow(problem.restrict(used))
            bounding.offer(solver.repair.improve(problem.status > 0, site))
