"""Which station can cover which stretch, and the trips that it must then serve."""

import numpy as np

from conicloc.common.arrays import Bools, Ints
from conicloc.data.applications.battery_swap import BatterySwapStudy
from conicloc.formulations.base.design import Design


class Coverage:
    """The sparsity of Mak and Shen (5.2) and (5.3), as lists.

    A *post* is a stretch and a station along it: one Z_jq. A *lane* is a trip and a station: one Y_jp.
    A *link* is a post and a lane that it needs: one row of (5.2). Lanes that the same posts need are
    used together or not at all, so they form one *bundle*.
    """

    def __init__(self, study: BatterySwapStudy) -> None:
        self.sites = len(study.stations.ids)
        self.stretches = list(study.stretches)
        place = {node: j for j, node in enumerate(study.stations.ids)}
        covering = slice(None) if study.parameters.cover_at_ends else slice(1, -1)
        posts = [
            (q, place[node])
            for q, stretch in enumerate(self.stretches)
            if not stretch.impassable(study.parameters.vehicle_range)
            for node in stretch.nodes[covering]
            if node in place
        ]
        self.post_stretch, self.post_site = _columns(posts)
        trips = list(study.stretches.values())
        self.link_post, link_trip = _columns([(k, p) for k, (q, _) in enumerate(posts) for p in trips[q]])
        self._lanes, self.link_lane = np.unique(
            link_trip * self.sites + self.post_site[self.link_post], return_inverse=True
        )
        self.lane_trip, self.lane_site = np.divmod(self._lanes, self.sites)
        needed_by: list[list[int]] = [[] for _ in self._lanes]
        for post, lane in zip(self.link_post.tolist(), self.link_lane.tolist(), strict=True):
            needed_by[lane].append(post)
        bundles: dict[tuple[int, ...], int] = {}
        self.lane_bundle = np.array(
            [bundles.setdefault(tuple(key), len(bundles)) for key in needed_by], np.int64
        )
        self.bundle_site = self.post_site[[key[0] for key in bundles]]
        self.bundle_links = _columns([(post, bundle) for key, bundle in bundles.items() for post in key])

    def design(self, open: Bools, bundles: Bools) -> Design:
        lanes = bundles[self.lane_bundle]
        return Design.of(open, self.lane_trip[lanes], self.lane_site[lanes])

    def lanes_of(self, design: Design) -> Bools:
        return np.isin(self._lanes, design.customer * self.sites + design.site)

    def bundles_of(self, design: Design) -> Bools:
        return np.isin(np.arange(len(self.bundle_site)), self.lane_bundle[self.lanes_of(design)])

    def strays(self, design: Design) -> Bools:
        """The assignments that are not lanes."""
        return ~np.isin(design.customer * self.sites + design.site, self._lanes)

    def posts_of(self, design: Design) -> Ints:
        """For each stretch, a post whose station serves all of its trips; −1 where there is none."""
        lacking = self.link_post[~self.lanes_of(design)[self.link_lane]]
        manned = np.setdiff1d(np.arange(len(self.post_site)), lacking)
        posts = np.full(len(self.stretches), -1)
        posts[self.post_stretch[manned]] = manned
        return posts


def _columns(pairs: list[tuple[int, int]]) -> tuple[Ints, Ints]:
    table = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    return table[:, 0], table[:, 1]
