"""The cover, the twins and the dives, against the enumeration."""

from dataclasses import replace
from itertools import product
from random import Random

import numpy as np
import pytest

import conicloc
from conicloc.kernels.compiling import routed
from conicloc.kernels.runtime.interpreting import interpret
from conicloc.methods.lagrangian import fixing
from conicloc.methods.lagrangian.branching.disjunctions import twins
from conicloc.methods.lagrangian.relaxation import Multipliers
from conicloc.methods.options import Tuning
from tests import enumeration, random_studies
from tests.methods.gapped import gapped
from tests.methods.test_lagrangian import engine_on
from tests.random_studies import as_study

CRUDE = Tuning(iterations=2, batch=2, node_iterations=3, exchange=False)


def tight(seed, model="scd", **parameters):
    """It takes about three of the five sites to hold the demand."""
    study, rng = gapped(seed, model, customers=6, **parameters), Random(seed)
    total = sum(customer["demand"] for customer in study["customers"])
    for site in study["sites"]:
        site["max_throughput"] = total * rng.uniform(0.25, 0.5)
    return study


def alike(seed):
    """Four sites, of which the last may differ from the others in one way."""
    study = gapped(seed, "cscd", customers=6, sites=4)
    study["sites"] = [study["sites"][0] | {"id": f"s{j}"} for j in range(4)]
    study["distances"] = [[row[0]] * 4 for row in study["distances"]]
    if seed % 4 == 1:
        study["sites"][3]["fixed_cost"] -= 1
    elif seed % 4 == 2:
        study["sites"][3]["capacity"] *= 1.1
    elif seed % 4 == 3:
        study["distances"][2][3] /= 2
    return study


@pytest.mark.parametrize("seed", range(12))
def test_the_cover_and_its_penalties_are_those_of_the_best_sets_of_sites(seed):
    study = tight(seed)
    _, solver = engine_on(study)
    relaxation, problem = solver.relaxation, replace(solver.problem, min_sites=0)
    relaxation.keep_capacity_constraint()
    prices = problem.cheapest + np.random.default_rng(seed).uniform(0, 30, problem.items)
    relaxation.restart(problem, Multipliers(prices), 0, 0)
    relaxation.price_best()
    sets = np.array(list(product((False, True), repeat=5)))
    room = sets @ [site["max_throughput"] for site in study["sites"]]
    fits = room >= sum(customer["demand"] for customer in study["customers"])
    bounds = np.where(fits, prices.sum() + sets @ relaxation.dual.value, np.inf)
    assert relaxation.state["capacity_binds"]
    assert relaxation.bound == pytest.approx(bounds.min())
    for cutoff in relaxation.bound + np.array([1, 10, 40]):
        hopeful = sets[bounds <= cutoff]
        status = fixing.fixed_sites(relaxation, cutoff)[0]
        assert status.tolist() == (1 * hopeful.all(axis=0) - ~hopeful.any(axis=0)).tolist()


@pytest.mark.parametrize("settings", [{}, {"max_sites": 3}, {"min_sites": 4}, {"model": "cscd"}])
@pytest.mark.parametrize("preset", ["fast", CRUDE])
def test_the_tree_is_exact_with_the_cover(settings, preset):
    for study in (tight(seed, **settings) for seed in range(6)):
        result = conicloc.solve(as_study(study), "lagrangian", branch=True, preset=preset, time_limit=60)
        enumeration.assert_solved(study, result)


@pytest.mark.parametrize("seed", range(8))
def test_the_cover_holds_over_scenarios(seed):
    study = random_studies.combined(seed, ["scenarios", "max_throughput"])
    enumeration.assert_solved(study, conicloc.solve(as_study(study), time_limit=60))


@pytest.mark.parametrize("seed", range(8))
def test_only_equal_sites_are_twins_and_the_tree_stays_exact(seed):
    study = alike(seed)
    assert twins(engine_on(study)[1].problem, 0).tolist() == [True, True, True, seed % 4 == 0]
    # The tree must then reach the optimum itself.
    result = conicloc.solve(
        as_study(study), "lagrangian", branch=True, preset=CRUDE, settings={"repair": False}, time_limit=60
    )
    enumeration.assert_solved(study, result)


def test_dives_leave_the_proof_alone():
    eager = {"diving.wait": 0, "neighbourhood_search": {"wait": 0, "least_items": 2, "most_items": 4}}
    ran = set()
    for study in map(tight, range(8)):
        result = conicloc.solve(
            as_study(study), "lagrangian", branch=True, preset=CRUDE, settings=eager, time_limit=60
        )
        enumeration.assert_solved(study, result)
        ran |= {row["name"] for row in result.tables["plan"]}
    assert {"diving", "neighbourhood_search"} <= ran


def test_the_knapsacks_run_as_plain_python():
    study = tight(2)
    with routed(interpret):
        result = conicloc.solve(as_study(study), "lagrangian", branch=True, preset=CRUDE, time_limit=60)
    enumeration.assert_solved(study, result)
