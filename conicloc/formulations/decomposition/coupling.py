"""Linear rows that couple the sites. The program states them, and the Lagrangian method prices them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.common.lazy import sparse

# A row may pass its limit by this fraction of its size: that is rounding.
ROW_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Rows:
    """X @ sites + Y @ lanes ≤ limit, where Y has every lane of the model.

    Until they are `joined`, the matrices may be held by columns, so that a few rows take little memory.
    """

    sites: sparse.csr_array
    lanes: sparse.csr_array
    limit: Floats
    scenario: Ints
    """The one scenario whose lanes a row reads; −1 for a row on X alone."""
    owner: tuple[str, ...]
    """What each row stands for."""
    worth: Floats
    """How much a row's limit grows when its owner's is eased by 1."""

    @classmethod
    def joined(cls, parts: Sequence[Rows]) -> Rows:
        return cls(
            sparse.hstack([part.sites.tocsc() for part in parts], format="csc").tocsr(),
            sparse.hstack([part.lanes.tocsc() for part in parts], format="csc").tocsr(),
            np.concatenate([part.limit for part in parts]),
            np.concatenate([part.scenario for part in parts]),
            tuple(owner for part in parts for owner in part.owner),
            np.concatenate([part.worth for part in parts]),
        )

    @cached_property
    def of_sites(self) -> sparse.csr_array:
        """Rows × sites."""
        return self.sites.T.tocsr()

    @cached_property
    def size(self) -> Floats:
        """Each row's largest coefficient."""
        size = np.zeros(len(self.limit))
        for matrix in (self.sites, self.lanes):
            np.maximum.at(size, matrix.indices, np.abs(matrix.data))
        return np.where(size > 0, size, 1.0)

    @cached_property
    def allowed(self) -> Floats:
        """The limits, with room for rounding."""
        allowed: Floats = self.limit + ROW_TOLERANCE * np.maximum(np.abs(self.limit), self.size)
        return allowed

    def prices(self, multiplier: Floats) -> dict[str, float]:
        """What easing each owner by 1 is worth, at these multipliers of the rows."""
        prices = dict.fromkeys(self.owner, 0.0)
        for owner, price in zip(self.owner, (multiplier * self.worth).tolist(), strict=True):
            prices[owner] += price
        return prices
