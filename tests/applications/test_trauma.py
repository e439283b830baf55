import math
from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import minimize

import conicloc
from conicloc import InputError, TraumaStudy
from conicloc.data.applications.queues import bed_capacity, simulate

BOOK = {
    "customers": {"x": [0, 60, 150], "y": [0, 0, 0], "demand": [0.5, 0.3, 0.4]},
    "sites": {"id": ["W", "E"], "x": [0, 150], "y": [0, 0]},
    "heliports": [{"id": "w", "roof": "W"}, {"id": "e", "roof": "E"}, {"id": "f", "x": 100, "y": 0}],
    "capacity": 1,
    "max_sites": 1,
    "max_heliports": 1,
    "ground_range": 30,
    "air_range": 300,
    "air_speed": 200,
    "handling_time": 0.2,
}


def best_flows(lanes, demand, capacity):
    """The best of several local optima. A lane is (customer, site, heliport or −1, hours)."""
    customer, site, base, hours = map(np.array, zip(*lanes, strict=True))
    rows = (
        np.vstack([customer == np.arange(len(demand))[:, None], site == np.arange(len(capacity))[:, None]])
        * 1.0
    )
    lost = (base == base[:, None]) * hours
    room = {"type": "ineq", "fun": lambda x: np.append(demand, capacity) - rows @ x, "jac": lambda x: -rows}
    runs = (
        minimize(
            lambda x: (x @ lost @ x - x.sum(), (lost + lost.T) @ x - 1),
            start,
            jac=True,
            bounds=[(0, None)] * len(lanes),
            constraints=room,
            tol=1e-12,
        )
        for start in np.random.default_rng(0).uniform(0, 0.3, (6, len(lanes)))
    )
    return max(-run.fun for run in runs if run.success)


@pytest.mark.parametrize("seed", range(6))
def test_against_enumeration(seed):
    random = np.random.default_rng(seed)
    places, centres, bases = (random.uniform(0, 100, (n, 2)) for n in (4, 3, 3))
    bases[0] = centres[0]
    demand, capacity, approach = (
        random.uniform(0, 0.8, 4),
        random.uniform(0.3, 1.5, 3),
        random.uniform(0, 9, 4),
    )
    count, fleet, scale = 1 + seed % 2, 1 + seed % 3 % 2, 10.0 ** (seed - 3)
    best = 0
    for open, flying in product(combinations(range(3), count), combinations(range(3), fleet)):
        lanes = []
        for i, j in product(range(4), open):
            way = math.dist(places[i], centres[j])
            lanes += [(i, j, -1, 0.0)] * bool(approach[i] + way <= 35)
            for h in flying:
                if (h > 0 or 0 in open) and (flight := math.dist(bases[h], places[i]) + way) <= 130:
                    lanes.append((i, j, h, 0.1 + (flight + math.dist(centres[j], bases[h])) / 150))
        best = max(best, best_flows(lanes, demand, capacity) if lanes else 0)
    # In another unit of time, every rate scales.
    study = TraumaStudy(
        {"x": places[:, 0], "y": places[:, 1], "demand": scale * demand, "ambulance_distance": approach},
        {"x": centres[:, 0], "y": centres[:, 1], "capacity": scale * capacity},
        [{"roof": "1"}, *({"x": x, "y": y} for x, y in bases[1:])],
        parameters={
            "ground_range": 35,
            "air_range": 130,
            "air_speed": 150 * scale,
            "handling_time": 0.1 / scale,
        },
        max_sites=count,
        max_heliports=fleet,
    )
    result = conicloc.solve(study, time_limit=60)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(scale * best, rel=2e-6)
    assert conicloc.evaluate(study, result).objective == pytest.approx(result.objective)
    hurried = conicloc.solve(study, time_limit=0)
    assert hurried.objective <= result.bound and hurried.bound >= result.objective


def test_a_known_value_and_its_simulation():
    result = conicloc.solve(TraumaStudy(**BOOK))
    (base,) = result.tables["heliports"]
    assert (result.objective, result.open_sites, base["heliport"]) == (
        pytest.approx(0.73719, abs=1e-5),
        ["W"],
        "w",
    )
    # Erlang's loss formula holds whatever the distribution of the missions.
    assert base["simulated_without_waiting"] == pytest.approx(
        base["calls"] / (1 + base["busy_share"]), rel=0.01
    )
    assert base["served"] < base["simulated_with_waiting"] < base["calls"]


def test_the_busy_share_is_exact_for_calls_that_queue_and_have_no_slack():
    rate, hours = np.array([0.3, 0.1]), np.array([0.5, 2.0])
    assert simulate(rate, hours, np.zeros(2))[0] == pytest.approx(0.4 * (1 - rate @ hours), rel=0.015)


def test_beds_give_a_capacity():
    assert bed_capacity(2, 1, 0.5, 0.9) == pytest.approx(0.7183, abs=1e-4)
    assert bed_capacity(1, 3, 0, 0.9) == pytest.approx(0.3)
    sites = BOOK["sites"] | {"beds": [2, None]}
    study = TraumaStudy(**BOOK | {"sites": sites}, service_rate=1, max_wait=0.5)
    assert study.sites.capacity == pytest.approx([0.7183, 1], abs=1e-4)


def test_evaluate_completes_centres_and_lists_violations():
    study = TraumaStudy(**BOOK)
    east = conicloc.solve(study.with_status([-1, 1]))
    assert conicloc.evaluate(study, open_sites=["E"]).objective == pytest.approx(east.objective, rel=1e-5)
    assert conicloc.evaluate(study, open_sites=["W", "E"]).status == "infeasible"
    rows = {"customer": [1, 2, 3, 1], "site": ["W"] * 4, "heliport": [None, None, "e", "w"]}
    found = " ".join(row["violation"] for row in conicloc.evaluate(study, rows).tables["violations"])
    for words in ("out of range", "more than 1", "can take 1", "roof", "half of the time", "heliports is 2"):
        assert words in found


def test_forced_heliports_bring_their_centres():
    bases = [{"id": "w", "roof": "W"}, {"id": "e", "roof": "E", "status": "open"}]
    study = TraumaStudy(**BOOK | {"heliports": bases})
    assert conicloc.solve(study).open_sites == ["E"]
    for status in ([0, -1], [1, 0]):
        assert conicloc.solve(study.with_status(status)).status == "infeasible"


def test_nobody_in_reach():
    customers = {"x": [900], "y": [0], "demand": [1]}
    result = conicloc.solve(TraumaStudy(**BOOK | {"customers": customers}))
    assert (result.status, result.objective, result.open_sites) == ("optimal", 0, [])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"heliports": [{"id": "h", "roof": "X"}]},
            r'heliports, row 1 \(h\): roof is "X"; there is no such site',
        ),
        ({"heliports": [{"x": 1, "y": 1}, {"x": 2}]}, "heliports, row 2: y is empty"),
        ({"customers": {"demand": [1]}}, "customers has no x column"),
        ({"customers": {"x": [0], "y": [0], "demand": [-1]}}, "row 1: demand is -1"),
        ({"sites": BOOK["sites"] | {"beds": [1.5, 2]}}, r"row 1 \(W\): beds is 1.5; give a whole number"),
        ({"sites": BOOK["sites"] | {"beds": [1, 2]}}, "service_rate is missing"),
        ({"air_speed": 0}, "air_speed is 0"),
    ],
)
def test_bad_input_names_its_place(change, message):
    with pytest.raises(InputError, match=message):
        TraumaStudy(**BOOK | change)


def test_there_is_no_cone_program():
    with pytest.raises(InputError, match="not convex"):
        conicloc.formulate(TraumaStudy(**BOOK))


@pytest.mark.parametrize("analysis", ["value", "frontier", "out_of_sample"])
def test_the_analyses_of_scenarios_refuse_it(analysis):
    with pytest.raises(InputError, match="model is trauma"):
        getattr(conicloc.uncertainty, analysis)(TraumaStudy(**BOOK))
