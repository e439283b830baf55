"""The features of `random_studies.combined`. Each changes a study dict, with random numbers of its own."""

import math
from itertools import combinations
from random import Random

import numpy as np

from tests.enumeration import COVERING, MAXIMISED, optimum
from tests.enumeration import PARTS as INVENTORY_MODELS

RISKS = ("expectation", "worst-case", "var", "cvar")
FIVE = ("capacity", "correlation", "failures", "scenarios", "commodities")
_RUNNING = ("handling", "lead_time_sd", "congestion", "unserved", "options", "suppliers")
_NEEDS = {
    "cscd": "capacity",
    "cfl": "capacity",
    "rjil": "failures",
    "stochastic": "scenarios",
    "multi-commodity": "commodities",
}
_MOST_PLANS = 50_000


def applies(feature, model):
    """Whether a feature has a meaning in a model."""
    if feature in FIVE:
        return feature in INVENTORY_MODELS.get(model, ()) or feature == _NEEDS.get(model)
    if model in ("p-center", *COVERING):
        return feature not in _RUNNING and (feature != "closing" or model == "set-cover")
    if feature == "congestion":
        return model in ("scd", "multi-commodity", "integrated")
    return feature != "lead_time_sd" or model in INVENTORY_MODELS


def study_with(seed, features, model, scale, money, size):
    assert set(features) <= set(PARTS)
    features = {name for name in features if applies(name, model)} | {_NEEDS.get(model)}
    if "failures" in features:
        features.discard("unserved")

    def drawn(attempts):
        draw = _Draw(seed, features, model, scale, money, size)
        for name, attempt in attempts.items():
            draw.seed(f"{name} {seed}" + "+" * attempt)
            PARTS[name](draw)
        return draw.study

    def feasible(attempts):
        return math.isfinite(optimum(drawn(attempts)))

    first = {name: 0 for name in PARTS if name in features}
    if size or seed % 8 == 7 or feasible(first):
        return drawn(first)
    kept = {}
    for name in first:
        trials = (kept | {name: attempt} for attempt in range(12))
        kept = next(filter(feasible, trials), kept | {name: 0} if name == _NEEDS.get(model) else kept)
    return drawn(kept)


class _Draw(Random):
    """A study in the making, on a 40 × 40 plane, in which no one part of the cost dwarfs the others."""

    def __init__(self, seed, features, model, scale, money, size):
        super().__init__(f"combined {seed}")
        usual = self.choice([1, 40]), self.choice([1, 1, 1000])
        self.scale, self.money = scale or usual[0], money or usual[1]
        self.unit_cost, self.features, self.model = self.money / self.scale, features, model
        self.shared, heavy = self.random() < 0.5, self.choice([1, 3, 8])
        self.levels = 2 if "failures" in features else 1
        sites = 3 if "commodities" in features or {"options", "suppliers"} <= features else 4
        choices = math.perm(sites, self.levels) + ("unserved" in features)
        choices **= 2 if "commodities" in features and not self.shared else 1
        customers = max(n for n in (3, 4, 5) if choices**n <= _MOST_PLANS)
        customers, sites = size or (customers, sites)
        self.parameters = {
            "transport_weight": self.near(0.7 * self.unit_cost),
            "periods_per_year": self.choice([1, 1, 2]),
            "inbound_cost": self.near(2, zero=0.5),
        }
        inventory = {
            "inventory_weight": self.near(heavy * self.unit_cost),
            "holding_cost": self.near(1.5),
            "order_cost": self.near(heavy * self.money, zero=0.15),
            "shipment_cost": self.near(self.scale, zero=0.5),
            "lead_time": self.near(1),
            **self.choice([{}, {}, {"service_level": 0.9}, {"safety_factor": 2.5}]),
        }
        self.parameters |= inventory if model in INVENTORY_MODELS else {}
        self.sites = [
            self.place(f"s{j}") | {"fixed_cost": self.near(10 * self.money), "region": "NS"[j % 2]}
            for j in range(sites)
        ]
        for name in ("holding_cost", "order_cost", "inbound_cost", "lead_time"):
            if self.random() < 0.3 and name in self.parameters:
                self.choice(self.sites)[name] = self.near(self.parameters[name], zero=0.1)
        ratio, self.customers = self.choice([None, None, self.scale / 4]), []
        for i in range(customers):
            demand = self.near(self.scale, zero=0.04 * (i > 1))
            variance = ratio * demand if ratio else self.near(self.scale**2 / 4, zero=0.05)
            self.customers.append(
                self.place(f"c{i}") | {"demand": demand, "variance": variance, "tier": "AB"[i % 2]}
            )
        self.distances = [[_apart(a, b) * self.uniform(1, 1.3) for b in self.sites] for a in self.customers]
        if model in ("p-median", "p-center", *MAXIMISED):
            self.parameters["p"] = self.choice([2, 2, 3])
        if model in COVERING:
            self.parameters["coverage_distance"] = (
                max(map(min, self.distances)) * self.uniform(1, 1.5) * (0.7 if model in MAXIMISED else 1)
            )
        if model == "mexclp":
            self.parameters["busy_probability"] = self.choice([0.1, 0.5])
        self.study = {
            "model": model,
            "customers": self.customers,
            "sites": self.sites,
            "distances": self.distances,
            "parameters": self.parameters,
        }

    def near(self, typical, zero=0.0):
        value = typical * math.exp(self.uniform(-0.8, 0.8))
        return 0 if self.random() < zero else value

    def place(self, name):
        return {"id": name, "x": self.uniform(0, 40), "y": self.uniform(0, 40)}

    def totals(self):
        """The whole demand in each scenario."""
        rows = self.study.get("scenarios", [{"demand": [row["demand"] for row in self.customers]}])
        return [sum(row["demand"]) for row in rows]

    def stock(self):
        """About what one site would hold if it served everyone."""
        if self.model == "cfl":
            return max(self.totals())
        lead_time = self.parameters["lead_time"] + 0.4 * ("suppliers" in self.features)
        return lead_time * max(self.totals()) + 3 * math.sqrt(
            lead_time * sum(row["variance"] for row in self.customers)
        )

    def column(self, name, value, rows=None):
        """One parameter for all, or a column that is mostly filled."""
        if self.random() < 0.3:
            self.parameters[name] = value()
            return
        for k, row in enumerate(rows or self.sites):
            if k == 0 or self.random() < 0.85:
                row[name] = value()

    def some(self, rows, count):
        return [row["id"] for row in self.sample(rows, count)]

    def rule(self, rule, **keys):
        self.study.setdefault("rules", []).append({"rule": rule, **keys})


def _apart(a, b):
    return math.hypot(a["x"] - b["x"], a["y"] - b["y"])


def site_limits(draw):
    """Forced sites, limits on their number, and missing lanes."""
    forced, barred = draw.sample(draw.sites, 2)
    if draw.random() < 0.4:
        forced["status"] = "open"
    if draw.random() < 0.3 and len(draw.sites) > 3:
        barred["status"] = "closed"
    if draw.model != "p-median":
        draw.parameters |= draw.choice(
            [{}, {"min_sites": 2}, {"max_sites": 2}, {"min_sites": 2, "max_sites": 2}]
        )
    for row in draw.distances:
        if draw.random() < 0.5:
            row[draw.randrange(len(row))] = None


def failures(draw):
    draw.parameters["failure_probability"] = draw.choice([0.05, 0.2, 0.4])
    draw.parameters |= {"levels": 2, "shortage_penalty": draw.near(60 * draw.unit_cost, zero=0.3)}


def commodities(draw):
    parts = [draw.choice([0, 1]) if draw.random() < 0.1 else draw.uniform(0.15, 0.85) for _ in draw.customers]
    rows, own_variance = [], draw.random() < 0.6
    for k, shares in enumerate([parts, [1 - part for part in parts]]):
        row = {
            "id": f"k{k}",
            "demand": [s * c["demand"] for s, c in zip(shares, draw.customers, strict=True)],
        }
        if own_variance:
            row["variance"] = [draw.near(demand * draw.scale / 4) for demand in row["demand"]]
        rows.append(
            row
            | {
                name: draw.near(draw.parameters[name])
                for name in ("holding_cost", "order_cost")
                if draw.random() < 0.5
            }
        )
    draw.study["commodities"] = rows
    draw.parameters["shared_assignment"] = draw.shared


def scenarios(draw):
    weights = [draw.choice([1, 2, 4]) for _ in range(draw.choice([2, 3, 3]))]
    own_variance, rows = draw.random() < 0.4 and "commodities" not in draw.features, []
    for s, weight in enumerate(weights):
        row = {"id": f"w{s}", "probability": weight / sum(weights)}
        row["demand"] = [draw.near(0.9 * customer["demand"], zero=0.03) for customer in draw.customers]
        if own_variance:
            row["variance"] = [draw.near(customer["variance"]) for customer in draw.customers]
        if draw.random() < 0.2:
            row["distances"] = [[d and d * draw.uniform(0.6, 1.1) for d in own] for own in draw.distances]
        rows.append(row)
    draw.study["scenarios"] = rows
    draw.parameters |= {
        "risk": draw.choice(RISKS),
        "confidence": draw.choice([0.3, 0.55, 0.7]),
        "risk_weight": draw.choice([1, 1, 0.4]),
        "regret": draw.random() < 0.25,
    }


def correlation(draw):
    if draw.random() < 0.3:
        draw.study["correlation"] = draw.choice([0.3, 0.8, 1])
        return
    loadings = np.array([[draw.gauss(0, 1), draw.gauss(0.5, 1)] for _ in draw.customers])
    matrix = loadings @ loadings.T + draw.choice([0, 0.3, 2]) * np.eye(len(loadings))
    draw.study["correlation"] = (matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))).tolist()


def capacity(draw):
    draw.column("capacity", lambda: draw.stock() * draw.uniform(0.4, 0.85))


def min_throughput(draw):
    low, high = (
        (0.1, 0.35) if {"failures", "max_throughput", "capacity", "options"} & draw.features else (0.3, 0.6)
    )
    high = min(high, 1 / draw.parameters.get("p", 1))
    draw.column("min_throughput", lambda: min(draw.totals()) * draw.uniform(low, high))


def max_throughput(draw):
    draw.column("max_throughput", lambda: max(draw.totals()) * draw.uniform(0.36, 0.65))


def handling(draw):
    draw.column("handling_cost", lambda: draw.near(6 * draw.unit_cost, zero=0.2))


def closing(draw):
    draw.column("closing_cost", lambda: draw.near(12 * draw.money, zero=0.2))


def lead_time_sd(draw):
    draw.column("lead_time_sd", lambda: draw.near(0.25, zero=0.1))


def congestion(draw):
    draw.column("congestion_cost", lambda: draw.near(6 * draw.unit_cost / draw.scale))
    draw.column("congestion_threshold", lambda: draw.near(0.8 * draw.scale, zero=0.2))


def unserved(draw):
    draw.column("unserved_cost", lambda: draw.near(22 * draw.unit_cost), draw.customers)


def options(draw):
    """A cheap way to run a site, and a dear one that is better in some columns."""
    small, large = {"id": "small"}, {"id": "large", "added_cost": draw.near(4 * draw.money)}
    choices = {
        "max_throughput": (max(draw.totals()) * draw.uniform(0.36, 0.5), 2 * max(draw.totals())),
        "handling_cost": (draw.near(3 * draw.unit_cost), 0),
        "inbound_cost": (draw.near(5), 0),
    }
    if draw.model in INVENTORY_MODELS:
        choices |= {
            name: (1.2 * draw.parameters[name], 0.3 * draw.parameters[name])
            for name in ("lead_time", "holding_cost", "order_cost")
        }
    if "capacity" in draw.features:
        choices["capacity"] = 0.4 * draw.stock(), 0.9 * draw.stock()
    for name in draw.sample(sorted(choices), 2):
        small[name], large[name] = choices[name]
    if draw.random() < 0.6:
        draw.study["options"] = [small, large]
    else:
        first, second = draw.some(draw.sites, 2)
        draw.study["options"] = [row | {"site": site} for site in (first, second) for row in (small, large)]


def suppliers(draw):
    """A cheap supplier that is slow and limited, and a dear one."""
    cheap = draw.place("cheap") | {"unit_cost": draw.near(draw.unit_cost, zero=0.2)}
    rows = [cheap, draw.place("dear") | {"unit_cost": draw.near(5 * draw.unit_cost)}]
    draw.parameters["supply_rate"] = draw.near(0.1 * draw.unit_cost, zero=0.2)
    if draw.model in INVENTORY_MODELS:
        cheap["lead_time"] = draw.near(0.4, zero=0.2)
        draw.parameters["transit_time"] = draw.near(0.01, zero=0.4)
    if draw.random() < 0.7:
        cheap["max_supply"] = max(draw.totals()) * draw.uniform(0.25, 0.75)
    if "commodities" in draw.features and draw.random() < 0.6:
        cheap["commodity"] = draw.choice(["k0", "k1"])
    draw.study["suppliers"] = rows


def _nearest(draw):
    return [min(d for d in row if d is not None) for row in draw.distances]


def service(draw):
    nearest = sorted(_nearest(draw))
    if draw.random() < 0.3:
        draw.rule(
            "service",
            within=nearest[-1] * draw.choice([1, 1.15]),
            **draw.choice([{}, {"customers": {"tier": "A"}}]),
        )
    else:
        draw.rule("service", within=nearest[-2] * draw.choice([1, 1.15]), share=draw.uniform(0.5, 0.75))


def average_distance(draw):
    demand = [row["demand"] for row in draw.customers]
    least = float(np.average(_nearest(draw), weights=demand))
    draw.rule(
        "average_distance", max=least * (draw.uniform(1.02, 1.25) + 0.1 * ("scenarios" in draw.features))
    )


def serve(draw):
    sites = draw.choice([{"region": "N"}, draw.some(draw.sites, 1), draw.some(draw.sites, 2)])
    draw.rule("serve", customers=draw.choice([{"tier": "B"}, draw.some(draw.customers, 2)]), sites=sites)


def _pairs(draw):
    """The pairs of customers, closest first."""
    return [
        [a["id"], b["id"]] for a, b in sorted(combinations(draw.customers, 2), key=lambda pair: _apart(*pair))
    ]


def together(draw):
    draw.rule("together", customers=_pairs(draw)[-1] if draw.random() < 0.8 else draw.some(draw.customers, 3))


def apart(draw):
    draw.rule("apart", customers=_pairs(draw)[0] if draw.random() < 0.7 else draw.some(draw.customers, 3))


def moves(draw):
    for k, row in enumerate(draw.customers):
        if k < 2 or draw.random() < 0.85:
            row["current_site"] = draw.choice(draw.sites)["id"]
    draw.rule("moves", max=draw.choice([1, 1, 2]))


def count(draw):
    north, pair = {"sites": {"region": "N"}}, {"sites": draw.some(draw.sites, 2)}
    choices = [north | {"min": 2}, north | {"max": 1}, pair | {"min": 1, "max": 1}, pair | {"min": 2}]
    draw.rule(
        "count",
        **draw.choice(choices if "p" in draw.parameters else [*choices, {"min": 3}, {"max": draw.levels}]),
    )


def spacing(draw):
    lengths = sorted(_apart(*pair) for pair in combinations(draw.sites, 2))
    draw.rule("spacing", min=0.99 * draw.choice(lengths[len(lengths) // 2 :]))


def budget(draw):
    costs = sorted(row["fixed_cost"] for row in draw.sites)
    crowded = {"failures", "capacity", "max_throughput", "apart"} & draw.features
    draw.rule(
        "budget",
        max=sum(costs[: draw.parameters.get("p", 2 if crowded else draw.choice([1, 2]))])
        * draw.uniform(1.01, 1.3),
    )


# In the order of drawing: limits come after the demands that they are measured by.
PARTS = {
    add.__name__: add
    for add in (
        *(
            site_limits,
            failures,
            commodities,
            scenarios,
            correlation,
            capacity,
            min_throughput,
            max_throughput,
        ),
        *(handling, closing, lead_time_sd, congestion, unserved, options, suppliers),
        *(service, average_distance, serve, together, apart, moves, count, spacing, budget),
    )
}
