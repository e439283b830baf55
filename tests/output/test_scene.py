import numpy as np
import pytest
from matplotlib.path import Path

from conicloc.output.maps.labels import site_labels
from conicloc.output.maps.scene import Scene
from tests.output import samples


def names(scene):
    return {group.name: sorted(place.name for place in group.places) for group in scene.groups}


def is_dry(scene, name):
    def within(layer):
        return any(Path(ring).contains_point(scene.customers[name].point) for ring in scene.outlines[layer])

    return within("land") and not within("lakes")


@pytest.mark.parametrize(
    ("dry", "wet"),
    [
        ([(-105, 39.7), (-77, 39)], [(-87.5, 47.7), (-90, 25)]),
        ([(2.3, 48.9), (37.6, 55.8)], [(51, 42), (3, 56)]),
        ([(178, -17.8), (170.5, -44)], [(-175, -30), (179.9, -25)]),
        ([(175, 66), (-178, 67), (-155, 66)], [(-175, 60)]),
        ([(-100, 40), (20, 5), (100, 60), (135, -25), (0, -80)], [(-150, 0), (-30, 30), (80, -20)]),
    ],
    ids=["America", "Europe", "Fiji", "Bering", "world"],
)
def test_land_lies_under_towns_and_not_under_seas(dry, wet):
    scene = Scene(samples.design(dry + wet, 1))
    assert [is_dry(scene, name) for name in scene.customers] == [True] * len(dry) + [False] * len(wet)


def test_the_antimeridian_is_a_meridian_like_any_other():
    points = np.array(samples.scattered(20, west=-15, east=15, south=-45, north=-15))
    moved = np.column_stack([points[:, 0] % 360 - 180, points[:, 1]])
    here, there = (Scene(samples.design(each.tolist(), 1)) for each in (points, moved))
    assert np.allclose(*([lane.segments for lane in scene.lanes] for scene in (here, there)))


def test_on_a_map_of_the_world_a_lane_leaves_by_one_edge_and_returns_by_the_other():
    assignments = [{"customer": "p3", "site": "p0"}]
    scene = Scene(samples.design([(-125, 0), (-40, 0), (40, 0), (125, 0)], 1, assignments=assignments))
    assert [segment[:, 0].tolist() for segment in scene.lanes[0].segments] == [[125, 235], [-235, -125]]


@pytest.mark.parametrize("geographic", [True, False])
@pytest.mark.parametrize("points", [[(5, 5)], [(0, 90), (180, 89)], [(1, 1), (1, 60)], [(8, 50), (8.01, 50)]])
def test_the_frame_holds_every_place(points, geographic):
    scene = Scene(samples.design(points, 1, geographic=geographic))
    low, high = scene.frame
    assert all((low < place.point).all() and (place.point < high).all() for place in scene.customers.values())


def test_customers_without_an_assignment_are_unserved():
    result = samples.design([(0, 0), (1, 1), (2, 0)], 1)
    scene = Scene(result.model_copy(update={"assignments": result.assignments[:2]}))
    assert names(scene) == {"customer": ["p0", "p1"], "unserved customer": ["p2"], "open site": ["p0"]}


def test_with_no_assignment_at_all_everyone_is_unserved():
    scene = Scene(samples.design([(0, 0), (1, 1)], 1, assignments=[]))
    assert names(scene) == {"unserved customer": ["p0", "p1"], "open site": ["p0"]}


def test_assignments_of_trips_draw_no_lane_and_leave_nobody_unserved():
    scene = Scene(samples.design([(0, 0), (1, 1)], 1, assignments=[{"customer": "a to b", "site": "p0"}]))
    assert not scene.lanes
    assert names(scene) == {"customer": ["p0", "p1"], "open site": ["p0"]}


def test_kinds_of_site_get_their_own_marker():
    policies = [{"site": "p0", "kind": "storage"}, {"site": "p1", "kind": "no storage"}]
    groups = Scene(samples.design([(0, 0), (1, 1)], 2, policies=policies)).groups
    assert {group.name: group.style for group in groups[1:]} == {
        "open site (no storage)": "site",
        "open site (storage)": "second-site",
    }


def test_the_end_of_links_is_labelled_like_a_site():
    result = samples.design(
        [(0, 0), (9, 9)], 1, assignments=[], tables={"links": [{"from": "p0", "to": "hub"}]}
    )
    result.layout.customers.append({"id": "hub", "x": 5, "y": 1, "role": "substation"})
    scene = Scene(result)
    assert names(scene)["substation"] == ["hub"]
    assert [label.text for label in site_labels(scene, 600)] == ["p0", "hub"]


def test_a_shared_customer_has_the_colour_of_its_largest_share():
    rows = [{"customer": "p2", "site": "p0", "share": 0.7}, {"customer": "p2", "site": "p1", "share": 0.3}]
    scene = Scene(samples.design([(0, 0), (1, 1), (2, 0)], 2, assignments=rows))
    assert scene.customers["p2"].colour == scene.sites["p0"].colour != scene.sites["p1"].colour


def test_labels_of_close_sites_take_different_sides():
    scene = Scene(samples.design([(50, 50), (51, 50), (0, 0), (100, 100)], 2, geographic=False))
    assert [label.align for label in site_labels(scene, 600)] == ["right", "left"]


def test_today_has_its_own_sites_in_the_same_colours():
    today, proposed = (Scene(samples.planned(), today=today) for today in (True, False))
    assert names(today)["open site"] == ["Leeds", "Luton", "Taunton"]
    assert names(proposed)["site that closes"] == ["Taunton"]
    assert "Taunton" in [label.text for label in site_labels(proposed, 600)]
    assert names(proposed)["unserved customer"] == ["Perth"]
    assert [site.colour for site in today.open_sites][:2] == [site.colour for site in proposed.open_sites]
    assert (names(proposed)["supplier"], len(proposed.inbound), len(today.inbound)) == (["Leeds"], 2, 0)


def test_a_layer_may_be_a_scenario_a_commodity_and_a_level_at_once():
    rows = [
        {"customer": "p2", "site": f"p{level - 1}", "scenario": name, "commodity": "A", "level": level}
        | {"distance": level, "demand": len(name)}
        for name in ("low", "high")
        for level in (1, 2)
    ]
    scene = Scene(samples.design([(0, 0), (1, 1), (2, 0)], 2, assignments=rows), ("high", "A", 2))
    assert scene.customers["p2"].colour == scene.sites["p1"].colour
    assert [(lane.layers, "demand" in lane.facts) for lane in scene.lanes] == [
        ([0, 2], False),
        ([1, 3], False),
    ]
