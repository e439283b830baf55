"""Lagrangian penalties: what one set of multipliers proves of any choice of sites, with no more pricing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from conicloc.analysis.oracle import Oracle
from conicloc.common.arrays import Floats, Ints
from conicloc.result import Result

# The sums below may lose this fraction of their terms.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Penalties:
    """L = `base` + the `values` of the open sites."""

    base: float
    values: Floats

    @classmethod
    def at(cls, oracle: Oracle, result: Result, sites: Sequence[str]) -> "Penalties":
        """At a result's multipliers. A site counts with the best way to run it."""
        answer = oracle(result.multipliers)
        position = {name: j for j, name in enumerate(sites)}
        # The column that stands for no service is always open, and goes into the base.
        site = np.array([position.get(name, len(sites)) for name in oracle.sites])
        values = np.full(len(sites) + 1, math.inf)
        np.minimum.at(values, site, answer.site_values)
        opened = answer.site_values[answer.open & (site < len(sites))]
        error = _ROUNDING * (np.abs(opened).sum() + abs(answer.value))
        return cls(float(answer.value - opened.sum() - error), values[:-1])

    def bound(self, status: Ints, fewest: int, most: int) -> float:
        """No design with this status of the sites, and so many of them open, costs less."""
        return self._select(status, fewest, most)[0]

    def if_opened(self, status: Ints, fewest: int, most: int) -> Floats:
        """The same for each free site, if it is made to open."""
        bound, chosen = self._select(status, fewest, most)
        # It may take the place of the worst site that was chosen, and must if there is no room for it.
        full = np.count_nonzero(status > 0) + len(chosen) >= most
        displaced = chosen.max(initial=-math.inf if full else 0.0)
        if math.isinf(bound) or math.isinf(displaced):
            return np.full(len(status), math.inf)
        bounds: Floats = bound + np.maximum(self.values - displaced, 0)
        return bounds

    def _select(self, status: Ints, fewest: int, most: int) -> tuple[float, Floats]:
        """The bound, and the values of the free sites that it opens."""
        forced, free = self.values[status > 0], np.sort(self.values[status == 0])
        least = max(fewest - len(forced), 0)
        count = min(max(int(np.count_nonzero(free < 0)), least), most - len(forced))
        if not least <= count <= len(free):
            return math.inf, free[:0]
        return self.base + float(forced.sum() + free[:count].sum()), free[:count]
