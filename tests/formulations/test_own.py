"""A user's own costs and rows, on studies with options, unserved demand, scenarios and missing lanes."""

import math
from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from conicloc import InputError, RootCost, formulate, solve
from conicloc.formulations.parts.own import with_own_rows
from tests import enumeration
from tests.random_studies import as_study, combined

FEATURES = [
    ("site_limits",),
    ("options", "unserved", "site_limits"),
    ("scenarios", "unserved", "site_limits"),
    ("scenarios", "options", "max_throughput"),
]
cases = pytest.mark.parametrize("features", FEATURES, ids=" ".join)
methods = pytest.mark.parametrize("method", ["auto", "cuts"])


@cache
def study_with(features):
    """Three customers and three sites, of which one has no lane to the first."""
    document = combined(4, features, size=(3, 3), risk="cvar", risk_weight=0.5, regret=False)
    document["distances"][0] = [None, *(d or 20 for d in document["distances"][0][1:])]
    for scenario in document.get("scenarios", ()):
        scenario.pop("distances", None)
    if "unserved" in features:
        for row, factor in zip(document["customers"], (1, 5, 20), strict=True):
            row["unserved_cost"] = 25 * factor * document["parameters"]["transport_weight"]
    return document


@cache
def designs(features):
    """For each way to run the sites: X, its cost, and each scenario's feasible Y with their costs."""
    problem = enumeration._Problem(study_with(features))
    listed = []
    for builds in problem.designs():
        scenarios = []
        for layer in problem.layers:
            scenarios.append([])
            for plan in problem._every_plan(layer):
                if (cost := enumeration._Plans(problem, layer, plan[None]).least(builds)) < math.inf:
                    scenarios[-1].append((plan.reshape(3, 1) == np.arange(3), cost))
        listed.append((np.isin(np.arange(3), list(builds)), builds, scenarios))
    return problem, listed


def best(features, running=lambda X, Y, scenario: 0, first=lambda X: 0):
    """The optimum with more costs, which are infinite for what is not allowed."""
    problem, listed = designs(features)
    return min(
        first(X)
        + problem.total(
            builds,
            [
                min((cost + running(X, Y, s) for Y, cost in plans), default=math.inf)
                for s, plans in enumerate(scenarios)
            ],
        )
        for X, builds, scenarios in listed
    )


def assert_optimum(result, expected):
    assert result.status == ("optimal" if expected < math.inf else "infeasible")
    if expected < math.inf:
        assert result.objective == approx(expected, rel=2e-6)
        assert sum(result.costs.values()) == approx(result.objective)


def each_scenario(document):
    return [{"scenario": row["id"]} for row in document.get("scenarios", ())] or [{}]


def unless(allowed):
    return 0 if allowed else math.inf


@cases
@methods
def test_a_root_cost(features, method):
    document, weight = study_with(features), np.array([1, 4, 0.5])
    rate = document["sites"][0]["fixed_cost"] * np.array([0.4, 1.5, 0])
    program = formulate(as_study(document), RootCost("staff", {"s1": rate[1], "s0": rate[0]}, weight))
    expected = best(features, lambda X, Y, s: rate @ np.sqrt(weight @ Y))
    assert expected > best(features)
    assert_optimum(solve(program, method, time_limit=60), expected)


@cases
@methods
def test_linear_rows_on_sites_and_lanes(features, method):
    document = study_with(features)
    program, size = formulate(as_study(document)), np.array([2, 1, 1])
    rows = [program.total("open", [0, 1, 1]) == 2]
    for where in each_scenario(document):
        rows += [
            program.total("assign", size, site="s1", **where) >= program.total("open", site="s1"),
            program.total("assign", customer="c0", site="s0", **where)
            + program.total("assign", customer=["c1", "c2"], site="s2", **where)
            == 1,
        ]
    own = program.constrain(*rows)
    assert with_own_rows(own) is not None
    expected = best(
        features,
        lambda X, Y, s: unless(size @ Y[:, 1] >= X[1] and Y[1:, 2].sum() == 1),
        lambda X: unless(X[1] and X[2]),
    )
    assert best(features) < expected < math.inf
    assert_optimum(solve(own, method, time_limit=60), expected)
    assert all(row.value() for row in rows)


@cases
def test_a_cost_on_variables_of_the_users_own(features):
    document = study_with(features)
    program, price = formulate(as_study(document)), 3 * document["sites"][0]["fixed_cost"]
    short = cp.Variable(integer=True)
    own = program.add_cost(price * cp.square(short)).constrain(short >= 3 - program.total("open"))
    own = own.add_cost(-price / 9 * program.total("open", site="s0"))
    result = solve(own, time_limit=60)
    assert_optimum(result, best(features, first=lambda X: price * ((3 - X.sum()) ** 2 - X[0] / 9)))
    assert result.costs["own"] == approx(price * (short.value**2 - ("s0" in result.open_sites) / 9))


def test_a_root_cost_and_rows_together():
    document = study_with(features := FEATURES[1])
    rate = document["sites"][0]["fixed_cost"]
    program = formulate(as_study(document), RootCost("staff", rate))
    miles = np.array(document["distances"], float)
    for limit in np.nanmin(miles, axis=1).sum() * np.array([0.9, 1.01, 1.5]):
        own = program.constrain(program.total("assign", miles) <= limit, program.total("assign") >= 3)
        expected = best(
            features,
            lambda X, Y, s, limit=limit: (
                rate * np.sqrt(Y.sum(axis=0)).sum() + unless(miles[Y].sum() <= limit and Y.sum() == 3)
            ),
        )
        assert_optimum(solve(own, time_limit=60), expected)


def test_a_row_across_scenarios():
    document = study_with(features := FEATURES[2])
    program = formulate(as_study(document))
    own = program.constrain(program.total("assign", customer="c1", site="s2") == 1)
    expected = min(
        best(features, lambda X, Y, s, once=once: unless(Y[1, 2] == (s == once)))
        for once in range(len(document["scenarios"]))
    )
    assert_optimum(solve(own, time_limit=60), expected)


def test_a_linear_atom_for_which_cvxpy_adds_variables():
    program = formulate(as_study(study_with(features := FEATURES[0])))
    own = program.constrain(cp.cumsum(program.variables["open"]) >= [0, 1, 2])
    expected = best(features, first=lambda X: unless((X.cumsum() >= [0, 1, 2]).all()))
    assert expected < math.inf
    assert_optimum(solve(own, time_limit=60), expected)


def test_no_service_counts_only_if_it_is_asked_for():
    document = study_with(FEATURES[1])
    customers = [row | {"unserved_cost": 0 if row["id"] == "c1" else None} for row in document["customers"]]
    parameters = document["parameters"] | {"unserved_cost": None}
    program = formulate(as_study(document | {"customers": customers, "parameters": parameters}))
    assert [row["customer"] for row in solve(program, time_limit=60).tables["unserved"]] == ["c1"]
    assert program.total("assign", [1, 10, 100]).value == approx(101)
    assert program.total("assign", [1, 10, 100], site="").value == approx(10)
    assert not program.select("assign", customer="c1").value.any()


def test_mistakes_are_named():
    study = as_study(study_with(FEATURES[0]))
    program = formulate(study)
    mistakes = {
        "in the order of their table": lambda: program.total("open", {"s0": 1}),
        r"shape \(2,\)": lambda: program.total("assign", [1, 2]),
        "not finite": lambda: program.total("assign", np.full((3, 3), np.nan)),
        'unknown site "Reno"': lambda: program.total("assign", site="Reno"),
        "is concave.*RootCost": lambda: program.add_cost(cp.sqrt(program.total("open"))),
        "no other cost has": lambda: formulate(study, RootCost("fixed", 1)),
        "0 or more": lambda: formulate(study, RootCost("staff", -1)),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(InputError, match=message):
            mistake()
