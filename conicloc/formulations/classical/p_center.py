"""The p-center problem (Hakimi 1964).

min W, with Σ_j d_ij Y_ij ≤ W, Σ_j Y_ij = 1, Y_ij ≤ X_j and Σ_j X_j ≤ p
"""

import math
from typing import ClassVar

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.data.study import Study
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.program import Program
from conicloc.formulations.classical.covering import LIMITS, CoveringModel
from conicloc.formulations.classical.required import site_budget
from conicloc.formulations.classical.set_cover import CoverAll


class PCenter(CoveringModel):
    """At most p sites, placed so that the longest lane in use is shortest."""

    name = "p-center"
    uses: ClassVar[tuple[str, ...]] = ("p", *LIMITS)

    def __init__(self, study: Study) -> None:
        self.p = site_budget(study, exact=False)
        super().__init__(study, math.inf)
        study.require_lanes()

    @property
    def max_sites(self) -> int:
        return min(self.p, super().max_sites)

    def program(self) -> Program:
        import cvxpy as cp

        from conicloc.formulations.classical.reach import Reach

        reach = Reach(self, assigning=True)
        longest = cp.Variable(nonneg=True, name="longest")
        unit = self.trivial_bound() or self.distance.max() or 1.0
        return reach.program(cp.Minimize(unit * longest), [reach.served == 1, reach.length / unit <= longest])

    def costs(self, design: Design) -> dict[str, float]:
        if not self.served(design).all():
            return {"longest_distance": math.inf}
        return {"longest_distance": float(self.distances(design).max(initial=0))}

    def distance_to(self, open: Bools) -> Floats:
        """From each customer to the nearest of these sites."""
        lanes = self.study.lanes
        least = np.full(len(self.study.customers), math.inf)
        for j in np.flatnonzero(open):
            own = slice(lanes.start[j], lanes.start[j + 1])
            np.minimum.at(least, lanes.customer[own], lanes.distance[own])
        return least

    def trivial_bound(self) -> float:
        return float(self.distance_to(self.study.sites.status >= 0).max())

    def start(self, open: Bools | None = None) -> Design:
        """Gonzalez's heuristic: the site nearest to the farthest customer, again and again."""
        sites = np.arange(len(self.study.sites))

        def merit(open: Bools) -> Floats:
            farthest = self.distance_to(open).argmax()
            return 1 / (1 + self.study.lanes.lookup(farthest, sites))

        return self.greedy(merit, open)

    def violations(self, design: Design) -> list[str]:
        ids = self.study.customers.ids
        left = np.flatnonzero(~self.served(design))
        return super().violations(design) + [f'customer "{ids[i]}" is not served' for i in left]


class Within(CoverAll):
    """Whether p sites can serve some of the customers within a radius."""

    name = PCenter.name

    def __init__(self, center: PCenter, radius: float, needed: Bools) -> None:
        super().__init__(center.study, radius)
        self.center, self.needed = center, needed

    def reach(self, radius: float) -> float:
        """The radius is itself a lane's length, and the next longer lane must stay out."""
        return radius

    @property
    def max_sites(self) -> int:
        return self.center.max_sites
