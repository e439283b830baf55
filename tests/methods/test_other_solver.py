import threading
from dataclasses import replace

import pytest
from cvxpy.reductions.solvers.conic_solvers.highs_conif import HIGHS

from conicloc import InputError, formulate, solve
from conicloc.common import deadline
from conicloc.generators import random_places
from conicloc.methods.conic import other_solver
from tests import enumeration, random_studies
from tests.solves import solved


@pytest.mark.parametrize("kind", ["scd", "rjil"])
def test_cvxpys_own_scip_equals_enumeration(kind):
    document = random_studies.MAKERS[kind](1)
    enumeration.assert_solved(document, solved(document, "conic", solver="scip"))


@pytest.mark.parametrize("solver", ["HIGHS", "SCIPY"])
@pytest.mark.parametrize(
    "parameters", [{"model": "ufl"}, {"model": "max-cover", "p": 2, "coverage_distance": 200}]
)
def test_a_linear_solver_proves_a_linear_model(solver, parameters):
    study = random_places(12, **parameters)
    result = solve(study, "conic", solver=solver, time_limit=60)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve(study, time_limit=60).objective)


def test_infeasibility_is_passed_on():
    lanes = [[1, None], [None, 1]]
    document = {
        "model": "scd",
        "customers": [{"id": name, "demand": 1} for name in "ab"],
        "sites": [{"id": name, "fixed_cost": 1} for name in "st"],
        "distances": lanes,
        "parameters": {"max_sites": 1},
    }
    assert solved(document, "conic", solver="SCIP").status == "infeasible"


def test_without_a_stated_bound_nothing_is_proved(monkeypatch):
    monkeypatch.delitem(other_solver._DIALECTS, "HIGHS")
    result = solve(random_places(12, model="ufl"), "conic", solver="HIGHS")
    assert result.status == "feasible"
    assert any("nor read a bound" in note for note in result.notes)


def test_a_bound_that_a_design_refutes_is_left_out(monkeypatch):
    boasting = replace(other_solver._DIALECTS["HIGHS"], bound=lambda raw: 1e15)
    monkeypatch.setitem(other_solver._DIALECTS, "HIGHS", boasting)
    result = solve(random_places(12, model="ufl"), "conic", solver="HIGHS")
    assert result.status == "feasible"
    assert any("left out" in note for note in result.notes)


@pytest.mark.parametrize("solver", ["SCIP", "HIGHS", "SCIPY"])
def test_the_time_limit_is_passed_on(solver, monkeypatch):
    options = other_solver._Dialect.options
    monkeypatch.setattr(other_solver._Dialect, "options", lambda self, seconds, gap: options(self, 0, gap))
    study = random_places(20, model="ufl")
    result = solve(study, "conic", solver=solver)
    assert result.status == "feasible"
    assert result.bound <= solve(study).objective <= result.objective * (1 + 1e-6)


@pytest.mark.parametrize(
    ("solver", "message"),
    [("nothing", "is not installed"), ("CLARABEL", "cannot handle integers"), ("HIGHS", "the cones of scd")],
)
def test_a_solver_that_does_not_fit_is_refused(solver, message):
    with pytest.raises(InputError, match=message):
        solve(random_places(5), "conic", solver=solver)


@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
@pytest.mark.parametrize(("money", "dearest"), [(1e-10, 1), (1e12, 1), (1, 1e25)])
def test_costs_of_any_size_are_proved(solver, money, dearest):
    document = random_studies.scd(1, plain=True, inventory_weight=0, order_cost=0, shipment_cost=0)
    document["parameters"]["transport_weight"] *= money
    for site in document["sites"]:
        site.update(fixed_cost=site["fixed_cost"] * money, order_cost=0)
    document["sites"][0]["fixed_cost"] *= dearest
    enumeration.assert_solved(document, solved(document, "conic", solver=solver))


def test_a_solver_that_ignores_the_limit_is_left_behind(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(HIGHS, "solve_via_data", lambda *_: released.wait(60))
    monkeypatch.setattr(deadline, "LARGE", 1000)
    monkeypatch.setattr(deadline, "WORTH_A_THREAD", 1000)
    # The limit strikes as soon as the solver has begun.
    monkeypatch.setattr(other_solver, "_OVERRUN_SECONDS", -60)
    try:
        result = solve(random_places(8, model="ufl"), "conic", solver="HIGHS", time_limit=60)
    finally:
        released.set()
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
    assert any("overran the time limit" in note for note in result.notes)


def test_a_row_beyond_the_tolerances_proves_nothing():
    program = formulate(random_places(6, model="ufl"))
    opened = program.variables["open"]
    result = solve(program.constrain(opened[0] + 1e12 * opened[1] <= 1e12), "conic", solver="HIGHS")
    assert (result.status, result.bound) == ("feasible", None)
    assert any("differ too much in size" in note for note in result.notes)


def test_a_ctrl_c_that_the_solver_took_counts_as_a_press(monkeypatch):
    pressed = replace(other_solver._DIALECTS["HIGHS"], interrupted=lambda raw: True)
    monkeypatch.setitem(other_solver._DIALECTS, "HIGHS", pressed)
    study = random_places(6, model="ufl")
    assert solve(study, "conic", solver="HIGHS").stop_reason == "interrupted"
    with pytest.raises(KeyboardInterrupt):
        solve(study, "conic", solver="HIGHS")
