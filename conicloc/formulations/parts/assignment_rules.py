"""Rules on assignments. They concern the first level, and hold in every scenario."""

from __future__ import annotations

from math import inf

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.lazy import cp
from conicloc.data.geography.tolerance import allowed
from conicloc.data.planning.rules import Rule
from conicloc.errors import InputError, unknown
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.network import Network, totals
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.decomposition.coupling import Rows
from conicloc.formulations.decomposition.lane_table import LaneTable
from conicloc.formulations.parts.site_rules import NEAR_LIMIT, Check

# A service rule binds only once this fraction, or less, is left of the demand that may lie out of reach.
_NEARLY_SPENT = 0.2


class OnAssignments:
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


class Service(OnAssignments):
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


class AverageDistance(OnAssignments):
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


class Serve(OnAssignments):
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


class Moves(OnAssignments):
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


def _quotient(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def _customers(operation: Operation, flows: Bools) -> Floats:
    """How many customers have any of these flows, in each scenario."""
    has = np.zeros(operation.instance.demand[:, 0].shape)
    has[operation.scenario[flows], operation.customer[flows]] = 1
    count: Floats = has.sum(axis=1)
    return count
