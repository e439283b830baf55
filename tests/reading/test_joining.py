"""A table of distances is known by its cells."""

from math import inf

import numpy as np
import pandas as pd
import pytest

from conicloc import InputError, Study, solve
from tests.reading.samples import distances_of, noted, read_tables

PAIR = "id,demand\nA,100\nB,100\n"


@pytest.mark.parametrize(
    ("corner", "from_rows"),
    [
        *(
            (corner, True)
            for corner in ("From \\ To", "from/to", "Origin-Destination", "Warehouse", "source")
        ),
        *((corner, False) for corner in ("To \\ From", "Customer / Depot", "km", "")),
    ],
)
def test_the_corner_says_which_way_a_matrix_runs(tmp_path, corner, from_rows):
    matrix, ways = f"{corner},A,B\nA,0,1\nB,9,0\n", {True: [[0, 9], [1, 0]], False: [[0, 1], [9, 0]]}
    study = read_tables(tmp_path, PAIR, distances=matrix)
    assert distances_of(study) == distances_of(study.replace(max_distance=99)) == ways[from_rows]
    (notice,) = study.notices
    turned = read_tables(tmp_path, PAIR, distances=matrix, matrix_rows=notice.split("--matrix-rows ")[1])
    assert (distances_of(turned), turned.notices) == (ways[not from_rows], ())


def test_the_corner_counts_where_the_matrix_holds_everyone(tmp_path):
    matrix = "From/To,A,B,S\nA,0,1,2\nB,3,0,4\nS,5,6,0\n"
    assert distances_of(read_tables(tmp_path, PAIR, sites="id\nS\n", distances=matrix)) == [[5], [6]]


def test_a_symmetric_matrix_needs_no_notice(tmp_path):
    assert not read_tables(tmp_path, PAIR, distances="From/To,B,A\nA,4,0\nB,0,4\n").notices


@pytest.mark.parametrize("ids", [("U", "V", "W"), ("Store", "Depot", "Cost"), ("X", "Y", "Head")])
def test_ids_that_look_like_headers_still_make_a_matrix(tmp_path, ids):
    places = "id,demand\n{},1\n{},1\n{},1\n".format(*ids)
    matrix = "From \\ To,{0},{1},{2}\n{0},0,1,2\n{1},3,0,4\n{2},5,6,0\n".format(*ids)
    assert distances_of(read_tables(tmp_path, places, distances=matrix)) == [[0, 3, 5], [1, 0, 6], [2, 4, 0]]


@pytest.mark.parametrize(
    "matrix",
    [
        "No,Town,A,B\n01,A,0,7\n02,B,7,0\n",
        "Town,No,A,B\nA,1,0,7\nB,2,7,0\n",
        "Country,Town,State,B,A,Remark\nUS,A,OH,7,0,\nUS,B,OH,0,7,ferry\n",
        "A,B,Town\n0,7,A\n7,0,B\n",
    ],
)
def test_the_labels_are_the_column_that_holds_the_ids(tmp_path, matrix):
    assert distances_of(read_tables(tmp_path, PAIR, distances=matrix)) == [[0, 7], [7, 0]]


@pytest.mark.parametrize(
    "header",
    [
        "warehouseID,regionID,transportationCosts",
        "Plant,Customer,Cost",
        "From node,To node,Road distance",
        "Origin ID,Destination ID,Minutes",
        "Lager,Kunde,Kosten",
    ],
)
@pytest.mark.parametrize("sites", [("1", "2"), ("W1", "W2")])
def test_lanes_are_found_by_their_cells(tmp_path, header, sites):
    study = read_tables(
        tmp_path,
        "regionID,city,demand\n1,Ash,10\n2,Ash,20\n",
        sites="warehouseID\n{}\n{}\n".format(*sites),
        distances=header + "\n{0},1,1\n{0},2,2\n{1},1,1\n{1},2,inf\n".format(*sites),
    )
    assert distances_of(study) == distances_of(study.replace(max_distance=99)) == [[1, 1], [2, inf]]
    assert noted(study, "to turn it") == (header.startswith("Lager") and sites[0] == "1")


def test_cells_win_over_the_order_of_the_columns_and_over_a_header(tmp_path):
    lanes = "Lane,Source,Kunde,Lager,Preis\nL1,ERP,B,S,2\nL2,ERP,A,S,1\n"
    assert distances_of(read_tables(tmp_path, PAIR, sites="id\nS\n", distances=lanes)) == [[1], [2]]


@pytest.mark.parametrize("header", ["Store No,city", "Nummer,Ort", "id,name"])
def test_places_take_the_ids_that_the_distances_use(tmp_path, header):
    study = read_tables(tmp_path, f"{header},demand\n7,A,1\n8,B,1\n", distances=",B,A\nA,3,0\nB,0,3\n")
    assert (study.customers.ids, distances_of(study)) == (("A", "B"), [[0, 3], [3, 0]])


@pytest.mark.parametrize("header", ["Scenario Name,Customer Code,Weekly demand", "scenario,Kunde,demand"])
def test_so_do_scenarios(tmp_path, header):
    study = read_tables(tmp_path, PAIR, distances=np.eye(2), scenarios=f"{header}\nlow,B,2\nlow,A,1\n")
    assert study.scenarios.demand.tolist() == [[1, 2]]


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("named", [False, True])
def test_a_frame_is_joined_by_id_even_if_the_ids_count_from_zero(first, named):
    ids = [first, first + 1]
    sites = ["s", "t"] if named else ids
    customers = pd.DataFrame({"id": ids[::-1], "demand": [500, 10]})
    study = Study(customers, {"id": sites}, pd.DataFrame([[0, 10], [10, 0]], ids, sites))
    assert distances_of(study) == [[10, 0], [0, 10]]


def test_so_is_a_covariance():
    study = Study({"id": [1, 0], "demand": 1}, distances=np.eye(2), covariance=pd.DataFrame([[4, 0], [0, 9]]))
    assert study.customers.variance.tolist() == [9, 4]


@pytest.mark.parametrize(
    "distances",
    [
        np.array([[3, inf], [inf, 1]]),
        [[3, "Infinity"], [inf, 1]],
        pd.DataFrame([[3, inf], [inf, 1]], ["a", "b"], ["s", "t"]),
        {"a": {"s": 3, "t": inf}, "b": {"t": 1}},
    ],
)
def test_infinity_is_no_lane(distances):
    study = Study(
        {"id": ["a", "b"], "demand": [1, 2]}, {"id": ["s", "t"]}, distances, model="ufl", fixed_cost=5
    )
    assert len(study.lanes) == 2
    assert solve(study, method="cuts").objective == 15


def test_it_is_no_covariance():
    with pytest.raises(InputError, match="finite"):
        Study({"demand": [1]}, distances=[[0]], covariance=[[inf]])


@pytest.mark.parametrize("far", [2147483647, 4294967295, 214748364.7, 999999])
def test_a_routers_no_route_gets_a_notice(far):
    places = {"customers": {"id": ["a", "b"], "demand": 1}, "sites": {"id": ["s", "t"]}}
    for distances in ([[3, 4], [far, far]], {"a": {"s": 3}, "b": {"s": far}}):
        assert noted(Study(**places, distances=distances), str(far), "no route", '"b" has no other lane')
    assert not Study(**places, distances=[[3, 4], [far * 0.9, 1]]).notices


def test_a_first_row_in_another_case_is_joined_with_a_notice(tmp_path):
    study = read_tables(tmp_path, PAIR, distances="town,b,a\nA,4,0\nB,0,4\n")
    assert distances_of(study) == [[0, 4], [4, 0]]
    assert noted(study, "case")


def test_a_matrix_with_a_gap_in_its_ids_is_refused_as_a_matrix(tmp_path):
    with pytest.raises(InputError, match='has no row for "W"'):
        read_tables(tmp_path, "id,demand\nU,1\nV,1\nW,1\n", distances=",U,V,W\nU,0,1,1\nV,1,0,1\n")
