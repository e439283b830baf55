import json
import math
from itertools import product

import numpy as np
import pytest
from pytest import approx

from conicloc import InputError, evaluate, write_study
from conicloc.analysis.alternatives import alternatives, ranking
from conicloc.analysis.alternatives.penalties import Penalties
from conicloc.generators import random_places
from tests import enumeration, random_studies
from tests.random_studies import as_study, changed


def ranked(document):
    """The least cost of each set of sites in which all serve, by costing every assignment."""
    problem = enumeration._Problem(document)
    (layer,) = problem.layers
    forced = {site["id"] for site in document["sites"] if site.get("status") == "open"}
    costs = {}
    for plan in problem._every_plan(layer):
        rows = [
            {"customer": customer["id"], "site": problem.ids[j], "level": level}
            for customer, sites in zip(document["customers"], plan[0], strict=True)
            for level, j in enumerate(sites, 1)
            if j >= 0
        ]
        sites = frozenset(row["site"] for row in rows) | forced
        costs[sites] = min(costs.get(sites, math.inf), enumeration.cost_of(document, sites, rows))
    return dict(sorted(((s, c) for s, c in costs.items() if c < math.inf), key=lambda pair: pair[1]))


def assert_ranked(document, count):
    expected, found = ranked(document), alternatives(as_study(document), count, time_limit=100)
    assert [row["objective"] for row in found.rows()] == approx(list(expected.values())[:count], rel=2e-6)
    for row, best in zip(found.rows(), expected.values(), strict=False):
        assert row["objective"] == approx(expected[frozenset(row["open_sites"])], rel=2e-6)
        assert row["proved"] and row["bound"] <= best + 1e-9 * abs(best)
    assert len({frozenset(result.open_sites) for result in found.results}) == len(found.results)
    assert found.complete or len(expected) >= count


@pytest.mark.parametrize("model", ["scd", "ufl", "p-median", "cscd"])
@pytest.mark.parametrize("seed", range(3))
def test_the_list_equals_enumeration(model, seed):
    draw = random_studies.cscd if model == "cscd" else random_studies.scd
    document = changed(draw(seed, customers=3, plain=model == "p-median"), model)
    assert_ranked(changed(document, p=2) if model == "p-median" else document, count=[4, 7, 20][seed])


@pytest.mark.parametrize("feature", ["failures", "options", "unserved", "closing", "count", "service"])
def test_so_it_does_with_other_parts(feature):
    assert_ranked(random_studies.combined(1, {feature}, size=(3, 3)), count=5)


def test_a_site_that_the_best_assignment_leaves_idle_is_made_to_serve():
    study = as_study(
        {
            "model": "ufl",
            "customers": [{"id": "a", "demand": 1}, {"id": "b", "demand": 1}],
            "sites": [{"id": "near", "fixed_cost": 10}, {"id": "far", "fixed_cost": 1}],
            "distances": [[0, 20], [0, 30]],
        }
    )
    found = alternatives(study)
    listed = [(row["open_sites"], row["objective"], row["opens"], row["closes"]) for row in found.rows()]
    assert listed == [
        (["near"], 10, [], []),
        (["near", "far"], 31, ["far"], []),
        (["far"], 51, ["far"], ["near"]),
    ]
    assert (found.in_all, found.complete) == ([], True)
    close = alternatives(study, within=2.1)
    assert (len(close.results), close.in_all, close.complete) == (2, ["near"], True)


def test_regret_is_measured_from_the_same_optima_in_every_row():
    study = as_study(random_studies.stochastic(1, plain=True, regret=True, risk="worst-case"))
    found = alternatives(study, 3, time_limit=100)
    assert [evaluate(study, result).objective for result in found.results] == approx(
        [row["objective"] for row in found.rows()]
    )
    assert len(found.results) == 3 and all(found.proved)


def test_a_model_that_maximises_lists_the_highest_first():
    document = changed(random_studies.scd(0, plain=True), "max-cover", p=1)
    document = changed(document, coverage_distance=float(np.median(document["distances"])))
    values = [enumeration.optimum(document, {site["id"]}.__eq__) for site in document["sites"]]
    found = alternatives(as_study(document), 3)
    assert [row["objective"] for row in found.rows()] == approx(sorted(values, reverse=True)[:3])


def test_the_penalties_equal_enumeration_over_the_sites():
    random = np.random.default_rng(0)
    for _ in range(100):
        penalties, status = Penalties(3.0, random.normal(size=5)), random.choice([-1, 0, 0, 0, 1], 5)
        fewest, most = sorted(random.integers(0, 6, 2))
        choices = [np.array(x) for x in product([0, 1], repeat=5) if fewest <= sum(x) <= most]
        choices = [x for x in choices if x[status > 0].all() and not x[status < 0].any()]
        least = [
            min((3 + penalties.values @ x for x in choices if j < 0 or x[j]), default=math.inf)
            for j in range(-1, 5)
        ]
        assert penalties.bound(status, fewest, most) == approx(least[0])
        assert penalties.if_opened(status, fewest, most)[status == 0] == approx(
            np.array(least[1:])[status == 0]
        )


def test_ctrl_c_keeps_the_designs_and_claims_no_false_order(monkeypatch):
    study, solves = random_places(12), []
    true = [row["objective"] for row in alternatives(study, 6).rows()]

    def interrupted(*arguments, solve=ranking.solve, **options):
        if len(solves) == 3:
            raise KeyboardInterrupt
        solves.append(solve(*arguments, **options))
        return solves[-1]

    monkeypatch.setattr(ranking, "solve", interrupted)
    found = alternatives(study, 6)
    assert (found.stop_reason, found.proved[0], found.complete) == ("interrupted", True, False)
    for row, best in zip(found.rows(), true, strict=False):
        assert row["bound"] <= best * (1 + 1e-9)
        assert not row["proved"] or row["objective"] == approx(best, rel=2e-6)


@pytest.mark.parametrize(
    ("options", "message"), [({"count": 0}, "count is 0"), ({"within": -1}, "within is -1")]
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        alternatives(random_places(3), **options)


def test_the_command_prints_rows_and_says_why_there_are_none(cli, tmp_path):
    write_study(random_places(8), path := tmp_path / "study.json")
    code, out, _ = cli(
        "alternatives", path, "--count", 30, "--within", "40%", "--json", "--out", tmp_path / "out"
    )
    costs = [row["objective"] for row in json.loads(out)["rows"]]
    assert code == 0 and 1 < len(costs) < 30
    assert costs == sorted(costs) and costs[-1] <= 1.4 * costs[0]
    assert (tmp_path / "out" / "alternatives.html").exists()
    code, _, err = cli("alternatives", path, "--max-throughput", 1)
    assert code == 1 and "infeasible" in err
