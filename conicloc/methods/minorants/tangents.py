"""Which tangent to its fill rate each stock gets."""

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.lazy import sparse
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.formulations.decomposition.terms import Terms
from conicloc.formulations.inventory import Rates
from conicloc.formulations.parts.fill_rate import FillRate
from conicloc.methods.minorants.node import Node, assigned


class Tangents:
    """A facility keeps the slopes of the last design that opened it. Until then they are a guess."""

    def __init__(self, model: Composite, part: FillRate, terms: Terms) -> None:
        self.model, self.part, self.terms = model, part, terms

    def rates(self, node: Node) -> Rates:
        if node.reference is not None:
            self.learn(node, node.reference)
        return self.part.tangent_rates(
            self.part.mean_slopes if node.slopes is None else node.slopes, node.squeezed
        )

    def learn(self, node: Node, design: Design) -> None:
        """Make the slopes exact at this design's open sites."""
        operation = self.model.operation(design)
        stock = self.part.stock(operation)
        slopes = self._guess(design) if node.slopes is None else node.slopes.copy()
        facility, known = operation.facility[design.open], (operation.deviation > 0)[..., design.open]
        slopes[..., facility] = np.where(known, stock.slope[..., design.open], slopes[..., facility])
        node.slopes = slopes
        node.squeezed |= bool((stock.order_quantity < stock.eoq).any())

    def _guess(self, design: Design) -> Floats:
        """Each facility's slopes for the customers that it would attract: a design says what they pay now."""
        problem, instance = self.model.decomposition(), self.model.instance
        facility, size = assigned(problem, design), problem.size + 1e-300
        pool = facility * problem.blocks + np.arange(problem.items) // (problem.items // problem.blocks)
        weights = problem.weight[:, : problem.scale.shape[1]].T
        pooled = np.column_stack([np.bincount(pool, weight, len(problem.scale)) for weight in weights])
        overhead = (problem.scale * np.sqrt(pooled)).sum(axis=1) + problem.fixed.repeat(
            problem.blocks
        ) / problem.goods
        price = np.bincount(problem.item, problem.cost * problem.shares_of(design), problem.items)
        # A rival has an overhead of its own to recover, so it competes for about half of the present one.
        price += np.maximum(overhead[pool], 0) * size / np.bincount(pool, size)[pool] / 2
        lanes = np.flatnonzero(problem.cost <= price[problem.item])
        shape = len(problem.scale), problem.items
        attracts = sparse.csr_array((np.ones(len(lanes)), (problem.pool[lanes], problem.item[lanes])), shape)
        demand, variance = attracts @ instance.by_item(instance.demand), attracts @ self.terms.variance
        if (factors := self.terms.factors) is not None:
            common = (attracts @ factors.reshape(problem.items, -1)).reshape(*variance.shape, -1)
            variance += np.square(common).sum(axis=2)
        demand, variance = (
            values.reshape(len(problem.fixed), problem.scenarios, -1).transpose(1, 2, 0)
            for values in (demand, variance)
        )
        return np.where(variance > 0, self.part.slopes(demand, variance), self.part.mean_slopes)
