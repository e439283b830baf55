"""Straight distances: along great circles, or in the plane."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data import lanes

RADIUS = {"km": 6371.0, "mi": 3959.0}
# The tree looks a little further than asked, so that only our own arithmetic decides at the limit.
_MARGIN = 1e-9
# Beyond this share of all pairs, measuring every one is quicker than the tree.
_DENSE = 0.1
_SAMPLE = 200


@dataclass(frozen=True)
class Adjustment:
    """Lengthens distances by a factor, and then rounds them. It keeps their order."""

    factor: float = 1
    rounding: str = "none"

    def __call__(self, distance: Floats) -> Floats:
        adjusted = distance * self.factor
        if self.rounding == "nearest":
            # Halves go up, as in TSPLIB.
            adjusted += 0.5
        if self.rounding != "none":
            (np.ceil if self.rounding == "up" else np.floor)(adjusted, out=adjusted)
        return adjusted

    def before(self, limit: float) -> float:
        """A distance beyond which every one is adjusted to more than the limit."""
        return (limit + (self.rounding != "none")) / self.factor * (1 + _MARGIN)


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


def straight_lanes(
    customers: Floats, sites: Floats, radius: float | None, limit: float, copies: int
) -> lanes.Lanes:
    """The lanes no longer than the limit. Time and memory follow their number."""
    pairs = len(customers) * len(sites)
    if limit == np.inf:
        lanes.require_room(pairs, copies)
        return lanes.complete(between(sites, customers, radius))
    if pairs <= lanes.BLOCK:
        return lanes.within([between(sites, customers, radius)], limit, copies)
    return _near(_embedded(customers, radius), _embedded(sites, radius), radius, limit, copies)


def _near(customers: Floats, sites: Floats, radius: float | None, limit: float, copies: int) -> lanes.Lanes:
    from scipy.spatial import KDTree

    chord = limit if radius is None else 2 * np.sin(min(limit / radius, np.pi) / 2)
    tree, reach = KDTree(customers.T), chord * (1 + _MARGIN)
    counts = _counts(tree, sites.T, reach, copies)
    total = int(counts.sum())
    if total > _DENSE * len(counts) * tree.n:
        blocks = lanes.site_blocks(len(counts), tree.n)
        lengths = (_length(sites[:, block, None], customers[:, None], radius) for block in blocks)
        return lanes.within(lengths, limit, copies)
    customer, distance, filled = np.empty(total, np.int32), np.empty(total), 0
    for block in lanes.site_blocks(len(counts), total // len(counts)):
        own = sites[:, block]
        pairs = KDTree(own.T).sparse_distance_matrix(tree, reach * (1 - _MARGIN / 2), output_type="ndarray")
        site, near = np.divmod(np.sort(pairs["i"] * tree.n + pairs["j"]), tree.n)
        length = _length(own[:, site], customers[:, near], radius)
        keep = length <= limit
        span = slice(filled, filled := filled + int(keep.sum()))
        customer[span], distance[span] = near[keep], length[keep]
        counts[block] = np.bincount(site[keep], minlength=own.shape[1])
    return lanes.gathered(counts, customer[:filled], distance[:filled])


def _counts(tree: Any, sites: Floats, reach: float, copies: int) -> Ints:
    """How many customers each site reaches. A sample comes first, as counting far too many takes long."""
    step = len(sites) // _SAMPLE + 1
    sampled = tree.query_ball_point(sites[::step], reach, return_length=True)
    lanes.require_room(int(sampled.mean() * len(sites) / 2), copies)
    counts: Ints = tree.query_ball_point(sites, reach, return_length=True)
    lanes.require_room(int(counts.sum()), copies)
    return counts


def _embedded(points: Floats, radius: float | None) -> Floats:
    """Axes × points, in a space where the straight line grows with the distance."""
    if radius is None:
        return np.ascontiguousarray(points.T)
    longitude, latitude = np.radians(points.T)
    return np.array(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def _length(starts: Floats, ends: Floats, radius: float | None) -> Floats:
    """From the chord, which keeps its digits between close points, where a cosine loses them."""
    total: Floats = np.square(starts[0] - ends[0])
    for start, end in zip(starts[1:], ends[1:], strict=True):
        step = start - end
        total += np.square(step, out=step)
    np.sqrt(total, out=total)
    if radius is not None:
        total *= 0.5
        np.arcsin(np.minimum(total, 1, out=total), out=total)
        total *= 2 * radius
    return total
