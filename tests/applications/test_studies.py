import json
import pickle

import networkx as nx
import pandas as pd
import pytest

from conicloc import BatterySwapStudy, InputError, WindStorageStudy, read_study, solve
from conicloc.formulations.catalog import MODELS, model_classes

SWAP = {
    "roads": [{"from": "a", "to": "b", "length": 4}, {"from": "b", "to": "c", "length": 5}],
    "trips": [{"origin": "a", "destination": "c", "rate": 2}],
    "parameters": {"vehicle_range": 12, "fixed_cost": 3},
}
WIND = {
    "farms": [
        {"id": "f", "x": 0, "y": 0, "mean": 5, "spread": 8},
        {"id": "g", "x": 6, "y": 0, "mean": 2, "spread": 1},
    ],
    "junctions": [{"id": "j", "x": 3, "y": 4}],
    "substation": {"x": 3, "y": 10},
    "parameters": {"line_capacity_cost": 1, "energy_price": 1, "storage_cost": 1},
}
FACTOR = {"id": "boom", "mean": 1, "deviation": 0.5, "high": 2}
BOOM = [{"origin": "a", "destination": "c", "boom": 2}]
STUDIES = [
    (BatterySwapStudy, SWAP | {"factors": [FACTOR], "trips": BOOM}),
    (WindStorageStudy, WIND | {"correlation": 0.5}),
]


def write(folder, document):
    (folder / "study.json").write_text(json.dumps(document))
    return folder / "study.json"


@pytest.mark.parametrize(("kind", "arguments"), STUDIES)
def test_studies_are_immutable_and_picklable(kind, arguments):
    study = kind(**arguments)
    objective = solve(study, time_limit=60).objective
    with pytest.raises(AttributeError, match="immutable"):
        study.parameters = None
    copy = pickle.loads(pickle.dumps(study))
    with pytest.raises(ValueError, match="read-only"):
        (copy.loading if kind is BatterySwapStudy else copy.distances)[0] = 0
    assert solve(copy, time_limit=60).objective == objective
    dearer = study.replace(fixed_cost=(study.parameters.fixed_cost or 0) + 10)
    assert solve(dearer, time_limit=60).objective == pytest.approx(objective + 10)


@pytest.mark.parametrize(("kind", "arguments"), STUDIES)
def test_a_document_gives_the_same_study(kind, arguments, tmp_path):
    path = write(tmp_path, arguments | {"model": kind.model})
    study = read_study(path, fixed_cost=9)
    assert study.sources == study.replace(fixed_cost=1).sources == (path,)
    assert solve(study, time_limit=60).costs == solve(kind(**arguments, fixed_cost=9), time_limit=60).costs


def test_a_study_keeps_its_own_copy_of_the_data():
    roads, trips = nx.Graph([("a", "c", {"length": 9})]), pd.DataFrame(SWAP["trips"])
    study = BatterySwapStudy(**SWAP | {"roads": roads, "trips": trips})
    roads["a"]["c"]["length"], trips.loc[0, "rate"] = 1, 7
    variant = study.replace(fixed_cost=1)
    assert (variant.routes[0].length, variant.loading.tolist()) == (9, [[2]])


def test_with_status_forces_stations():
    study = BatterySwapStudy(**SWAP)
    assert solve(study.with_status([-1, -1, 1]), time_limit=60).open_sites == ["c"]
    with pytest.raises(InputError, match="each of the 3 sites"):
        study.with_status([1])


def test_tied_routes_depend_neither_on_direction_nor_on_the_order_of_rows():
    links = [{"from": f"{u}", "to": f"{v}", "length": 1} for u, v in nx.grid_2d_graph(3, 3).edges]
    trips = {"from": ["(0, 0)", "(2, 2)"], "to": ["(2, 2)", "(0, 0)"], "rate": 1}
    first, second = (
        BatterySwapStudy(**SWAP | {"roads": rows, "trips": trips}) for rows in (links, links[::-1])
    )
    assert first.routes == second.routes
    assert first.routes[0].nodes == first.routes[1].nodes[::-1]


def test_one_way_and_parallel_roads():
    roads = nx.MultiDiGraph(
        [(u, v, {"length": n}) for u, v, n in [(1, 2, 3), (1, 2, 2), (2, 3, 1), (3, 1, 4)]]
    )
    study = BatterySwapStudy(**SWAP | {"roads": roads, "trips": {"from": [1, 2], "to": [2, 1], "rate": 1}})
    assert [(route.nodes, route.length) for route in study.routes] == [(("1", "2"), 2), (("2", "3", "1"), 5)]


def test_exactly_half_the_range_needs_no_station():
    roads = {"from": ["a", "b"], "to": ["b", "c"], "length": [0.1, 0.2]}
    assert not BatterySwapStudy(**SWAP | {"roads": roads}, vehicle_range=0.6).stretches


def test_a_column_that_no_factor_has_gets_a_notice():
    trips = pd.DataFrame([BOOM[0] | {"bust": 1}])
    study = BatterySwapStudy(**SWAP | {"trips": trips, "factors": [FACTOR]})
    assert study.notices == ("trips: not read, as no factor has that id: bust",)


def test_wind_distances_on_the_globe():
    study = WindStorageStudy(
        [{"latitude": 0, "longitude": 0, "mean": 1, "spread": 1}],
        [{"latitude": 0, "longitude": 1}],
        {"latitude": 2, "longitude": 1},
        parameters=WIND["parameters"],
        distance_unit="mi",
    )
    assert (study.distances[0, 0], study.junctions.substation_distance[0]) == pytest.approx(
        (69.0976, 138.1952)
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"parameters": {"fixed_cost": 1}}, "vehicle_range is missing"),
        ({"parameters": {"vehicle_range": 1}}, "no fixed_cost column; add one, or give a default"),
        ({"parameters": {"vehicle_rang": 1}}, 'did you mean "vehicle_range"'),
        ({"parameters": SWAP["parameters"] | {"service_level": 0.3}}, "service_level is 0.3"),
        ({"parameters": SWAP["parameters"] | {"min_sites": 2, "max_sites": 1}}, "exceeds max_sites"),
        ({"parameters": 4}, "parameters"),
        ({"trip": []}, 'did you mean "trips"'),
        ({"trips": None}, "has no trips"),
        ({"trips": []}, "trips has no rows"),
        ({"trips": "absent.csv"}, "absent.csv"),
        ({"trips": SWAP["trips"] * 2}, "row 2: .* repeats row 1"),
        ({"trips": [{"from": "a", "to": "z", "rate": 1}]}, 'to is "z"; there is no such node'),
        ({"trips": [{"from": "a", "to": "c", "rate": -1}]}, "rate is -1"),
        ({"trips": [{"from": "a", "to": "c"}]}, "no rate column"),
        ({"roads": []}, "roads"),
        ({"roads": [{"from": "a", "to": "c", "length": -1}]}, "length is -1"),
        ({"roads": {"from": ["a", "c"], "to": ["b", "d"], "length": 1}}, 'no road leads there from "a"'),
        ({"stations": [{"id": "z"}]}, "no such node"),
        ({"stations": [{"id": "a", "capacity": "lots"}]}, 'capacity is "lots"'),
        ({"nodes": [{"id": "a", "x": 0, "y": 0}]}, 'no row for the node "b"'),
        ({"nodes": {"id": ["a", "b", "c"]}}, "no x column"),
        ({"factors": [FACTOR]}, "no boom column"),
        ({"factors": [FACTOR | {"id": "Rate"}]}, "a name of its own"),
        ({"factors": [FACTOR | {"mean": 0}], "trips": BOOM}, "mean is 0"),
        ({"factors": [FACTOR | {"high": 0.5}], "trips": BOOM}, "high is 0.5"),
        ({"factors": [FACTOR | {"low": 0.9}], "trips": BOOM}, "deviation is 0.5; no distribution"),
    ],
)
def test_bad_battery_input(changes, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read_study(write(tmp_path, SWAP | {"model": "battery-swap"} | changes))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"parameters": {"energy_price": 1}}, "line_capacity_cost is missing"),
        ({"parameters": WIND["parameters"] | {"storage_cost": None}}, "no storage_cost column"),
        ({"parameters": WIND["parameters"] | {"charge_efficiency": 90}}, "charge_efficiency is 90"),
        ({"farms": [WIND["farms"][0] | {"spread": 11}]}, r"row 1 \(f\): spread is 11; .* twice the mean"),
        ({"farms": [WIND["farms"][0] | {"id": "substation"}]}, "give another"),
        ({"farms": [{"mean": 1, "spread": 1}]}, "farms has no latitude and longitude, or x and y"),
        ({"junctions": []}, "junctions has no rows"),
        ({"substation": None}, "no substation_distance column"),
        ({"substation": [3, 10]}, "give its x and y"),
        ({"substation": {"x": 3}}, "substation has no y column"),
        ({"substation": {"latitude": 3, "longitude": 1}}, "substation has no x column"),
        ({"distances": [[1, 2]]}, "give 2 rows of 1"),
        ({"correlation": [[1, 0.2], [0.3, 1]]}, "across the diagonal"),
        ({"correlation": 0, "parameters": WIND["parameters"] | {"correlation_distance": 5}}, "keep one"),
    ],
)
def test_bad_wind_input(changes, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read_study(write(tmp_path, WIND | {"model": "wind-storage"} | changes))


@pytest.mark.parametrize(("name", "role"), [("battery-swap", "station"), ("wind-storage", "junction")])
def test_the_examples_are_proved_and_mapped(name, role, cli, tmp_path, pytestconfig):
    path = pytestconfig.rootpath / "examples" / f"{name}.toml"
    code, out, _ = cli("solve", path, "--json", "--time-limit", "120", "--out", tmp_path)
    result = json.loads(out)
    assert (code, result["status"]) == (0, "optimal")
    assert {row["role"] for row in result["layout"]["sites"]} == {role}
    assert bool(result["layout"]["roads"]) == (name == "battery-swap")
    assert result["measures"].get("stranded_trips", 0) == 0
    assert result["open_sites"][0] in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_catalog_lists_the_name_of_every_model():
    assert sorted(MODELS) == sorted(model.name for model in model_classes())
