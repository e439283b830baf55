"""Where a rule's rows are only a relaxation: fewer lanes, on which they are exact."""

import numpy as np

from conicloc.common.arrays import Bools
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.lane_table import LaneTable
from conicloc.formulations.parts.rules import Rules


def restriction(model: Composite, problem: Decomposition, design: Design) -> Bools | None:
    """The lanes of `problem` on which any design that meets the rows meets the rules; None if that is all.

    They stay close to `design`, which may break the rules. A customer may be left without any lane.
    """
    rules = [rule for part in model.parts if isinstance(part, Rules) for rule in part.relaxed()]
    if not rules:
        return None
    lanes = LaneTable(model.instance, problem)
    operation = model.operation(design)
    keep = np.ones(len(problem.site), dtype=bool)
    for rule in rules:
        keep &= ~rule.barred(lanes, operation)
    return keep
