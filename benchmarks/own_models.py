"""Programs that are not conicloc's own, in plain cvxpy, by PolymatroidSCIP with no start.

Four location models on Daskin's 88 places, each at three pairs of weights; and four more programs of CBLIB.
"""

import csv
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np

import conicloc
from benchmarks.cblib import plain_scip, polymatroid_scip
from benchmarks.harness import Table, ratio
from benchmarks.instances import daskin_places, data_folder, miles
from conicloc.common.arrays import Floats

SIZE, PLANTS, PERIODS = 88, (7, 2, 0), 3
# The weights of transport and of inventory.
WEIGHTS = ((0.001, 20), (0.005, 10), (0.002, 0.5))


class Network:
    """The costs that all four models share. Each model collects its own terms and constraints here."""

    def __init__(self, beta: float, theta: float) -> None:
        places = daskin_places(SIZE)
        self.demand, self.fixed = places["demand"] / 1000, places["fixed_cost"] / 100
        self.freight = beta * (miles(places) + 5)
        self.rate = np.sqrt(20 * theta * (1 + beta)) + 1.96 * theta
        self.costs: list[cp.Expression] = []
        self.constraints: list[cp.Constraint] = []

    def assignment(self, demand: Floats, freight: Floats) -> cp.Variable:
        """Customers × sites, paying for transport and for each site's stock."""
        assign = cp.Variable((SIZE, SIZE), boolean=True)
        stock = cp.norm(np.diag(np.sqrt(demand)) @ assign, axis=0)
        self.costs += [cp.sum(demand @ cp.multiply(freight, assign)), self.rate * cp.sum(stock)]
        return assign

    def sites(self) -> cp.Variable:
        opened = cp.Variable(SIZE, boolean=True)
        self.costs.append(self.fixed @ opened)
        return opened


def one_root(network: Network) -> None:
    opened, assign = network.sites(), network.assignment(network.demand, network.freight)
    network.constraints += [cp.sum(assign, axis=1) == 1, assign <= opened[None, :]]


def aggregated_links(network: Network) -> None:
    opened, assign = network.sites(), network.assignment(network.demand, network.freight)
    network.constraints += [cp.sum(assign, axis=1) == 1, cp.sum(assign, axis=0) <= SIZE * opened]


def two_echelons(network: Network) -> None:
    """An open site draws on one plant, which holds stock for all the customers behind it."""
    supplied, served = [], []
    for plant in PLANTS:
        opened = network.sites()
        assign = network.assignment(network.demand, network.freight + 0.3 * network.freight[plant])
        supplied.append(opened)
        served.append(cp.sum(assign, axis=1))
        network.constraints.append(assign <= opened[None, :])
        network.costs.append(1.5 * network.rate * cp.norm(cp.multiply(np.sqrt(network.demand), served[-1])))
    network.constraints += [sum(served) == 1, sum(supplied) <= 1]


def three_periods(network: Network) -> None:
    """Each customer grows at a rate of its own, and no site closes."""
    growth, before = np.random.default_rng(0).uniform(0.8, 2.2, SIZE), None
    for period in range(PERIODS):
        opened, assign = network.sites(), network.assignment(network.demand * growth**period, network.freight)
        network.constraints += [cp.sum(assign, axis=1) == 1, assign <= opened[None, :]]
        network.constraints += [] if before is None else [before <= opened]
        before = opened


def _model_row(model: Callable[[Network], None], unit: float) -> dict[str, Any]:
    row = {"model": model.__name__.replace("_", " ")}
    for beta, theta in WEIGHTS:
        network, solver = Network(beta, theta), conicloc.PolymatroidSCIP(time_limit=unit / 2)
        started = time.perf_counter()
        model(network)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Solution may be inaccurate")
            cp.Problem(cp.Minimize(sum(network.costs)), network.constraints).solve(solver=solver)
        seconds, status = time.perf_counter() - started, solver.report.status
        row[f"β {beta}, θ {theta}"] = ratio(seconds, unit) if status == "optimal" else status
    return row | {"target": "T/5"}


def _cblib_row(name: str, optimum: float, unit: float) -> dict[str, Any]:
    path, row = data_folder() / "cblib-more" / f"{name}.cbf.gz", {"program": name}
    for label, found in (
        ("plain SCIP", plain_scip(path, unit / 5)),
        ("ours", polymatroid_scip(path, unit / 5, optimum)),
    ):
        excess = "no solution" if found.objective is None else f"{abs(found.objective / optimum - 1):.2%} off"
        row[label] = ratio(found.seconds, unit) if found.proved else f"open, {excess}"
    return row


def run(unit: float) -> Iterator[Table]:
    models = (one_root, aggregated_links, two_echelons, three_periods)
    yield Table(
        f"Models in plain cvxpy on {SIZE} places, with no start", [_model_row(m, unit) for m in models]
    )
    with (data_folder() / "cblib-more" / "optima.csv").open(encoding="utf-8", newline="") as file:
        rows = [_cblib_row(row["instance"], float(row["optimum"]), unit) for row in csv.DictReader(file)]
    yield Table("More of CBLIB, T/5 each (target: within twice the time of any proof by plain SCIP)", rows)
