"""A model split by site: the one form that pricing, the reduction and the cvxpy programs all read.

An *item* is a customer in one block (scenario or commodity) at one level, and must be assigned once.
A *pool* is a site in one block. It pays its items' lanes, and Σ_t scale_t √(Σ_i weight_it).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.design import Design
from conicloc.formulations.inventory import ROOM_TOLERANCE
from conicloc.formulations.risk import Weighting


@dataclass(frozen=True)
class Decomposition:
    """Item (b·customers + i)·levels + r is customer i in block b at level r. Pool j·blocks + b is j in b."""

    fixed: Floats
    status: Ints
    """1 where a site must be open, −1 where it must be closed."""
    min_sites: int
    max_sites: int
    start: Ints
    """The lanes of item k are start[k]:start[k + 1], cheapest first."""
    site: Ints
    cost: Floats
    weight: Floats
    """Items × roots."""
    scale: Floats
    """Pools × roots."""
    weighting: Weighting
    """How the blocks' costs add up."""
    levels: int = 1
    """A site serves a customer at one level at most."""
    storage: Floats | None = None
    """Sites × (capacity, ordering, holding, pipeline, safety). With D and V a pool's first and last summed
    weight, an order of Q costs ordering·D/Q + holding·Q/2 and needs Q + pipeline·D + safety·√V ≤ capacity."""
    divisible: bool = False
    """Whether an item may be shared among sites."""
    constant: float = 0.0

    @property
    def items(self) -> int:
        return len(self.weight)

    @property
    def blocks(self) -> int:
        return len(self.weighting.base)

    @cached_property
    def item(self) -> Ints:
        """Each lane's item."""
        return np.repeat(np.arange(self.items, dtype=np.int32), np.diff(self.start))

    @cached_property
    def cheapest(self) -> Floats:
        """The cost of each item's first lane."""
        return self.cost[self.start[:-1]]

    @property
    def block(self) -> Ints:
        """Each lane's block."""
        return self.item // (self.items // self.blocks)

    def restrict(self, keep: Bools | None = None, status: Ints | None = None) -> "Decomposition":
        """The same sites and items with fewer lanes, or more sites decided. Closed sites lose their lanes."""
        status = self.status if status is None else status
        usable = (status >= 0)[self.site]
        lanes = np.flatnonzero(usable if keep is None else usable & keep)
        start = np.searchsorted(lanes, self.start)
        return replace(self, status=status, start=start, site=self.site[lanes], cost=self.cost[lanes])

    def deciding(self, status: Ints) -> "Decomposition":
        """The same lanes, with more sites made to open."""
        return self if np.array_equal(status, self.status) else replace(self, status=status)

    def with_sites(self, open: Bools) -> "Decomposition":
        """What is left to decide once the sites are chosen."""
        status = np.where(open, 1, -1).astype(np.int8)
        return replace(self.restrict(status=status), min_sites=0, max_sites=len(status))

    def only(self, block: int) -> "Decomposition":
        """One block's assignment problem, without fixed costs."""
        size = self.items // self.blocks
        start = self.start[block * size : (block + 1) * size + 1]
        return replace(
            self,
            fixed=np.zeros_like(self.fixed),
            start=start - start[0],
            site=self.site[start[0] : start[-1]],
            cost=self.cost[start[0] : start[-1]],
            weight=self.weight[block * size : (block + 1) * size],
            scale=np.ascontiguousarray(self.scale[block :: self.blocks]),
            weighting=Weighting.total(1),
            constant=0.0,
        )

    def cost_range(self) -> tuple[Floats, Floats]:
        """Each block costs at least the first and, capacities aside, at most the second."""
        cheapest, dearest = (
            self.cost[ends].reshape(self.blocks, -1).sum(axis=1)
            for ends in (self.start[:-1], self.start[1:] - 1)
        )
        size, roots = self.items // self.blocks, self.weight.shape[1]
        total = self.weight.reshape(self.blocks, size, roots).sum(axis=1)
        scale = self.scale.reshape(len(self.fixed), self.blocks, roots).max(axis=0)
        # Cauchy-Schwarz: Σ_j √D_j ≤ √(k Σ_j D_j) over the k sites in use.
        in_use = self.max_sites if self.divisible else min(size, self.max_sites)
        return cheapest, dearest + (scale * np.sqrt(in_use * total)).sum(axis=1)

    def floor(self) -> float:
        """A bound that takes no work: the forced sites, and every item's cheapest lane."""
        forced = float(self.fixed[self.status > 0].sum())
        return self.constant + forced + self.weighting.value(self.cost_range()[0])

    def ceiling(self) -> float:
        """More than any feasible design costs, so that a bound this high proves that there is none."""
        dearest = self.cost_range()[1]
        if self.storage is not None:
            capacity, ordering = self.storage[self.storage[:, 0] > 0, :2].T
            most_orders = self.weight[:, 0].sum() / (ROOM_TOLERANCE * capacity)
            dearest = dearest + (ordering * most_orders).sum()
        total = self.constant + float(self.fixed.sum()) + self.weighting.value(dearest)
        return total + 0.01 * float(abs(total) + dearest.sum()) + 1

    def is_integral(self) -> bool:
        """Whether every design costs a whole number."""
        linear = not self.scale.any() and (self.storage is None or not self.storage[:, 1].any())
        if self.divisible or not linear or self.blocks > 1 or self.weighting.offset.any():
            return False
        numbers = (self.weighting.base, np.array([self.constant]), self.fixed, self.cost[:100], self.cost)
        return all(np.allclose(values, values.round(), rtol=1e-12, atol=0) for values in numbers)

    def design(
        self, open: Bools, site: Ints, item: Ints | None = None, share: Floats | None = None
    ) -> Design:
        """The design that sends each item (by default all, in order) to its site."""
        item = np.arange(self.items) if item is None else item
        block, within = np.divmod(item, self.items // self.blocks)
        customer, level = np.divmod(within, self.levels)
        share = np.ones(len(site)) if share is None else share
        return Design(open, customer, site, block * self.levels + level, share)

    def items_of(self, design: Design) -> Ints:
        """The item of each of a design's rows."""
        block, level = np.divmod(design.layer, self.levels)
        items: Ints = block * (self.items // self.blocks) + design.customer * self.levels + level
        return items

    def shares_of(self, design: Design) -> Floats:
        """The share that a design puts on each lane."""
        sites = len(self.fixed)
        keys = self.items_of(design).astype(np.int64) * sites + design.site
        order = np.argsort(keys)
        lanes = self.item.astype(np.int64) * sites + self.site
        row = order[np.minimum(np.searchsorted(keys, lanes, sorter=order), len(keys) - 1)]
        return np.where(keys[row] == lanes, design.share[row], 0.0)


def stack(blocks: Sequence[Decomposition], weighting: Weighting) -> Decomposition:
    """Assignment problems that share their sites, as one."""
    roots = max(block.weight.shape[1] for block in blocks)

    def padded(table: Floats) -> Floats:
        return np.pad(table, ((0, 0), (0, roots - table.shape[1])))

    scale = np.stack([padded(block.scale) for block in blocks], axis=1)
    return replace(
        blocks[0],
        start=np.concatenate([[0], *(np.diff(block.start) for block in blocks)]).cumsum(),
        site=np.concatenate([block.site for block in blocks]),
        cost=np.concatenate([block.cost for block in blocks]),
        weight=np.concatenate([padded(block.weight) for block in blocks]),
        scale=scale.reshape(len(scale) * len(blocks), roots),
        weighting=weighting,
    )


def merge_roots(weights: Floats) -> tuple[Floats, Floats]:
    """Unlike columns of mean 1, and the `mix` with weights = columns @ mix.

    Proportional columns share one, so Σ_t k_t √(weights_t·y) = Σ_u (√mix @ k)_u √(columns_u·y).
    """
    columns: list[Floats] = []
    mix = np.zeros((weights.shape[1], weights.shape[1]))
    for t, column in enumerate(weights.T):
        if column.any():
            shape = column / column.mean()
            alike = (u for u, other in enumerate(columns) if np.allclose(shape, other, rtol=1e-12, atol=0))
            u = next(alike, len(columns))
            if u == len(columns):
                columns.append(shape)
            mix[u, t] = column.mean()
    return np.array(columns).reshape(len(columns), len(weights)).T.copy(), mix[: len(columns)]
