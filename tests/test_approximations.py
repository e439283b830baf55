import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import norm

import conicloc
from conicloc import InputError
from conicloc.approximations import inventory_sharing, site_density, store_density

PLANE = {"customer_density": 0.1, "demand": 10, "fixed_cost": 1000}
SITES = PLANE | {"order_cost": 200, "safety_factor": 0, "metric": "manhattan"}
STORES = {"area": 100, "trip_density": 2, "car_cost": 1, "truck_cost": 3, "space_cost": 1, "sd": 2}
SHARING = PLANE | {
    "sd": 5,
    "holding_cost": 10,
    "shortage_penalty": 100,
    "primary_cost": 1,
    "secondary_cost": 4,
}


def test_known_values():
    sites, stores = site_density(**SITES), store_density(**STORES, safety_factor=1.5)
    assert (sites.spacing, sites.cost) == pytest.approx((17.0615, 126.5041), abs=1e-4)
    assert (stores.sites, stores.cost) == pytest.approx((25.507, 606.0495), abs=5e-3)
    assert stores.measures["whole_sites"] == 26
    shared = inventory_sharing(**SHARING)
    assert (shared.cost, shared.spacing) == pytest.approx((101.460, 18.07), abs=5e-3)
    assert shared.measures == pytest.approx({"group": 5, "safety_factor": 0.33}, abs=5e-3)


@pytest.mark.parametrize(
    ("name", "wider"),
    [("customer_density", 0), ("demand", 0), ("fixed_cost", 1), ("order_cost", 1), ("transport_weight", 0)],
)
def test_what_spreads_the_sites(name, wider):
    raised = site_density(**SITES | {name: 2 * SITES.get(name, 1)})
    assert (raised.spacing > site_density(**SITES).spacing) == wider


def test_the_cost_is_that_of_scd_on_one_square():
    costs = {"order_cost": 30, "shipment_cost": 9, "inbound_cost": 2, "holding_cost": 3, "lead_time": 4}
    costs |= {"periods_per_year": 12, "transport_weight": 0.2, "inventory_weight": 0.7, "variance_to_mean": 5}
    estimate = site_density(**PLANE, **costs)
    x, y = estimate.spacing * (np.indices((40, 40)).reshape(2, -1) - 19.5) / 40
    count = estimate.measures["customers_per_site"]
    customers = {"x": x, "y": y, "demand": np.full(1600, 10 * count / 1600)}
    study = conicloc.Study(customers, {"x": [0], "y": [0]}, fixed_cost=1000, **costs)
    design = {"customer": study.customers.ids, "site": ["1"] * 1600}
    assert conicloc.evaluate(study, design).objective / count == pytest.approx(estimate.cost, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_sharing_against_a_grid(seed):
    factors = np.random.default_rng(seed).lognormal(0, 0.8, len(SHARING))
    given = {name: value * factor for (name, value), factor in zip(SHARING.items(), factors, strict=True)}
    density, mean, f, sd, h, penalty, u, v = given.values()
    x, m, z = np.ix_(np.geomspace(1, 300, 400), np.arange(1, 7), np.linspace(0, 3, 200))
    loss, s = (lambda t: norm.pdf(t) - t * norm.sf(t)), sd / math.sqrt(density)
    cost = f / (density * x**2) + s * (h * z + penalty * loss(m * z) / m) / x
    cost = cost + u * mean * 0.357 * x + v * 0.082 * s * loss(z) * np.log2(m)
    assert 0.999 * cost.min() < inventory_sharing(**given, max_group=6).cost <= cost.min()


@pytest.mark.parametrize(
    ("function", "given"), [(site_density, SITES), (store_density, STORES), (inventory_sharing, SHARING)]
)
def test_the_plot_is_least_at_the_estimate(function, given):
    estimate = function(**given)
    sites, total = conicloc.plots.plot_estimate(estimate, Figure().add_subplot()).lines[0].get_data()
    assert (sites[np.argmin(total)], min(total)) == pytest.approx((estimate.sites, estimate.cost))


@pytest.mark.parametrize(
    ("function", "given", "message"),
    [
        (site_density, SITES | {"customer_density": 0}, "customer_density is 0"),
        (site_density, SITES | {"capacity": 5}, "capacity"),
        (site_density, SITES | {"fixed_cost": None}, "fixed_cost is missing"),
        (site_density, SITES | {"fixed_cost": 0, "order_cost": 0}, "cost nothing"),
        (site_density, SITES | {"transport_weight": 0}, "transport_weight is 0"),
        (store_density, STORES | {"truck_cost": 0, "sd": 0}, "cost nothing"),
        (inventory_sharing, SHARING | {"sd": math.nan}, "sd is nan"),
    ],
)
def test_bad_input(function, given, message):
    with pytest.raises(InputError, match=message):
        function(**given)
