"""Multiple sourcing, solved exactly: SCIP branches on the sites, and spatially on their loads."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_HEURTIMING, SCIP_LPSOLSTAT, SCIP_PARAMSETTING, SCIP_RESULT, Heur, Variable

from conicloc.common.arrays import Floats
from conicloc.cuts.scip.parameters import disable_symmetry
from conicloc.cuts.scip.running import Watch, guarded, scip_model
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.multiple_sourcing.spatial.program import ShareNetwork
from conicloc.methods.multiple_sourcing.spatial.shares import improve_shares
from conicloc.methods.search import NOISE, Search
from conicloc.result import StopReason

# The part of the gap that SCIP may leave; the rest is for its tolerances, as designs are costed afresh.
_GAP_SHARE = 0.5
# Where a tolerance has let SCIP understate a cost, it tries again with the next.
_TOLERANCES = 1e-7, 1e-8, 1e-9
# A descent costs as much as many nodes, so each waits until the tree is this much larger.
_PACE = 1.5
_NOTHING = {"result": SCIP_RESULT.DIDNOTFIND}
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
        for switch in (model.setPresolve, model.setSeparating, model.setHeuristics):
            switch(SCIP_PARAMSETTING.OFF)
        model.setParams(
            _SCIP | {"limits/gap": _GAP_SHARE * max(search.gap, NOISE), "numerics/feastol": tolerance}
        )
        disable_symmetry(model)
        network = ShareNetwork(search, model, problem)

        def report(_: float | None, bound: float | None) -> None:
            if bound is not None:
                search.prove(min(problem.constant + network.unit * bound, descent.cutoff, pruned))

        watch = Watch(model, time.perf_counter() + search.remaining, report)
        descent = _Descent(watch, search, network)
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
        elif min(descent.cutoff, pruned) < math.inf:
            report(None, math.inf)
        else:
            search.prove_infeasible()
        if model.getNSols():
            descent.offer(model.getBestSol().__getitem__, descend=reason == "completed")
    return reason


class _Descent(Heur):  # type: ignore[misc]
    """Turns SCIP's points into designs that pass the exact check. SCIP learns only what they cost."""

    def __init__(self, watch: Watch, search: Search, network: ShareNetwork) -> None:
        self.watch, self.search, self.network = watch, search, network
        self.cutoff, self._due = math.inf, 0.0
        watch.model.includeHeur(self, "shares", "successive LPs", "S", timingmask=SCIP_HEURTIMING.AFTERLPNODE)
        self._lower_cutoff()

    def _lower_cutoff(self) -> None:
        cutoff = self.search.objective - _GAP_SHARE * self.search.tolerance
        if cutoff < self.cutoff:
            self.cutoff = cutoff
            self.model.setObjlimit((cutoff - self.network.problem.constant) / self.network.unit)

    def offer(self, value: Callable[[Variable], float], descend: bool) -> None:
        """Open the sites that are more than half open, and start from these shares."""
        problem = self.network.problem
        usage, share = (np.fromiter(map(value, x), float) for x in (self.network.open, self.network.share))
        open = usage > 0.5
        lanes = problem.with_sites(open)
        if np.diff(lanes.start).all():
            improve_shares(self.search, lanes, share[open[problem.site]], problem, descend)

    @guarded(_NOTHING)
    def heurexec(self, *arguments: object) -> dict[str, Any]:
        model = self.model
        if model.getNNodes() >= self._due and model.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL:
            self._due = _PACE * model.getNNodes() + 20
            self.offer(Variable.getLPSol, descend=True)
            self._lower_cutoff()
        return _NOTHING
