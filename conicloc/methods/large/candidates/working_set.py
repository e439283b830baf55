"""Column generation on sites, for studies whose prices reach so many of them that the lists would be long.

The ascent runs on a *working set* of sites. Its designs are the study's, but its bound is not. Pricing every
site at its prices gives a true bound, and shows which sites should join the set.
"""

from contextlib import suppress
from math import inf

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.large.candidates.alike import ascend
from conicloc.methods.large.candidates.lists import NEAR, Lists
from conicloc.methods.large.candidates.pricing import Pricing
from conicloc.methods.options import Options
from conicloc.methods.search import Search, Stop
from conicloc.result import StopReason

# About how many groups of sites lie within a customer's reach. The best of each joins the working set.
GROUPS = 30
# How often the prices are reduced, at most, after one pass over all sites.
_REDUCTIONS = 3
# A round must leave at most this share of the gap.
_PROGRESS = 0.85
# While the study's gap is wide, the ascent ends at this gap or this step: finer prices only suit the set.
_ROUGH_GAP, _ROUGH_STEP = 0.002, 0.04


class WorkingSet:
    """It reads the prices in the search's `multipliers`, and leaves the latest there."""

    def __init__(self, lists: Lists, shortest: Decomposition) -> None:
        self._lists, self._search, study = lists, lists.search, lists.model.study
        self._pricing = Pricing(lists.search, shortest, lists.options.cores)
        self._pairs = study.distances.all_pairs()
        self._status = study.sites.status
        self._free = np.flatnonzero(self._status == 0)
        self._sites = self._needed()
        self._if_open = np.where(self._status < 0, inf, -inf)
        """For each site, a bound on the designs that open it."""

    @property
    def _prices(self) -> Floats:
        assert self._search.multipliers is not None
        return self._pricing.allowed(self._search.multipliers)

    def run(self) -> None:
        """Go on until the gap is closed, or narrows no more."""
        search, gap = self._search, inf
        # The first prices are too rough to be worth a pass over all sites.
        sample = self._leaders(self._pricing.fixed, 4 * GROUPS)
        began = search.seconds
        value = self._values(sample)
        seconds = (search.seconds - began) * len(self._free) / len(sample)
        while not search.closed:
            self._renew(value)
            self._ascend(seconds)
            if search.closed:
                return
            began = search.seconds
            value = self._values(np.flatnonzero(self._status >= 0))
            seconds = search.seconds - began
            self._prove(value.copy())
            search.count("passes_over_sites", 1)
            gap, before = search.objective - search.bound, gap
            if gap >= _PROGRESS * before:
                return

    def left(self) -> tuple[Ints, float]:
        """The sites that a better design may open, and a bound on the designs that open any other."""
        kept = self._if_open < self._search.cutoff
        # A list needs at least one site.
        kept[self._needed()] = kept[self._free[self._if_open[self._free].argmin()]] = True
        return np.flatnonzero(kept), float(self._if_open[~kept].min(initial=inf))

    def lengths(self, sites: Ints) -> Ints:
        """Of lists of these sites that leave the prices room to rise, and hold the best design."""
        reach = self._pricing.reach(self._prices)
        if design := self._search.design:
            reach[design.customer] = np.maximum(reach[design.customer], self._lists.model.distances(design))
        # One more than is reached, and one for rounding.
        return self._pairs.count(sites, reach / NEAR) + 2

    def _needed(self) -> Ints:
        forced = self._status > 0
        design = self._search.design
        return np.flatnonzero(forced | design.open if design else forced)

    def _values(self, sites: Ints) -> Floats:
        value = np.full(len(self._status), inf)
        value[sites] = self._pricing.price(self._prices, sites)[0]
        return value

    def _leaders(self, value: Floats, groups: int) -> Ints:
        """The best free site of each group, if a customer is to reach about so many groups."""
        step = len(self._free) // 1000 + 1
        size = step * self.lengths(self._free[::step]).mean() / groups
        # Groups so small would save next to nothing.
        if size < 2:
            return self._free
        return np.array([group[value[group].argmin()] for group in self._pairs.groups(self._free, size)])

    def _renew(self, value: Floats) -> None:
        """Each group's best site, the best of the last set, and the best of all."""
        leaders = self._leaders(value, GROUPS)
        kept, best = (own[np.argsort(value[own], kind="stable")] for own in (self._sites, self._free))
        count = max(len(leaders) // 8, self._lists.model.min_sites)
        self._sites = np.unique(np.r_[leaders, kept[: len(leaders) // 2], best[:count], self._needed()])

    def _ascend(self, seconds: float) -> None:
        """Find designs and prices on the working set, and if possible leave these seconds to price all."""
        search = self._search
        left = (search.objective - search.bound) / search.magnitude if search.magnitude else inf

        def method(listed: Search, options: Options) -> StopReason:
            listed.gap = max(min(left / 10, _ROUGH_GAP), search.gap / 3)
            listed.time_limit = limit
            last_step = max(min(3 * left, _ROUGH_STEP), options.settings.root.last_step)
            try:
                return ascend(listed, options.changed({"root.last_step": last_step}))
            finally:
                search.multipliers = listed.multipliers

        # They are a guess, and the ascent's last step may be late, so a part of the rest is left too.
        spare = search.remaining - seconds
        limit = search.time_limit - (seconds + min(seconds + 2, spare / 2) if spare > 0 else 0)
        with suppress(Stop):
            self._lists.solve(method, self.lengths(self._sites), inf, self._sites, -inf)

    def _prove(self, value: Floats) -> None:
        """Neighbours are alike, so a price that is a little too high makes many sites pay, and each counts.

        It costs the bound far less to reduce such prices. Values only rise by that, so the others may stay.
        """
        pricing, prices, free = self._pricing, self._prices, self._free
        self._search.prove(pricing.bound(prices, value))
        # The prices were made for the working set, so its values tell what a site must save to be opened.
        level = pricing.level(np.where(np.isin(np.arange(len(value)), self._sites), value, inf))
        for _ in range(_REDUCTIONS + 1):
            low = np.flatnonzero((value < level) | (self._status > 0))
            value[low], reduction = pricing.price(prices, low, level)
            self._search.prove(bound := pricing.bound(prices, value))
            self._if_open[free] = np.maximum(self._if_open[free], bound + value[free] - pricing.level(value))
            if self._search.closed or not reduction.any():
                return
            prices = prices - reduction
