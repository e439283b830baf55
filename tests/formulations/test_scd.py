import numpy as np
import pytest
from pytest import approx

from conicloc import InputError, formulate
from conicloc.formulations.base.design import Design
from conicloc.formulations.catalog import model_of
from tests import enumeration, random_studies
from tests.random_studies import as_study, changed
from tests.solves import depot, solved


def test_costs_and_policy_by_hand():
    result = solved(depot())
    parts = {
        "fixed": 1000,
        "transport": 320,
        "inbound": 100,
        "ordering": 20,
        "cycle_stock": 20,
        "safety_stock": 32,
    }
    assert result.costs == approx(parts)
    assert result.policies == [
        approx(
            {"site": "s", "demand": 100, "order_quantity": 40, "reorder_point": 432, "safety_stock": 32}
            | {"lead_time": 4, "cycle_service": 0.97724987, "fill_rate": 1 - 16 * 0.0084907 / 40}
            | {"cost": 1492, "cost_per_unit": 7.46}
        )
    ]
    assert result.assignments == [
        # A customer pays its own lane, and its share by demand of the other 1,172.
        {"customer": "a", "site": "s", "distance": 2, "demand": 60, "cost": approx(120 + 0.6 * 1172)},
        {"customer": "b", "site": "s", "distance": 5, "demand": 40, "cost": approx(200 + 0.4 * 1172)},
    ]


def test_free_holding_has_no_finite_order_quantity():
    result = solved(depot(holding_cost=0))
    assert result.objective == approx(1420)
    assert result.policies[0]["order_quantity"] is None


def test_parameters_are_reported_with_their_defaults_marked():
    document = depot() | {"parameters": {"order_cost": 3}}
    result = solved(document)
    assert result.parameters["order_cost"] == 3
    assert result.parameters["safety_factor"] == approx(1.959964)
    assert {"lead_time", "service_level"} <= set(result.defaults)
    assert not {"order_cost", "fixed_cost"} & set(result.defaults)
    assert "levels" not in result.parameters


def test_unused_data_gets_one_line_of_notice():
    result = solved(depot(capacity=1, levels=3))
    assert result.notes == ["scd does not use: capacity, levels; the model integrated uses capacity"]
    assert result.objective == approx(1492)
    assert solved(depot()).notes == []


def test_a_parameter_that_every_site_overrules_gets_a_notice():
    (note,) = solved(depot(fixed_cost=5)).notes
    assert note.startswith("the parameter fixed_cost has no effect")


@pytest.mark.parametrize(("variance", "roots"), [(32, 1), (16, 2)])
def test_proportional_roots_merge(variance, roots):
    document = depot()
    document["customers"][1]["variance"] = variance
    names = formulate(as_study(document)).problem.var_dict
    assert sum(name.startswith("root") for name in names) == roots


def test_violations_name_what_is_broken():
    document = depot(max_sites=2) | {"distances": [[2, None, 1], [5, 1, 1]]}
    document["sites"] += [{"id": "t", "fixed_cost": 1, "status": "closed"}, {"id": "u", "fixed_cost": 1}]
    model = model_of(as_study(document))
    assert model.violations(Design.of(np.array([True] * 3), np.array([0]), np.array([1]))) == [
        'site "t" must be closed',
        "the number of open sites is 3, and may be at most 2",
        'customer "a" is served by site "t", to which it has no lane',
        'customer "b" has 0 of its demand assigned, not 1',
    ]
    assert model.violations(Design.of(np.array([True, False, False]), np.arange(2), np.array([0, 2]))) == [
        'customer "b" is served by site "u", which is not open'
    ]


@pytest.mark.parametrize("method", ["auto", "lagrangian"])
@pytest.mark.parametrize("maker", [random_studies.scd, random_studies.cscd])
def test_a_diagonal_covariance_is_independence(maker, method):
    document = maker(2, plain=True)
    diagonal = np.diag([customer["variance"] for customer in document["customers"]])
    result = solved(document | {"covariance": diagonal.tolist()}, method)
    enumeration.assert_solved(document, result)


@pytest.mark.parametrize(("rho", "deviation"), [(1, 7), (0.5, 37**0.5), (-0.5, 13**0.5), (-1, 1)])
@pytest.mark.parametrize("method", ["auto", "conic", "cuts"])
def test_correlation_of_either_sign_sets_the_safety_stock(rho, deviation, method):
    document = depot() | {"correlation": [[1, rho], [rho, 1]]}
    document["customers"][0]["variance"] = 9
    result = solved(document, method)
    assert result.status == "optimal"
    assert result.policies[0]["safety_stock"] == approx(4 * deviation)


def test_the_method_that_relies_on_independence_refuses_correlation():
    with pytest.raises(InputError, match=r"independent demands.*These do: auto, conic, cuts, lagrangian"):
        solved(random_studies.correlated(1, model="scd"), "linearized")


def test_a_covariance_that_is_not_semidefinite_is_refused_with_its_eigenvalue():
    with pytest.raises(InputError, match=r"eigenvalue.*[-−]52\b"):
        document = depot() | {"covariance": [[48, 100], [100, 48]]}
        document["customers"][1]["variance"] = 48
        solved(document)


def test_a_missing_fixed_cost_is_refused():
    document = depot() | {"sites": [{"id": "s"}]}
    with pytest.raises(InputError, match="fixed_cost"):
        solved(document)
    assert solved(changed(document, fixed_cost=7)).costs["fixed"] == 7


def test_a_parameter_that_a_column_gives_is_reported_by_site():
    sites = [{"id": "s", "fixed_cost": 5, "lead_time": 1, "order_cost": 2, "holding_cost": 3}]
    sites.append({"id": "t", "fixed_cost": 6, "lead_time": 4, "holding_cost": 4})
    parameters = {"order_cost": 7, "holding_cost": 9, "safety_factor": 0}
    document = {"customers": [{"demand": 1}], "sites": sites, "distances": [[1, 1]], "parameters": parameters}
    reported = solved(depot() | document).parameters
    assert [reported[name] for name in ("fixed_cost", "lead_time", "holding_cost")] == ["by site"] * 3
    assert (reported["order_cost"], reported["service_level"]) == (7, 0.5)
