import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest

from conicloc import InputError, Study

CUSTOMERS = [{"id": "a", "demand": 10, "variance": 12}, {"id": "b", "demand": 4}]
SITES = [{"id": "s", "fixed_cost": 100, "capacity": 500}, {"id": "t", "status": "open", "lead_time": 0}]
DISTANCES = [[3, None], [5, 1]]


def study(**changes):
    return Study(**{"customers": CUSTOMERS, "sites": SITES, "distances": DISTANCES} | changes)


def test_columns_win_over_parameters_where_they_are_filled():
    made = study(fixed_cost=7, lead_time=2, variance_to_mean=3)
    assert made.customers.variance.tolist() == [12, 12]
    assert made.sites.fixed_cost.tolist() == [100, 7]
    assert made.sites.lead_time.tolist() == [2, 0]
    assert made.sites.capacity.tolist() == [500, math.inf]
    assert made.sites.status.tolist() == [0, 1]
    assert made.replace(fixed_cost=8).sites.fixed_cost.tolist() == [100, 8]


@pytest.mark.parametrize(
    "table",
    [
        {"id": ["a", "b"], "demand": np.array([10, 4]), "variance": [12, None]},
        {"id": ("a", "b"), "mean": pd.Series([10, 4]), "sd": [12**0.5, 2]},
        pd.DataFrame(CUSTOMERS),
        pd.DataFrame(CUSTOMERS).convert_dtypes(),
        pd.DataFrame(CUSTOMERS).set_index("id"),
        pd.DataFrame({"Demand": [10, 4], "Variance": [12, 4], "Region": ["n", "s"]}, index=["a", "b"]),
    ],
)
def test_every_shape_of_table_gives_the_same_customers(table):
    customers = study(customers=table).customers
    assert customers.ids == ("a", "b")
    assert customers.demand.tolist() == [10, 4]
    assert customers.variance == pytest.approx([12, 4])


def test_without_sites_every_customer_is_one():
    made = Study({"demand": [1, 0], "x": [0, 3], "y": [0, 4], "fixed_cost": 0})
    assert made.sites.ids == made.customers.ids == ("1", "2")
    assert made.lanes.distance.tolist() == [0, 5, 5, 0]
    assert not made.geographic
    made.require_fixed_costs()


def test_a_study_keeps_its_own_read_only_copy():
    demand, distances = np.array([1.0, 2.0]), np.ones((2, 2))
    made = Study({"demand": demand}, distances=distances, scenario_count=2, correlation=0.5)
    demand[0] = distances[0, 0] = 99
    for copy in (made, made.replace(order_cost=1), pickle.loads(pickle.dumps(made, protocol=4))):
        assert (copy.customers.demand[0], copy.lanes.distance[0]) == (1, 1)
        parts = (copy.customers, copy.sites, copy.lanes, copy.scenarios, copy)
        arrays = [value for part in parts for value in vars(part).values() if isinstance(value, np.ndarray)]
        arrays += [copy.covariance, copy.correlation.own, copy.correlation.factor, copy.link_cost]
        assert len(arrays) >= 29
        assert not any(array.flags.writeable for array in arrays)
    with pytest.raises(AttributeError, match="replace"):
        made.model = "cscd"


def test_variants_share_lanes_until_the_distances_change():
    made = study()
    assert made.replace(model="cscd", order_cost=2).lanes is made.lanes
    assert made.with_status([1, -1]).lanes is made.lanes
    assert made.with_status([1, -1]).sites.status.tolist() == [1, -1]
    assert len(made.replace(max_distance=3).lanes) == 2
    assert len(made.replace(max_distance=3).replace(max_distance=None).lanes) == 3


def test_new_customers_keep_their_distances_by_id():
    turned = study().replace(customers=CUSTOMERS[::-1])
    assert turned.lanes.lookup([0, 0, 1, 1], [0, 1, 0, 1]).tolist() == [5, 1, 3, math.inf]


def test_site_columns_among_the_customers_get_a_notice():
    assert "holding_cost" in study(customers={"demand": [1, 2], "holding_cost": 3}).notices[0]


def test_gaps_in_coordinates_cost_only_the_map_when_distances_are_given():
    made = study(customers={"id": ["a", "b"], "demand": 1, "x": [0, None], "y": [0, None]})
    assert made.customers.coordinates is None
    assert "row 2 (b) has no coordinates" in made.notices[0]


def second(**cells):
    return {"customers": [CUSTOMERS[0], CUSTOMERS[1] | cells]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (second(demand=-1), "customers, row 2 (b): demand is -1; give 0 or more"),
        (second(demand=math.nan), "row 2 (b): demand is nan"),
        (second(variance=math.nan), "row 2 (b): variance is nan"),
        (second(demand=math.inf), "demand is inf; give a finite number"),
        (second(demand=1e300), "demand is 1e+300; costs would overflow"),
        (second(demand=10**400), "demand is far too large"),
        (second(demand=None), "demand is empty"),
        (second(demand=True), "demand is True; give a number"),
        (second(demand=[1]), "demand is [1]; give a number"),
        ({"customers": {"id": ["a", "b"], "demand": pd.DataFrame([1, 2])}}, "row 1 (a): demand is"),
        (second(id="a"), 'row 2 (a): id is "a"; that repeats row 1'),
        (second(id=" "), "row 2: id is empty"),
        (second(variance=9, sd=5), "sd is 5; its square is not the variance"),
        (second(varience=1), 'unknown key "varience"; did you mean "variance"?'),
        ({"customers": []}, "customers has no rows"),
        ({"customers": [1, 2]}, "customers, row 1 is 1"),
        ({"customers": "places.csv"}, "give a list of rows"),
        ({"customers": {"id": ["a", "b"]}}, "customers has no demand column"),
        ({"customers": {"id": ["a", "b"], "demand": [1]}}, "demand has 1 values and id has 2"),
        ({"sites": {"status": ["open", "shut"]}}, 'sites, row 2: status is "shut"'),
        ({"sites": {"status": ["open", "open"]}, "max_sites": 1}, "max_sites is 1, but 2 sites have"),
        ({"sites": {"status": ["open", "closed"]}, "min_sites": 2}, "min_sites is 2, but only 1"),
        ({"distances": [[1, 2]]}, "distances has 1 rows and 2 columns; give 2 rows of 2"),
        ({"distances": [[1, 2], [3]]}, "distances, row 2 has 1 values"),
        ({"distances": [[1, 2], [3, -4]]}, 'distances, row "b", column "t" is -4'),
        ({"distances": np.array([[1, 2], [3, -np.inf]])}, "row 2, column 2 is -inf"),
        ({"distances": [[1, 2], [3, "far"]]}, 'row 2: column 2 is "far"'),
        ({"distances": None}, "customers has no latitude and longitude, or x and y"),
        ({"model": "battery-swap"}, 'model is "battery-swap"'),
        ({"parameters": [1]}, "parameters is [1]"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_data_is_named(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        study(**changes)


def test_a_missing_fixed_cost_is_named_when_a_model_needs_it():
    with pytest.raises(InputError, match=r"row 2 \(t\): fixed_cost is empty.*--fixed-cost"):
        study().require_fixed_costs()
    with pytest.raises(InputError, match=r"has no fixed_cost column.*--fixed-cost"):
        study(sites=None).require_fixed_costs()


def test_a_customer_without_a_usable_lane_is_named():
    study().require_lanes()
    with pytest.raises(InputError, match='customer "a" cannot be reached'):
        study().with_status([-1, 0]).require_lanes()
    with pytest.raises(InputError, match=r'customer "a".*max_distance 2'):
        study(max_distance=2).require_lanes()
    with pytest.raises(InputError, match="every site has the status closed"):
        study().with_status([-1, -1]).require_lanes()


@pytest.mark.parametrize("status", [[1], [1, 2], [0.5, 0], [257, 0], [True, False]])
def test_a_bad_status_is_refused(status):
    with pytest.raises(InputError, match="status"):
        study().with_status(status)
