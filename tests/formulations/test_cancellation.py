"""Studies in which large costs cancel, or the optimum is 0, against enumeration in exact arithmetic."""

import math
from fractions import Fraction
from itertools import product
from random import Random

import pytest

import conicloc
from conicloc import Study
from tests.applications.test_expansion import values
from tests.applications.test_sharing import Case

DEAR = (1e6, 1e9, 1e12, 1e15, 1e18)
METHODS = ("auto", "cuts", "lagrangian", "branch-and-price", "conic")
SITES, CUSTOMERS = 4, 3


def solved(study, method="auto"):
    return conicloc.solve(study, method, branch=method == "lagrangian", time_limit=30, threads=1)


def assert_sound(result, best, sign=1):
    """The tolerances follow the optimum, however large the costs are."""
    room = 2e-6 * abs(best)
    assert result.status in ("optimal", "feasible")
    assert result.bound is None or sign * result.bound <= sign * best + room
    if result.status == "optimal":
        assert result.objective == pytest.approx(float(best), rel=2e-6, abs=1e-9)


def assert_solved(result, best):
    assert_sound(result, best)
    assert result.status == "optimal"


def designs(most=SITES):
    return [open for open in product((0, 1), repeat=SITES) if 0 < sum(open) <= most]


def site_cost(sites, open):
    costs = zip(open, sites["fixed_cost"], sites.get("closing_cost", [0] * SITES), strict=True)
    return sum(Fraction(fixed if is_open else closing) for is_open, fixed, closing in costs)


def nearest(row, open):
    return min(distance for distance, is_open in zip(row, open, strict=True) if is_open)


def drawn(rng):
    sites = {"fixed_cost": [rng.randint(20, 90) + rng.choice([0, 0.37]) for _ in range(SITES)]}
    return sites, [[rng.randint(1, 60) for _ in range(SITES)] for _ in range(CUSTOMERS)]


def with_closing(seed):
    """One or two closing costs are prohibitive, and a limit on the sites may force one to be paid."""
    rng = Random(f"closing {seed}")
    sites, distances = drawn(rng)
    sites["closing_cost"] = [rng.choice([0, rng.uniform(0, 50)]) for _ in range(SITES)]
    for j in rng.sample(range(SITES), rng.choice([1, 2])):
        sites["closing_cost"][j] = rng.choice(DEAR) * rng.uniform(1, 2)
    return sites, distances, rng.choice([1, 2, SITES, SITES])


@pytest.mark.parametrize("seed", range(15))
def test_prohibitive_closing_costs(seed):
    sites, distances, most = with_closing(seed)
    best = min(site_cost(sites, X) + sum(nearest(row, X) for row in distances) for X in designs(most))
    study = Study({"demand": [1] * CUSTOMERS}, sites, distances, model="ufl", max_sites=most)
    assert_solved(solved(study, METHODS[seed % len(METHODS)]), best)
    assert_sound(solved(conicloc.formulate(study), "cuts"), best)


@pytest.mark.parametrize("seed", range(4))
def test_prohibitive_closing_costs_in_set_cover(seed):
    sites, distances, _ = with_closing(seed)
    radius = max(map(min, distances))
    covers = [X for X in designs() if all(nearest(row, X) <= radius for row in distances)]
    study = Study({"demand": [1] * CUSTOMERS}, sites, distances, model="set-cover", coverage_distance=radius)
    assert_solved(solved(study), min(site_cost(sites, X) for X in covers))


@pytest.mark.parametrize("seed", range(4))
def test_prohibitive_closing_costs_with_shared_stock(seed):
    case = Case(("fulfillment", "transshipment")[seed % 2], 3 * seed, 2, 2)
    case.closing[0] = DEAR[-1 - seed % 3]
    assert_solved(solved(case.study(), "cuts" if seed % 4 == 3 else "auto"), case.optimum())


@pytest.mark.parametrize(("seed", "rate", "dear"), [(179, "pi", 1e10), (94, "pi", 1e19), (64, "h", 1e16)])
def test_a_prohibitive_penalty_or_holding_cost_with_shared_stock(seed, rate, dear):
    case = Case("fulfillment", seed, 2, 2)
    dearer = getattr(case, rate)[: 2 if rate == "pi" else 1]
    # At this rate the optimum already avoids it, and the enumeration's own LPs are still accurate.
    dearer[:] = 1e5
    best, dearer[:] = case.optimum(), dear
    assert_solved(solved(case.study()), best)


@pytest.mark.parametrize("seed", range(10))
def test_an_optimum_of_zero(seed):
    rng = Random(f"zero {seed}")
    closing = [round(rng.uniform(1, 10) * 10 ** rng.randint(0, 9), 2) for _ in range(5)]
    places = {"x": range(0, 50, 10), "y": [0] * 5, "demand": [1] * 5, "closing_cost": closing}
    more = {"model": "set-cover", "coverage_distance": 5} if seed % 3 == 2 else {"model": "ufl"}
    result = solved(Study(places, fixed_cost=0, **more), "auto" if seed % 3 == 2 else METHODS[seed % 5])
    assert (result.status, result.objective, result.bound) == ("optimal", 0, 0)


def with_a_boom(seed, **risk):
    """In the boom, a further customer that has no lane goes unserved. Gives the study, and each design's
    cost in each scenario."""
    rng = Random(f"boom {seed}")
    (sites, distances), dear = drawn(rng), DEAR[seed % len(DEAR)]
    demands = [[rng.randint(1, 4) for _ in range(CUSTOMERS)] + [boom] for boom in (0, 0, 1)]
    study = Study(
        {"demand": [1] * (CUSTOMERS + 1), "unserved_cost": [None] * CUSTOMERS + [dear]},
        sites,
        [*distances, [None] * SITES],
        model="stochastic",
        safety_factor=0,
        scenarios=[{"probability": p, "demand": d} for p, d in zip((0.5, 0.45, 0.05), demands, strict=True)],
        **risk,
    )

    def cost(X, demand):
        lanes = sum(amount * nearest(row, X) for amount, row in zip(demand[:-1], distances, strict=True))
        return site_cost(sites, X) + lanes + demand[-1] * Fraction(dear)

    return study, [[cost(X, demand) for demand in demands] for X in designs()]


@pytest.mark.parametrize("seed", range(10))
def test_value_at_risk_spares_a_prohibitive_scenario(seed):
    study, costs = with_a_boom(seed, risk="var", confidence=0.9)
    best = min(max(own[:2]) for own in costs)
    result = solved(study, "cuts" if seed % 2 else "auto")
    assert_solved(result, best)
    assert conicloc.evaluate(study, result).objective == pytest.approx(float(best))


@pytest.mark.parametrize("seed", range(10))
def test_regret_claims_no_more_than_its_optima_allow(seed):
    study, costs = with_a_boom(seed, risk="worst-case", regret=True)
    optima = [min(each) for each in zip(*costs, strict=True)]
    best = min(max(cost - least for cost, least in zip(own, optima, strict=True)) for own in costs)
    result = solved(study, "cuts" if seed % 2 else "auto")
    assert_sound(result, best)
    assert result.status == "optimal" or "cancel" in result.notes[-1]


@pytest.mark.parametrize("dear", [1e4, 1e12, 1e18])
def test_an_added_cost_that_cancels_a_fixed_cost(dear):
    sites, distances = drawn(Random("own"))
    sites["fixed_cost"][0] = 0
    best = min(site_cost(sites, X) + sum(nearest(row, X) for row in distances) for X in designs())
    sites["fixed_cost"][0] = dear
    program = conicloc.formulate(Study({"demand": [1] * CUSTOMERS}, sites, distances, model="ufl"))
    assert_sound(solved(program.add_cost(-dear * program.variables["open"][0])), best)


@pytest.mark.parametrize(("effort", "dear"), [(0, 0), (1e-12, 0), (0, 1e4), (5, 1e12)])
def test_expansion_with_little_effort_or_thin_margins(effort, dear):
    places = {"x": [0, 50, 100], "y": [0] * 3, "population": [100 + dear, 100, 0]}
    study = Study(
        places | {"fixed_cost": [10 + dear, 30, 0]},
        model="expansion",
        scenarios=[{"adoption_rate": 1 if dear else 0}, {"adoption_rate": 1}],
        coverage_distance=10,
        margin=1,
        discount_rate=1,
        learning_effort=effort,
    )
    result, best = solved(study), max(values(study).values())
    assert_sound(result, best, sign=-1)
    assert result.status == "optimal" or (dear > 1e6 and math.isfinite(result.bound))
