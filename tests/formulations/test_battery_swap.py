import math
import re
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.stats import poisson

from conicloc import BatterySwapStudy, PolymatroidSCIP, formulate, solve
from conicloc.formulations.applications.battery_swap.model import BatterySwap
from tests.applications import swap_cases


def corridor(rate=10.0, **changes):
    """A – B – C – D – E, 30 apart. With a range of 100, the stretches are A–C, B–D and C–E."""
    roads = nx.path_graph("ABCDE")
    nx.set_edge_attributes(roads, 30, "length")
    trips = [{"origin": "A", "destination": "E", "rate": rate}]
    return BatterySwapStudy(
        **{"roads": roads, "trips": trips, "vehicle_range": 100, "fixed_cost": 7} | changes
    )


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("seed", range(24))
def test_every_method_meets_enumeration(seed, robust):
    case = swap_cases.random_case(seed, robust)
    optimum = swap_cases.optimum(case)
    for method in ("conic", "cuts", "auto"):
        result = solve(BatterySwapStudy(**case), method, time_limit=60)
        assert result.status == ("optimal" if optimum < math.inf else "infeasible")
        if result.status == "optimal":
            assert result.objective == pytest.approx(optimum, rel=2e-6)
            assert sum(result.costs.values()) == pytest.approx(optimum, rel=2e-6)
            assert all(row["peak_stock"] <= (row["capacity"] or math.inf) for row in result.policies)


@pytest.mark.parametrize("seed", range(24))
def test_the_start_is_feasible_where_nothing_limits_it(seed):
    case = swap_cases.random_case(seed) | {"stations": None, "fixed_cost": 5, "max_sites": None}
    model = BatterySwap(BatterySwapStudy(**case))
    assert model.violations(model.start()) == []


def test_a_corridor_by_hand():
    result = solve(corridor(recharge_time=2.5, holding_cost=3), time_limit=60)
    assert result.assignments == [{"customer": "A → E", "site": "C", "distance_driven": 60}]
    assert result.costs == pytest.approx(
        {"fixed": 7, "charging_batteries": 3 * 25, "safety_batteries": 3 * 1.959964 * 5}
    )
    assert result.policies[0]["batteries"] == pytest.approx(25 + 1.959964 * 5)


def test_stranded_trips_are_counted_and_inner_stations_strand_none():
    at_ends, inside = (solve(corridor(cover_at_ends=ends), time_limit=60) for ends in (True, False))
    assert (at_ends.measures["stranded_trips"], at_ends.tables["trips"][0]["range_needed"]) == (1, 120)
    assert (inside.measures["stranded_trips"], inside.open_sites) == (0, ["B", "C", "D"])


@pytest.mark.parametrize("method", ["conic", "cuts"])
@pytest.mark.parametrize("capacity", [None, 0, 4])
def test_short_trips_need_no_station(method, capacity):
    study = corridor(vehicle_range=240, capacity=capacity)
    assert solve(study, method, time_limit=60).objective == 0
    assert solve(study.replace(min_sites=2), method, time_limit=60).objective == 14


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"stations": {"id": ["A", "E"]}},
            "stretch B – C – D, whose length of 60 .* no candidate lies along",
        ),
        ({"vehicle_range": 50, "cover_at_ends": False}, "stretch A – B, .* no candidate lies inside"),
        (
            {"stations": {"id": ["C"], "status": "closed"}},
            "stretch A – B – C, .* every candidate on it is closed",
        ),
        ({"capacity": 16}, "stretch A – B – C, .* its trips alone need 16.198 batteries"),
        ({"vehicle_range": 29}, "stretch A – B, .* one road, and longer than the whole range"),
        ({"min_sites": 6}, "only 5 sites may open"),
        ({"stations": {"id": ["B", "C"], "status": "open"}, "max_sites": 1}, "2 sites must be open"),
    ],
)
def test_the_cause_of_infeasibility_is_named(changes, words):
    result = solve(corridor(**changes), time_limit=60)
    assert result.status == "infeasible"
    assert re.search(words, result.notes[-1])


def test_a_station_may_be_exactly_full():
    assert solve(corridor(capacity=10, service_level=0.5), time_limit=60).objective == 17


def test_violations_name_each_fault():
    model = BatterySwap(corridor(stations={"id": list("ABCDE"), "capacity": [5, 99, 99, 99, 99]}))
    design = model.start()
    assert model.violations(design) == []
    assert model.violations(replace(design, site=np.array([0]))) == [
        'trip "A → E" swaps at "A", which is not open',
        "no one station on the stretch B – C – D serves all of its trips",
        "no one station on the stretch C – D – E serves all of its trips",
        'station "A" needs 16.198 batteries, and has room for 5',
    ]


def test_a_constraint_of_ones_own():
    program = formulate(corridor())
    result = solve(
        program.constrain(program.select("covers", stretch="B – C – D", site="B") == 1), time_limit=60
    )
    assert "B" in result.open_sites
    assert len(result.open_sites) == 2


@pytest.mark.parametrize(("rate", "level"), [(5, 0.9), (40, 0.95), (400, 0.8), (400, 0.99)])
def test_simulated_swaps_meet_the_service_level(rate, level):
    trips = {"origin": ["A", "B"], "destination": ["E", "D"], "rate": [0.7 * rate, 0.3 * rate]}
    result = solve(corridor(trips=trips, recharge_time=2, service_level=level), time_limit=60)
    (station,), random = result.policies, np.random.default_rng(1)
    horizon, stock = 2e6 / rate, math.ceil(station["batteries"])
    rates = {row["trip"]: row["rate"] for row in result.tables["trips"]}
    arrivals = [
        random.uniform(0, horizon, random.poisson(rates[row["customer"]] * horizon))
        for row in result.assignments
    ]
    times = np.sort(np.concatenate(arrivals))
    # First in, first out: each car gets the battery that was left `stock` cars earlier.
    charged = np.mean(times[stock:] - times[:-stock] >= 2)
    assert charged == pytest.approx(poisson.cdf(stock - 1, 2 * rate), abs=0.012)
    # The normal approximation errs by no more than the chance of one count.
    assert charged == pytest.approx(level, abs=poisson.pmf(stock - 1, 2 * rate) + 0.012)


def test_simulated_rates_rarely_overload_a_station():
    names = [f"region {k}" for k in range(8)]
    study = corridor(
        trips=[{"origin": "A", "destination": "E"} | dict.fromkeys(names, 2.0)],
        factors={"id": names, "mean": 1, "deviation": 0.5, "high": 2},
        overload_probability=0.1,
    )
    (station,) = solve(study, time_limit=60).policies
    rates = 2 * np.random.default_rng(0).choice([0.75, 2], (100_000, 8), p=[0.8, 0.2]).sum(axis=1)
    need = rates + 1.959964 * np.sqrt(rates)
    assert 0 < np.mean(need > station["peak_stock"]) < 0.1
    assert need.mean() == pytest.approx(station["batteries"], rel=2e-3)


@pytest.mark.parametrize("seed", [0, 1, 4, 12, 101, 157])
def test_scip_alone_keeps_the_optimum_without_a_start(seed):
    case = swap_cases.random_case(seed)
    problem = formulate(BatterySwapStudy(**case)).problem
    value = problem.solve(solver=PolymatroidSCIP(cuts=False, time_limit=60))
    assert value == pytest.approx(swap_cases.optimum(case), rel=2e-6)
