"""The scenarios' side of the decomposition: their cost at a first stage, and cuts that hold at any other."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.applications.sharing import Flows, SharingModel, Stocked
from conicloc.formulations.base.design import Design
from conicloc.methods.applications.benders.transport import add_arc_values, transport

# Each group of scenarios gives a cut a round. More take fewer rounds, but slow the master.
_GROUPS = 12
# A binary this near to 0 or 1 counts as that: HiGHS's feasibility tolerance, with room to spare.
INTEGRAL = 1e-7


class Cuts(NamedTuple):
    """A group's or a customer's part of the mean cost is at least constant + slope @ x."""

    constant: Floats
    slope: Floats
    prices: Floats
    """Scenarios × sites: the values of stock on which they rest."""


class Stages:
    """The first stage as one vector x: the sites, the lanes that need a variable, and the stocks."""

    def __init__(self, model: SharingModel) -> None:
        self.model = model
        sites = len(model.status)
        usable = np.isfinite(model.lane_cost) & (model.status >= 0)
        self.cost = np.where(model.status >= 0, model.recourse.cost, np.inf)
        if not model.assigns:
            usable &= (self.cost < model.recourse.penalty[:, None]) & (model.mean > 0)[:, None]
            self.cost = np.where(usable, self.cost, np.inf)
        # A link that costs nothing is there whenever its site is.
        self.customer, self.site = np.nonzero(usable & (model.assigns | (model.lane_cost > 0)))
        self.sites, self.binaries = slice(sites), slice(sites + len(self.site))
        self.lanes, self.stock = slice(sites, self.binaries.stop), slice(self.binaries.stop, None)
        self.gate: Ints = np.tile(np.arange(sites), (len(usable), 1))
        self.gate[self.customer, self.site] = sites + np.arange(len(self.site))
        self.usable = usable
        self.links = not model.assigns and len(self.site) > 0
        self.price = np.concatenate([model.opening, model.lane_cost[self.customer, self.site], model.holding])
        self.groups = min(len(model.chance), _GROUPS)
        # Scenarios of like total demand have like prices, so little is lost by adding up their cuts.
        self.group = np.argsort(np.argsort(model.demand.sum(axis=1))) * self.groups // len(model.chance)
        self._weights = (self.group == np.arange(self.groups)[:, None]) * model.chance
        reach = np.nan_to_num(model.distance, posinf=2 * model.lanes.distance.max(initial=1)).T
        self._unlike = cdist(reach, reach)

    def point(self, design: Stocked) -> Floats:
        chosen = np.zeros(self.usable.shape)
        chosen[design.customer, design.site] = 1
        return np.concatenate([design.open, chosen[self.customer, self.site], design.stock])

    def fractional(self, x: Floats) -> Ints:
        """The binaries that are not whole; of those, only the sites while there are any."""
        found = np.flatnonzero(np.abs(x - x.round())[self.binaries] > INTEGRAL)
        sites = found[found < self.sites.stop]
        return sites if len(sites) else found

    def design(self, x: Floats) -> Stocked:
        """That of a point whose binaries are whole."""
        customer, site = np.nonzero(self.usable & (x[self.gate] > 0.5))
        open = x[self.sites] > 0.5
        design = with_flows(self.model, Design.of(open, customer, site), x[self.stock] * open)
        return self.model.design(open, customer, site, design.stock, design.flows)

    def evaluate(self, x: Floats) -> tuple[float, Cuts]:
        """The whole cost at a point, which may be fractional, and the cuts that are tight there."""
        model = self.model
        stock = x[self.stock]
        share = x[self.gate] * self.usable
        needs, share = (
            (model.demand @ share, np.ones(self.cost.shape)) if model.assigns else (model.demand, share)
        )
        prices = transport(
            self.cost, share, model.recourse.penalty, needs, stock, np.empty((1, *share.shape))
        )
        u, v = self._completed(prices, needs > 0, share > 0, stock > 0)
        slope, constant = np.zeros((self.groups, len(x))), np.zeros(self.groups)
        slope[:, self.stock] = -self._weights @ v
        if model.assigns:
            for g, weight in enumerate(self._weights):
                own = weight > 0
                slope[g, self.lanes] = ((model.demand[own].T * weight[own]) @ u[own])[
                    self.customer, self.site
                ]
        else:
            constant, values = self._weights @ (u * needs).sum(axis=1), np.zeros((self.groups, *share.shape))
            add_arc_values(self.cost, model.chance[:, None] * needs, u, v, self.group, values)
            slope -= [np.bincount(self.gate.ravel(), own.ravel(), len(x)) for own in values]
        return float(model.all_closed + self.price @ x + (constant + slope @ x).sum()), Cuts(
            constant, slope, v
        )

    def by_customer(self, x: Floats, prices: Floats) -> Cuts:
        """Cuts on what each customer pays, if it may buy any amount at these prices over its links."""
        model = self.model
        share = x[self.gate] * self.usable
        u = np.tile(model.recourse.penalty, (len(prices), 1))
        for i, own in enumerate(share):
            if len(sites := np.flatnonzero(own)):
                offers = self.cost[i, sites] + prices[:, sites]
                enough = (offers[:, None] <= offers[..., None]) @ own[sites] >= 1 - 1e-9
                u[:, i] = np.minimum(u[:, i], np.where(enough, offers, np.inf).min(axis=1))
        weight, values = model.chance[:, None] * model.demand, np.zeros((1, *share.shape))
        add_arc_values(self.cost, weight, u, prices, np.zeros(len(u), np.int64), values)
        slope = np.zeros((len(share), len(x)))
        np.put_along_axis(slope, self.gate, -values[0], axis=1)
        return Cuts((weight * u).sum(axis=0), slope, prices)

    def _completed(
        self, prices: Floats, needy: Bools, usable: Bools, stocked: Bools
    ) -> tuple[Floats, Floats]:
        """u and v, also where the transportation problem leaves them open, for want of need or stock.

        A site without stock takes the prices of the most similar one with stock. The cut then knows that
        moving there would not end the risk.
        """
        model, (sinks, _) = self.model, self.cost.shape
        u, v = np.minimum(prices[:, :sinks], model.recourse.penalty), prices[:, sinks:].copy()
        twin = np.where(stocked, self._unlike, np.inf).argmin(axis=1)
        like = np.maximum(v[:, twin] + model.holding - model.holding[twin], 0)
        bids, bidding = np.where(needy, u, -np.inf), needy.any(axis=0)
        for j in np.flatnonzero(~stocked):
            own = usable[:, j] & bidding
            v[:, j] = np.maximum(like[:, j], (bids[:, own] - self.cost[own, j]).max(axis=1, initial=0))
        if model.assigns:
            # These arcs have no limits, so a price is valid only if no site is cheaper.
            for k in range(sinks):
                u[:, k] = (v + self.cost[k]).min(axis=1, initial=model.recourse.penalty[k])
        return np.ascontiguousarray(u), v


def with_flows(model: SharingModel, design: Design, stock: Floats) -> Stocked:
    """A design's lanes with these stocks, and the best flows in every scenario."""
    needs = model.needs(design)
    sites = np.flatnonzero(stock > 0)
    flows = np.zeros((len(needs), needs.shape[1], len(sites)))
    if len(sites):
        recourse = model.recourse
        transport(
            recourse.cost[:, sites],
            model.arcs(design)[:, sites].astype(float),
            recourse.penalty,
            needs,
            stock[sites],
            flows,
        )
    scenario, sink, source = used = np.nonzero(flows)
    return Stocked(**vars(design), stock=stock, flows=Flows(scenario, sites[source], sink, flows[used]))


@cache
def load() -> None:
    """Compile the kernels, or fetch them from the cache."""
    one, table = np.ones(1), np.ones((1, 1))
    transport(table, table, one, table, one, np.ones((1, 1, 1)))
    add_arc_values(table, table, table, table, np.zeros(1, np.int64), np.ones((1, 1, 1)))
