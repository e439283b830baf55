"""Brute force for every model of customers and sites, on plain study dicts. It shares no code with conicloc.

A study is a dict of `Study` arguments, with lists of rows, and a distance matrix or plane coordinates.
Infinity (minus infinity, where the model maximises) means infeasible.

A *build* is the way a site is run: its option, its suppliers, and which of them all hold stock.
A *plan* gives the site of each commodity, customer and level in one scenario, or -1 for none. Every
combination of builds meets every plan.
"""

import math
from functools import cache
from itertools import combinations, permutations, product
from statistics import NormalDist

import numpy as np
import pytest

from tests import stock_formulas

DEFAULTS = {
    **dict.fromkeys(["order_cost", "shipment_cost", "inbound_cost", "shortage_penalty", "min_sites"], 0),
    **dict.fromkeys(["fixed_cost", "added_cost", "handling_cost", "closing_cost", "min_throughput"], 0),
    **dict.fromkeys(["lead_time_sd", "congestion_cost", "congestion_threshold", "busy_probability"], 0),
    **dict.fromkeys(["supply_rate", "transit_time", "delivery_time", "min_charge"], 0),
    **dict.fromkeys(["variance_to_mean", "holding_cost", "lead_time", "periods_per_year"], 1),
    **dict.fromkeys(["transport_weight", "inventory_weight", "risk_weight", "detour_factor"], 1),
    **dict.fromkeys(["capacity", "max_sites", "max_distance", "max_throughput", "unserved_cost"], math.inf),
    "service_level": 0.975,
    "levels": 2,
    "risk": "expectation",
    "confidence": 0.9,
    "regret": False,
    "shared_assignment": False,
}
MAXIMISED = ("max-cover", "mexclp")
COVERING = ("set-cover", *MAXIMISED)
# What each inventory model reads, beside the planners' additions.
PARTS = {
    "scd": {"correlation"},
    "cscd": {"correlation", "capacity"},
    "rjil": {"failures"},
    "stochastic": {"scenarios"},
    "multi-commodity": {"commodities"},
    "integrated": {"correlation", "capacity", "failures", "scenarios", "commodities"},
}


def optimum(study, allowed=lambda open_ids: True):
    """The best objective of any design whose set of open ids is `allowed`."""
    problem = _Problem(study)
    designs = [builds for builds in problem.designs() if allowed({problem.ids[j] for j in builds})]
    totals = (problem.total(builds, problem.running(builds)) for builds in designs)
    return problem.sign * min(totals, default=math.inf)


def running_costs(study, open_sites):
    """The least cost, fixed costs apart, of each scenario or separate commodity with these sites open."""
    problem = _Problem(study)
    return problem.running({j: 0 for j, name in enumerate(problem.ids) if name in open_sites})


def cost_of(study, open_sites, assignments, policies=()):
    """The objective of a design as a result lists it. Rows may have shares."""
    problem = _Problem(study)
    listed = [problem.listed(layer, assignments) for layer in problem.layers]
    if None in listed:
        return problem.sign * math.inf
    totals = [
        problem.total(builds, [plans.least(builds) for plans in listed])
        for builds in problem.designs(among=open_sites)
        if {problem.ids[j] for j in builds} == set(open_sites) and problem.agrees(builds, policies)
    ]
    return problem.sign * min(totals, default=math.inf)


def assert_sound(study, result, best=None):
    """Whatever stopped the method, its cost is its design's, and neither it nor its bound is false."""
    best = optimum(study) if best is None else best
    sign = -1 if study.get("model") in MAXIMISED else 1
    # Under regret the objective is a small difference of large costs.
    size = sum(abs(part) for part in result.costs.values()) or (abs(best) if math.isfinite(best) else 0)
    if result.bound is not None:
        assert sign * result.bound <= sign * best + 1e-7 * size + 1e-12
    if result.status == "infeasible":
        assert math.isinf(best)
    if result.status in ("infeasible", "unknown"):
        assert (result.objective, result.open_sites, result.assignments) == (None, [], [])
        return
    objective = pytest.approx(result.objective, abs=2e-8 * size + 1e-12)
    assert cost_of(study, result.open_sites, result.assignments, result.policies) == objective
    assert sum(result.costs.values()) == objective
    assert sign * result.objective >= sign * best - 2e-8 * size - 1e-12


def assert_solved(study, result, best=None):
    """The result is sound, and proves the optimum (at the default gap) or infeasibility."""
    best = optimum(study) if best is None else best
    assert_sound(study, result, best)
    assert result.status == ("optimal" if math.isfinite(best) else "infeasible")
    if math.isfinite(best):
        size = sum(abs(part) for part in result.costs.values())
        assert result.objective == pytest.approx(best, rel=1.1e-6, abs=2e-8 * size + 1e-12)


def risk(measure, costs, probabilities, confidence):
    """A risk measure, straight from its definition."""
    outcomes = [(cost, p) for cost, p in zip(costs, probabilities, strict=True) if p > 0]
    if measure == "expectation":
        return sum(cost * p for cost, p in outcomes)
    if measure == "worst-case":
        return max(cost for cost, _ in outcomes)
    if measure == "var":
        return min(v for v, _ in outcomes if sum(p for cost, p in outcomes if cost <= v) >= confidence - 1e-9)
    assert measure == "cvar"
    return min(v + sum(p * max(cost - v, 0) for cost, p in outcomes) / (1 - confidence) for v, _ in outcomes)


def _given(mapping):
    return {key: value for key, value in mapping.items() if value is not None}


def _at_most(value, limit):
    return value <= limit + 1e-12 * abs(limit)


def _matrix(rows):
    return np.array([[math.inf if entry is None else entry for entry in row] for row in rows], dtype=float)


def _entries(rows, default):
    """A matrix, with the default's entries where it has none."""
    return default if rows is None else np.where(np.isinf(_matrix(rows)), default, _matrix(rows))


def _target(row):
    """A row's own service target, as (z, fill rate), or None."""
    if row.get("fill_rate"):
        return 0, row["fill_rate"]
    if row.get("safety_factor") is not None:
        return row["safety_factor"], 0
    return (NormalDist().inv_cdf(row["service_level"]), 0) if row.get("service_level") else None


def _chosen(rows, wanted):
    """The positions that a rule's `customers` or `sites` name."""
    if isinstance(wanted, dict):
        return [i for i, row in enumerate(rows) if all(row.get(key) == wanted[key] for key in wanted)]
    return [i for i, row in enumerate(rows) if wanted is None or row["id"] in wanted]


class _Problem:
    """The data, and what is decided before any customer is assigned. `builds` maps open sites to builds."""

    def __init__(self, study):
        self.study, self.model = study, study.get("model", "scd")
        self.sign = -1 if self.model in MAXIMISED else 1
        self.given = given = DEFAULTS | _given(study.get("parameters", {})) | _given(study)
        self.customers = [given | _given(row) for row in study["customers"]]
        self.sites = [
            given | _given(row) | {"target": _target(row) or _target(given)} for row in study["sites"]
        ]
        if self.model == "set-cover" and "fixed_cost" not in repr(study):
            self.sites = [site | {"fixed_cost": 1} for site in self.sites]
        self.ids = [site["id"] for site in self.sites]
        self.rules, self.suppliers = given.get("rules", []), given.get("suppliers", [])
        self.parts = PARTS.get(self.model, set())
        self.z = given.get("safety_factor", NormalDist().inv_cdf(given["service_level"]))
        self.chances, self.lost = [1], 0
        if "failures" in self.parts and ("failure_probability" in given or self.model == "rjil"):
            p = given.get("failure_probability", 0.05)
            self.chances, self.lost = [(1 - p) * p**r for r in range(given["levels"])], p ** given["levels"]
        self.scenarios = given.get("scenarios") if "scenarios" in self.parts else None
        self.commodities = given.get("commodities") if "commodities" in self.parts else None
        products = {row["id"]: _given(row) for row in given.get("products", [])}
        for row in products.values():
            if "value" in row:
                row.setdefault("holding_cost", row["value"] * given["holding_rate"])
        if self.commodities:
            self.commodities = [row | products.get(row["id"], {}) for row in self.commodities]
        self.stocked = np.array(
            [self.model in PARTS and "customer_holding_cost" in c for c in self.customers]
        )
        self.correlation, variance = self._correlation()
        self.layers = self._layers(variance)
        self.builds = [self._builds(j) for j in range(len(self.sites))]
        self.plans = cache(lambda: [_Plans(self, layer, self._every_plan(layer)) for layer in self.layers])
        self.optima = cache(self._scenario_optima)

    def _between(self, rows, columns):
        straight = [[math.dist((a["x"], a["y"]), (b["x"], b["y"])) for b in columns] for a in rows]
        return self.given["detour_factor"] * np.array(straight)

    def _correlation(self):
        """The correlation matrix, and each customer's variance."""
        own = np.eye(len(self.customers))
        variance = [row.get("variance", row["variance_to_mean"] * row["demand"]) for row in self.customers]
        rho = self.given.get("correlation", own)
        if "covariance" in self.given:
            variance = np.diag(self.given["covariance"])
            deviation = np.sqrt(np.where(variance > 0, variance, 1))
            rho = np.array(self.given["covariance"]) / np.outer(deviation, deviation)
        rho = np.where(own, 1, rho) if "correlation" in self.parts else own
        return rho, np.array(variance, dtype=float)

    def _layers(self, variance):
        """What is assigned independently: each scenario, or each commodity if nothing ties them together."""
        given, demand = self.given, np.array([row["demand"] for row in self.customers], dtype=float)

        def varied(row):
            new = np.array(row.get("demand", demand), dtype=float)
            # A customer without demand has no ratio of its own to keep.
            ratio = np.where(
                demand > 0, variance / np.where(demand > 0, demand, 1), given["variance_to_mean"]
            )
            kept = np.where(new == demand, variance, new * ratio)
            return row | {"demand": new, "variance": np.array(row.get("variance", kept), dtype=float)}

        layers = []
        for scenario in map(_given, self.scenarios or [{}]):
            goods = [varied(scenario) | {"id": None}]
            if self.commodities:
                goods = [varied(_given(row)) for row in self.commodities]
                total = sum(good["demand"] for good in goods)
                factor = np.divide(scenario.get("demand", total), total, np.ones(len(total)), where=total > 0)
                goods = [good | {key: good[key] * factor for key in ("demand", "variance")} for good in goods]
            rows = scenario.get("distances", given.get("distances"))
            distance = self._between(self.customers, self.sites) if rows is None else _matrix(rows)
            reach = given["coverage_distance"] if self.model in COVERING else math.inf
            distance[distance > min(reach, given["max_distance"])] = math.inf
            layers.append({"id": scenario.get("id"), "goods": goods, "distance": distance})
        tied = given["shared_assignment"] or self.rules or self.suppliers or "throughput" in repr(self.study)
        if self.model == "multi-commodity" and not tied:
            return [layers[0] | {"goods": [good]} for good in layers[0]["goods"]]
        return layers

    def _builds(self, j):
        site, goods = self.sites[j], [row["id"] for row in self.commodities or [{"id": None}]]
        options = [
            _given(row) for row in self.given.get("options", []) if row.get("site") in (None, site["id"])
        ]
        sources = [dict.fromkeys(goods)]
        if self.suppliers:
            rows = self.given.get("supply_distances")
            far = (self._between(self.sites, self.suppliers) if rows is None else _matrix(rows))[j]
            usable = [
                _given(row) | self._supply_lane(j, s, e)
                for s, (row, e) in enumerate(zip(self.suppliers, far, strict=True))
                if e < math.inf
            ]
            choices = [[row] * len(goods) for row in usable]
            if any(row.get("commodity") for row in self.suppliers):
                choices = product(*([row for row in usable if row.get("commodity", k) == k] for k in goods))
            sources = [
                dict(zip(goods, ways, strict=True))
                for choice in choices
                for ways in product(*map(self._supplier_ways, choice))
            ]
        ways = {True: [False], False: [True], None: [False, True]}[site.get("holds_stock")]
        return [
            site
            | option
            | {"option": option.get("id"), "source": source, "target": _target(option) or site["target"]}
            | {"passes": dict(zip(goods, passes, strict=True))}
            for option in options or [{}]
            for source in sources
            for passes in product(ways if self.stocked.any() else [False], repeat=len(goods))
        ]

    def _supply_lane(self, j, s, length):
        def entry(name, rate):
            own = self.given[name][j][s] if name in self.given else None
            return self.given[rate] * length if own is None else own

        return {
            "freight": entry("supply_costs", "supply_rate"),
            "time": entry("supply_times", "transit_time"),
        }

    def _supplier_ways(self, row):
        if "holding_cost" not in row or self.model not in PARTS:
            return [row]
        ways = {True: [False], False: [True], None: [False, True]}[row.get("holds_stock")]
        return [row | {"passes": passes} for passes in ways]

    def sources(self, builds):
        """For each supplier and commodity in use, the sites and how each counts on it to run."""
        found = {}
        for j, b in builds.items():
            for good, source in self.builds[j][b]["source"].items():
                if source:
                    found.setdefault((source["id"], good), {})[j] = source
        return found

    def designs(self, among=None):
        """Every permitted choice of sites and of their builds; with `among`, that of just those sites."""
        choices = [[None, *range(len(builds))] for builds in self.builds]
        if among is not None:
            choices = [
                own[1:] if name in among else [None] for name, own in zip(self.ids, choices, strict=True)
            ]
        for choice in product(*choices):
            builds = {j: b for j, b in enumerate(choice) if b is not None}
            if self._permits(builds) and all(self._obeys(rule, builds) for rule in self.rules):
                yield builds

    def _permits(self, builds):
        given, count = self.given, len(builds)
        if any(
            site.get("status") == ("closed" if j in builds else "open") for j, site in enumerate(self.sites)
        ):
            return False
        if any(len({row.get("passes") for row in own.values()}) > 1 for own in self.sources(builds).values()):
            return False
        if self.model in ("p-center", *MAXIMISED) and count > given["p"]:
            return False
        return given["min_sites"] <= count <= given["max_sites"] and (
            self.model != "p-median" or count == given["p"]
        )

    def _obeys(self, rule, builds):
        if rule["rule"] == "count":
            count = len(builds.keys() & _chosen(self.sites, rule.get("sites")))
            return rule.get("min", 0) <= count <= rule.get("max", math.inf)
        if rule["rule"] == "spacing":
            apart = self._between(self.sites, self.sites)
            return all(_at_most(rule["min"], apart[pair]) for pair in combinations(builds, 2))
        if rule["rule"] == "budget":
            return _at_most(self._sum(builds, "fixed_cost") + self._sum(builds, "added_cost"), rule["max"])
        return True

    def _sum(self, builds, column):
        return sum(self.builds[j][b][column] for j, b in builds.items())

    def agrees(self, builds, policies):
        """Whether these are the options and suppliers that a result's policies name."""
        for row in policies:
            j = self.ids.index(row["site"])
            build = self.builds[j][builds[j]]
            names = ", ".join(dict.fromkeys(source["id"] for source in build["source"].values() if source))
            if row.get("option") != build["option"] or row.get("supplier", "") != names:
                return False
        return True

    def _every_plan(self, layer):
        orders = []
        for customer, distance in zip(self.customers, layer["distance"], strict=True):
            optional = customer["unserved_cost"] < math.inf or self.model in MAXIMISED
            sites = np.flatnonzero(distance < math.inf)
            orders.append([*permutations(sites, len(self.chances)), *[(-1,)] * optional])
        goods = len(layer["goods"])
        copies = 1 if self.given["shared_assignment"] else goods
        picks = np.indices([len(own) for own in orders] * copies).reshape(copies, len(orders), -1)
        tables = [np.array(own, dtype=np.int8).reshape(-1, len(self.chances)) for own in orders]
        plans = np.stack([table[picks[:, i].T] for i, table in enumerate(tables)], axis=2)
        return plans.repeat(goods // copies, axis=1)

    def listed(self, layer, assignments):
        """The one plan that a result's rows give, or None if they are no plan."""
        goods, names = [good["id"] for good in layer["goods"]], [row["id"] for row in self.customers]
        shares = np.zeros((len(goods), len(names), len(self.chances), len(self.sites)))
        for row in assignments:
            if row.get("scenario") == layer["id"] and row.get("commodity") in goods:
                item = (
                    goods.index(row.get("commodity")),
                    names.index(row["customer"]),
                    row.get("level", 1) - 1,
                )
                shares[*item, self.ids.index(row["site"])] += row.get("share", 1)
        served, uses = shares.sum(axis=3), (shares > 0).sum(axis=2)
        if (abs(served - 1) * (served > 0) > 1e-9).any() or (uses > np.isfinite(layer["distance"])).any():
            return None
        if (self.given["shared_assignment"] and (shares != shares[0]).any()) or (
            self.lost and not served.all()
        ):
            return None
        plan = np.where(served > 0, shares.argmax(axis=3), -1)
        return _Plans(self, layer, plan[None], np.einsum("kirj,r->jki", shares, self.chances)[:, None])

    def running(self, builds):
        return [plans.least(builds) for plans in self.plans()]

    def _first_stage(self, builds):
        if self.model in ("p-center", *MAXIMISED):
            return 0
        closing = sum(site["closing_cost"] for j, site in enumerate(self.sites) if j not in builds)
        used = {name for name, _ in self.sources(builds)}
        return (
            closing
            + sum(row.get("fixed_cost") or 0 for row in self.suppliers if row["id"] in used)
            + self._sum(builds, "added_cost")
            + self._sum(builds, "fixed_cost") * (self.model != "p-median")
        )

    def _scenario_optima(self):
        return np.min(
            [self._first_stage(builds) + np.array(self.running(builds)) for builds in self.designs()], 0
        )

    def total(self, builds, running):
        """The objective, as a cost, from each layer's running cost."""
        given = self.given
        if math.inf in running or not self.scenarios:
            return self._first_stage(builds) + sum(running)
        if given["regret"]:
            running = (running - self.optima()).tolist()
        probabilities = [row.get("probability", 1 / len(running)) for row in self.scenarios]
        mean, tail = (
            risk(name, running, probabilities, given["confidence"]) for name in ("expectation", given["risk"])
        )
        return self._first_stage(builds) + (1 - given["risk_weight"]) * mean + given["risk_weight"] * tail


class _Plans:
    """One layer's plans, as plans × commodities × customers × levels, and what they cost."""

    def __init__(self, problem, layer, plans, weights=None):
        self.problem, self.goods, self.distance = problem, layer["goods"], layer["distance"]
        self.units = np.array([good["demand"] for good in self.goods])
        self.size = np.array([good.get("size", 1) for good in self.goods])
        self.demand = self.units * self.size[:, None]
        self.deviation = np.sqrt([good["variance"] for good in self.goods])
        for rule in problem.rules:
            plans = plans[self._obeys(rule, plans[..., 0])]
        self.first = plans[..., 0]
        self.uses = [(plans == j).any(axis=(1, 2, 3)) for j in range(len(problem.sites))]
        # The part of each demand that a site carries. Plans that agree at a site are costed there once.
        self.weights, self.pattern = [], []
        for j in range(len(problem.sites)):
            levels = len(problem.chances)
            level = (plans == j) @ np.arange(1, levels + 1)
            digits = (levels + 1) ** np.arange(self.demand.size).reshape(self.demand.shape)
            _, one, pattern = np.unique(np.tensordot(level, digits), return_index=True, return_inverse=True)
            self.weights.append(
                np.array([0, *problem.chances])[level[one]] if weights is None else weights[j]
            )
            self.pattern.append(pattern)
        self.at_site, self.within = cache(self._at_site), cache(self._within)

    def _lengths(self, first):
        return np.where(first < 0, 0, self.distance[np.arange(first.shape[2]), first])

    def _obeys(self, rule, first):
        problem, kind, served = self.problem, rule["rule"], first >= 0
        who = _chosen(problem.customers, rule.get("customers"))
        if kind == "service":
            near = (served & (self._lengths(first) <= rule["within"])) * self.demand
            return _at_most(rule.get("share", 1) * self.demand[:, who].sum(), near[..., who].sum(axis=(1, 2)))
        if kind == "average_distance":
            return _at_most(
                np.tensordot(self._lengths(first), self.demand),
                rule["max"] * np.tensordot(served, self.demand),
            )
        if kind == "serve":
            return np.isin(first[..., who], [-1, *_chosen(problem.sites, rule["sites"])]).all(axis=(1, 2))
        if kind == "moves":
            now = [
                problem.ids.index(row["current_site"]) if "current_site" in row else -1
                for row in problem.customers
            ]
            return (served & (first != now) & (np.array(now) >= 0)).any(axis=1).sum(axis=1) <= rule["max"]
        fine = np.ones(len(first), dtype=bool)
        for a, b in combinations(who, 2) if kind in ("together", "apart") else ():
            right = (first[..., a] == first[..., b]) == (kind == "together")
            fine &= (right | ~served[..., a] | ~served[..., b]).all(axis=1)
        return fine

    def _within(self, sites):
        """The plans that use these sites only: each site's patterns, and the cost that no site bears."""
        problem, given = self.problem, self.problem.given
        kept = np.flatnonzero(~np.any([used & (j not in sites) for j, used in enumerate(self.uses)], axis=0))
        first, patterns = self.first[kept], {j: self.pattern[j][kept] for j in sites}
        if problem.model in MAXIMISED:
            busy = given["busy_probability"] * (problem.model == "mexclp")
            reached = 1 - busy ** np.isfinite(self.distance[:, list(sites)]).sum(axis=1)
            return patterns, -np.tensordot(first >= 0, self.demand * reached)
        if problem.model == "p-center":
            return patterns, np.where(first < 0, math.inf, self._lengths(first)).max(axis=(1, 2), initial=0)
        price = np.array([row["unserved_cost"] for row in problem.customers])
        unserved = np.where(price < math.inf, self.units * np.nan_to_num(price, posinf=0), math.inf)
        lost = problem.lost * (self.units @ [row["shortage_penalty"] for row in problem.customers]).sum()
        return patterns, given["periods_per_year"] * (
            lost + np.where(first < 0, unserved, 0).sum(axis=(1, 2))
        )

    def least(self, builds):
        """The least running cost with these builds."""
        patterns, cost = self.within(tuple(builds))
        drawn = {}
        for j, b in builds.items():
            own, loads = self.at_site(j, b)
            cost = cost + own[patterns[j]]
            for good, load in zip(self.goods, loads.T, strict=True):
                source = self.problem.builds[j][b]["source"][good["id"]] or {}
                if "max_supply" in source:
                    key = source["id"], source["max_supply"]
                    drawn[key] = drawn.get(key, 0) + load[patterns[j]]
        for (_, good), own in self.problem.sources(builds).items():
            if "passes" in (source := next(iter(own.values()))):
                k = [row["id"] for row in self.goods].index(good)
                cost = cost + self._at_supplier(source, k, sum(self.weights[j][patterns[j], k] for j in own))
        for (_, limit), load in drawn.items():
            cost = np.where(_at_most(load, limit), cost, math.inf)
        return float(cost.min(initial=math.inf))

    def _at_supplier(self, source, k, served):
        """A central warehouse's cost in each plan, from the customers that it serves there."""
        problem, given = self.problem, self.problem.given
        holding, u = given["inventory_weight"] * source["holding_cost"], served * self.deviation[k]
        orders = source.get("order_cost", 0) * given["periods_per_year"] * (served @ self.units[k])
        variance = np.maximum(((u @ problem.correlation) * u).sum(axis=1), 0)
        covered = 0 if source["passes"] else source.get("replenishment_time", 0)
        return np.sqrt(2 * holding * orders) + holding * problem.z * np.sqrt(covered * variance)

    def _freight(self, j, weight):
        """What each pattern pays a period on the site's lanes."""
        problem, given = self.problem, self.problem.given
        distance = np.nan_to_num(self.distance, posinf=0)
        rate = _entries(given.get("lane_costs"), given["transport_weight"] * distance)[:, j]
        together = given["shared_assignment"] and problem.commodities
        demand = self.demand.sum(axis=0, keepdims=True) if together else self.demand
        charged = [
            [
                stock_formulas.freight(*lane)
                for lane in zip(problem.customers, own, rate, distance[:, j], strict=True)
            ]
            for own in demand
        ]
        return np.tensordot(weight[:, : len(demand)], charged)

    def _at_customers(self, j, passes, lead_time, weight):
        """The cost of the customers' own stock; infinite where one has none, and nor has the site."""
        problem, given = self.problem, self.problem.given
        time = _entries(
            given.get("lane_times"), given["delivery_time"] * np.nan_to_num(self.distance, posinf=0)
        )
        holding = given["inventory_weight"] * np.array(
            [c.get("customer_holding_cost", 0) for c in problem.customers]
        )
        cost = holding * problem.z * self.deviation * np.sqrt((passes * lead_time)[:, None] + time[:, j])
        exposed = passes[:, None] & ~problem.stocked & (self.units + self.deviation > 0)
        return np.where(np.tensordot(weight, exposed) > 0, math.inf, np.tensordot(weight, cost))

    def _at_site(self, j, b):
        """The cost of each pattern at a site, and its load of each commodity."""
        problem, weight = self.problem, self.weights[j]
        site = problem.builds[j][b]
        load = (weight * self.demand).sum(axis=2)
        most = min(site["max_throughput"], site["capacity"] if problem.model == "cfl" else math.inf)
        fits = _at_most(site["min_throughput"], load.sum(axis=1)) & _at_most(load.sum(axis=1), most)
        if problem.model in ("p-center", *COVERING):
            return np.where(fits, 0, math.inf), load
        sources = [site["source"][good["id"]] or {"freight": 0, "time": 0} for good in self.goods]
        supply = (
            np.array([row["freight"] for row in sources])
            + [row.get("unit_cost", 0) for row in sources] / self.size
        )
        per_unit = site["handling_cost"] + site["transport_weight"] * site["inbound_cost"] + supply
        cost = site["periods_per_year"] * (self._freight(j, weight) + load @ per_unit)
        cost += site["congestion_cost"] * (np.maximum(load - site["congestion_threshold"], 0) ** 2).sum(
            axis=1
        )
        if problem.model in PARTS:
            lead_time = site["lead_time"] + np.array(
                [
                    good.get("lead_time", 0)
                    + row.get("lead_time", 0)
                    + row["time"]
                    + row.get("passes", 0) * row.get("replenishment_time", 0)
                    for good, row in zip(self.goods, sources, strict=True)
                ]
            )
            passes = np.array([site["passes"][good["id"]] for good in self.goods])
            cost += self._inventory(site, lead_time, passes, weight, load)
            cost += self._at_customers(j, passes, lead_time, weight)
        return np.where(fits, cost, math.inf), load

    def _inventory(self, site, lead_time, passes, weight, load):
        problem = self.problem
        holding, order = (
            np.array([good.get(key, site[key]) for good in self.goods])
            for key in ("holding_cost", "order_cost")
        )
        holding = site["inventory_weight"] * holding / self.size
        orders = (order + site["transport_weight"] * site["shipment_cost"]) * site["periods_per_year"] * load
        u = np.sqrt(weight) * self.deviation * self.size[:, None]
        variance = np.maximum(((u @ problem.correlation) * u).sum(axis=2), 0)
        sigma = np.sqrt(lead_time * variance + (site["lead_time_sd"] * load) ** 2)
        z, fill_rate = np.array([_target(good) or site["target"] for good in self.goods]).T * ~passes
        safety = z * sigma
        if fill_rate.any():
            capacity = site["capacity"] if "capacity" in problem.parts else math.inf
            room = capacity - (lead_time * load + safety).sum(axis=1)
            return safety @ holding + stock_formulas.with_fill_rates(orders, holding, sigma, fill_rate, room)
        working = np.sqrt(2 * orders * holding).sum(axis=1)
        if "capacity" in problem.parts and site["capacity"] < math.inf:
            room = site["capacity"] - (lead_time * load + safety).sum(axis=1)
            working[(room < -1e-12 * site["capacity"]) | ((room <= 0) & orders.any(axis=1))] = math.inf
            rows = (room > 0) & orders.any(axis=1)
            working[rows] = _working_within(orders[rows], holding, room[rows])
        return working + safety @ holding


def _working_within(orders, holding, room):
    """The least Σ_k orders_k / Q_k + holding_k Q_k / 2 with Σ_k Q_k ≤ room, by bisection on its price."""

    def quantities(price):
        return np.sqrt(2 * orders / (holding + price[:, None]))

    low, high = np.zeros(len(room)), (np.sqrt(2 * orders).sum(axis=1) / room) ** 2
    for _ in range(80):
        middle = (low + high) / 2
        fits = quantities(middle).sum(axis=1) <= room
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    best = quantities(high)
    return (orders / np.where(best > 0, best, 1) + holding * best / 2).sum(axis=1)
