"""Set covering (Toregas et al. 1971; Mak and Shen 2016, equations 1.7 and 1.8).

min Σ_j f_j X_j, with Σ_j a_ij X_j ≥ 1
"""

from typing import ClassVar

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.study import Study
from conicloc.formulations.classical.covering import CoveringModel
from conicloc.formulations.design import Design
from conicloc.formulations.location import SITE_LIMITS
from conicloc.formulations.program import Program


class SetCover(CoveringModel):
    """The cheapest sites that cover everyone; without fixed costs, the fewest."""

    name = "set-cover"
    uses: ClassVar[tuple[str, ...]] = ("fixed_cost", "coverage_distance", *SITE_LIMITS)

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.counting = bool(np.isnan(study.sites.fixed_cost).all())
        if not self.counting:
            study.require_fixed_costs()
        self.fixed = np.ones(len(study.sites)) if self.counting else study.sites.fixed_cost

    def program(self) -> Program:
        import cvxpy as cp

        open = cp.Variable(len(self.fixed), boolean=True, name="open")
        return self.finish(open, cp.Minimize(self.fixed @ open), [self.covers @ open >= 1])

    def costs(self, design: Design) -> dict[str, float]:
        return {"sites" if self.counting else "fixed": float(self.fixed[design.open].sum())}

    def start(self) -> Design:
        """Chvátal's heuristic: the most customers newly covered for the money."""
        price = np.maximum(self.fixed, 1e-12 * self.fixed.max() or 1.0)

        def merit(coverage: Ints) -> Floats:
            gained: Floats = (coverage == 0) @ self.covers
            return gained / price if gained.any() else -price

        return self.nearest(self.greedy(merit))

    def obstacle(self) -> str | None:
        lonely = self._uncovered(self.study.sites.status >= 0)
        if not lonely:
            return None
        others = f", nor of {len(lonely) - 1:,} more" if len(lonely) > 1 else ""
        return f'no site that may open has a lane within {self.radius:,.6g} of customer "{lonely[0]}"{others}'

    def service_violations(self, design: Design) -> list[str]:
        uncovered = [f'customer "{name}" is not covered' for name in self._uncovered(design.open)]
        return super().service_violations(design) + uncovered

    def _uncovered(self, open: Bools) -> list[str]:
        return [self.study.customers.ids[i] for i in np.flatnonzero(self.coverage(open) == 0)]
