"""Everyday studies: places in the United States, plausible money, and several features at once.

Every limit is set so that one reference design meets it, which makes each study feasible.
"""

import csv
import math
import re
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.common.checks import require_whole
from conicloc.data.geography.lanes import require_room
from conicloc.data.settings import quoted
from conicloc.data.study import Study
from conicloc.errors import InputError, unknown
from conicloc.reading.examples import _shipped

# In the order in which they are added: a limit depends on what changes the demand or the lead time.
FEATURES = (
    *("commodities", "scenarios", "failures", "correlation", "suppliers"),
    *("throughput", "sizes", "least", "storage", "service", "moves"),
)
SIZES = ((150, 20), (400, 40), (1000, 60), (3000, 100))
"""Customers and sites, taken in turn by consecutive seeds."""

_WEEKLY_PALLETS = 8000
_PARAMETERS: dict[str, Any] = {
    "unit": "pallets",
    "currency": "$",
    "distance_unit": "mi",
    "periods_per_year": 52,
    "transport_weight": 0.06,
    "order_cost": 500,
    "lead_time": 2,
    "safety_factor": 1.65,
}
_SUPPLIERS = (
    {"id": "Pacific port", "latitude": 33.75, "longitude": -118.25, "unit_cost": 4, "lead_time": 1},
    {"id": "Atlantic port", "latitude": 32.08, "longitude": -81.09, "unit_cost": 5, "lead_time": 1},
    {"id": "Plant", "latitude": 39.77, "longitude": -86.16, "lead_time": 0.5, "max_supply": 3500},
)
# The room that a limit leaves to the reference design.
_SLACK = 0.02
# The reference sites are chosen on at most this many customers.
_SAMPLE = 2000


def everyday(
    seed: int = 0,
    size: int | tuple[int, int] | None = None,
    features: str | Iterable[str] | None = None,
    *,
    sites: int | None = None,
    **parameters: Any,
) -> Study:
    """A study of the kind that planners bring, for the model `integrated`. It always has a feasible design.

    For one seed and size, the places and demands are the same whatever the features.

    Args:
        seed: Picks the instance.
        size: The number of customers, or a pair of customers and sites. By default the seed picks one from
            150 × 20 to 3,000 × 100.
        features: Any of `throughput`, `sizes`, `least`, `storage`, `suppliers`, `service`, `moves`,
            `commodities`, `scenarios`, `failures` and `correlation`, as a list or with commas; or `none`.
            By default the seed picks two to four.
        sites: The number of candidate sites, where `size` gives only the customers.
        parameters: Passed to `Study`, over the generator's own. They may make it infeasible.
    """
    draft = draft_of(seed, size, features, sites)
    tables = {name: table for name, table in draft.tables.items() if table}
    if "service_level" in parameters:
        del draft.parameters["safety_factor"]
    return Study(draft.customers, draft.sites, **tables | draft.parameters | parameters)


def draft_of(seed: int, size: Any, features: Any, sites: int | None = None) -> "Draft":
    require_whole("seed", seed, 0)
    shape = _shape(seed, size, sites)
    layout, choice, *streams = np.random.default_rng(seed).spawn(2 + len(FEATURES))
    chosen = _drawn(choice) if features is None else _named(features)
    draft = Draft(layout, *shape)
    for name, random in zip(FEATURES, streams, strict=True):
        if name in chosen:
            getattr(draft, f"add_{name}")(random)
    listed = ", ".join(name for name in FEATURES if name in chosen) or "plain"
    draft.parameters["title"] = f"{shape[0]:,} × {shape[1]:,}: {listed}"
    return draft


def _shape(seed: int, size: Any, sites: int | None) -> tuple[int, int]:
    if size is None:
        size, usual = SIZES[seed % len(SIZES)]
        sites = usual if sites is None else sites
    elif isinstance(size, tuple | list) and len(size) == 2:
        if sites is not None:
            raise InputError(f"size is {quoted(size)} and sites is {sites}; give the number of sites once")
        size, sites = size
    require_whole("size", size, 1, 1_000_000)
    if sites is None:
        sites = dict(SIZES).get(size, max(round(2 * math.sqrt(size)), 2))
    # A customer's backup needs a second site.
    require_whole("sites", sites, 2, 100_000)
    require_room(size * sites)
    return size, sites


def _drawn(random: np.random.Generator) -> set[str]:
    chosen = set(random.choice(FEATURES, random.integers(2, 5), replace=False).tolist())
    # A size replaces the site's own limit on throughput.
    return _drawn(random) if {"sizes", "throughput"} <= chosen else chosen


def _named(features: Any) -> set[str]:
    if isinstance(features, str):
        features = re.findall(r"[^,\s]+", "" if features == "none" else features)
    if not isinstance(features, Iterable):
        raise InputError(f"features is {quoted(features)}; give names, such as throughput,service")
    names = list(features)
    for name in names:
        if name not in FEATURES:
            raise unknown("feature", name, FEATURES)
    return set(names)


@cache
def _cities() -> tuple[Floats, Floats]:
    """The longitude and latitude of the example's cities, and their populations."""
    with (_shipped() / "us-cities.csv").open(encoding="utf-8", newline="") as file:
        rows = [
            [row[name] for name in ("longitude", "latitude", "population")] for row in csv.DictReader(file)
        ]
    table = np.array(rows, dtype=float)
    return table[:, :2], table[:, 2]


def _places(random: np.random.Generator, prefix: str, count: int) -> dict[str, Any]:
    """Each lies near a large city, or on the way from it to two of its 25 nearest."""
    cities, population = _cities()
    neighbours = np.linalg.norm(cities[:, None] - cities, axis=2).argsort(axis=1, kind="stable")[:, 1:26]
    weight = np.sqrt(population)
    home = random.choice(len(cities), count, p=weight / weight.sum())
    corners = np.column_stack([home, neighbours[home[:, None], random.integers(25, size=(count, 2))]])
    shares = random.dirichlet([1.0, 0.25, 0.25], count)
    points = np.einsum("ik,ikc->ic", shares, cities[corners]) + random.normal(0, 0.25, (count, 2))
    longitude, latitude = points.round(4).T
    return {"id": [f"{prefix}{k}" for k in range(1, count + 1)], "longitude": longitude, "latitude": latitude}


class Draft:
    """A study's tables, and the reference design: 10 to 14 sites, each serving its nearest customers."""

    def __init__(self, random: np.random.Generator, customers: int, sites: int) -> None:
        self.customers = _places(random, "c", customers)
        self.sites = _places(random, "s", sites)
        shares = random.lognormal(0, 1, customers)
        self.demand: Floats = _WEEKLY_PALLETS * shares / shares.sum()
        self.variance = (self.demand * random.uniform(0.3, 1, customers)) ** 2
        self.customers |= {"demand": self.demand, "variance": self.variance}
        self.sites["fixed_cost"] = 1000.0 * random.integers(200, 601, sites)
        self.parameters: dict[str, Any] = _PARAMETERS | {"model": "integrated"}
        self.parameters["holding_cost"] = int(random.choice([100, 300, 900]))
        self.tables: dict[str, Any] = {"rules": []}

        self.open = self._greedy_medians(min(int(random.integers(10, 15)), sites))
        miles = self._miles(slice(None), self.open)
        self.ranking = miles.argsort(axis=1)[:, :2]
        """Each customer's nearest and second nearest site, as positions in `open`."""
        self.distance = miles.min(axis=1)
        self.carried = self._choice(0)
        """Customers × open sites: the chance that the site serves the customer."""
        self.growth: Floats = np.ones((1, customers))
        """Scenarios × customers: the factor on demand and variance."""
        self.mix = np.ones((1, customers))
        """Commodities × customers: the share of demand and variance."""
        self.lead_time = float(self.parameters["lead_time"])

    def _miles(self, customers: slice, sites: Ints) -> Floats:
        def located(table: dict[str, Any], rows: slice | Ints) -> dict[str, Any]:
            return {name: table[name][rows] for name in ("longitude", "latitude")}

        origins = located(self.customers, customers) | {"demand": self.demand[customers]}
        study = Study(origins, located(self.sites, sites), fixed_cost=0, distance_unit="mi")
        return study.lanes.lookup(np.arange(len(study.customers))[:, None], np.arange(len(sites)))

    def _greedy_medians(self, count: int) -> Ints:
        miles = self._miles(slice(_SAMPLE), np.arange(len(self.sites["id"])))
        nearest = miles.max(axis=1, keepdims=True)
        chosen: list[int] = []
        for _ in range(count):
            transport = self.demand[:_SAMPLE] @ np.minimum(miles, nearest)
            transport[chosen] = np.inf
            chosen.append(int(transport.argmin()))
            nearest = np.minimum(nearest, miles[:, chosen[-1:]])
        return np.array(chosen)

    def _choice(self, level: int) -> Floats:
        return np.eye(len(self.open)).take(self.ranking[:, level], axis=0)

    def _throughput(self) -> Floats:
        """Scenarios × open sites."""
        return (self.growth * self.demand) @ self.carried

    def _site_limits(self, random: np.random.Generator, needed: Floats) -> Floats:
        """What the open sites need, and at the other sites 60% to 120% of the mean of that."""
        limits: Floats = needed.mean() * random.uniform(0.6, 1.2, len(self.sites["id"]))
        limits[self.open] = needed
        return np.floor((1 + _SLACK) * limits) + 1

    def add_commodities(self, random: np.random.Generator) -> None:
        self.mix = random.dirichlet([2.0] * random.choice([3, 6]), len(self.demand)).T
        self.parameters["shared_assignment"] = bool(random.random() < 0.5)
        self.tables["commodities"] = [
            {
                "id": f"product {k}",
                "demand": (share * self.demand).tolist(),
                "variance": (share * self.variance).tolist(),
                "holding_cost": round(self.parameters["holding_cost"] * random.uniform(0.4, 2.5)),
            }
            for k, share in enumerate(self.mix, 1)
        ]

    def add_scenarios(self, random: np.random.Generator) -> None:
        """The whole market grows or shrinks, and regions 30° of longitude apart move in opposite ways."""
        count = int(random.choice([4, 10]))
        region = np.cos(np.pi * self.customers["longitude"] / 30)
        self.growth = np.exp(random.normal(0, 0.1, (count, 1)) + random.normal(0, 0.2, (count, 1)) * region)
        self.tables["scenarios"] = [
            {
                "id": f"future {k}",
                "probability": 1 / count,
                "demand": (growth * self.demand).tolist(),
            }
            for k, growth in enumerate(self.growth, 1)
        ]
        if random.random() < 0.5:
            self.parameters |= {"risk": "cvar", "confidence": 0.75, "risk_weight": 0.5}

    def add_failures(self, random: np.random.Generator) -> None:
        failure = 0.03
        self.parameters |= {"failure_probability": failure, "levels": 2, "shortage_penalty": 200}
        self.carried = (1 - failure) * (self._choice(0) + failure * self._choice(1))

    def add_correlation(self, random: np.random.Generator) -> None:
        self.tables["correlation"] = 0.1

    def add_suppliers(self, random: np.random.Generator) -> None:
        self.tables["suppliers"] = list(_SUPPLIERS)
        self.parameters["supply_rate"] = 0.01
        # The reference design buys at a port, whose supply has no limit.
        self.lead_time += 1

    def add_throughput(self, random: np.random.Generator) -> None:
        self.sites["max_throughput"] = self._site_limits(random, self._throughput().max(axis=0))

    def add_sizes(self, random: np.random.Generator) -> None:
        largest = math.ceil((1 + _SLACK) * self._throughput().max())
        self.tables["options"] = [
            {"id": "small", "max_throughput": round(0.3 * largest)},
            {"id": "medium", "max_throughput": round(0.6 * largest), "added_cost": 200_000},
            {"id": "large", "max_throughput": largest, "added_cost": 450_000},
        ]

    def add_least(self, random: np.random.Generator) -> None:
        self.parameters["min_throughput"] = math.floor((1 - _SLACK) * self._throughput().min())

    def add_storage(self, random: np.random.Generator) -> None:
        """Room for the demand of a lead time, the safety stock, and orders of half a week's demand."""
        correlation = self.tables.get("correlation", 0.0)
        variance = self.mix[:, None] * self.growth * self.variance
        pooled = (1 - correlation) * variance @ self.carried
        pooled += correlation * (np.sqrt(variance) @ np.sqrt(self.carried)) ** 2
        safety_stock = self.parameters["safety_factor"] * np.sqrt(self.lead_time * pooled).sum(axis=0)
        stock = (self.lead_time + 0.5) * self._throughput() + safety_stock
        self.sites["capacity"] = self._site_limits(random, stock.max(axis=0))

    def add_service(self, random: np.random.Generator) -> None:
        within = math.floor(np.quantile(self.distance, 0.85)) + 1
        demand = self.growth * self.demand
        share = (demand @ (self.distance <= within) / demand.sum(axis=1)).min()
        rule = {"rule": "service", "within": within, "share": max(math.floor(100 * share) / 100, 1e-9)}
        self.tables["rules"].append(rule)

    def add_moves(self, random: np.random.Generator) -> None:
        """Today's network has half of the reference sites, and up to four others."""
        others = random.permutation(np.setdiff1d(np.arange(len(self.sites["id"])), self.open))
        today = np.concatenate([self.open[::2], others[:4]])
        current = today[self._miles(slice(None), today).argmin(axis=1)]
        self.customers["current_site"] = [self.sites["id"][j] for j in current]
        moves = int((current != self.open[self.ranking[:, 0]]).sum())
        self.tables["rules"].append({"rule": "moves", "max": moves if self.limited else moves // 3})

    @property
    def limited(self) -> bool:
        """Whether some limit may rule out today's network, which otherwise meets any limit on moves."""
        return bool(
            self.sites.keys() & {"max_throughput", "capacity"}
            or "options" in self.tables
            or "min_throughput" in self.parameters
            or any(rule["rule"] == "service" for rule in self.tables["rules"])
        )
