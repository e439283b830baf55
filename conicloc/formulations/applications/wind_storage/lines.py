"""What a power line and storage cost when output is uniform on μ ± ρ/2 (Mak and Shen 2016, section 5.2).

A line's capacity is μ + ρ/2 − `trim` × ρ: a trim of 0 carries the peak, and one of ½ only the mean.
"""

import math
from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.applications.parameters import WindStorageParameters

HOURS_PER_YEAR = 8760


class Sizing(NamedTuple):
    """A finite store and its line, in MWh and MW, and their yearly cost."""

    storage_size: float
    line_capacity: float
    cost: float


def loss_price(parameters: WindStorageParameters) -> float:
    """p(1 − αβ)/δ: the yearly cost of sending one MW through storage."""
    round_trip = parameters.charge_efficiency * parameters.discharge_efficiency
    return parameters.energy_price * HOURS_PER_YEAR * (1 - round_trip)


def best_trim(capacity_cost: Floats, price: float) -> Floats:
    """min(θ, ½), which minimises (5.11) for a line with unlimited storage."""
    inside = 2 * capacity_cost < price
    trim: Floats = np.divide(capacity_cost, price, out=np.full(len(capacity_cost), 0.5), where=inside)
    return trim


def surplus(spread: Floats | float, trim: Floats) -> Floats:
    """E(w − C)⁺: the mean power that the line cannot carry at once."""
    return spread * trim**2 / 2


def finite_storage(
    parameters: WindStorageParameters, size_cost: float, capacity_cost: float, mean: float, spread: float
) -> Sizing:
    """Minimise v₄ of section 5.2.2, which prices overflow by the approximation of Proposition 5.3."""
    price = loss_price(parameters)
    hours = parameters.storage_period
    overflow = 5 * parameters.charge_efficiency * parameters.energy_price * HOURS_PER_YEAR / (24 * hours)
    # S* for each MW by which a period's mean output can exceed the line. Overflow then costs as much as S*.
    size_rate = hours * math.sqrt(overflow / size_cost)
    harmless = (1 - parameters.period_spread) / 2
    # v₄ has two quadratic pieces, which meet where the store begins to overflow.
    saving = capacity_cost - 2 * size_cost * size_rate
    before, after = best_trim(np.array([capacity_cost, max(saving, 0)]), price).tolist()
    trim = max(min(before, harmless), after if saving > 0 else 0)
    size, capacity = size_rate * spread * max(trim - harmless, 0), mean + spread * (0.5 - trim)
    cost = capacity_cost * capacity + price * spread * trim**2 / 2 + 2 * size_cost * size
    return Sizing(size, capacity, cost)
