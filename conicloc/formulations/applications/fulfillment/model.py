"""Fulfillment centres (Mak and Shen 2016, section 4.5): each order may ship from any linked site."""

from typing import Self

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.data.study import Study
from conicloc.formulations.applications.sharing import USES, Flows, Recourse, SharingModel, Stocked
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.program import Program


class Fulfillment(SharingModel):
    """A design's rows are its links, and its flows go from sites to customers."""

    name = "fulfillment"
    uses = (*USES, "link_cost")
    assigns = False

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.lane_cost = np.where(np.isfinite(self.distance), study.link_cost, np.inf)
        # Holding is charged on all the stock, and refunded on what is shipped.
        penalty = self.periods * study.customers.shortage_penalty
        self.recourse = Recourse(self.shipping + self.handling - self.holding, penalty)

    def capped(self, most: float) -> Self:
        relaxed = super().capped(most)
        relaxed.recourse = Recourse(self.shipping + self.handling - relaxed.holding, relaxed.recourse.penalty)
        return relaxed

    def program(self) -> Program:
        import cvxpy as cp

        from conicloc.formulations.base.network import totals

        customer, site = np.nonzero(np.isfinite(self.lane_cost))
        self.require_program_size(len(site))
        p = self.chance
        customers, sites = self.lane_cost.shape
        unit = self.mean.mean() or 1.0
        D = self.demand.T / unit
        X = cp.Variable(sites, boolean=True, name="open")
        Z = cp.Variable(len(site), boolean=True, name="link")
        S = cp.Variable(sites, nonneg=True, name="stock")
        w = cp.Variable((len(site), len(p)), nonneg=True, name="ship")
        left = cp.Variable((sites, len(p)), nonneg=True, name="left_over")
        lost = cp.Variable((customers, len(p)), nonneg=True, name="lost")
        shipping = (self.shipping + self.handling)[customer, site]
        cost = self.opening @ X + self.all_closed + self.lane_cost[customer, site] @ Z
        cost += unit * (self.holding @ left + shipping @ w + self.recourse.penalty @ lost) @ p
        constraints = [
            Z <= X[site],
            totals(site, sites) @ w + left == S[:, None],
            totals(customer, customers) @ w + lost == D,
            w <= cp.multiply(D[customer], Z[:, None]),
            S <= self.most_stock / unit * X,
            *self.site_constraints(X),
        ]

        def decode() -> Design:
            linked = Z.value > 0.5
            flows = Flows.on_arcs(site, customer, unit * w.value)
            return self.design(X.value > 0.5, customer[linked], site[linked], unit * S.value, flows)

        def encode(design: Design) -> dict[cp.Variable, Floats]:
            return {X: design.open.astype(float), Z: self.arcs(design)[customer, site].astype(float)}

        lanes = {"customer": np.array(self.customer_ids)[customer], "site": np.array(self.sites.ids)[site]}
        return self.minimize(cost, constraints, decode, encode, link=lanes)

    def trivial_bound(self) -> float:
        """Each unit costs at least its cheapest lane, or its penalty."""
        cheapest = (self.shipping + self.handling)[:, self.status >= 0].min(axis=1, initial=np.inf)
        return float(self.mean @ np.minimum(cheapest, self.recourse.penalty))

    def needs(self, design: Design) -> Floats:
        return self.demand

    def arcs(self, design: Design) -> Bools:
        linked = np.zeros(self.lane_cost.shape, dtype=bool)
        linked[design.customer, design.site] = True
        return linked & super().arcs(design)

    def scenario_costs(self, design: Stocked) -> dict[str, Floats | float]:
        shipped = self.sent(design, design.flows.source, len(self.holding))
        # A high holding cost would make money of the last digit.
        left = np.where(design.stock - shipped > 1e-12 * design.stock, design.stock - shipped, 0)
        return {
            "links": float(self.lane_cost[design.customer, design.site].sum()),
            "transport": self.flow_cost(design, self.shipping),
            "handling": shipped @ self.handling,
            "holding": left @ self.holding,
            "shortage": self.short(design) @ self.recourse.penalty,
        }

    def violations(self, design: Design) -> list[str]:
        assert isinstance(design, Stocked)
        return super().violations(design) + [
            f'site "{self.sites.ids[j]}" ships to customer "{self.customer_ids[i]}" without a link'
            for i, j in np.argwhere((self.mean_flows(design) > 0) & ~self.arcs(design))
        ]

    def lane_use(self, design: Stocked) -> Floats:
        return self.mean_flows(design)

    def shared(self, design: Stocked) -> Floats:
        """A customer counts as that of the site which ships most to it."""
        use = self.mean_flows(design)
        own = np.eye(len(self.holding))
        return np.asarray((use.T @ own[use.argmax(axis=1)]) * (1 - own))
