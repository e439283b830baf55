"""`max-cover` and `mexclp`: a Lagrangian bound and annealing, and SCIP for the gap that they leave."""

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.formulations.classical.max_cover import MaxCover
from conicloc.methods import conic
from conicloc.methods.search import Search
from conicloc.methods.start import offer_start
from conicloc.result import StopReason

# SCIP settles fewer covering lanes than this sooner than the annealing is loaded.
_FEW_LANES = 3_000
# The steps of each cooling, for each open site.
_COOLINGS = (300, 1_500, 3_000, 4_000, 5_000, 6_000, 7_000)
# A gap that SCIP closes sooner than more annealing would.
_NARROW = 2e-3
_ITERATIONS, _PATIENCE, _LAST_STEP = 3_000, 30, 1e-3


def solve(search: Search) -> StopReason:
    model = search.model
    assert isinstance(model, MaxCover)
    offer_start(search)
    if search.design and not search.closed and not model.limited and len(model.site) > _FEW_LANES:
        _tighten_bound(search, model)
        if not search.closed:
            _anneal(search, model)
    if search.closed:
        return "completed"
    conic.require_time(search, len(model.site))
    return conic.solve_program(search, model.program(), cuts=True)


def _relaxed(model: MaxCover, price: Floats) -> tuple[float, Floats]:
    """The bound and its subgradient, if each customer buys its coverage from the sites at these prices.

    The rules are left out, which keeps it a bound (Galvão and ReVelle 1996).
    """
    demand, status = model.study.customers.demand, model.study.sites.status
    income = price @ model.covers
    order = np.lexsort((-income, -status))[: model.max_sites]
    open = np.isin(np.arange(len(status)), order) & (status >= 0)
    surplus = demand[:, None] * model.benefit(np.arange(model.depth)) - price[:, None]
    rest = demand.sum() * model.missed(np.array(model.depth)) if model.depth < model.max_sites else 0
    value = income @ open + surplus[surplus > 0].sum() + rest
    return float(value), model.coverage(open) - (surplus > 0).sum(axis=1)


def _tighten_bound(search: Search, model: MaxCover) -> None:
    """Polyak's steps along a running mean of the subgradients, each price in proportion to its demand."""
    demand = model.study.customers.demand
    highest = demand * model.benefit(np.array(0))
    price, direction = highest / 2, np.zeros(len(demand))
    best, kept, step, idle = np.inf, price, 0.2, 0
    for _ in range(_ITERATIONS):
        search.check()
        value, slope = _relaxed(model, price)
        best, kept, idle = (value, price, 0) if value < best else (best, kept, idle + 1)
        if idle == _PATIENCE:
            search.prove(best)
            price, step, idle = kept, step * 0.6, 0
            continue
        direction = 0.9 * direction + 0.1 * np.where(
            np.where(slope > 0, price > 0, price < highest), slope, 0
        )
        if search.closed or step < _LAST_STEP or not (norm := demand @ direction**2):
            break
        price = np.clip(price - step * (best - search.objective) / norm * demand * direction, 0, highest)
    search.prove(best)


def _anneal(search: Search, model: MaxCover) -> None:
    """Cool ever more slowly, until that finds nothing and the gap is narrow."""
    with search.paused():
        from conicloc.methods.covering.annealing import anneal
    demand, benefit = model.study.customers.demand, model.benefit(np.arange(len(model.study.sites) + 1))
    for steps in _COOLINGS:
        assert search.design
        before = search.objective
        for open in anneal(search, model, demand, benefit, search.design.open, steps):
            search.offer(model.nearest(open))
            if search.closed:
                return
        if search.objective == before and search.bound <= (1 + _NARROW) * before:
            return
