"""A planner's rules. Each is a few linear rows, and a figure of a design that must stay within limits.

Rules on assignments concern the first level, and hold in every scenario.
"""

from __future__ import annotations

from itertools import pairwise, permutations
from math import ceil, inf, sqrt

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.lazy import cp, sparse
from conicloc.data.geography.tolerance import allowed
from conicloc.data.planning.rules import Rule
from conicloc.data.study import Study
from conicloc.errors import InputError, unknown
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.network import Network, totals
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.formulations.decomposition.coupling import Rows
from conicloc.formulations.decomposition.lane_table import LaneTable
from conicloc.formulations.parts.site_rules import NEAR_LIMIT, SITE_RULES, Check

# Up to this many customers that may all go unserved, `together` has rows for every pair.
_ALL_PAIRS = 4
# A service rule binds only once this part, or less, is left of the demand that may lie out of reach.
_NEARLY_SPENT = 0.2
# A row takes some 600 bytes in a solve. Beyond about this many, `apart` and `together` keep a row of its own
# only for the nearer sites.
_SITE_ROWS = 150_000


class _OnAssignments:
    """One rule. `rows` gets the lanes that it concerns, and `value` the flows, for a figure a scenario."""

    figure: str
    whole = False
    """Whether it has a meaning only where each customer has one site."""
    margin = 0.0
    """It binds with up to this much slack."""
    relaxed = False
    """Whether its rows allow more than it does."""

    def __init__(self, rule: Rule, instance: Instance) -> None:
        self.rule, self.instance = rule, instance
        self.members = np.flatnonzero(rule.customers)
        self.total = instance.demand[..., self.members].sum(axis=(1, 2))
        self.limits: tuple[float, float] = -inf, rule.max or 0.0
        if self.whole and instance.divisible:
            raise InputError(
                f'rule "{rule.name}" needs each customer to have one site; set sourcing to "single"'
            )

    def rows(self, lanes: LaneTable, own: Ints) -> Rows:
        raise NotImplementedError

    def value(self, operation: Operation, own: Bools) -> Floats:
        raise NotImplementedError

    def formulate(self, network: Network) -> None:
        """Add what the rows cannot say."""

    def barred(self, lanes: LaneTable, operation: Operation) -> Bools:
        """If it is `relaxed`: lanes without which its rows are exact, chosen to change this design little."""
        raise NotImplementedError

    def check(self, operation: Operation) -> Check:
        """In the scenario where the figure is worst."""
        values = self.value(operation, (operation.level == 0) & self.rule.customers[operation.customer])
        worst = int(values.argmin() if self.limits[1] == inf else values.argmax())
        figure = self.figure + operation.when(worst)
        return Check(self.rule, figure, float(values[worst]), *self.limits, self.margin)

    def by_scenario(self, operation: Operation, own: Bools, factor: Floats | Bools | float) -> Floats:
        """Σ demand × factor."""
        demand = operation.share * self.instance.demand[operation.place]
        amount = demand * np.where(demand > 0, factor, 0)
        return np.bincount(operation.scenario[own], amount[own], len(self.total)).astype(float)


class _Service(_OnAssignments):
    """Σ_{d_ij > within} μ_i Y_ij ≤ (1 − share) Σ μ_i."""

    figure = "the share of demand within reach"

    def __init__(self, rule: Rule, instance: Instance) -> None:
        super().__init__(rule, instance)
        share = rule.share or 0.0
        self.limits = (share, inf)
        self.within = allowed(rule.within or 0.0)
        self.margin = min(NEAR_LIMIT * share, _NEARLY_SPENT * (1 - share))

    def rows(self, lanes: LaneTable, own: Ints) -> Rows:
        far = own[lanes.distance[own] > self.within]
        entries = far, lanes.scenario[far], lanes.demand[far]
        return lanes.rows(self.rule.name, (1 - self.limits[0]) * self.total, entries, worth=self.total)

    def value(self, operation: Operation, own: Bools) -> Floats:
        return _quotient(self.by_scenario(operation, own, operation.distance <= self.within), self.total, 1.0)


class _AverageDistance(_OnAssignments):
    """Σ μ_i d_ij Y_ij ≤ max Σ μ_i. Unserved demand drops out, as if it travelled exactly max."""

    figure = "the average distance"

    def __init__(self, rule: Rule, instance: Instance) -> None:
        super().__init__(rule, instance)
        self.margin = NEAR_LIMIT * self.limits[1]

    def rows(self, lanes: LaneTable, own: Ints) -> Rows:
        distance = np.where(lanes.served[own], lanes.distance[own], self.limits[1])
        entries = own, lanes.scenario[own], lanes.demand[own] * distance
        return lanes.rows(self.rule.name, self.limits[1] * self.total, entries, worth=self.total)

    def value(self, operation: Operation, own: Bools) -> Floats:
        served = self.by_scenario(operation, own, 1.0)
        return _quotient(self.by_scenario(operation, own, operation.distance), served, 0.0)


class _Serve(_OnAssignments):
    """Y_ij = 0 at the other sites."""

    figure = "the number of customers served from other sites"

    def __init__(self, rule: Rule, instance: Instance) -> None:
        super().__init__(rule, instance)
        names = instance.axes.get("commodity", ())
        for name in (name for name in rule.commodity if name not in names):
            if names:
                raise InputError(f'rule "{rule.name}": {unknown("commodity", name, names)}')
            raise InputError(
                f'rule "{rule.name}" is for the commodity "{name}", and {instance.study.model} has none; '
                "leave that out, or use the model multi-commodity or integrated"
            )
        self.goods = np.isin(names, rule.commodity) if rule.commodity else np.ones(len(names) or 1, bool)

    def rows(self, lanes: LaneTable, own: Ints) -> Rows:
        barred = own[~np.append(self.rule.sites, True)[lanes.site[own]]]
        if not self.instance.shared:
            barred = barred[self.goods[lanes.block[barred] % len(self.goods)]]
        return lanes.rows(self.rule.name, 0 * self.total, (barred, lanes.scenario[barred], 1.0), worth=0.0)

    def value(self, operation: Operation, own: Bools) -> Floats:
        return _customers(operation, own & ~self.rule.sites[operation.site] & self.goods[operation.commodity])


class _Moves(_OnAssignments):
    """Σ_ik a_ik Σ_{j ≠ today's} Y_ijk ≤ max, where a_ik is commodity k's share of customer i's demand.

    With commodities that are assigned apart this is a surrogate constraint, and `formulate` counts exactly.
    The weights make all of a customer's commodities break even at the same multiplier.
    """

    figure, whole = "the number of customers moved", True

    def __init__(self, rule: Rule, instance: Instance) -> None:
        super().__init__(rule, instance)
        self.relaxed = instance.goods > 1

    def share(self, scenario: Ints, good: Ints, customer: Ints) -> Floats:
        """a_ik."""
        instance = self.instance
        demand = instance.demand.reshape(
            len(instance.demand), instance.goods, -1, instance.demand.shape[2]
        ).sum(axis=2)
        share = _quotient(demand, demand.sum(axis=1, keepdims=True), 1 / instance.goods)
        return share[scenario, good, customer]

    def away(self, customer: Ints, site: Ints) -> Bools:
        today = self.instance.study.customers.current_site
        assert today is not None
        away: Bools = (today[customer] >= 0) & (site != today[customer])
        return away

    def rows(self, lanes: LaneTable, own: Ints) -> Rows:
        moved = own[lanes.served[own] & self.away(lanes.customer[own], lanes.site[own])]
        scenario = lanes.scenario[moved]
        limit = np.full(lanes.problem.scenarios, self.limits[1])
        share = self.share(scenario, lanes.block[moved] % lanes.problem.goods, lanes.customer[moved])
        return lanes.rows(self.rule.name, limit, (moved, scenario, share))

    def barred(self, lanes: LaneTable, operation: Operation) -> Bools:
        """In each scenario, only the `max` customers that the design moves most may move."""
        size = self.instance.demand.sum(axis=1)
        flows = (operation.level == 0) & self.away(operation.customer, operation.site)
        scenario = operation.scenario[flows]
        customer = operation.customer[flows]
        moved = np.zeros(size.shape)
        np.add.at(moved, (scenario, customer), self.share(scenario, operation.commodity[flows], customer))
        # Rounding keeps wholly moved customers tied, so that the larger go first.
        stays = np.lexsort((-size, -moved.round(9))).argsort(axis=1) >= self.limits[1]
        away = (lanes.level == 0) & lanes.served & self.away(lanes.customer, lanes.site)
        return np.asarray(away & stays[lanes.scenario, lanes.customer])

    def formulate(self, network: Network) -> None:
        problem = network.problem
        customers = len(self.instance.study.customers)
        if self.relaxed:
            lanes = LaneTable(self.instance, problem)
            away = 1.0 * ((lanes.level == 0) & lanes.served & self.away(lanes.customer, lanes.site))
            moved = cp.Variable((problem.scenarios, customers), nonneg=True, name=f"moved_{self.rule.name}")
            item = lanes.block.astype(np.int64) * customers + lanes.customer
            block, customer = np.divmod(np.arange(problem.blocks * customers), customers)
            network.constraints += [
                totals(item, len(block), away) @ network.Y <= moved[block // problem.goods, customer],
                cp.sum(moved, axis=1) <= self.limits[1],
            ]

    def value(self, operation: Operation, own: Bools) -> Floats:
        return _customers(operation, own & self.away(operation.customer, operation.site))


class _BySite(_OnAssignments):
    """A rule with rows for each site."""

    whole = True
    near = 1.0
    """The fraction of its sites that have rows of their own."""

    def __init__(self, rule: Rule, instance: Instance) -> None:
        super().__init__(rule, instance)
        self.limits = -inf, 1

    def size(self) -> int:
        """How many rows it has for a site in a block."""
        return 1

    def thin(self, near: float) -> None:
        self.near = near


class _Apart(_BySite):
    """Σ_i Y_ij ≤ X_j. If it is thinned, the farther sites have no rows, and `formulate` adds them."""

    figure = "the most of its customers at one site"
    with_rows: Ints
    """The pools that have rows."""

    def thin(self, near: float) -> None:
        self.near, self.relaxed = near, True

    def shared(self, lanes: LaneTable, near: float) -> Ints:
        """The lanes to the pools that two of its customers can reach; of those, the `near` cheapest pools."""
        own = lanes.of(self.members)
        own = own[lanes.served[own]]
        _, pool, count = np.unique(lanes.pools(own), return_inverse=True, return_counts=True)
        cost = np.where(count > 1, np.bincount(pool, lanes.problem.cost[own], len(count)) / count, inf)
        rank = np.argsort(cost, kind="stable").argsort()
        return own[rank[pool] < near * np.count_nonzero(count > 1)]

    def rows(self, lanes: LaneTable, own: Ints) -> Rows:
        own = self.shared(lanes, self.near)
        pools, row = np.unique(lanes.pools(own), return_inverse=True)
        self.with_rows = pools
        opening = pools // lanes.problem.blocks, np.arange(len(pools)), -1.0
        return lanes.rows(self.rule.name, np.zeros(len(pools)), (own, row, 1.0), opening, worth=0.0)

    def barred(self, lanes: LaneTable, operation: Operation) -> Bools:
        """A pool without a row is left to one of its customers, and the pools take them in turn."""
        own, barred = self.shared(lanes, 1.0), np.zeros(len(lanes.facility), dtype=bool)
        own = own[~np.isin(lanes.pools(own), self.with_rows)]
        barred[own] = lanes.customer[own] != self.members[lanes.site[own] % len(self.members)]
        return barred

    def formulate(self, network: Network) -> None:
        if self.relaxed and len(own := self.shared(lanes := LaneTable(self.instance, network.problem), 1.0)):
            pools, row = np.unique(lanes.pools(own), return_inverse=True)
            opened = network.X[pools // network.problem.blocks]
            network.constraints.append(totals(row, len(pools)) @ network.Y[own] <= opened)

    def value(self, operation: Operation, own: Bools) -> Floats:
        most: Floats = operation.at_sites(own.astype(float)).max(axis=(1, 2))
        return most


class _Together(_BySite):
    """Y_aj ≤ Y_bj, unless b is not served, for pairs (a, b) that link all its customers.

    Among many customers that may all go unserved, only pairs with the dearest one, the `hub`, have rows.
    That is a relaxation, exact while the hub is served, and `formulate` completes it.
    If it is thinned, the rows of the farther sites are added up in `_groups`, which keeps them exact.
    """

    figure = "the number of sites that serve its customers"

    def __init__(self, rule: Rule, instance: Instance) -> None:
        super().__init__(rule, instance)
        members = self.members.tolist()
        customers = instance.study.customers
        may_lapse = np.isfinite(customers.unserved_cost)
        always, optional = ([i for i in members if may_lapse[i] == side] for side in (False, True))
        self.hub: int | None = None
        self.closing = (always[-1], always[0]) if always else None
        if always:
            self.pairs = [*pairwise([*always, always[0]]), *((i, always[0]) for i in optional)]
        elif len(members) > _ALL_PAIRS:
            self.relaxed = True
            self.hub = hub = max(members, key=lambda i: customers.demand[i] * customers.unserved_cost[i])
            self.pairs = [pair for i in members for pair in ((i, hub), (hub, i))]
        else:
            self.pairs = list(permutations(members, 2))
        self.pairs = [(a, b) for a, b in self.pairs if a != b]

    def size(self) -> int:
        return len(self.pairs)

    def thin(self, near: float) -> None:
        """The pair that closes the ring goes too. It is implied, and only helps to propagate."""
        self.near, self.pairs = near, [pair for pair in self.pairs if pair != self.closing]

    def rows(self, lanes: LaneTable, own: Ints) -> Rows:
        found = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        count = 0
        for a, b in self.pairs:
            first, second = lanes.of(np.array([a])), lanes.of(np.array([b]))
            first, lapse = first[lanes.served[first]], second[~lanes.served[second]]
            _, mine, theirs = np.intersect1d(lanes.pools(first), lanes.pools(second), return_indices=True)
            partner = np.full(len(first), -1)
            partner[mine] = second[theirs]
            cost = lanes.problem.cost[first] + np.where(partner < 0, inf, lanes.problem.cost[partner])
            # Each row has some lanes of a, b's lanes to the same pools, and b's lane of no service.
            lane, group = _groups(cost, self.near)
            keys = group * lanes.problem.blocks + lanes.block[first[lane]]
            keys, row = np.unique(keys, return_inverse=True)
            paired = partner[lane] >= 0
            entries = [(first[lane], row, 1.0), (partner[lane][paired], row[paired], -1.0)]
            if len(lapse):
                entries.append((lapse[keys % lanes.problem.blocks], np.arange(len(keys)), -1.0))
            found += [(where, count + own, np.full(len(own), sign)) for where, own, sign in entries]
            count += len(keys)
        lane, row, signs = map(np.concatenate, zip(*found, strict=True))
        return lanes.rows(self.rule.name, np.zeros(count), (lane, row, signs), worth=0.0)

    def barred(self, lanes: LaneTable, operation: Operation) -> Bools:
        """The hub must be served."""
        return np.asarray((lanes.customer == self.hub) & ~lanes.served)

    def formulate(self, network: Network) -> None:
        """Y_ij ≤ Z_j and Σ_j Z_j ≤ 1, in each block."""
        if self.hub is not None:
            lanes = LaneTable(self.instance, network.problem)
            blocks = network.problem.blocks
            own = lanes.of(self.members)
            own = own[lanes.served[own]]
            if len(own):
                pools, pool = np.unique(lanes.pools(own), return_inverse=True)
                shared = cp.Variable(len(pools), nonneg=True, name=f"shared_{self.rule.name}")
                network.constraints += [
                    network.Y[own] <= shared[pool],
                    totals(pools % blocks, blocks) @ shared <= 1,
                ]

    def value(self, operation: Operation, own: Bools) -> Floats:
        sites: Floats = (operation.at_sites(own.astype(float)) > 0).sum(axis=2, dtype=float).max(axis=1)
        return sites


_ON_ASSIGNMENTS: dict[str, type[_OnAssignments]] = {
    "service": _Service,
    "average_distance": _AverageDistance,
    "serve": _Serve,
    "moves": _Moves,
    "apart": _Apart,
    "together": _Together,
}


class Rules(Part):
    uses = ("rules",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return bool(study.rules)

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        rules, facilities = self.study.rules, instance.facilities
        self.on_lanes = {r: _ON_ASSIGNMENTS[r.rule](r, instance) for r in rules if r.rule not in SITE_RULES}
        self.on_sites = {r: SITE_RULES[r.rule](r, self.study) for r in rules if r.rule in SITE_RULES}
        if by_site := [rule for rule in self.on_lanes.values() if isinstance(rule, _BySite)]:
            customers = len(self.study.customers)
            reach = len(self.study.sites) if instance.unlisted else max(map(len, instance.lanes)) / customers
            pools = reach * len(facilities) / len(self.study.sites) * len(instance.demand) * instance.goods
            if (rows := pools * sum(rule.size() for rule in by_site)) > _SITE_ROWS:
                for rule in by_site:
                    rule.thin(_SITE_ROWS / rows)
        self.outlay = facilities["fixed_cost"] + facilities["added_cost"]
        if "fixed_cost" not in instance.uses and any(rule.rule == "budget" for rule in rules):
            # The objective leaves the fixed costs out, and the budget does not.
            self.study.require_fixed_costs()
            own = np.append(self.study.sites.fixed_cost, 0)[facilities.site]
            if options := self.study.options:
                offered = np.append(options.column("fixed_cost", self.study.sites), 0)[facilities.option]
                own = np.where(facilities.option >= 0, offered, own)
            self.outlay = self.outlay + own

    def rows(self, lanes: LaneTable) -> list[Rows]:
        found = []
        for rule in self.study.rules:
            if own := self.on_lanes.get(rule):
                found.append(own.rows(lanes, lanes.of(own.members)))
            else:
                matrix, limit = self.on_sites[rule].rows(self.instance.facilities.site, self.outlay)
                entries = sparse.coo_array(matrix)
                sites = entries.col, entries.row, entries.data
                found.append(lanes.rows(rule.name, limit, sites=sites, worth=self.on_sites[rule].worth))
        return found

    def formulate(self, network: Network) -> None:
        for rule in self.on_lanes.values():
            rule.formulate(network)

    def relaxed(self) -> list[_OnAssignments]:
        """The rules whose rows are only a relaxation."""
        return [rule for rule in self.on_lanes.values() if rule.relaxed]

    def violations(self, operation: Operation) -> list[str]:
        outlay, tolerance, found = self.outlay[operation.facility], self.instance.tolerance, []
        for rule in self.study.rules:
            if own := self.on_lanes.get(rule):
                found += own.check(operation).faults(tolerance)
            else:
                found += self.on_sites[rule].faults(operation.open, outlay, tolerance)
        return found

    def describe(self, operation: Operation, costs: dict[str, Floats], description: Description) -> None:
        outlay = self.outlay[operation.facility]
        checks = {rule: own.check(operation) for rule, own in self.on_lanes.items()}
        checks |= {rule: own.check(operation.open, outlay) for rule, own in self.on_sites.items()}
        description.tables["rules"] = [checks[rule].row(self.study) for rule in self.study.rules]


def _groups(cost: Floats, near: float) -> tuple[Ints, Ints]:
    """Entries and their groups, such that no two entries are in all the same groups.

    The `near` cheapest stand alone. The others fill a square, and are in the groups of their row and column.
    """
    order, alone = np.argsort(cost, kind="stable"), ceil(near * len(cost))
    side = ceil(sqrt(len(cost) - alone)) or 1
    row, column = np.divmod(np.arange(len(cost) - alone), side)
    return np.append(order, order[alone:]), np.concatenate(
        [np.arange(alone), alone + row, alone + side + column]
    )


def _quotient(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def _customers(operation: Operation, flows: Bools) -> Floats:
    """How many customers have any of these flows, in each scenario."""
    has = np.zeros(operation.instance.demand[:, 0].shape)
    has[operation.scenario[flows], operation.customer[flows]] = 1
    count: Floats = has.sum(axis=1)
    return count
