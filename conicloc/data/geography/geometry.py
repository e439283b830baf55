"""Straight distances: along great circles, or in the plane."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data.geography import lanes

RADIUS = {"km": 6371.0, "mi": 3959.0}
# Beyond this share of all pairs, measuring every one is quicker than the tree.
_DENSE = 0.05
_SAMPLE = 200
_FEW_PAIRS = 1 << 18
"""So few are measured sooner than the tree is imported."""


def between(origins: Floats, targets: Floats, radius: float | None) -> Floats:
    """Origins × targets. With a radius the points are (longitude, latitude), and without one (x, y)."""
    starts, ends = _embedded(origins, radius), _embedded(targets, radius)
    distance = np.empty((len(origins), len(targets)))
    for block in lanes.site_blocks(*distance.shape):
        distance[block] = _length(starts[:, block, None], ends[:, None, :], radius)
    return distance


def paired(origins: Floats, targets: Floats, radius: float | None) -> Floats:
    """From each origin to the target in the same row."""
    return _length(_embedded(origins, radius), _embedded(targets, radius), radius)


def nearest(points: Floats, targets: Floats, radius: float | None) -> tuple[Ints, Floats]:
    """The position of each point's nearest target, and the distance to it."""
    from scipy.spatial import KDTree

    starts, ends = _embedded(points, radius), _embedded(targets, radius)
    found: Ints = KDTree(ends.T).query(starts.T)[1]
    return found, _length(starts, ends[:, found], radius)


def nearest_lanes(
    customers: Floats,
    sites: Floats,
    radius: float | None,
    selection: lanes.Selection,
    count: Ints,
    among: Ints,
    threads: int,
) -> tuple[lanes.Lanes, Floats]:
    """Each customer's `count` shortest lanes to these sites, and a length that no other falls below."""
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

    ends, starts = _embedded(customers, radius), _embedded(sites[among], radius)
    tree = KDTree(starts.T)
    start = np.append(0, count.cumsum()).astype(np.int32)
    site, distance = np.empty(start[-1], np.int32), np.empty(start[-1])
    next_length = np.full(len(count), np.inf)
    for size, own in lanes.alike(count):
        found = tree.query(ends.T[own], min(size + 1, len(among)), workers=threads)[1]
        found = found.reshape(len(own), -1)
        length = _length(starts[:, found], ends[:, own, None], radius)
        places = start[own, None] + np.arange(size)
        site[places] = among[found[:, :size]]
        distance[places] = selection.adjusted(length[:, :size])
        if size < len(among):
            next_length[own] = selection.adjusted(length[:, size] * (1 - lanes.MARGIN))
    by_site = csr_array((distance, site, start), shape=(len(customers), len(sites))).tocsc()
    return lanes.Lanes(by_site.indptr.astype(np.int64), by_site.indices, by_site.data), next_length


class AllPairs:
    """Measures any part of sites × customers, and keeps none of it."""

    def __init__(
        self, customers: Floats, sites: Floats, radius: float | None, selection: lanes.Selection
    ) -> None:
        self._ends, self._starts = _embedded(customers, radius), _embedded(sites, radius)
        self._radius, self._selection = radius, selection

    def lengths(self, site: Ints, customer: Ints) -> Floats:
        """These sites × these customers."""
        starts, ends = self._starts.take(site, axis=1), self._ends.take(customer, axis=1)
        return self._selection.adjusted(_length(starts[:, :, None], ends[:, None], self._radius))

    def blocks(self, site: Ints, reach: Floats, pairs: int) -> Iterator[tuple[Ints, Ints]]:
        """These sites in groups of neighbours, each with every customer that has one of them within `reach`.

        A group has at most so many pairs, or else one site.
        """
        waiting = [(site, np.arange(len(reach)))] if len(site) else []
        while waiting:
            site, customer = waiting.pop()
            own, ends = self._starts.take(site, axis=1), self._ends.take(customer, axis=1)
            # No site is nearer than the box around them all.
            box = ends.clip(own.min(axis=1, keepdims=True), own.max(axis=1, keepdims=True))
            least = self._selection.adjusted(_length(box, ends, self._radius) * (1 - lanes.MARGIN))
            customer = customer[least <= reach[customer]]
            if len(site) == 1 or len(site) * len(customer) <= pairs:
                yield site, customer
            else:
                waiting += [(half, customer) for half in self._halves(site)]

    def groups(self, site: Ints, size: float) -> list[Ints]:
        """These sites in groups of neighbours, of at most this size."""
        if len(site) <= size:
            return [site]
        return [group for half in self._halves(site) for group in self.groups(half, size)]

    def _halves(self, site: Ints) -> list[Ints]:
        own = self._starts.take(site, axis=1)
        return np.array_split(site[np.argsort(own[np.ptp(own, axis=1).argmax()], kind="stable")], 2)

    def count(self, site: Ints, reach: Floats) -> Ints:
        """About how many of these sites each customer has within its `reach`."""
        from scipy.spatial import KDTree

        chord = _chord(np.maximum(reach, 0) / self._selection.factor, self._radius)
        count: Ints = KDTree(self._starts.T[site]).query_ball_point(self._ends.T, chord, return_length=True)
        return count


def straight_lanes(
    customers: Floats, sites: Floats, radius: float | None, selection: lanes.Selection
) -> lanes.Lanes:
    """Time and memory follow the number of lanes, not of pairs."""
    ends = _embedded(customers, radius)
    starts = _embedded(sites, radius)
    pairs = len(customers) * len(sites)
    blocks = lanes.site_blocks(len(sites), len(customers))
    grid = (_length(starts[:, block, None], ends[:, None], radius) for block in blocks)
    if selection.limit == np.inf or pairs <= _FEW_PAIRS:
        return selection.of_grid(grid, pairs)
    from scipy.spatial import KDTree

    tree = KDTree(ends.T)
    chord = _chord(selection.reach, radius) * (1 + lanes.MARGIN)
    expected = _count(tree, starts.T, chord, selection.copies)
    if expected > _DENSE * pairs:
        return selection.of_grid(grid, expected)
    return selection.of_pairs(_near(tree, starts, ends, chord, radius, expected), expected)


def _near(
    tree: Any, starts: Floats, ends: Floats, chord: float, radius: float | None, expected: int
) -> Iterator[lanes.Pairs]:
    sites = starts.shape[1]
    # Larger blocks than usual, as each walks the whole tree.
    for block in lanes.site_blocks(sites, expected // sites // 4):
        own = starts[:, block]
        pairs = type(tree)(own.T).sparse_distance_matrix(tree, chord, output_type="ndarray")
        keys = np.sort(pairs["i"] << 32 | pairs["j"])
        counts = np.bincount(keys >> 32, minlength=own.shape[1])
        near = keys & 0xFFFFFFFF
        yield counts, near, _length(own.repeat(counts, axis=1), ends.take(near, axis=1), radius)


def _count(tree: Any, sites: Floats, chord: float, copies: int) -> int:
    """About how many pairs lie so near. A sample tells, unless it leaves in doubt whether they fit."""
    sampled = tree.query_ball_point(sites[:: len(sites) // _SAMPLE + 1], chord, return_length=True)
    estimate = int(sampled.mean() * len(sites))
    lanes.require_room(estimate // 2, copies)
    if 2 * estimate * copies <= lanes.lane_limit():
        return estimate
    blocks = lanes.site_blocks(len(sites), estimate // len(sites) // 64)
    return sum(int(tree.query_ball_point(sites[block], chord, return_length=True).sum()) for block in blocks)


def _embedded(points: Floats, radius: float | None) -> Floats:
    """Axes × points, in a space where the straight line grows with the distance."""
    if radius is None:
        return np.ascontiguousarray(points.T)
    longitude, latitude = np.radians(points.T)
    return np.array(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def _chord(length: Any, radius: float | None) -> Any:
    """The straight line that goes with a distance."""
    return length if radius is None else 2 * np.sin(np.minimum(length / radius, np.pi) / 2)


def _length(starts: Floats, ends: Floats, radius: float | None) -> Floats:
    """From the chord, which keeps its digits between close points, where a cosine loses them."""
    total: Floats = starts[0] - ends[0]
    total *= total
    step = np.empty_like(total)
    for start, end in zip(starts[1:], ends[1:], strict=True):
        total += np.square(np.subtract(start, end, out=step), out=step)
    np.sqrt(total, out=total)
    if radius is not None:
        total *= 0.5
        np.arcsin(np.minimum(total, 1, out=total), out=total)
        total *= 2 * radius
    return total
