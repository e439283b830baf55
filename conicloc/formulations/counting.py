"""SCD as a linear program in integers, for identical customers (Li 2016, section 3.4).

A site's inventory cost then depends only on how many it serves: γ_jk = K_j √(kμ) + q_j √(kσ²) for k of them.

min Σ_j f_j X_j + Σ_ij c_ij Y_ij + Σ_jk γ_jk Z_jk, with Σ_k k Z_jk = Σ_i Y_ij and Σ_k Z_jk = 1, k from 0
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.lazy import cp
from conicloc.data.study import Study
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.network import totals
from conicloc.formulations.base.program import Program
from conicloc.formulations.base.variables import program_of


def unlike_customers(study: Study) -> str | None:
    """Why the counting program does not describe the study, if it does not."""
    customers = study.customers
    for name, values in (("demand", customers.demand), ("variance", customers.variance)):
        for i in np.flatnonzero(~np.isclose(values, values[0], rtol=1e-12, atol=0)):
            return (
                f'it needs identical customers, but "{customers.ids[0]}" has a {name} of {values[0]:,.13g} '
                f'and "{customers.ids[i]}" of {values[i]:,.13g}'
            )
    return None


def counting_program(model: Composite) -> Program:
    """The program of an SCD model in which `unlike_customers` finds none."""
    problem = model.decomposition()
    network, sites = model.network(problem), len(problem.fixed)
    site, k = np.nonzero(np.arange(problem.items + 1) <= np.bincount(problem.site, minlength=sites)[:, None])
    Z = cp.Variable(len(k), boolean=True, name="count")
    gamma = (problem.scale @ np.sqrt(problem.weight[0]))[site] * np.sqrt(k)
    network.running = {"transport": network.running["transport"], "stock": gamma[None] @ Z}
    network.constraints += [
        totals(site, sites, k.astype(float)) @ Z == totals(problem.site, sites) @ network.Y,
        totals(site, sites) @ Z == 1,
    ]
    program = program_of(model, network)

    def encode(design: Design) -> dict[cp.Variable, Floats]:
        served = np.bincount(problem.site, problem.shares_of(design), sites)
        return {**program.encode(design), Z: (k == served[site]).astype(float)}

    return replace(program, encode=encode)
