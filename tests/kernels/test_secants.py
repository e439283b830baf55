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

    def __init__(self, seed, limited, feature, money=1.0, unit=1.0):
        rng = self.rng = np.random.default_rng([seed, LIMITED.index(limited), FEATURES.index(feature)])
        self.money, self.levels = money, 2 if feature == "levels" else 1
        self.scenarios, customers = (2 if feature == "scenarios" else 1), (6 if self.levels > 1 else 9)
        self.roots, self.size = rng.choice([1, 2]), customers * self.levels
        weight = rng.uniform(0.2, 2, (self.scenarios * customers, self.roots))
        weight *= rng.random(weight.shape) < 0.9
        if feature == "factor":
            weight = np.column_stack([weight, rng.normal(0.2, 0.3, len(weight)) * unit])
        chance = np.tile([0.7, 0.3] if self.levels > 1 else [1.0], len(weight))
        self.weight = weight.repeat(self.levels, axis=0) * chance[:, None]

        stock = self.stock = np.zeros((), STOCK)
        stock["demand_root"], stock["variance_root"] = rng.permutation(self.roots)[[0, -1]]
        stock["demand_unit"], stock["variance_unit"] = unit, rng.choice([0, 0.3, 1, 1]) * unit**2
        stock["ordering"], stock["holding"] = (
            rng.choice([0, 1, 4, 9]) * money,
            rng.uniform(0.5, 2) * money / unit,
        )
        stock["lead_time"], stock["safety"] = rng.choice([0, 0.5, 1, 1]), rng.choice([0, 1, 2])
        stock["spread"] = 0.2 * (feature == "spread")
        stock["congestion"], stock["threshold"] = 0.1 * (feature == "congestion") * money / unit**2, 2 * unit
        self.limit = {"capacity": math.inf, "least": 0.0, "most": math.inf}
        self.limit |= {name: rng.uniform(2, 6) * unit for name in limited.split()}
        self.limit["capacity"] *= 2

        self.pinned = (np.arange(len(chance)) % self.size == 0) & (rng.random() < 0.4)
        self.cost = rng.uniform(0, 3, len(chance)) * money
        gain = rng.uniform(-3, 0.5, len(chance)) * chance * (0.3 + self.weight[:, stock["demand_root"]])
        self.price = np.where(self.pinned, 0, self.cost - gain * money * rng.choice([0.5, 1, 2]))
        point = np.zeros(4 + (feature == "factor"))
        point[0] = ("capacity" in limited) * rng.uniform(0, 1.5) * money / unit
        point[1] = (("most" in limited) - ("least" in limited)) * rng.uniform(0, 2) * money / unit
        # The search aims no higher than the value at these means, so far ones let it go furthest.
        point[3] = min(self.limit["most"], 5 * unit) * rng.choice([0.3, 1, 3, 300, 300])
        point[2], point[4:] = math.sqrt(stock["variance_unit"] * point[3] / unit), rng.normal(unit, unit)
        self.point = point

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
            stocks=np.array([[stock], [np.zeros((), STOCK)]]).repeat(self.scenarios, axis=0),
            limits=np.array([tuple(self.limit.values()), (math.inf, 0, math.inf)], LIMITS),
            nonmonotone=np.full(len(count), self.point[1] < 0 or len(self.point) > 4),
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
        variance += (loads[:, self.roots :] ** 2).sum(axis=1)
        safety = np.sqrt(stock["safety"] ** 2 * variance + (stock["spread"] * demand) ** 2)
        room, orders = (
            self.limit["capacity"] - stock["lead_time"] * demand - safety,
            stock["ordering"] * demand,
        )
        with np.errstate(all="ignore"):
            quantity = np.minimum(np.sqrt(2 * orders / stock["holding"]), room)
            cost = np.where(orders > 0, orders / quantity + stock["holding"] * quantity / 2, 0)
        cost += (
            stock["holding"] * safety + stock["congestion"] * np.maximum(demand - stock["threshold"], 0) ** 2
        )
        fits = (room > 0) & (self.limit["least"] <= demand) & (demand <= self.limit["most"])
        return sets, np.where(fits, cost + sets @ (self.cost - self.price)[own], math.inf)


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
    return np.count_nonzero(pools["lift"] > 1e-3 * site.money)


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("limited", LIMITED)
def test_no_set_within_the_limits_is_below_the_bound_or_uses_a_fixed_lane(limited, feature):
    lifted = sum(lifts(Site(seed, limited, feature)) for seed in range(40))
    # The price of storage is not taken back from a correlated stock.
    assert lifted >= 3 or (limited == "capacity" and feature in ("factor", "spread"))


@pytest.mark.parametrize(("money", "unit"), list(product([1e-9, 1e12], [1e-6, 1e9])))
def test_at_extreme_magnitudes(money, unit):
    draws = product(range(4), LIMITED, FEATURES)
    assert sum(lifts(Site(*draw, money, unit)) for draw in draws) >= 15
