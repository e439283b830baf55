"""Several SCDs on one set of sites: what scenarios and commodities share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.design import Design
from conicloc.formulations.model import Description
from conicloc.formulations.pooled import PooledModel
from conicloc.formulations.scd import INVENTORY, SCD, site_rows


class Layer(SCD):
    """One scenario, commodity or outage alone. Its demands are independent, whatever the study says."""

    uses: ClassVar[tuple[str, ...]] = INVENTORY


class LayeredModel(PooledModel):
    """A layer has its own demand and assignment, and the fixed costs are paid once."""

    def __init__(
        self, study: Study, kind: str, ids: Sequence[str], studies: Sequence[Study], weight: Floats
    ) -> None:
        super().__init__(study)
        study.require_fixed_costs()
        self.kind, self.ids, self.weight = kind, tuple(ids), weight
        self.layer_name = kind
        self.parts = []
        for name, part in zip(ids, studies, strict=True):
            try:
                self.parts.append(Layer(part))
            except InputError as error:
                raise InputError(f'{kind} "{name}": {error}') from None

    @property
    def layers(self) -> tuple[Any, ...]:
        return self.ids

    def designs(self, design: Design) -> list[Design]:
        """Each layer's part of a design."""
        return [design.only(layer) for layer in range(len(self.parts))]

    def distances(self, design: Design) -> Floats:
        if all(part.study.lanes is self.parts[0].study.lanes for part in self.parts):
            return self.parts[0].distances(design)
        distance = np.empty(len(design.site))
        for layer, part in enumerate(self.parts):
            distance[design.layer == layer] = part.distances(design.only(layer))
        return distance

    def running_costs(self, design: Design) -> dict[str, Floats]:
        """Each cost part but the fixed one, layer by layer."""
        costs = [part.costs(own) for part, own in zip(self.parts, self.designs(design), strict=True)]
        return {name: np.array([layer[name] for layer in costs]) for name in costs[0] if name != "fixed"}

    def weighted(self, values: Floats) -> Floats:
        """The weighted sum over layers. One of weight 0 counts for nothing, even where it is infinite."""
        total: Floats = self.weight[self.weight > 0] @ values[self.weight > 0]
        return total

    def costs(self, design: Design) -> dict[str, float]:
        running = self.running_costs(design)
        return {"fixed": self.fixed_cost(design)} | {
            name: float(self.weighted(each)) for name, each in running.items()
        }

    def describe(self, design: Design) -> Description:
        policies = [
            part.stock(own).policies() for part, own in zip(self.parts, self.designs(design), strict=True)
        ]
        overall = {name: self.weighted(np.array([layer[name] for layer in policies])) for name in policies[0]}
        by_layer = [
            {self.kind: name} | row
            for name, columns in zip(self.ids, policies, strict=True)
            for row in site_rows(self.study, design, columns)
        ]
        return replace(
            super().describe(design),
            policies=site_rows(self.study, design, overall),
            tables={f"{self.kind}_policies": by_layer},
        )
