"""`max-cover` and `mexclp`: a tree on a Lagrangian bound, in turns with annealing, and SCIP for the rest."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from conicloc.formulations.classical.max_cover import MaxCover
from conicloc.methods import conic, plan
from conicloc.methods.common.best_first import best_first, cutoff
from conicloc.methods.common.start import offer_start
from conicloc.methods.search import Search
from conicloc.methods.settings import CoveringTree, Settings
from conicloc.result import StopReason

# The annealing's steps for each open site, in each cooling. Short ones come first, as they often suffice.
_COOLINGS = (300, 1_500, 3_000, 4_000, 5_000, 6_000, 7_000)
# A relative gap that SCIP closes sooner than more annealing would.
_NARROW_GAP = 2e-3
# Rounds of primal-dual steps at the root. The bound has stopped falling by then.
_ROOT_ROUNDS = 30
# The annealing runs a batch after so many nodes or rounds, which take about as long.
_ANNEALING_PERIOD = 3


class _NodeLimit(Exception):
    """Ends the tree."""


def solve(search: Search, settings: Settings) -> StopReason:
    model = search.model
    assert isinstance(model, MaxCover)
    offer_start(search)
    if search.design and not search.closed:
        stages = plan.max_cover_stages(model, settings)
        annealing = _anneal(search, model) if "annealing" in stages else iter(())
        if "covering_tree" in stages:
            with search.stage("covering_tree"):
                _branch(search, model, annealing, settings.covering_tree)
        for _ in annealing:
            pass
    if search.closed:
        return "completed"
    conic.require_time(search, len(model.site))
    return conic.solve_program(search, model.program(), cuts=True)


def _branch(search: Search, model: MaxCover, annealing: Iterator[None], limits: CoveringTree) -> None:
    with search.paused():
        from conicloc.methods.covering.relaxation import Node, Relaxation
        from conicloc.methods.covering.tree import divide

    relaxation = Relaxation(search, model)
    root = relaxation.root
    for rounds in range(1, _ROOT_ROUNDS + 1):
        bound, _, root = relaxation.improve(root, 1, cutoff(search))
        search.prove(bound)
        if rounds % _ANNEALING_PERIOD == 0:
            next(annealing, None)
        if search.closed:
            return

    def expand(node: Node) -> list[tuple[float, Node | None]]:
        if (nodes := search.statistics["nodes"] or 0) % _ANNEALING_PERIOD == 0:
            next(annealing, None)
        if search.closed or nodes > (limits.narrow_nodes if _narrow(search) else limits.nodes):
            raise _NodeLimit
        return list(divide(relaxation, node))

    # The bound knows no rules, so under them no branching would bring it down to the best design.
    if not len(model.rules.limits):
        with suppress(_NodeLimit):
            best_first(search, root, expand)


def _narrow(search: Search) -> bool:
    return search.bound <= (1 + _NARROW_GAP) * search.objective


def _anneal(search: Search, model: MaxCover) -> Iterator[None]:
    """Cool ever more slowly, a little at a time, until that finds nothing and the gap is narrow."""
    with search.paused():
        from conicloc.methods.covering.annealing import anneal
    demand = model.study.customers.demand
    benefit = model.benefit(np.arange(len(model.study.sites) + 1))
    for steps in _COOLINGS:
        if search.closed:
            return
        assert search.design
        before = search.objective
        cooling = anneal(search, model, demand, benefit, search.design.open, steps)
        while True:
            with search.stage("annealing"):
                if (open := next(cooling, None)) is None:
                    break
                search.offer(model.nearest(open))
            yield
            if search.closed:
                return
        if search.objective == before and _narrow(search):
            return
