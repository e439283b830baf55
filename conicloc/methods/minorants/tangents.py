"""Which tangent to its fill rate each stock gets: that of the last design in which its facility was open."""

import numpy as np

from conicloc.formulations.base.operation import Operation
from conicloc.formulations.inventory import Rates
from conicloc.formulations.parts.fill_rate import FillRate
from conicloc.methods.minorants.node import Node


def touch(node: Node, part: FillRate, operation: Operation) -> None:
    """Make the node's tangents exact at the open sites of a design."""
    stock = part.stock(operation)
    open = operation.open
    slopes = (part.mean_slopes if node.slopes is None else node.slopes).copy()
    facility, stocked = operation.facility[open], (operation.deviation > 0)[..., open]
    slopes[..., facility] = np.where(stocked, stock.slope[..., open], slopes[..., facility])
    node.slopes = slopes
    node.squeezed |= bool((stock.order_quantity < stock.eoq).any())


def rates(node: Node, part: FillRate) -> Rates:
    """Those that the node's tangents give."""
    return part.tangent_rates(part.mean_slopes if node.slopes is None else node.slopes, tight=node.squeezed)
