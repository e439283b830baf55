"""The trauma model in SCIP's own terms.

The patients lost at a heliport are λr = (Σ A)(Σ τA). By Cauchy-Schwarz that is at least (Σ √τ A)², which is
convex, and close wherever a helicopter's missions are of similar length. Branching closes the rest.
"""

from collections import defaultdict
from collections.abc import Callable
from time import perf_counter

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Expr, Model, Variable, quicksum

from conicloc.common.arrays import Floats, Ints
from conicloc.cuts.scip.running import Watch, scip_model
from conicloc.formulations.applications.trauma.model import BUSIEST, Trauma
from conicloc.formulations.base.design import Design
from conicloc.methods.common.start import offer_start
from conicloc.methods.search import GAP_SHARE, NOISE, Search
from conicloc.result import StopReason

# SCIP's tolerances are absolute, so a good design is worth about this much in its model.
_SIZE = 100.0
_STRATEGY = {
    "branching/relpscost/maxreliable": 1,
    "propagating/obbt/freq": -1,
    # Switching the separators off has also stopped the cuts for the products.
    "constraints/nonlinear/sepafreq": 1,
    "constraints/nonlinear/tightenlpfeastol": False,
    # Every solution of the LP is a design already, so Ipopt would only cost time.
    "nlp/disable": True,
}
# Perspective cuts for each heliport. Between two of them, under 0.2% of the largest loss is missed.
_TANGENTS = 12
# A flow below this, in SCIP's units, is rounding.
_DUST = 1e-9


def solve(search: Search) -> StopReason:
    offer_start(search)
    if search.closed:
        return "completed"
    search.check()
    with scip_model() as scip:
        unit, decode = _build(search, scip)
        read = -np.inf

        def report(objective: float | None, bound: float | None) -> None:
            nonlocal read
            if objective is not None and objective > read:
                read = objective
                search.offer(decode())
            if bound is not None:
                search.prove(unit * bound)
            if search.closed:
                scip.setParam("limits/totalnodes", 0)

        scip.setSeparating(SCIP_PARAMSETTING.OFF)
        scip.setHeuristics(SCIP_PARAMSETTING.FAST)
        scip.setPresolve(SCIP_PARAMSETTING.FAST)
        limits = {"limits/gap": GAP_SHARE * search.gap, "limits/absgap": 0.1 * NOISE * _SIZE}
        scip.setParams(_STRATEGY | limits | {"numerics/feastol": min(max(search.gap / 100, 1e-9), 1e-6)})
        watch = Watch(scip, perf_counter() + search.remaining, report)
        reason = watch.run()
        search.count("nodes", scip.getNTotalNodes())
        report(watch.objective, watch.bound)
        search.notes += [watch.failure] if watch.failure else []
    return reason


def _build(search: Search, scip: Model) -> tuple[float, Callable[[], Design]]:
    """The patients an hour in a unit of SCIP's flows, and a reader of its best design."""
    model = search.model
    assert isinstance(model, Trauma)
    study = model.study
    unit = (search.objective or search.bound) / _SIZE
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

    def decode() -> Design:
        best = scip.getBestSol()
        open, flying, patients = (np.array([best[x] for x in each]) for each in (centres, heliports, flow))
        open, flying = open > 0.5, flying > 0.5
        patients = patients * ((patients > _DUST) & open[site] & np.append(True, flying)[layer])
        return model.design(open, lanes, patients * unit / study.customers.demand[customer])

    return unit, decode


def _lost(scip: Model, open: Variable, flow: Floats, hours: Floats, demand: float) -> Variable:
    """λr, for a heliport with these missions."""
    most = min(demand, BUSIEST / hours.min()) if hours.min() else demand
    calls, busy, root, lost = (scip.addVar(ub=limit) for limit in (most, BUSIEST, None, None))
    scip.addCons(calls == quicksum(flow))
    scip.addCons(busy == _total(hours, flow))
    scip.addCons(busy <= BUSIEST * open)
    scip.addCons(calls * busy <= lost)
    scip.addCons(root == _total(np.sqrt(hours), flow))
    scip.addCons(root * root <= lost)
    # Tangents of root² / open, so that half a heliport does only half the work.
    for point in np.linspace(0, np.sqrt(most * BUSIEST), _TANGENTS + 1)[1:].tolist():
        scip.addCons(2 * point * root - point**2 * open <= lost)
    return lost


def _total(weights: Floats, variables: Floats) -> Expr:
    return quicksum(weight * x for weight, x in zip(weights.tolist(), variables, strict=True) if weight)


def _groups(*keys: Ints) -> list[tuple[tuple[int, ...], list[int]]]:
    """Each combination of keys, and the positions that have it."""
    found = defaultdict(list)
    for position, key in enumerate(zip(*(column.tolist() for column in keys), strict=True)):
        found[key].append(position)
    return list(found.items())
