"""Shapes of input that people try first either work, or lead to the right one."""

import networkx as nx
import numpy as np
import pytest

from conicloc import InputError, Study, read_study, solve

LISTED = {
    "customers": [{"id": "a", "demand": 10}, {"id": "b", "demand": 4}],
    "sites": [{"id": "s", "fixed_cost": 1}, {"id": "t", "fixed_cost": 2}],
    "distances": [[3, None], [5, 1]],
    "commodities": [{"id": "milk", "demand": [1, 2]}],
}
KEYED = {
    "customers": {"a": {"demand": 10}, "b": {"demand": 4}},
    "sites": {"s": {"fixed_cost": 1}, "t": {"fixed_cost": 2}},
    "distances": {"b": {"t": 1, "s": 5}, "a": {"s": 3}},
    "commodities": {"milk": {"demand": {"b": 2, "a": 1}}},
}


def test_tables_may_be_keyed_by_id():
    keyed, listed = Study(**KEYED), Study(**LISTED)
    assert keyed.to_dict() | {"distances": None} == listed.to_dict() | {"distances": None}
    assert keyed.lanes.lookup(np.arange(2)[:, None], np.arange(2)).tolist() == [[3, np.inf], [5, 1]]


def test_a_keyed_row_has_no_second_id():
    with pytest.raises(InputError, match='"a" is an id, and holds another'):
        Study({"a": {"id": "b", "demand": 1}})


@pytest.mark.parametrize(
    ("role", "text", "advice"),
    [
        ("distances", "3,4\n5,1\n", "give ids in its first row and first column"),
        ("scenarios", "customer,demand\na,1\nb,2\n", "a row for each scenario and customer"),
        ("commodities", "customer,demand\na,1\nb,2\n", "a row for each commodity and customer"),
    ],
)
def test_a_file_of_the_wrong_shape_is_told_the_right_one(tmp_path, role, text, advice):
    (tmp_path / "places.csv").write_text("id,x,y,demand\na,0,0,1\nb,1,1,2\n")
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=advice):
        read_study(tmp_path / "places.csv", **{role: tmp_path / "table.csv"})


def test_a_closed_place_needs_no_fixed_cost_until_it_is_freed(tmp_path):
    (tmp_path / "places.csv").write_text("id,x,y,demand,fixed_cost,status\na,0,0,1,2,\nb,3,4,1,,closed\n")
    study = read_study(tmp_path / "places.csv", model="ufl")
    assert solve(study).objective == 2 + 5
    with pytest.raises(InputError, match=r"row 3 \(b\): fixed_cost is empty"):
        solve(study.with_status([0, 0]))


@pytest.mark.parametrize(("cell", "value"), [("$1,200", 1200), ("£1,200", 1200), ("$1.200", 1.2)])
def test_a_leading_dollar_or_pound_sign_settles_the_comma(tmp_path, cell, value):
    (tmp_path / "places.csv").write_text(f'id,x,y,demand,fixed_cost\na,0,0,1,"{cell}"\n', "utf-8")
    assert read_study(tmp_path / "places.csv").sites.fixed_cost.tolist() == [value]


@pytest.mark.parametrize(("separator", "cell"), [(";", "$1,200"), (",", "R$1,200"), (",", "1,200 €")])
def test_other_amounts_stay_ambiguous(tmp_path, separator, cell):
    rows = [["id", "x", "y", "demand", "fixed_cost"], ["a", "0", "0", "1", f'"{cell}"']]
    (tmp_path / "places.csv").write_text("\n".join(map(separator.join, rows)), "utf-8")
    with pytest.raises(InputError, match="say which"):
        read_study(tmp_path / "places.csv")


def test_a_graph_file_may_be_given_as_the_distances(tmp_path):
    (tmp_path / "places.csv").write_text("id,demand\na,1\nc,1\n")
    nx.write_graphml(nx.Graph([("a", "b", {"length": 4}), ("b", "c", {"length": 3})]), tmp_path / "g.graphml")
    study = read_study(tmp_path / "places.csv", distances=tmp_path / "g.graphml")
    assert study.lanes.distance.tolist() == [0, 7, 7, 0]


def test_what_is_no_study_is_told_where_to_go():
    import cvxpy as cp

    with pytest.raises(InputError, match=r"problem\.solve\(solver=conicloc\.PolymatroidSCIP\(\)\)"):
        solve(cp.Problem(cp.Minimize(cp.Variable(boolean=True))))
    with pytest.raises(InputError, match="read_study"):
        solve("places.csv")
