"""Cuts and lazy constraints of one's own."""

import cvxpy as cp
import numpy as np
import pytest

from conicloc import InputError, PolymatroidSCIP
from tests.cuts.programs import Knapsack, Pooling, binary_points, solve


@pytest.mark.parametrize("cuts", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_lazy_constraints_equal_enumeration_under_presolve_and_scaling(seed, cuts):
    rng, unit = np.random.default_rng(seed), 10.0 ** (3 * seed - 6)
    y, load = cp.Variable((2, 4), boolean=True), cp.Variable(name="load")
    gain, weight, hidden = rng.uniform(2, 5, (2, 4)), rng.uniform(1, 3, (2, 4)), rng.integers(0, 5, (5, 8))
    rules = [load == unit * cp.sum(cp.multiply(weight, y)), y[1, 2] == 0]
    profit = cp.sum(cp.multiply(gain, y)) - cp.norm(cp.multiply(weight, y), "fro") - 0.1 * load / unit

    def rows(values):
        yield hidden @ cp.vec(y, order="C") <= 8
        if values["load"] > 7 * unit:
            yield load <= 7 * unit

    start = {y: [[1, 1, 1, 1], [1, 1, 0, 1]]} if seed % 2 else None
    report = solve(cp.Problem(cp.Maximize(profit), rules), separators=[rows], cuts=cuts, start=start)
    points, w = binary_points(8), weight.ravel()
    points = points[(points[:, 6] == 0) & (points @ hidden.T <= 8).all(axis=1) & (points @ w <= 7)]
    best = (points @ (gain.ravel() - 0.1 * w) - np.sqrt(points @ w**2)).max()
    assert (report.status, report.objective, report.bound) == (
        "optimal",
        *[pytest.approx(best, rel=2e-6)] * 2,
    )
    assert 0 < report.cuts_by_family["rows"] <= 6
    assert report.cuts == sum(report.cuts_by_family.values())
    assert "not checked" in report.note


def test_valid_cuts_raise_the_relaxation_and_keep_the_optimum():
    y = cp.Variable(5, boolean=True)
    problem = cp.Problem(cp.Maximize(cp.sum(y)), [y + y[[1, 2, 3, 4, 0]] <= 1])
    odd_cycle = [lambda values: cp.sum(y) <= 2, lambda values: None]
    assert solve(problem, relax=True).bound == pytest.approx(2.5)
    report = solve(problem, relax=True, separators=odd_cycle)
    assert (report.bound, report.cuts_by_family) == (pytest.approx(2), {"separator": 1, "separator 2": 0})
    assert solve(problem, separators=odd_cycle).objective == 2


def test_a_separator_that_finds_nothing_changes_nothing():
    case = Knapsack(3)
    report = solve(case.problem, separators=[lambda values: []])
    assert (report.objective, report.note) == (pytest.approx(case.optimum()), None)


def test_rows_hold_when_binaries_are_fixed_by_reduced_cost():
    case = Pooling(0, customers=25, sites=10, fixed=3)
    solve(case.problem)
    start, used = {case.x: case.x.value, case.y: case.y.value}, int(case.x.value.argmax())
    best = solve(cp.Problem(case.problem.objective, [*case.problem.constraints, case.x[used] == 0])).objective
    for given in (start, None):
        case.x.value = case.y.value = None
        report = solve(case.problem, start=given, separators=[lambda values: [case.x[used] == 0]])
        assert (report.status, report.objective) == ("optimal", pytest.approx(best))


def test_a_program_that_presolving_settles_meets_the_rows():
    y = cp.Variable(2, boolean=True)
    fixed = cp.Problem(cp.Maximize(cp.sum(y)), [y == 1])
    assert solve(fixed, separators=[lambda values: [y[0] <= 0]]).status == "infeasible"
    assert solve(cp.Problem(cp.Maximize(cp.sum(y))), separators=[lambda values: [y[0] <= 0]]).objective == 1


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_program_that_only_the_rows_might_bound_is_not_called_unbounded():
    x = cp.Variable()
    report = solve(cp.Problem(cp.Maximize(x)), separators=[lambda values: [x <= 1]])
    assert report.status == "unknown"
    assert "give the variables bounds" in report.note


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (lambda y: 1 / 0, "raised ZeroDivisionError"),
        (lambda y: [cp.norm(y) <= 1], "not linear"),
        (lambda y: [cp.SOC(y[0], y)], "not linear"),
        (lambda y: [y.value.sum() <= 1], "not in their values"),
        (lambda y: cp.sum(y), "a list of cvxpy constraints"),
        (lambda y: [cp.Variable(name="other") <= y[0]], "the variable other"),
        (lambda y: [y[0] <= cp.Parameter()], "no finite value"),
    ],
)
def test_a_faulty_separator_is_named(returned, message):
    case = Knapsack(1)

    def mine(values):
        return returned(case.y)

    with pytest.raises(InputError, match=f'separator "mine".*{message}'):
        solve(case.problem, separators=[mine])
    assert case.y.value is None


def test_separators_must_be_functions():
    with pytest.raises(InputError, match="give a list of functions"):
        PolymatroidSCIP(separators=["cover"])
