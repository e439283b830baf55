"""What a continuous approximation returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from conicloc.result import Row

# The mean straight distance to the middle of a unit square.
MEAN_DISTANCE = (math.sqrt(2) + math.asinh(1)) / 6


@dataclass(frozen=True)
class Estimate:
    """The best density of sites on a uniform plane. It is an estimate, and bounds nothing."""

    sites: float
    """How many sites the `area` should have; seldom a whole number."""
    spacing: float
    """The side of the square that one site serves."""
    cost: float
    """For one customer; from `store_density`, for the whole area."""
    costs: dict[str, float]
    """Named parts that add up to the cost."""
    measures: dict[str, float]
    """The approximation's own figures."""
    curve: list[Row] = field(repr=False)
    """Rows of `sites` and the cost's parts, from a quarter of the best number of sites to four times it."""


def estimate(
    costs: Callable[[float], dict[str, float]], spacing: float, area: float, **measures: float
) -> Estimate:
    """From the cost's parts as a function of the spacing, and the best spacing."""
    curve = [{"sites": area / x**2} | costs(x) for x in (spacing * np.geomspace(2, 0.5, 41)).tolist()]
    return Estimate(area / spacing**2, spacing, sum(costs(spacing).values()), costs(spacing), measures, curve)
