"""Transshipment (Mak and Shen 2016, section 2.2): each site keeps its customers, and may borrow stock."""

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.applications.sharing import USES, Flows, Recourse, SharingModel, Stocked, scaled
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.program import Program


class Transshipment(SharingModel):
    """A design's flows go from sites to sites. What a site sends to itself is its own use of its stock."""

    name = "transshipment"
    uses = (*USES, "transshipment_cost")
    assigns = True

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        study.require_lanes()
        penalty = study.customers.shortage_penalty
        advice = "a site's backorders belong to no one customer, so give all the same"
        study.customers.table.with_columns(shortage_penalty=penalty).require(
            penalty == penalty[0], "shortage_penalty", advice
        )
        self.lane_cost = scaled(self.mean[:, None], self.shipping + self.handling)
        try:
            between = study.site_distances() if study.transshipment_cost is None else study.transshipment_cost
        except InputError as error:
            raise InputError(f"there is no transshipment_cost, so {error}") from None
        rate = scaled(self.periods * study.parameters.transport_weight, between.T)
        self.recourse = Recourse(rate, np.full(len(rate), self.periods * penalty[0]))

    def program(self) -> Program:
        import cvxpy as cp

        from conicloc.formulations.base.network import totals

        customer, site = np.nonzero(np.isfinite(self.lane_cost))
        sink, source = np.nonzero(np.isfinite(self.recourse.cost))
        self.require_program_size(len(site) + len(sink))
        p = self.chance
        customers, sites = self.lane_cost.shape
        unit = self.mean.mean() or 1.0
        X = cp.Variable(sites, boolean=True, name="open")
        Y = cp.Variable(len(site), boolean=True, name="assign")
        S = cp.Variable(sites, nonneg=True, name="stock")
        T = cp.Variable((len(sink), len(p)), nonneg=True, name="transfer")
        B = cp.Variable((sites, len(p)), nonneg=True, name="backorder")
        load = totals(site, sites) @ cp.multiply(self.demand.T[customer] / unit, Y[:, None])
        cost = self.opening @ X + self.all_closed + self.lane_cost[customer, site] @ Y
        cost += unit * (
            self.holding @ S + (self.recourse.cost[sink, source] @ T + self.recourse.penalty @ B) @ p
        )
        constraints = [
            totals(customer, customers) @ Y == 1,
            Y <= X[site],
            totals(sink, sites) @ T + B >= load,
            totals(source, sites) @ T <= S[:, None],
            S <= self.most_stock / unit * X,
            *self.site_constraints(X),
        ]

        def decode() -> Design:
            used = Y.value > 0.5
            flows = Flows.on_arcs(source, sink, unit * T.value)
            return self.design(X.value > 0.5, customer[used], site[used], unit * S.value, flows)

        def encode(design: Design) -> dict[cp.Variable, Floats]:
            return {X: design.open.astype(float), Y: self._assigned(design)[customer, site]}

        lanes = {"customer": np.array(self.customer_ids)[customer], "site": np.array(self.sites.ids)[site]}
        return self.minimize(cost, constraints, decode, encode, assign=lanes)

    def trivial_bound(self) -> float:
        """Each customer pays its cheapest lane, and each unit is either held or short."""
        cheapest = self.lane_cost[:, self.status >= 0].min(axis=1, initial=np.inf).sum()
        return float(cheapest + self.mean.sum() * min(self.holding.min(), self.recourse.penalty[0]))

    def _assigned(self, design: Design) -> Floats:
        """Y."""
        assigned = np.zeros(self.lane_cost.shape)
        np.add.at(assigned, (design.customer, design.site), design.share)
        return assigned

    def needs(self, design: Design) -> Floats:
        return np.asarray(self.demand @ self._assigned(design))

    def scenario_costs(self, design: Stocked) -> dict[str, Floats | float]:
        demand = self.demand[:, design.customer] * design.share
        return {
            "transport": demand @ self.shipping[design.customer, design.site],
            "handling": demand @ self.handling[design.site],
            "holding": float(self.holding @ design.stock),
            "transshipment": self.flow_cost(design, self.recourse.cost),
            "shortage": self.short(design) @ self.recourse.penalty,
        }

    def violations(self, design: Design) -> list[str]:
        sites = np.bincount(design.customer, minlength=len(self.customer_ids))
        return super().violations(design) + [
            f'customer "{self.customer_ids[i]}" has {sites[i]} sites, not 1'
            for i in np.flatnonzero(sites != 1)
        ]

    def lane_use(self, design: Stocked) -> Floats:
        return np.asarray(self.mean[:, None] * self._assigned(design))

    def shared(self, design: Stocked) -> Floats:
        return np.asarray(self.mean_flows(design).T * (1 - np.eye(len(self.holding))))
