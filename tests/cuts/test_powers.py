"""Concave costs (w·y)^p, written with power cones."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pytest

import conicloc
from conicloc.cuts.formats.export import write_problem
from tests.cuts.programs import binary_points, solve


def concave(weight, y, power):
    """t ≥ (weight·y)^power."""
    t, r = cp.Variable(nonneg=True), cp.Variable(len(weight))
    cones = cp.PowCone3D(r, t * np.ones(len(weight)), cp.multiply(weight**power, y), power)
    return t, [cones, cp.sum(r) == t]


def knapsack(seed, power, size=8):
    """Items pay a concave cost, and their concave load has a limit. The first is always taken."""
    rng, y = np.random.default_rng(seed), cp.Variable(size, boolean=True)
    weight, load = 10.0 ** (4 * seed - 4) * rng.lognormal(0, 1, (2, size))
    weight[-1] = 0
    gain, limit = rng.uniform(0, 2, size) * weight.sum() ** power / size, (0.6 * load.sum()) ** power
    (cost, first), (used, second) = concave(weight, y, power), concave(load, y, power)
    rules = [*first, *second, used <= limit, y[load.argmin()] == 1]
    points = binary_points(size)
    points = points[(points[:, load.argmin()] == 1) & ((points @ load) ** power <= limit)]
    return cp.Problem(cp.Maximize(gain @ y - cost), rules), (points @ gain - (points @ weight) ** power).max()


@pytest.mark.parametrize("power", [0.001, 0.2, 1 / math.pi, 0.5, 0.7, 0.999])
@pytest.mark.parametrize("seed", range(3))
def test_any_power_equals_enumeration(seed, power):
    problem, best = knapsack(seed, power)
    report = solve(problem)
    assert (report.status, report.note, report.cones) == ("optimal", None, "2 cones: 2 binary")
    assert (report.objective, report.bound) == pytest.approx((best, best), rel=2e-6)
    r, t, z = (side.value for side in problem.constraints[0].args)
    assert r.sum() == pytest.approx(t[0])
    assert (r**power * t ** (1 - power) >= z * (1 - 1e-5)).all()


@pytest.mark.parametrize("power", [0.25, 0.7, 2 / 3])
def test_without_cuts_a_fraction_is_exact(power, tmp_path):
    problem, best = knapsack(1, power, size=4)
    write_problem(problem, tmp_path / "a.cbf", {})
    for report in (solve(problem, cuts=False), solve(conicloc.read_cbf(tmp_path / "a.cbf"))):
        assert (report.status, report.objective) == ("optimal", pytest.approx(best, rel=1e-5))


def test_an_approximated_power_is_noted_and_not_exported(tmp_path):
    x, z = cp.Variable(bounds=[0, 4]), cp.Variable()
    problem = cp.Problem(cp.Maximize(z), [cp.PowCone3D(x, 1, z, 0.70001)])
    report = solve(problem)
    assert (report.objective, report.note) == (pytest.approx(4**0.7), "the power 0.70001 was taken for 7/10")
    with pytest.raises(conicloc.InputError, match="three decimals"):
        write_problem(problem, tmp_path / "a.lp", {})


def test_shares_that_are_used_elsewhere_are_kept():
    y = cp.Variable(2, boolean=True)
    t, rules = concave(np.ones(2), y, 0.75)
    report = solve(cp.Problem(cp.Minimize(t), [*rules, rules[0].x[0] >= 5, y[0] == 1]))
    assert report.objective == pytest.approx(5)


@pytest.mark.parametrize("power", [0.3, 0.8])
def test_pooling_with_fixing_equals_enumeration(power, monkeypatch):
    monkeypatch.setattr("conicloc.cuts.reduction.fixing._FEW", 0)
    rng, x, y = np.random.default_rng(0), cp.Variable(3, boolean=True), cp.Variable((6, 3), boolean=True)
    lanes, weight = rng.uniform(0, 3, (6, 3)), rng.lognormal(1, 1, 6)
    heads, rules = zip(*(concave(weight, y[:, j], power) for j in range(3)), strict=True)
    cost = cp.sum(x) + cp.sum(cp.multiply(lanes, y)) + sum(heads)
    rules = [cp.sum(y, axis=1) == 1, y <= cp.vstack([x] * 6), *itertools.chain(*rules)]
    designs = np.eye(3)[np.array(list(itertools.product(range(3), repeat=6)))]
    costs = (designs.max(axis=1) + (designs * lanes).sum(axis=1) + (weight @ designs) ** power).sum(axis=1)
    for start in ({x: 1, y: designs[100]}, None):
        report = solve(cp.Problem(cp.Minimize(cost), rules), start=start)
        assert (report.objective, report.bound) == pytest.approx([costs.min()] * 2, rel=2e-6)
