"""`RootCost` with any power, against enumeration; and a program in `evaluate`, `export` and a baseline."""

import math
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import conicloc
from conicloc import InputError, RootCost, Study, evaluate, formulate, solve
from tests.formulations.test_own import FEATURES, assert_optimum, best, study_with
from tests.random_studies import as_study

POWERS = (0.05, 0.3, 1 / math.pi, 0.7, 0.999, 1)
SMALL = {
    "customers": {"id": ["north", "east", "south"], "demand": [120, 80, 200]},
    "sites": {"id": ["hill", "port"], "fixed_cost": [300, 450]},
    "distances": [[1, 6], [4, 3], [9, 1]],
    "model": "ufl",
}
PLAN = {"customer": ["north", "east", "south"], "site": ["hill", "port", "port"]}
PLAN_COST = 750 + 120 + 240 + 200


@pytest.mark.parametrize(("case", "power"), list(enumerate(POWERS)))
@pytest.mark.parametrize("method", ["auto", "cuts"])
def test_a_power_beside_the_other_parts(case, power, method):
    features = FEATURES[case % len(FEATURES)]
    document, weight = study_with(features), np.array([1, 4, 0.5])
    rate = document["sites"][0]["fixed_cost"] * np.array([0.4, 1.5, 0])
    program = formulate(as_study(document), RootCost("crew", rate, weight, power))
    expected = best(features, lambda X, Y, s: rate @ (weight @ Y) ** power)
    assert_optimum(solve(program, method, time_limit=60), expected)


@pytest.mark.parametrize(
    ("seed", "method"), list(enumerate(["auto", "cuts", "auto", "conic", "auto", "cuts"]))
)
def test_proportional_weights_under_several_powers(seed, method):
    random = np.random.default_rng(seed)
    demand, fixed, distance = random.uniform(1, 9, 5), random.uniform(0, 9, 3), random.uniform(0, 4, (5, 3))
    powers = (0.5, 0.25, 0.75, 0.75, 1)
    rates = random.uniform(0, 4, (len(powers), 3))
    costs = [RootCost(f"c{t}", rates[t], (t + 1) * demand, power) for t, power in enumerate(powers)]

    def cost(Y):
        pooled = sum(rates[t] @ ((t + 1) * demand @ Y) ** power for t, power in enumerate(powers))
        return fixed @ Y.any(axis=0) + demand @ (distance * Y).sum(axis=1) + pooled

    program = formulate(Study({"demand": demand}, {"fixed_cost": fixed}, distance, model="ufl"), *costs)
    problem = program.model.decomposition()
    assert problem.power.tolist() == [0.5, 0.25, 0.75]
    every = [cost(np.eye(3)[list(plan)]) for plan in product(range(3), repeat=5)]
    assert max(every) < problem.ceiling()
    at_first = (
        problem.scale[0] @ problem.weight.sum(axis=0) ** problem.power + problem.cost[problem.site == 0].sum()
    )
    assert fixed[0] + at_first == approx(every[0])
    assert_optimum(solve(program, method, time_limit=60), min(every))


@pytest.mark.parametrize("power", [0.7, 1])
def test_a_backup_weighs_as_much_as_its_chance(power):
    study = Study(**SMALL | {"model": "rjil"}, failure_probability=0.2, safety_factor=0, shortage_penalty=0)
    demand, distance = np.array([120, 80, 200]), np.array(SMALL["distances"])
    plans = (
        0.8 * np.eye(2)[list(first)] + 0.16 * (1 - np.eye(2)[list(first)])
        for first in product((0, 1), repeat=3)
    )
    least = min(750 + demand @ (distance * Y).sum(axis=1) + [9, 30] @ (demand @ Y) ** power for Y in plans)
    assert_optimum(solve(formulate(study, RootCost("crew", [9, 30], demand, power)), time_limit=60), least)


@pytest.mark.parametrize("power", [0, -1, 1.5, math.nan, "0.5", None, True])
def test_a_bad_power_is_refused(power):
    with pytest.raises(InputError, match="give a number above 0 and at most 1"):
        RootCost("crew", 1, power=power)


def test_second_order_cones_take_only_fractions(tmp_path):
    study = Study(**SMALL)
    with pytest.raises(InputError, match=r"round it to three decimals. These do: auto, cuts"):
        solve(formulate(study, RootCost("crew", 1, power=1 / math.pi)), "conic")
    program = formulate(study, RootCost("crew", 150, power=0.75))
    program = program.constrain(program.total("assign", site="port") <= 1)
    conicloc.export(program, tmp_path / "own.cbf")
    assert solve(conicloc.read_study(tmp_path / "own.cbf")).objective == approx(solve(program).objective)


def test_evaluate_pays_a_root_cost():
    program = formulate(Study(**SMALL), RootCost("crew", [0, 400], power=0.7))
    assert evaluate(program, PLAN).objective == approx(PLAN_COST + 400 * 2**0.7)
    # East now does better at the hill.
    assert evaluate(program, open_sites=["hill", "port"]).objective == approx(PLAN_COST + 80 + 400)
    assert solve(program, baseline=PLAN).measures["baseline_cost"] == approx(PLAN_COST + 400 * 2**0.7)


def test_evaluate_lists_a_broken_added_constraint():
    program = formulate(Study(**SMALL))
    load = program.total("assign", [120, 80, 200], site="port")
    limited = program.constrain(load >= 0, load <= 250)
    result = evaluate(limited, PLAN)
    assert (result.status, result.objective) == ("infeasible", PLAN_COST)
    [row] = result.tables["violations"]
    assert row["violation"].startswith("added constraint 2 is broken, by 30")
    result = evaluate(limited, open_sites=["hill", "port"])
    assert (result.status, result.objective) == ("feasible", PLAN_COST + 80)
    result = evaluate(limited, open_sites=["port"])
    assert (result.status, result.objective) == ("infeasible", 450 + 720 + 240 + 200)


def test_evaluate_gives_added_variables_their_best_values():
    program, crews = formulate(Study(**SMALL)), cp.Variable(integer=True)
    load = program.total("assign", [120, 80, 200], site="port")
    hiring = program.constrain(load <= 90 * crews).add_cost(100 * crews)
    assert evaluate(hiring, PLAN).costs["own"] == approx(400)
    assert evaluate(hiring, solve(hiring)).objective == approx(solve(hiring).objective)
    result = evaluate(hiring.constrain(crews <= 3), PLAN)
    assert (result.status, result.objective) == ("infeasible", None)


def test_evaluate_a_program_that_maximises():
    program = formulate(Study(**SMALL | {"model": "max-cover"}, p=1, coverage_distance=3))
    taxed = program.add_cost(50 * program.total("open", site="port"))
    assert evaluate(taxed, open_sites=["port"]).objective == approx(280 - 50)


@pytest.mark.parametrize(
    ("cost", "advice"),
    [
        (cp.sqrt, "RootCost"),
        (lambda x: x * cp.sqrt(x), "convex atoms"),
        (lambda x: cp.hstack([x, x]), "sum its terms"),
        (lambda x: 5, "not a cvxpy expression"),
    ],
)
def test_the_advice_on_a_cost_fits_its_fault(cost, advice):
    program = formulate(Study(**SMALL))
    with pytest.raises(InputError, match=advice):
        program.add_cost(cost(program.total("assign", site="port")))
