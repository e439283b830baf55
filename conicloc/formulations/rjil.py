"""RJIL, risk pooling with sites that fail (Mak and Shen 2016, section 4.4).

It is SCD with every (customer, level) pair as a customer, whose μ and σ² are scaled by the chance
w_r = (1 − p)p^(r−1) that level r serves. A customer's sites differ, Σ_r Y_ijr ≤ X_j, and its demand is lost
when all of them are down: the objective gains χ p^R Σ_i shortage_penalty_i μ_i.
"""

from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.lazy import cp
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.location import finite
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.network import Network
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.formulations.decomposition.splitting import Terms
from conicloc.formulations.parts.correlation import VaryingLeadTime
from conicloc.formulations.parts.planning import PLANNING
from conicloc.formulations.scd import Assignment, Pooling
from conicloc.result import Row


class Failures(Part):
    """Each customer has `levels` sites in order, and turns to the first that works."""

    uses = ("failure_probability", "levels", "shortage_penalty")

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return study.failures

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        given = self.study.parameters
        R, p = given.levels, given.failure_probability
        self._require_backups(R)
        instance.chance, instance.axes["level"] = (1 - p) * p ** np.arange(R), tuple(range(1, R + 1))
        self.shortage = p**R * given.periods_per_year * instance.demand
        self.penalty = self.study.customers.shortage_penalty
        self.cost = self.shortage @ self.penalty
        """Scenarios × commodities."""

    def _require_backups(self, levels: int) -> None:
        study, usable = self.study, self.study.sites.status >= 0
        limit = min(int(usable.sum()), study.parameters.max_sites or len(usable))
        if levels > limit:
            raise InputError(f"levels is {levels}, but only {limit} sites can be open; give fewer levels")
        for lanes in set(self.instance.lanes):
            reach = np.bincount(
                lanes.customer[usable.repeat(np.diff(lanes.start))], minlength=len(study.customers)
            )
            for i in np.flatnonzero(reach < levels):
                raise InputError(
                    f'levels is {levels}, but customer "{study.customers.ids[i]}" has lanes to only '
                    f"{reach[i]} usable sites; give fewer levels, more lanes or a larger max_distance"
                )

    def formulate(self, network: Network) -> None:
        network.running["shortage"] = cp.Constant(self.cost.sum(axis=1))

    def costs(self, operation: Operation) -> dict[str, Floats]:
        return {"shortage": self.cost}

    def violations(self, operation: Operation) -> list[str]:
        design, sites, customers = operation.design, len(operation.open), self.study.customers.ids
        assignee = (
            design.layer.astype(np.int64) // len(self.instance.chance) * len(customers) + design.customer
        )
        pairs, count = np.unique(assignee * sites + design.site, return_counts=True)
        return [
            f'customer "{customers[pair // sites]}" has {operation.site_name(pair % sites)} at several levels'
            for pair in np.unique(pairs[count > 1] % (len(customers) * sites))
        ]

    def decompose(self, terms: Terms) -> None:
        terms.min_sites = len(self.instance.chance)
        terms.per_scenario += self.cost.sum(axis=1)

    def describe(self, operation: Operation, costs: dict[str, Floats], description: Description) -> None:
        backups: dict[tuple[str, ...], Row] = {}
        for row in description.assignments:
            who: Row = {name: row[name] for name in ("customer", "scenario", "commodity") if name in row}
            backups.setdefault(tuple(who.values()), who)[f"level_{row['level']}"] = row["site"]
        intact = self._outage(operation.design, None)["cost"]
        losses = [self._outage(operation.design, int(j)) for j in np.flatnonzero(operation.open)]
        for loss in losses:
            loss["increase"] = None if None in (intact, loss["cost"]) else loss["cost"] - intact
        shortage = float(operation.expected(self.shortage).sum())
        description.measures.update(expected_shortage=shortage, cost_without_failures=intact)
        description.tables.update(backups=list(backups.values()), site_loss=losses)

    def _outage(self, design: Design, lost: int | None) -> Row:
        """The expected yearly cost while this site is down and all others work."""
        instance, rows = self.instance, np.flatnonzero(design.site != lost)
        rows = rows[np.lexsort((design.layer[rows], design.customer[rows]))]
        assignee = design.layer[rows].astype(np.int64) // len(instance.chance) * instance.demand.shape[2]
        rows = rows[np.unique(assignee + design.customer[rows], return_index=True)[1]]
        working = {name: getattr(design, name)[rows] for name in ("customer", "site", "layer", "share")}
        operation = Operation(instance, replace(design, **working), chance=np.ones(len(instance.chance)))
        missing = np.ones(instance.demand.shape, dtype=bool)
        missing[operation.place] = False
        unserved = operation.expected(self.study.parameters.periods_per_year * instance.demand * missing)
        tables = [table for name, table in operation.costs().items() if name != "shortage"]
        cost = sum((operation.expected(table) if table.ndim > 1 else table).sum() for table in tables)
        return {
            "site": None if lost is None else self.study.sites.ids[lost],
            "cost": finite(cost + (unserved @ self.penalty).sum()),
            "unserved": float(unserved.sum()),
        }


class RJIL(Composite):
    name = "rjil"
    kinds = (Assignment, Pooling, Failures, VaryingLeadTime, *PLANNING)
