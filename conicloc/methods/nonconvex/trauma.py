"""The trauma model in SCIP's own terms.

The patients lost at a heliport are λr = (Σ A)(Σ τA). By Cauchy-Schwarz that is at least (Σ √τ A)², which is
convex, and close wherever a helicopter's missions are of similar length. Branching closes the rest.
"""

from collections import defaultdict

import numpy as np
from pyscipopt import Model, Variable, quicksum

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.applications.trauma.model import BUSIEST, Trauma
from conicloc.formulations.design import Design
from conicloc.methods.nonconvex import SIZE, Decoder, Values, maximize, total
from conicloc.methods.search import Search
from conicloc.result import StopReason

_TANGENTS = 12
# A flow below this, in SCIP's units, is rounding.
_DUST = 1e-9


def solve(search: Search) -> StopReason:
    return maximize(search, _build)


def _build(search: Search, scip: Model) -> tuple[float, Decoder]:
    model = search.model
    assert isinstance(model, Trauma)
    study, unit = model.study, (search.objective or search.bound) / SIZE
    customer, site, layer = lanes = model.lanes()
    # No design brings in more than the bound, and at least half of all calls are served.
    most = 2 * search.bound
    demand, capacity = np.minimum(study.customers.demand, most) / unit, study.sites.capacity / unit
    centres, heliports = (
        [scip.addVar(vtype="B", lb=int(s > 0), ub=int(s >= 0)) for s in status.tolist()]
        for status in (model.status, model.heliport_status)
    )
    flow = np.array([scip.addVar(ub=demand[i]) for i in customer.tolist()])
    scip.addCons(model.min_sites <= (quicksum(centres) <= model.max_sites))
    scip.addCons(quicksum(heliports) <= model.max_heliports)
    for h in np.flatnonzero(study.heliports.roof >= 0):
        scip.addCons(heliports[h] <= centres[study.heliports.roof[h]])
    for (i,), own in _groups(customer):
        scip.addCons(quicksum(flow[own]) <= demand[i])
    for (i, j), own in _groups(customer, site):
        scip.addCons(quicksum(flow[own]) <= min(demand[i], capacity[j]) * centres[j])
    for (j,), own in _groups(site):
        if capacity[j] < demand.sum():
            scip.addCons(quicksum(flow[own]) <= capacity[j] * centres[j])
    lost = []
    for (number,), own in _groups(layer):
        search.check()
        if number:
            for (i,), rows in _groups(customer[own]):
                scip.addCons(quicksum(flow[own][rows]) <= demand[i] * heliports[number - 1])
            hours = model.duration[lanes][own] * unit
            reached = demand[np.unique(customer[own])].sum()
            lost.append(_lost(scip, heliports[number - 1], flow[own], hours, reached))
    scip.setObjective(quicksum(flow) - quicksum(lost), "maximize")

    def decode(values: Values) -> Design:
        open, flying, patients = values(centres) > 0.5, values(heliports) > 0.5, values(flow)
        patients = patients * ((patients > _DUST) & open[site] & np.append(True, flying)[layer])
        return model.design(open, lanes, patients * unit / study.customers.demand[customer])

    return unit, decode


def _lost(scip: Model, open: Variable, flow: Floats, hours: Floats, demand: float) -> Variable:
    """λr, for a heliport with these missions."""
    most = min(demand, BUSIEST / hours.min()) if hours.min() else demand
    calls, busy, root, lost = (scip.addVar(ub=limit) for limit in (most, BUSIEST, None, None))
    scip.addCons(calls == quicksum(flow))
    scip.addCons(busy == total(hours, flow))
    scip.addCons(busy <= BUSIEST * open)
    scip.addCons(calls * busy <= lost)
    scip.addCons(root == total(np.sqrt(hours), flow))
    scip.addCons(root * root <= lost)
    # Tangents of root² / open, so that half a heliport does only half the work.
    for point in np.linspace(0, np.sqrt(most * BUSIEST), _TANGENTS + 1)[1:].tolist():
        scip.addCons(2 * point * root - point**2 * open <= lost)
    return lost


def _groups(*keys: Ints) -> list[tuple[tuple[int, ...], list[int]]]:
    """Each combination of keys, and the positions that have it."""
    groups = defaultdict(list)
    for position, key in enumerate(zip(*(column.tolist() for column in keys), strict=True)):
        groups[key].append(position)
    return list(groups.items())
