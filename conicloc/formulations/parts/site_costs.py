"""Two plain costs of a site. They change only the coefficients c and f."""

from conicloc.common.arrays import Floats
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
        terms.constant += float(self.study.sites.closing_cost.sum())
        terms.fixed -= self.instance.facilities["closing_cost"]
