"""Road networks as other programs write them."""

import networkx as nx
import pytest

from conicloc import Study
from tests.reading.samples import distances_of, noted, read_tables

PAIR = "id,demand\n1,1\n2,1\n"


def test_the_metres_of_osmnx_become_the_distance_unit(tmp_path):
    roads = nx.MultiGraph([(1, 2, {"length": "1609.344"})], crs="epsg:4326", created_with="OSMnx 2.0")
    study = Study({"id": [1, 2], "demand": 1}, distances=roads, max_distance=5)
    assert distances_of(study)[0] == [0, 1.609344] and noted(study, "metres")
    assert distances_of(study.replace(distance_unit="mi"))[0] == pytest.approx([0, 1])
    nx.write_graphml(roads, tmp_path / "roads.graphml")
    kept = read_tables(tmp_path, PAIR, network=tmp_path / "roads.graphml", columns={"length": "length"})
    assert distances_of(kept)[0] == [0, 1609.344]


def test_graphml_may_mix_one_way_and_two_way_links(tmp_path):
    (tmp_path / "roads.graphml").write_text(
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        '<key id="l" for="edge" attr.name="length" attr.type="double"><default>1</default></key>'
        '<graph edgedefault="undirected"><node id="1"/><node id="2"/>'
        '<edge id="e" source="1" target="2"><data key="l">5</data></edge>'
        '<edge source="1" target="2" directed="true"/></graph></graphml>'
    )
    assert distances_of(read_tables(tmp_path, PAIR, network=tmp_path / "roads.graphml")) == [[0, 5], [1, 0]]


def test_a_tntp_node_file_needs_no_header(tmp_path):
    (tmp_path / "a_net.tntp").write_text("<END OF METADATA>\n1 2 9 3 0 0 0 0 0 1 ;\n2 1 9 4 0 0 0 0 0 1 ;\n")
    (tmp_path / "a_node.tntp").write_text("1 30208 74789\n2 30224 74793\n")
    study = read_tables(tmp_path, PAIR, network=tmp_path / "a_net.tntp")
    assert study.customers.coordinates.tolist() == [[30208, 74789], [30224, 74793]]
