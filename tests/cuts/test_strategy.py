"""Other people's programs: starts, solutions without one, and published optima."""

import csv
import itertools

import cvxpy as cp
import numpy as np
import pytest

import conicloc
from conicloc import PolymatroidSCIP
from tests.cuts.programs import Knapsack, Pooling, solve

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
NO_SEARCH = {"limits/solutions": 1}


@pytest.mark.parametrize("warm", [True, False])
def test_a_warm_start_takes_the_values_that_the_variables_hold(warm):
    pooling, solver = Pooling(3), PolymatroidSCIP(scip_params=NO_SEARCH)
    for variable, value in pooling.start([2, 0, 1, 1, 0]).items():
        variable.value = value
    pooling.problem.solve(solver=solver, warm_start=warm)
    assert (solver.report.objective == pytest.approx(pooling.cost([2, 0, 1, 1, 0]))) == warm


def test_a_second_solve_starts_from_the_first_and_follows_its_parameters():
    knapsack, limit = Knapsack(4), cp.Parameter(value=10)
    problem = cp.Problem(
        knapsack.problem.objective, [*knapsack.problem.constraints, cp.sum(knapsack.y) <= limit]
    )
    solver = PolymatroidSCIP()
    problem.solve(solver=solver)
    problem.solve(solver=solver, warm_start=True)
    first = next(point.objective for point in solver.report.trace if point.objective is not None)
    assert first == pytest.approx(knapsack.optimum())
    limit.value = 0
    assert problem.solve(solver=solver, warm_start=True) == pytest.approx(0, abs=1e-9)


def test_the_root_finds_a_portfolio():
    rng, x, held = np.random.default_rng(0), cp.Variable(25, nonneg=True), cp.Variable(25, boolean=True)
    risk = cp.norm((np.eye(25) + 0.2 * rng.normal(size=(25, 25))) @ x)
    limits = [cp.sum(x) == 1, x <= held, cp.sum(held) <= 6, risk <= 0.55]
    problem = cp.Problem(cp.Maximize(rng.uniform(1, 1.3, 25) @ x), limits)
    assert solve(problem, scip_params={"limits/nodes": 1}).objective is not None
    assert all(np.max(limit.violation()) < 1e-6 for limit in limits)


@pytest.mark.parametrize(("budget", "risk_unit"), [(1e6, 1.0), (1e4, 1e-5)])
def test_a_portfolio_keeps_its_value_in_other_units(budget, risk_unit):
    def best(budget, risk_unit):
        rng, x, held = np.random.default_rng(3), cp.Variable(8, nonneg=True), cp.Variable(8, boolean=True)
        risk = cp.sum_squares(risk_unit * (np.eye(8) + 0.2 * rng.normal(size=(8, 8))) @ x)
        cost = risk / (budget * risk_unit) ** 2 - rng.uniform(1, 1.3, 8) @ x / budget
        limits = [cp.sum(x) == budget, x <= budget * held, cp.sum(held) <= 3]
        report = solve(cp.Problem(cp.Minimize(cost), limits), time_limit=20)
        assert report.status == "optimal"
        return report.objective

    assert best(budget, risk_unit) == pytest.approx(best(1, 1), rel=3e-6)


@pytest.mark.parametrize("pull", [3.0, 4e3])
def test_a_cone_that_alone_bounds_the_program_is_closed_in_on(pull):
    x, y = cp.Variable(2), cp.Variable(2, boolean=True)
    cost = cp.sum_squares(x) - pull * cp.sum(x) + cp.norm(y) - y @ [0.9, 0.9]
    report = solve(cp.Problem(cp.Minimize(cost)))
    assert (report.status, report.objective) == (
        "optimal",
        pytest.approx(2**0.5 - 1.8 - pull**2 / 2, rel=2e-6),
    )


@pytest.mark.parametrize("name", ["ck_n50_m10_o5_5", "classical_20_0", "robust_20_0", "clay0203m"])
def test_cblib_optima(outside_data, name):
    with (outside_data / "cblib" / "optima.csv").open(encoding="utf-8") as file:
        optimum = next(float(row["optimum"]) for row in csv.DictReader(file) if row["instance"] == name)
    report = solve(conicloc.read_cbf(outside_data / "cblib" / f"{name}.cbf.gz"), gap=1e-5)
    assert (report.status, report.objective) == ("optimal", pytest.approx(optimum, rel=1e-5))


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize("seed", range(6))
def test_secants_of_general_integers_equal_enumeration(seed):
    """Lot sizes pay a/k and (b·k − c)², under one budget."""
    rng, k = np.random.default_rng(seed), cp.Variable(3, integer=True, bounds=[1, 9])
    a, b, c, use = rng.uniform(1, 30, 3), rng.normal(size=3), rng.normal(0, 4, 3), rng.uniform(1, 3, 3)
    squares = cp.sum_squares(cp.multiply(b, k) - c) * (seed % 2)
    problem = cp.Problem(cp.Minimize(a @ cp.inv_pos(k + seed % 3 - 1) + squares + cp.sum(k)), [use @ k <= 22])
    points = np.array(list(itertools.product(range(1, 10), repeat=3)))
    points = points[(points @ use <= 22) & (points + seed % 3 > 1).all(axis=1)]
    costs = (a / (points + seed % 3 - 1) + (b * points - c) ** 2 * (seed % 2) + points).sum(axis=1)
    report = solve(problem)
    assert (report.objective, report.bound) == pytest.approx([costs.min()] * 2, rel=2e-6)


def test_secants_give_the_convex_hull_of_separable_costs():
    a, k = np.linspace(2.5, 90, 40), cp.Variable(40, integer=True, bounds=[1, 20])
    best = (a[:, None] / np.arange(1, 21) + np.arange(1, 21)).min(axis=1).sum()
    report = solve(cp.Problem(cp.Minimize(a @ cp.inv_pos(k) + cp.sum(k))), relax=True)
    assert report.bound == pytest.approx(best, rel=2e-6)


def test_a_large_program_starts_from_its_rounded_relaxation(monkeypatch):
    monkeypatch.setattr("conicloc.cuts.inequalities.relaxation._SLOW_LP", 0)
    x, z = cp.Variable(3, nonneg=True), cp.Variable(3, boolean=True)
    cost = cp.sum_squares(x) + np.array([0.01, 0.01, 9]) @ z
    problem = cp.Problem(cp.Minimize(cost), [cp.sum(x) == 1, x <= z])
    assert solve(problem, scip_params={"limits/nodes": 0}).objective == pytest.approx(0.52)
