"""What an infeasible study says of its cause."""

import math
import re
from random import Random

import pytest

from conicloc import solve
from conicloc.generators import random_places
from conicloc.solving import conflict
from tests import enumeration
from tests.random_studies import as_study, combined
from tests.test_enumeration import eight_shops


@pytest.fixture(autouse=True)
def _patience(monkeypatch):
    """What is found must not depend on the machine's speed."""
    monkeypatch.setattr(conflict, "_SECONDS", 600)


def note_of(document):
    result = solve(as_study(document), time_limit=600)
    assert (result.status, result.stop_reason) == ("infeasible", "completed")
    return result.notes[-1]


def feasible(document):
    return math.isfinite(enumeration.optimum(document))


def test_too_few_sites_for_the_distance():
    document = eight_shops("ufl", max_distance=55, max_sites=1, max_throughput=500)
    note = note_of(document)
    assert "These conflict: max_distance 55; max_sites 1. There is a design with max_sites at 2, or" in note
    needed = float(re.search(r"max_distance at ([\d.]+)", note)[1])
    assert feasible(document | {"max_distance": needed})
    assert not feasible(document | {"max_distance": needed - 0.1})


@pytest.mark.parametrize("model", ["p-median", "p-center"])
def test_p_is_named_as_the_user_gave_it(model):
    note = note_of(eight_shops(model, max_distance=55, p=1))
    assert "max_distance 55; p 1. There is a design with p at 2, or" in note


def test_columns_loosen_in_proportion():
    document = eight_shops("set-cover", {"max_throughput": [20, 30, 40, 50]}, coverage_distance=500)
    note = note_of(document)
    share = float(re.search(r"met is max_throughput\. .* at ([\d.]+)% of each value$", note)[1])
    for percent in (share, share - 1):
        limits = {"max_throughput": [limit * percent / 100 for limit in (20, 30, 40, 50)]}
        assert feasible(eight_shops("set-cover", limits, coverage_distance=500)) == (percent == share)


def test_rules_and_statuses_are_named_and_bystanders_are_not():
    rules = [
        {"rule": "budget", "max": 500, "name": "cash"},
        {"rule": "count", "sites": ["k", "z"], "min": 1},
        {"rule": "spacing", "min": 1},
    ]
    note = note_of(eight_shops("p-center", {"status": ["open", None, None, None]}, p=4, rules=rules))
    assert 'conflict: the status open of site "w"; the rule "cash"; the rule "count". There' in note
    assert 'with min of "count" at 0' in note and 'with max of "cash" at 650' in note
    assert 'without the status open of site "w"' in note


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"min_throughput": 500}, "min_throughput 500. There is a design with min_throughput at 172"),
        (
            {"suppliers": [{"id": "a", "max_supply": 100}]},
            "max_supply 100. There is a design with max_supply at 172",
        ),
        (
            {"options": [{"id": "a", "max_throughput": 9}], "max_sites": 1},
            "a design with max_throughput at 172",
        ),
    ],
)
def test_limits_in_any_table(given, words):
    assert words in note_of(eight_shops("ufl", **given))


def test_two_conflicts_have_no_one_remedy():
    rules = [{"rule": "budget", "max": 1}]
    note = note_of(eight_shops("p-center", p=2, max_throughput=1, rules=rules))
    assert note.endswith('met is the rule "budget". Another conflict remains without any one of these')


def test_customers_that_are_their_own_sites():
    note = solve(random_places(6, model="cfl", capacity=10, max_sites=5)).notes[-1]
    assert "What cannot be met is capacity 10. There is a design with capacity at" in note


def test_nothing_is_claimed_without_time_or_on_request():
    study = as_study(eight_shops("cfl", capacity=1))
    for result in (solve(study, time_limit=0), solve(study, explain=False)):
        assert result.status == "infeasible" and result.notes[-1].endswith("holds 1")


def test_ctrl_c_keeps_the_proof(monkeypatch):
    def pressed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(conflict, "model_of", pressed)
    result = solve(as_study(eight_shops("cfl", capacity=1)))
    assert (result.status, result.stop_reason) == ("infeasible", "interrupted")


@pytest.mark.parametrize("seed", range(2))
def test_the_rules_that_are_named_conflict_and_each_is_needed(seed):
    kinds = [
        "service",
        "average_distance",
        "serve",
        "together",
        "apart",
        "moves",
        "count",
        "spacing",
        "budget",
    ]
    documents = (combined(8 * k + 7, Random(k).sample(kinds, 5), "scd") for k in range(20 * seed, 999))
    document = next(each for each in documents if not feasible(each))
    named = re.findall(r'the rule "(\w+)"', note_of(document).split(". ")[1])
    rules = [rule for rule in document["rules"] if rule["rule"] in named]
    assert not feasible(document | {"rules": rules})
    assert all(feasible(document | {"rules": [rule for rule in rules if rule is not out]}) for out in rules)


def test_a_coverage_distance_that_is_too_short():
    note = note_of(eight_shops("set-cover", coverage_distance=50, max_sites=2))
    assert "max_sites 2" not in note and note.endswith("with coverage_distance at 54.9")
