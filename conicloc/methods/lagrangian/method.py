"""The `lagrangian` method: subgradient ascent with heuristics and fixing, and on request branch and bound."""

import math
from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods import plan
from conicloc.methods.conic.handover import hand_over
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.rule_prices import rule_prices
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.lagrangian.tree import Tree
from conicloc.methods.options import Options
from conicloc.methods.search import Duals, Search
from conicloc.result import StopReason


def solve(search: Search, options: Options) -> StopReason:
    solver, reason = solve_root(search, options)
    if solver is None or not options.branch:
        return reason
    if solver.problem.divisible:
        with search.stage("scip"):
            return hand_over(solver.bounding, solver.problem, solver.relaxation.best().item)
    with search.stage("tree"):
        Tree(solver).search()
    return "completed"


def solve_root(search: Search, options: Options) -> tuple[LagrangianSolver | None, StopReason]:
    """All that comes before branching. The solver holds what is left to search; None if nothing is."""
    if (bounding := Bounding.of(search)) is None:
        return None, "completed"
    problem, settings = bounding.problem, options.settings
    start = search.multipliers if settings.warm_start.enabled else _published_start(search, problem)
    solver = LagrangianSolver(bounding, problem, options, start)
    if plan.keeps_capacity_constraint(solver.problem, settings):
        search.stages.count("capacity_constraint")
        solver.relaxation.keep_capacity_constraint()
    if problem.weighting.confidence:
        return solver, "stalled"
    if problem.divisible and not search.design:
        # The ascent needs a cost to aim at, and whole customers may not fit.
        _share(search, problem, problem.status > 0)
    try:
        reason = solver.root()
    finally:
        _record(search, solver)
    search.prices = rule_prices(solver)
    if reason != "completed" and not (solver.repair.last_resort and search.design):
        solver.relaxation.price_best()
        solver.repair.run(exchange=True)
        solver.repair.polish()
        if problem.divisible:
            if bounding.best:
                _share(search, problem, bounding.best.open, bounding.best.site)
            for often in (0.5, 0.2):
                _share(search, problem, solver.relaxation.mean_open() > often)
    if bounding.closed or not solver.fix(probing=True):
        return None, "completed"
    search.statistics["sites_left"] = int(np.count_nonzero(solver.problem.status == 0))
    search.statistics["lanes_left"] = len(solver.problem.site)
    return solver, reason


def _record(search: Search, solver: LagrangianSolver) -> None:
    """Leave the root's bound and multipliers with the search, also when a limit has cut the ascent short."""
    relaxation = solver.relaxation
    whole = search.model.decomposition()
    if relaxation.bound > -math.inf and whole is not None:
        search.statistics["root_bound"] = search.bound
        points = [relaxation.best(), *filter(None, [solver.unreduced])]
        search.dual = Duals(replace(whole, knapsack=solver.problem.knapsack), points)


def _share(search: Search, problem: Decomposition, open: Bools, site: Ints | None = None) -> None:
    """The local search moves whole customers only."""
    from conicloc.methods.multiple_sourcing.shares import offer_shares

    if not search.closed:
        offer_shares(search, problem, open, site)


def _published_start(search: Search, problem: Decomposition) -> Floats:
    """10μ̄ + 10f_i (Ozsen et al. 2008, Table 1), with f_i at the customer's nearest site."""
    nearest = problem.site[problem.start[:-1]]
    prices: Floats = 10 * search.model.study.customers.demand.mean() + 10 * np.abs(problem.fixed[nearest])
    return prices
