import json
import os
import signal
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from conicloc import InputError, bounds, formulate, write_study
from conicloc.analysis.bounds import interior
from conicloc.analysis.bounds.relaxations import RELAXATIONS, Relaxed
from conicloc.errors import ProofError
from conicloc.generators import random_places
from conicloc.methods import branch_and_price
from tests import enumeration, random_studies
from tests.methods.gapped import gapped
from tests.random_studies import as_study, changed
from tests.solves import EXACT_METHODS, depot, solved

NAMES = ["socp", "polymatroid", "lagrangian", "column_generation"]


def triangle(**parameters):
    """Each site is next to two of three customers. Half of every site costs 1.5 sites; a design needs two."""
    return {
        "model": "scd",
        "customers": [{"id": name, "demand": 1} for name in "abc"],
        "sites": [{"id": name, "fixed_cost": 11} for name in "stu"],
        "distances": [[0, 0, 99], [99, 0, 0], [0, 99, 0]],
        "parameters": {"order_cost": 2, "safety_factor": 0} | parameters,
    }


def values(document):
    found = bounds(as_study(document), time_limit=300)
    assert found.stop_reason == "completed"
    assert found.optimum == approx(enumeration.optimum(document), rel=2e-6, abs=1e-12)
    assert all(bound.finished and bound.value <= found.optimum for bound in found.bounds)
    return {bound.name: bound.value for bound in found.bounds}


def covering_lp(document):
    """The set-covering LP with every column written out."""
    customers, columns, costs = document["customers"], [], []
    for j, site in enumerate(document["sites"]):
        for taken in list(product([0, 1], repeat=len(customers)))[1:]:
            served = np.flatnonzero(taken)
            alone = {"customers": [customers[i] for i in served], "sites": [site]}
            alone["distances"] = [[document["distances"][i][j]] for i in served]
            if (cost := enumeration.optimum(document | alone)) < np.inf:
                columns.append([*(-t for t in taken), *(other is site for other in document["sites"])])
                costs.append(cost)
    return linprog(costs, np.transpose(columns), [-1] * len(customers) + [1] * len(document["sites"])).fun


@pytest.mark.parametrize("seed", range(10))
def test_on_scd_the_closure_is_the_column_generation_bound(seed):
    found = values(gapped(seed, customers=6, sites=4) if seed > 4 else random_studies.scd(seed, plain=True))
    assert list(found) == NAMES
    assert found["socp"] <= found["polymatroid"] * (1 + 1e-6)
    assert found["polymatroid"] == approx(found["column_generation"], rel=2e-6)
    assert 0.999 * found["polymatroid"] <= found["lagrangian"] <= found["polymatroid"] * (1 + 2e-6)


@pytest.mark.parametrize("model", ["scd", "cscd"])
@pytest.mark.parametrize("seed", range(3))
def test_column_generation_reaches_the_whole_lp(monkeypatch, seed, model):
    monkeypatch.setattr(branch_and_price, "_WARM_UP", 0)
    document = gapped(seed, model, 6, 4)
    assert values(document)["column_generation"] == approx(covering_lp(document))


def test_a_duality_gap_is_shown():
    found = values(triangle())
    assert [found[name] for name in ("polymatroid", "column_generation")] == approx(2 * [16.5 + 3 * 2**0.5])
    y, x, distance = cp.Variable((3, 3), nonneg=True), cp.Variable(3), np.array(triangle()["distances"])
    cost = 11 * cp.sum(x) + cp.sum(cp.multiply(distance, y)) + 2 * cp.sum(cp.norm(y, axis=0))
    rows = [cp.sum(y, axis=1) == 1, *(y[i] <= x for i in range(3))]
    assert found["socp"] == approx(cp.Problem(cp.Minimize(cost), rows).solve(solver="CLARABEL"))


@pytest.mark.parametrize("method", [*EXACT_METHODS, "linearized"])
def test_every_exact_method_closes_that_gap(method):
    result = solved(triangle(), method)
    assert (result.status, result.objective) == ("optimal", approx(22 + 2 + 2 * 2**0.5))


def test_whole_costs_do_not_round_a_bound_up():
    found = values(triangle(order_cost=0))
    assert list(found.values()) == approx(4 * [16.5], rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["cscd", "rjil", "multi_commodity"])
def test_the_other_models_have_all_four(kind, seed):
    found = values(random_studies.MAKERS[kind](seed, plain=True))
    assert list(found) == NAMES
    assert max(found.values()) <= found["column_generation"] * (1 + 2e-6)


@pytest.mark.parametrize("regret", [False, True])
@pytest.mark.parametrize("risk", ["expectation", "cvar", "worst-case"])
def test_scenarios_keep_the_order(risk, regret):
    found = values(gapped(2, "stochastic", 5, 4, risk=risk, regret=regret))
    assert found["polymatroid"] == approx(found["column_generation"], abs=1e-3)
    assert max(found["socp"], found["lagrangian"]) <= found["column_generation"] + 1e-3


@pytest.mark.parametrize(
    ("document", "names"),
    [
        (gapped(0, "stochastic", 4, 3, risk="var"), NAMES[:2]),
        (random_studies.correlated(0, model="scd", plain=True), NAMES),
        (depot("cscd", capacity=442, sourcing="multiple"), ["lagrangian"]),
    ],
)
def test_a_bound_that_does_not_apply_is_left_out_with_its_cause(document, names):
    found = bounds(as_study(document))
    assert found.frame()["name"].tolist() == names
    assert sum("is left out" in note for note in found.notes) == 4 - len(names)


def test_a_maximum_is_bounded_from_above():
    found = bounds(random_places(12, model="max-cover", coverage_distance=200, p=2))
    assert found["socp"].value >= found.optimum > 0


def test_an_infeasible_study_has_no_bounds():
    found = bounds(as_study(changed(depot(), "cscd", capacity=10)))
    assert (found.optimum, found.bounds, found.stop_reason) == (None, (), "completed")
    assert "infeasible" in found.notes[0]


@pytest.mark.parametrize("limit", [0, 0.02, 0.2])
def test_an_unfinished_bound_is_marked_and_valid(limit):
    document = gapped(3, customers=30, sites=12)
    found, best = bounds(as_study(document), time_limit=limit), solved(document).objective
    assert [bound.name for bound in found.bounds] == NAMES
    assert all(bound.value is None or bound.value <= best * (1 + 1e-7) for bound in found.bounds)
    if not limit:
        assert (found.optimum, found.stop_reason) == (None, "time_limit")
        assert not any(bound.finished for bound in found.bounds)


def test_ctrl_c_keeps_what_is_done_and_skips_the_rest(monkeypatch):
    monkeypatch.setattr(interior, "wait", lambda _: signal.raise_signal(signal.SIGINT))
    found = bounds(as_study(triangle()))
    assert found.stop_reason == "interrupted"
    assert [bound.finished for bound in found.bounds] == [False, False, True, True]
    assert found["socp"].value <= 16.5 + 3 * 2**0.5 + 1e-6
    assert found["polymatroid"].value is None


def test_a_bound_beyond_the_optimum_is_an_error(monkeypatch, cli, tmp_path):
    monkeypatch.setitem(
        RELAXATIONS, "socp", Relaxed("conic", lambda search, _: search.prove(search.objective * 1.001))
    )
    with pytest.raises(ProofError):
        bounds(as_study(triangle()))
    write_study(as_study(triangle()), tmp_path / "study.json")
    code, out, err = cli("bounds", tmp_path / "study.json")
    assert (code, out) == (1, "")
    assert "fault in conicloc" in err


def test_a_bad_limit_is_refused():
    with pytest.raises(InputError, match="time_limit is -1"):
        bounds(as_study(triangle()), time_limit=-1)


def test_the_command_prints_json_and_writes_a_report(cli, tmp_path):
    write_study(as_study(triangle()), tmp_path / "study.json")
    code, out, _ = cli("bounds", tmp_path / "study.json", "--json", "--out", tmp_path / "out")
    document = json.loads(out)
    assert (code, document["optimum"]) == (0, approx(24 + 2 * 2**0.5))
    assert [row["name"] for row in document["bounds"]] == NAMES
    assert all(0 < row["value"] < document["optimum"] and row["seconds"] > 0 for row in document["bounds"])
    assert {"bounds.csv", "bounds.html", "bounds.json"} <= set(os.listdir(tmp_path / "out"))
    assert all(name in cli("bounds", tmp_path / "study.json").out for name in [*NAMES, "optimum"])


def test_the_bounds_do_not_echo_the_gap():
    study = random_places(15, inventory="heavy")
    loose, tight = (bounds(study, gap=gap, time_limit=300) for gap in (0.1, 1e-6))
    assert [bound.value for bound in loose.bounds] == approx(
        [bound.value for bound in tight.bounds], rel=1e-5
    )


def test_a_program_is_bounded_with_what_was_added():
    program = formulate(as_study(triangle()))
    plain = values(triangle())
    found = bounds(program.constrain(program.total("open") >= 2), time_limit=300)
    assert found["lagrangian"].value == approx(found["polymatroid"].value, rel=1e-3)
    assert plain["polymatroid"] + 5 < found["polymatroid"].value <= found.optimum
    found = bounds(program.add_cost(cp.square(cp.Variable()) - 40), time_limit=300)
    assert {bound.name: bound.value + 40 for bound in found.bounds} == approx(
        {name: plain[name] for name in ("socp", "polymatroid")}, rel=1e-4
    )
    assert found.optimum == approx(enumeration.optimum(triangle()) - 40, rel=1e-5)
