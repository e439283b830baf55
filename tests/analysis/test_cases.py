import json
from itertools import combinations, product
from math import inf, sqrt

import numpy as np
import pytest

import conicloc
from conicloc import InputError, Study
from conicloc.analysis import cases as module
from conicloc.analysis.cases import cases, trials
from conicloc.analysis.series import merged_notes
from conicloc.cli.app import run
from tests.output import samples

SITES = "ABC"
RATES = {"transport_weight": 1.0, "holding_cost": 2.0, "order_cost": 30.0, "safety_factor": 1.5}
CASES = [
    {"name": "plan"},
    {"name": "boom", "demand_scale": 4},
    {"name": "near", "max_distance": 55},
    {"name": "one", "max_sites": 1, "transport_weight": 3},
    {"name": "no A", "closed": ["A"]},
    {"name": "today", "open": ["A", "B"], "holding_cost": 9},
]


def invented(seed, **parameters):
    rng = np.random.default_rng(seed)
    customers = {
        "x": rng.uniform(0, 100, 5),
        "y": [0] * 5,
        "demand": rng.uniform(2, 9, 5),
        "sd": rng.uniform(1, 4, 5),
    }
    sites = {"id": list(SITES), "x": [10, 50, 90], "y": [0] * 3, "fixed_cost": rng.uniform(200, 600, 3)}
    return Study(customers, sites, **RATES | parameters), customers, sites


def cost_of(open_sites, case, customers, sites):
    """The least cost of these sites, over all assignments, by the textbook formula."""
    rates, scale = RATES | case, case.get("demand_scale", 1)
    demand, variance = scale * customers["demand"], scale * customers["sd"] ** 2
    chosen, least = [SITES.index(site) for site in open_sites], inf
    for assignment in map(np.array, product(chosen, repeat=5)):
        distance = np.abs(customers["x"] - np.array(sites["x"])[assignment])
        if distance.max() <= rates.get("max_distance", inf):
            holding = rates["holding_cost"]
            stock = sum(
                sqrt(2 * holding * rates["order_cost"] * demand[assignment == j].sum())
                + holding * rates["safety_factor"] * sqrt(variance[assignment == j].sum())
                for j in chosen
            )
            least = min(least, rates["transport_weight"] * demand @ distance + stock)
    return least + sites["fixed_cost"][chosen].sum()


def allows(case, open_sites):
    return len(open_sites) <= case.get("max_sites", 3) and not set(open_sites) & set(case.get("closed", ()))


@pytest.mark.parametrize("seed", range(3))
def test_every_case_and_every_regret_equals_enumeration(seed):
    study, *data = invented(seed)
    found = cases(study, CASES, gap=1e-9, time_limit=60)
    subsets = [sites for count in (1, 2, 3) for sites in combinations(SITES, count)]
    regrets = {(row["sites_of"], row["under"]): row for row in found.regrets()}
    assert [row["name"] for row in found.rows()] == [case["name"] for case in CASES]
    for case in CASES:
        choices = [case["open"]] if "open" in case else [sites for sites in subsets if allows(case, sites)]
        assert found[case["name"]].objective == pytest.approx(
            min(cost_of(each, case, *data) for each in choices)
        )
        column = {
            name: (each.open_sites, cost_of(each.open_sites, case, *data))
            for name, each in found.results.items()
        }
        best = min(cost for sites, cost in column.values() if allows(case, sites))
        for name, (sites, cost) in column.items():
            row = regrets[name, case["name"]]
            expected = (None, None) if cost == inf else pytest.approx((cost, cost - best), abs=1e-6)
            assert (row["objective"], row["regret"]) == expected
            assert bool(row["violations"]) == (cost == inf or not allows(case, sites))
    for row in found.rows():
        own = {case["name"]: regrets[row["name"], case["name"]]["regret"] for case in CASES}
        assert row["fails_under"] == [name for name, regret in own.items() if regret is None]
        assert row["worst_regret"] == (None if row["fails_under"] else max(own.values()))


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({"max_distance": 0.001}, "cannot be reached"),
        ({"closed": list(SITES)}, "closed"),
        ({"open": list(SITES), "max_sites": 2}, "max_sites"),
        ({"max_sites": 1, "max_distance": 25}, "These conflict"),
    ],
)
def test_an_infeasible_case_says_why_and_loses_only_its_row(case, words):
    found = cases(invented(0)[0], [{"name": "bad"} | case, *CASES[:2]], time_limit=60)
    bad, *others = found.rows()
    assert (bad["status"], bad["objective"], bad["open_sites"]) == ("infeasible", None, [])
    assert words in bad["reason"]
    assert [(row["status"], row["worst_regret"] is None) for row in others] == [("optimal", False)] * 2
    assert len(found.regrets()) == 4


def test_a_fault_in_a_case_is_an_error_before_any_solve():
    seen = []
    with pytest.raises(InputError, match=r'case "risky": .*needs scenarios'):
        cases(
            invented(0)[0],
            [CASES[0], {"name": "risky", "model": "stochastic"}],
            on_result=lambda *a: seen.append(a),
        )
    assert not seen
    with pytest.raises(InputError, match=r"no cases.*--cases"):
        cases(invented(0)[0])


def test_open_sites_displace_the_studys_count():
    study = invented(0, p=1)[0].replace(model="p-median")
    found = cases(study, [CASES[0], {"name": "all", "open": list(SITES)}], time_limit=60)
    assert [len(row["open_sites"]) for row in found.rows()] == [1, 3]


def test_open_sites_have_their_regret_against_optima_that_they_do_not_restrict():
    study = invented(0, scenario_count=2, regret=True)[0].replace(model="stochastic")
    found = cases(study, [CASES[0], {"name": "all", "open": list(SITES)}], time_limit=60)
    assert found["all"].objective == pytest.approx(conicloc.evaluate(study, open_sites=list(SITES)).objective)
    assert found["all"].objective > found["plan"].objective + 1


def test_the_regret_of_a_maximum_is_what_is_missed():
    places = {"id": list("abcd"), "x": [0, 30, 60, 200], "y": [0] * 4, "demand": [2, 2, 2, 5]}
    study = Study(places, model="max-cover", p=1, coverage_distance=10)
    found = cases(study, [{"name": "slow"}, {"name": "fast", "coverage_distance": 30}], time_limit=60)
    assert [(row["objective"], row["regret"]) for row in found.regrets()] == [(5, 0), (5, 1), (2, 3), (6, 0)]


def test_solves_and_trials_are_not_repeated(monkeypatch):
    study, calls, steps = invented(0)[0], [], []

    def counted(function):
        return lambda *args, **options: (
            calls.append((function.__name__, options.get("start"))) or function(*args, **options)
        )

    plan = conicloc.solve(study).open_sites
    unused = [site for site in SITES if site not in plan]
    monkeypatch.setattr(module, "solve_and_review", counted(module.solve_and_review))
    monkeypatch.setattr(trials, "evaluate", counted(trials.evaluate))
    given = [
        {"name": "held", "open": plan},
        {"name": "spare", "closed": unused},
        CASES[0],
        {"name": "boom", "demand_scale": 400},
        {"name": "again"},
    ]
    found = cases(study, given, progress=lambda *step: steps.append(step))
    assert found["boom"].open_sites != plan == found["spare"].open_sites == found["held"].open_sites
    # The plan's sites under the boom; the boom's under the plan, and with the spare site closed.
    assert [name for name, _ in calls] == ["solve_and_review"] * 2 + ["evaluate"] * 3
    assert calls[1][1] is found["plan"]
    assert steps == [(done, 5) for done in range(5)] + [(done, 8) for done in range(5, 8)]


def test_a_case_that_anothers_sites_beat_is_solved_again_from_them(monkeypatch):
    study, solve, starts = invented(0)[0], module.solve_and_review, []

    def poor_at_first(variant, **options):
        starts.append(options["start"])
        if len(starts) > 1:
            return solve(variant, **options)
        return solve(variant.with_status([1, 1, 1])).model_copy(update={"status": "feasible"})

    monkeypatch.setattr(module, "solve_and_review", poor_at_first)
    found = cases(study, [CASES[0], {"name": "like it", "demand_scale": 1.01}])
    assert starts[2] is found["like it"]
    assert found["plan"].objective == pytest.approx(conicloc.solve(study).objective)


def test_warnings_with_one_remedy_are_given_once():
    notes = {"a": ["all", "warning: 91%; pool"], "b": ["all", "warning: 93%; pool", "own"]}
    results = {name: samples.design(samples.scattered(4), notes=own) for name, own in notes.items()}
    assert merged_notes(results) == ["all", "a and 1 more: warning: 91%; pool", "b: own"]


def test_without_time_every_case_is_unknown():
    found = cases(invented(0)[0], CASES[:2], time_limit=0)
    assert ([row["status"] for row in found.rows()], found.stop_reason) == (["unknown"] * 2, "time_limit")


def test_the_command_prints_rows_and_writes_results_that_load(tmp_path, capsys):
    path = tmp_path / "study.json"
    conicloc.write_study(
        invented(0)[0].replace(cases=[*CASES[:2], {"name": "bad", "max_distance": 0.01}]), path
    )
    assert run(["cases", str(path), "--json", "--out", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    plan, boom, bad = json.loads(out)["rows"]
    assert (plan["name"], bad["objective"]) == ("plan", None)
    saved = conicloc.Result.load(tmp_path / "case-boom.json")
    assert (saved.objective, saved.open_sites) == (boom["objective"], boom["open_sites"])
    assert "boom: optimal" in err
