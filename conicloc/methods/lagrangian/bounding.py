"""The Lagrangian solver's view of a run: the cost to beat, and the bound that is enough."""

import math

import numpy as np

from conicloc.common.arrays import Bools, Ints
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.restriction import restriction
from conicloc.methods.lagrangian.heuristics.local_search import Solution
from conicloc.methods.lagrangian.propagation import propagate
from conicloc.methods.search import NOISE, Search


class Bounding:
    """The incumbent, the cutoff and the bound of a problem. Only those of the `whole` model go to the run.

    With `rounding`, a bound is rounded up where all costs are whole. A subproblem is solved to its `gap`.
    """

    def __init__(
        self,
        search: Search,
        problem: Decomposition,
        whole: bool = True,
        rounding: bool = True,
        gap: float = 0,
    ) -> None:
        self.search, self.problem, self.whole = search, problem, whole
        self.best: Solution | None = None
        self.bound = -math.inf
        self.pruned = math.inf
        """A bound on all the designs that have been ruled out."""
        self.ceiling = problem.ceiling()
        self.tolerance = 0.0
        """An absolute gap at which a subproblem counts as solved too."""
        self._gap = gap
        self._integral = rounding and problem.is_integral()

    @classmethod
    def of(cls, search: Search, rounding: bool = True) -> "Bounding | None":
        """For the run's whole model. None if that is plainly infeasible, which the run is then told."""
        whole = search.model.decomposition()
        assert whole is not None
        if (problem := propagate(whole, root=True)) is None:
            search.prove_infeasible()
            return None
        return cls(search, problem, rounding=rounding)

    @property
    def upper(self) -> float:
        if self.whole:
            return self.search.objective
        return self.best.value if self.best else math.inf

    @property
    def magnitude(self) -> float:
        """The size of the costs involved; 0 until there is a design."""
        return self.search.magnitude if self.whole else self.best.value if self.best else 0.0

    @property
    def cutoff(self) -> float:
        """A bound this high shows that there is nothing more to find."""
        upper = self.upper
        if upper == math.inf:
            return self.ceiling
        if self.whole:
            cutoff = self.search.cutoff
        else:
            # An unconstrained subproblem is cheap to solve to the end. One with limits may not be.
            run = self.search
            gap = self._gap if self.problem.unconstrained else run.tolerance / 2 / (run.magnitude or 1)
            cutoff = upper - max(max(gap, NOISE / 4) * abs(upper), self.tolerance)
        return min(cutoff, upper - 1 + 4 * _slack(upper)) if self._integral else cutoff

    @property
    def closed(self) -> bool:
        return self.bound >= self.cutoff

    def offer(self, solution: Solution | None) -> bool:
        """Keep the solution if it is feasible and the best so far, and say so."""
        # The first may tie with a design that came from elsewhere, as heuristics need one of their own.
        margin = 1e-12 if self.best else -1e-12
        if solution is None or solution.value >= self.upper - margin * abs(solution.value):
            return False
        if self.whole and not self.search.offer(self.problem.design(solution.open, solution.site)):
            return False
        self.best = solution
        return True

    def prove(self, bound: float) -> None:
        """Record a bound on the designs that have not been ruled out."""
        bound = min(self._lifted(bound), self.pruned)
        if bound > self.bound:
            self.bound = bound
            if self.whole and bound == math.inf:
                self.search.prove_infeasible()
            elif self.whole:
                self.search.prove(bound)

    def prune(self, bound: float) -> None:
        """Some designs leave the search, none of which costs less than this."""
        self.pruned = min(self.pruned, self._lifted(bound), self.upper)

    def _lifted(self, bound: float) -> float:
        if bound >= self.ceiling:
            return math.inf
        return float(math.ceil(bound - _slack(bound))) if self._integral and bound > -math.inf else bound

    def restricted_for(self, problem: Decomposition, solution: Solution) -> Decomposition | None:
        """If a solution meets a rule's linear rows but breaks the rule: the lanes on which they are exact."""
        model = self.search.model
        if not (self.whole and isinstance(model, Composite) and solution.value < self.upper):
            return None
        keep = restriction(model, problem, problem.design(solution.open, solution.site))
        return None if keep is None or keep.all() else propagate(problem.restrict(keep))

    def given_sites(self) -> Bools | None:
        """Those that the user wants the heuristics to try, in every configuration."""
        if not self.whole or (ids := self.search.start) is None:
            return None
        named = np.array([*(site in ids for site in self.search.model.study.sites.ids), True])
        return named[self.problem.locations]

    def spare_best(self, problem: Decomposition, keep: Bools | None, status: Ints) -> None:
        """Take back from a reduction of this problem whatever would rule out the best design."""
        design = self.search.design
        open = self.best.open if self.best else None
        if (open := problem.opened(design) if self.whole and design else open) is not None:
            against = np.where(open, status < 0, status > 0)
            status[against] = problem.status[against]
        if self.best and keep is not None:
            keep |= problem.site == self.best.site.astype(np.int32).repeat(np.diff(problem.start))


def _slack(value: float) -> float:
    """More than costs that count as whole numbers can be off, in all."""
    return 1e-6 + 1e-10 * abs(value)
