"""Regions solved apart, and branching at linear costs, against an enumeration of the sites."""

import itertools
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest

import conicloc
from conicloc.generators import random_places
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.large.regions import counts, merging, prices
from tests import enumeration, random_studies
from tests.solves import solved

ALWAYS = {"regions.least_items": 1, "tree.scip_lanes": 0, "tree.sparse_lanes": 0}


@pytest.fixture(params=[True, False], ids=["adaptive", "polyak"])
def either_step(request):
    return {"adaptive_steps.enabled": request.param, "adaptive_steps.gap": 1, "ascent.slow_items": 0}


@pytest.fixture
def any_regions(monkeypatch, either_step):
    """No root to speak of, and borders at random: the proof may not depend on where they lie."""
    random = np.random.default_rng(0)

    def at_random(problem, near, mean_open):
        real = (problem.status >= 0) & (np.arange(len(mean_open)) < len(mean_open) - problem.unserved)
        label, reached = np.where(real, 0, -1), np.flatnonzero(real & (np.diff(near.indptr) > 0))
        label[reached] = np.unique(random.integers(0, 4, len(reached)), return_inverse=True)[1]
        return label

    monkeypatch.setattr(merging, "partition", at_random)
    return either_step | ALWAYS | {"regions.largest": 2}


def rings(seed):
    """Odd rings of sites, each site serving two customers cheaply, and some lanes between the rings."""
    random = np.random.default_rng(seed)
    sizes = random.choice([3, 3, 5], 3)
    first, count = np.repeat(sizes.cumsum() - sizes, sizes), int(sizes.sum())
    distance = random.uniform(25, 60, (count, count))
    own = np.arange(count)
    for site in (own, first + (own - first + 1) % np.repeat(sizes, sizes)):
        distance[own, site] = random.uniform(0, 3, count)
    distance[random.integers(0, count, 3), random.integers(0, count, 3)] = random.uniform(0, 12, 3)
    fixed = random.uniform(8, 12, count)
    if seed % 2:
        distance, fixed = distance.round(), fixed.round()
    limits = [(1, count), (1, count // 2), (count // 2 + 2, count), (count // 2 + 1, count // 2 + 1)]
    return distance, fixed, *limits[seed // 2 % 4]


def enumerated(distance, fixed, fewest, most):
    chosen = (itertools.combinations(range(len(fixed)), count) for count in range(fewest, most + 1))
    return min(
        fixed[list(sites)].sum() + distance[:, sites].min(axis=1).sum() for sites in itertools.chain(*chosen)
    )


def assert_rings_solved(seed, settings):
    distance, fixed, fewest, most = drawn = rings(seed)
    study = conicloc.Study(
        {"demand": np.ones(len(fixed))},
        {"fixed_cost": fixed},
        distances=distance,
        model="ufl",
        min_sites=fewest,
        max_sites=most,
    )
    result, best = conicloc.solve(study, time_limit=30, settings=settings), enumerated(*drawn)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best, rel=2e-6)
    assert max(point.bound or 0 for point in result.trace) <= best * (1 + 1e-9)
    return result.statistics


def test_regions_give_the_optimum_where_the_relaxation_has_a_gap(any_regions):
    assert sum("regions" in assert_rings_solved(seed, any_regions) for seed in range(24)) >= 12


def test_regions_give_the_optimum_with_roots_and_a_planners_parts(any_regions, monkeypatch):
    monkeypatch.setattr(LagrangianSolver, "root", lambda self: "stalled")
    monkeypatch.setattr(LagrangianSolver, "fix", lambda self, probing: True)
    monkeypatch.setattr(prices, "_BATCHES", 0)
    used = 0
    for seed in range(40):
        random = Random(seed)
        features = random.sample(["handling", "closing", "unserved"], seed % 3)
        document = random_studies.combined(
            seed, features, random.choice(["scd", "scd", "p-median"]), size=(5, 5)
        )
        enumeration.assert_solved(document, result := solved(document, settings=any_regions))
        used += "regions" in result.statistics
    assert used >= 13


@pytest.mark.parametrize("dense", [0, 1000], ids=["radius", "reliability"])
def test_branching_at_linear_costs_gives_the_optimum(dense, either_step):
    settings = either_step | {"radius_branching.lanes_per_item": dense}
    assert sum(assert_rings_solved(seed, settings).get("nodes", 0) > 2 for seed in range(16)) >= 6


def test_sites_are_shared_out_as_cheaply_as_the_spans_allow():
    random = Random(0)
    for _ in range(200):
        parts = []
        for _ in range(3):
            cuts = [0, *sorted(random.sample(range(1, 6), 2)), 6]
            spans = [
                SimpleNamespace(fewest=low, most=high - 1, bound=random.uniform(-5, 5), solved=False)
                for low, high in itertools.pairwise(cuts)
            ]
            parts.append(SimpleNamespace(spans=spans))
        (fewest, most), count_price = sorted(random.choices(range(16), k=2)), random.choice([0, 0.7, -1.3])
        best = min(
            sum(span.bound for span in spans) - count_price * total
            for spans in itertools.product(*(part.spans for part in parts))
            for total in range(fewest, most + 1)
            if sum(span.fewest for span in spans) <= total <= sum(span.most for span in spans)
        )
        value, chosen = counts.cheapest_spans(parts, fewest, most, count_price)
        totals = range(max(fewest, sum(s.fewest for s in chosen)), min(most, sum(s.most for s in chosen)) + 1)
        assert value == pytest.approx(best)
        assert min(sum(s.bound for s in chosen) - count_price * total for total in totals) == pytest.approx(
            best
        )


def test_regions_agree_with_one_tree_on_any_number_of_threads(monkeypatch):
    study = random_places(400, seed=6, model="p-median", p=100, rounding="down")
    whole = conicloc.solve(study, "lagrangian", branch=True, time_limit=60)
    monkeypatch.setattr(merging, "LANES_A_THREAD", 0)
    one, two = (conicloc.solve(study, time_limit=60, threads=threads, settings=ALWAYS) for threads in (1, 2))
    assert one.statistics["regions"] > 1
    assert one.status == whole.status == "optimal"
    assert one.objective == pytest.approx(whole.objective, rel=2e-6)
    assert (one.objective, one.bound, one.statistics) == (two.objective, two.bound, two.statistics)
