"""RJIL, risk pooling with sites that fail (Mak and Shen 2016, section 4.4).

It is SCD with every (customer, level) pair as a customer, scaled by the chance w_r = (1 − p)p^(r−1) that
level r serves. A customer's sites differ, and its demand is lost when all of them are down.
"""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.design import Design
from conicloc.formulations.layered import Layer
from conicloc.formulations.location import finite
from conicloc.formulations.model import Description
from conicloc.formulations.pooled import PooledModel
from conicloc.formulations.scd import INVENTORY, SCD
from conicloc.result import Row


class RJIL(SCD):
    """Each customer has `levels` sites in order, and turns to the first that works."""

    name = "rjil"
    methods: ClassVar[tuple[str, ...]] = PooledModel.methods
    uses: ClassVar[tuple[str, ...]] = (*INVENTORY, "failure_probability", "levels", "shortage_penalty")
    layer_name = "level"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        given = study.parameters
        self.levels, self.failure = given.levels, given.failure_probability
        self._require_backups()
        self.chance = (1 - self.failure) * self.failure ** np.arange(self.levels)
        self.working = Layer(study)
        self.yearly_demand = given.periods_per_year * study.customers.demand
        self.shortage = self.failure**self.levels * float(self.yearly_demand.sum())

    def _require_backups(self) -> None:
        study, usable = self.study, self.study.sites.status >= 0
        limit = min(int(usable.sum()), self.max_sites)
        if self.levels > limit:
            raise InputError(
                f"levels is {self.levels}, but only {limit} sites can be open; give fewer levels"
            )
        lanes = study.lanes
        reach = np.bincount(
            lanes.customer[usable.repeat(np.diff(lanes.start))], minlength=len(study.customers)
        )
        for i in np.flatnonzero(reach < self.levels):
            raise InputError(
                f'levels is {self.levels}, but customer "{study.customers.ids[i]}" has lanes to only '
                f"{reach[i]} usable sites; give fewer levels, more lanes or a larger max_distance"
            )

    @property
    def layers(self) -> tuple[Any, ...]:
        return tuple(range(1, self.levels + 1))

    def split(self) -> Decomposition:
        pools = super().split()
        counts = np.diff(pools.start).repeat(self.levels)
        start = np.concatenate([[0], counts.cumsum()])
        lanes = np.arange(start[-1]) + (pools.start[:-1].repeat(self.levels) - start[:-1]).repeat(counts)
        chance = np.tile(self.chance, pools.items)
        return replace(
            pools,
            start=start,
            site=pools.site[lanes],
            cost=pools.cost[lanes] * chance.repeat(counts),
            weight=pools.weight.repeat(self.levels, axis=0) * chance[:, None],
            levels=self.levels,
            min_sites=max(pools.min_sites, self.levels),
            constant=self.study.parameters.shortage_penalty * self.shortage,
        )

    def carried(self, design: Design) -> Floats:
        return self.chance[design.layer] * design.share

    def costs(self, design: Design) -> dict[str, float]:
        return super().costs(design) | {"shortage": self.study.parameters.shortage_penalty * self.shortage}

    def violations(self, design: Design) -> list[str]:
        customers, sites = self.study.customers.ids, self.study.sites.ids
        pairs, count = np.unique(
            design.customer.astype(np.int64) * len(sites) + design.site, return_counts=True
        )
        return super().violations(design) + [
            f'customer "{customers[i]}" has site "{sites[j]}" at several levels'
            for i, j in zip(*np.divmod(pairs[count > 1], len(sites)), strict=True)
        ]

    def describe(self, design: Design) -> Description:
        description = super().describe(design)
        backups: dict[str, Row] = {}
        for row in description.assignments:
            order = backups.setdefault(row["customer"], {"customer": row["customer"]})
            order[f"level_{row['level']}"] = row["site"]
        intact = self._outage(design, None)["cost"]
        losses = [self._outage(design, int(j)) for j in np.flatnonzero(design.open)]
        for loss in losses:
            loss["increase"] = None if None in (intact, loss["cost"]) else loss["cost"] - intact
        return replace(
            description,
            measures={"expected_shortage": self.shortage, "cost_without_failures": intact},
            tables={"backups": list(backups.values()), "site_loss": losses},
        )

    def _outage(self, design: Design, lost: int | None) -> Row:
        """The yearly cost while this site is down and all others work."""
        rows = np.flatnonzero(design.site != lost)
        rows = rows[np.lexsort((design.layer[rows], design.customer[rows]))]
        served, first = np.unique(design.customer[rows], return_index=True)
        unserved = float(np.delete(self.yearly_demand, served).sum())
        outcome = Design.of(design.open, served, design.site[rows[first]])
        cost = sum(self.working.costs(outcome).values()) + self.study.parameters.shortage_penalty * unserved
        return {
            "site": None if lost is None else self.study.sites.ids[lost],
            "cost": finite(cost),
            "unserved": unserved,
        }
