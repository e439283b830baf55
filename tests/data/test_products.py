"""Products, service targets, and the scale of demand."""

import numpy as np
import pytest

from conicloc import InputError, Study
from tests.data.test_freight import DEPOTS, GOODS, SHOPS, copies
from tests.reading.samples import noted, read_tables

Z80, Z95 = 0.8416212336, 1.644853627


def test_the_most_specific_target_wins(tmp_path):
    given = Study(
        SHOPS,
        [DEPOTS[0] | {"service_level": 0.8}, DEPOTS[1]],
        options=[{"id": "lean", "site": "T", "safety_factor": 1}, {"id": "usual"}],
        commodities=GOODS,
        products=[{"id": "rye", "fill_rate": 0.9, "service_level": 0.95}, {"id": "tea"}],
        fill_rate=0.99,
        safety_factor=2,
    )
    for study in copies(given, tmp_path):
        assert study.sites.safety_factor == pytest.approx([Z80, 2])
        assert study.sites.fill_rate.tolist() == [0, 0.99]
        assert study.options.column("fill_rate", study.sites).tolist() == [0, 0, 0.99]
        assert study.options.column("safety_factor", study.sites) == pytest.approx([Z80, 1, 2])
        assert study.commodities.fill_rate.tolist() == [[0, 0.99], [0.9, 0.9]]
        assert study.commodity(1).sites.safety_factor == pytest.approx([Z95, Z95])


def test_products_are_joined_by_id(tmp_path):
    products = "SKU,value,holding_cost,size,lead_time\nrye,40,,0.5,2\ntea,,3,,\n"
    given = read_tables(
        tmp_path, "id,x,y\na,0,0\nb,1,1\n", commodities=GOODS, products=products, holding_rate=0.25
    )
    for study in copies(given, tmp_path):
        goods = study.commodities
        assert goods.holding_cost.tolist() == [[3, 3], [10, 10]]
        assert (goods.size.tolist(), goods.lead_time.tolist()) == ([1, 0.5], [0, 2])
    rye = given.commodity(1)
    assert (rye.customers.demand.tolist(), rye.sites.holding_cost[0], rye.sites.lead_time[0]) == (
        [1.5, 2],
        20,
        3,
    )
    assert given.replace(holding_rate=0.5).commodities.holding_cost[1, 0] == 20


def test_products_name_those_of_the_orders():
    orders = {"date": ["2024-01-01", "2024-01-02"], "customer": "a", "product": ["tea", "rye"], "quantity": 2}
    study = Study(
        {"id": ["a"], "x": 0, "y": 0}, orders=orders, period="day", products=[{"id": "tea", "size": 3}]
    )
    assert dict(zip(study.commodities.ids, study.commodities.size, strict=True)) == {"tea": 3, "rye": 1}
    assert noted(study, 'no row for "rye"')


def test_a_long_table_of_commodities_may_hold_their_terms(tmp_path):
    goods = "commodity,customer,demand,service_level,lead_time\nA,a,9,0.8,9\nA,b,9,0.8,9\n"
    for study in copies(read_tables(tmp_path, "id,x,y\na,0,0\nb,1,1\n", commodities=goods), tmp_path):
        assert (study.commodities.safety_factor[0, 0], study.commodities.lead_time[0]) == pytest.approx(
            (Z80, 9)
        )


def test_a_commodity_that_a_customer_never_bought_has_no_demand_there(tmp_path):
    goods = "product,customer,demand,weight\nA,b,9,1\nB,a,4,1\n"
    study = read_tables(tmp_path, "id,x,y\na,0,0\nb,1,1\n", commodities=goods)
    assert study.commodities.demand.tolist() == study.commodities.variance.tolist() == [[0, 9], [4, 0]]
    assert noted(study, "demand is 0 for 2 pairs") and noted(study, '"weight" is not read')


def test_the_scale_multiplies_each_demand_and_variance_once(tmp_path):
    scenarios = [{"demand": [8, 6]}, {"demand": [2, 3]}]
    tables = {"commodities": GOODS, "scenarios": scenarios, "covariance": [[4, 1], [1, 9]]}
    base = Study(SHOPS, model="integrated", **tables)
    for study in copies(base.replace(demand_scale=3), tmp_path):
        for part in (
            lambda s: s.customers,
            lambda s: s.commodities,
            lambda s: s.scenarios,
            lambda s: s.scenario(0).commodities,
            lambda s: s.commodity(1).customers,
        ):
            np.testing.assert_allclose(part(study).demand, 3 * part(base).demand)
            np.testing.assert_allclose(part(study).variance, 3 * part(base).variance)
        np.testing.assert_allclose(study.covariance, [[12, 3], [3, 27]])
        assert study.notices == base.notices


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"fill_rate": 1}, "fill_rate is 1; give a number below 1"),
        ({"sites": [DEPOTS[0] | {"fill_rate": 98}]}, r"sites, row 1 \(S\): fill_rate is 98; give a share"),
        ({"options": [{"id": "x", "service_level": 0.2}]}, r"options, row 1 \(x\): service_level is 0.2"),
        (
            {"sites": [DEPOTS[0] | {"service_level": 0.9, "safety_factor": 3}]},
            "not the factor of the service_level",
        ),
        ({"products": [{"id": "tea", "fill_rate": 0}]}, r"products, row 1 \(tea\): fill_rate is 0"),
        ({"products": [{"id": "tae"}]}, 'no such product.*did you mean "tea"'),
        ({"products": [{"id": "tea"}, {"id": "tea", "size": 2}]}, "repeats row 1"),
        ({"products": [{"id": "tea", "size": 0}]}, "size is 0; give a number above 0"),
        ({"products": [{"id": "tea", "lead_time": -1}]}, "lead_time is -1"),
        ({"products": [{"id": "tea", "value": 5}]}, '"tea" has a value, and there is no holding_rate'),
        ({"products": [{"id": "tea"}], "commodities": None}, "the study has no commodities"),
        ({"demand_scale": 0}, "demand_scale is 0"),
    ],
)
def test_bad_terms_are_refused_with_their_place(given, message):
    with pytest.raises(InputError, match=message):
        Study(**{"customers": SHOPS, "commodities": GOODS} | given)


def test_a_product_without_its_value_is_noted(tmp_path):
    given = {"commodities": GOODS, "holding_rate": 0.25}
    places = "id,x,y\na,0,0\nb,1,1\n"
    study = read_tables(tmp_path, places, products="id,value,size\nrye,40,1\ntea,,2\n", **given)
    assert noted(study, "row 3 (tea) has no value")
    study = read_tables(tmp_path, places, products="id,value,holding_cost\nrye,40,\ntea,,2\n", **given)
    assert not noted(study, "has no value")
