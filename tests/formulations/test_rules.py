"""What the rules' rows cost in memory, `requires`, and the table of rules."""

import json
import math
import tracemalloc
from itertools import product
from random import Random

import numpy as np
import pytest

import conicloc
from conicloc import InputError, Study
from conicloc.data.geography.site_pairs import least_distance, pairs_within
from conicloc.formulations.catalog import model_of
from conicloc.formulations.restriction import restriction
from conicloc.methods.search import Search
from conicloc.solving.restricted_start import offer_restricted_start
from tests import enumeration, random_studies
from tests.applications import test_expansion, test_sharing
from tests.solves import solved

LINE = {"id": list("abcd"), "x": [0, 10, 20, 30], "y": [0] * 4, "demand": [9, 1, 1, 1]}
LINE |= {"fixed_cost": [50, 60, 70, 80], "region": list("WWEE")}


def places(count, **columns):
    x, y = np.random.default_rng(0).uniform(0, 300, (2, count))
    return {"id": [f"p{i}" for i in range(count)], "x": x, "y": y, "demand": np.ones(count)} | columns


def peak(study):
    """The bytes that building the rows takes at most."""
    model = model_of(study)
    tracemalloc.start()
    try:
        model.decomposition()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", ["serve", "service", "together", "apart"])
def test_a_small_rule_takes_memory_by_its_own_lanes(kind):
    more = {"serve": {"sites": ["p0", "p1"]}, "service": {"within": 50}}.get(kind, {})
    rules = [{"rule": kind, "customers": [f"p{i}", f"p{i + 1}"], **more} for i in range(41)]
    one, many = (peak(Study(places(400), fixed_cost=1, rules=rules[:count])) for count in (1, 41))
    assert (many - one) / 40 < 200 * 2 * 400


def test_together_among_optional_customers_has_no_row_for_each_pair():
    rule = {"rule": "together", "customers": places(40)["id"]}
    rows = model_of(Study(places(40), fixed_cost=1, unserved_cost=9, rules=[rule])).decomposition().rows
    assert len(rows.limit) <= 2 * 40 * 40


@pytest.mark.parametrize("seed", range(8))
def test_together_among_optional_customers_against_enumeration(seed):
    rng, document = Random(seed), random_studies.scd(seed, 6, 3, plain=True)
    for row in document["customers"][seed % 4 == 3 :]:
        row["unserved_cost"] = rng.uniform(0.5, 8) * float(np.mean(document["distances"]))
    document["rules"] = [{"rule": "together", "customers": [row["id"] for row in document["customers"][:5]]}]
    enumeration.assert_solved(document, solved(document, "cuts" if seed % 3 == 2 else "auto"))
    enumeration.assert_sound(document, solved(document, "lagrangian"))


def test_spacing_needs_no_matrix_of_all_pairs(monkeypatch):
    monkeypatch.setattr("conicloc.data.geography.lanes._ALWAYS_FITS", 0)
    monkeypatch.setattr("conicloc.data.geography.lanes.lane_limit", lambda: 100_000)
    study = Study(places(1000), fixed_cost=1, max_distance=20, rules=[{"rule": "spacing", "min": 5}])
    x, y = study.sites.coordinates.T
    close = (np.hypot(x - x[:, None], y - y[:, None]) < 5).sum() - 1000
    assert len(model_of(study).decomposition().rows.limit) == close / 2
    with pytest.raises(InputError, match=r'"spacing" concerns more pairs .* lower its min'):
        model_of(study.replace(rules=[{"rule": "spacing", "min": 200}])).decomposition()


@pytest.mark.parametrize("source", ["plane", "globe", "matrix", "own", "roads"])
def test_close_pairs_agree_with_the_matrix(source):
    random, table = np.random.default_rng(1), places(7)
    matrix = np.where(random.random((7, 7)) < 0.2, np.nan, random.uniform(1, 300, (7, 7))) * (1 - np.eye(7))
    if source == "globe":
        table |= {"longitude": table.pop("x") / 99, "latitude": 40 + table.pop("y") / 99}
    if source == "roads":
        graph = pytest.importorskip("networkx").DiGraph()
        graph.add_weighted_edges_from([(f"p{i}", f"p{(i + 1) % 7}", 20 + 9 * i) for i in range(7)], "length")
    more = {"matrix": {"site_distances": matrix}, "own": {"distances": matrix}}.get(source, {})
    study = Study(
        table, fixed_cost=1, detour_factor=1.1, **{"distances": graph} if source == "roads" else more
    )
    among = np.array([0, 2, 3, 5, 6])
    between = study.site_distances()[np.ix_(among, among)] + np.diag([np.inf] * 5)
    first, second, _ = pairs_within(study, among, 150)
    assert {frozenset(pair) for pair in zip(first, second, strict=True)} == set(
        map(frozenset, np.argwhere(between <= 150))
    )
    assert least_distance(study, among, 3) == pytest.approx(between.min())


MODELS = [
    *(("scd", ()), ("ufl", ("options", "closing")), ("p-median", ("count",)), ("rjil", ())),
    *(("stochastic", ("suppliers",)), ("cscd", ("spacing",)), ("multi-commodity", ("unserved",))),
    *(("p-center", ()), ("set-cover", ()), ("max-cover", ()), ("mexclp", ()), ("max-cover", ("service",))),
]


@pytest.mark.parametrize(("seed", "case"), list(enumerate(MODELS)))
def test_requires_against_enumeration(seed, case):
    document = random_studies.combined(seed, case[1], case[0], regret=False)
    ids, free = [row["id"] for row in document["sites"]], solved(document).open_sites
    # The rule cuts off the design that is best without it, unless that opens every site.
    sites, then = set(free[:2]) or {ids[0]}, set([j for j in ids if j not in free][-2:]) or {ids[-1]}
    best = enumeration.optimum(document, lambda open: then <= open or not open & sites)
    rule = {"rule": "requires", "sites": sorted(sites), "then": sorted(then)}
    ruled = document | {"rules": [*document.get("rules", []), rule]}
    for method in ("auto", "cuts"):
        result = solved(ruled, method)
        enumeration.assert_solved(document, result, best)
        assert math.isinf(best) or then <= set(result.open_sites) or not sites & set(result.open_sites)


def test_requires_in_the_applications():
    def obeys(open):
        return 0 not in open or 1 in open

    rules, case = (
        [{"rule": "requires", "sites": "1", "then": "2"}],
        test_sharing.Case("transshipment", 0, 3, 3),
    )
    best = case.optimum(lambda X: obeys(np.flatnonzero(X)))
    assert conicloc.solve(case.study(rules=rules), time_limit=60).objective == pytest.approx(best)
    study = Study(**test_expansion.BOOK, rules=rules)
    best = max(test_expansion.values(study, obeys).values())
    assert conicloc.solve(study, time_limit=60).objective == pytest.approx(best)


@pytest.mark.parametrize(
    "given",
    [
        [{"rule": "requires", "if": ["a"], "then": {"region": "E"}}],
        [{"rule": "Requires", "sites": "a", "needs": "c; d"}],
        {"rule": ["requires"], "sites": ["a"], "requires": ["region = E"]},
    ],
)
def test_the_ways_to_give_requires(given, tmp_path):
    (tmp_path / "study.json").write_text(json.dumps(Study(LINE, model="ufl", rules=given).to_dict()))
    result = conicloc.solve(conicloc.read_study(tmp_path / "study.json"))
    assert result.open_sites == ["b"]
    assert not result.tables["rules"][0]["binding"]


def test_requires_from_a_file(cli, tmp_path):
    rows = zip(*([name, *column] for name, column in LINE.items()), strict=True)
    (tmp_path / "places.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    (tmp_path / "rules.csv").write_text("rule,sites,then,Remarks\nrequires,region = W,d,one lease\n")
    code, out, _ = cli(
        "solve", tmp_path / "places.csv", "--rules", tmp_path / "rules.csv", "--model", "ufl", "--json"
    )
    assert code == 0
    assert json.loads(out)["objective"] == 150


def test_requires_in_errors_violations_and_conflicts():
    with pytest.raises(InputError, match="needs both sites and then"):
        Study(LINE, rules=[{"rule": "requires", "sites": "a"}])
    with pytest.raises(InputError, match='none of the sites has the id "e"'):
        Study(LINE, rules=[{"rule": "requires", "sites": "a", "then": "e"}])
    study = Study(LINE, rules=[{"rule": "requires", "name": "hub", "sites": "a", "then": ["b", "c"]}])
    assert conicloc.evaluate(study, open_sites=["a", "b"]).tables["violations"] == [
        {"violation": 'rule "hub" is broken: site "a" is open, and site "c" is not'}
    ]
    note = conicloc.solve(study.replace(max_sites=2).with_status([1, 0, 0, 0])).notes[-1]
    assert 'These conflict: the status open of site "a"; max_sites 2; the rule "hub"' in note
    assert "with max_sites at 3" in note


@pytest.mark.parametrize(("shared", "method"), list(product((False, True), ("auto", "cuts"))))
def test_serve_for_one_commodity(shared, method):
    study = Study(
        {"id": ["a", "b"]},
        {"id": ["near", "cold"], "fixed_cost": [1, 1]},
        [[1, 5], [1, 7]],
        model="multi-commodity",
        commodities=[{"id": "dry", "demand": [10, 10]}, {"id": "ice", "demand": [1, 1]}],
        safety_factor=0,
        shared_assignment=shared,
        rules=[{"rule": "serve", "commodity": "ice", "sites": "cold"}],
    )
    assert conicloc.solve(study, method).objective == pytest.approx(1 + 11 * 12 if shared else 2 + 20 + 12)
    with pytest.raises(InputError, match="ice"):
        conicloc.solve(study.replace(rules=[{"rule": "serve", "commodity": "ices", "sites": "cold"}]))


def test_whether_a_rule_binds_depends_on_the_design_alone():
    rules = [
        {"rule": "average_distance", "max": 1.68},
        {"rule": "service", "within": 25, "share": 0.99},
        {"rule": "count", "sites": {"region": "W"}, "min": 1, "max": 1},
    ]
    study = Study(LINE, model="ufl", distance_unit="mi", rules=rules)
    results = [conicloc.solve(study, method) for method in ("auto", "cuts")]
    for result in [*results, conicloc.evaluate(study, results[0])]:
        assert [(row["statement"], row["binding"], row["price_unit"]) for row in result.tables["rules"]] == [
            ("the average distance is at most 1.68 mi", True, "per mi"),
            ("at least 99% of the demand is served from within 25 mi", False, "per 100 percentage points"),
            ("exactly 1 of the sites with region W must be open", True, "per site"),
        ]


@pytest.mark.parametrize(
    ("given", "objective"),
    [
        ({"model": "max-cover", "p": 1, "coverage_distance": 55}, 3),
        ({"model": "set-cover", "coverage_distance": 55}, 1),
        ({"model": "p-median", "p": 1, "rules": [{"rule": "service", "within": 55}]}, 55),
        ({"model": "p-median", "p": 1, "rules": [{"rule": "average_distance", "max": 55 / 3}]}, 55),
    ],
)
def test_a_limit_on_a_distance_allows_for_rounding(given, objective):
    study = Study({"x": [0, 50], "y": [0, 0], "demand": [1, 2]}, detour_factor=1.1, **given)
    assert conicloc.solve(study).objective == pytest.approx(objective)


@pytest.mark.parametrize("seed", range(3))
def test_moves_across_commodities_are_relaxed_by_their_row_and_exact_on_a_restriction(seed):
    random = np.random.default_rng(seed)
    study = Study(
        {"current_site": ["1", "2", "1"]},
        {"fixed_cost": [1, 1]},
        random.uniform(1, 9, (3, 2)),
        model="multi-commodity",
        commodities=[{"id": name, "demand": random.integers(0, 4, 3) * [1, 1, 0]} for name in "ab"],
        rules=[{"rule": "moves", "max": 1}],
    )
    model = model_of(study)
    problem = model.decomposition()
    designs = [problem.design(np.ones(2, bool), np.array(plan)) for plan in product(range(2), repeat=6)]
    keep = restriction(model, problem, designs[random.integers(len(designs))])
    inside = 0
    for design in designs:
        used, feasible = problem.shares_of(design), not model.violations(design)
        assert not feasible or (used @ problem.rows.lanes <= problem.rows.allowed).all()
        assert feasible or used[~keep].any()
        inside += not used[~keep].any()
    assert inside == 4


@pytest.mark.parametrize("seed", range(8))
def test_thinned_rules_against_enumeration(monkeypatch, seed):
    monkeypatch.setattr("conicloc.formulations.parts.rules._SITE_ROWS", 1 + seed // 4)
    features = [
        ("together", "apart")[seed % 2],
        *[("unserved",), ("options",), ("scenarios",), ()][seed // 2],
    ]
    document = random_studies.combined(seed, features, size=(3, 4), regret=False)
    enumeration.assert_solved(document, solved(document, "cuts" if seed % 3 == 2 else "auto"))


@pytest.mark.parametrize("kind", ["together", "apart"])
def test_thinned_rows_are_exact_at_least_on_the_restriction(monkeypatch, kind):
    monkeypatch.setattr("conicloc.formulations.parts.rules._SITE_ROWS", 3)
    rules = [{"rule": kind, "customers": ["p0", "p1"]}]
    model = model_of(Study(places(2), places(14), model="ufl", fixed_cost=1, rules=rules))
    problem = model.decomposition()
    assert len(problem.rows.limit) <= (18 if kind == "together" else 3)
    for plan in product(range(14), repeat=2):
        design = problem.design(np.ones(14, bool), np.array(plan))
        used, keep = problem.shares_of(design), restriction(model, problem, design)
        meets = (design.open @ problem.rows.sites + used @ problem.rows.lanes <= problem.rows.allowed).all()
        right = (plan[0] == plan[1]) == (kind == "together")
        assert meets == right or (meets and used[~keep].any())


@pytest.mark.parametrize("more", [{}, {"unserved_cost": 500}])
def test_a_large_group_gets_a_first_design(more):
    rules = [{"rule": "together", "customers": places(40)["id"]}]
    search = Search(model_of(Study(places(80), fixed_cost=100, rules=rules, **more)), 60, 0)
    offer_restricted_start(search)
    assert len(set(search.design.site[search.design.customer < 40])) == 1
    assert len(search.design.site) == 80
