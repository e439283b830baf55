"""Seeded cvxpy programs, with optima found by enumeration."""

import itertools
import math

import cvxpy as cp
import numpy as np

from conicloc import PolymatroidSCIP


def solve(problem, **options):
    solver = PolymatroidSCIP(**{"time_limit": 60} | options)
    problem.solve(solver=solver)
    return solver.report


def binary_points(size):
    return np.array(list(itertools.product((0.0, 1.0), repeat=size)))


class Knapsack:
    """Maximise the mean return less a multiple of its deviation, within a budget."""

    def __init__(self, seed, size=10, scale=1.0):
        rng = np.random.default_rng(seed)
        self.mean, self.deviation = scale * rng.uniform(1, 3, size), scale * rng.uniform(0.5, 3, size)
        self.weight, self.background = rng.uniform(1, 4, size), scale * (seed % 2)
        self.budget, self.y = self.weight.sum() / 2, cp.Variable(size, boolean=True)
        risk = cp.norm(cp.hstack([cp.multiply(self.deviation, self.y), self.background]))
        self.problem = cp.Problem(
            cp.Maximize(self.mean @ self.y - 1.5 * risk), [self.weight @ self.y <= self.budget]
        )

    def optimum(self):
        points = binary_points(len(self.mean))
        points = points[points @ self.weight <= self.budget]
        return (points @ self.mean - 1.5 * np.sqrt(points @ self.deviation**2 + self.background**2)).max()


class Pooling:
    """Customers choose sites, which pay a fixed cost and the roots of two loads."""

    def __init__(self, seed, customers=5, sites=3, scale=1.0, fixed=1.0):
        rng = np.random.default_rng(seed)
        places = rng.random((customers + sites, 2))
        demand = rng.lognormal(0, 1, customers)
        self.lanes = demand[:, None] * np.linalg.norm(places[:customers, None] - places[customers:], axis=2)
        self.loads = scale * np.array([demand, rng.lognormal(0, 1, customers)])
        self.fixed, self.rates = fixed * rng.uniform(0.2, 1, sites), rng.uniform(0, 2, 2) / math.sqrt(scale)
        self.x, self.y = cp.Variable(sites, boolean=True), cp.Variable((customers, sites), boolean=True)
        cost = self.fixed @ self.x + cp.sum(cp.multiply(self.lanes, self.y))
        for rate, load in zip(self.rates, self.loads, strict=True):
            cost += rate * cp.sum(cp.norm(np.diag(np.sqrt(load)) @ self.y, axis=0))
        links = self.y <= cp.vstack([self.x] * customers)
        self.problem = cp.Problem(cp.Minimize(cost), [cp.sum(self.y, axis=1) == 1, links])

    def start(self, choice):
        y = np.eye(len(self.fixed))[list(choice)]
        return {self.x: y.max(axis=0), self.y: y}

    def cost(self, choice):
        x, y = self.start(choice).values()
        return self.fixed @ x + (self.lanes * y).sum() + self.rates @ np.sqrt(self.loads @ y).sum(axis=1)

    def optimum(self):
        customers, sites = self.lanes.shape
        return min(map(self.cost, itertools.product(range(sites), repeat=customers)))


class Echelons:
    """Four customers choose among four sites, each pair of which has a hub that pools their demand.

    The seed picks how the links and the roots are written, and which side rows there are.
    """

    def __init__(self, seed):
        rng, self.seed = np.random.default_rng(seed), seed
        self.lanes, self.fixed = rng.uniform(0, 3, (4, 4)), rng.uniform(-0.5, 2, 4)
        self.demand, self.variance, self.hub_costs = *rng.lognormal(0, 0.7, (2, 4)), rng.uniform(0, 2, 2)
        self.capacity = 0.7 * self.demand.sum() + self.demand.max() / 2
        hub, x, y = (cp.Variable(shape, boolean=True) for shape in (2, 4, (4, 4)))
        rules = [cp.sum(y, axis=1) >= 1 if seed % 8 == 3 else cp.sum(y, axis=1) == 1, x <= hub[[0, 0, 1, 1]]]
        rules.append(
            [y <= cp.vstack([x] * 4), cp.sum(y, axis=0) <= 9 * x, self.demand @ y <= self.capacity * x][
                seed % 3
            ]
        )
        stock = cp.norm(np.diag(self.demand**0.5) @ y, axis=0) + cp.norm(
            np.diag(self.variance**0.5) @ y, axis=0
        )
        if seed % 2:
            named = cp.Variable(4)
            rules.append(stock <= named)
            stock = named
        rules += [cp.sum(x) >= 2] * (seed % 4 == 1) + [x[0] <= x[2], x[2] <= x[0]] * (seed % 5 == 2)
        at_hubs = cp.norm(np.diag(self.demand**0.5) @ (y[:, ::2] + y[:, 1::2]), axis=0)
        cost = self.hub_costs @ hub + self.fixed @ x + cp.sum(cp.multiply(self.lanes, y))
        self.problem = cp.Problem(cp.Minimize(cost + 0.5 * cp.sum(stock) + cp.sum(at_hubs)), rules)

    def optimum(self):
        y, best = np.eye(4)[np.array(list(itertools.product(range(4), repeat=4)))], math.inf
        load = self.demand @ y
        running = (y * self.lanes).sum(axis=(1, 2)) + np.sqrt(load[:, ::2] + load[:, 1::2]).sum(axis=1)
        running += 0.5 * (np.sqrt(load) + np.sqrt(self.variance @ y)).sum(axis=1)
        for x in binary_points(4):
            met = (load <= x * (self.capacity if self.seed % 3 == 2 else 1e9)).all(axis=1)
            if not ((self.seed % 4 == 1 and x.sum() < 2) or (self.seed % 5 == 2 and x[0] != x[2])):
                fixed = self.fixed @ x + self.hub_costs @ x.reshape(2, 2).max(axis=1)
                best = min(best, fixed + running[met].min(initial=math.inf))
        return best


def market_split(size=40, rows=5):
    """Easy to satisfy, and far too hard to finish (Cornuéjols and Dawande 1999)."""
    weights = np.random.default_rng(0).integers(0, 100, (rows, size))
    y = cp.Variable(size, boolean=True)
    miss = cp.norm1(weights @ y - weights.sum(axis=1) // 2)
    return cp.Problem(cp.Minimize(miss + 0.01 * cp.norm(y))), y


def general(seed, y, k):
    """A program with every kind of cone, in four binaries y and an integer k from −1 to 1."""
    rng = np.random.default_rng(seed)
    x, alias = cp.Variable(3, bounds=[-3, 4]), cp.Variable(4)

    def numbers(*shape):
        return rng.normal(size=shape).round(2)

    def entries():
        kinds = [
            cp.multiply(numbers(4), y),
            cp.multiply(numbers(4), 1 - y),
            cp.multiply(numbers(4), y) + numbers(4),
            cp.multiply(numbers(3), y[rng.integers(0, 4, 3)]),
            alias,
            numbers(1),
            np.zeros(2),
            numbers(2, 4) @ y,
            x + numbers(3),
            numbers(1, 3) @ x + numbers(1, 4) @ y,
            numbers(1) * k,
        ]
        reach = rng.choice([7, len(kinds)])
        return cp.hstack([kinds[i] for i in rng.choice(reach, rng.integers(1, 4), replace=False)])

    def term():
        kind = rng.integers(4)
        if kind == 0:
            return 0.3 * cp.sum_squares(entries())
        return cp.quad_over_lin(entries(), x[0] + 3.5) if kind == 1 else cp.norm(entries())

    def linear():
        return 2 * numbers(4) @ y + numbers(3) @ x + numbers(1)[0] * k + numbers(1)[0]

    constraints = [alias == cp.multiply(numbers(4), y) + rng.choice([0, 0.5])]
    constraints += [term() <= 0.4 * linear() + 0.503 for _ in range(rng.integers(3))]
    constraints += [y[0] + y[1] == 1, x[1] == 1 - y[2], x[2] >= y[3]][: rng.integers(4)]
    cost = linear() + sum(term() for _ in range(rng.integers(1, 3)))
    return cp.Problem(cp.Maximize(-cost) if seed % 2 else cp.Minimize(cost), constraints)


def general_problem(seed):
    y, k = cp.Variable(4, boolean=True), cp.Variable(integer=True, bounds=[-1, 1])
    return general(seed, y, k), y, k


def general_optimum(seed):
    """The best over all integers of an interior-point solve; infinite if every one is infeasible."""
    y, k, sign = cp.Parameter(4), cp.Parameter(), -1 if seed % 2 else 1
    problem, best = general(seed, y, k), math.inf
    for y.value, k.value in itertools.product(binary_points(4), (-1, 0, 1)):
        if all(constraint.value() for constraint in problem.constraints if not constraint.variables()):
            best = min(best, sign * problem.solve(solver="CLARABEL", warm_start=False))
    return sign * best
