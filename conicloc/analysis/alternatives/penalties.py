"""Lagrangian penalties: what one set of multipliers proves of any choice of sites, with no more pricing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from conicloc.analysis.oracle import Oracle
from conicloc.common.arrays import Floats, Ints
from conicloc.methods.common.selection import select_sites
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
        return self.base + select_sites(self.values, status, fewest, most).total

    def if_opened(self, status: Ints, fewest: int, most: int) -> Floats:
        """The same for each free site, if it is made to open."""
        total, displaced = select_sites(self.values, status, fewest, most)
        if math.isinf(total) or math.isinf(displaced):
            return np.full(len(status), math.inf)
        bounds: Floats = self.base + total + np.maximum(self.values - displaced, 0)
        return bounds
