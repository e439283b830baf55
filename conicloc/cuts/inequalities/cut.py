"""What all families of inequalities share."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from conicloc.common.arrays import Floats, Ints

# SCIP drops smaller coefficients from a row, which could make it invalid.
NEGLIGIBLE = 2e-9


class Cut(NamedTuple):
    """Σ coefficients·x[columns] ≥ side. A column may repeat."""

    columns: list[int]
    coefficients: list[float]
    side: float


class Family(Protocol):
    """Inequalities that hold at every solution."""

    columns: Ints
    """The variables whose values it reads."""

    def cuts(self, x: Floats, tolerance: float) -> Iterator[Cut]:
        """Some that x violates by more than the tolerance."""


class ExactFamily(Family, Protocol):
    """Inequalities that take the place of cones: an integer point that meets them all lies in the cones."""

    def violated(self, x: Floats, tolerance: float) -> bool:
        """Whether x is outside the cones; `cuts` then finds a cut."""

    def seeds(self, x: Floats | None) -> Iterator[Cut]:
        """The first LP's, tight at x where that is given."""

    def locks(self) -> tuple[Ints, Ints]:
        """The variables whose fall may violate an inequality, and those whose rise may."""
