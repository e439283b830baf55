"""An add, drop and swap local search for the wind-storage model. It is a heuristic, and proves nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.base.design import Design
from conicloc.formulations.greedy import greedy_sites

# The search tries this many sets of junctions, divided by the square of the number of farms.
_WORK = 2_000_000
# A smaller gain may be rounding in a root near zero, which could send a farm to and fro for ever.
_GAIN = 1e-6


@dataclass(frozen=True)
class WindSearch:
    """Adds, drops and swaps junctions, and for each set of them moves farms while that pays."""

    lane_cost: Floats
    covariance: Floats
    setup: Floats
    """Junctions × kinds, as is `slope`."""
    slope: Floats
    status: Ints
    min_sites: int
    max_sites: int

    def design(self) -> Design | None:
        limits = self.status, self.min_sites, self.max_sites
        cost, best = self._connected(greedy_sites(self._rough_cost(), self.setup[:, 0], *limits))
        trials = _WORK // len(self.lane_cost) ** 2
        while best is not None:
            for open in islice(self._neighbours(best.open), trials):
                trials -= 1
                other, design = self._connected(open)
                if other < cost * (1 - _GAIN):
                    cost, best = other, design
                    break
            else:
                break
        return best

    def _rough_cost(self) -> Floats:
        """As if no farm were pooled with another."""
        spread = np.sqrt(np.diag(self.covariance))
        return np.asarray(self.lane_cost + np.outer(spread, self.slope.mean(axis=1)))

    def _neighbours(self, open: Bools) -> Iterator[Bools]:
        free = self.status == 0
        for leaving in (*np.flatnonzero(open & free), None):
            for entering in (None, *np.flatnonzero(~open & free)):
                other = open.copy()
                other[[j for j in (leaving, entering) if j is not None]] ^= True
                if max(self.min_sites, 1) <= other.sum() <= self.max_sites:
                    yield other

    def _connected(self, open: Bools) -> tuple[float, Design | None]:
        """A design on these junctions, and its cost."""
        sites = np.flatnonzero(open)
        farms = np.arange(len(self.lane_cost))
        own = np.diag(self.covariance)
        lane = self.lane_cost[:, sites]
        if not np.isfinite(lane).any(axis=1).all():
            return np.inf, None

        def by_kind(variance: Floats, j: Ints) -> Floats:
            return self.setup[j] + self.slope[j] * np.sqrt(np.maximum(variance, 0))[..., None]

        choice = self._rough_cost()[:, sites].argmin(axis=1)
        shared = self.covariance @ (choice[:, None] == np.arange(len(sites)))
        while True:
            variance = np.bincount(choice, shared[farms, choice], len(sites)).astype(float)
            kinds = by_kind(variance, sites)
            now = kinds.min(axis=1)
            cost = float(now.sum() + lane[farms, choice].sum())
            joining = lane + by_kind(variance + 2 * shared + own[:, None], sites).min(axis=2) - now
            without = by_kind(variance[choice] - 2 * shared[farms, choice] + own, sites[choice]).min(axis=1)
            change = joining - (lane[farms, choice] + now[choice] - without)[:, None]
            change[farms, choice] = 0
            i, k = np.unravel_index(change.argmin(), change.shape)
            if change[i, k] >= -_GAIN * cost:
                return cost, Design.of(open, farms, sites[choice], kinds.argmin(axis=1)[choice])
            shared[:, choice[i]] -= self.covariance[i]
            shared[:, k] += self.covariance[i]
            choice[i] = k
