"""What transport costs where it is not β × distance × demand: lanes' own costs, and tariffs."""

from typing import ClassVar

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.formulations.decomposition.terms import BlockLanes, Terms

# A rest of this fraction of a truck is rounding, and no load.
_NO_LOAD = 1e-9


class LaneCosts(Part):
    """A lane costs χ μ_i u_ij a year, in place of βχ μ_i d_ij."""

    uses: ClassVar[tuple[str, ...]] = ("lane_costs",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return (study.freight.has_costs or study.freight.by_commodity) and not Tariffs.wanted(study)

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self.bars_lanes = self.study.freight.by_commodity
        if self.study.freight.by_commodity and "commodity" not in instance.axes:
            raise InputError(
                f"the lanes differ by commodity, and {self.study.model} has none; "
                "use the model multi-commodity or integrated"
            )

    def _linear(self, demand: Floats, customer: Ints, site: Ints, distance: Floats, k: Ints | int) -> Floats:
        """μ u for a period. A lane need not carry a commodity that its customer does not buy."""
        return demand * np.where(demand > 0, self.study.freight.cost(customer, site, distance, k), 0)

    def charge(self, linear: Floats, demand: Floats, customer: Ints, distance: Floats) -> Floats:
        """What a period's `demand` is charged on each lane, if it comes to `linear` at the cost a unit."""
        return linear

    def lane_costs(self, lanes: BlockLanes) -> Floats:
        demand, where = self.instance.demand[lanes.scenario], (lanes.customer, lanes.site, lanes.distance)
        total = demand[lanes.commodities].sum(axis=0)[lanes.customer]
        if self.study.freight.by_commodity:
            each = [self._linear(demand[k, lanes.customer], *where, k) for k in lanes.commodities]
            linear = np.sum(each, axis=0)
        else:
            linear = self._linear(total, *where, -1)
        charged = self.charge(linear, total, lanes.customer, lanes.distance)
        return self.study.parameters.periods_per_year * charged

    def decompose(self, terms: Terms) -> None:
        terms.per_distance = 0.0

    def _by_flow(self, operation: Operation) -> Floats:
        """μ u for each flow; infinite where it has no lane."""
        demand = self.instance.demand[operation.place]
        exists = np.isfinite(operation.distance)
        distance = np.where(exists, operation.distance, 0)
        commodity = operation.commodity if self.study.freight.by_commodity else -1
        linear = self._linear(demand, operation.customer, operation.site, distance, commodity)
        return np.where(exists | (demand == 0), linear, np.inf)

    def operate(self, operation: Operation) -> None:
        # A row for each assignment, with a column for each commodity that it carries.
        together = len(self.instance.size) // self.instance.goods
        linear = self._by_flow(operation).reshape(-1, together)
        demand = self.instance.demand[operation.place].reshape(-1, together)
        distance = np.nan_to_num(operation.distance[::together], posinf=0)
        total, whole = demand.sum(axis=1), linear.sum(axis=1)
        charged = self.charge(whole, total, operation.customer[::together], distance)
        # Commodities share a tariff by their sizes.
        shares = demand / np.where(total > 0, total, 1)[:, None]
        tariffed = charged != whole
        linear[tariffed] = charged[tariffed, None] * shares[tariffed]
        yearly = self.study.parameters.periods_per_year * operation.carried
        operation.transport = yearly * np.where(yearly > 0, linear.ravel(), 0)

    def violations(self, operation: Operation) -> list[str]:
        if not self.study.freight.by_commodity:
            return []
        barred = np.isinf(self._by_flow(operation)) & np.isfinite(operation.distance)
        return [
            f'customer "{self.study.customers.ids[operation.customer[row]]}" is served by '
            f"{operation.site_name(operation.site[row])}, whose lane does not carry "
            f'"{self.instance.axes["commodity"][operation.commodity[row]]}"'
            for row in np.flatnonzero(barred)
        ]


class Tariffs(LaneCosts):
    """A customer gets n deliveries a period, each of full trucks and one more load for any rest.

    A load q costs g(q) = min(truck_rate × d_ij, max(min_charge, q u_ij)).
    """

    uses = ("deliveries", "truck_size", "truck_rate", "min_charge")

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return bool((study.customers.deliveries > 0).any())

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        if instance.divisible:
            raise InputError(
                'sourcing is "multiple", and a tariff prices a customer\'s whole delivery, not shares of it; '
                'set sourcing to "single", or leave out deliveries'
            )
        self.deliveries = np.nan_to_num(self.study.customers.deliveries)

    def charge(self, linear: Floats, demand: Floats, customer: Ints, distance: Floats) -> Floats:
        given, n = self.study.parameters, self.deliveries[customer]
        priced = (n > 0) & (demand > 0) & np.isfinite(linear)
        if given.truck_size is None:
            return np.where(priced, np.maximum(n * given.min_charge, linear), linear)
        truck = np.inf if given.truck_rate is None else given.truck_rate * distance
        with np.errstate(divide="ignore", invalid="ignore"):
            trucks = demand / (n * given.truck_size)
            full = np.floor(trucks + _NO_LOAD)
            rest, per_truck = trucks - full, linear / (n * trucks)
            cost = full * np.minimum(truck, np.maximum(given.min_charge, per_truck))
            last = np.minimum(truck, np.maximum(given.min_charge, rest * per_truck))
            return np.where(priced, n * (cost + last * ((rest > _NO_LOAD) | (full == 0))), linear)

    def notices(self) -> list[str]:
        notices = []
        if len(self.instance.size) > 1 and self.instance.shared:
            notices.append("a customer's commodities are assigned together, so they share their deliveries")
        elif len(self.instance.size) > 1:
            notices.append(
                "commodities are assigned apart, so each pays for deliveries of its own; "
                "with shared_assignment they share them"
            )
        return notices
