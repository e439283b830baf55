"""Two plain costs of a site. They change only the coefficients c and f."""

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data.study import Study
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part, has
from conicloc.formulations.decomposition.splitting import Terms


class Handling(Part):
    """χ × handling_cost × D_j."""

    monotone = True
    uses = ("handling_cost",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return has(study, "handling_cost")

    def costs(self, operation: Operation) -> dict[str, Floats]:
        return {"handling": operation.yearly("handling_cost")}

    def decompose(self, terms: Terms) -> None:
        terms.per_unit += self.instance.facilities.columns["handling_cost"]


class Closing(Part):
    """closing_cost × (1 − X_j)."""

    monotone = True
    uses = ("closing_cost",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return bool(study.sites.closing_cost.any())

    def costs(self, operation: Operation) -> dict[str, Floats]:
        return {"closing": self.study.sites.closing_cost * ~operation.open}

    def decompose(self, terms: Terms) -> None:
        sites = self.study.sites
        saving, constant = closing_terms(sites.closing_cost, sites.status)
        terms.constant += constant
        terms.fixed -= np.append(saving, 0)[self.instance.facilities.site]


def closing_terms(closing_cost: Floats, status: Ints) -> tuple[Floats, float]:
    """Σ closing_cost × (1 − X) as constant − saving @ X. Decided sites add nothing that would cancel."""
    return np.where(status == 0, closing_cost, 0.0), float(closing_cost[status <= 0].sum())
