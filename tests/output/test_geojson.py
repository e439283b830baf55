import json

import pytest

from conicloc.output.files.geojson import feature_collections
from tests.output import samples


def features(result):
    collections = json.loads(json.dumps(feature_collections(result)))
    return {name: collection["features"] for name, collection in collections.items()}


def test_places_and_lanes_are_longitude_first_with_their_facts():
    found = features(samples.design([(-100, 40), (-90, 35)], 1, names=["Reno", "Waco"]))
    first, second = (site["properties"] for site in found["sites"])
    assert (first["name"], first["open"], first["order_quantity"]) == ("Reno", True, 20)
    assert second == {"id": "p1", "name": "Waco", "open": False}
    assert found["customers"][1]["geometry"] == {"type": "Point", "coordinates": [-90, 35]}
    assert found["lanes"][1]["geometry"] == {"type": "LineString", "coordinates": [[-90, 35], [-100, 40]]}
    assert found["lanes"][1]["properties"]["customer"] == "p1"


@pytest.mark.parametrize("longitude", [-170, 190])
def test_a_lane_is_cut_at_the_antimeridian(longitude):
    lane = features(samples.design([(175, 0), (longitude, 30)], 1))["lanes"][1]
    assert lane["geometry"]["coordinates"] == [[[-170, 30], [-180, 10]], [[180, 10], [175, 0]]]


def test_links_are_lanes_too():
    result = samples.design(
        [(0, 0), (1, 1)], 1, assignments=[], tables={"links": [{"from": "p0", "to": "p1"}]}
    )
    assert [lane["geometry"]["coordinates"] for lane in features(result)["lanes"]] == [[[0, 0], [1, 1]]]


def test_planar_studies_and_runs_without_a_design_have_none():
    assert features(samples.design(samples.scattered(4), geographic=False)) == {}
    assert features(samples.infeasible()) == {}


def test_suppliers_inbound_lanes_and_the_unserved():
    found = features(samples.planned())
    assert found["suppliers"][0]["properties"] == {
        "id": "Leeds",
        "role": "supplier",
        "supply": 90,
        "max_supply": None,
    }
    assert found["inbound"][1]["geometry"]["coordinates"] == [[1.3, 51.9], [0, 52]]
    assert [place["properties"]["unserved"] for place in found["customers"]] == [False, False, False, True]
