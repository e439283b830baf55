"""Several commodities that share their sites (Mak and Shen 2016, section 4.3).

The cost is the sum of SCD's over the commodities, with each fixed cost paid once.
"""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.decomposition import Decomposition, stack
from conicloc.formulations.design import Design
from conicloc.formulations.layered import LayeredModel
from conicloc.formulations.location import finite
from conicloc.formulations.model import Description
from conicloc.formulations.program import Program
from conicloc.formulations.risk import Weighting
from conicloc.formulations.scd import INVENTORY
from conicloc.result import Row


class MultiCommodity(LayeredModel):
    """Each commodity is assigned on its own or, with `shared_assignment`, all of a customer's together."""

    name = "multi-commodity"
    uses: ClassVar[tuple[str, ...]] = (*INVENTORY, "commodities", "shared_assignment")

    def __init__(self, study: Study) -> None:
        if study.commodities is None:
            raise InputError(
                "the multi-commodity model needs commodities; give them in the study or with --commodities"
            )
        ids = study.commodities.ids
        super().__init__(
            study, "commodity", ids, [study.commodity(k) for k in range(len(ids))], np.ones(len(ids))
        )
        self.shared = study.parameters.shared_assignment
        if self.shared:
            self.layer_name = None

    def program_on(self, pools: Decomposition) -> Program:
        import cvxpy as cp

        from conicloc.formulations.network import Network

        network = Network(self, pools)
        return network.minimize(pools.fixed @ network.open + cp.sum(network.block_costs()))

    def split(self) -> Decomposition:
        if not self.shared:
            return stack([part.split() for part in self.parts], Weighting.total(len(self.parts)))
        goods, sites = [part.study.customers for part in self.parts], self.study.sites
        return self.simple_pools(
            sites.fixed_cost,
            self.parts[0].shipping * np.sum([good.demand for good in goods], axis=0),
            sites.inbound_cost,
            weights=np.column_stack([column for good in goods for column in (good.demand, good.variance)]),
            scales=np.hstack([part.rates.root_costs for part in self.parts]),
        )

    @property
    def layers(self) -> tuple[Any, ...]:
        return (None,) if self.shared else self.ids

    def designs(self, design: Design) -> list[Design]:
        return [design] * len(self.parts) if self.shared else super().designs(design)

    def assignment_rows(self, design: Design) -> list[Row]:
        rows = super().assignment_rows(design)
        return [row | {"commodity": name} for row in rows for name in self.ids] if self.shared else rows

    def describe(self, design: Design) -> Description:
        description, running = super().describe(design), self.running_costs(design)
        rows = [
            {"commodity": name} | {part: finite(costs[k]) for part, costs in running.items()}
            for k, name in enumerate(self.ids)
        ]
        return replace(description, tables={"commodities": rows} | description.tables)
