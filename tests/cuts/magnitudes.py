"""Seeded programs that mix numbers from 1e-9 to 1e15, with every solution's value in plain arithmetic."""

import math

import cvxpy as cp
import numpy as np

from tests.cuts.programs import binary_points

SIZE = 7
POINTS = binary_points(SIZE)


class Mixed:
    """A sum of terms in binaries y, under a few rules. `values` is infinite where a rule is broken."""

    def __init__(self, seed):
        self.rng, self.y = np.random.default_rng(seed), cp.Variable(SIZE, boolean=True)
        self.constraints, self.values = [], np.zeros(len(POINTS))
        self.noise = 0.0
        terms = [self.linear, self.penalty, self.epigraph, self.root, self.squares, self.norm, self.supply]
        rules = [self.count, self.knapsack, self.cover, self.ball]
        chosen = [terms[k] for k in self.rng.choice(len(terms), self.rng.integers(1, 4))]
        cost = sum(term() for term in chosen)
        self.kinds = [term.__name__ for term in chosen]
        for k in self.rng.choice(len(rules), self.rng.integers(1, 3)):
            constraint, met = rules[k]()
            self.constraints.append(constraint)
            self.values[~met] = math.inf
            self.kinds.append(rules[k].__name__)
        self.problem = cp.Problem(cp.Minimize(cost), self.constraints)

    def numbers(self, count=SIZE):
        """All of one size, or with a few outliers, or each of its own size."""
        rng = self.rng
        powers = np.full(count, rng.choice([0, rng.uniform(-9, 15)]), dtype=float)
        apart = rng.random(count) < rng.choice([0, 0.25, 1])
        powers[apart] = rng.uniform(-9, 15, apart.sum())
        return rng.uniform(0.2, 1, count) * 10**powers

    def linear(self):
        cost = self.numbers() * self.rng.choice([1, 1, 1, -1], SIZE)
        self.values += POINTS @ cost
        return cost @ self.y

    def penalty(self):
        # cvxpy adds up the constants, which rounds them.
        cost = self.numbers()
        self.values += (1 - POINTS) @ cost
        self.noise += 1e-15 * cost.sum()
        return cost @ (1 - self.y)

    def epigraph(self):
        costs, worst = np.array([self.numbers(), self.numbers()]), cp.Variable()
        self.constraints.append(worst >= costs @ self.y)
        self.values += (POINTS @ costs.T).max(axis=1)
        return worst

    def root(self):
        weight, rate = self.numbers(), self.numbers(1)[0]
        self.values += rate * np.sqrt(POINTS @ weight)
        return rate * cp.norm(cp.multiply(np.sqrt(weight), self.y))

    def squares(self):
        weight = self.numbers()
        self.values += POINTS @ weight
        return cp.sum_squares(cp.multiply(np.sqrt(weight), self.y))

    def norm(self):
        matrix = np.array([self.numbers(), self.numbers()])
        self.values += np.linalg.norm(POINTS @ matrix.T, axis=1)
        return cp.norm(matrix @ self.y)

    def supply(self):
        """A need, met from sources that a big M switches on, or else at a penalty."""
        price, (need, big) = self.numbers(4), np.sort(self.numbers(2))
        flow = cp.Variable(4, nonneg=True)
        self.constraints += [cp.sum(flow) == need, flow[:3] <= big * self.y[:3]]
        self.values += need * np.where(POINTS[:, :3] > 0, price[:3], math.inf).min(axis=1).clip(max=price[3])
        return price @ flow

    def count(self):
        count = self.rng.integers(1, SIZE)
        return cp.sum(self.y) == count, POINTS.sum(axis=1) == count

    def _limit(self, loads):
        """A limit among the loads, and clear of each by more than rounding."""
        loads = np.unique(loads)
        clear = np.flatnonzero(np.diff(loads) > 1e-7 * loads[1:])
        k = self.rng.choice(clear)
        return (loads[k] + loads[k + 1]) / 2

    def knapsack(self):
        weight = self.numbers()
        limit = self._limit(POINTS @ weight)
        return weight @ self.y <= limit, POINTS @ weight <= limit

    def cover(self):
        weight = self.numbers()
        limit = self._limit(POINTS @ weight)
        return weight @ self.y >= limit, POINTS @ weight >= limit

    def ball(self):
        weight = self.numbers()
        limit = self._limit(POINTS @ weight)
        return cp.norm(cp.multiply(np.sqrt(weight), self.y)) <= math.sqrt(limit), POINTS @ weight <= limit

    def faults(self, report):
        """Every claim of a report that enumeration refutes."""
        best = self.values.min()
        if math.isinf(best):
            return [] if report.status in ("infeasible", "unknown") else [report.status]
        slack = 2e-7 * abs(best) + self.noise
        bounds = [report.bound, report.root_bound, *(point.bound for point in report.trace)]
        found = [f"bound {bound}" for bound in bounds if bound is not None and bound > best + slack]
        if report.status in ("infeasible", "unbounded"):
            found.append(report.status)
        if report.objective is not None:
            value = self.values[int(self.y.value @ 2 ** np.arange(SIZE)[::-1])]
            if not abs(report.objective - value) <= slack + 1e-6 * abs(report.objective):
                found.append(f"objective {report.objective} of a solution that costs {value}")
            if report.status == "optimal" and value > best + 10 * slack:
                found.append(f"optimal at {value}")
        if report.status not in ("optimal", "infeasible") and not report.note:
            found.append("no proof, and no note")
        return [f"{fault}; the optimum is {best}" for fault in found]


class Cancelling:
    """Small whole costs among large ones that cancel at every solution, with an optimum near or at 0."""

    def __init__(self, seed):
        rng, y = np.random.default_rng(seed), cp.Variable(SIZE, boolean=True)
        large, count = float(round(10 ** rng.uniform(2, 13))), rng.integers(2, 5)
        small, weight = rng.integers(-9, 10, SIZE), rng.integers(1, 30, SIZE) * (seed % 2)
        values = POINTS @ small + np.sqrt(POINTS @ weight)
        cost, rules = small @ y + cp.norm(cp.multiply(np.sqrt(weight), y)), [cp.sum(y) == count]
        met = POINTS.sum(axis=1) == count
        x, other = cp.Variable(2, bounds=[0, SIZE]), rng.integers(1, 4, SIZE)
        self.kind = ["constant", "equation", "continuous", "balance"][seed // 2 % 4]
        if self.kind == "constant":
            cost += large * (cp.sum(y) - count)
        elif self.kind == "equation":
            total = other[:count].sum()
            cost += large * (other @ y - total)
            rules, met = [other @ y == total], POINTS @ other == total
        elif self.kind == "continuous":
            cost += large * (x[0] - x[1])
            rules += [x[0] >= cp.sum(y), x[1] <= cp.sum(y)]
        else:
            sign = np.where(np.arange(SIZE) % 2, 1, -1)
            cost += large * sign @ y
            rules, met = [sign @ y == 0], POINTS @ sign == 0
        shift = np.floor(values[met].min()) * rng.integers(2)
        self.y, self.values = y, np.where(met, values - shift, math.inf)
        self.problem, self.large = cp.Problem(cp.Minimize(cost - shift), rules), large

    def faults(self, report):
        """Every claim of a report that enumeration refutes by more than the large terms' last digits."""
        best, slack = self.values.min(), 1e-4 + 3e-14 * self.large
        found = [
            f"bound {b}" for b in (report.bound, report.root_bound) if b is not None and b > best + slack
        ]
        found += [f"traced {p.bound}" for p in report.trace if p.bound is not None and p.bound > best + slack]
        value = self.values[int(self.y.value @ 2 ** np.arange(SIZE)[::-1])]
        if report.objective < value - slack or (
            report.status == "optimal" and report.objective > best + slack
        ):
            found.append(f"{report.status} {report.objective} for a solution that costs {value}")
        return [f"{fault}; the optimum is {best}" for fault in found]
