import itertools
import math

import cvxpy as cp
import numpy as np
import pytest

from conicloc import PolymatroidSCIP
from conicloc.cuts.conic_data import read_form
from conicloc.cuts.reduction import fixing
from conicloc.cuts.reduction.lagrangian import Lagrangian
from conicloc.cuts.reduction.minorant import Minorant
from conicloc.cuts.reduction.strengthening import disaggregate_links, name_binary_sums
from tests.cuts.programs import Echelons, Pooling, binary_points, solve


def form_of(problem):
    data = problem.get_problem_data(PolymatroidSCIP())[0]
    return read_form(data), data["param_prob"].var_id_to_col


@pytest.mark.parametrize("seed", range(10))
def test_the_minorant_stays_below_the_objective(seed):
    rng, y = np.random.default_rng(seed), cp.Variable(6, boolean=True)
    cost, a, b = rng.normal(size=6), rng.normal(size=(2, 6)), rng.choice([0, 0, -1, 0.5], (2, 6))
    norms = sum(cp.norm(cp.multiply(a[t], y) + b[t]) for t in range(2))
    minorant = Minorant(form_of(cp.Problem(cp.Minimize(cost @ y + 2 * norms + 3)))[0])
    points = binary_points(6)
    values = points @ cost + 2 * np.linalg.norm(a * points[:, None] + b, axis=2).sum(axis=1) + 3
    for _ in range(5):
        minorant.adapt(minorant.cost - 3 * rng.normal(size=6))
        assert (minorant.constant + points @ minorant.cost <= values + 1e-12).all()


@pytest.mark.parametrize("seed", range(12))
def test_fixing_keeps_every_solution_as_good_as_the_start(seed, monkeypatch):
    monkeypatch.setattr(fixing, "_FEW", 0)
    case = Pooling(seed)
    form, column = form_of(case.problem)
    choices = sorted(itertools.product(range(3), repeat=5), key=case.cost)[: seed % 4 + 1]
    points = np.zeros((len(choices), form.width))
    for point, choice in zip(points, choices, strict=True):
        for variable, values in case.start(choice).items():
            point[column[variable.id] :][: variable.size] = values.ravel("F")
    # Only the start's binaries and its cost matter, so one head carries all the roots.
    head = np.flatnonzero(~form.binary & (form.cost > 0))[0]
    points[-1, head] = (case.cost(choices[-1]) - form.cost @ points[-1]) / form.cost[head]
    found = fixing.Fixing.of(form, points[-1])
    found.ascend(points[-1], math.inf)
    fixed, bound = found.fixed(points[-1]), found.bound
    assert ((fixed.lower <= points) & (points <= fixed.upper)).all()
    assert len(choices) > 1 or (fixed.lower == fixed.upper).sum() > 9
    assert bound <= case.cost(choices[0]) * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_fixing_does_not_change_the_optimum(seed):
    case = Pooling(seed, customers=25, sites=10, fixed=3)
    best = solve(case.problem).objective
    choice = case.y.value.argmax(axis=1)
    choice[:seed] = choice[-1]
    report = solve(case.problem, start=case.start(choice))
    assert (report.objective, report.bound, case.problem.value) == pytest.approx((best, best, best), rel=1e-6)


@pytest.mark.parametrize("seed", range(16))
def test_cores_and_fixing_with_side_rows_equal_enumeration(seed, monkeypatch):
    monkeypatch.setattr(fixing, "_FEW", 0)
    monkeypatch.setattr("conicloc.cuts.search._CORES", (1, 2))
    case = Echelons(seed)
    report, best = solve(case.problem), case.optimum()
    assert report.status == "optimal"
    assert (report.objective, case.problem.value) == pytest.approx((best, best), rel=2e-6)
    assert max(point.bound for point in report.trace if point.bound is not None) <= best * (1 + 1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_the_lagrangian_bound_holds_at_any_prices(seed):
    case, rng = Echelons(seed), np.random.default_rng(seed)
    relaxation = Lagrangian(name_binary_sums(disaggregate_links(form_of(case.problem)[0]))[0])
    best = case.optimum()
    for _ in range(10):
        prices = rng.uniform(np.where(relaxation.equal, -2, 0), 4)
        bound = relaxation.adapted(prices).bound
        assert bound <= best
        assert relaxation.solve(prices, exact_roots=True).bound >= bound - 1e-9


def test_aggregated_links_cost_no_bound():
    case = Pooling(1, customers=25, sites=10, fixed=3)
    choices, _ = case.problem.constraints
    aggregated = cp.Problem(case.problem.objective, [choices, cp.sum(case.y, axis=0) <= 25 * case.x])
    assert len(disaggregate_links(form_of(aggregated)[0]).rows) == 25 + 250
    report = solve(aggregated)
    assert report.nodes <= 1
    assert report.objective == pytest.approx(solve(case.problem, fixing=False).objective)


def test_only_sums_that_the_rows_make_binary_are_named():
    y = cp.Variable(4, boolean=True)
    cost = cp.norm(cp.hstack([y[0] + y[1], 2 * (y[1] + y[0]), y[1] + y[2], y[2] + y[3], y[0] + 2 * y[1]]))
    form, column = form_of(cp.Problem(cp.Minimize(cost), [y[0] + y[1] <= 1, y[2] + y[3] <= 2]))
    assert (name_binary_sums(form)[1].matrix.indices - column[y.id]).tolist() == [0, 1]
