import math
import re
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from conicloc import InputError, Study
from conicloc.data.geography import lanes

CUSTOMERS, SITES = {"id": ["a", "b", "c"], "demand": 1}, {"id": ["s", "t"]}
EXPECTED = [[1, 2], [3, math.inf], [5, 6]]
FRAME = pd.DataFrame([[6, 5, 9], [None, 3, 9], [2, 1, 9]], index=["c", "b", "a"], columns=["t", "s", "spare"])
LONG = pd.DataFrame({"customer": [*"cbaac"], "site": [*"tssts"], "distance": [6, 3, 1, 2, 5]})


def matrix(study):
    return study.lanes.lookup(*np.indices((len(study.customers), len(study.sites))))


def globe(count, seed=0):
    rng = np.random.default_rng(seed)
    return {"demand": 1, "latitude": rng.uniform(-90, 90, count), "longitude": rng.uniform(-180, 180, count)}


def haversine(places, radius):
    lat, lon = np.radians(places["latitude"]), np.radians(places["longitude"])
    across = np.cos(lat[:, None]) * np.cos(lat) * np.sin((lon[:, None] - lon) / 2) ** 2
    return 2 * radius * np.arcsin(np.sqrt(np.sin((lat[:, None] - lat) / 2) ** 2 + across))


@pytest.mark.parametrize(("unit", "radius"), [("km", 6371), ("mi", 3959)])
def test_great_circles_equal_the_haversine(unit, radius):
    places = globe(60)
    np.testing.assert_allclose(matrix(Study(places, distance_unit=unit)), haversine(places, radius), 1e-10)


def test_a_metre_and_half_the_globe_keep_their_digits():
    metre = math.degrees(0.001 / 6371)
    study = Study({"demand": 1, "lat": [40, 40 + metre, -40], "lon": [10, 10, -170]})
    assert matrix(study)[0] == pytest.approx([0, 0.001, math.pi * 6371], rel=1e-7)


@pytest.mark.parametrize(("count", "limit"), [(40, 3000), (600, 0), (600, 900), (600, 9000), (600, 1e6)])
def test_max_distance_keeps_exactly_the_short_lanes(count, limit):
    whole = matrix(Study(globe(count)))
    near = Study(globe(count), max_distance=limit)
    assert np.array_equal(matrix(near), np.where(whole <= limit, whole, np.inf))
    assert (np.diff(near.lanes.site.astype(int) * count + near.lanes.customer) > 0).all()
    assert (near.lanes.start.dtype, near.lanes.customer.dtype) == (np.int64, np.int32)


def test_a_lane_of_exactly_max_distance_stays():
    x, y = np.indices((30, 30)).reshape(2, -1)
    assert len(Study({"demand": 1, "x": x, "y": y}, max_distance=1).lanes) == 900 + 4 * 30 * 29


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("limit", [None, 20_000])
def test_too_many_lanes_are_refused_before_they_are_allocated(limit):
    Study(globe(600), max_distance=1).require_lanes()
    study = Study(globe(30_000), max_distance=limit)

    def refuse():
        with pytest.raises(InputError, match=r"lanes or more.*max_distance"):
            len(study.lanes)

    assert peak_bytes(refuse) < 10e6


def test_with_max_distance_memory_follows_the_lanes():
    Study(globe(600), max_distance=1).require_lanes()
    study = Study(globe(30_000), max_distance=30)
    assert peak_bytes(study.require_lanes) < 20e6


@pytest.mark.parametrize(
    "changes",
    [
        {"model": "rjil", "levels": 20},
        {"model": "stochastic", "scenario_count": 20},
        {"model": "multi-commodity", "commodities": [{"demand": 1}] * 20},
        {"model": "rjil", "levels": 20, "max_distance": 19_000},
    ],
)
def test_layers_multiply_the_lanes(changes, monkeypatch):
    monkeypatch.setattr(lanes, "lane_limit", lambda: 2_000_000)
    study = Study(globe(600))
    study.require_lanes()
    with pytest.raises(InputError, match="in each of 20"):
        study.replace(**changes).require_lanes()


@pytest.mark.parametrize("changes", [{"rounding": "down"}, {"max_distance": 9000, "detour_factor": 1.2}])
def test_building_lanes_takes_little_more_than_holding_them(changes):
    Study(globe(600), max_distance=1).require_lanes()
    study = Study(globe(2500), **changes)
    assert peak_bytes(lambda: study.lanes) < 14 * len(study.lanes) + 4e6


def test_swapped_coordinates_are_suggested():
    with pytest.raises(InputError, match=r"latitude is -118.4.*swapped"):
        Study({"demand": 1, "latitude": [-73.9, -118.4], "longitude": [40.7, 34.1]})


def test_sites_need_the_customers_kind_of_coordinates():
    with pytest.raises(InputError, match="sites has no longitude and latitude, as customers has"):
        Study(globe(2), {"x": [0], "y": [0]})


@pytest.mark.parametrize(
    "distances",
    [
        [[1, 2], [3, None], [5, 6]],
        np.array([[1, 2], [3, np.nan], [5, 6]]),
        pd.DataFrame([[1, 2], [3, None], [5, 6]]),
        FRAME,
        FRAME.T,
        FRAME.reset_index(),
        LONG,
        LONG.to_dict("records"),
        LONG.to_dict("list"),
        LONG.set_axis(["to", "from", "km"], axis=1),
        LONG.set_axis(["origin", "destination", "miles"], axis=1),
    ],
)
def test_every_form_is_joined_by_id(distances):
    assert matrix(Study(CUSTOMERS, SITES, distances)).tolist() == EXPECTED


@pytest.mark.parametrize(
    ("distances", "message"),
    [
        (FRAME.drop(index="b"), 'distances has no row for "b"'),
        (
            FRAME.rename(columns={"t": "T"}),
            'no column for "t"; add one, or correct the id of one such as "T"',
        ),
        (FRAME.rename(columns={"t": "s"}), 'column 3 is "s"; give it an id of its own'),
        (LONG.replace({"b": "bb"}), 'customer is "bb"; there is no such customer; did you mean "b"?'),
        (LONG.replace({"b": "a"}), "that repeats row 2"),
        (LONG.drop(columns="distance"), "has no distance column"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failed_join_is_named(distances, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Study(CUSTOMERS, SITES, distances)


def test_half_a_table_of_distances_gets_notices():
    half = {"customer": [*"aab"], "site": [*"bcc"], "distance": 1}
    own, both = Study(CUSTOMERS, distances=half).notices
    assert "no place has a lane to itself" in own
    assert "no lane is given in both directions" in both
    assert not Study(CUSTOMERS, distances=np.ones((3, 3))).notices


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("limit", [None, 6])
def test_a_graph_gives_shortest_paths_from_site_to_customer(kind, limit):
    rng, graph = np.random.default_rng(1), kind()
    graph.add_nodes_from(range(12))
    graph.add_weighted_edges_from(rng.integers(0, [12, 12, 6], (30, 3)).tolist(), "length")
    paths = dict(nx.all_pairs_dijkstra_path_length(graph, cutoff=limit, weight="length"))
    expected = [[paths[site].get(customer, math.inf) for site in (7, 2)] for customer in range(12)]
    study = Study(
        {"id": range(12), "demand": 1}, {"id": ["p", "q"], "node": [7, 2]}, graph, max_distance=limit
    )
    assert matrix(study).tolist() == expected


def test_a_customer_beyond_a_one_way_link_is_named():
    graph = nx.DiGraph([("s", "a", {"weight": 1}), ("b", "s", {"weight": 1})])
    with pytest.raises(InputError, match='customer "b" cannot be reached'):
        Study({"id": ["a", "b"], "demand": 1}, {"id": ["s"]}, graph).require_lanes()


def test_a_graph_needs_lengths_and_every_place():
    with pytest.raises(InputError, match='the link "a to b" has no length'):
        Study(CUSTOMERS, distances=nx.path_graph("abc"))
    with pytest.raises(InputError, match='id is "c"; there is no such node'):
        Study(CUSTOMERS, distances=nx.Graph([("a", "b", {"length": 1})]))
