import math
from dataclasses import replace

import numpy as np
import pytest

from conicloc import WindStorageStudy, formulate, solve
from conicloc.formulations.applications.wind_storage.model import WindStorage
from tests.applications import wind_cases


def pair(**changes):
    """Two independent farms at one junction, so ρ = 50. With q = 8760 and p(1 − αβ)/δ = 43800, θ = 0.2."""
    arguments = {
        "farms": {"id": ["a", "b"], "mean": [20, 30], "spread": [30, 40]},
        "junctions": {"id": ["j", "k"], "substation_distance": [876, 5000]},
        "distances": [[1, 1], [2, None]],
        "line_capacity_cost": 10,
        "energy_price": 10,
        "charge_efficiency": 1,
        "discharge_efficiency": 0.5,
        "storage_cost": 1000,
    }
    return WindStorageStudy(**arguments | changes)


@pytest.mark.parametrize("seed", range(24))
def test_every_method_meets_enumeration(seed):
    case = wind_cases.random_case(seed)
    optimum = wind_cases.optimum(case)
    for method in ("conic", "cuts", "auto"):
        result = solve(WindStorageStudy(**case), method, time_limit=60)
        assert result.status == ("optimal" if optimum < math.inf else "infeasible")
        if result.status == "optimal":
            assert result.objective == pytest.approx(optimum, rel=2e-6)
            assert sum(result.costs.values()) == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("seed", range(24))
def test_the_start_is_feasible_where_every_line_is_possible(seed):
    case = wind_cases.random_case(seed) | {"max_distance": None}
    model = WindStorage(WindStorageStudy(**case).with_status([0, seed % 3 - 1, 0]))
    assert model.obstacle() or model.violations(model.start()) == []


def test_a_pair_of_farms_by_hand():
    result = solve(pair(), time_limit=60)
    assert result.costs == pytest.approx(
        {"fixed": 0, "storage": 1000, "farm_lines": 1350, "substation_lines": 8760 * 65, "energy_loss": 43800}
    )
    (junction,) = result.policies
    assert junction == pytest.approx(
        {"site": "j", "kind": "storage", "mean": 50, "spread": 50, "line_capacity": 65, "energy_lost": 4380}
    )


def test_dear_storage_gives_way_to_a_line_for_the_peak():
    (junction,) = solve(pair(storage_cost=43801), time_limit=60).policies
    assert (junction["kind"], junction["line_capacity"], junction["energy_lost"]) == ("no storage", 75, 0)


@pytest.mark.parametrize("method", ["conic", "cuts"])
@pytest.mark.parametrize(("correlation", "spread"), [(1, 70), (-1, 10), (0, 50)])
def test_correlation_sets_the_pooled_spread(method, correlation, spread):
    result = solve(pair(correlation=correlation), method, time_limit=60)
    assert (result.status, result.policies[0]["spread"]) == ("optimal", pytest.approx(spread))


@pytest.mark.parametrize("method", ["conic", "cuts"])
def test_steady_farms_need_no_storage(method):
    result = solve(pair(farms={"mean": [20, 30], "spread": 0}), method, time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(800 + 8760 * 50))


def test_finite_storage_is_a_heuristic_beside_the_proved_design():
    unlimited = solve(pair(), time_limit=60)
    cheap, dear = (solve(pair(storage_size_cost=cost), time_limit=60) for cost in (1, 5000))
    assert cheap.objective == dear.objective == unlimited.objective
    (kept,), (dropped,) = (result.tables["heuristic_storage_sizes"] for result in (cheap, dear))
    assert kept["kind"] == "storage"
    assert kept["storage_size"] > 0
    assert 65 < kept["line_capacity"] < 75
    assert (dropped["kind"], dropped["storage_size"], dropped["line_capacity"]) == ("no storage", 0, 75)
    low, high = (result.measures["heuristic_cost_with_finite_storage"] for result in (cheap, dear))
    assert unlimited.objective < low < high == pytest.approx(1350 + 8760 * 75)


def test_a_farm_out_of_reach_is_named():
    result = solve(pair(max_distance=1.5), time_limit=60)
    assert result.status == "infeasible"
    assert 'farm "b" can have a line to no junction' in result.notes[-1]


def test_violations_name_each_fault():
    model = WindStorage(pair())
    design = model.start()
    assert model.violations(design) == []
    assert model.violations(replace(design, site=np.array([0, 1]))) == [
        'farm "b" feeds "k", which is not open',
        'farm "b" feeds "k", to which it can have no line',
    ]
    assert model.violations(replace(design, customer=np.array([0, 0]), layer=np.array([0, 1]))) == [
        'farm "a" feeds "j", as if that had no storage',
        'farm "a" has 2 lines, not 1',
        'farm "b" has 0 lines, not 1',
    ]


def test_a_constraint_of_ones_own():
    program = formulate(pair())
    result = solve(program.constrain(program.select("storage", site="j") == 0), time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1350 + 8760 * 75))
