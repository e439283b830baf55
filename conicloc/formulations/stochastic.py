"""Sites first, then an assignment in each scenario (Mak and Shen 2016, section 4.2).

    min  Σ_j f_j X_j + (1 − λ) Σ_s p_s R_s + λ ρ(R),  with R_s = L_s − z*_s
    s.t. Σ_j Y_ijs = 1,  Y_ijs ≤ X_j,  X and Y binary

where L_s = Σ_ij c_ijs Y_ijs + Σ_j K_j √(Σ_i μ_is Y_ijs) + Σ_j q_j √(Σ_i σ²_is Y_ijs) is SCD's running cost in
scenario s. Under regret z*_s is that scenario's own optimum, and otherwise 0. `risk.py` has the measures ρ.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.lazy import cp
from conicloc.data.study import Study
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.location import finite, rows_of
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.network import Network
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.formulations.base.valuation import Valuation
from conicloc.formulations.decomposition.terms import Terms
from conicloc.formulations.parts.correlation import VaryingLeadTime
from conicloc.formulations.parts.fill_rate import FillRate
from conicloc.formulations.parts.planning import STOCKED_PLANNING
from conicloc.formulations.risk import CVaR, Expectation, MeanRisk, Regret, Risk, VaR, WorstCase
from conicloc.formulations.scd import Assignment, Pooling


def program(network: Network, L: cp.Expression, rho: Risk, lam: float) -> cp.Expression:
    """The second stage's term of the objective. SCD's program gives X, f·X, and Y and L for each scenario."""
    p, optima = network.instance.probability, network.instance.optima
    z = np.zeros(len(p)) if optima is None else optima
    R = L - z
    if not lam:
        return p @ R

    # VaR needs a big M: the range of R, or where that has no upper end, a stand-in for R that has one.
    least, most = network.cost_span()
    rho_of_R, constraints = rho.epigraph(R, p, (least - z, most - z), network.cap(R))
    network.constraints += constraints
    return (1 - lam) * (p @ R) + lam * rho_of_R


class Scenarios(Part):
    """Minimises the fixed costs plus a risk measure of the scenarios' costs."""

    uses = (
        *("scenarios", "scenario_count", "demand_spread", "common_spread", "scenario_seed"),
        *("risk", "confidence", "risk_weight", "regret"),
    )

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return study.scenarios is not None

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        scenarios, given, goods = self.study.scenarios, self.study.parameters, self.study.commodities
        assert scenarios is not None
        taken = slice(None) if instance.only is None else slice(instance.only, instance.only + 1)
        instance.scenario_lanes = scenarios.lanes[taken]
        if goods is not None and "commodity" in instance.axes:
            scale = goods.scale(scenarios.demand[taken])[:, None]
            instance.demand, instance.variance = instance.demand * scale, instance.variance * scale
        else:
            instance.demand = scenarios.demand[taken, None]
            instance.variance = scenarios.variance[taken, None]
        self.measures: dict[str, Risk] = {
            "expectation": Expectation(),
            "var": VaR(given.confidence),
            "cvar": CVaR(given.confidence),
            "worst-case": WorstCase(),
        }
        self.rho = self.measures[given.risk]
        self.lam = given.risk_weight if instance.only is None else 0.0
        self.risk: Risk = MeanRisk(self.rho, self.lam) if self.lam else Expectation()
        if instance.only is None:
            instance.probability, instance.axes["scenario"] = scenarios.probability, scenarios.ids
        if instance.optima is not None:
            self.risk = Regret(self.risk, instance.optima)
        self.probability = instance.probability

    def formulate(self, network: Network) -> None:
        network.objective = lambda L: program(network, L, self.rho, self.lam)

    def premiums(self, running: Floats) -> dict[str, float]:
        optima, parts = self.instance.optima, {}
        mean = float(self.probability[self.probability > 0] @ running[self.probability > 0])
        if optima is not None:
            parts["foresight"] = -float(self.probability @ optima)
        if self.risk.weighting(self.probability).mass:
            parts["risk_premium"] = self.risk.value(running, self.probability) - mean - sum(parts.values())
        return parts

    def revalue(self, operation: Operation, valuation: Valuation) -> Valuation:
        if not valuation.terms.keys() & {"risk_premium", "foresight"}:
            return valuation
        running = {
            name: table.reshape(len(self.probability), -1).sum(axis=1)
            for name, table in operation.costs().items()
            if table.ndim > 1
        }
        return valuation.under_risk(self.risk.weighting(self.probability), running)

    def decompose(self, terms: Terms) -> None:
        terms.weighting = self.risk.weighting(self.probability)

    def describe(self, operation: Operation, costs: dict[str, Floats], description: Description) -> None:
        count = len(self.probability)
        optima = self.instance.optima
        running = sum(table.reshape(count, -1).sum(axis=1) for table in costs.values() if table.ndim > 1)
        total = running + sum(table.sum() for table in costs.values() if table.ndim == 1)
        columns: dict[str, Any] = {"probability": self.probability, "running_cost": running, "cost": total}
        outcomes = {"": columns["cost"]}
        if optima is not None:
            columns |= {"optimum": optima, "regret": total - optima}
            outcomes["_regret"] = columns["regret"]
        names = {"expectation": "mean", "worst-case": "worst_case"}
        for suffix, values in outcomes.items():
            for name, measure in self.measures.items():
                description.measures[names.get(name, name) + suffix] = finite(
                    measure.value(values, self.probability)
                )
        description.tables["scenarios"] = rows_of(
            {"scenario": np.array(self.instance.axes["scenario"], object)} | columns
        )


class Stochastic(Composite):
    name = "stochastic"
    kinds = (Assignment, Pooling, Scenarios, VaryingLeadTime, FillRate, *STOCKED_PLANNING)

    def __init__(self, study: Study, *more: Any, **options: Any) -> None:
        super().__init__(study, *more, **options)
        self.require(
            Scenarios, "the stochastic model needs scenarios; give a table, or sample with --scenario-count"
        )
