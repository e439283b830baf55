"""What easing each rule would save, where the root's multipliers can tell.

A multiplier is the relaxation's slope at one point. A limit often sits at a kink, beyond which the slope is
far smaller. And whole sites make the true cost a staircase, whose steps are about as high as the root's gap.
"""

from dataclasses import replace

import numpy as np

from conicloc.methods.lagrangian.solver import LagrangianSolver

# The slope is also read with the limits on lanes eased by this part, after so many batches.
_EASED, _BATCHES = 0.15, 3
# A price needs both slopes within this ratio: their geometric mean is then within a factor of two of each.
_WIDEST_RATIO = 4.0
# It also needs a root gap of at most what easing the rule by this fraction would save.
_TELLING = 0.5


def rule_prices(solver: LagrangianSolver) -> dict[str, tuple[float, float]]:
    """For a solver at the end of its root, as `Search.prices` has them."""
    relaxation, problem = solver.relaxation, solver.problem
    if (rows := problem.rows) is None:
        return {}
    multipliers = beyond = relaxation.row_multipliers()
    if solver.rounding and multipliers.any():
        iteration = solver.rounding.assigning
        limits = iteration.relaxation.dual.rows["limit"]
        try:
            limits[:] = rows.allowed + _EASED * np.abs(rows.limit) * (rows.scenario >= 0)
            iteration.begin(problem, relaxation.best(), solver.settings.primal_dual.node_step)
            for _ in range(_BATCHES):
                iteration.take_batch(problem, solver.settings.ascent.batch)
        finally:
            limits[:] = rows.allowed
        beyond = iteration.relaxation.row_multipliers()
    here, there = rows.prices(multipliers), rows.prices(beyond)
    # A rule is eased by a whole site or customer at least.
    stakes = replace(rows, worth=np.maximum(_TELLING * np.abs(rows.limit), rows.size)).prices(multipliers)
    agreeing = [
        owner
        for owner in here
        if max(here[owner], there[owner]) <= _WIDEST_RATIO * min(here[owner], there[owner])
    ]
    return {owner: (float(np.sqrt(here[owner] * there[owner])), stakes[owner]) for owner in agreeing}
