import math
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from conicloc import InputError, Study, solve
from conicloc.analysis import budget
from conicloc.uncertainty import frontier, out_of_sample, value
from tests import enumeration, random_studies
from tests.random_studies import as_study, changed


def alone(document, scenario):
    plain = changed(document, risk="expectation", regret=False)
    return plain | {"scenarios": [scenario | {"probability": 1}]}


def mean_scenario(document):
    rows, customers = document["scenarios"], document["customers"]
    chance = np.array([row["probability"] for row in rows])
    ratio = np.array([each["variance"] / each["demand"] if each["demand"] else 1 for each in customers])
    distances = np.array([row.get("distances", document["distances"]) for row in rows], dtype=float)
    exists = distances <= document["parameters"].get("max_distance", math.inf)
    with np.errstate(invalid="ignore"):
        length = np.tensordot(chance, np.where(exists, distances, 0), 1) / np.tensordot(chance, exists, 1)
    length = np.minimum(length, document["parameters"].get("max_distance", math.inf))
    return {
        "id": "mean",
        "demand": (chance @ [row["demand"] for row in rows]).tolist(),
        "variance": (chance @ [row.get("variance", ratio * row["demand"]) for row in rows]).tolist(),
        "distances": np.where(np.isnan(length), None, length).tolist(),
    }


def true_costs(document, mean_value_sites):
    """Wait and see, the optimum, and the cost of the given sites."""
    given, rows = document["parameters"], document["scenarios"]
    optima = [0 if given["regret"] else enumeration.optimum(alone(document, row)) for row in rows]
    mean, tail = (
        enumeration.risk(name, optima, [row["probability"] for row in rows], given["confidence"])
        for name in ("expectation", given["risk"])
    )
    informed = (1 - given["risk_weight"]) * mean + given["risk_weight"] * tail
    return (
        informed,
        enumeration.optimum(document),
        enumeration.optimum(document, set(mean_value_sites).__eq__),
    )


def size_of(document):
    return max(enumeration.optimum(alone(document, row)) for row in document["scenarios"])


def with_truth(found, document):
    informed, hedged, naive = true_costs(document, found.mean_value_sites)
    figures = found.wait_and_see, found.stochastic, found.mean_value, found.vss, found.evpi
    return zip(figures, (informed, hedged, naive, naive - hedged, hedged - informed), strict=True)


@pytest.mark.parametrize("seed", range(30))
def test_value_against_enumeration(seed):
    document = random_studies.stochastic(seed)
    found = value(as_study(document), time_limit=120)
    # Seed 19 has a regret of 0 between costs a million times its smallest, which is too fine to prove.
    assert found.stop_reason == ("stalled" if seed == 19 else "completed")
    if enumeration.optimum(document) == math.inf:
        assert (found.stochastic.value, found.vss.value, found.evpi.value) == (math.inf, None, None)
        return
    average = alone(document, mean_scenario(document))
    assert enumeration.optimum(average, set(found.mean_value_sites).__eq__) == pytest.approx(
        enumeration.optimum(average), rel=2e-6
    )
    for figure, truth in with_truth(found, document):
        assert [figure.low, figure.value, figure.high] == pytest.approx(
            [truth] * 3, abs=4e-6 * size_of(document)
        )


def test_a_regret_too_fine_to_prove_has_a_true_bound_and_says_why():
    result = solve(as_study(random_studies.stochastic(19)), time_limit=60)
    assert (result.status, result.objective) == ("feasible", pytest.approx(0, abs=1e-9))
    assert -1e-5 < result.bound <= 0
    assert any("no more exact than the scenarios' optima" in note for note in result.notes)


def hedging():
    """Demand is in the west or in the east, and one site may open."""
    return {
        "model": "stochastic",
        "customers": [{"id": "west", "demand": 5}, {"id": "east", "demand": 5}],
        "sites": [{"id": name, "fixed_cost": 10} for name in ("w", "m", "e")],
        "distances": [[0, 6, 10], [10, 6, 0]],
        "scenarios": [
            {"id": "usual", "probability": 0.75, "demand": [4, 0]},
            {"id": "rare", "probability": 0.25, "demand": [0, 8]},
        ],
        "parameters": {"safety_factor": 0, "max_sites": 1, "confidence": 0.75},
    }


def test_value_of_a_worked_example():
    # The west costs 10 or 90, the middle 34 or 58, and the east 50 or 10.
    found = value(as_study(changed(hedging(), risk="worst-case")))
    assert (found.mean_value_sites, found.stochastic_sites) == (("w",), ("e",))
    assert [row["value"] for row in found.rows()] == pytest.approx([10, 50, 90, 40, 40])


def test_mean_value_sites_that_strand_a_customer_cost_infinity():
    document = hedging()
    document["scenarios"][1]["distances"] = [[0, 6, 10], [None, 6, 0]]
    found = value(as_study(document))
    assert (found.mean_value.value, found.vss.value, found.vss.low) == (math.inf,) * 3
    assert found.stochastic.value == pytest.approx(40)


@pytest.fixture
def interrupt_at(monkeypatch):
    """Makes Ctrl-C strike at the given solve of an analysis, and counts the solves."""

    def arrange(number):
        calls = []

        def counted(study, **limits):
            calls.append(study)
            if len(calls) == number:
                raise KeyboardInterrupt
            return solve(study, **limits)

        monkeypatch.setattr(budget, "solve", counted)
        return calls

    return arrange


@pytest.mark.parametrize("regret", [False, True])
@pytest.mark.parametrize("number", [2, 4, 6, 8])
def test_the_intervals_hold_wherever_ctrl_c_strikes(interrupt_at, number, regret):
    document, calls = random_studies.stochastic(1, plain=True, regret=regret), interrupt_at(number)
    found, slack = value(as_study(document)), 1e-7 * size_of(document)
    assert (found.stop_reason, len(calls)) == ("interrupted", number)
    for figure, truth in with_truth(found, document):
        assert figure.low - slack <= truth <= figure.high + slack


@pytest.mark.parametrize("seed", range(4))
def test_the_intervals_hold_at_a_loose_gap(seed):
    document = random_studies.stochastic(seed, customers=5, plain=True)
    found, slack = value(as_study(document), gap=0.5), 1e-7 * size_of(document)
    for figure, truth in with_truth(found, document):
        assert figure.low - slack <= truth <= figure.high + slack
        assert figure.low <= figure.value <= figure.high


def test_without_time_nothing_is_claimed():
    study = as_study(hedging())
    found, curve, sample = (analysis(study, time_limit=0) for analysis in (value, frontier, out_of_sample))
    assert {found.stop_reason, curve.stop_reason, sample.stop_reason} == {"time_limit"}
    assert {(row["value"], row["low"], row["high"]) for row in found.rows()} == {(None, 0, math.inf)}
    assert (curve.points, sample.mean) == ((), None)


def scattered(seed):
    """One site may open, and cheap sites are risky, so that the frontier has several corners."""
    rng, turn = np.random.default_rng(seed), np.linspace(0, np.pi / 2, 7)
    distances = 10 - 9 * np.array([np.cos(turn), np.sin(turn)]) * rng.uniform(0.97, 1, 7)
    return hedging() | {
        "sites": [{"id": f"s{j}", "fixed_cost": 5} for j in range(7)],
        "distances": distances.tolist(),
        "scenarios": [
            {"id": "usual", "probability": 0.9, "demand": [4, 0]},
            {"id": "rare", "probability": 0.1, "demand": [rng.uniform(0, 2), 20]},
        ],
        "parameters": {"max_sites": 1, "confidence": 0.85, "regret": seed == 2},
    }


@pytest.mark.parametrize("seed", range(3))
def test_the_frontier_has_every_corner(seed):
    document = scattered(seed)
    points = frontier(as_study(document), time_limit=120).points
    assert len(points) > 2
    assert all(a.mean < b.mean and a.cvar > b.cvar for a, b in combinations(points, 2))
    for weight in np.linspace(0, 1, 51):
        least = min((1 - weight) * point.mean + weight * point.cvar for point in points)
        truth = enumeration.optimum(changed(document, risk="cvar", risk_weight=weight))
        assert least == pytest.approx(truth, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_frontier_at_given_weights(seed):
    document = random_studies.stochastic(seed, plain=True, risk="cvar")
    points = frontier(as_study(document), [1, 0.3, 0], time_limit=120).points
    assert [point.risk_weight for point in points] == [0, 0.3, 1]
    for point in points:
        truths = [
            enumeration.optimum(changed(document, risk_weight=point.risk_weight)),
            *(
                enumeration.optimum(changed(document, risk_weight=w), set(point.open_sites).__eq__)
                for w in (0, 1)
            ),
        ]
        figures = [point.bound, point.objective, point.mean, point.cvar]
        assert figures == pytest.approx([truths[0], *truths], abs=4e-6 * size_of(document))


def test_a_tie_in_the_mean_goes_to_the_lower_cvar():
    document = hedging()
    document["distances"][0][2] = 20 / 3
    [point] = frontier(as_study(document)).points
    assert (point.open_sites, point.mean) == (("e",), pytest.approx(30))


def test_ctrl_c_keeps_the_points_so_far(interrupt_at):
    calls = interrupt_at(3)
    curve = frontier(as_study(scattered(0)))
    assert (curve.stop_reason, len(curve.points), len(calls)) == ("interrupted", 2, 3)


def test_sampled_scenarios_against_enumeration():
    document = random_studies.scd(1, plain=True, scenario_count=4, scenario_seed=7)
    study, sites = as_study(document), ["s0", "s2"]
    found = out_of_sample(study, open_sites=sites, count=12, level=0.9)
    fresh = study.replace(scenario_count=12, scenario_seed=8).scenarios
    rows = [
        {"id": "x", "demand": d.tolist(), "variance": v.tolist()}
        for d, v in zip(fresh.demand, fresh.variance, strict=True)
    ]
    costs = [
        enumeration.optimum(alone(changed(document, "stochastic"), row), set(sites).__eq__) for row in rows
    ]
    assert [row["cost"] for row in found.scenarios] == pytest.approx(costs, rel=2e-6)
    assert found.interval == pytest.approx(
        stats.t.interval(0.9, 11, np.mean(costs), stats.sem(costs)), rel=1e-5
    )
    assert found.cvar == pytest.approx(enumeration.risk("cvar", costs, [1 / 12] * 12, 0.9), rel=2e-6)


def test_given_scenarios_test_the_studys_own_optimum(tmp_path):
    path = tmp_path / "fresh.csv"
    path.write_text("scenario,customer,demand\nx,west,1\nx,east,1\ny,west,0\ny,east,3\n")
    found = out_of_sample(as_study(hedging()), scenarios=path)
    assert (found.open_sites, found.mean, found.standard_error, found.worst_case) == (("w",), 30, 10, 40)


def test_an_scd_study_with_scenarios_is_solved_over_them():
    study = as_study(changed(hedging(), "scd", risk="worst-case"))
    assert out_of_sample(study, count=2).open_sites == value(study).stochastic_sites == ("e",)


def test_a_fresh_scenario_that_strands_a_customer_costs_infinity():
    fresh = [{"id": "x"}, {"id": "y", "distances": [[0, 6, 10], [None, 6, 0]]}]
    found = out_of_sample(as_study(hedging()), open_sites=["w"], scenarios=fresh)
    assert ([row["cost"] for row in found.scenarios], found.mean, found.interval) == (
        [60, math.inf],
        math.inf,
        None,
    )


def test_ctrl_c_leaves_a_smaller_sample_and_broken_limits_are_noted(interrupt_at):
    interrupt_at(4)
    found = out_of_sample(as_study(hedging()), open_sites=["w", "e"])
    assert (found.stop_reason, len(found.scenarios), found.mean) == ("interrupted", 3, pytest.approx(20))
    assert "the number of open sites is 2, and may be at most 1" in found.notes


@pytest.mark.parametrize(
    ("analysis", "changes", "arguments", "message"),
    [
        (value, {"scenarios": None}, {}, "needs scenarios"),
        (value, {"model": "cscd"}, {}, "model is cscd"),
        (value, {}, {"gap": -1}, "gap is -1"),
        (frontier, {}, {"weights": [0, 2]}, "a weight is 2"),
        (frontier, {}, {"weights": []}, "weights is empty"),
        (out_of_sample, {}, {"count": 1}, "count is 1"),
        (out_of_sample, {}, {"level": 95}, "level is 95"),
        (out_of_sample, {}, {"scenarios": [{"id": "x"}], "seed": 1}, "belong to sampling"),
        (out_of_sample, {"scenario_count": 3}, {"seed": 0}, "repeat the study's own"),
    ],
)
def test_bad_input_is_named(analysis, changes, arguments, message):
    with pytest.raises(InputError, match=message):
        analysis(Study(**hedging()).replace(**changes), **arguments)
