"""Claims on badly scaled programs. Each is true, or is not made."""

import math

import cvxpy as cp
import numpy as np
import pytest
from pyscipopt import SCIP_RESULT

from conicloc.cuts import proof
from conicloc.cuts.scip.handler import ConeHandler
from tests.cuts.magnitudes import Cancelling, Mixed
from tests.cuts.programs import Knapsack, binary_points, solve

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
both = pytest.mark.parametrize("cuts", [True, False])


def assert_proved(problem, best, **options):
    report = solve(problem, **options)
    assert report.status == "optimal"
    assert [problem.value, report.objective, report.bound] == pytest.approx([best] * 3, rel=2e-6, abs=0)


@pytest.mark.parametrize("seed", [*range(30), 302, 1349])
def test_mixed_magnitudes_against_enumeration(seed):
    case = Mixed(seed)
    report = solve(case.problem, cuts=seed % 3 > 0)
    assert case.faults(report) == []
    assert report.status == ("optimal" if math.isfinite(case.values.min()) else "infeasible")


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 6, 7, 12, 14, 42, 46])
def test_costs_that_cancel_against_enumeration(seed):
    case = Cancelling(seed)
    report = solve(case.problem, cuts=seed % 3 > 0)
    assert (report.status, case.faults(report)) == ("optimal", [])


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
def test_doing_nothing_is_proved_best(unit):
    y, x = cp.Variable(4, boolean=True), cp.Variable(4, nonneg=True)
    profit = np.array([3, 2, 4, 1]) @ x - np.array([7, 5, 6, 9]) @ y - cp.norm(cp.multiply([1, 2, 3, 4], y))
    report = solve(cp.Problem(cp.Maximize(unit * profit), [x <= 2 * y]))
    assert (report.status, report.objective) == ("optimal", 0)


@both
@pytest.mark.parametrize("kind", ["profit", "distance", "total"])
def test_squares_of_large_integers(kind, cuts):
    curve, k = np.array([1, 3, 2]) / 4000, cp.Variable(3, integer=True)
    vertex = np.array([60_000.25, 20_000.25, 30_000.25])
    cost, rules, best = {
        "profit": (curve @ cp.square(k) - 30 * cp.sum(k), [], -1_650_000),
        "distance": (curve @ cp.square(k - vertex), [], curve.sum() / 16),
        "total": (curve @ cp.square(k), [cp.sum(k) == 110_000], 1_650_000),
    }[kind]
    assert_proved(cp.Problem(cp.Minimize(cost), rules), best, cuts=cuts)


@pytest.mark.parametrize("unit", [1e-9, 1e9, 1e15])
def test_a_program_without_cones_is_scaled_too(unit):
    weight, y, t = unit * np.array([7, 3, 9, 4, 8]), cp.Variable(5, boolean=True), cp.Variable()
    assert_proved(cp.Problem(cp.Minimize(t), [t >= weight @ y, cp.sum(y) == 2]), 7 * unit)
    squares = cp.sum_squares(cp.multiply(weight, y))
    assert_proved(cp.Problem(cp.Minimize(squares), [cp.sum(y) == 2]), 25 * unit**2)


@pytest.mark.parametrize("place", ["objective", "row", "equation"])
def test_many_prohibitive_costs_are_left_out(place):
    rng, y, t = np.random.default_rng(0), cp.Variable(60, boolean=True), cp.Variable()
    cost = np.append(10 ** rng.uniform(9, 30, 15), rng.uniform(1, 9, 45))
    rules = {"objective": [], "row": [t >= cost @ y], "equation": [t == cost @ y]}[place]
    problem = cp.Problem(cp.Minimize(t if rules else cost @ y), [*rules, cp.sum(y) == 5])
    assert_proved(problem, np.sort(cost)[:5].sum())


def test_a_dear_first_solution_is_not_taken_for_the_optimum():
    cost, weight = np.array([2200, 1e-4, 5200, 2e-4, 370]), np.array([4e-3, 5900, 7.5, 0.05, 0.64])
    x = cp.Variable(5, nonneg=True)
    assert_proved(cp.Problem(cp.Minimize(cost @ x), [weight @ x >= 7]), 7e-4 / 5900)


@pytest.mark.parametrize("whole", [7_000_003, 912_345_677, 3_000_000_000_001])
def test_a_large_integer_keeps_its_last_value(whole):
    k, limit = cp.Variable(2, integer=True), 37 * whole / 100
    for rules in (
        [0.37 * k[0] == limit],
        [0.37 * k[0] + k[1] <= limit + 3, k[1] >= 3],
        [k[0] + k[1] == 2 * whole - 1, k[0] - k[1] == 1],
    ):
        report = solve(cp.Problem(cp.Maximize(k[0]), rules), gap=0)
        assert (report.status, report.objective) == ("optimal", whole)
    miss = solve(cp.Problem(cp.Minimize(cp.abs(k[0] - (whole + 0.25)))))
    assert (miss.status, miss.objective) == ("optimal", pytest.approx(0.25))


def near_ties():
    weight, worth = 10**12 + np.array([5, 1, 4, 0, 3]), np.array([9, 2, 8, 1, 5])
    y, points, limit = cp.Variable(5, boolean=True), binary_points(5), 2 * 10**12 + 5
    best = (points @ worth)[points @ weight <= limit].max()
    return cp.Problem(cp.Maximize(worth @ y), [weight @ y <= limit]), best


def test_whole_numbers_meet_their_limit_exactly():
    assert_proved(*near_ties())


def test_what_cannot_be_proved_is_not_claimed(monkeypatch):
    monkeypatch.setattr(proof, "_ATTEMPTS", 2)
    problem, best = near_ties()
    report = solve(problem)
    assert (report.stop_reason, problem.status) == ("stalled", "user_limit")
    assert report.bound >= best >= (report.objective or 0)
    assert "tolerances" in report.note


@both
def test_an_unbounded_cone_program_has_no_optimum(cuts):
    x = cp.Variable(3)
    narrow = cp.norm(cp.hstack([x[0] - 2 * x[1] + 1, x[2] - 0.3 * x[0]])) <= 0.01 * (x[0] + x[1]) + 1
    assert solve(cp.Problem(cp.Minimize(x[2] - x[0]), [narrow]), cuts=cuts).status == "unbounded"
    assert_proved(cp.Problem(cp.Minimize(1e-5 * cp.square(x[0]) - x[0])), -25000, cuts=cuts)


@pytest.mark.filterwarnings("ignore:invalid value")
def test_growth_along_no_ray_gets_no_bound():
    report = solve(cp.Problem(cp.Maximize(cp.sqrt(cp.Variable()))), time_limit=1)
    assert report.status != "optimal"
    assert {report.bound, *(point.bound for point in report.trace)} == {None}


@both
def test_after_a_limit_the_objective_is_the_solutions_value(cuts):
    matrix, y = np.random.default_rng(1).integers(0, 100, (5, 40)), cp.Variable(40, boolean=True)
    problem = cp.Problem(cp.Minimize(cp.norm(matrix @ y - matrix.sum(axis=1) // 2) + 0.01 * cp.norm(y)))
    report = solve(problem, cuts=cuts, scip_params={"limits/nodes": 30} if cuts else {"limits/solutions": 1})
    assert report.stop_reason == "iteration_limit"
    assert report.objective == pytest.approx(problem.value, rel=1e-9)
    assert not cuts or report.objective < 200


def test_a_failure_inside_scip_leaves_the_start_and_a_note(monkeypatch):
    # SCIP answers a result that no separator may give with an error of its own.
    monkeypatch.setattr(ConeHandler, "conssepalp", lambda *_: {"result": SCIP_RESULT.FOUNDSOL})
    monkeypatch.setattr(proof, "_ATTEMPTS", 2)
    knapsack = Knapsack(2)
    report = solve(knapsack.problem, start={knapsack.y: 0})
    assert (report.status, report.stop_reason) == ("feasible", "stalled")
    assert report.objective <= knapsack.optimum() <= report.bound
    assert report.note.startswith("SCIP failed")
