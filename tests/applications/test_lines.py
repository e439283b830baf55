import numpy as np
import pytest
from scipy.integrate import dblquad, quad
from scipy.optimize import minimize_scalar

from conicloc.data.applications.parameters import WindStorageParameters
from conicloc.formulations.applications.wind_storage.lines import (
    best_trim,
    finite_storage,
    loss_price,
    surplus,
)

MEAN, SPREAD, PRICE, CHARGE, DISCHARGE, HOURS = 100.0, 160.0, 40.0, 0.9, 0.85, 6.0
PARAMETERS = WindStorageParameters(
    line_capacity_cost=1,
    energy_price=PRICE,
    charge_efficiency=CHARGE,
    discharge_efficiency=DISCHARGE,
    storage_period=HOURS,
)
PEAK = MEAN + SPREAD / 2


def line_and_losses(capacity, capacity_cost):
    lost = quad(lambda w: (w - capacity) * (1 - CHARGE * DISCHARGE) / SPREAD, capacity, PEAK)[0]
    return capacity_cost * capacity + PRICE * 8760 * lost


def least(cost, low, high):
    return minimize_scalar(cost, bounds=(low, high), method="bounded", options={"xatol": 1e-9})


@pytest.mark.parametrize("capacity_cost", [500, 20_000, 41_000, 42_000, 300_000])
def test_the_best_line_matches_numerical_integration(capacity_cost):
    best = least(lambda capacity: line_and_losses(capacity, capacity_cost), MEAN, PEAK)
    trim = best_trim(np.array([capacity_cost]), loss_price(PARAMETERS))
    assert PEAK - trim * SPREAD == pytest.approx(best.x, rel=1e-6)
    cost = capacity_cost * (PEAK - trim * SPREAD) + loss_price(PARAMETERS) * surplus(SPREAD, trim)
    assert cost == pytest.approx(best.fun, rel=1e-6)


def test_lossless_storage_needs_a_line_for_the_mean_only():
    assert best_trim(np.array([0.0, 5.0]), 0.0).tolist() == [0.5, 0.5]


@pytest.mark.parametrize("share", [0.4, 1])
@pytest.mark.parametrize("size_cost", [10, 500, 20_000])
@pytest.mark.parametrize("capacity_cost", [5_000, 40_000, 300_000])
def test_finite_storage_minimises_over_both_line_and_store(capacity_cost, size_cost, share):
    def store(capacity):
        excess = HOURS * max(MEAN + share * SPREAD / 2 - capacity, 0)
        overflow = PRICE * 8760 / HOURS * 5 * CHARGE * excess**2 / 24
        return least(lambda size: overflow / size + size_cost * size, 0, 1e6)

    best = least(lambda capacity: line_and_losses(capacity, capacity_cost) + store(capacity).fun, MEAN, PEAK)
    sized = finite_storage(PARAMETERS.replace(period_spread=share), size_cost, capacity_cost, MEAN, SPREAD)
    assert sized.cost == pytest.approx(best.fun, rel=1e-6)
    assert sized.line_capacity == pytest.approx(best.x, rel=1e-5)
    assert sized.storage_size == pytest.approx(store(best.x).x, rel=1e-4, abs=1e-2)


@pytest.mark.parametrize("capacity_cost", [30_000, 300_000])
def test_the_price_of_overflow_is_above_its_integral_and_its_simulation(capacity_cost):
    size, capacity, cost = finite_storage(PARAMETERS, 50, capacity_cost, MEAN, SPREAD)
    priced = (cost - line_and_losses(capacity, capacity_cost) - 50 * size) / (PRICE * 8760 / HOURS)

    def density(level, w):
        return (level + CHARGE * HOURS * (w - capacity) - size) / (size * SPREAD)

    integral = dblquad(density, capacity, PEAK, lambda w: size - CHARGE * HOURS * (w - capacity), size)[0]
    level, spilled = size / 2, []
    for surplus_energy in HOURS * (np.random.default_rng(0).uniform(PEAK - SPREAD, PEAK, 20_000) - capacity):
        level += surplus_energy * (CHARGE if surplus_energy > 0 else 1 / DISCHARGE)
        spilled.append(max(level - size, 0))
        level = min(max(level, 0), size)
    assert np.mean(spilled) < integral < priced
