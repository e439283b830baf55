"""Sites first, then an assignment in each scenario (Mak and Shen 2016, section 4.2).

min Σ_j f_j X_j + (1 − λ) E[L] + λ ρ(L), where L_s is SCD's cost in scenario s less the fixed costs.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.decomposition import Decomposition, stack
from conicloc.formulations.design import Design
from conicloc.formulations.layered import LayeredModel
from conicloc.formulations.location import finite
from conicloc.formulations.model import Description, Model
from conicloc.formulations.program import Program
from conicloc.formulations.risk import CVaR, Expectation, MeanRisk, Regret, Risk, VaR, WorstCase
from conicloc.formulations.scd import INVENTORY

_SAMPLING = ("scenario_count", "demand_spread", "common_spread", "scenario_seed")


class Stochastic(LayeredModel):
    """Minimises the fixed costs plus a risk measure of the scenarios' costs."""

    name = "stochastic"
    uses: ClassVar[tuple[str, ...]] = (
        *INVENTORY,
        *_SAMPLING,
        "scenarios",
        "risk",
        "confidence",
        "risk_weight",
        "regret",
    )

    def __init__(self, study: Study) -> None:
        scenarios, given = study.scenarios, study.parameters
        if scenarios is None:
            raise InputError(
                "the stochastic model needs scenarios; give a table, or sample with --scenario-count"
            )
        studies = [study.scenario(s) for s in range(len(scenarios.ids))]
        super().__init__(study, "scenario", scenarios.ids, studies, scenarios.probability)
        self.probability = scenarios.probability
        self.measures: dict[str, Risk] = {
            "expectation": Expectation(),
            "var": VaR(given.confidence),
            "cvar": CVaR(given.confidence),
            "worst-case": WorstCase(),
        }
        self.risk: Risk = (
            MeanRisk(self.measures[given.risk], given.risk_weight) if given.risk_weight else Expectation()
        )

    def program_on(self, pools: Decomposition) -> Program:
        from conicloc.formulations.network import Network

        network = Network(self, pools)
        risk, constraints = self.risk.epigraph(network.block_costs(), self.probability, pools.cost_range())
        return network.minimize(pools.fixed @ network.open + risk, constraints)

    def split(self) -> Decomposition:
        return stack([part.split() for part in self.parts], self.risk.weighting(self.probability))

    def prerequisites(self) -> Sequence[Model[Any]]:
        return self.parts if self.study.parameters.regret and not isinstance(self.risk, Regret) else ()

    def given(self, optima: Sequence[float]) -> "Stochastic":
        model = Stochastic(self.study)
        model.risk = Regret(self.risk, np.array(optima))
        return model

    def refusal(self, method: str) -> str | None:
        weighting = self.risk.weighting(self.probability)
        if weighting.confidence and method in ("lagrangian", "branch-and-price"):
            return "VaR is not convex, so no scenario weights bound it"
        return super().refusal(method)

    def scenario_costs(self, design: Design) -> Floats:
        """L_s."""
        costs: Floats = np.sum(list(self.running_costs(design).values()), axis=0)
        return costs

    def costs(self, design: Design) -> dict[str, float]:
        parts = super().costs(design)
        if isinstance(self.risk, Regret):
            parts["foresight"] = -float(self.probability @ self.risk.optima)
        if self.risk.weighting(self.probability).mass:
            objective = parts["fixed"] + self.risk.value(self.scenario_costs(design), self.probability)
            parts["risk_premium"] = objective - sum(parts.values())
        return parts

    def describe(self, design: Design) -> Description:
        description, running = super().describe(design), self.scenario_costs(design)
        total = self.fixed_cost(design) + running
        columns = {"probability": self.probability, "running_cost": running, "cost": total}
        names = {"expectation": "mean", "worst-case": "worst_case"}
        outcomes = {"": total}
        if isinstance(self.risk, Regret):
            columns |= {"optimum": self.risk.optima, "regret": total - self.risk.optima}
            outcomes["_regret"] = columns["regret"]
        measures = {
            names.get(name, name) + suffix: finite(measure.value(values, self.probability))
            for suffix, values in outcomes.items()
            for name, measure in self.measures.items()
        }
        rows = [
            {"scenario": name} | {column: finite(values[s]) for column, values in columns.items()}
            for s, name in enumerate(self.ids)
        ]
        return replace(description, measures=measures, tables={"scenarios": rows} | description.tables)
