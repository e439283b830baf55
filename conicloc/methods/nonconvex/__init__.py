"""Models with a product of two decisions, which cvxpy cannot hold. SCIP branches on the factors."""

from collections.abc import Callable, Iterable, Sequence
from time import perf_counter

import numpy as np
from pyscipopt import Expr, Model, Variable, quicksum

from conicloc.common.arrays import Floats
from conicloc.cuts.running import Watch, scip_model
from conicloc.formulations.design import Design
from conicloc.methods.search import GAP_SHARE, NOISE, Search
from conicloc.methods.start import offer_start
from conicloc.result import StopReason

# SCIP's tolerances are absolute, so a good design is worth about this much in its model.
SIZE = 100.0

Values = Callable[[Sequence[Variable]], Floats]
Decoder = Callable[[Values], Design]


def total(weights: Floats, variables: Iterable[Variable]) -> Expr:
    return quicksum(weight * x for weight, x in zip(weights.tolist(), variables, strict=True) if weight)


def maximize(search: Search, build: Callable[[Search, Model], tuple[float, Decoder]]) -> StopReason:
    """`build` fills a SCIP model, and returns the worth of one unit of its objective and how to read it."""
    offer_start(search)
    if search.closed:
        return "completed"
    search.check()
    with scip_model() as scip:
        unit, decode = build(search, scip)
        search.check()
        read = -np.inf

        def report(objective: float | None, bound: float | None) -> None:
            nonlocal read
            if objective is not None and objective > read:
                read, best = objective, scip.getBestSol()
                search.offer(decode(lambda variables: np.array([best[x] for x in variables])))
            if bound is not None:
                search.prove(unit * bound)
            if search.closed and scip.getStatus() == "unknown":
                scip.setParam("limits/totalnodes", 0)

        scip.setParams(
            {
                "limits/gap": GAP_SHARE * search.gap,
                "limits/absgap": 0.1 * NOISE * search.magnitude / unit,
                "numerics/feastol": float(np.clip(search.gap / 100, 1e-9, 1e-6)),
                "constraints/nonlinear/tightenlpfeastol": False,
            }
        )
        watch = Watch(scip, perf_counter() + search.remaining, report)
        reason = watch.run()
        search.count("nodes", scip.getNTotalNodes())
        if scip.getStatus() == "infeasible":
            search.prove_infeasible()
        else:
            report(watch.objective, watch.bound)
    return reason
