"""Several commodities that share their sites (Mak and Shen 2016, section 4.3).

    min  Σ_j f_j X_j + Σ_k [Σ_ij c_ijk Y_ijk + Σ_j K_jk √(Σ_i μ_ik Y_ijk) + Σ_j q_jk √(Σ_i σ²_ik Y_ijk)]

That is SCD's program with a stock for each commodity. With `shared_assignment`, Y_ijk = Y_ij.
"""

from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.study import Study
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.location import rows_of
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.formulations.parts.congestion import Congestion
from conicloc.formulations.parts.correlation import VaryingLeadTime
from conicloc.formulations.parts.fill_rate import FillRate
from conicloc.formulations.parts.planning import STOCKED_PLANNING
from conicloc.formulations.scd import Assignment, Pooling


class Commodities(Part):
    """Each commodity has its own demand and stock, and perhaps its own costs, size, lead time and target."""

    uses = ("commodities", "shared_assignment", "holding_rate")

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return study.commodities is not None

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        goods = self.study.commodities
        assert goods is not None
        instance.size, instance.added_lead_time = goods.size[:, None], goods.lead_time[:, None]
        instance.demand = (goods.demand * instance.size)[None]
        instance.variance = (goods.variance * instance.size**2)[None]
        instance.shared, instance.axes["commodity"] = self.study.parameters.shared_assignment, goods.ids
        columns = ("holding_cost", "order_cost", "safety_factor", "fill_rate")
        instance.facilities = instance.facilities.setting(
            **{name: getattr(goods, name).T for name in columns}
        )

    def describe(self, operation: Operation, costs: dict[str, Floats], description: Description) -> None:
        ids = self.instance.axes["commodity"]
        columns = {
            name: operation.expected(table).reshape(len(ids), -1).sum(axis=1)
            for name, table in costs.items()
            if table.ndim > 1
        }
        description.tables["commodities"] = rows_of({"commodity": np.array(ids, object)} | columns)


class MultiCommodity(Composite):
    name = "multi-commodity"
    kinds = (Assignment, Pooling, Commodities, VaryingLeadTime, FillRate, Congestion, *STOCKED_PLANNING)

    def __init__(self, study: Study, *more: Any, **options: Any) -> None:
        super().__init__(study, *more, **options)
        self.require(
            Commodities,
            "the multi-commodity model needs commodities; give them in the study or with --commodities",
        )
