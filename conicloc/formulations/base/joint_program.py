"""Switches and joint roots as cvxpy."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from conicloc.common.arrays import Bools
from conicloc.common.lazy import cp, sparse
from conicloc.formulations.base.cones import norms_at_most
from conicloc.formulations.base.network import Network, totals
from conicloc.formulations.decomposition.joint import JointRoot, Switch


def formulate_switches(network: Network, switches: Sequence[Switch], name: str) -> None:
    """A binary Z for each, with X ≤ Z where a facility needs it on, and X ≤ 1 − Z where off."""
    if not switches:
        return
    problem, site = network.problem, network.instance.facilities.site
    Z = cp.Variable(len(switches), boolean=True, name=name)
    for k, switch in enumerate(switches):
        for members, state in ((switch.needs_on, Z[k]), (switch.needs_off, 1 - Z[k])):
            if members.any():
                # A site runs in one way, and an item takes one lane, so each sum is at most 1.
                network.constraints += [
                    totals(site, site[-1] + 1, members.astype(float)) @ network.X <= state,
                    totals(problem.item, problem.items, members[problem.site].astype(float)) @ network.Y
                    <= state,
                ]
    network.fixed = network.fixed + np.array([switch.cost for switch in switches]) @ Z
    needs_on = np.array([switch.needs_on for switch in switches])
    network.derived[Z] = lambda X, Y: (needs_on & (X > 0)).any(axis=1).astype(float)


def formulate_roots(network: Network, roots: Sequence[JointRoot], name: str) -> None:
    """Their sum, as the running cost of this name. Each is a cone in W, as W = W²."""
    known: dict[tuple[bytes, int], cp.Variable] = {}
    cost = cp.Constant(np.zeros(network.problem.scenarios))
    for root in roots:
        key = root.members.tobytes(), root.commodity % network.problem.goods
        if key not in known:
            known[key] = _served(network, root.members, key[1], f"{name}_serves_{len(known) + 1}")
        scenarios, customers, factors = root.loadings.shape
        scenario = np.arange(scenarios)
        # Counted in a mean customer's cost, the heads are of order one.
        unit = np.sqrt(root.weight.mean() + np.square(root.loadings).sum(axis=2).mean())
        blocks = [sparse.diags_array(np.sqrt(root.weight).ravel())]
        if factors:
            blocks.append(sparse.block_diag(list(root.loadings.transpose(0, 2, 1))))
        matrix = sparse.csr_array(sparse.vstack(blocks) / unit)
        matrix.eliminate_zeros()
        owner = np.append(scenario.repeat(customers), scenario.repeat(factors))
        used = np.flatnonzero(np.diff(matrix.indptr))
        heads = cp.Variable(scenarios, nonneg=True, name=f"{name}_root_{len(network.constraints)}")
        network.constraints += norms_at_most(heads, owner[used], matrix[used], known[key])
        cost = cost + unit * heads
        network.beyond += root.largest()
    network.running[name] = cost


def _served(network: Network, members: Bools, good: int, name: str) -> cp.Variable:
    """W_i = Σ Y_ij over these facilities, for each scenario and customer. The cuts need it binary."""
    problem, customers = network.problem, network.instance.demand.shape[2]
    scenario, lane_good = np.divmod(problem.block, problem.goods)
    own = members[problem.site] & (lane_good == good)
    matrix = totals(scenario * customers + problem.item % customers, problem.scenarios * customers, 1.0 * own)
    matrix.eliminate_zeros()
    W = cp.Variable(matrix.shape[0], boolean=True, name=name)
    network.constraints.append(matrix @ network.Y == W)
    network.derived[W] = lambda X, Y: matrix @ Y
    return W
