"""`p-center` by bisection on the radius (Minieka 1970), three times over.

Linear programs raise the bound, annealing improves the design, and SCIP settles the radii in between. It sees
only the customers that have proved hard to reach, by row generation (Chen and Chen 2009).
"""

from functools import partial

import numpy as np
from scipy.optimize import linprog

from conicloc.common.arrays import Bools, Floats
from conicloc.common.deadline import LP_PASSES, abandonable
from conicloc.formulations.base.design import Design
from conicloc.formulations.classical.p_center import PCenter, Within
from conicloc.methods import conic, plan
from conicloc.methods.common.start import offer_start
from conicloc.methods.search import Search, Stop
from conicloc.methods.settings import Settings
from conicloc.result import StopReason

# Annealing steps for each open site, at each radius. A radius that needs more is left to SCIP.
_ANNEALING_STEPS = 1_000
# A heuristic's or a relaxation's bisection ends within this fraction of the radius; SCIP settles the rest.
_BISECTION_GAP = 2e-3


def solve(search: Search, settings: Settings) -> StopReason:
    model = search.model
    assert isinstance(model, PCenter)
    offer_start(search)
    radii = abandonable(len(model.distance), lambda: np.unique(model.distance))
    stages = plan.p_center_stages(model, settings)
    if "annealing" in stages and search.design:
        with search.stage("annealing"):
            _improve_design(search, model, radii)
    needed = np.arange(len(model.study.customers)) == 0
    if "covering_lp" in stages:
        with search.stage("covering_lp"):
            needed = _raise_bound(search, model, radii)
    if "row_generation" in stages:
        search.stages.count("row_generation")
    else:
        needed[:] = True
    while not (search.closed or search.infeasible):
        low, high = np.searchsorted(radii, [search.bound, search.objective])
        # Without a design, the first question is whether there is any.
        k = low + (high - low) // 3 if search.design else high - 1
        design = _cover(search, Within(model, radii[k], needed))
        if design is not None:
            search.offer(design)
            search.offer(model.start(design.open))
            needed |= _farthest(model, design, radii[k])
        elif k + 1 < len(radii):
            search.prove(float(radii[k + 1]))
        else:
            search.prove_infeasible()
    return "completed"


def _middle(radii: Floats, low: float, high: float) -> int | None:
    """The position of a radius that is at least `low` and below `high`, unless the two are close."""
    first, end = np.searchsorted(radii, [low, high])
    return int(first + end - 1) // 2 if first < end and low < (1 - _BISECTION_GAP) * high else None


def _improve_design(search: Search, model: PCenter, radii: Floats) -> None:
    with search.paused():
        from conicloc.methods.covering.annealing import anneal

    low = search.bound
    each = np.ones(len(model.study.customers))
    first_only = (np.arange(len(model.study.sites) + 1) == 0).astype(float)
    while (k := _middle(radii, low, search.objective)) is not None:
        assert search.design
        search.check()
        question = Within(model, radii[k], each > 0)
        for open in anneal(search, question, each, first_only, search.design.open, _ANNEALING_STEPS):
            search.offer(model.nearest(open))
            if search.objective <= radii[k]:
                break
        else:
            low = radii[k + 1]


def _raise_bound(search: Search, model: PCenter, radii: Floats) -> Bools:
    """Rule out radii by weights on the customers, of which no p sites cover all. Says who has had weight."""
    usable = model.study.sites.status >= 0
    high = min(search.objective, radii[-1])
    needed: Bools = np.arange(len(model.study.customers)) == 0
    while (k := _middle(radii, search.bound, high)) is not None:
        search.check()
        covers = Within(model, radii[k], needed).covers[:, usable]
        options = {"time_limit": max(search.remaining, 0)}
        lp = partial(linprog, -np.ones(len(needed)), covers.T, np.ones(usable.sum()), options=options)
        weight = abandonable(LP_PASSES * covers.nnz, partial(lp, method="highs-ipm")).x
        # The proof is checked here, so it does not rest on the solver's tolerances.
        weight = np.zeros(len(needed)) if weight is None else np.maximum(weight, 0)
        if weight.sum() > (1 + 1e-9) * model.max_sites * (weight @ covers).max():
            search.prove(float(radii[k + 1]))
            needed = weight > 0
        else:
            high = radii[k]
    return needed


def _cover(search: Search, question: Within) -> Design | None:
    """Any design that answers the question, or None once it is proved that there is none."""
    search.check()
    if question.obstacle():
        return None
    if not question.violations(design := question.start()):
        return design
    conic.require_size(len(question.site))
    conic.require_time(search, len(question.site))
    # With so wide a gap, the first design ends the solve.
    inner = Search(question, search.remaining, gap=len(design.open))
    reason = conic.solve_program(inner, question.program(), cuts=False)
    search.count("nodes", int(inner.statistics.get("nodes") or 0))
    if reason == "interrupted" or not (inner.design or inner.infeasible):
        raise Stop(reason)
    return inner.design


def _farthest(model: PCenter, design: Design, radius: float) -> Bools:
    """Of the customers beyond the radius, the farthest around each open site, and one that has no site."""
    nearest, distance = model.nearest(design.open), model.distance_to(design.open)
    site = np.full(len(distance), -1)
    site[nearest.customer] = nearest.site
    order = np.argsort(-distance, kind="stable")
    chosen = np.zeros(len(distance), dtype=bool)
    chosen[order[np.unique(site[order], return_index=True)[1]]] = True
    return chosen & (distance > radius)
