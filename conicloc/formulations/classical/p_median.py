"""The p-median problem (Hakimi 1964; Mak and Shen 2016, equations 1.1 to 1.4).

min Σ_ij c_ij Y_ij, with Σ_j X_j = p
"""

from typing import Any

from conicloc.data.study import Study
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.classical.required import site_budget
from conicloc.formulations.parts.planning import PLANNING
from conicloc.formulations.scd import Assignment


class PMedian(Composite):
    """Exactly p sites open, free of charge."""

    name = "p-median"
    uses = ("p",)
    kinds = (Assignment, *PLANNING)

    def __init__(self, study: Study, *more: Any, **options: Any) -> None:
        self.p = site_budget(study, exact=True)
        super().__init__(study, *more, **options)

    @property
    def min_sites(self) -> int:
        return self.p

    @property
    def max_sites(self) -> int:
        return self.p
