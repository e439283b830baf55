"""The `auto` method: it runs the stages that `plan.py` names, until one closes the gap."""

from typing import TYPE_CHECKING

from conicloc.methods import conic, plan, registry
from conicloc.methods.options import Options
from conicloc.methods.search import Search
from conicloc.result import StopReason

if TYPE_CHECKING:
    from conicloc.methods.lagrangian.solver import LagrangianSolver


def solve(search: Search, options: Options) -> StopReason:
    for name in plan.plan(search.model, options.settings):
        with search.stage(name):
            if reason := _STAGES[name](search, options):
                return reason
    return "stalled"


def _own_method(search: Search, options: Options) -> StopReason | None:
    method = registry.method_of(search, options.settings)
    return method(search) if method else None


def _minorants(search: Search, options: Options) -> StopReason | None:
    with search.paused():
        from conicloc.methods import minorants
    return minorants.solve(search, options, solve)


def _candidate_lists(search: Search, options: Options) -> StopReason | None:
    with search.paused():
        from conicloc.methods.large import candidates
    return candidates.solve(search, options, _decomposition)


def _site_generation(search: Search, options: Options) -> StopReason | None:
    with search.paused():
        from conicloc.methods.large.site_generation import SiteGeneration
    return SiteGeneration(search, options).solve(_after_root)


def _decomposition(search: Search, options: Options) -> StopReason:
    """The Lagrangian root, and then an exact search of what its bound leaves."""
    from conicloc.methods.lagrangian.method import solve_root

    solver, reason = solve_root(search, options)
    return _after_root(solver) if solver else reason


def _after_root(solver: "LagrangianSolver") -> StopReason:
    from conicloc.methods.conic.handover import hand_over

    search = solver.bounding.search
    *stages, last = plan.after_root(solver.problem, solver.settings)
    for name in stages:
        with search.stage(name):
            if _SEARCHES[name](solver):
                return "completed"
    with search.stage(last):
        return hand_over(solver.bounding, solver.problem, solver.relaxation.best().item)


def _regions(solver: "LagrangianSolver") -> bool:
    """If they leave a gap, the solver stands at the root again, reduced by whatever designs they found."""
    with solver.bounding.search.paused():
        from conicloc.methods.lagrangian.tree import Tree
        from conicloc.methods.large.regions.merging import Regions

    if not solver.bounding.best:
        return False
    if trial := plan.work_before_regions(solver.problem, solver.settings):
        with solver.excursion():
            if Tree(solver).search(trial):
                return True
    return Regions(solver, solver.problem, solver.relaxation.best()).search() or not solver.fix(probing=True)


def _tree(solver: "LagrangianSolver") -> bool:
    """Search for as long as the tree is the better way, and say whether that closed the gap."""
    from conicloc.methods.lagrangian.subproblems import NoDesign
    from conicloc.methods.lagrangian.tree import Tree

    search, problem = solver.bounding.search, solver.problem
    work = plan.tree_allowance(problem, solver.settings)
    if problem.divisible and not search.design:
        return False
    with solver.excursion():
        try:
            tree = Tree(solver, work.subproblem)
            ended = tree.search(work.first) or (search.design is not None and tree.search(work.further))
        except NoDesign:
            return False
    # The tree ends with a gap only where its rows are looser than the model's, or an LP has rounded.
    return ended and (search.closed or search.infeasible or not (problem.rows or problem.divisible))


_STAGES = {
    "own_method": _own_method,
    "cuts": conic.solve_with_cuts,
    "minorants": _minorants,
    "site_generation": _site_generation,
    "candidate_lists": _candidate_lists,
    "decomposition": _decomposition,
}
_SEARCHES = {"regions": _regions, "tree": _tree}
