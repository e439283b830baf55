"""`Decomposition` as the kernels read it, and the lanes that are worth pricing."""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.inventory import ROOM_TOLERANCE
from conicloc.kernels.compiling import inlined, kernel
from conicloc.kernels.stock import Store

_STORE = ("capacity", "ordering", "holding", "pipeline", "safety")
_SITE = np.dtype([*((name, np.float64) for name in ("fixed", *_STORE)), ("status", np.int64)])
_LANE = np.dtype(
    [("cost", np.float64), ("priced_gain", np.float64), ("item", np.int32), ("tally", np.float32)]
)


class Packed(NamedTuple):
    """See `Decomposition`."""

    start: Ints
    site: Ints
    cost: Floats
    weight: Floats
    scale: Floats
    sites: NDArray[Any]
    blocks: int
    levels: int
    min_sites: int
    max_sites: int
    divisible: bool

    @classmethod
    def of(cls, problem: Decomposition) -> "Packed":
        sites = np.zeros(len(problem.fixed), _SITE)
        sites["fixed"], sites["status"], sites["capacity"] = problem.fixed, problem.status, inf
        if problem.storage is not None:
            for name, column in zip(_STORE, problem.storage.T, strict=True):
                sites[name] = column
            # A bound must allow whatever the feasibility check allows.
            sites["capacity"] *= 1 + 2 * ROOM_TOLERANCE
        return cls(
            _fixed_type(problem.start, np.int64),
            _fixed_type(problem.site, np.int32),
            _fixed_type(problem.cost, np.float64),
            _fixed_type(problem.weight, np.float64),
            _fixed_type(problem.scale, np.float64),
            sites,
            problem.blocks,
            int(problem.levels),
            int(problem.min_sites),
            int(problem.max_sites),
            bool(problem.divisible),
        )

    def narrowed(self, problem: Decomposition) -> "Packed":
        """The same as `of`, for pools that differ only in their lanes and in what is decided of the sites."""
        sites = self.sites.copy()
        sites["status"] = problem.status
        return self._replace(
            start=_fixed_type(problem.start, np.int64),
            site=_fixed_type(problem.site, np.int32),
            cost=_fixed_type(problem.cost, np.float64),
            sites=sites,
            min_sites=int(problem.min_sites),
            max_sites=int(problem.max_sites),
        )


def _fixed_type(array: NDArray[Any], dtype: type) -> NDArray[Any]:
    """Any other dtype, layout or flag would compile the kernels again."""
    view: NDArray[Any] = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view


@inlined
def store_of(p: Packed, site: int) -> Store:
    row = p.sites[site]
    return row["capacity"], row["ordering"], row["holding"], row["pipeline"], row["safety"]


@inlined
def block_of(p: Packed, item: int) -> int:
    return 0 if p.blocks == 1 else item // (len(p.weight) // p.blocks)


class Core(NamedTuple):
    """Lanes by pool, in the order of their items. An item with one lane is no choice: it is *pinned*."""

    start: Ints
    lanes: NDArray[Any]
    pinned: Floats
    """Pools × (the pinned items' weights, then their lanes' cost)."""
    cap: Floats
    """Each item's cheapest lane that was left out. While its multiplier stays below, pricing is exact."""

    @classmethod
    def of(cls, p: Packed, reach: Floats) -> "Core":
        """The lanes that cost less than their item's `reach`, and at least two of each item's."""
        pools, (items, roots) = len(p.scale), p.weight.shape
        core = cls(
            np.zeros(pools + 2, np.int64), np.empty(0, _LANE), np.zeros((pools, roots + 1)), np.empty(items)
        )
        _sift(p, reach, core, False)
        np.cumsum(core.start, out=core.start)
        core = core._replace(lanes=np.zeros(core.start[-1], _LANE))
        _sift(p, reach, core, True)
        return core._replace(start=core.start[:-1])


@kernel
def _sift(p: Packed, reach: Floats, core: Core, place: bool) -> None:
    """A counting sort: once to count each pool's lanes, once to place them."""
    roots = p.weight.shape[1]
    for item in range(len(reach)):
        first, last, block = p.start[item], p.start[item + 1], block_of(p, item)
        core.cap[item] = inf
        for lane in range(first, last):
            pool = p.site[lane] * p.blocks + block
            if last - first == 1:
                if place:
                    for t in range(roots):
                        core.pinned[pool, t] += p.weight[item, t]
                    core.pinned[pool, roots] += p.cost[lane]
            elif lane > first + 1 and p.cost[lane] > reach[item]:
                core.cap[item] = p.cost[lane]
                break
            elif place:
                row = core.lanes[core.start[pool + 1]]
                row["cost"], row["item"] = p.cost[lane], item
                core.start[pool + 1] += 1
            else:
                core.start[pool + 2] += 1
