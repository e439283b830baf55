"""What fulfillment and transshipment share: stock that is set first, and sent where a scenario needs it."""

from abc import abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.applications.two_stage import TwoStageModel
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.location import finite
from conicloc.formulations.base.model import Description
from conicloc.formulations.greedy import greedy_sites
from conicloc.formulations.parts.site_costs import closing_terms
from conicloc.result import Row

MAX_PROGRAM_FLOWS = 5_000_000
ROUNDING = 1 + 1e-9
USES = (
    *("closing_cost", "inbound_cost", "handling_cost", "holding_cost", "shortage_penalty"),
    *("periods_per_year", "transport_weight", "inventory_weight"),
    *("scenario_count", "demand_spread", "common_spread", "scenario_seed"),
)


@dataclass(frozen=True)
class Flows:
    """In `scenario`, the site `source` gives this `amount` of its stock to `sink`."""

    scenario: Ints
    source: Ints
    sink: Ints
    amount: Floats

    @classmethod
    def on_arcs(cls, source: Ints, sink: Ints, amounts: Floats) -> "Flows":
        """From a matrix of arcs × scenarios."""
        arc, scenario = np.nonzero(amounts > 0)
        return cls(scenario, source[arc], sink[arc], amounts[arc, scenario])


@dataclass(frozen=True, kw_only=True)
class Stocked(Design):
    """Its rows are the lanes that are chosen before the demand is known."""

    stock: Floats
    flows: Flows


@dataclass(frozen=True)
class Recourse:
    """Each scenario's transportation problem, from the sites' stock to the sinks. Money is yearly."""

    cost: Floats
    """Sinks × sites: that of a unit sent; infinite where none can be."""
    penalty: Floats
    """That of a unit which a sink lacks."""


class SharingModel(TwoStageModel):
    """Sites X, lanes and stocks S come first. Then each scenario is a transportation problem."""

    scenario_advice = "give a table of them, or sample some with --scenario-count"
    assigns: ClassVar[bool]
    """True: each customer has one lane, and the sinks are the sites. False: they are the customers."""
    lane_cost: Floats
    """Customers × sites: that of choosing a lane; infinite where there is none."""
    recourse: Recourse

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        given, sites = study.parameters, study.sites
        if "shortage_penalty" not in given.model_fields_set:
            table, advice = study.customers.table, "a default with --shortage-penalty"
            if "shortage_penalty" not in table:
                raise InputError(
                    f"{self.name} needs the cost of a unit short; give it with --shortage-penalty"
                )
            table.require(
                ~np.isnan(table["shortage_penalty"]), "shortage_penalty", f"give a number, or {advice}"
            )
        self.chance, self.demand = self.scenarios.probability, self.scenarios.demand
        self.mean: Floats = self.chance @ self.demand
        self.most_stock = float(self.demand.sum(axis=1).max())
        self.periods = given.periods_per_year
        self.holding = given.inventory_weight * sites.holding_cost
        # Customers × sites. The rates are yearly, for one unit a period.
        self.distance = np.full((len(self.mean), len(sites)), np.inf)
        self.distance[self.lanes.customer, self.lanes.site] = self.lanes.distance
        self.shipping = self.periods * scaled(given.transport_weight, self.distance + sites.inbound_cost)
        self.handling = self.periods * sites.handling_cost

    def avoidable_closing(self) -> Floats:
        return closing_terms(self.study.sites.closing_cost, self.status)[0]

    @property
    def opening(self) -> Floats:
        """The sites cost opening @ X + all_closed."""
        return self.sites.fixed_cost - self.avoidable_closing()

    @property
    def all_closed(self) -> float:
        return closing_terms(self.study.sites.closing_cost, self.status)[1]

    @abstractmethod
    def needs(self, design: Design) -> Floats:
        """Scenarios × sinks."""

    @abstractmethod
    def scenario_costs(self, design: Stocked) -> dict[str, Floats | float]:
        """The plain formula, but for the sites: each part in each scenario."""

    @abstractmethod
    def lane_use(self, design: Stocked) -> Floats:
        """Customers × sites: the mean demand on each lane."""

    @abstractmethod
    def shared(self, design: Stocked) -> Floats:
        """Sites × sites: the mean amount that one gives for another."""

    def sent(self, design: Stocked, by: Ints, count: int) -> Floats:
        """Scenarios × `count`: the flows, added up by their source or their sink."""
        total = np.zeros((len(self.chance), count))
        np.add.at(total, (design.flows.scenario, by), design.flows.amount)
        return total

    def short(self, design: Stocked) -> Floats:
        """Scenarios × sinks."""
        needs = self.needs(design)
        lacking = needs - self.sent(design, design.flows.sink, needs.shape[1])
        # A high penalty would make money of the last digit.
        return np.where(lacking > 1e-12 * needs, lacking, 0)

    def flow_cost(self, design: Stocked, rate: Floats) -> Floats:
        """In each scenario, at rates of sinks × sites."""
        flows = design.flows
        cost = flows.amount * rate[flows.sink, flows.source]
        return np.bincount(flows.scenario, cost, len(self.chance)).astype(float)

    def mean_flows(self, design: Stocked) -> Floats:
        """Sinks × sites."""
        flows = design.flows
        mean = np.zeros(self.recourse.cost.shape)
        np.add.at(mean, (flows.sink, flows.source), self.chance[flows.scenario] * flows.amount)
        return mean

    def _parts(self, design: Stocked) -> dict[str, Floats | float]:
        sites = self.study.sites
        fixed, closing = sites.fixed_cost @ design.open, sites.closing_cost @ ~design.open
        parts = {"fixed": fixed, "closing": closing} | self.scenario_costs(design)
        unused = {"closing": not sites.closing_cost.any(), "handling": not self.handling.any()}
        return {name: part for name, part in parts.items() if not unused.get(name)}

    def costs(self, design: Design) -> dict[str, float]:
        assert isinstance(design, Stocked)
        parts = self._parts(design).items()
        return {name: float(self.chance @ part if np.ndim(part) else part) for name, part in parts}

    def violations(self, design: Design) -> list[str]:
        assert isinstance(design, Stocked)
        flows = design.flows
        sites = self.sites.ids
        needs = self.needs(design)
        lane_faults = {
            "which is not open": ~design.open[design.site],
            "to which it has no lane": np.isinf(self.distance[design.customer, design.site]),
        }
        site_faults = {
            "holds stock, and is not open": (design.stock > 0) & ~design.open,
            "gives more than its stock": self.sent(design, flows.source, len(sites))
            > design.stock * ROUNDING,
        }
        surplus = self.sent(design, flows.sink, needs.shape[1]) > needs * ROUNDING
        return [
            *self.site_violations(design),
            *(
                f'customer "{self.customer_ids[design.customer[k]]}" is served by '
                f'site "{sites[design.site[k]]}", {fault}'
                for fault, rows in lane_faults.items()
                for k in np.flatnonzero(rows)
            ),
            *(
                f'site "{sites[j]}" {fault}'
                for fault, where in site_faults.items()
                for j in np.flatnonzero(np.atleast_2d(where).any(axis=0))
            ),
            *(
                f'scenario "{self.scenarios.ids[s]}" delivers more than is needed'
                for s in np.flatnonzero(surplus.any(axis=1))
            ),
        ]

    def parameters(self) -> tuple[dict[str, Any], list[str]]:
        values, defaults = super().parameters()
        name, penalty = "shortage_penalty", self.study.customers.shortage_penalty
        values[name] = float(penalty[0]) if (penalty == penalty[0]).all() else "by customer"
        return values, [other for other in defaults if other != name]

    def capped(self, most: float) -> Self:
        """A relaxation, in which a unit short or held costs at most this."""
        relaxed = copy(self)
        relaxed.holding = np.minimum(self.holding, most)
        relaxed.recourse = Recourse(self.recourse.cost, np.minimum(self.recourse.penalty, most))
        return relaxed

    def with_lanes(self, design: Design) -> Self:
        """This model with a design's sites and lanes alone, all paid for, so that only stock is left."""
        fixed = self.with_sites(design.open)
        lanes = (design.customer, design.site)
        fixed.lane_cost = np.full(self.lane_cost.shape, np.inf)
        fixed.lane_cost[lanes] = self.lane_cost[lanes] if self.assigns else 0
        return fixed

    def start(self) -> Design:
        """A heuristic: the sites of plain facility location, with one lane a customer and no sharing."""
        cost = self.lane_cost
        if not self.assigns:
            cost = cost + scaled(self.mean[:, None], self.shipping + self.handling)
        open = greedy_sites(cost, np.maximum(self.opening, 0), self.status, self.min_sites, self.max_sites)
        cost = np.where(open, cost, np.inf)
        customer = np.flatnonzero(np.isfinite(cost).any(axis=1))
        site = cost[customer].argmin(axis=1)
        load = self.demand[:, customer] @ np.eye(len(open))[site]
        # The newsvendor's quantile, of scenarios taken as equally likely.
        penalty = self.recourse.penalty.mean()
        level = np.clip(1 - self.holding / penalty, 0, 1) if penalty else np.zeros(len(open))
        stock = np.array([np.quantile(own, q) * (q > 0) for own, q in zip(load.T, level, strict=True)])
        filled = np.divide(stock, load, out=np.ones(load.shape), where=load > stock)
        sent = self.demand[:, customer] * filled[:, site]
        scenario, row = np.nonzero(sent)
        flows = Flows(scenario, site[row], (site if self.assigns else customer)[row], sent[scenario, row])
        return self.design(open, customer, site, stock, flows)

    def design(self, open: Bools, customer: Ints, site: Ints, stock: Floats, flows: Flows) -> Stocked:
        """A design without idle links. Its flows are trimmed, as a solver's fit only roughly."""
        plain = Design.of(open, customer, site)
        design = Stocked(**vars(plain), stock=np.maximum(stock, 0) * open, flows=flows)
        needs = self.needs(design)
        amount = np.maximum(flows.amount, 0) * self.arcs(design)[flows.sink, flows.source]
        for by, limit in ((flows.source, np.tile(design.stock, (len(needs), 1))), (flows.sink, needs)):
            key = flows.scenario * limit.shape[1] + by
            total = np.bincount(key, amount)[key]
            most = limit.ravel()[key]
            amount = amount * np.divide(most, total, out=np.ones(len(key)), where=total > most)
        some = amount > 0
        kept = Flows(flows.scenario[some], flows.source[some], flows.sink[some], amount[some])
        if not self.assigns:
            used = np.isin(customer * len(open) + site, kept.sink * len(open) + kept.source)
            plain = Design.of(open, customer[used], site[used])
        return Stocked(**vars(plain), stock=design.stock, flows=kept)

    def arcs(self, design: Design) -> Bools:
        """Sinks × sites: where stock may go."""
        return np.isfinite(self.recourse.cost)

    def require_program_size(self, arcs: int) -> None:
        if (flows := arcs * len(self.chance)) > MAX_PROGRAM_FLOWS:
            raise InputError(
                f"{flows:,} flows are too many for one cvxpy program (the limit is {MAX_PROGRAM_FLOWS:,}); "
                "use the method auto, or fewer scenarios"
            )

    def describe(self, design: Design) -> Description:
        assert isinstance(design, Stocked)
        ids = self.sites.ids
        use = self.lane_use(design)
        shared = self.shared(design)
        short = self.short(design).sum(axis=1)
        total = self.demand.sum(axis=1)
        cost = sum(self._parts(design).values())
        left = design.stock - self.chance @ self.sent(design, design.flows.source, len(ids))
        columns = {
            "stock": design.stock,
            "demand": use.sum(axis=0),
            "left_over": np.maximum(left, 0),
            "lent": shared.sum(axis=1),
            "borrowed": shared.sum(axis=0),
        }
        assignments: list[Row] = [
            {"customer": self.customer_ids[i], "site": ids[j]}
            | ({} if self.assigns else {"share": float(use[i, j] / (self.mean[i] or 1))})
            | {"demand": float(use[i, j]), "distance": finite(self.distance[i, j])}
            for i, j in sorted(zip(design.customer.tolist(), design.site.tolist(), strict=True))
        ]
        scenarios = zip(self.scenarios.ids, self.chance.tolist(), cost + 0 * short, short, total, strict=True)
        return Description(
            open_sites=self.open_ids(design),
            assignments=assignments,
            policies=self.site_rows(design, columns),
            measures={
                "fill_rate": _fill_rate(self.chance @ short, self.chance @ total),
                "total_stock": float(design.stock.sum()),
                "shared_demand": float(shared.sum()),
            },
            tables=self.rules.tables(design.open)
            | {
                "flows": [
                    {"from": ids[j], "to": ids[k], "demand": float(shared[j, k])}
                    for j, k in np.argwhere(shared)
                ],
                "scenarios": [
                    {
                        "scenario": name,
                        "probability": p,
                        "cost": finite(own),
                        "fill_rate": _fill_rate(lacking, asked),
                    }
                    for name, p, own, lacking, asked in scenarios
                ],
            },
        )


def scaled(factor: Floats | float, costs: Floats) -> Floats:
    """A product in which a missing lane stays infinite, even at a factor of 0."""
    return np.where(np.isfinite(costs), factor * np.nan_to_num(costs, posinf=0), np.inf)


def _fill_rate(short: float, demand: float) -> float:
    return float(1 - short / demand) if demand else 1.0
