import json
import math
import time
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

from conicloc import InputError, PolymatroidSCIP
from conicloc.cuts.scip.parameters import disable_symmetry
from tests.cuts.programs import Knapsack, Pooling, general_optimum, general_problem, market_split, solve

both = pytest.mark.parametrize("cuts", [True, False])


@both
@pytest.mark.parametrize("seed", range(6))
def test_a_mean_risk_knapsack_equals_enumeration(seed, cuts):
    knapsack = Knapsack(seed)
    report, best = solve(knapsack.problem, cuts=cuts), knapsack.optimum()
    assert (knapsack.problem.status, report.status, report.stop_reason) == ("optimal", "optimal", "completed")
    assert knapsack.problem.value == pytest.approx(best, rel=1e-9)
    assert (report.objective, report.bound) == pytest.approx((best, best), rel=2e-6)
    assert report.root_bound >= report.bound
    assert (report.cuts > 0) == cuts
    assert report.trace[-1][1:] == (report.objective, report.bound)
    assert all(point.bound is None or point.bound >= best * (1 - 1e-7) for point in report.trace)


@pytest.mark.parametrize("seed", range(30))
def test_a_general_program_equals_enumeration(seed):
    (problem, y, k), best = general_problem(seed), general_optimum(seed)
    for options in ({}, {"start": {y: [1, 0, seed % 2, 1], k: 0}}, {"cuts": seed % 3 > 0, "gap": 1e-5}):
        report = solve(problem, **options)
        assert problem.status == report.status == ("optimal" if math.isfinite(best) else "infeasible")
        assert problem.value == pytest.approx(best, rel=2e-5, abs=1e-5)


@pytest.mark.parametrize("scale", [1e-6, 0.01, 1, 3e7, 1e12])
def test_accuracy_does_not_depend_on_the_units(scale):
    for case in (Pooling(1, scale=scale), Pooling(2, scale=scale), Knapsack(1, scale=scale)):
        report, best = solve(case.problem, gap=0), case.optimum()
        assert [case.problem.value, report.objective, report.bound] == pytest.approx(
            [best] * 3, rel=1e-8, abs=0
        )


@pytest.mark.parametrize("scale", [0.01, 1, 3e7])
@pytest.mark.parametrize("room", [0.3, 100])
def test_a_rotated_cone_is_accurate_in_any_units(scale, room):
    demand, y, order = scale * np.array([3, 1, 4, 1.5]), cp.Variable(4, boolean=True), cp.Variable()
    cost = cp.quad_over_lin(cp.multiply(np.sqrt(demand), y), order) + order
    problem = cp.Problem(cp.Minimize(cost), [cp.sum(y) >= 2, order <= room * math.sqrt(scale)])
    report, quantity = solve(problem, gap=0), min(math.sqrt(2.5), room)
    best = math.sqrt(scale) * (2.5 / quantity + quantity)
    assert [problem.value, report.bound] == pytest.approx([best, best], rel=1e-8)


def test_minlplib_supplychain(outside_data):
    data = json.loads((outside_data / "minlplib" / "supplychain.json").read_text())
    x, y = cp.Variable(3, boolean=True), cp.Variable((6, 3), boolean=True)
    cost = np.array(data["fixed"]) @ x + cp.sum(cp.multiply(np.array(data["assign_cost"]), y))
    for rate, load in (("cycle_coef", "mean"), ("safety_coef", "lead_time_variance")):
        cost += np.array(data[rate]) @ cp.norm(np.diag(np.sqrt(data[load])) @ y, axis=0)
    problem = cp.Problem(cp.Minimize(cost), [cp.sum(y, axis=1) == 1, *(row <= x for row in y)])
    assert solve(problem).bound == pytest.approx(2260.256563, rel=1e-6)
    assert problem.value == pytest.approx(2260.256563, abs=1e-5)


x, k, y = cp.Variable(2), cp.Variable(integer=True), cp.Variable(3, boolean=True)
boxed = cp.Variable(2, bounds=[np.array([1, -np.inf]), np.array([2, 5])])
KNOWN = {
    "linear": (cp.Minimize(cp.sum(x) + 7), [x[0] + 2 * x[1] >= 4, x >= 0], 9),
    "integer": (cp.Maximize(k + cp.sum(y)), [2 * k + cp.sum(y) <= -4], -1),
    "continuous cone": (cp.Minimize(cp.sum(x)), [cp.norm(x) <= math.sqrt(2)], -2),
    "apex": (cp.Minimize(cp.norm(x - 1) + 0.5 * x[0]), [], 0.5),
    "quadratic": (
        cp.Minimize(cp.square(k - 2.4) + cp.quad_form(x - 1, np.array([[2, 1], [1, 2]]))),
        [],
        0.16,
    ),
    "bounds": (cp.Maximize(boxed[1] - boxed[0]), [], 4),
    "all fixed": (cp.Minimize(cp.norm(y) + 1), [y == 1], 1 + math.sqrt(3)),
    "no objective": (cp.Minimize(0), [cp.norm(y) <= 1, cp.sum(y) >= 1], 0),
    "integer head": (cp.Minimize(k), [cp.SOC(k, 2 * y), cp.sum(y) >= 2], 3),
    "true empty row": (cp.Minimize(cp.sum(y)), [0 * y[0] <= 1, x <= np.inf], 0),
    "false empty row": (cp.Minimize(cp.sum(y)), [0 * y[0] >= 1], math.inf),
    "no integer fits": (cp.Maximize(k), [k >= 0.2, k <= 0.8], -math.inf),
    "infeasible cone": (cp.Minimize(cp.sum(y)), [cp.norm(y) <= 1.4, cp.sum(y) >= 2], math.inf),
    "unbounded": (cp.Maximize(x[0] - cp.norm(y)), [], math.inf),
    "unbounded cone": (cp.Minimize(0.5 * x[0] - x[1]), [cp.norm(cp.hstack([x[1], y])) <= x[0]], -math.inf),
    "a ray but no point": (cp.Minimize(x[0]), [2 * cp.sum(y) == 3], math.inf),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_answers(name):
    objective, constraints, value = KNOWN[name]
    problem = cp.Problem(objective, constraints)
    report = solve(problem)
    status = "optimal" if math.isfinite(value) else "unbounded" if "unbounded" in name else "infeasible"
    assert (problem.status, report.status) == (status, status)
    assert problem.value == pytest.approx(value, abs=1e-5)
    assert report.objective == (pytest.approx(value, abs=1e-5) if status == "optimal" else None)


def test_one_solver_serves_parameters_and_both_senses_in_turn():
    need, solver = cp.Parameter(), PolymatroidSCIP(time_limit=60)
    low = cp.Problem(cp.Minimize(cp.norm(y) + need), [cp.sum(y) >= need])
    high = cp.Problem(cp.Maximize(need - cp.norm(y)), [cp.sum(y) >= need])
    for need.value in (1, 3, 2):
        for problem, sign in ((low, 1), (high, -1)):
            problem.solve(solver=solver)
            assert solver.report.objective == pytest.approx(need.value + sign * math.sqrt(need.value))
            assert problem.solver_stats.extra_stats is solver.report


def test_relaxations_lie_in_order():
    point = cp.Problem(cp.Minimize(cp.norm(y)), [y[0] - y[1] >= 0.5, y[1] - y[2] >= 0.5])
    assert solve(point, relax=True, cuts=False).bound == pytest.approx(math.sqrt(1.25), rel=1e-5)
    assert solve(point, relax=True).bound == pytest.approx((1 + math.sqrt(2)) / 2, rel=1e-6)
    case = Pooling(3)
    cone, closure = (solve(case.problem, relax=True, cuts=cuts).bound for cuts in (False, True))
    assert cone <= closure
    assert closure <= case.optimum() * (1 + 1e-9)


@both
@pytest.mark.parametrize("whole", [True, False])
def test_a_start_is_completed_and_comes_first(cuts, whole):
    case = Pooling(4)
    start = case.start([2] * 5)
    report = solve(case.problem, cuts=cuts, start=start if whole else {case.x: start[case.x]}, gap=math.inf)
    first = next(point.objective for point in report.trace if point.objective is not None)
    assert first <= case.cost([2] * 5) * (1 + 1e-6)
    if cuts:
        assert first == pytest.approx(case.cost([2] * 5))


@pytest.mark.parametrize("value", [0, 7, np.nan])
def test_a_useless_start_is_ignored(value):
    case = Pooling(5)
    assert solve(case.problem, start={case.y: value}).objective == pytest.approx(case.optimum())


def test_any_ranking_gives_the_optimum():
    case = Pooling(6)
    assert solve(case.problem, ranking={case.y: -case.lanes}).objective == pytest.approx(case.optimum())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": -1}, "time_limit is -1"),
        ({"gap": math.nan}, "gap is nan"),
        ({"absolute_gap": "1"}, "absolute_gap is '1'"),
        ({"start": [1, 0, 1]}, "dict from cvxpy Variables"),
        ({"ranking": {y: [1, 2]}}, r"shape \(3,\)"),
        ({"scip_params": {"limits/node": 1}}, 'did you mean "limits/nodes"'),
        ({"scip_params": {"limits/nodes": "few"}}, "limits/nodes"),
        ({"scip_params": {"limits/nodes": -5}}, "in its range"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        solve(cp.Problem(cp.Minimize(cp.norm(y))), **options)


def test_options_in_the_wrong_place_are_refused():
    with pytest.raises(InputError, match="time_limit"):
        Knapsack(0).problem.solve(solver=PolymatroidSCIP(), time_limit=1)


def test_the_log_goes_through_python(capsys):
    Knapsack(0).problem.solve(solver=PolymatroidSCIP(), verbose=True)
    assert "SCIP Status" in capsys.readouterr().out


def test_a_solve_prints_nothing(capfd):
    solve(Knapsack(0).problem)
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("ignore:You are solving a parameterized problem")
def test_a_problem_that_is_compiled_anew_keeps_its_sense():
    y, rate, solver = cp.Variable(2, boolean=True), cp.Parameter(nonneg=True, value=2), PolymatroidSCIP()
    gain = rate * rate * cp.sum(y) - cp.norm(y)
    most, least = cp.Problem(cp.Maximize(gain)), cp.Problem(cp.Minimize(-gain))
    for problem in (most, least, most, least):
        assert problem.solve(solver=solver) == pytest.approx(solver.report.objective)


def test_a_refused_problem_does_not_start_the_clock(monkeypatch):
    knapsack, solver, clock = Knapsack(1), PolymatroidSCIP(time_limit=100), time.perf_counter
    knapsack.problem.solve(solver=solver)
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.sum(cp.exp(knapsack.y)))).solve(solver=solver)
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + 1000)
    knapsack.problem.solve(solver=solver, warm_start=False)
    assert solver.report.status == "optimal"
    assert solver.report.seconds < 100


def test_a_geometric_program_is_reported_in_its_own_units():
    x, solver = cp.Variable(pos=True), PolymatroidSCIP()
    cp.Problem(cp.Maximize(x), [x <= 4]).solve(solver=solver, gp=True)
    assert (solver.report.objective, solver.report.bound) == pytest.approx((4, 4))


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("limit", [{"limits/gap": 1e6}, {"limits/absgap": 1e6}, {"limits/memory": 0.1}])
def test_scips_own_limits_are_reported_as_limits(limit):
    problem, y = market_split()
    report = solve(cp.Problem(cp.Minimize(problem.objective.expr + 1)), scip_params=limit, start={y: 0})
    assert (report.status, report.stop_reason, report.note) == ("feasible", "iteration_limit", None)


@pytest.mark.parametrize("name", ["misc/usesymmetry", "symmetries/enabled"])
def test_symmetry_is_switched_off_under_either_name(name):
    params = {name: 1}
    disable_symmetry(SimpleNamespace(getParam=params.__getitem__, setParam=params.__setitem__))
    assert params == {name: 0}
    assert solve(Knapsack(1).problem, scip_params={name: 0}).status == "optimal"


@both
def test_a_relaxation_leaves_its_own_values_in_the_problem(cuts):
    y, slack = cp.Variable((2, 2), boolean=True), cp.Variable(nonneg=True)
    gain = cp.sum(cp.multiply(np.array([[4, 3], [1, 2]]), y))
    problem = cp.Problem(cp.Maximize(gain - 10 * slack), [cp.sum(y) <= 1.4 + slack])
    for _ in range(2):
        assert problem.solve(solver=PolymatroidSCIP(relax=True, cuts=cuts)) == pytest.approx(5.2)
        assert y.value == pytest.approx(np.array([[1, 0.4], [0, 0]]))
    assert problem.solve(solver=PolymatroidSCIP(cuts=cuts)) == pytest.approx(4)
