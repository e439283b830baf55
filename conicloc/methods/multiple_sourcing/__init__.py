"""Multiple sourcing, solved exactly: SCIP branches on the sites, and spatially on their loads."""

import math
import time

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.cuts.scip.parameters import disable_plug_ins
from conicloc.cuts.scip.running import Watch, scip_model
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.multiple_sourcing.program import ShareNetwork
from conicloc.methods.multiple_sourcing.shares import improve_shares
from conicloc.methods.search import NOISE, Search
from conicloc.result import StopReason

# The fraction of the gap that SCIP may leave; the rest is for its tolerances, as designs are costed afresh.
_GAP_SHARE = 0.5
# Where a tolerance has let SCIP understate a cost, it tries again with the next.
_TOLERANCES = 1e-7, 1e-8, 1e-9
_SCIP = {
    "constraints/nonlinear/tightenlpfeastol": False,
    "constraints/nonlinear/sepafreq": 1,
    # Tight ranges of the loads bring the secants close to the roots, and save most of the nodes.
    "propagating/obbt/freq": 1,
    "propagating/obbt/dualfeastol": 1e-7,
    "heuristics/trysol/freq": 1,
}


def solve_spatially(
    search: Search, problem: Decomposition, pruned: float | None = None, multiplier: Floats | None = None
) -> StopReason:
    """Solve one block of divisible items into the search.

    Where the pools cover only some designs, `pruned` is a proved bound on the others. With the
    Lagrangian `multiplier` of propagated pools, the search starts from their bound.
    """
    for tolerance in _TOLERANCES:
        reason = _search(search, problem, math.inf if pruned is None else pruned, multiplier, tolerance)
        if reason != "completed" or search.closed or search.infeasible:
            return reason
    return "stalled"


def _search(
    search: Search, problem: Decomposition, pruned: float, multiplier: Floats | None, tolerance: float
) -> StopReason:
    """Look for a design that beats the run's, and prove that there is no better one."""
    with scip_model() as model:
        disable_plug_ins(model)
        model.setParams(
            _SCIP | {"limits/gap": _GAP_SHARE * max(search.gap, NOISE), "numerics/feastol": tolerance}
        )
        network = ShareNetwork(search, model, problem)
        if (cutoff := search.objective - _GAP_SHARE * search.tolerance) < math.inf:
            model.setObjlimit((cutoff - problem.constant) / network.unit)

        def report(_: float | None, bound: float | None) -> None:
            if bound is not None:
                search.prove(min(problem.constant + network.unit * bound, cutoff, pruned))

        watch = Watch(model, time.perf_counter() + search.remaining, report)
        network.separate(
            watch, problem.cost if multiplier is None else problem.cost - multiplier[problem.item]
        )
        if multiplier is not None:
            network.add_site_bounds(multiplier)
        try:
            reason = watch.run()
        finally:
            search.count("nodes", model.getNTotalNodes())
        search.notes += filter(None, [watch.failure])
        if model.getStatus() != "infeasible":
            report(None, watch.bound)
        elif min(cutoff, pruned) < math.inf:
            report(None, math.inf)
        else:
            search.prove_infeasible()
        if model.getNSols():
            _offer(search, network, descend=reason == "completed")
    return reason


def _offer(search: Search, network: ShareNetwork, descend: bool) -> None:
    """SCIP's best point fits only within its tolerances, so it is the start of a design, and not one."""
    problem = network.problem
    best = network.model.getBestSol()
    open = np.array([best[x] > 0.5 for x in network.open])
    share = np.array([best[y] for y in network.share])
    lanes = problem.with_sites(open)
    if np.diff(lanes.start).all():
        improve_shares(search, lanes, share[open[problem.site]], problem, descend)
