"""Multiple sourcing: the heuristic and the exact search, against a grid of shares."""

import math
from functools import cache
from itertools import product

import numpy as np
import pytest
from pytest import approx

from conicloc.formulations.catalog import model_of
from conicloc.methods.multiple_sourcing import solve_spatially
from conicloc.methods.multiple_sourcing.shares import offer_shares
from conicloc.methods.search import Search
from conicloc.solving.conclusion import conclude
from tests import enumeration, random_studies
from tests.random_studies import as_study, changed
from tests.solves import solved


def shared(seed, customers=2, sites=2, **parameters):
    return random_studies.cscd(seed, customers, sites, sourcing="multiple", **parameters)


def on_a_grid(document, steps=16):
    """The best design of two sites whose shares are multiples of 1 / steps."""
    names, best = [customer["id"] for customer in document["customers"]], math.inf
    for parts in product(range(steps + 1), repeat=len(names)):
        rows = [
            {"customer": name, "site": site, "share": count / steps}
            for name, part in zip(names, parts, strict=True)
            for site, count in (("s0", part), ("s1", steps - part))
            if count
        ]
        for sites in ({row["site"] for row in rows}, {"s0", "s1"}):
            best = min(best, enumeration.cost_of(document, sites, rows))
    return best


def run_of(document):
    return Search(model_of(as_study(document)), 120, 1e-6)


def spatially(document):
    """With no design and no bound to start from."""
    search = run_of(document)
    return conclude(search, "auto", solve_spatially(search, search.model.decomposition()))


def one_large_customer(sites=3, **parameters):
    """Its demand of 100 fits no site of 60, and two equal halves leave each an order of 10."""
    return {
        "model": "cscd",
        "customers": [{"id": "a", "demand": 100}],
        "sites": [{"id": f"s{j}", "fixed_cost": 500, "capacity": 60} for j in range(sites)],
        "distances": [[1] * sites],
        "parameters": {"order_cost": 8, "safety_factor": 0, "sourcing": "multiple"} | parameters,
    }


HALVES = 2 * (500 + 50 + 8 * 50 / 10 + 10 / 2)


@cache
def grid_of(seed):
    return on_a_grid(shared(seed))


@pytest.mark.parametrize("route", [spatially, solved])
@pytest.mark.parametrize("seed", range(20))
def test_no_point_of_a_grid_beats_the_optimum(seed, route):
    document = shared(seed)
    result, grid = route(document), grid_of(seed)
    if result.status == "infeasible":
        assert grid == math.inf
    else:
        assert result.status == "optimal"
        assert result.bound <= grid * (1 + 1e-7)
        assert enumeration.cost_of(document, result.open_sites, result.assignments) == approx(
            result.objective
        )


@pytest.mark.parametrize("seed", range(10))
def test_the_lagrangian_bound_and_single_sourcing_enclose_the_optimum(seed):
    document = shared(seed, 4, 3)
    exact, relaxed = spatially(document), solved(document, "lagrangian", branch=False)
    single = enumeration.optimum(changed(document, sourcing="single"))
    if exact.status == "infeasible":
        assert (single, relaxed.objective) == (math.inf, None)
    else:
        assert exact.status == "optimal"
        assert relaxed.bound <= exact.objective * (1 + 1e-9) <= single * (1 + 2e-6)
        assert solved(document).objective == approx(exact.objective, rel=2e-6)


@pytest.mark.parametrize("route", [spatially, solved])
def test_a_customer_that_fits_no_site_is_shared(route):
    assert solved(one_large_customer(sourcing="single")).status == "infeasible"
    result = route(one_large_customer())
    assert (result.status, result.objective) == ("optimal", approx(HALVES))
    assert [row["share"] for row in result.assignments] == approx([0.5, 0.5], abs=1e-3)


def test_the_heuristic_opens_the_sites_that_it_needs():
    search = run_of(one_large_customer())
    assert offer_shares(search, search.model.decomposition(), np.zeros(3, dtype=bool))
    assert search.objective == approx(HALVES)


def test_the_heuristic_claims_nothing_where_it_finds_nothing():
    search = run_of(one_large_customer(max_sites=1))
    assert not offer_shares(search, search.model.decomposition(), np.zeros(3, dtype=bool))
    assert (search.design, search.infeasible) == (None, False)


def test_sites_may_be_exactly_full_where_ordering_is_free():
    document = one_large_customer(2, order_cost=0, lead_time=1.2)
    assert spatially(document).objective == approx(1100)


def test_a_transport_problem_is_solved_by_the_heuristic():
    document = one_large_customer(2) | {"model": "cfl", "distances": [[1, 3]]}
    search = run_of(document | {"parameters": {"sourcing": "multiple"}})
    assert offer_shares(search, search.model.decomposition(), np.ones(2, dtype=bool), np.array([1]))
    assert search.objective == approx(1000 + 60 + 3 * 40)
