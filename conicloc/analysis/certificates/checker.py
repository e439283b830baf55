"""Check a conicloc certificate: python checker.py FILE. It exits with 0 if the claims hold, and else with 1.

This file stands alone, and needs only Python's standard library. The claims are that `design` is feasible
for `study`, that `objective` is its cost rounded up (to 12 digits), and that no design costs under `bound`.

A design opens sites, and gives each customer i a different open site at each level r = 1, ..., R. Level r
serves with the chance w_r = (1 - p) p^(r-1); without failures p = 0 and R = 1. An open site j costs

    f_j + sum w_r c_ij + K_j sqrt(sum w_r mu_i) + q_j sqrt(sum w_r var_i),  over the pairs (i, r) it serves,

with c, K and q as in `Study`, and lost demand adds a constant. Each pair is served once, so for any prices

    cost = constant + sum of all prices + sum over open sites of (the site's cost - the prices of its pairs),

and letting each site choose its pairs freely gives a lower bound. `tree` splits all designs by yes-or-no
questions, and has prices at each leaf. Numbers are the exact decimals in the file. Every operation on the way
to a lower bound is rounded down, and every one on the way to an upper bound is rounded up.
"""

from __future__ import annotations

import heapq
import json
import math
import sys
from collections import defaultdict
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal, Inexact, getcontext, localcontext
from itertools import product
from typing import Any, NamedTuple

FORMAT = "conicloc-certificate/1"
MODELS = ("scd", "rjil", "integrated", "ufl", "p-median")
MAX_BYTES = 64 << 20
MAX_NUMBERS = 8_000_000
MAX_LANES = 3_000_000
DOWN, UP = Context(30, ROUND_FLOOR), Context(30, ROUND_CEILING)
ZERO, INFINITY = Decimal(0), Decimal("Infinity")
EARTH = {"km": 6371, "mi": 3959}
ROUNDINGS: Any = {"none": float, "down": math.floor, "up": math.ceil, "nearest": lambda d: (d + 0.5) // 1}


class Refused(Exception):
    """The certificate does not prove its claims."""


def require(condition: object, fault: str) -> None:
    if not condition:
        raise Refused(fault)


def number(value: Any, name: str, least: Decimal = ZERO) -> Any:
    fits = isinstance(value, Decimal) and least <= value and abs(value.adjusted()) < 400
    if not fits:
        written = f'the text "{value}"' if isinstance(value, str) else value
        raise Refused(f"{name} is {written!s:.40}, which is not a number in its range")
    return value


def whole(value: Any, name: str) -> int:
    require(number(value, name) == int(value), f"{name} is {value}, which is not whole")
    return int(value)


def root(x: Decimal) -> Decimal:
    """The square root, rounded in the current direction."""
    y = x.sqrt()
    while getcontext().rounding == ROUND_FLOOR and UP.multiply(y, y) > x:
        y = y.next_minus()
    while getcontext().rounding == ROUND_CEILING and DOWN.multiply(y, y) < x:
        y = y.next_plus()
    return y


class Way(NamedTuple):
    """One way to run a site. Without suppliers or stock at customers, a site has just one."""

    site: int
    supplier: int | None
    holds_stock: bool


class Study:
    """The data. Each key is removed as it is read, so that one without a meaning here is noticed.

    Costs are sums, products and roots of numbers that are not negative, so they round in one direction.
    """

    def __init__(self, document: dict[str, Any]) -> None:
        self.model, given = document.pop("model"), document.pop("parameters")
        require(self.model in MODELS, f"the model is {self.model!r:.40}, and not one of {MODELS}")
        stocked = self.model not in ("ufl", "p-median")
        failures = self.model == "rjil" or (self.model == "integrated" and "failure_probability" in given)
        tables = [document.pop("customers"), document.pop("sites"), document.pop("suppliers", [])]
        customers, sites, suppliers = tables
        self.customers, self.sites, self.suppliers = map(positions, tables)

        def parameter(name: str, used: bool = True) -> Any:
            return number(given.pop(name), name) if used else ZERO

        def column(rows: list[Any], name: str, used: bool = True, optional: bool = False) -> list[Any]:
            """A row's own value wins over the parameter of the same name."""
            default = given.pop(name, None) if used else None
            values = [row.pop(name, default) if used else ZERO for row in rows]
            return [None if optional and value is None else number(value, name) for value in values]

        def matrix(name: str, rows: list[Any], columns: list[Any]) -> Any:
            """Null is no lane."""
            cells = document.pop(name)
            require([len(row) for row in cells] == [len(columns)] * len(rows), f"{name} has the wrong shape")
            return [[cell if cell is None else number(cell, name) for cell in row] for row in cells]

        self.chi, self.beta = parameter("periods_per_year"), parameter("transport_weight")
        self.theta, self.z = parameter("inventory_weight", stocked), parameter("safety_factor", stocked)
        self.demand, self.variance = column(customers, "demand"), column(customers, "variance", stocked)
        self.fixed = column(sites, "fixed_cost", self.model != "p-median")
        self.inbound, self.lead_time = column(sites, "inbound_cost"), column(sites, "lead_time", stocked)
        self.order = column(sites, "order_cost", stocked)
        self.shipment = column(sites, "shipment_cost", stocked)
        self.holding = column(sites, "holding_cost", stocked)
        self.site_z = [number(row.pop("safety_factor", self.z), "safety_factor") for row in sites]
        self.status = [{None: 0, "open": 1, "closed": -1}[row.pop("status", None)] for row in sites]
        self.distance = matrix("distances", customers, sites)
        self.lane_costs = matrix("lane_costs", customers, sites) if "lane_costs" in document else None
        self.source = check_distances(self.distance, customers, sites, given)

        self.p = parameter("failure_probability", failures)
        self.penalty = column(customers, "shortage_penalty", failures)
        self.levels = whole(given.pop("levels"), "levels") if failures else 1
        require(self.p < 1 and 0 < self.levels <= len(sites), "failure_probability or levels is out of range")
        if self.model == "p-median":
            self.fewest = self.most = whole(given.pop("p"), "p")
        else:
            self.fewest = max(whole(given.pop("min_sites", ZERO), "min_sites"), self.levels * failures)
            self.most = whole(given.pop("max_sites", Decimal(len(sites))), "max_sites")

        self.supply_costs = matrix("supply_costs", sites, suppliers) if suppliers else None
        self.supply_times = matrix("supply_times", sites, suppliers) if suppliers and stocked else None
        echelon = stocked and not failures and "lane_times" in document
        self.lane_times = matrix("lane_times", customers, sites) if echelon else None
        self.customer_holding = column(customers, "customer_holding_cost", echelon, optional=True)

        choices = range(len(sites)), range(len(suppliers)) or [None], [True, False] if echelon else [True]
        size = math.prod(map(len, choices)) * len(customers) * self.levels
        require(0 < size <= MAX_LANES, f"the study has {size:,} lanes, and the limit is {MAX_LANES:,}")
        holds = [{None: None, "yes": True, "no": False}[row.pop("holds_stock", None)] for row in sites]
        ways = [Way(j, s, held) for j, s, held in product(*choices) if holds[j] in (None, held)]
        supply = self.supply_costs
        self.ways = [w for w in ways if not supply or supply[w.site][w.supplier] is not None]
        unread = {key for row in (document, given, *customers, *sites, *suppliers) for key in row}
        require(unread <= {"name", "title"}, f"the study has keys without a meaning here: {sorted(unread)}")

    def chances(self) -> list[Decimal]:
        """w."""
        return [(1 - self.p) * math.prod([self.p] * r) for r in range(self.levels)]

    def constant(self) -> Any:
        """The cost of the demand that finds all of its sites down."""
        lost = sum(penalty * mu for penalty, mu in zip(self.penalty, self.demand, strict=True))
        return self.chi * math.prod([self.p] * self.levels) * lost

    def wait(self, way: Way) -> Any:
        """L, the lead time of the site with that of its supplier."""
        supply = self.supply_times[way.site][way.supplier] if self.supply_times else 0
        return self.lead_time[way.site] + supply

    def rates(self, way: Way) -> tuple[Decimal, Decimal]:
        """K and q. A site that passes its wait on to its customers has no safety stock."""
        j = way.site
        holding = self.theta * self.holding[j]
        ordering = self.order[j] + self.beta * self.shipment[j]
        safety = holding * self.site_z[j] * root(self.wait(way)) if way.holds_stock else ZERO
        return root(2 * holding * self.chi * ordering), safety

    def lane(self, i: int, way: Way) -> Any:
        """c_ij, with the customer's own safety stock if it has one; infinite where there is no lane."""
        j = way.site
        if self.distance[i][j] is None:
            return INFINITY
        unit = self.lane_costs[i][j] if self.lane_costs else self.beta * self.distance[i][j]
        unit += self.beta * self.inbound[j] + (self.supply_costs[j][way.supplier] if self.supply_costs else 0)
        cost = self.chi * self.demand[i] * unit
        if self.customer_holding[i] is None:
            return cost if way.holds_stock or self.demand[i] == self.variance[i] == 0 else INFINITY
        if self.lane_times:
            wait = self.lane_times[i][j] + (0 if way.holds_stock else self.wait(way))
            cost += self.theta * self.customer_holding[i] * self.z * root(self.variance[i] * wait)
        return cost

    def named(self, entry: dict[str, Any]) -> list[Way]:
        """The ways to run a site that agree with the entry's `supplier` and `holds_stock`, if it has them."""
        require(entry.keys() <= set(Way._fields), f"{entry} has keys without a meaning here")
        wanted = entry | {"site": self.sites[entry["site"]]}
        if "supplier" in entry:
            wanted["supplier"] = self.suppliers[entry["supplier"]]
        return [way for way in self.ways if all(getattr(way, key) == wanted[key] for key in wanted)]


def positions(rows: list[dict[str, Any]]) -> dict[str, int]:
    found = {row.pop("id"): k for k, row in enumerate(rows)}
    require(len(found) == len(rows), "an id is repeated")
    return found


def check_distances(distances: Any, customers: list[Any], sites: list[Any], given: dict[str, Any]) -> str:
    """The claims are about the listed distances. Where the study has coordinates too, the two must agree."""
    axes = ("latitude", "longitude") if "latitude" in customers[0] else ("x", "y")
    if axes[0] not in customers[0]:
        return "as listed"
    ends, starts = ([[float(row.pop(axis)) for axis in axes] for row in rows] for rows in (customers, sites))
    radius = EARTH[given.pop("distance_unit")] if axes[0] == "latitude" else None
    factor, limit = float(given.pop("detour_factor", 1)), float(given.pop("max_distance", math.inf))
    rounding = given.pop("rounding", "none")
    rounded = ROUNDINGS[rounding]
    for (i, a), (j, b) in product(enumerate(ends), enumerate(starts)):
        length = factor * (math.dist(a, b) if radius is None else radius * arc(*map(math.radians, a + b)))
        slack = 1e-9 * (length + (radius or 0))
        low = rounded(length - slack)
        high = rounded(length + slack)
        listed = distances[i][j]
        if not (high >= limit if listed is None else low <= float(listed) <= high and low <= limit):
            raise Refused(f"distances[{i}][{j}] is {listed}, and the coordinates give {length}")
    kind = "straight lines" if radius is None else f"great circles of radius {radius}"
    return f"{kind}, times {factor:g}, rounding {rounding}"


def arc(north: float, east: float, other_north: float, other_east: float) -> float:
    across = math.cos(north) * math.cos(other_north) * math.sin((east - other_east) / 2) ** 2
    return 2 * math.asin(math.sqrt(min(math.sin((north - other_north) / 2) ** 2 + across, 1)))


def design_cost(study: Study, design: dict[str, Any]) -> Any:
    """Check that the design is feasible, and cost it in the current rounding direction."""
    opened = {}
    for entry in design["open"]:
        ways = study.named(entry)
        require(len(ways) == 1 and ways[0].site not in opened, f"{entry} is not one way to run one more site")
        opened[ways[0].site] = ways[0]
    require(study.fewest <= len(opened) <= study.most, "the design opens too few sites or too many")
    for name, j in study.sites.items():
        require(study.status[j] != (-1 if j in opened else 1), f"the design breaks the status of {name}")
    require(design["assignments"].keys() == study.customers.keys(), "the design must list every customer")
    cost, chances = study.constant(), study.chances()
    demand, variance = dict.fromkeys(opened, ZERO), dict.fromkeys(opened, ZERO)
    for name, i in study.customers.items():
        own = [study.sites[site] for site in design["assignments"][name]]
        usable = {j for j in own if j in opened and study.distance[i][j] is not None}
        require(len(own) == len(usable) == study.levels, f"customer {name} needs an open site at each level")
        for j, w in zip(own, chances, strict=True):
            cost += w * study.lane(i, opened[j])
            demand[j] += w * study.demand[i]
            variance[j] += w * study.variance[i]
    for j, way in opened.items():
        K, q = study.rates(way)
        cost += study.fixed[j] + K * root(demand[j]) + q * root(variance[j])
    return cost


def least_set(customers: list[Any], K: Decimal, q: Decimal, enough: Decimal) -> Any:
    """A lower bound on gain + K sqrt(D) + q sqrt(V), summed over at most one option of each customer.

    An option is (gain, demand, variance). While a <= sqrt(D) <= b, sqrt(D) >= (D + ab) / (a + b), since
    (sqrt(D) - a)(b - sqrt(D)) >= 0. So on a box of the two roots a linear function bounds the cost, and each
    customer minimises that alone. The boxes always cover all choices, so the lowest is a bound at any time.
    """

    def bounded(box: Any) -> Any:
        (a, b), (c, d) = box
        s, t = K / UP.add(a, b) if b else ZERO, q / UP.add(c, d) if d else ZERO
        value = s * a * b + t * c * d
        D = ZERO
        V = ZERO
        for options in customers:
            net, mu, var = min([(gain + s * mu + t * var, mu, var) for gain, mu, var in options])
            if net < 0:
                value, D, V = value + net, D + mu, V + var
        return value, box, (D, V)

    with localcontext(UP):
        tops = [root(sum((max(o[k] for o in options) for options in customers), ZERO)) for k in (1, 2)]
    boxes = [bounded(((ZERO, tops[0]), (ZERO, tops[1])))]
    while True:
        value, box, loads = heapq.heappop(boxes)
        # Splitting at the linear function's own minimiser makes the bound exact there.
        cuts = [load.sqrt() for load in loads]
        errors = [
            rate * (y - a) * (b - y) / (a + b or 1) for rate, y, (a, b) in zip((K, q), cuts, box, strict=True)
        ]
        if value >= enough or max(errors) <= 0:
            return value
        k = errors.index(max(errors))
        for part in ((box[k][0], cuts[k]), (cuts[k], box[k][1])):
            heapq.heappush(boxes, bounded((part, box[1]) if k == 0 else (box[0], part)))


class Prover:
    """The lower bounds. Build and use it while rounding down. Pair i * R + r is customer i at level r."""

    def __init__(self, study: Study) -> None:
        getcontext().clear_flags()
        self.study = study
        self.constant = study.constant()
        chances = study.chances()
        everyone = range(len(study.customers))
        self.loads = [(w * study.demand[i], w * study.variance[i]) for i in everyone for w in chances]
        self.rates = {way: study.rates(way) for way in study.ways}
        self.lanes: dict[Way, list[Decimal]] = {}
        for way in study.ways:
            costs = [study.lane(i, way) for i in everyone]
            self.lanes[way] = [w * c if c < INFINITY else c for c in costs for w in chances]
        linear = not getcontext().flags[Inexact] and not any(map(any, self.rates.values()))
        terms = ([self.constant], study.fixed, *self.lanes.values())
        self.whole = linear and all(c == c.to_integral_value() for costs in terms for c in costs)
        """Whether every design costs a whole number, so that a bound can be rounded up."""

    def bound(self, tree: list[dict[str, Any]]) -> Any:
        """The least bound of any leaf. A question is followed by its subtree for yes, then by that for no."""
        waiting: list[Any] = [()]
        least = INFINITY
        for node in tree:
            require(waiting, "the tree goes on after its last leaf")
            answers = waiting.pop()
            if node.keys() == {"prices"}:
                least = min(least, self.leaf(answers, node["prices"]))
            else:
                require(len(answers) < 2000, "the tree is deeper than 2,000 questions")
                waiting += [(*answers, (node, False)), (*answers, (node, True))]
        require(not waiting, "the tree's leaves do not cover all designs")
        return least.to_integral_value(ROUND_CEILING) if self.whole else least

    def leaf(self, answers: Any, prices: list[Any]) -> Any:
        """A bound on the designs that give these answers."""
        study = self.study
        require(len(prices) == len(self.loads), "a leaf needs one price for each customer and level")
        total = self.constant + sum(number(price, "a price", -INFINITY) for price in prices)
        fewest = study.fewest
        most = study.most
        required = {j for j, s in enumerate(study.status) if s > 0}
        ways = {way for way in study.ways if study.status[way.site] >= 0}
        barred = defaultdict(set)  # The pairs that each site may not serve.
        for question, yes in answers:
            if question.keys() == {"at_most"}:
                count = whole(question["at_most"], "at_most")
                fewest, most = (fewest, min(most, count)) if yes else (max(fewest, count + 1), most)
                continue
            j = study.sites[question["site"]]
            required |= {j} if yes else set()
            if question.keys() == {"customer", "level", "site"}:
                level = whole(question["level"], "level")
                require(1 <= level <= study.levels, "a question names a level that does not exist")
                for site in set(study.sites.values()) - {j} if yes else {j}:
                    barred[site].add(study.customers[question["customer"]] * study.levels + level - 1)
            else:
                named = set(study.named(question))
                ways -= {way for way in ways if way.site == j} - named if yes else named

        values = [INFINITY] * len(study.sites)
        for way in ways:
            options = defaultdict(list)
            for k, (cost, price) in enumerate(zip(self.lanes[way], prices, strict=True)):
                if cost < price and k not in barred[way.site]:
                    options[k // study.levels].append((cost - price, *self.loads[k]))
            fixed = study.fixed[way.site]
            # A site that may stay closed is of no interest once it is known not to pay.
            enough = -fixed if way.site not in required and fewest <= len(required) else INFINITY
            value = fixed + least_set(list(options.values()), *self.rates[way], enough)
            values[way.site] = min(values[way.site], value)
        free = sorted(value for j, value in enumerate(values) if j not in required)
        count = min(max(sum(value < 0 for value in free), fewest - len(required)), most - len(required))
        if not max(fewest - len(required), 0) <= count <= len(free):
            return INFINITY
        return total + sum(values[j] for j in required) + sum(free[:count])


def parse(text: str | bytes) -> Any:
    def unrepeated(pairs: list[Any]) -> Any:
        require(len(dict(pairs)) == len(pairs), "a key is repeated")
        return dict(pairs)

    return json.loads(text, parse_float=Decimal, parse_int=Decimal, object_pairs_hook=unrepeated)


def check(path: Any) -> str:
    """What the certificate in this file proves, in words. Raises `Refused` if its claims do not follow."""
    try:
        with open(path, "rb") as file:
            text = file.read(MAX_BYTES + 1)
        require(len(text) <= MAX_BYTES, f"the file is larger than {MAX_BYTES >> 20} MB")
        require(text.count(b",") <= MAX_NUMBERS, f"the file holds more than {MAX_NUMBERS:,} numbers")
        document = parse(text)
        require(
            isinstance(document, dict) and document.get("format") == FORMAT, f"the format is not {FORMAT}"
        )
        objective = number(document["objective"], "objective")
        bound = number(document["bound"], "bound", -INFINITY)
        study = Study(document["study"])
        with localcontext(UP):
            cost = design_cost(study, document["design"])
        with localcontext(DOWN):
            ceiling = design_cost(study, document["design"]) * (1 + Decimal("1e-12"))
            require(cost <= objective <= ceiling, f"the design costs {cost:.15g}, and not {objective}")
            proved = Prover(study).bound(document["tree"])
            require(bound <= proved, f"the tree proves the bound {proved:.15g}, and not {bound}")
    except OSError as error:
        raise Refused(f"the file cannot be read: {error.strerror}") from None
    except KeyError as error:
        raise Refused(f"the file is damaged: {error} is missing or unknown") from None
    except (ArithmeticError, AttributeError, IndexError, RecursionError, TypeError, ValueError) as error:
        raise Refused(f"the file is damaged: {type(error).__name__}: {error}") from None
    return (
        f"{study.model}, {len(study.customers)} customers, {len(study.sites)} sites.\n"
        f"Distances: {study.source}.\n"
        f"The design is feasible, and costs {objective}.\n"
        f"No design costs less than {bound}: a gap of {float((objective - bound) / (objective or 1)):.2g}."
    )


def main(path: Any) -> int:
    try:
        print("VERIFIED:", check(path))
    except Refused as fault:
        print("NOT VERIFIED:", ascii(str(fault)[:500])[1:-1])
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else "usage: python checker.py FILE")
