"""The (customer, site) pairs that may be used, and how many of them a machine can take."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from conicloc.common.arrays import Floats, Ints
from conicloc.data.columns import frozen
from conicloc.errors import InputError

MAX_LANES = 400_000_000
BYTES_A_LANE = 40
"""What a lane takes in all, from reading to solving."""
BLOCK = 1 << 18
"""The pairs handled at once: few enough to stay in the processor's cache."""
_ALWAYS_FITS = 1_000_000
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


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
        high, last = end, len(self) - 1
        while (searching := low < high).any():
            middle = (low + high) // 2
            later = searching & (self.customer[np.minimum(middle, last)] < wanted)
            low, high = np.where(later, middle + 1, low), np.where(later, high, middle)
        lane = np.minimum(low, last)
        return np.where((low < end) & (self.customer[lane] == wanted), self.distance[lane], np.inf)


def complete(distance: Floats) -> Lanes:
    """Every pair, from a matrix of sites × customers."""
    sites, customers = distance.shape
    start = np.arange(sites + 1, dtype=np.int64) * customers
    return Lanes(start, np.tile(np.arange(customers, dtype=np.int32), sites), distance.ravel())


def listed(customer: Ints, site: Ints, distance: Floats, sites: int) -> Lanes:
    """These pairs, in any order."""
    order = np.lexsort((customer, site))
    return Lanes(
        _starts(np.bincount(site, minlength=sites)), customer[order].astype(np.int32), distance[order]
    )


def within(blocks: Iterable[Floats], limit: float, copies: int) -> Lanes:
    """The pairs no longer than the limit, from successive blocks of sites × customers."""
    counts, customers, distances, total = [], [], [], 0
    for block in blocks:
        keep = block <= min(limit, np.finfo(float).max)
        counts.append(keep.sum(axis=1))
        total += int(counts[-1].sum())
        require_room(total, copies)
        customers.append(np.nonzero(keep)[1].astype(np.int32))
        distances.append(block[keep])
    return Lanes(_starts(np.concatenate(counts)), np.concatenate(customers), np.concatenate(distances))


def site_blocks(sites: int, width: int) -> list[slice]:
    """The sites, a few at a time, for work that takes `width` numbers a site."""
    step = max(BLOCK // max(width, 1), 1)
    return [slice(first, first + step) for first in range(0, sites, step)]


def gathered(counts: Ints, customer: Ints, distance: Floats) -> Lanes:
    """Pairs that are in order already, and how many of them each site has."""
    return Lanes(_starts(counts), customer, distance)


def _starts(counts: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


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
