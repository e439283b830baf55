"""Density and sharing groups together (Lim et al. 2016; Mak and Shen 2016, section 4.6)."""

import math
from functools import partial

import numpy as np
from pydantic import Field
from scipy.optimize import brentq, minimize_scalar

from conicloc.approximations.estimate import Estimate, estimate
from conicloc.data.settings import Settings

_GRID = 40


def _tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def _loss(z: float) -> float:
    """Λ(z) = E(N − z)⁺ for a standard normal N."""
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * _tail(z)


class _Network(Settings):
    """Its cost for one customer, at spacing x and with groups of m × m sites."""

    customer_density: float = Field(gt=0)
    demand: float = Field(gt=0)
    sd: float = Field(ge=0)
    fixed_cost: float = Field(gt=0)
    holding_cost: float = Field(gt=0)
    shortage_penalty: float = Field(ge=0)
    primary_cost: float = Field(gt=0)
    secondary_cost: float = Field(ge=0)
    max_group: int = Field(ge=1, le=1000)
    primary_factor: float = Field(gt=0)
    secondary_factor: float = Field(ge=0)
    area: float = Field(gt=0)

    def borrowing(self, m: int) -> float:
        return self.secondary_cost * self.secondary_factor * math.log2(m)

    def safety_factor(self, m: int, x: float) -> float:
        def saving(z: float) -> float:
            return self.borrowing(m) * x * _tail(z) + self.shortage_penalty * _tail(m * z) - self.holding_cost

        return float(brentq(saving, 0, 40)) if saving(0) > 0 else 0.0

    def costs(self, m: int, x: float) -> dict[str, float]:
        s = self.sd / math.sqrt(self.customer_density)
        z = self.safety_factor(m, x)
        return {
            "fixed": self.fixed_cost / (self.customer_density * x**2),
            "primary_shipping": self.primary_cost * self.demand * self.primary_factor * x,
            "secondary_shipping": self.borrowing(m) * s * _loss(z),
            "safety_stock": s * self.holding_cost * z / x,
            "shortage": s * self.shortage_penalty * _loss(m * z) / (m * x),
        }

    def best_spacing(self, m: int) -> tuple[float, float]:
        """The least cost and its spacing. The cost need not be convex, so a grid comes first."""

        def cost(x: float) -> float:
            return sum(self.costs(m, x).values())

        fixed = self.fixed_cost / self.customer_density
        shipping = self.costs(m, 1)["primary_shipping"]
        # Outside this range, one part alone exceeds a known total.
        known = cost((2 * fixed / shipping) ** (1 / 3))
        grid = np.geomspace(math.sqrt(fixed / known), known / shipping, _GRID).tolist()
        k = min(range(1, _GRID - 1), key=lambda k: cost(grid[k]))
        best = minimize_scalar(cost, bounds=(grid[k - 1], grid[k + 1]), options={"xatol": 1e-9 * grid[k]})
        return float(best.fun), float(best.x)


def inventory_sharing(
    *,
    customer_density: float,
    demand: float,
    sd: float,
    fixed_cost: float,
    holding_cost: float,
    shortage_penalty: float,
    primary_cost: float,
    secondary_cost: float,
    max_group: int = 20,
    primary_factor: float = 0.357,
    secondary_factor: float = 0.082,
    area: float = 1.0,
) -> Estimate:
    """Estimate the density of sites that share stock in groups of m × m, and m. All costs are for a period.

    Args:
        customer_density: δ, the customers on a unit of area.
        demand: μ, one customer's mean demand.
        sd: σ, its standard deviation.
        fixed_cost: f, the cost of a site.
        holding_cost: h, the cost of holding a unit.
        shortage_penalty: π, the cost of a unit that a whole group lacks.
        primary_cost: u, the cost of a unit and distance from the customer's own site.
        secondary_cost: v, the same from another site of the group.
        max_group: The largest m.
        primary_factor: k₁, the mean distance to the own site, in spacings.
        secondary_factor: k₂, that of borrowed stock, in spacings and for each doubling of m. It is doubtful.
        area: The size of the region.
    """
    network = _Network(**locals())
    best = {m: network.best_spacing(m) for m in range(1, network.max_group + 1)}
    m = min(best, key=lambda m: best[m][0])
    x = best[m][1]
    return estimate(
        partial(network.costs, m), x, network.area, group=m, safety_factor=network.safety_factor(m, x)
    )
