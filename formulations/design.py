"""A design: which sites are open, and who is served from where."""

from dataclasses import dataclass, replace

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Design:
    """Open sites, and one row an assignment. Customers and sites are positions in the study."""

    open: Bools
    customer: Ints
    site: Ints
    layer: Ints
    """The level, scenario or commodity of each row; 0 where the model has none."""
    share: Floats

    @classmethod
    def of(cls, open: Bools, customer: Ints, site: Ints, layer: Ints | None = None) -> "Design":
        """A design in which every row carries its customer's whole demand."""
        layer = np.zeros(len(site), dtype=np.int64) if layer is None else layer
        return cls(open, customer, site, layer, np.ones(len(site)))

    def only(self, layer: int) -> "Design":
        """The rows of one layer, as a design of their own."""
        rows = self.layer == layer
        return Design(self.open, self.customer[rows], self.site[rows], self.layer[rows] * 0, self.share[rows])

    def without_idle(self, status: Ints, min_sites: int) -> "Design":
        """Close the sites that serve nobody, as far as the site constraints allow."""
        idle = self.open & (status <= 0)
        idle[self.site] = False
        spare = max(int(self.open.sum()) - min_sites, 0)
        still_open = self.open.copy()
        still_open[np.flatnonzero(idle)[:spare]] = False
        return replace(self, open=still_open)
