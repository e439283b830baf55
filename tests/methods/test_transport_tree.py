"""Split demand, against every set of sites with its own transport LP."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import conicloc
from conicloc.methods.conic import handover


def best_cost(fixed, room, demand, distance, most):
    customers, sites = distance.shape
    served, loads = np.kron(np.eye(customers), np.ones(sites)), np.kron(demand, np.eye(sites))
    costs = [np.inf]
    for open in map(np.array, product([0, 1], repeat=sites)):
        if open.sum() <= most and room @ open >= demand.sum():
            haul = linprog(
                (demand[:, None] * distance).ravel(), loads, room * open, served, np.ones(customers)
            )
            costs.append(fixed @ open + haul.fun)
    return min(costs)


@pytest.mark.parametrize("seed", range(24))
def test_the_tree_proves_the_optimum_without_scip(monkeypatch, seed):
    random, money = np.random.default_rng(seed), [1e-6, 1, 1e8][seed % 3]
    demand, distance = random.uniform(1, 9, 12), random.uniform(0, 10, (12, 6))
    fixed, room = random.uniform(20, 90, 6), random.uniform(0.25, 0.55, 6) * demand.sum()
    most = 4 if seed % 2 else 6
    sites = {"id": list("abcdef"), "fixed_cost": money * fixed, "capacity": room}
    study = conicloc.Study(
        {"demand": demand}, sites, money * distance, model="cfl", sourcing="multiple", max_sites=most
    )
    monkeypatch.delattr(handover.conic, "solve_program")
    result = conicloc.solve(study, time_limit=60)
    best = money * best_cost(fixed, room, demand, distance, most)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best, rel=1.1e-6)
    assert result.bound <= best * (1 + 1e-9)
