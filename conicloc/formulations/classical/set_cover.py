"""Set covering (Toregas et al. 1971; Mak and Shen 2016, equations 1.7 and 1.8).

min Σ_j f_j X_j, with Σ_j a_ij X_j ≥ 1
"""

from typing import ClassVar

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.data.study import Study
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.program import Program
from conicloc.formulations.classical.covering import LIMITS, CoveringModel
from conicloc.formulations.parts.site_costs import closing_terms


class CoverAll(CoveringModel):
    """The fewest sites that cover the customers who are `needed`."""

    def __init__(self, study: Study, radius: float | None = None) -> None:
        super().__init__(study, radius)
        self.needed = np.ones(len(study.customers), dtype=bool)
        self.fixed, self.closing = np.ones(len(study.sites)), np.zeros(len(study.sites))

    def program(self) -> Program:
        import cvxpy as cp

        from conicloc.formulations.classical.reach import Reach

        reach = Reach(self, assigning=self.limited)
        saving, constant = closing_terms(self.closing, self.study.sites.status)
        cost = (self.fixed - saving) @ reach.open + constant
        return reach.program(cp.Minimize(cost), [reach.served[np.flatnonzero(self.needed)] >= 1])

    def costs(self, design: Design) -> dict[str, float]:
        return {"sites": float(design.open.sum())}

    def avoidable_closing(self) -> Floats:
        return closing_terms(self.closing, self.study.sites.status)[0]

    def trivial_bound(self) -> float:
        return 0.0

    def start(self) -> Design:
        """Chvátal's heuristic: the most customers newly covered for the money."""
        price = np.maximum(self.fixed - self.closing, 1e-12 * self.fixed.max() or 1.0)

        def merit(open: Bools) -> Floats:
            gained: Floats = (self.needed & (self.coverage(open) == 0)) @ self.covers
            return gained / price if gained.any() else -price

        return self.greedy(merit)

    def obstacle(self) -> str | None:
        lonely = self._uncovered(self.coverage(self.study.sites.status >= 0) > 0)
        if not lonely:
            return None
        others = f", nor of {len(lonely) - 1:,} more" if len(lonely) > 1 else ""
        return f'no site that may open has a lane within {self.radius:,.6g} of customer "{lonely[0]}"{others}'

    def violations(self, design: Design) -> list[str]:
        uncovered = [f'customer "{name}" is not covered' for name in self._uncovered(self.served(design))]
        return super().violations(design) + uncovered

    def _uncovered(self, covered: Bools) -> list[str]:
        return [self.study.customers.ids[i] for i in np.flatnonzero(self.needed & ~covered)]


class SetCover(CoverAll):
    """The cheapest sites that cover everyone; without fixed costs, the fewest."""

    name = "set-cover"
    uses: ClassVar[tuple[str, ...]] = ("fixed_cost", "closing_cost", "coverage_distance", *LIMITS)

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.counting = bool(np.isnan(study.sites.fixed_cost).all()) and not study.sites.closing_cost.any()
        if not self.counting:
            study.require_fixed_costs()
            self.fixed, self.closing = study.sites.fixed_cost, study.sites.closing_cost

    def costs(self, design: Design) -> dict[str, float]:
        if self.counting:
            return super().costs(design)
        closing = {"closing": float(self.closing[~design.open].sum())} if self.closing.any() else {}
        return {"fixed": float(self.fixed[design.open].sum())} | closing
