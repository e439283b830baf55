"""The (customer, site) pairs that may be used, and how many of them a machine can take."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from conicloc.common.arrays import Floats, Ints
from conicloc.common.deadline import checkpoint
from conicloc.data.geography.tolerance import allowed
from conicloc.data.tables.columns import frozen
from conicloc.errors import InputError

MAX_LANES = 400_000_000
MANY_PAIRS = 8_000_000
"""With fewer, it is quickest to build every lane."""
BYTES_A_LANE = 40
"""What a lane takes in all, from reading to solving."""
BLOCK = 1 << 16
"""The pairs handled at once: few enough to stay in the processor's cache."""
MARGIN = 1e-9
"""A search looks this much further than asked, so that only the final distance decides at a limit."""
_ALWAYS_FITS = 1_000_000
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_LONGEST = np.finfo(float).max

Pairs = tuple[Ints, Ints, Floats]
"""For some successive sites: how many pairs each has, and the pairs' customers and distances, in order."""


@dataclass(frozen=True, eq=False)
class Lanes:
    """The lanes of site j are start[j]:start[j + 1], in the order of the customers."""

    start: Ints
    customer: Ints
    distance: Floats
    beyond: Callable[[Ints, Ints], Floats] | None = None
    """Where lanes were left out as too long to be of use, this measures any pairs."""

    def __post_init__(self) -> None:
        for array in (self.start, self.customer, self.distance):
            frozen(array)

    def __len__(self) -> int:
        return len(self.customer)

    @cached_property
    def site(self) -> Ints:
        return frozen(np.arange(len(self.start) - 1, dtype=np.int32).repeat(np.diff(self.start)))

    def lookup(self, customers: ArrayLike, sites: ArrayLike) -> Floats:
        """The distance of each pair; infinite where it has no lane."""
        wanted, site = np.broadcast_arrays(np.asarray(customers, np.int64), np.asarray(sites, np.int64))
        distance = self._listed(wanted, site) if len(self) else np.full(wanted.shape, np.inf)
        if self.beyond and (far := np.isinf(distance)).any():
            distance[far] = self.beyond(wanted[far], site[far])
        return distance

    def _listed(self, wanted: Ints, site: Ints) -> Floats:
        # One bisection for all the pairs at once, each within its own site's lanes.
        low, end = self.start[site], self.start[site + 1]
        high = end
        last = len(self) - 1
        while (searching := low < high).any():
            middle = (low + high) // 2
            later = searching & (self.customer[np.minimum(middle, last)] < wanted)
            low, high = np.where(later, middle + 1, low), np.where(later, high, middle)
        lane = np.minimum(low, last)
        return np.where((low < end) & (self.customer[lane] == wanted), self.distance[lane], np.inf)


@dataclass(frozen=True)
class Selection:
    """Makes lanes of distances: it lengthens them, rounds them, and keeps those within the limit."""

    limit: float = np.inf
    copies: int = 1
    """How many copies of the lanes must fit in memory."""
    factor: float = 1
    rounding: str = "none"

    @property
    def reach(self) -> float:
        """No distance that is longer than this, as measured, makes a lane."""
        return (self.limit + (self.rounding != "none")) / self.factor * (1 + MARGIN)

    def adjusted(self, distance: Floats) -> Floats:
        """Lengthened and rounded, which keeps their order."""
        if self.factor != 1:
            distance = distance * self.factor
        if self.rounding == "nearest":
            # Halves go up, as in TSPLIB.
            return np.floor(distance + 0.5)
        return {"down": np.floor, "up": np.ceil}.get(self.rounding, np.asarray)(distance)

    def of_grid(self, blocks: Iterable[Floats], expected: int = 0) -> Lanes:
        """From successive blocks of sites × customers. NaN and infinity are no lanes."""

        def pairs(block: Floats) -> Pairs:
            sites, customers = block.shape
            near = block <= min(self.reach, _LONGEST)
            every = np.tile(np.arange(customers, dtype=np.int32), sites)
            if near.all():
                return np.full(sites, customers), every, block.ravel()
            kept = np.flatnonzero(near)
            return np.diff(kept.searchsorted(np.arange(sites + 1) * customers)), every[kept], block.take(kept)

        return self.of_pairs(map(pairs, blocks), expected)

    def of_list(self, customer: Ints, site: Ints, distance: Floats, sites: int) -> Lanes:
        """From pairs in any order."""
        kept = np.flatnonzero(distance <= min(self.reach, _LONGEST))
        kept = kept[np.argsort(site[kept] << 32 | customer[kept])]
        return self.of_pairs([(np.bincount(site[kept], minlength=sites), customer[kept], distance[kept])])

    def of_pairs(self, blocks: Iterable[Pairs], expected: int = 0) -> Lanes:
        """Each block goes straight to its place, so that memory holds little more than the lanes."""
        require_room(expected, self.copies)
        customers, distances = np.empty(expected, np.int32), np.empty(expected)
        counts = [np.zeros(1, np.int64)]
        total = 0
        for count, customer, measured in blocks:
            distance = self.adjusted(measured)
            if self.limit < np.inf and not (keep := distance <= allowed(self.limit)).all():
                count = np.bincount(np.arange(len(count)).repeat(count)[keep], minlength=len(count))
                customer, distance = customer[keep], distance[keep]
            span = slice(total, total := total + len(distance))
            require_room(total, self.copies)
            if total > len(distances):
                _resize(max(total, len(distances) * 9 // 8), customers, distances)
            customers[span], distances[span] = customer, distance
            counts.append(count)
        _resize(total, customers, distances)
        return Lanes(np.concatenate(counts).cumsum(), customers, distances)


def site_blocks(sites: int, width: int) -> Iterator[slice]:
    """The sites, a few at a time, for work that takes `width` numbers a site. A time limit acts between."""
    step = max(BLOCK // max(width, 1), 1)
    for first in range(0, sites, step):
        checkpoint(sites * width)
        yield slice(first, first + step)


def alike(count: Ints) -> Iterator[tuple[int, Ints]]:
    """The customers that have equally many lanes, with that number, in batches that take little memory."""
    order, total = np.argsort(count, kind="stable"), int(count.sum())
    for group in np.split(order, np.flatnonzero(np.diff(count[order])) + 1):
        checkpoint(total)
        size = int(count[group[0]])
        for block in site_blocks(len(group), size // 8):
            yield size, group[block]


def _resize(size: int, *arrays: Floats | Ints) -> None:
    """In place, which for a large array moves no data. No view of them exists yet."""
    for array in arrays:
        array.resize(size, refcheck=False)


def require_room(count: int, copies: int = 1) -> None:
    """Refuse more lanes than fit. Each scenario, commodity or level takes a copy of them."""
    if count * copies > _ALWAYS_FITS and count * copies > lane_limit():
        each = f" in each of {copies:,} scenarios, commodities or levels" if copies > 1 else ""
        raise InputError(
            f"the study has {count:,} lanes or more{each}, and the limit on this machine is {lane_limit():,} "
            "in all; keep only the short ones with max_distance (--max-distance), or give fewer places"
        )


@cache
def lane_limit() -> int:
    """`MAX_LANES`, or as many as this machine's memory holds."""
    import psutil

    memory = int(psutil.virtual_memory().total)
    for path in map(Path, _CONTAINER_LIMITS):
        if path.is_file() and (text := path.read_text().strip()).isdigit():
            memory = min(memory, int(text))
    return min(MAX_LANES, memory // BYTES_A_LANE)
