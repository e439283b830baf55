from itertools import product

import numpy as np
import pytest
from pytest import approx

from conicloc import InputError, formulate, solve
from conicloc.analysis.oracle import oracle
from conicloc.generators import random_places
from tests import enumeration, random_studies
from tests.random_studies import as_study, changed


def plain_formula(study, model, prices):
    """L by trying every set of rows at every site, and every set of sites."""
    levels, count = study.levels, len(prices)
    sets = np.array(list(product([0, 1], repeat=count)))
    sets = sets[(sets.reshape(len(sets), -1, levels).sum(axis=2) <= 1).all(axis=1)]
    lanes = np.where(sets[:, :, None], model.lane_costs - prices[:, None], 0).sum(axis=1)
    stock = np.outer(np.sqrt(sets @ model.demand), model.cycle) + np.outer(
        np.sqrt(sets @ model.variance), model.safety
    )
    values, given, status = model.fixed + (lanes + stock).min(axis=0), study.parameters, study.sites.status
    fewest, most = (
        given.p or max(given.min_sites or 0, levels * study.failures),
        given.p or given.max_sites or 99,
    )
    choices = [np.array(x, bool) for x in product([0, 1], repeat=len(values)) if fewest <= sum(x) <= most]
    lost = given.failure_probability**levels * given.periods_per_year * study.customers.demand
    constant = lost @ study.customers.shortage_penalty if study.failures else 0
    allowed = [x for x in choices if x[status > 0].all() and not x[status < 0].any()]
    return constant + prices.sum() + min(values[x].sum() for x in allowed)


def random_prices(model, random):
    """From below the cheapest lane to where every site would open."""
    lanes = np.where(np.isfinite(model.lane_costs), model.lane_costs, 0)
    stock = (
        np.sqrt(model.demand.sum()) * model.cycle.max() + np.sqrt(model.variance.sum()) * model.safety.max()
    )
    return random.uniform(-0.3, 1, len(lanes)) * (lanes.max(axis=1) + model.fixed.max() + stock)


@pytest.mark.parametrize("model", ["scd", "ufl", "p-median", "rjil"])
@pytest.mark.parametrize("seed", range(8))
def test_the_oracle_equals_the_plain_formula_at_random_prices(model, seed):
    if model == "rjil":
        document = random_studies.rjil(seed, customers=3)
    else:
        document = changed(random_studies.scd(seed, plain=model == "p-median"), model)
    study = as_study(changed(document, p=2) if model == "p-median" else document)
    priced, random = oracle(study), np.random.default_rng(seed)
    for _ in range(4):
        prices = random_prices(priced, random)
        answer = priced(prices)
        assert answer.value == approx(plain_formula(study, priced, prices), abs=1e-10 * np.abs(prices).sum())
        assert answer.subgradient == approx(1 - answer.assign.sum(axis=1))
        assert not answer.assign[:, ~answer.open].any()


def test_the_coefficients_are_the_textbooks_and_a_lone_lane_is_priced():
    study = as_study(
        {
            "customers": [{"id": "a", "demand": 4, "variance": 9}, {"id": "b", "demand": 5, "variance": 16}],
            "sites": [{"id": "s", "fixed_cost": 7}, {"id": "t", "fixed_cost": 8}],
            "distances": [[1, None], [2, 3]],
            "parameters": {"order_cost": 9, "holding_cost": 2, "lead_time": 4, "safety_factor": 1.5},
        }
    )
    priced = oracle(study)
    assert priced.lane_costs.tolist() == [[4, np.inf], [10, 15]]
    numbers = [priced.fixed, priced.cycle, priced.safety, priced.demand, priced.variance]
    assert np.array(numbers).tolist() == [[7, 8], [6, 6], [6, 6], [4, 5], [9, 16]]
    assert priced({"a": 1, "b": 2}).value == approx(3)
    answer = priced([100, 0])
    assert answer.value == approx(7 + 4 + 6 * 2 + 6 * 3)
    assert (answer.open.tolist(), answer.assign.tolist()) == ([True, False], [[1, 0], [0, 0]])


FEATURES = [
    "capacity",
    "scenarios",
    "commodities",
    "correlation",
    "options",
    "suppliers",
    "unserved",
    "service",
]


@pytest.mark.parametrize("feature", FEATURES)
def test_every_model_that_splits_gets_bounds_that_subgradient_steps_raise(feature):
    document = random_studies.combined(1, {feature}, risk="expectation")
    best, priced = enumeration.optimum(document), oracle(as_study(document))
    prices, rules = priced.lane_costs.min(axis=1), np.zeros(len(priced.rules))
    values = []
    for _ in range(40):
        answer = priced(prices, rules)
        values.append(answer.value)
        prices = prices + (best - answer.value) * answer.subgradient / max(
            answer.subgradient @ answer.subgradient, 1e-9
        )
    assert 0.8 * best < max(values) <= best * (1 + 1e-9)


def test_a_rule_is_priced_by_its_multiplier():
    study = random_places(8)
    program = formulate(study)
    priced = oracle(program.constrain(program.total("open") <= 1))
    prices = np.full(8, 2e4)
    free, charged = priced(prices), priced(prices, [10.0])
    assert free.value == approx(oracle(study)(prices).value)
    assert free.rule_subgradient == approx([free.open.sum() - 1])
    assert charged.value == approx(free.value + 10 * free.rule_subgradient[0])
    assert charged.value <= solve(study.replace(max_sites=1)).objective


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        ([1, 2], "shape"),
        ([1, np.nan, 3], r"prices\[1\] is nan"),
        ("abc", "give 3"),
        ({"p1": 1}, 'no customer "p2"'),
    ],
)
def test_bad_prices_are_refused(prices, message):
    with pytest.raises(InputError, match=message):
        oracle(random_places(3))(prices)


def test_a_model_that_does_not_split_is_refused():
    with pytest.raises(InputError, match="p-center does not split by site"):
        oracle(random_places(3, model="p-center", p=1))


@pytest.mark.parametrize("feature", [None, "site_limits", "failures", *FEATURES])
@pytest.mark.parametrize("seed", range(3))
def test_at_a_results_multipliers_it_gives_the_reported_bound(feature, seed):
    study = as_study(random_studies.combined(seed, {feature} - {None}, risk="cvar"))
    result = solve(study, "lagrangian", time_limit=100)
    value = oracle(study)(result.multipliers).value
    assert value == approx(result.statistics["lagrangian_bound"], rel=1e-9)
