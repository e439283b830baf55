"""SCD as a linear program in integers, for identical customers (Li 2016, section 3.4).

A site's inventory cost then depends only on how many it serves: γ_jk = K_j √(kμ) + q_j √(kσ²) for k of them.

min Σ_j f_j X_j + Σ_ij c_ij Y_ij + Σ_jk γ_jk Z_jk, with Σ_k k Z_jk = Σ_i Y_ij and Σ_k Z_jk = 1, k from 0
"""

from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.study import Study
from conicloc.formulations.design import Design
from conicloc.formulations.pooled import PooledModel
from conicloc.formulations.program import Program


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


def counting_program(model: PooledModel) -> Program:
    """The program of an SCD model in which `unlike_customers` finds none."""
    import cvxpy as cp

    from conicloc.formulations.network import Network, totals

    pools = model.decomposition()
    network, sites = Network(model, pools), len(pools.fixed)
    site, k = np.nonzero(np.arange(pools.items + 1) <= np.bincount(pools.site, minlength=sites)[:, None])
    count = cp.Variable(len(k), boolean=True, name="count")
    gamma = (pools.scale @ np.sqrt(pools.weight[0]))[site] * np.sqrt(k)
    program = network.minimize(
        pools.fixed @ network.open + pools.cost @ network.assign + gamma @ count,
        [
            totals(site, sites, k.astype(float)) @ count == network.load(np.ones(pools.items)),
            totals(site, sites) @ count == 1,
        ],
    )

    def encode(design: Design) -> dict[cp.Variable, Floats]:
        served = np.bincount(design.site, minlength=sites)
        return {**program.encode(design), count: (k == served[site]).astype(float)}

    return replace(program, encode=encode)
