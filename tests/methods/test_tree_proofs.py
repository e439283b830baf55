"""The tree after primal-dual steps, with no heuristic whose design could hide a false bound."""

import math
from collections import Counter
from itertools import product
from random import Random

import numpy as np
import pytest
from scipy import sparse

import conicloc
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.coupling import Rows
from conicloc.formulations.risk import Weighting
from conicloc.methods.lagrangian import tree
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.branching import support
from conicloc.methods.lagrangian.branching.pseudocost import PseudocostBranching
from conicloc.methods.lagrangian.propagation import refuted
from conicloc.methods.lagrangian.relaxation import Relaxation
from tests import enumeration
from tests.methods.test_primal_dual import ALWAYS
from tests.random_studies import as_study, combined

BLIND = ALWAYS | dict.fromkeys(["start", "repair", "exchange", "rounding", "site_search"], False)
LIMITS = ["max_throughput", "min_throughput", "capacity"]
RULES = ["service", "average_distance", "moves", "apart", "together", "budget", "count"]
OTHERS = ["options", "suppliers", "site_limits", "scenarios", "failures", "unserved", "closing", "congestion"]


def open_sets(problem):
    """Every choice of sites that the problem allows."""
    location = np.arange(len(problem.fixed)) if problem.location is None else problem.location
    required = np.zeros(len(location), bool) if problem.required is None else problem.required
    sets = np.array(list(product(*({-1: [0], 0: [0, 1], 1: [1]}[status] for status in problem.status))))
    in_location, count = sets @ (location[:, None] == location), sets.sum(axis=1)
    allowed = ((required <= in_location) & (in_location <= 1)).all(axis=1)
    return sets[allowed & (problem.min_sites <= count) & (count <= problem.max_sites)]


def lanes_of(problem):
    """Items × sites."""
    lanes = np.zeros((problem.items, len(problem.fixed)), bool)
    lanes[problem.item, problem.site] = True
    return lanes


def has_design(problem):
    """Whether some sites and some lane for each item meet the rows, which must be few."""
    rows, sets = problem.rows, open_sets(problem)
    plans = np.array(list(product(*map(range, problem.start[:-1], problem.start[1:]))), int)
    plans = plans.reshape(-1, problem.items)
    of_lanes = rows.lanes.toarray()[problem.lane[plans]].sum(axis=1)
    return any(
        (
            sites[problem.site[plans]].all(axis=1) & (of_lanes + sites @ rows.sites <= rows.limit).all(axis=1)
        ).any()
        for sites in sets
    )


def with_rows(seed, magnitude):
    """Rows of whole numbers, so that many are met with nothing to spare; and multipliers for them."""
    rng, items, sites, count = np.random.default_rng(seed), 4, 3, 1 + seed % 5
    unit = 2.0 ** np.round(np.log2(magnitude) * rng.random(count))
    on_sites, on_lanes = (unit * rng.integers(-2, 4, (size, count)) for size in (sites, items * sites))
    on_sites *= rng.random(count) < 0.5
    rows = Rows(
        *map(sparse.csr_array, (on_sites, on_lanes)),
        *(unit * rng.integers(-4, 3 * count, count), np.zeros(count, int), ("rule",) * count, np.ones(count)),
    )
    problem = Decomposition(
        *(np.ones(sites), np.zeros(sites, np.int8), 0, sites),
        *(sites * np.arange(items + 1), np.tile(np.arange(sites), items), np.zeros(items * sites)),
        *(np.zeros((items, 0)), np.zeros((sites, 0)), Weighting.total(1)),
        rows=rows,
        lane=rng.permutation(items * sites),
    )
    problem = problem.restrict(rng.random(items * sites) < 0.9, rng.choice([-1, 0, 0, 1, 1, 1], sites))
    return problem, rng.random(count) * (rng.random(count) < 0.8) / unit


@pytest.mark.parametrize("magnitude", [1e-12, 1, 1e12])
def test_only_rows_that_no_design_meets_are_refuted(magnitude):
    outcomes = Counter()
    for seed in range(300):
        problem, multipliers = with_rows(seed, magnitude)
        if np.diff(problem.start).all():
            outcomes[refuted(problem, multipliers), has_design(problem)] += 1
        else:
            assert refuted(problem, None)
    assert not outcomes[True, True]
    assert min(outcomes[True, False], outcomes[False, True]) >= 50


def assert_partition(solved, children):
    """Each choice of sites is in one child, or in two that share out one item's lanes; and none is whole."""
    parent, parts = solved.problem, [child.problem() for child in children]
    sets, lanes = [set(map(tuple, open_sets(part))) for part in parts], lanes_of(parent)
    left = []
    for sites in map(tuple, open_sets(parent)):
        holders = np.array(
            [lanes_of(part) & lanes for part, own in zip(parts, sets, strict=True) if sites in own]
        )
        if len(holders):
            assert (holders.any(axis=0) == lanes).all()
            assert np.count_nonzero((holders != lanes).any(axis=(0, 2))) == len(holders) - 1
        else:
            left.append(sites)
    for part in parts:
        counts = part.min_sites > parent.min_sites or part.max_sites < parent.max_sites
        locations = part.required is not None and (part.required > parent.required).any()
        assert counts or locations or (part.status != parent.status).any() or (lanes > lanes_of(part)).any()
    return left


def watch(monkeypatch):
    """Check each split against all choices of sites. Returns a count of what has happened."""
    seen = Counter()
    by_support, by_pseudocosts = support.SupportBranching.split, PseudocostBranching.split
    visit, price_at = tree.Tree._visit, Relaxation.price_at

    def on_support(rule, solved):
        if (children := by_support(rule, solved)) is None:
            return None
        relaxation, problem = rule.solver.relaxation, solved.problem
        values = np.nan_to_num(relaxation.dual.value, posinf=0)
        rest, noise = relaxation.state["value"] - relaxation.open @ values, 1e-12 * np.abs(values).sum()
        for child in children:
            least = rest + (open_sets(child.problem()) @ values).min(initial=math.inf)
            assert child.bound <= max(least + noise + 1e-12 * abs(rest), solved.node.bound)
            seen["raised child"] += child.bound > solved.node.bound
        for sites in assert_partition(solved, children):
            part = problem.with_sites(np.array(sites) > 0)
            if np.diff(part.start).all() and problem.subproblems == 1:
                assert problem.rows is not None
                assert not has_design(part)
                seen["refuted child"] += 1
        seen["support"] += 1
        return children

    def on_pseudocosts(rule, solved):
        for candidate in (*rule._sites(solved), *rule._count(solved), *rule._lanes(solved)):
            assert not assert_partition(solved, solved.into(candidate.children()))
            seen[candidate.kind] += 1
        return by_pseudocosts(rule, solved)

    def refuting(problem, multipliers):
        if (proved := refuted(problem, multipliers)) and problem.subproblems == 1:
            assert not has_design(problem)
            seen["refuted node"] += 1
        return proved

    def visiting(self, node):
        starts.append(node.start)
        visit(self, node)

    def pricing(relaxation, point):
        price_at(relaxation, point)
        seen["parent's multipliers"] += any(point is start for start in starts[-1:])
        seen["secants"] += bool(relaxation.dual.pools["secant_gain"].any())

    starts = []
    monkeypatch.setattr(support.SupportBranching, "split", on_support)
    monkeypatch.setattr(PseudocostBranching, "split", on_pseudocosts)
    monkeypatch.setattr(tree, "refuted", refuting)
    monkeypatch.setattr(tree.Tree, "_visit", visiting)
    monkeypatch.setattr(Relaxation, "price_at", pricing)
    return seen


def solved_blindly(document, settings, ceiling=math.inf):
    """Only the tree's leaves give designs. It takes any bound above `ceiling` as a proof of none."""
    begin = Bounding.__init__

    def lowered(bounding, *arguments, **keywords):
        begin(bounding, *arguments, **keywords)
        if bounding.whole:
            bounding.ceiling = min(bounding.ceiling, ceiling)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Bounding, "__init__", lowered)
        options = {"branch": True, "explain": False, "threads": 1, "time_limit": 30}
        return conicloc.solve(as_study(document), "lagrangian", settings=BLIND | settings, **options)


def drawn(seed, **keywords):
    random = Random(seed)
    features = random.sample(LIMITS, seed % 3 > 0) + random.sample(RULES, seed % 3 != 1)
    features += random.sample(OTHERS, random.choice([1, 2]))
    return combined(seed, features, regret=False, risk=random.choice(["expectation", "cvar"]), **keywords)


def test_every_split_keeps_every_design_and_the_tree_alone_finds_the_best(monkeypatch):
    seen = watch(monkeypatch)
    for seed in (*range(20), 24, 41, 45, 63, 66):
        document = drawn(seed)
        best = enumeration.optimum(document)
        settings = {"support_branching.fractional": 0.5, "fixing": False} if seed % 2 else {}
        # Under a ceiling just above the optimum, any bound that is too high loses it.
        for margin in (1e-5, 0.05):
            enumeration.assert_solved(document, solved_blindly(document, settings, best + margin * abs(best)))
    assert (+seen).keys() >= {"support", "raised child", "refuted child", "parent's multipliers", "secants"}
    assert seen.keys() >= {"site", "configuration", "count", "lane"}


@pytest.mark.parametrize(("scale", "money"), [(1e-4, 1e10), (1e6, 1e-6)])
def test_at_extreme_magnitudes(scale, money):
    for seed in (1, 7, 11, 15, 22):
        document = drawn(seed, scale=scale, money=money)
        best = enumeration.optimum(document)
        enumeration.assert_solved(document, solved_blindly(document, {}, best + 1e-5 * abs(best)), best)


@pytest.mark.filterwarnings("error")
def test_the_tree_needs_no_steps():
    document, settings = drawn(7), {"root.iterations": 0, "node.iterations": 0}
    enumeration.assert_solved(document, solved_blindly(document, settings))


def test_a_node_that_has_lost_ground_is_dropped_only_if_no_design_meets_its_rows(monkeypatch):
    document, seen = drawn(1115), watch(monkeypatch)
    enumeration.assert_solved(document, solved_blindly(document, {"node.iterations": 0}))
    assert seen["refuted node"]
