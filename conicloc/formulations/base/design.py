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
    """The scenario, commodity and level of each row, as one number; 0 where the model has none."""
    share: Floats
    facility: Ints | None = None
    """Where sites have options or suppliers, the entry of `Facilities` that each is run as."""
    own_cost: float | None = None
    """What a program's user has added to its objective, at the solver's values of their variables."""

    @classmethod
    def of(cls, open: Bools, customer: Ints, site: Ints, layer: Ints | None = None) -> "Design":
        """A design in which every row carries its customer's whole demand."""
        layer = np.zeros(len(site), dtype=np.int64) if layer is None else layer
        return cls(open, customer, site, layer, np.ones(len(site)))

    def without_idle(self, status: Ints, min_sites: int) -> "Design":
        """Close the sites that serve nobody, as far as the site constraints allow."""
        idle = self.open & (status <= 0)
        idle[self.site] = False
        spare = max(int(self.open.sum()) - min_sites, 0)
        still_open = self.open.copy()
        still_open[np.flatnonzero(idle)[:spare]] = False
        return replace(self, open=still_open)
