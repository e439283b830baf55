"""Parts alone, in pairs and in crowds, by every method that fits them, against brute force."""

from itertools import combinations
from random import Random

import pytest

from conicloc import InputError, evaluate
from tests import enumeration
from tests.random_parts import FIVE
from tests.random_studies import FEATURES, as_study, combined
from tests.solves import fits, solved

ADDITIONS = [name for name in FEATURES if name not in FIVE]
ALL = ("conic", "lagrangian", "branch-and-price", "cuts", "auto")
NAMED = ("scd", "cscd", "rjil", "stochastic", "multi-commodity", "ufl", "cfl", "p-median")


def check(document, methods):
    best = enumeration.optimum(document)
    for method in methods:
        if method not in ("auto", "cuts") and not fits(document, method):
            continue
        if method == "lagrangian":
            enumeration.assert_sound(document, solved(document, method, branch=False), best)
        enumeration.assert_solved(document, result := solved(document, method), best)
    if result.objective is not None:
        objective = pytest.approx(result.objective, abs=2e-6 * sum(map(abs, result.costs.values())))
        for reassign in (False, True):
            again = evaluate(as_study(document), result, reassign=reassign, time_limit=120)
            assert (again.status, again.objective) == ("feasible", objective)


def methods_for(seed):
    """Always these two, and the others by turns. Without cuts, SCIP can take minutes over many parts."""
    return ("lagrangian", "branch-and-price")[seed % 2], "cuts", "auto"


@pytest.mark.parametrize(("seed", "pair"), list(enumerate(combinations(FIVE, 2))), ids=str)
def test_every_pair_of_the_five(seed, pair):
    check(combined(seed, pair, regret=False), ALL[1:] if "scenarios" in pair else ALL)


@pytest.mark.parametrize("feature", ADDITIONS)
def test_each_addition_alone_where_it_changes_the_optimum(feature):
    seeds = (seed for seed in range(40) if seed % 8 != 7)
    seed = next(
        s for s in seeds if len({enumeration.optimum(combined(s, own)) for own in ([], [feature])}) > 1
    )
    check(combined(seed, [feature]), ALL)


@pytest.mark.parametrize("seed", range(10))
def test_random_combinations(seed):
    random = Random(seed)
    features = random.sample(FIVE, 1 + seed % 5) + random.sample(ADDITIONS, random.randint(2, 5))
    check(combined(seed, features), methods_for(seed))


@pytest.mark.parametrize(("seed", "model"), list(enumerate(NAMED)))
def test_additions_in_the_named_models(seed, model):
    check(combined(seed, Random(seed).sample(ADDITIONS, 4), model), methods_for(seed))


@pytest.mark.parametrize("seed", range(3))
def test_evaluate_measures_regret_from_the_studys_own_optima(seed):
    features = ["scenarios", "commodities", "options", "suppliers"]
    check(combined(seed, features, regret=True, risk="worst-case", shared_assignment=True), ["auto"])


@pytest.mark.parametrize("method", ["auto", "cuts"])
def test_a_customer_whose_sites_have_no_supplier(method):
    document = combined(1, ["suppliers", "scenarios"], size=(3, 3), regret=False)
    document["supply_distances"] = [[None, None], [1, 2], [2, None]]
    for row in (document, *document["scenarios"]):
        row["distances"] = [[1, 2, 3], [3, 2, 1], [1, None, None]]
    with pytest.raises(InputError, match='customer "c2" cannot be reached: none of its sites has'):
        solved(document, method)
    document["customers"][2]["unserved_cost"] = 7
    enumeration.assert_solved(document, solved(document, method))
