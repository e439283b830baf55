import math
from itertools import product

import numpy as np
import pytest
from pytest import approx

from conicloc import InputError
from conicloc.formulations.base.design import Design
from conicloc.formulations.catalog import model_of
from tests import enumeration, random_studies
from tests.random_studies import as_study, changed
from tests.solves import EXACT_METHODS, solved


def failing(seed, levels):
    return random_studies.rjil(seed, plain=True, levels=levels, failure_probability=0.3, shortage_penalty=50)


def first_working(result, down):
    """Each customer's first site that is not down, or None."""
    return {
        row["customer"]: next((site for site in list(row.values())[1:] if site not in down), None)
        for row in result.tables["backups"]
    }


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_one_level_without_failures_is_scd(method):
    document = random_studies.scd(3)
    reliable = changed(document, "rjil", levels=1, failure_probability=0, shortage_penalty=9)
    enumeration.assert_solved(document, solved(reliable, method))


@pytest.mark.parametrize(("seed", "levels"), [(1, 1), (2, 2), (3, 3)])
def test_transport_and_shortage_are_means_over_all_failure_patterns(seed, levels):
    document = failing(seed, levels)
    result, given = solved(document), document["parameters"]
    ids = [site["id"] for site in document["sites"]]
    transport = shortage = 0
    for pattern in product([False, True], repeat=len(ids)):
        chance = math.prod(0.3 if failed else 0.7 for failed in pattern)
        serving = first_working(result, {site for site, failed in zip(ids, pattern, strict=True) if failed})
        for customer, distances in zip(document["customers"], document["distances"], strict=True):
            flow, site = chance * given["periods_per_year"] * customer["demand"], serving[customer["id"]]
            if site is None:
                shortage += flow
            else:
                transport += given["transport_weight"] * flow * distances[ids.index(site)]
    assert result.costs["transport"] == approx(transport)
    assert result.measures["expected_shortage"] == approx(shortage)
    assert result.costs["shortage"] == approx(50 * shortage)


@pytest.mark.parametrize("levels", [1, 2])
def test_the_loss_of_each_site_is_costed(levels):
    document = failing(2, levels)
    result = solved(document)
    assert [row["site"] for row in result.tables["site_loss"]] == result.open_sites
    for loss in result.tables["site_loss"]:
        serving = {name: site for name, site in first_working(result, {loss["site"]}).items() if site}
        kept = [i for i, customer in enumerate(document["customers"]) if customer["id"] in serving]
        rest = changed(document, "scd") | {
            key: [document[key][i] for i in kept] for key in ("customers", "distances")
        }
        rows = [{"customer": name, "site": site} for name, site in serving.items()]
        lost = sum(customer["demand"] for customer in document["customers"] if customer["id"] not in serving)
        assert loss["unserved"] == approx(lost * document["parameters"]["periods_per_year"])
        assert loss["cost"] == approx(
            enumeration.cost_of(rest, result.open_sites, rows) + 50 * loss["unserved"]
        )
        assert loss["increase"] == approx(loss["cost"] - result.measures["cost_without_failures"])


def test_more_levels_than_usable_sites_is_an_error():
    document = failing(1, 2)
    with pytest.raises(InputError, match="levels is 5, but only 4 sites"):
        solved(changed(document, levels=5))
    with pytest.raises(InputError, match="levels is 2, but only 1 sites"):
        solved(changed(document, max_sites=1))
    document["distances"][2][1:] = [None] * 3
    with pytest.raises(InputError, match='customer "c2" has lanes to only 1'):
        solved(document)


def test_a_site_cannot_back_itself_up():
    model = model_of(as_study(random_studies.rjil(1, customers=1, sites=2, plain=True, levels=2)))
    design = Design.of(np.array([True, True]), np.zeros(2, int), np.ones(2, int), np.arange(2))
    assert model.violations(design) == ['customer "c0" has site "s1" at several levels']


@pytest.mark.parametrize("method", ["auto", "cuts"])
def test_a_customers_own_shortage_penalty_wins(method):
    document = random_studies.combined(2, ["failures", "scenarios"], shortage_penalty=3, regret=False)
    usual = enumeration.optimum(document)
    document["customers"][0]["shortage_penalty"] = 5000
    result = solved(document, method)
    assert result.objective > usual
    enumeration.assert_solved(document, result)
