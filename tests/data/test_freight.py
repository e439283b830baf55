"""The costs and times of lanes, to customers and from suppliers."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from conicloc import InputError, Study, read_study, write_study
from tests.reading.samples import noted, read_tables

SHOPS = [{"id": "a", "x": 0, "y": 0, "demand": 4}, {"id": "b", "x": 3, "y": 4, "demand": 6}]
DEPOTS = [{"id": "S", "x": 0, "y": 0}, {"id": "T", "x": 6, "y": 8}]
GOODS = [{"id": "tea", "demand": [1, 2]}, {"id": "rye", "demand": [3, 4]}]
FILES = {"customers": "id,demand\na,4\nb,6\n", "sites": "id\nS\nT\n"}
PAIRS = np.arange(2)[:, None], np.arange(2)
INF = np.inf


def lanes_of(study, commodity=-1):
    """The distance, the cost and the time of each pair."""
    distance = study.lanes.lookup(*PAIRS)
    cost, time = (own(*PAIRS, distance, commodity) for own in (study.freight.cost, study.freight.time))
    return [np.where(np.isinf(distance), INF, values).tolist() for values in (distance, cost, time)]


def copies(study, folder):
    write_study(study, folder / "study.json")
    return (
        study,
        study.replace(title="x"),
        pickle.loads(pickle.dumps(study)),
        read_study(folder / "study.json"),
    )


def test_by_default_cost_and_time_follow_the_distance():
    study = Study(SHOPS, DEPOTS, transport_weight=2, delivery_time=0.5)
    assert lanes_of(study) == [[[0, 10], [5, 5]], [[0, 20], [10, 10]], [[0, 5], [2.5, 2.5]]]


@pytest.mark.parametrize(
    "costs",
    [
        [[1, 2], [3, 4]],
        {"b": {"T": 4, "S": 3}, "a": {"S": 1, "T": 2}},
        pd.DataFrame({"T": [4, 2], "S": [3, 1]}, index=["b", "a"]),
        {"customer": [*"aabb"], "site": [*"STST"], "cost": [1, 2, 3, 4]},
        pd.DataFrame({"to": [*"aabb"], "from": [*"STST"], "rate": [1, 2, 3, 4]}).rename(
            columns={"rate": "Cost"}
        ),
    ],
)
def test_costs_take_any_shape_of_distances_and_no_weight(costs, tmp_path):
    for study in copies(Study(SHOPS, DEPOTS, lane_costs=costs, transport_weight=9), tmp_path):
        assert lanes_of(study)[:2] == [[[0, 10], [5, 5]], [[1, 2], [3, 4]]]
        assert not study.notices


def test_an_empty_cell_takes_the_default_with_a_notice():
    study = Study(
        SHOPS, DEPOTS, lane_costs=[[1, None], [3, 4]], lane_times=[[1, 1], [1, 1]], transport_weight=3
    )
    assert lanes_of(study)[1] == [[1, 30], [3, 4]]
    assert len(study.notices) == 1 and noted(study, "has no cost", "transport_weight (3)")


@pytest.mark.parametrize("key", ["distances", "lane_costs", "lane_times"])
def test_one_table_gives_distance_cost_and_time(key, tmp_path):
    lanes = "site,customer,Distance (km),cost,time\nS,a,10,1,0.5\nS,b,20,2,1\nT,b,30,3,2\n"
    for study in copies(read_tables(tmp_path, **FILES, **{key: lanes}), tmp_path):
        assert lanes_of(study) == [[[10, INF], [20, 30]], [[1, INF], [2, 3]], [[0.5, INF], [1, 2]]]
        assert study.given == {"lane_costs", "lane_times"}


def test_a_lone_or_chosen_column_is_the_distance(tmp_path):
    lone = read_tables(tmp_path, **FILES, distances="site,customer,cost\nS,a,1\nS,b,2\n", transport_weight=2)
    assert lanes_of(lone)[:2] == [[[1, INF], [2, INF]], [[2, INF], [4, INF]]]
    both = "site,customer,km,cost\nS,a,1,7\nS,b,2,7\n"
    assert not read_tables(tmp_path, **FILES, distances=both, columns={"distance": "km"}).given


def test_the_columns_go_with_their_table():
    lanes = {"customer": [*"ab"], "site": [*"SS"], "distance": [1, 2], "cost": [5, 6]}
    study = Study(SHOPS, DEPOTS, lanes, lane_times=[[1, 1], [1, 1]])
    assert study.replace(distances=lanes | {"cost": [7, 8]}).freight.cost(1, 0, 2) == 8
    assert study.replace(distances=None).given == {"lane_times"}


def test_costs_and_times_alone_say_which_lanes_there_are():
    lanes = {"customer": [*"ab"], "site": [*"TS"], "cost": [5, 6], "time": [1, 2]}
    assert lanes_of(Study(SHOPS, DEPOTS, lanes))[:2] == [[[INF, 10], [5, INF]], [[INF, 5], [6, INF]]]
    nowhere = Study({"id": [*"ab"], "demand": 1}, {"id": [*"ST"]}, lane_costs=[[1, 2], [3, None]])
    assert lanes_of(nowhere)[0] == [[1, 2], [3, INF]] and noted(nowhere, "take the costs for them")


def test_lanes_by_commodity(tmp_path):
    rows = [
        ("a", "S", None, 1, 10),
        ("a", "S", "rye", 1, 20),
        ("b", "S", "tea", 2, 30),
        ("b", "T", None, 3, 40),
    ]
    lanes = [
        dict(zip(("customer", "site", "commodity", "distance", "cost"), row, strict=True)) for row in rows
    ]
    for study in copies(Study(SHOPS, DEPOTS, lanes, commodities=GOODS), tmp_path):
        assert lanes_of(study, 0)[1] == [[10, INF], [30, 40]]
        assert lanes_of(study, 1)[1] == lanes_of(study.commodity(1))[1] == [[20, INF], [INF, 40]]
    assert lanes_of(study.replace(commodities=GOODS[::-1]), 1)[1] == [[10, INF], [30, 40]]


def test_supply_needs_no_distances_where_it_has_costs(tmp_path):
    suppliers = [{"id": "p", "unit_cost": 10, "lead_time": 1}, {"id": "q"}]
    given = Study(
        SHOPS, DEPOTS, suppliers=suppliers, supply_costs=[[1, None], [3, 4]], supply_times=[[2, 2], [5, None]]
    )
    for study in copies(given.replace(supply_rate=5), tmp_path):
        np.testing.assert_equal(study.suppliers.cost[..., 0], [[11, np.nan], [13, 4]])
        np.testing.assert_equal(study.suppliers.wait[..., 0], [[3, np.nan], [6, 0]])


def test_a_table_of_supply_lanes(tmp_path):
    lanes = "supplier,site,product,distance,cost,time\np,S,tea,10,1,\np,S,rye,10,,4\np,T,,20,3,5\n"
    tables = {"suppliers": "id\np\n", "supply_distances": lanes, "distances": np.ones((2, 2))}
    given = read_tables(tmp_path, **FILES, **tables, commodities=GOODS, supply_rate=2, transit_time=0.1)
    for study in copies(given, tmp_path):
        assert study.suppliers.distance.tolist() == [[10], [20]]
        assert study.suppliers.cost.tolist() == [[[1, 20]], [[3, 3]]]
        assert study.suppliers.wait.tolist() == [[[1, 4]], [[5, 5]]]


def test_a_central_warehouse_serves_through_its_own_site(tmp_path):
    suppliers = [
        {"id": "hub", "own_site": "T", "holding_cost": 2, "replenishment_time": 4, "lead_time": 3},
        {"id": "port", "x": 0, "y": 0},
    ]
    goods = [GOODS[0] | {"order_cost": 8}]
    given = Study(SHOPS, DEPOTS, suppliers=suppliers, commodities=goods, order_cost=5, transit_time=1)
    for study in copies(given, tmp_path):
        np.testing.assert_equal(study.suppliers.wait[..., 0], [[13, 0], [0, np.nan]])
        assert (study.sites.lead_time.tolist(), study.sites.order_cost.tolist()) == ([1, 0], [5, 0])
        assert study.commodities.order_cost.tolist() == [[8, 0]]
        assert noted(study, '"port" stands on the site "S"', "holding_cost")


def test_a_workbook_holds_the_lanes(tmp_path):
    with pd.ExcelWriter(tmp_path / "plan.xlsx") as book:
        for name, rows in {
            "customers": SHOPS,
            "sites": DEPOTS,
            "Lane costs": {"": ["a", "b"], "S": [1, 3], "T": [2, 4]},
        }.items():
            pd.DataFrame(rows).to_excel(book, sheet_name=name, index=False)
    study = read_study(tmp_path / "plan.xlsx")
    assert json.dumps(study.to_dict()["lane_costs"]) == "[[1.0, 2.0], [3.0, 4.0]]"


LANE = {"customer": "a", "site": "S", "distance": 1}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"lane_times": [[1, -2], [1, 1]]}, 'lane_times, row "a", column "T" is -2; give 0 or more'),
        ({"lane_costs": [[1, 2]]}, "lane_costs has 1 rows and 2 columns"),
        ({"distances": [LANE | {"time": -1}]}, "distances, row 1: time is -1; give 0 or more"),
        (
            {"distances": [LANE | {"commodity": "oat"}], "commodities": GOODS},
            '"oat"; there is no such commodity',
        ),
        ({"distances": [LANE | {"cost": 1}, LANE | {"cost": 2}]}, "row 2: .* repeats row 1"),
        (
            {"distances": [LANE | {"cost": 1}, {"customer": "b", "site": "S", "cost": 2}]},
            "as the lane has a cost",
        ),
        ({"supply_costs": [[1], [1]]}, "there are supply_costs, but no suppliers"),
        (
            {"suppliers": [{"id": "p"}], "supply_costs": [[1], [1]], "transit_time": 1},
            "which transit_time needs",
        ),
        ({"suppliers": [{"id": "p", "replenishment_time": -1}]}, r"row 1 \(p\): replenishment_time is -1"),
        ({"suppliers": [{"id": "p", "own_site": "U"}]}, 'own_site is "U"; there is no such site'),
        ({"suppliers": {"id": [*"pq"], "own_site": "S"}}, r"row 2 \(q\).*earlier supplier"),
        (
            {"customers": [SHOPS[0] | {"deliveries": 0}]},
            r"row 1 \(a\): deliveries is 0; give a number above 0",
        ),
        ({"truck_size": 0}, "truck_size is 0"),
    ],
)
def test_bad_freight_is_refused_with_its_place(given, message):
    with pytest.raises(InputError, match=message):
        Study(**{"customers": SHOPS, "sites": DEPOTS} | given)


def test_a_tariff_without_effect_gets_a_notice():
    assert noted(Study(SHOPS, min_charge=5), "--deliveries")
    assert noted(Study(SHOPS, deliveries=1, truck_rate=5), "truck_size")
