"""The `branch-and-price` method (Mak and Shen 2016, section 3.1.1).

SCIP keeps the LP and the tree. It is shown no solution and no cutoff, so it discards nothing by itself:
a node leaves the search only by its Lagrangian bound, or as a single design that has been costed.
"""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyscipopt import SCIP_RESULT, Conshdlr

from conicloc.common.arrays import Floats
from conicloc.cuts.scip.parameters import disable_plug_ins
from conicloc.cuts.scip.running import Watch, guarded, scip_model
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.branch_and_price.columns import Columns
from conicloc.methods.branch_and_price.master import Master
from conicloc.methods.branch_and_price.pricer import Generator, Point
from conicloc.methods.common.pool_costs import typical_cost
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.branching.disjunctions import (
    Child,
    fractionality,
    on_count,
    on_lane,
    on_site,
)
from conicloc.methods.lagrangian.propagation import propagate
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.options import Options
from conicloc.methods.search import Search
from conicloc.result import StopReason

# Subgradient steps that find a node's first centre. They cost about as much as a few LPs.
_WARM_UP = 300
# The root takes that many steps for every so many items.
_WARM_UP_ITEMS = 150
# SCIP's tolerance on integrality.
_WHOLE = 1e-6
_SCIP = {
    "conflict/enable": False,
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "nodeselection/bfs/stdpriority": 1_000_000,
    "presolving/maxrestarts": 0,
    "propagating/pseudoobj/freq": -1,
}

Verdict = dict[str, Any]
_INFEASIBLE, _CUTOFF = {"result": SCIP_RESULT.INFEASIBLE}, {"result": SCIP_RESULT.CUTOFF}
_NOTHING = {"result": SCIP_RESULT.DIDNOTFIND}


def solve(search: Search, options: Options) -> StopReason:
    bounding = Bounding.of(search)
    return generate_columns(bounding, options, branch=True) if bounding else "completed"


def generate_columns(bounding: Bounding, options: Options, branch: bool) -> StopReason:
    """Solve the set-covering model into the search; without `branch`, only its root LP."""
    problem, search = bounding.problem, bounding.search
    # A good centre is worth more where the LP is large, or has to be solved to the end.
    steps = _WARM_UP * (math.ceil(problem.items / _WARM_UP_ITEMS) if branch else 10)
    changes = {"root.iterations": steps, "fixing.early": False, "primal_dual": False}
    alone = {"fixing": False, "repair": False, "exchange": False} if options.pure else {}
    options = replace(options, settings=options.settings.with_usual_steps()).changed(changes | alone)
    solver = LagrangianSolver(bounding, problem, options)
    if not options.pure:
        solver.root()
        solver.repair.run(exchange=True)
        solver.repair.polish()
        if bounding.closed or (branch and not solver.fix(probing=True)):
            return "completed"
    with scip_model() as model:
        disable_plug_ins(model)
        model.setParams(_SCIP)
        master = Master(model, problem, typical_cost(search, problem))
        if search.design:
            master.add(
                Columns.of_design(solver.relaxation, problem, search.design),
                np.arange(len(problem.scale) // problem.goods),
                priced=False,
            )
        tree = _Tree(Watch(model, time.perf_counter() + search.remaining), master, solver, branch)
        reason = tree.watch.run()
        search.notes += filter(None, [tree.watch.failure])
    if reason != "completed":
        return reason
    return "completed" if bounding.closed or (not branch and tree.generator.converged) else "stalled"


@dataclass(frozen=True)
class _Node:
    problem: Child
    start: Point


class _Tree(Conshdlr):  # type: ignore[misc]
    """Puts each node's decisions into the master, and prunes or splits the node once it is priced."""

    def __init__(self, watch: Watch, master: Master, solver: LagrangianSolver, branch: bool) -> None:
        self.watch, self.master, self.solver, self.bounding = watch, master, solver, solver.bounding
        self.generator = Generator(watch, master, solver, self._prove, to_the_end=not branch)
        self._branch, self._number, self._others = branch, 0, math.inf
        root = solver.problem
        self._waiting = {1: _Node(lambda: root, self.generator.centre)}
        watch.model.includeConshdlr(
            self, "designs", "whole sites and lanes", enfopriority=1, propfreq=1, needscons=False
        )

    def _prove(self) -> None:
        self.bounding.prove(min(self.generator.centre.bound, self._others))

    @guarded(_NOTHING)
    def consprop(self, *arguments: object) -> Verdict:
        number = self.model.getCurrentNode().getNumber()
        # SCIP calls again within a node, and for ancestors on its way to the next.
        if number == self._number or number not in self._waiting:
            return _NOTHING
        self._number, node = number, self._waiting[number]
        others = (other.start.bound for key, other in self._waiting.items() if key != number)
        self._others = min(others, default=math.inf)
        if node.start.bound >= self.bounding.cutoff:
            return self._close(node.start.bound)
        problem = propagate(node.problem())
        if problem is None:
            return self._close(math.inf)
        self.bounding.search.count("nodes", 1)
        self.generator.begin(
            problem, node.start, _WARM_UP if number > 1 and not self.solver.options.pure else 0
        )
        if self.generator.centre.bound >= self.bounding.cutoff:
            return self._close(self.generator.centre.bound)
        self.master.restrict(problem)
        return {"result": SCIP_RESULT.REDUCEDDOM}

    def _close(self, bound: float) -> Verdict:
        del self._waiting[self._number]
        self.bounding.prune(bound)
        self.bounding.prove(self._others)
        return _CUTOFF

    @guarded(_CUTOFF)
    def consenfolp(self, *arguments: object) -> Verdict:
        return self._split(solved=True)

    @guarded(_CUTOFF)
    def consenfops(self, *arguments: object) -> Verdict:
        """The LP solver has failed at this node."""
        return self._split(solved=False)

    @guarded(_INFEASIBLE)
    def conscheck(self, *arguments: object) -> Verdict:
        return _INFEASIBLE

    @guarded()
    def conslock(self, *arguments: object) -> None:
        """Nothing needs a lock, as dual reductions are off."""

    def _split(self, solved: bool) -> Verdict:
        bounding, generator, centre = self.bounding, self.generator, self.generator.centre
        if self._number == 1:
            bounding.search.statistics["root_bound"] = bounding.search.bound
        if not self._branch:
            return _CUTOFF
        if centre.bound >= bounding.cutoff:
            return self._close(centre.bound)
        generator.price(centre.multiplier, centre.tail)
        mean_open = self.master.mean_open() if solved else np.zeros(len(generator.problem.fixed))
        if solved:
            self._round(generator.problem, mean_open, self.master.shares(generator.problem))
        problem = self.solver.reduce(probing=True)
        if problem is None:
            return self._close(bounding.cutoff)
        shares = self.master.shares(problem) if solved else np.zeros(len(problem.site))
        children = _children(problem, mean_open, shares, self.solver)
        if not children:
            bounding.search.offer(problem.design(problem.status > 0, problem.site))
            return self._close(bounding.upper)
        estimate = self.model.getLocalEstimate()
        for rank, child in enumerate(children):
            self._waiting[self.model.createChild(-rank, estimate).getNumber()] = _Node(child, centre)
        del self._waiting[self._number]
        return {"result": SCIP_RESULT.BRANCHED}

    def _round(self, problem: Decomposition, mean_open: Floats, shares: Floats) -> None:
        """Send each item where the LP sends most of it, and improve on that by local search."""
        site = problem.site[np.lexsort((-shares, problem.item))[problem.start[:-1]]]
        open = mean_open > 0.5
        if max(fractionality(mean_open).max(), fractionality(shares).max()) < _WHOLE:
            self.bounding.search.offer(problem.design(open, site))
        open[site] = True
        if self.bounding.offer(self.solver.repair.improve(open, site)) or self.solver.repair.run():
            self.solver.repair.polish()


def _children(
    problem: Decomposition, mean_open: Floats, shares: Floats, solver: LagrangianSolver
) -> list[Child]:
    """Split on the number of sites, else on a site, else on a lane; none if one design is left."""
    if children := on_count(problem, mean_open):
        return children
    weight, symmetry = solver.relaxation.dual.scenarios["weight"], solver.settings.symmetry.enabled
    fraction = np.where(problem.status == 0, fractionality(mean_open), -1.0)
    size = (weight[problem.block // problem.goods] + 1e-9) * (np.sqrt(problem.size) + 1e-3)[problem.item]
    lane_fraction = np.where(np.diff(problem.start)[problem.item] > 1, fractionality(shares), -1.0)
    if fraction.max() > _WHOLE or (fraction.max() >= 0 and lane_fraction.max() <= _WHOLE):
        return on_site(problem, int(fraction.argmax()), symmetry)
    if lane_fraction.max() < 0:
        return []
    return on_lane(problem, int(((lane_fraction + 1e-12) * size).argmax()), symmetry)
