"""Demand that may go without a site, at χ × unserved_cost a unit: one more facility, always open and free."""

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.study import Study
from conicloc.formulations.base.instance import NEUTRAL, Instance
from conicloc.formulations.base.location import SHARE_TOLERANCE, rows_of
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.formulations.decomposition.splitting import Terms


class Unserved(Part):
    monotone = True
    uses = ("unserved_cost",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return bool(np.isfinite(study.customers.unserved_cost).any())

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        more = instance.facilities.take(np.append(np.arange(len(instance.facilities)), 0))
        more.site[-1] = len(self.study.sites)
        more.status[-1] = 1
        more.option[-1] = -1
        more.supplier[-1] = -1
        for name, column in more.columns.items():
            column[-1] = NEUTRAL[name]
        instance.facilities = more
        cost = self.study.customers.unserved_cost
        self.rate = self.study.parameters.periods_per_year * np.where(np.isfinite(cost), cost, 0)

    def _missing(self, operation: Operation) -> Floats:
        """The share of each demand that has no site."""
        share = np.ones(self.instance.demand.shape)
        np.subtract.at(share, operation.place, operation.share)
        return np.where(share > SHARE_TOLERANCE, share, 0)

    def costs(self, operation: Operation) -> dict[str, Floats]:
        return {"unserved": (self._missing(operation) * self.instance.own_demand) @ self.rate}

    def decompose(self, terms: Terms) -> None:
        terms.unserved = self.study.customers.unserved_cost

    def describe(self, operation: Operation, costs: dict[str, Floats], description: Description) -> None:
        missing = self._missing(operation)
        axes = self.instance.axes
        customer, scenario, commodity = np.nonzero(missing.transpose(2, 0, 1))
        demand = (missing * self.instance.own_demand)[scenario, commodity, customer]
        places = {"scenario": scenario, "commodity": commodity}
        description.tables["unserved"] = rows_of(
            {"customer": np.array(self.study.customers.ids, object)[customer]}
            | {name: np.array(axes[name], object)[at] for name, at in places.items() if name in axes}
            | {"demand": demand, "cost": demand * self.rate[customer]}
        )
        description.measures["unserved_demand"] = float(self.instance.probability[scenario] @ demand)
