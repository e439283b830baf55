"""Stock at customers. One with a customer_holding_cost h_i pays θ h_i z σ_i √(its wait).

The wait is the lane's time t_ij if its site holds stock, and L_j + t_ij if the site passes its own wait on
and holds no safety stock. Either way that is one number for each lane, so the model still splits by site.
"""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.location import rows_of
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.decomposition.terms import BlockLanes
from conicloc.formulations.parts.echelons import Echelon
from conicloc.result import Row


class CustomerStock(Echelon):
    uses = ("customer_holding_cost", "delivery_time", "lane_times")
    holders = "customers"

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return bool((study.customers.customer_holding_cost >= 0).any() or (study.sites.holds_stock < 0).any())

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        given = self.study.parameters
        sites = self.study.sites
        cost = self.study.customers.customer_holding_cost
        self.holds = ~np.isnan(cost)
        self.rate = given.inventory_weight * given.z * np.nan_to_num(cost)
        """θ h_i z."""
        self.deviation = np.sqrt(instance.variance) / instance.size
        """σ_i, in a product's own units."""
        longest = self._longest_times()
        site = instance.facilities.site
        must = np.broadcast_to(sites.holds_stock[site] < 0, instance.lead_time.shape)
        self.bars_lanes = bool(must.any())
        for j in np.flatnonzero((sites.holds_stock < 0) & (sites.status >= 0) & ~self.holds.any()):
            raise InputError(
                f'site "{sites.ids[j]}" has holds_stock "no", so it serves only customers that hold stock; '
                "give them a customer_holding_cost, or let the site hold"
            )
        may = (sites.holds_stock[site] == 0) & (longest[:, site] >= 0) & (instance.facilities.status >= 0)
        for j in site[((may | must) & (instance.column("lead_time_sd") > 0)).any(axis=0)]:
            raise InputError(
                f'site "{sites.ids[j]}" has a lead_time_sd and may pass its wait on to customers that hold '
                'stock, but a time that varies cannot be guaranteed; give it holds_stock "yes", '
                "or leave out lead_time_sd"
            )
        free = may & (instance.lead_time > 0)
        if len(instance.size) > 1 and free.any():
            free &= ~self._holding_dominates(np.maximum(longest[:, site], 0))
        self.branch("passes", free.T, must.T, "sites")

    def _times(self, customer: Ints, site: Ints, distance: Floats, commodity: Ints | int) -> Floats:
        """t_ij; 0 where there is no such lane."""
        freight = self.study.freight
        times = freight.time(customer, site, distance, commodity if freight.by_commodity else -1)
        return np.where(np.isfinite(times), times, 0)

    def _longest_times(self) -> Floats:
        """Commodities × sites: the longest lane to a customer that holds stock; −1 if there is none."""
        count = len(self.instance.size)
        longest = np.full((count if self.study.freight.by_commodity else 1, len(self.study.sites)), -1.0)
        for lanes in set(self.instance.lanes):
            own = self.holds[lanes.customer]
            where = lanes.customer[own], lanes.site[own], lanes.distance[own]
            for k, row in enumerate(longest):
                np.maximum.at(row, where[1], self._times(*where, k))
        return np.broadcast_to(longest, (count, longest.shape[1]))

    def _holding_dominates(self, t: Floats) -> Bools:
        """Where a site's safety stock costs less than passing adds, for any customers: √V ≤ Σ σ_i."""
        instance, L = self.instance, self.instance.lead_time
        weight = self.study.parameters.inventory_weight
        holding = weight * instance.column("holding_cost") * instance.column("safety_factor") * np.sqrt(L)
        passing = self.rate[self.holds].min() * (np.sqrt(L + t) - np.sqrt(t))
        plain = np.isinf(instance.column("capacity")) & (instance.column("fill_rate") == 0)
        return np.asarray(plain & (holding <= passing))

    def lane_costs(self, lanes: BlockLanes) -> Floats:
        instance = self.instance
        customer = lanes.customer
        cost = np.zeros(len(lanes.site))
        passes = instance.column("passes")
        for k, passed in zip(
            lanes.commodities, (passes * instance.lead_time)[lanes.commodities], strict=True
        ):
            wait = passed[lanes.facility] + self._times(customer, lanes.site, lanes.distance, k)
            cost += (self.rate * self.deviation[lanes.scenario, k])[customer] * np.sqrt(wait)
            barred = self._needs_stock[lanes.scenario, k]
            cost[barred[customer] & (passes[k] > 0)[lanes.facility]] = np.inf
        return cost

    @property
    def _needs_stock(self) -> Bools:
        """Scenarios × commodities × customers: a demand that only a site's stock can cover."""
        return ~self.holds & ((self.instance.demand > 0) | (self.instance.variance > 0))

    def _passed(self, operation: Operation) -> Bools:
        """Whether each flow's site passes."""
        return np.asarray(
            self.instance.column("passes")[operation.commodity, operation.facility[operation.site]] > 0
        )

    def _waits(self, operation: Operation) -> Floats:
        lead_time = self.instance.lead_time[operation.commodity, operation.facility[operation.site]]
        distance = np.nan_to_num(operation.distance, posinf=0)
        times = self._times(operation.customer, operation.site, distance, operation.commodity)
        return self._passed(operation) * lead_time + times

    def operate(self, operation: Operation) -> None:
        deviation = self.deviation[operation.place] * np.sqrt(self._waits(operation))
        operation.direct["customer_stock"] = self.rate[operation.customer] * deviation

    def costs(self, operation: Operation) -> dict[str, Floats]:
        return {"customer_stock": operation.at_sites(operation.direct["customer_stock"])}

    def violations(self, operation: Operation) -> list[str]:
        wrong = self._passed(operation) & self._needs_stock[operation.place]
        return [
            f'customer "{self.study.customers.ids[i]}" holds no stock, and neither does its '
            f"{operation.site_name(j)}"
            for i, j in dict.fromkeys(zip(operation.customer[wrong], operation.site[wrong], strict=True))
        ]

    def describe(self, operation: Operation, costs: dict[str, Floats], description: Description) -> None:
        wait = self._waits(operation)
        z = self.study.parameters.z
        deviation = self.deviation[operation.place] * np.sqrt(wait)
        columns = {
            "customer": np.array(self.study.customers.ids, object)[operation.customer],
            **self.labels(operation.scenario, operation.commodity),
            "site": np.array(self.study.sites.ids, object)[operation.site],
            "lead_time": wait,
            "safety_stock": z * deviation,
            "reorder_point": wait * self.instance.own_demand[operation.place] + z * deviation,
            "cycle_service": np.where(deviation > 0, NormalDist().cdf(z), 1.0),
        }
        order = np.lexsort(operation.place)
        order = order[self.holds[operation.customer[order]]]
        description.tables["customer_policies"] = rows_of(
            {name: each[order] for name, each in columns.items()}
        )

    def recognize(self, rows: Callable[[str], list[Row]]) -> Bools | None:
        table = rows("commodity_policies" if "commodity" in self.instance.axes else "policies")
        stated = self.stated(table, "site", self.study.sites.ids)[self.instance.facilities.site]
        return np.asarray((stated == self.instance.column("passes").T).all(axis=1))
