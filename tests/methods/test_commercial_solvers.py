"""Gurobi and CPLEX, under the size-limited licences that `pip install conicloc[solvers]` brings."""

import json
import subprocess
import sys

import pytest

from conicloc import export, formulate, solve, write_study
from conicloc.generators import random_places
from conicloc.methods.conic import other_solver
from tests import enumeration, random_studies

PACKAGES = {"GUROBI": "gurobipy", "CPLEX": "cplex"}


@pytest.fixture(params=PACKAGES)
def solver(request):
    pytest.importorskip(PACKAGES[request.param])
    return request.param


def unaided(document, solver):
    """A constraint that changes nothing keeps out the heuristic, whose design would hide a false proof."""
    program = formulate(random_studies.as_study(document))
    return solve(program.constrain(program.variables["open"][0] <= 1), "conic", solver=solver, time_limit=60)


@pytest.mark.parametrize("kind", random_studies.MAKERS)
def test_each_model_equals_enumeration(solver, kind):
    document = random_studies.MAKERS[kind](1)
    enumeration.assert_solved(document, unaided(document, solver))


@pytest.mark.parametrize(
    "document",
    [
        *(random_studies.cscd(seed) for seed in (134, 199, 498)),
        *(random_studies.cscd(seed, 6, 3) for seed in (46, 135)),
        *(random_studies.correlated(seed, model="cscd") for seed in (171, 316)),
    ],
)
def test_optima_that_gurobis_defaults_lose(solver, document):
    enumeration.assert_solved(document, unaided(document, solver))


def test_infeasibility_is_passed_on(solver):
    program = formulate(random_places(4))
    closed = program.constrain(program.variables["open"] == 0)
    assert solve(closed, "conic", solver=solver, time_limit=60).status == "infeasible"


def test_a_licence_error_is_told(solver, cli, tmp_path):
    write_study(random_places(60, model="ufl"), tmp_path / "large.json")
    code, out, err = cli("solve", tmp_path / "large.json", "--method", "conic", "--solver", solver, "--json")
    if code == 0 and json.loads(out)["status"] == "optimal":
        pytest.skip("this licence has no limit of size")
    assert code == 2
    assert "limit" in err and "leave out the solver" in " ".join(err.split())


def test_no_time_left_is_no_failure(solver, monkeypatch):
    options = other_solver._Dialect.options
    monkeypatch.setattr(other_solver._Dialect, "options", lambda self, seconds, gap: options(self, -1, gap))
    assert solve(random_places(12, model="ufl"), "conic", solver=solver).status == "feasible"


def test_a_licence_banner_stays_out_of_the_json(tmp_path):
    pytest.importorskip("gurobipy")
    write_study(random_places(4), path := tmp_path / "small.json")
    command = [sys.executable, "-m", "conicloc", "solve", path, "--method=conic", "--solver=GUROBI", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert json.loads(done.stdout)["status"] == "optimal"


def optimum_of(path, solver):
    if solver == "GUROBI":
        import gurobipy

        model = gurobipy.read(str(path))
        model.Params.MIPGap, model.Params.MIQCPMethod = 1e-7, 1
        model.optimize()
        return model.ObjVal
    import cplex

    model = cplex.Cplex(str(path))
    model.parameters.mip.tolerances.mipgap.set(1e-7)
    model.solve()
    return model.solution.get_objective_value()


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize(
    "document",
    [
        random_studies.rjil(1, failure_probability=0.3, shortage_penalty=100),
        random_studies.stochastic(1, regret=True, risk="expectation"),
    ],
    ids=["shortage", "regret"],
)
def test_an_exported_objective_keeps_its_constant(solver, document, suffix, tmp_path):
    export(random_studies.as_study(document), path := tmp_path / f"study{suffix}")
    assert optimum_of(path, solver) == pytest.approx(enumeration.optimum(document), rel=1e-4, abs=1e-4)
