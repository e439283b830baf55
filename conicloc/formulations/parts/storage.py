"""What `cscd.py` needs beside its equations: scaled variables, and tests of where storage binds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.common.lazy import cp
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.network import Network, totals
from conicloc.formulations.inventory import Rates, Stock
from conicloc.formulations.parts.correlation import deviations, hedged


def binding_capacity(network: Network) -> Floats:
    """Each facility's capacity; infinite where it could hold all the stock there is."""
    instance, capacity = network.instance, network.instance.facilities["capacity"]
    variance = instance.variance.sum(axis=2)
    if instance.study.correlation is not None:
        variance = np.sqrt(instance.variance).sum(axis=2) ** 2
    most = Stock(instance.rates, instance.demand.sum(axis=2)[..., None], variance[..., None])
    binds = (capacity < (most.reorder_point + most.eoq).sum(axis=1).max(axis=0)) & (
        network.problem.status >= 0
    )
    if network.reserve:
        binds[network.facility[network.reserve[0]]] = True
    return np.where(binds, capacity, np.inf)


def orders(
    network: Network, limited: Bools, root_demand: cp.Expression
) -> tuple[cp.Expression, cp.Expression]:
    """Each stock's order quantity Q and orders a period N, with N Q ≥ D. Both are 0 where not `limited`."""
    rates = Rates(*map(network.each, vars(network.instance.rates).values()))
    # Where orders are free, Q is 0 unless a fill rate asks for more.
    j = np.flatnonzero((limited & (rates.ordering > 0)) | (network.reserve[0] if network.reserve else False))
    if not len(j):
        return cp.Constant(np.zeros(network.stocks)), cp.Constant(np.zeros(network.stocks))
    # Counted in typical orders, both sides of the rotated cone are of order one.
    rates = rates.at(j)
    unit = np.tile(network.instance.demand.mean(axis=2).ravel(), network.sites)[j]
    unit = np.where(unit > 0, unit, 1.0)
    typical = np.minimum(Stock(rates, unit, 0 * unit).eoq, rates.capacity)
    typical = np.where(typical > 0, typical, unit)
    size = cp.Variable(len(j), nonneg=True, name="order_size" + "_capped" * bool(network.capped))
    count = cp.Variable(len(j), nonneg=True, name="order_count" + "_capped" * bool(network.capped))
    working = cp.multiply(rates.ordering * unit / typical, count) + cp.multiply(
        rates.holding * typical / 2, size
    )
    side = cp.multiply((rates.ordering > 0) * 2 / np.sqrt(unit), root_demand[j])
    network.constraints += [
        cp.SOC(count + size, cp.vstack([side, count - size]), axis=0),
        # Implied by the cone, but linear: no order quantity beats the EOQ.
        working >= cp.multiply(rates.cycle_cost, root_demand[j]),
    ]
    return totals(j, network.stocks, typical) @ size, totals(j, network.stocks, unit / typical) @ count


def safety_stocks(network: Network, Q: cp.Expression) -> tuple[cp.Expression, cp.Expression]:
    """Each stock's safety stock by its z, which SCD has costed, and by its fill rate. One of the two is 0."""
    by_factor = network.safety_stock
    none = np.zeros(network.stocks)
    if by_factor is None:
        by_factor = deviations(network, network.each(network.instance.rates.safety), none)
    return by_factor, network.reserve[1](Q) if network.reserve else cp.Constant(none)


def ordered(network: Network, root_demand: cp.Expression, covered: cp.Variable) -> cp.Variable:
    """√D in the scenarios that VaR covers, and 0 in the others: orders in a full store cost without limit."""
    root = cp.Variable(network.stocks, nonneg=True)
    most = np.sqrt(network.instance.demand.sum(axis=2).max())
    network.constraints.append(root >= root_demand - most * (1 - covered[network.scenario]))
    return root


def obstacle(instance: Instance) -> str | None:
    """A simple proof that the sites have too little room."""
    usable = instance.facilities.status >= 0
    if not instance.single_choice or not usable.any():
        return None
    rates, demand = Rates(*(column[0] for column in vars(instance.rates).values())), instance.demand[0, 0]
    # Negatively correlated company can lower a site's variance, even to nothing.
    variance = instance.variance[0, 0] * (not hedged(instance.study))
    if not instance.divisible and (misfit := _misfit(instance, rates, demand, variance)):
        return misfit
    room = np.sort(rates.capacity[usable])[::-1][: instance.study.parameters.max_sites].sum()
    # Pooling everything at a site with the best of all rates needs the least stock.
    best = Rates(*(column[usable].min() for column in vars(rates).values()))
    pooled = Stock(replace(best, capacity=room), demand.sum(), variance.sum())
    if pooled.overfull:
        return (
            "too little room in all: lead-time demand and safety stock take at least "
            f"{pooled.reorder_point:,.6g} before any order, and the sites that may open hold {room:,.6g}"
        )
    return None


def _misfit(instance: Instance, rates: Rates, demand: Floats, variance: Floats) -> str | None:
    """Names a customer that fits at none of its sites, even alone."""
    fits = np.zeros(len(demand), dtype=bool)
    lanes = None if instance.unlisted else instance.lanes[0]
    for j in np.argsort(-rates.capacity):
        if instance.facilities.status[j] >= 0 and not fits.all():
            served = ~fits if lanes is None else lanes.customer[lanes.start[j] : lanes.start[j + 1]]
            fits[served] |= ~Stock(rates.at(j), demand[served], variance[served]).overfull
    for i in np.flatnonzero(~fits):
        return (
            f'customer "{instance.study.customers.ids[i]}" fits nowhere: its demand of {demand[i]:,.6g} '
            "leaves no room to order at any site that it has a lane to"
        )
    return None
