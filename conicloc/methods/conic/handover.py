"""The sites and lanes that a reduction has left, handed to SCIP."""

import math
from dataclasses import replace

from conicloc.common.arrays import Floats
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods import conic
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.result import StopReason


def hand_over(bounding: Bounding, problem: Decomposition, multiplier: Floats) -> StopReason:
    """Solve the pools from the best design. The bound covers what the search has ruled out, too."""
    search, model = bounding.search, bounding.search.model
    assert isinstance(model, Composite)
    pruned = bounding.pruned if bounding.pruned < math.inf else None
    if model.refusal("cuts"):
        from conicloc.methods.multiple_sourcing import solve_spatially

        return solve_spatially(search, problem, pruned, multiplier)
    conic.require_time(search, len(problem.site))
    program = model.program_on(problem)
    # Ordered by reduced cost, each site's first cut is the one that its Lagrangian bound rests on.
    ranking = {program.variables["assign"]: problem.cost - multiplier[problem.item]}
    return conic.solve_program(search, replace(program, ranking=ranking), cuts=True, pruned=pruned)
