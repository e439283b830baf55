import itertools
import json
import random
import re

import networkx as nx
import numpy as np
import pytest

from conicloc import InputError, Study, formulate, solve
from conicloc.formulations.base.design import Design
from conicloc.formulations.catalog import model_of
from conicloc.methods.options import METHODS

COVERING = ("set-cover", "max-cover", "mexclp")
VARIANTS = ("ufl", "cfl", "cfl-multiple", "p-median", *COVERING)


def draw(variant, seed):
    """A small study as plain lists. Odd seeds add missing lanes and site constraints."""
    rng = random.Random(f"{variant} {seed}")
    model = variant.removesuffix("-multiple")
    customers = [{"id": f"c{i}", "demand": rng.randint(0 if i else 1, 9)} for i in range(6)]
    sites = [
        {"id": f"s{j}", "fixed_cost": rng.randint(0, 90), "inbound_cost": rng.randint(0, 3)} for j in range(5)
    ]
    distances = [[rng.randint(0, 20) for _ in sites] for _ in customers]
    given = {"transport_weight": 0.5, "periods_per_year": 3}
    if model == "cfl":
        given["sourcing"] = "multiple" if variant != model else "single"
        for site in sites:
            site["capacity"] = rng.choice([0, 7, 9, 11, 13, 16, 20, None])
    if model in ("p-median", "max-cover", "mexclp"):
        given["p"] = rng.randint(2, 3)
    if model in COVERING:
        given["coverage_distance"] = 13 if model == "set-cover" else 6
    if model == "mexclp":
        given["busy_probability"] = rng.choice([0.1, 0.6])
    if seed % 2:
        sites[0]["status"], sites[1]["status"] = "open", "closed"
        given |= {"min_sites": 2, "max_sites": 3, "max_distance": 12 if model == "set-cover" else 17}
        for row in distances:
            kept, lost = rng.sample([0, 2, 3, 4], 2)
            row[kept], row[lost] = min(row[kept], 12), None
    return {"customers": customers, "sites": sites, "distances": distances, "model": model, **given}


def site_sets(data):
    sites, p = data["sites"], data.get("p")
    for size in range(data.get("min_sites", 0), min(data.get("max_sites", 99), p or 99) + 1):
        if data["model"] != "p-median" or size == p:
            for chosen in itertools.combinations(range(len(sites)), size):
                wanted = [(site.get("status"), j in chosen) for j, site in enumerate(sites)]
                if ("open", False) not in wanted and ("closed", True) not in wanted:
                    yield chosen


def value_of(data, chosen):
    """The best objective with these sites open, or None."""
    model, sites = data["model"], data["sites"]
    demand = [customer["demand"] for customer in data["customers"]]
    reach = min(data.get("max_distance", 99), data.get("coverage_distance", 99))
    lanes = [
        {j: row[j] + sites[j]["inbound_cost"] for j in chosen if row[j] is not None and row[j] <= reach}
        for row in data["distances"]
    ]
    if model in ("max-cover", "mexclp"):
        busy = data.get("busy_probability", 0)
        return sum(mean * (1 - busy ** len(near)) for mean, near in zip(demand, lanes, strict=True))
    if not all(lanes):
        return None
    fixed = 0 if model == "p-median" else sum(sites[j]["fixed_cost"] for j in chosen)
    if model == "set-cover":
        return fixed
    room = {j: 999 if sites[j].get("capacity") is None else sites[j]["capacity"] for j in chosen}
    haul = (split_haul if data.get("sourcing") == "multiple" else whole_haul)(demand, lanes, room)
    return None if haul is None else fixed + data["transport_weight"] * data["periods_per_year"] * haul


def whole_haul(demand, lanes, room):
    if not demand:
        return 0
    rests = {
        j: whole_haul(demand[1:], lanes[1:], room | {j: room[j] - demand[0]})
        for j in lanes[0]
        if room[j] >= demand[0]
    }
    return min(
        (demand[0] * lanes[0][j] + rest for j, rest in rests.items() if rest is not None), default=None
    )


def split_haul(demand, lanes, room):
    graph = nx.DiGraph()
    graph.add_node("plant", demand=-sum(demand))
    graph.add_edges_from(("plant", j, {"capacity": limit}) for j, limit in room.items())
    for i, near in enumerate(lanes):
        graph.add_node(f"c{i}", demand=demand[i])
        graph.add_weighted_edges_from((j, f"c{i}", unit) for j, unit in near.items())
    try:
        return nx.min_cost_flow_cost(graph)
    except nx.NetworkXUnfeasible:
        return None


def optimum(data):
    values = [value for chosen in site_sets(data) if (value := value_of(data, chosen)) is not None]
    return (max if data["model"] in ("max-cover", "mexclp") else min)(values, default=None)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "linearized"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_fitting_method_meets_enumeration(variant, method):
    if model_of(Study(**draw(variant, 0))).refusal(method):
        with pytest.raises(InputError, match="These do: auto, conic, cuts"):
            solve(Study(**draw(variant, 0)), method)
        return
    for seed in range(8):
        data = draw(variant, seed)
        best = optimum(data)
        result = solve(Study(**data), method, time_limit=300, branch=method == "lagrangian")
        if best is None:
            assert (result.status, result.assignments) == ("infeasible", [])
            continue
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-6))
        assert result.bound == pytest.approx(best, rel=2e-6)
        chosen = tuple(int(name[1:]) for name in result.open_sites)
        assert chosen in set(site_sets(data))
        assert value_of(data, chosen) == pytest.approx(best, rel=1e-6)
        check_report(data, result)


def check_report(data, result):
    demand = {customer["id"]: customer["demand"] for customer in data["customers"]}
    load = dict.fromkeys(result.open_sites, 0)
    for row in result.assignments:
        load[row["site"]] += row.get("share", 1) * demand[row["customer"]]
        assert row["distance"] <= min(data.get("max_distance", 99), data.get("coverage_distance", 99))
    assert {row["site"]: row["demand"] for row in result.policies} == pytest.approx(load)
    assert sum(result.costs.values()) == pytest.approx(result.objective)
    if result.sense == "minimize":
        assert {row["customer"] for row in result.assignments} == set(demand)
    assert json.loads(result.to_json())["model"] == data["model"]


@pytest.mark.parametrize("variant", COVERING)
def test_greedy_start_is_feasible_where_nothing_limits_it(variant):
    for seed in range(0, 30, 2):
        data = draw(variant, seed) | {"min_sites": 2}
        model = model_of(Study(**data))
        design = model.start()
        value = value_of(data, tuple(np.flatnonzero(design.open)))
        assert bool(model.violations(design)) == (optimum(data) is None)
        assert value is None or sum(model.costs(design).values()) == pytest.approx(value)


def line(model, demand=(4, 3, 2), sites=None, **parameters):
    """Customers a, b and c at 0, 1 and 10, and sites s and t at 0 and 10."""
    customers = {"id": ["a", "b", "c"], "demand": list(demand)}
    table = {"id": ["s", "t"], **({"fixed_cost": [5, 7]} if sites is None else sites)}
    return Study(customers, table, [[0, 10], [1, 9], [10, 0]], model=model, **parameters)


def design(open, pairs):
    customer, site = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return Design.of(np.array(open), customer, site)


def test_p_median_needs_no_fixed_costs():
    result = solve(line("p-median", sites={}, p=1), time_limit=300)
    assert (result.open_sites, result.costs) == (["s"], {"transport": 23, "inbound": 0})


def test_set_cover_without_fixed_costs_counts_sites():
    result = solve(line("set-cover", sites={}, coverage_distance=1), time_limit=300)
    assert result.costs == {"sites": 2}


def test_max_cover_reports_who_is_left_out():
    result = solve(line("max-cover", p=1, coverage_distance=1), time_limit=300)
    assert (result.sense, result.objective) == ("maximize", 7)
    assert result.measures == {"covered_share": 7 / 9, "uncovered_demand": 2}
    assert [row["sites"] for row in result.tables["coverage"]] == [1, 1, 0]


@pytest.mark.parametrize("model", ["max-cover", "mexclp"])
def test_nobody_in_reach_is_an_optimum_of_zero(model):
    study = Study({"id": ["a"], "demand": [3]}, {"id": ["s"]}, [[5]], model=model, p=1, coverage_distance=1)
    result = solve(study, time_limit=300)
    assert (result.status, result.objective, result.assignments) == ("optimal", 0, [])


def test_a_user_can_insist_that_a_customer_is_covered():
    program = formulate(line("max-cover", p=1, coverage_distance=1))
    result = solve(program.constrain(program.select("covered", customer="c") == 1), time_limit=300)
    assert (result.open_sites, result.objective) == (["t"], 2)


@pytest.mark.parametrize(
    ("model", "parameters", "message"),
    [
        ("p-median", {}, "p-median needs p.*--p"),
        ("p-median", {"p": 3}, "p is 3, but only 2"),
        ("p-median", {"p": 2, "max_sites": 1}, "p is 2, but max_sites is 1"),
        ("p-median", {"p": 1, "min_sites": 2}, "p is 1, but min_sites is 2"),
        ("p-median", {"p": 1, "sites": {"status": ["open", "open"]}}, "p is 1, but 2 sites have"),
        ("max-cover", {"coverage_distance": 1}, "max-cover needs p"),
        ("mexclp", {"p": 1}, "mexclp needs coverage_distance.*--coverage-distance"),
        ("set-cover", {"coverage_distance": 1, "sites": {"fixed_cost": [1, None]}}, "fixed_cost"),
        ("ufl", {"sites": {}}, "fixed_cost"),
    ],
)
def test_missing_and_contradictory_parameters_are_named(model, parameters, message):
    with pytest.raises(InputError, match=message):
        solve(line(model, **parameters))


@pytest.mark.parametrize(
    ("model", "parameters", "cause"),
    [
        ("cfl", {"capacity": 3.5}, 'customer "a" fits nowhere.*largest of its sites holds 3.5'),
        ("cfl", {"capacity": 1.5, "sourcing": "multiple"}, 'customer "a" fits nowhere.*together hold 3'),
        ("cfl", {"capacity": 4}, "demand is 9, and the sites that may open hold 8"),
        ("cfl", {"capacity": 8, "max_sites": 1, "sourcing": "multiple"}, "may open hold 8"),
        ("cfl", {"capacity": 4.5}, "no design meets"),
        ("set-cover", {"coverage_distance": 0.5}, 'within 0.5 of customer "b"'),
    ],
)
def test_infeasibility_has_a_cause(model, parameters, cause):
    result = solve(line(model, **parameters), time_limit=300)
    assert result.status == "infeasible"
    assert re.search(cause, result.notes[-1])


@pytest.mark.parametrize("sourcing", ["single", "multiple"])
@pytest.mark.parametrize("method", ["auto", "conic"])
class TestTheEdgeOfCapacity:
    def test_a_site_may_be_exactly_full(self, sourcing, method):
        study = line("cfl", (0.1, 0.2, 0.3), capacity=0.3, sourcing=sourcing)
        assert solve(study, method, time_limit=300).objective == pytest.approx(12.2)

    def test_the_solvers_tolerance_is_no_room(self, sourcing, method):
        sites = {"fixed_cost": [5, 700], "capacity": [9 - 1e-7, 9]}
        result = solve(line("cfl", sites=sites, sourcing=sourcing), method, time_limit=300)
        assert (result.status, result.open_sites) == ("optimal", ["s", "t"])


def test_shares_that_overfill_a_site_by_a_tolerance_are_found_afresh():
    program = formulate(line("cfl", capacity=5.5, sourcing="multiple"))
    program.variables["open"].value = np.ones(2)
    program.variables["assign"].value = np.array([1, 0, 0.5 + 1e-6, 0.5 - 1e-6, 1, 0])
    found = program.decode()
    assert program.model.violations(found) == []
    assert found.share.tolist() == pytest.approx([1, 0.5, 0.5, 1], abs=1e-12)


def test_any_design_can_be_costed_and_checked():
    everyone_at_s = design([True, False], [(0, 0), (1, 0), (2, 0)])
    cfl = model_of(line("cfl", capacity=8))
    assert cfl.costs(everyone_at_s) == {"fixed": 5, "transport": 23, "inbound": 0}
    assert cfl.violations(everyone_at_s) == ['site "s" serves 9, above its capacity of 8']
    assert "at least 2" in model_of(line("p-median", p=2)).violations(everyone_at_s)[0]
    assert model_of(line("set-cover", coverage_distance=1)).violations(everyone_at_s) == [
        'customer "c" is 10 from site "s", beyond the coverage_distance of 1',
        'customer "c" is not covered',
    ]
    mexclp = model_of(line("mexclp", p=2, coverage_distance=9, busy_probability=0.5))
    nobody_assigned = design([True, True], [])
    assert mexclp.costs(nobody_assigned) == {"expected_covered_demand": 4 * 0.5 + 3 * 0.75 + 2 * 0.5}
    assert len(mexclp.violations(nobody_assigned)) == 3
