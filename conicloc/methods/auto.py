"""The `auto` method: the Lagrangian first, then an exact search of what its bound leaves."""

import math
from typing import TYPE_CHECKING

from conicloc.formulations.base.composite import Composite
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods import conic
from conicloc.methods import registry as special
from conicloc.methods.large import candidates as nearest
from conicloc.methods.large import regions
from conicloc.methods.options import Options
from conicloc.methods.search import Search
from conicloc.result import StopReason

if TYPE_CHECKING:
    from conicloc.methods.lagrangian.perturbation import Perturbation
    from conicloc.methods.lagrangian.solver import LagrangianSolver
    from conicloc.methods.lagrangian.tree import Tree

# SCIP is slow on more lanes than this, and the tree's memory stays bounded.
_SCIP_LANES = 200_000
_FEW_LANES, _TINY = 5_000, 300
# Lanes an item.
_SPARSE = 6
# The tree closes most gaps in less time than it takes to build a cvxpy program. This is its allowance,
# in priced lanes: a fixed part, and a part for each lane that SCIP would get.
_TRIAL = 100_000_000, 50_000
_TURN = 10_000_000


def solve(search: Search, options: Options) -> StopReason:
    if own := special.method_of(search):
        return own(search)
    if isinstance(search.model, Composite) and search.model.minorized:
        with search.paused():
            from conicloc.methods import minorants
        return minorants.solve(search, options, solve)
    if not isinstance(search.model, Composite) or not search.model.separable:
        return conic.solve_with_cuts(search, options)
    if (
        options.settings.candidate_lists.enabled
        and nearest.pays(search.model)
        and (reason := nearest.solve(search, options, _decomposed))
    ):
        return reason
    return _decomposed(search, options)


def _decomposed(search: Search, options: Options) -> StopReason:
    from conicloc.methods.conic.handover import hand_over
    from conicloc.methods.lagrangian.method import solve_root
    from conicloc.methods.lagrangian.tree import NoDesign
    from conicloc.methods.lagrangian.trees import tree_for

    solver, reason = solve_root(search, options)
    if solver is None:
        return reason
    branching = options.tuning.tree and options.settings.tree.enabled
    if branching and options.settings.regions.enabled and _closed_by_regions(solver):
        return "completed"
    bounding, problem = solver.bounding, solver.problem
    # Branches rule out designs that SCIP will see again, so only the root's exclusions count for it.
    pruned, multiplier = bounding.pruned, solver.relaxation.best().item
    lanes = len(problem.site)
    patience = _TRIAL[0] / 5 + _TRIAL[1] * lanes / problem.parts if lanes <= _SCIP_LANES else math.inf
    try:
        ended = (
            branching
            and not problem.divisible
            and _branch(tree_for(problem)(solver, patience), search, problem)
        )
    except NoDesign:
        ended = False
    # The tree ends with a gap only where its rows are looser than the model's.
    if ended and (search.closed or search.infeasible or problem.rows is None):
        return "completed"
    if problem.divisible and search.design:
        from conicloc.methods.multiple_sourcing.transport_tree import TransportTree, suits

        if suits(problem):
            TransportTree(solver).search()
        if search.closed:
            return "completed"
    bounding.pruned = pruned
    return hand_over(bounding, problem, multiplier)


def _closed_by_regions(solver: "LagrangianSolver") -> bool:
    """If they leave a gap, the solver stands at the root again, reduced by whatever designs they found."""
    from conicloc.methods.lagrangian.trees import tree_for

    bounding, problem = solver.bounding, solver.problem
    if not (regions.suits(problem) and bounding.best) or _sparse(problem):
        return False
    start, pruned = solver.relaxation.best(), bounding.pruned
    # A few nodes often close the gap, in less time than it takes to draw the borders.
    if len(problem.site) <= _SCIP_LANES and tree_for(problem)(solver).search(_TURN):
        return True
    bounding.pruned = pruned
    with bounding.search.paused():
        from conicloc.methods.large.regions.merging import Regions
    return Regions(solver, problem, start).search() or not solver.fix(thorough=True)


def _sparse(problem: Decomposition) -> bool:
    """Whether a few lanes with linear costs are all that is left. SCIP's cuts settle those at its root."""
    few = len(problem.site) < min(_SPARSE * problem.items, 2 * _FEW_LANES)
    return few and problem.plain and not problem.scale.any()


def _branch(tree: "Tree", search: Search, problem: Decomposition) -> bool:
    """Search the tree for as long as it is the better way, and say whether that closed the gap."""
    from conicloc.methods.lagrangian.diving import Diving
    from conicloc.methods.lagrangian.perturbation import Perturbation

    perturbation = None if problem.plain or Diving.suits(problem) else Perturbation(tree.solver)
    if len(problem.site) > _SCIP_LANES:
        return _to_the_end(tree, perturbation)
    knapsack_rows = problem.stocks is None and problem.rows is not None and problem.rows.lanes.nnz > 0
    if knapsack_rows and len(problem.site) < _FEW_LANES:
        # Rows on lanes leave a gap that SCIP's cover cuts close, and that branching does not.
        return tree.search(_TRIAL[1] / 250 * len(problem.site))
    if tree.search(_TRIAL[0] / 5):
        return True
    # With no cost to aim at the tree is blind, and SCIP is good at settling feasibility.
    if not search.design or _sparse(problem):
        return False
    weak_for_scip = (problem.stocks is not None or problem.weighting.mass > 0) and len(problem.site) > _TINY
    allowance = (_TRIAL[0] if len(problem.site) > _TINY else 0) + _TRIAL[1] * len(problem.site)
    return _to_the_end(tree, perturbation) if weak_for_scip else tree.search(allowance)


def _to_the_end(tree: "Tree", perturbation: "Perturbation | None") -> bool:
    """Under limits the tree is slow to find good designs, so it takes turns with a heuristic."""
    while not tree.search(_TURN if perturbation else math.inf):
        assert perturbation
        perturbation.run(_TURN)
    return True
