"""The bound by secants, and the fixing of lanes after it, against every set of a pool's items."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from conicloc.formulations.decomposition import LIMITS, STOCK, Decomposition
from conicloc.formulations.risk import Weighting
from conicloc.kernels.packed import Packed
from conicloc.methods.lagrangian.fixing import usable_lanes
from conicloc.methods.lagrangian.relaxation import Multipliers, Relaxation
from conicloc.methods.options import Options

LIMITED = ["most", "least", "capacity", "capacity most", "capacity least"]
FEATURES = ["", "levels", "congestion", "factor", "spread", "scenarios"]


class Site:
    """A site with priced limits, at random multipliers. A second site holds no stock, and is dear."""

    def __init__(self, seed, limited, feature, money=1.0, unit=1.0, goods=1):
        rng = self.rng = np.random.default_rng([seed, LIMITED.index(limited), FEATURES.index(feature)])
        self.money, self.levels = money, 2 if feature == "levels" else 1
        self.scenarios, customers = (2 if feature == "scenarios" else 1), (6 if self.levels > 1 else 9)
        self.roots, self.size = rng.choice([goods, 2 * goods]), customers * self.levels
        weight = rng.uniform(0.2, 2, (self.scenarios * customers, self.roots))
        weight *= rng.random(weight.shape) < 0.9
        rank, unit = int(feature == "factor"), unit / goods
        weight = np.column_stack([weight, rng.normal(0.2, 0.3, (len(weight), rank * goods)) * unit])
        chance = np.tile([0.7, 0.3] if self.levels > 1 else [1.0], len(weight))
        self.weight = weight.repeat(self.levels, axis=0) * chance[:, None]

        stock = self.stock = np.zeros(goods, STOCK)
        roots = rng.permutation(self.roots)
        stock["demand_root"], stock["variance_root"] = roots[:goods], roots[-goods:]
        stock["demand_unit"], stock["variance_unit"] = unit, rng.choice([0, 0.3, 1, 1], goods) * unit**2
        stock["ordering"] = rng.choice([0, 1, 4, 9], goods) * money / goods
        stock["holding"] = rng.uniform(0.5, 2, goods) * money / unit / goods
        stock["lead_time"], stock["safety"] = rng.choice([0, 0.5, 1, 1]), rng.choice([0, 1, 2])
        stock["spread"] = 0.2 * (feature == "spread")
        stock["congestion"], stock["threshold"] = 0.1 * (feature == "congestion") * money / unit**2, 2 * unit
        unit *= goods
        self.limit = {"capacity": math.inf, "least": 0.0, "most": math.inf}
        self.limit |= {name: rng.uniform(2, 6) * unit for name in limited.split()}
        self.limit["capacity"] *= 2

        self.pinned = (np.arange(len(chance)) % self.size == 0) & (rng.random() < 0.4)
        self.cost = rng.uniform(0, 3, len(chance)) * money
        gain = (
            rng.uniform(-3, 0.5, len(chance))
            * chance
            * (0.3 + self.weight[:, stock["demand_root"]].mean(axis=1))
        )
        self.price = np.where(self.pinned, 0, self.cost - gain * money * rng.choice([0.5, 1, 2]))
        storage = ("capacity" in limited) * rng.uniform(0, 1.5) * money / unit
        throughput = (("most" in limited) - ("least" in limited)) * rng.uniform(0, 2) * money / unit
        means = rng.uniform(0.3, 3, (goods, 2 + rank)) * unit
        means[:, 2:] -= unit
        self.point = np.array([storage, throughput, *means.ravel()])
        self.nonmonotone = throughput < 0 or rank > 0

    def relaxed(self):
        stock, scale, count = self.stock, np.zeros(self.roots), np.where(self.pinned, 1, 2)
        scale[stock["demand_root"]] += np.sqrt(
            2 * stock["ordering"] * stock["holding"] * stock["demand_unit"]
        )
        scale[stock["variance_root"]] += stock["holding"] * stock["safety"] * np.sqrt(stock["variance_unit"])
        site = np.concatenate([np.arange(lanes) for lanes in count])
        problem = Decomposition(
            *(np.zeros(2), np.ones(2, np.int8), 0, 2, np.append(0, count.cumsum()), site),
            self.cost.repeat(count) + 100 * self.money * site,
            self.weight,
            np.array([scale, 0 * scale]).repeat(self.scenarios, axis=0),
            replace(Weighting.total(self.scenarios), base=np.array([0.6, 0.4])[: self.scenarios]),
            levels=self.levels,
            stocks=np.array([stock, np.zeros_like(stock)]).repeat(self.scenarios, axis=0),
            limits=np.array([tuple(self.limit.values()), (math.inf, 0, math.inf)], LIMITS),
            nonmonotone=np.full(len(count), self.nonmonotone),
        )
        relaxation = Relaxation(problem, Packed.of(problem), Options(threads=1), self.price)
        # The kernel must be right even where the plan finds it not worth its time.
        relaxation.state["secants"] = True
        points = np.array([self.point, 0 * self.point]).repeat(self.scenarios, axis=0)
        relaxation.price_at(Multipliers(self.price, None, np.zeros(0), points))
        self.price = np.where(self.pinned, 0, relaxation.dual.prices.item)
        return relaxation

    def sets(self, scenario):
        """Every set of items, and its true cost less the items' prices: infinite if it breaks a limit."""
        own, stock = slice(scenario * self.size, (scenario + 1) * self.size), self.stock
        ways = np.vstack([np.zeros(self.levels), np.eye(self.levels)])
        sets = ways[list(product(range(len(ways)), repeat=self.size // self.levels))].reshape(-1, self.size)
        sets = sets[(sets >= self.pinned[own]).all(axis=1)]
        loads = sets @ self.weight[own]
        demand = stock["demand_unit"] * loads[:, stock["demand_root"]]
        variance = stock["variance_unit"] * loads[:, stock["variance_root"]]
        if loads.shape[1] > self.roots:
            variance += loads[:, self.roots :] ** 2
        safety = np.sqrt(stock["safety"] ** 2 * variance + (stock["spread"] * demand) ** 2)
        room = self.limit["capacity"] - (stock["lead_time"] * demand + safety).sum(axis=1)
        cost = ordered(stock["ordering"] * demand, stock["holding"], room) + stock["holding"] * safety
        cost += stock["congestion"] * np.maximum(demand - stock["threshold"], 0) ** 2
        cost, demand = cost.sum(axis=1), demand.sum(axis=1)
        fits = (room > 0) & (self.limit["least"] <= demand) & (demand <= self.limit["most"])
        return sets, np.where(fits, cost + sets @ (self.cost - self.price)[own], math.inf)


def ordered(orders, holding, room):
    """Each stock's cost of ordering and holding. If the EOQs do not fit, they shrink at one price of room."""
    low, high = np.full(len(room), -40.0), np.full(len(room), 40.0)
    for _ in range(60):
        middle = (low + high) / 2
        fits = np.sqrt(2 * orders / (holding + holding[0] * np.exp(middle)[:, None])).sum(axis=1) <= room
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    quantity = np.sqrt(2 * orders / (holding + holding[0] * np.exp(high)[:, None]))
    return orders / np.where(orders > 0, quantity, 1) + holding * quantity / 2


def lifts(site):
    """Check the first site's values and its fixed lanes. Returns how many of its pools were lifted."""
    relaxation, noise = site.relaxed(), 1e-10 * site.money
    problem, pools = relaxation.problem, relaxation.dual.pools[: site.scenarios]
    rise = []
    for scenario, pool in enumerate(pools):
        sets, values = site.sets(scenario)
        assert -math.inf < pool["value"] <= values.min() + noise
        forced = np.where(sets > 0, values[:, None], math.inf).min(axis=0)
        rise += list(problem.weighting.base[scenario] * (forced - pool["value"]))
    # A lane must stay even if its best set has only just enough slack.
    for slack in np.unique(np.array(rise)[np.isfinite(rise)])[:4]:
        keep = usable_lanes(relaxation, np.array([slack + noise, -1.0]), True, lambda: None)
        assert keep[problem.site == 0][rise <= slack].all()
    return np.count_nonzero(pools["secant_gain"] > 1e-3 * site.money)


@pytest.mark.parametrize("goods", [1, 3])
@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("limited", LIMITED)
def test_no_set_within_the_limits_is_below_the_bound_or_uses_a_fixed_lane(limited, feature, goods):
    lifted = sum(lifts(Site(seed, limited, feature, goods=goods)) for seed in range(25))
    # The price of storage is not taken back from a correlated stock.
    assert lifted >= 3 or (limited == "capacity" and feature == "factor")


@pytest.mark.parametrize(("money", "unit"), list(product([1e-9, 1e12], [1e-6, 1e9])))
def test_at_extreme_magnitudes(money, unit):
    draws = product(range(2), LIMITED, FEATURES)
    assert sum(lifts(Site(*draw, money, unit, goods)) for draw in draws for goods in (1, 3)) >= 15


@pytest.mark.parametrize("limited", LIMITED)
def test_a_site_that_must_open_is_priced_as_well_however_much_it_loses(limited):
    for seed in range(10):
        relaxation = Site(seed, limited, "", goods=3).relaxed()
        values = []
        for last_value in (0.0, 1e3):
            relaxation.dual.value[:], relaxation.dual.sites["open"] = last_value, False
            relaxation.state["slack"] = 1e-6
            relaxation.price_at(relaxation.best())
            values.append(relaxation.dual.value[0])
        assert values[1] == pytest.approx(values[0], abs=1e-9)
