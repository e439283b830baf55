import re

import networkx as nx
import pytest

from conicloc import InputError, Study, read_study
from tests.reading.samples import distances_of, noted, save

TNTP = """<NUMBER OF NODES> 4
<FIRST THRU NODE> {first}
<NUMBER OF LINKS> 4
<END OF METADATA>

~ init_node term_node capacity length free_flow_time ;
 2 1 900 1 10 ;
 1 3 900 1 20 ;
 2 4 900 5 1 ;
 4 3 900 5 1 ;
"""


@pytest.fixture
def read(tmp_path):
    """Customers 1 and 3, and the one site 2."""

    def call(content, name="roads.csv", **options):
        places, network = (
            save(tmp_path / "places.csv", "id,demand\n1,1\n3,1\n"),
            save(tmp_path / name, content),
        )
        return read_study(places, sites=[{"id": 2}], network=network, **options)

    return call


def lengths(study):
    return [row[0] for row in study.to_dict()["distances"]]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("from,to,length\n1,2,4\n3,1,1.5\n2,3,9\n", [4, 5.5]),
        ("1 2 4\n3 1 1.5\n2 3 9\n", [4, 5.5]),
        ("Source;Target;km;One-way\n1;2;4;no\n3;1;1,5;yes\n2;3;9;\n", [4, 9]),
        ("from,to,length\n1,2,4\n2,1,7\n1,3,1\n3,1,2\n", [7, 8]),
        ("from,to,length\n1,2,4\n1,2,0\n1,3,1\n", [0, 1]),
    ],
)
def test_edge_lists(read, content, expected):
    assert lengths(read(content)) == expected


def test_graphml_gives_directions_defaults_and_coordinates(read):
    graph = nx.DiGraph([(2, 1, {"length": 4, "minutes": 1}), (1, 3, {"minutes": 2}), (3, 2, {"length": 0})])
    graph.graph["edge_default"] = {"length": 3, "minutes": 3}
    nx.set_node_attributes(graph, {node: {"lat": 40.0 + node, "lon": -70.0} for node in graph})
    content = "\n".join(nx.generate_graphml(graph))
    study = read(content, "roads.graphml")
    assert lengths(study) == [4, 7]
    assert study.geographic
    assert study.customers.coordinates.tolist() == [[-70, 41], [-70, 43]]
    assert lengths(read(content, "roads.graphml", columns={"length": "minutes"})) == [1, 3]


def test_tntp_paths_pass_through_no_zone(read, tmp_path):
    save(tmp_path / "town_node.tntp", "Node X Y ;\n4 4 0 ;\n3 3 0 ;\n2 2 0 ;\n1 1 0 ;\n")
    study = read(TNTP.format(first=1), "town_net.tntp")
    assert lengths(study) == [1, 2]
    assert study.customers.coordinates.tolist() == [[1, 0], [3, 0]]
    assert lengths(read(TNTP.format(first=4), "town_net.tntp")) == [1, 10]
    assert lengths(read(TNTP.format(first=1), "town_net.tntp", columns={"length": "free_flow_time"})) == [
        10,
        2,
    ]


def test_sioux_falls(outside_data, tmp_path):
    path = outside_data / "networks" / "siouxfalls" / "SiouxFalls_net.tntp"
    links = [line.split() for line in path.read_text().splitlines() if re.match(r"\s+\d", line)]
    graph = nx.DiGraph((tail, head, {"weight": float(length)}) for tail, head, _, length, *_ in links)
    places = save(tmp_path / "places.csv", "id,demand\n" + "".join(f"{node},1\n" for node in graph))
    assert (
        read_study(places, network=path).to_dict()["distances"] == nx.floyd_warshall_numpy(graph).T.tolist()
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,to,length\n1,2,4\n2,1,4\n1,3,1\n", "other links are listed both ways and this one is not"),
        ("from,to,length,oneway\n1,2,4,-1\n", 'oneway is "-1"'),
        ("from,to,length\n1,2,4\n2,3,-1\n", 'roads.csv, row 3: length is "-1"'),
        ("1 2 4\n2 3 x\n", 'roads.csv, row 2: length is "x"'),
        ("from,to,length\n1,2,4\n", 'row 3 (3): id is "3"; there is no such node'),
        ("from,to,length\n", "has no links"),
        (TNTP.format(first=1).removesuffix(" 4 3 900 5 1 ;\n"), "has 3 links, and its header says 4"),
        ("<graphml><graph>", "is not valid GraphML"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>', "is not valid GraphML"),
    ],
    ids=lambda value: value[:25],
)
def test_the_cause_is_named(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)


@pytest.mark.parametrize(
    ("first", "second"), [("B", "b"), ("St. Gall", "st gall"), ("Köln", "Koln"), ("7", "07")]
)
def test_two_spellings_of_a_node_are_named(read, first, second):
    (notice,) = read(f"from,to,length\n1,2,1\n2,3,1\n1,{first},1\n{second},3,1\n").notices
    assert {first, second} == set(re.findall('"(.*?)"', notice))


def test_numbers_that_differ_are_no_spellings_and_an_infinite_link_is_closed(read):
    study = read("from,to,length\n1,2,inf\n2,3,1\n3,1,5\n1-12,11-2,1\n-1,1.05,1\n1.5,10,1\n")
    assert (lengths(study), study.notices) == ([6, 1], ())


def streets(**attributes):
    graph = nx.Graph([("a", "b", {"length": 9}), ("b", "c", {"length": 5})], **attributes)
    nx.set_node_attributes(graph, {node: {"x": 8.5 + k / 10, "y": 47.3} for k, node in enumerate("abc")})
    return graph


@pytest.mark.parametrize(
    ("crs", "geographic"),
    [
        *(
            (crs, True)
            for crs in ("epsg:4326", "EPSG:4269", "+proj=longlat +ellps=WGS84", {"init": "epsg:4326"})
        ),
        *((crs, False) for crs in (None, "epsg:32632", "+proj=utm +zone=32 +datum=WGS84")),
    ],
)
def test_a_graphs_crs_says_what_x_and_y_are(crs, geographic):
    assert Study({"id": ["a", "c"], "demand": 1}, distances=streets(crs=crs)).geographic == geographic


@pytest.mark.parametrize("crs", ["epsg:4326", None])
def test_places_are_snapped_to_the_nearest_node(crs):
    shops = {"id": ["p", "q"], "lat": [47.3, 47.31], "lon": [8.69, 8.5], "demand": 1}
    study = Study(shops, distances=streets(crs=crs))
    assert distances_of(study) == study.site_distances().tolist() == [[0, 14], [14, 0]]
    assert noted(study, "snapped", '"q", 1.112 km from node "a"')


def test_ids_that_are_nodes_stay_so_with_a_notice_if_they_lie_elsewhere():
    study = Study({"id": ["a", "b"], "x": [8.7, 8.5], "y": 47.3, "demand": 1}, distances=streets())
    assert distances_of(study) == [[0, 9], [9, 0]]
    assert noted(study, "2 places lie nearer to others")


def test_degrees_are_not_snapped_to_a_plane():
    with pytest.raises(InputError, match="other coordinates"):
        Study({"id": ["p"], "lat": 40, "lon": -74, "demand": 1}, distances=streets())


def test_a_place_that_is_to_be_snapped_needs_its_coordinates():
    with pytest.raises(InputError, match=r"row 2 \(q\): x is empty"):
        Study({"id": ["p", "q"], "x": [8.5, None], "y": 47.3, "demand": 1}, distances=streets())


def test_numbers_that_happen_to_be_nodes_do_not_stop_the_snapping(tmp_path):
    table = "id,city,rank,Zip code,x,y,demand\np,Ash,1,1,8.7,47.3,1\nq,Elm,2,2,8.5,47.3,1\n"
    roads = nx.convert_node_labels_to_integers(streets())
    study = read_study(save(tmp_path / "shops.csv", table), network=roads).replace(max_distance=20)
    assert (study.customers.ids, distances_of(study)) == (("p", "q"), [[0, 14], [14, 0]])
