"""Some of the designs, and what has been learnt about the minorants that suit them."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.base.design import Design
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.joint import Switch


@dataclass
class Node:
    """Arrays are replaced and never changed, so that children can share them."""

    status: Ints
    """The facilities' status, as in `Decomposition`."""
    switched: dict[Switch, bool] = field(default_factory=dict)
    confined: tuple[tuple[int, Bools], ...] = ()
    """Items, each with the only facilities that it may use."""
    depth: int = 0
    bound: float = -math.inf
    reference: Design | None = None
    """The design at which the minorants are exact: the node's best, or else one near it."""
    cost: float = math.inf
    """That of the reference, if it is a feasible design of this node."""
    multipliers: Floats | None = None
    """The last relaxation's, for the next to start from."""
    slopes: Floats | None = None
    """Each stock's tangent to its fill rate."""
    squeezed: bool = False
    """Whether storage has been seen to bind under a fill rate."""
    mean_open: Floats | None = None
    """Items × groups: a running mean of the relaxed optima."""
    bias: Floats | float = 0.0
    """Items × groups: by how much the estimates of the cost to serve have proved too high."""

    def child(self, **changes: Any) -> "Node":
        return replace(self, depth=self.depth + 1, cost=math.inf, **changes)

    def switching(self, switch: Switch, on: bool) -> "Node | None":
        """The child with this switch decided. None if that bars a facility that must open."""
        barred = switch.needs_off if on else switch.needs_on
        if (self.status[barred] > 0).any():
            return None
        status = np.where(barred, -1, self.status).astype(np.int8)
        return self.child(status=status, switched=self.switched | {switch: on})

    def restricted(self, whole: Decomposition) -> Decomposition:
        keep = np.ones(len(whole.site), bool)
        for item, allowed in self.confined:
            lanes = slice(whole.start[item], whole.start[item + 1])
            keep[lanes] &= allowed[whole.site[lanes]]
        return (
            whole.restrict(keep, self.status) if self.confined or self.status is not whole.status else whole
        )


def assigned(problem: Decomposition, design: Design) -> Ints:
    """Each item's facility. One without a site has the last."""
    facility = np.full(problem.items, len(problem.fixed) - 1)
    facility[problem.items_of(design)] = (
        design.site if design.facility is None else design.facility[design.site]
    )
    return facility
