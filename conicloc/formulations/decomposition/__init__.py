"""A model split by site: the one form that the heuristics and the decomposition methods read.

A *block* is a scenario, or one of its commodities if they are assigned apart. An *item* is a customer in one
block at one level, and must be assigned once. A *pool* is a site in one block. It pays its items' lanes, and
Σ_t scale_t √(Σ_i weight_it). Here a site is a `Facilities` entry: one that has options counts once for each.
What does not split by site is left out, or is in `joint.py`. The decomposition is then a relaxation.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.deadline import abandonable
from conicloc.data.geography.lanes import alike
from conicloc.formulations.base.design import Design
from conicloc.formulations.decomposition.coupling import Rows
from conicloc.formulations.inventory import ROOM_TOLERANCE
from conicloc.formulations.risk import Weighting

_RATES = ("ordering", "holding", "lead_time", "safety", "spread", "congestion", "threshold")
STOCK = np.dtype(
    [(name, np.float64) for name in (*_RATES, "demand_unit", "variance_unit")]
    + [("demand_root", np.int64), ("variance_root", np.int64)]
)
"""One commodity in one pool: its `Rates` and congestion. Its demand is demand_unit × the pool's summed weight
in the column demand_root, and the uncorrelated part of its variance likewise."""
LIMITS = np.dtype([(name, np.float64) for name in ("capacity", "least", "most")])
"""A site's storage, and the range of its throughput."""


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
    """Items × (the roots, then each of a pool's commodities' loadings on the factors of correlation)."""
    scale: Floats
    """Pools × roots."""
    weighting: Weighting
    """How the scenarios' costs add up."""
    levels: int = 1
    """A site serves a customer at one level at most."""
    goods: int = 1
    """The blocks of one scenario."""
    stocks: NDArray[Any] | None = None
    """Pools × their commodities, where the roots are not all that a pool costs, or it has `limits`."""
    limits: NDArray[Any] | None = None
    knapsack: bool = False
    """Whether a site holds one plain stock a scenario, so that pricing can obey its limits exactly."""
    nonmonotone: Bools | None = None
    """The items that may lower a cost by joining a pool, or ease a row. All of their lanes can matter."""
    rows: Rows | None = None
    lane: Ints | None = None
    """With rows, each lane's place among all the model's."""
    location: Ints | None = None
    """Each site's location in the study, ascending, where the two differ. One at a location opens at most."""
    required: Bools | None = None
    """With locations, the sites of those that must open."""
    unserved: bool = False
    """Whether the last site stands for no service."""
    divisible: bool = False
    """Whether an item may be shared among sites."""
    constant: float = 0.0
    power: Floats | None = None
    """Each root's exponent, in (0, 1); None where all are ½. The square roots come first."""

    @property
    def items(self) -> int:
        return len(self.weight)

    @property
    def customers(self) -> int:
        return self.items // (self.blocks * self.levels)

    @property
    def scenarios(self) -> int:
        return len(self.weighting.base)

    @property
    def blocks(self) -> int:
        return self.scenarios * self.goods

    @property
    def site_limits(self) -> tuple[int, int]:
        """The fewest and the most open sites, without the one that stands for no service."""
        return max(self.min_sites - self.unserved, 0), self.max_sites - self.unserved

    @property
    def unconstrained(self) -> bool:
        """Whether lanes and roots are all there is to an assignment."""
        return self.stocks is None and self.rows is None

    @property
    def single_unconstrained(self) -> bool:
        """Whether it is unconstrained, and each customer is one item."""
        return self.unconstrained and self.blocks * self.levels == 1

    @property
    def limited(self) -> bool:
        """Whether what a site may serve is limited, or grows dearer."""
        if self.stocks is None or self.limits is None:
            return False
        upper = np.minimum(self.limits["capacity"], self.limits["most"])
        return bool(upper.min() < np.inf or self.limits["least"].any() or self.stocks["congestion"].any())

    @property
    def priced_limits(self) -> bool:
        """Whether there are limits that pricing obeys only on average, through a multiplier."""
        return not self.knapsack and self.limited

    @property
    def subproblems(self) -> int:
        """Into how many problems the assignment falls apart once the sites are chosen."""
        return self.blocks if self.unconstrained else self.scenarios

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

    @property
    def pool(self) -> Ints:
        """Each lane's pool."""
        return self.site.astype(np.int64) * self.blocks + self.block

    @property
    def size(self) -> Floats:
        """How large each item is."""
        size: Floats = self.weight[:, : self.scale.shape[1]].sum(axis=1)
        return size

    @property
    def locations(self) -> Ints:
        """Each site's location, also where the two are the same."""
        return np.arange(len(self.fixed)) if self.location is None else self.location

    def with_siblings(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each site, the sum over the sites of its location."""
        return values if self.location is None else self.by_location(values)[self.location]

    def by_location(self, values: NDArray[Any]) -> NDArray[Any]:
        """The sum over each location's sites."""
        return values if self.location is None else np.bincount(self.location, values)

    def restrict(self, keep: Bools | None = None, status: Ints | None = None) -> "Decomposition":
        """The same sites and items with fewer lanes, or more sites decided. Closed sites lose their lanes."""
        decided = self.status if status is None else status
        return abandonable(len(self.site), lambda: self._restricted(keep, decided))

    def _restricted(self, keep: Bools | None, status: Ints) -> "Decomposition":
        usable = (status >= 0)[self.site]
        lanes = np.flatnonzero(usable if keep is None else usable & keep)
        return self._on(lanes, status=status, start=np.searchsorted(lanes, self.start))

    def _on(self, lanes: Ints | slice, **changes: Any) -> "Decomposition":
        lane = None if self.lane is None else self.lane[lanes]
        return replace(self, site=self.site[lanes], cost=self.cost[lanes], lane=lane, **changes)

    def repriced(self, added: Floats) -> "Decomposition":
        """The same problem, with this much more on each lane's cost."""
        cost = self.cost + added
        return replace(self, cost=cost)._on(cheapest_first(np.diff(self.start), cost))

    def priced_costs(self, lanes: Ints, multipliers: Floats | None) -> Floats:
        """Those of these lanes, with their part of the rows at these multipliers."""
        if self.rows is None or self.lane is None:
            return self.cost[lanes]
        costs: Floats = self.cost[lanes] + self.rows.lanes[self.lane[lanes]] @ multipliers
        return costs

    def deciding(self, status: Ints) -> "Decomposition":
        """The same lanes, with more sites made to open."""
        return self if np.array_equal(status, self.status) else replace(self, status=status)

    def with_sites(self, open: Bools) -> "Decomposition":
        """What is left to decide once the sites are chosen."""
        status = np.where(open, 1, -1).astype(np.int8)
        return replace(self.restrict(status=status), min_sites=0, max_sites=len(status))

    def only(self, index: int) -> "Decomposition":
        """One of the `subproblems`, without fixed costs."""
        size, blocks = self.items // self.subproblems, self.blocks // self.subproblems
        sites = len(self.fixed)
        items = slice(index * size, (index + 1) * size)
        pools = (np.arange(sites)[:, None] * self.blocks + index * blocks + np.arange(blocks)).ravel()
        start = self.start[items.start : items.stop + 1]
        rows = self.rows
        if rows is not None:
            own = rows.scenario == index
            # The other scenarios' rows keep their places, and can no longer bind.
            idle = np.abs(rows.limit) + np.abs(rows.sites).sum(axis=0)
            rows = replace(rows, limit=np.where(own, rows.limit, idle), scenario=np.where(own, 0, -1))
        return self._on(
            slice(start[0], start[-1]),
            fixed=np.zeros(sites),
            start=start - start[0],
            weight=self.weight[items],
            scale=self.scale[pools],
            weighting=Weighting.total(1),
            goods=blocks,
            stocks=None if self.stocks is None else self.stocks[pools],
            nonmonotone=None if self.nonmonotone is None else self.nonmonotone[items],
            rows=rows,
            constant=0.0,
        )

    @cached_property
    def cost_range(self) -> tuple[Floats, Floats]:
        """Each scenario costs at least the first and, storage limits aside, at most the second."""
        cheapest, dearest = (
            self.cost[ends].reshape(self.blocks, -1).sum(axis=1)
            for ends in (self.start[:-1], self.start[1:] - 1)
        )
        sites = len(self.fixed)
        size = self.items // self.blocks
        roots = self.scale.shape[1]
        weight = self.weight.reshape(self.blocks, size, -1)
        total = weight[:, :, :roots].sum(axis=1)
        # By concavity, Σ_j D_j^p ≤ k^(1 − p) (Σ_j D_j)^p over the k sites in use.
        in_use = self.max_sites if self.divisible else min(size, self.max_sites)
        scale = self.scale.reshape(sites, self.blocks, roots).max(axis=0)
        power = 0.5 if self.power is None else self.power
        dearest = dearest + (scale * in_use ** (1 - power) * total**power).sum(axis=1)
        if self.stocks is not None:
            stocks = self.stocks.reshape(sites, self.blocks, -1)
            demand = stocks["demand_unit"] * np.take_along_axis(total, stocks["demand_root"][0], axis=1)
            common = np.linalg.norm(weight[:, :, roots:], axis=2).sum(axis=1)[:, None]
            safety = stocks["holding"] * (stocks["safety"] * common + stocks["spread"] * demand)
            dearest += (safety.max(axis=0) + (stocks["congestion"] * demand**2).max(axis=0)).sum(axis=1)
        return cheapest.reshape(-1, self.goods).sum(axis=1), dearest.reshape(-1, self.goods).sum(axis=1)

    def _squeezed_cost(self, room: float) -> float:
        """More than a scenario's orders cost, if each site has this fraction of its storage left for them."""
        if self.stocks is None or self.limits is None:
            return 0.0
        capacity, roots = self.limits["capacity"], self.scale.shape[1]
        stocks = self.stocks.reshape(len(capacity), -1)
        rate = (stocks["ordering"] * stocks["demand_unit"]).max(axis=1)[capacity > 0] / capacity[capacity > 0]
        sharing = self.goods * self.stocks.shape[1]
        return float(rate.max(initial=0) * sharing**2 * self.weight[:, :roots].sum() / room)

    def floor(self) -> float:
        """A bound that takes no work: the sites that must open or pay to, and every item's cheapest lane."""
        counted = (self.status > 0) | ((self.status == 0) & (self.fixed < 0))
        return self.constant + float(self.fixed[counted].sum()) + self.weighting.value(self.cost_range[0])

    def ceiling(self) -> float:
        """More than any feasible design costs, so that a bound this high proves that there is none."""
        dearest = self.cost_range[1] + self._squeezed_cost(ROOM_TOLERANCE)
        total = self.constant + float(np.abs(self.fixed).sum()) + self.weighting.value(dearest)
        return total + 0.01 * float(abs(total) + dearest.sum()) + 1

    def is_integral(self) -> bool:
        """Whether every design costs a whole number."""
        rates = ("ordering", "holding", "congestion")
        stocked = self.stocks is not None and any(self.stocks[name].any() for name in rates)
        if self.divisible or stocked or self.scale.any() or self.blocks > 1 or self.weighting.offset.any():
            return False
        numbers = (self.weighting.base, np.array([self.constant]), self.fixed, self.cost[:100], self.cost)
        return all((np.abs(values - values.round()) <= 1e-12 * np.abs(values)).all() for values in numbers)

    def design(
        self, open: Bools, site: Ints, item: Ints | None = None, share: Floats | None = None
    ) -> Design:
        """The design that sends each item (by default all, in order) to its site."""
        item = np.arange(self.items) if item is None else item
        block, within = np.divmod(item, self.items // self.blocks)
        customer, level = np.divmod(within, self.levels)
        share = np.ones(len(site)) if share is None else share
        layer = block * self.levels + level
        if self.location is None:
            return Design(open, customer, site, layer, share)
        places = int(self.location[-1]) + 1 - self.unserved
        facility = np.searchsorted(self.location, np.arange(places + 1))
        facility[self.location[open]] = np.flatnonzero(open)
        served = self.location[site] < places
        rows = customer[served], self.location[site[served]], layer[served], share[served]
        return Design(self.by_location(open)[:places] > 0, *rows, facility[:places])

    def opened(self, design: Design) -> Bools:
        """The sites that a design opens."""
        if design.facility is None:
            return design.open
        open = np.zeros(len(self.fixed), dtype=bool)
        open[design.facility[design.open]] = True
        open[-1] |= self.unserved
        return open

    def items_of(self, design: Design) -> Ints:
        """The item of each of a design's rows."""
        block, level = np.divmod(design.layer, self.levels)
        items: Ints = block * (self.items // self.blocks) + design.customer * self.levels + level
        return items

    def shares_of(self, design: Design) -> Floats:
        """The share that a design puts on each lane."""
        sites = len(self.fixed)
        item = self.items_of(design).astype(np.int64)
        site = design.site if design.facility is None else design.facility[design.site]
        if not self.divisible:
            chosen = np.full(self.items, sites - 1 if self.unserved else -1, dtype=np.int32)
            chosen[item] = site
            return np.equal(self.site, chosen.repeat(np.diff(self.start))).astype(float)
        left = np.maximum(1 - np.bincount(item, design.share, self.items), 0) * self.unserved
        keys = np.append(item * sites + site, np.arange(1, self.items + 1) * sites - 1)
        order = np.argsort(keys, kind="stable")
        lanes = self.item.astype(np.int64) * sites + self.site
        row = order[np.minimum(np.searchsorted(keys, lanes, sorter=order), len(keys) - 1)]
        return np.where(keys[row] == lanes, np.append(design.share, left)[row], 0.0)


def cheapest_first(count: Ints, cost: Floats) -> Ints:
    """The order that sorts each item's lanes by cost. The items have `count` lanes each, in turn."""
    first = count.cumsum() - count
    order = np.empty(len(cost), np.int64)
    for size, items in alike(count):
        lanes = first[items, None] + np.arange(size)
        # The lanes are mostly in order already, which a merge sort exploits.
        order[lanes] = first[items, None] + np.argsort(cost[lanes], axis=1, kind="stable")
    return order


def merge_roots(weights: Floats) -> tuple[Floats, Floats]:
    """Unlike columns of mean 1, and the `mix` with weights = columns @ mix.

    Proportional columns share one, so Σ_t k_t √(weights_t·y) = Σ_u (√mix @ k)_u √(columns_u·y).
    """
    columns: list[Floats] = []
    mix = np.zeros((weights.shape[1], weights.shape[1]))
    for t, column in enumerate(weights.T):
        if column.any():
            shape = column / column.mean()
            same = (u for u, other in enumerate(columns) if np.allclose(shape, other, rtol=1e-12, atol=0))
            u = next(same, len(columns))
            if u == len(columns):
                columns.append(shape)
            mix[u, t] = column.mean()
    return np.array(columns).reshape(len(columns), len(weights)).T.copy(), mix[: len(columns)]
