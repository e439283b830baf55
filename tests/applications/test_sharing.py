"""Fulfillment and transshipment, against an LP for every choice of sites and lanes."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import conicloc
from conicloc import InputError, Study
from conicloc.formulations.catalog import model_of
from conicloc.methods.applications.benders.scenarios import Stages
from conicloc.methods.applications.benders.transport import transport

BOOK = {
    "customers": {"id": ["a", "b"]},
    "sites": {"id": ["A", "B"], "fixed_cost": [4, 5]},
    "distances": [[1, 4], [4, 1]],
    "scenarios": [{"probability": p, "demand": d} for p, d in ((0.4, [2, 8]), (0.4, [8, 2]), (0.2, [5, 6]))],
    "shortage_penalty": 8,
}
FULFILLMENT = BOOK | {"model": "fulfillment", "holding_cost": 3, "link_cost": 0.5}
TRANSSHIPMENT = BOOK | {"model": "transshipment", "transshipment_cost": 1.5}


class Case:
    """Random data, in the symbols of the manual."""

    def __init__(self, model, seed, customers, sites, scenarios=4):
        random, self.model, self.n, self.m = np.random.default_rng(seed), model, customers, sites
        self.D = random.uniform(0, 10, (scenarios, customers)) * (random.random((scenarios, customers)) < 0.8)
        self.p = random.dirichlet(np.ones(scenarios))
        self.d = random.uniform(0, 4, (customers, sites))
        self.d[0, 1] = np.nan
        self.f, self.h, self.a, self.closing, self.handling = random.uniform(
            0, [[8], [4], [1], [2], [1]], (5, sites)
        )
        self.chi, self.beta, self.theta = random.uniform(0.5, 2, 3)
        self.pi = random.uniform(4, 20, customers if model == "fulfillment" else 1) * np.ones(customers)
        self.link = random.uniform(0, 3, self.d.shape) * (random.random(self.d.shape) < 0.8)
        self.tau = random.uniform(0, 4, (sites, sites)) * (1 - np.eye(sites))
        self.limits = [{}, {"max_sites": 1}, {"min_sites": 2}][seed % 3]
        self.status = np.append(np.zeros(sites - 1, int), [0, 0, 0, 1, -1][seed % 5])
        if "min_sites" in self.limits:
            self.status = np.abs(self.status)

    def study(self, money=1.0, goods=1.0, **more):
        sites = {"fixed_cost": self.f * money, "closing_cost": self.closing * money, "status": self.status}
        sites |= {"holding_cost": self.h, "inbound_cost": self.a, "handling_cost": self.handling}
        sites |= {name: sites[name] * money / goods for name in ("holding_cost", "handling_cost")}
        own = (
            {"link_cost": self.link * money}
            if self.model == "fulfillment"
            else {"transshipment_cost": self.tau}
        )
        return Study(
            {"shortage_penalty": self.pi * money / goods},
            sites,
            self.d,
            model=self.model,
            scenarios=[{"probability": p, "demand": D * goods} for p, D in zip(self.p, self.D, strict=True)],
            periods_per_year=self.chi,
            transport_weight=self.beta * money / goods,
            inventory_weight=self.theta,
            **self.limits | own | more,
        )

    def optimum(self, allowed=lambda X: True):
        best = np.inf
        for X in map(np.array, product((0, 1), repeat=self.m)):
            fits = self.limits.get("min_sites", 0) <= X.sum() <= self.limits.get("max_sites", self.m)
            if fits and allowed(X) and ((2 * X - 1) * self.status >= 0).all():
                lanes = [[j for j in np.flatnonzero(X) if self.d[i, j] >= 0] for i in range(self.n)]
                rest = min(getattr(self, self.model)(X, lanes), default=np.inf)
                best = min(best, self.f @ X + self.closing @ (1 - X) + rest)
        return best

    def _lp(self, X, stock_cost, flow_cost, stock_rows, flow_rows, limits):
        """Stocks first, then each scenario's own variables."""
        count = len(self.p)
        rows = np.hstack([np.tile(stock_rows, (count, 1)), np.kron(np.eye(count), flow_rows)])
        bounds = [(0, None if x else 0) for x in X] + [(0, None)] * (count * len(flow_cost))
        return linprog(
            np.append(stock_cost, np.kron(self.p, flow_cost)), rows, limits.ravel(), bounds=bounds
        ).fun

    def fulfillment(self, X, lanes):
        pairs, held = (
            np.array([(i, j) for i in range(self.n) for j in lanes[i]], int).reshape(-1, 2),
            self.theta * self.h,
        )
        for Z in product(*((True, False) if self.link[i, j] else (True,) for i, j in pairs)):
            i, j = pairs[list(Z)].T
            unit = (
                self.chi * (self.beta * (self.d[i, j] + self.a[j]) + self.handling[j] - self.pi[i]) - held[j]
            )
            flows = np.vstack([j == np.arange(self.m)[:, None], i == np.arange(self.n)[:, None]])
            limits = np.hstack([np.zeros((len(self.p), self.m)), self.D])
            rest = self._lp(X, held, unit, -np.eye(self.m + self.n, self.m), flows, limits)
            yield self.link[i, j].sum() + self.chi * self.p @ self.D @ self.pi + rest

    def transshipment(self, X, lanes):
        eye, (j, k) = np.eye(self.m), np.nonzero(1 - np.eye(self.m))
        flows = np.block([[eye[:, j] - eye[:, k], -eye], [eye[:, j], 0 * eye]])
        unit = self.chi * np.append(self.beta * self.tau[j, k], np.full(self.m, self.pi[0]))
        for site in map(list, product(*lanes)):
            rate = self.beta * (self.d[range(self.n), site] + self.a[site]) + self.handling[site]
            limits = np.hstack([-self.D @ eye[site], np.zeros((len(self.p), self.m))])
            rest = self._lp(X, self.theta * self.h, unit, -np.vstack([eye, eye]), flows, limits)
            yield self.chi * self.p @ self.D @ rate + rest


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("model", "size"), [("fulfillment", (3, 2)), ("transshipment", (3, 3))])
def test_against_enumeration(model, size, seed):
    case = Case(model, seed, *size)
    money, goods = 1000.0 ** (seed % 3 - 1), 100.0 ** (seed % 4 - 1)
    study, optimum = case.study(money, goods), money * case.optimum()
    for method in ("auto", "conic"):
        result = conicloc.solve(study, method, time_limit=60)
        if optimum == np.inf:
            assert result.status == "infeasible"
            continue
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-6))
        for given in (
            result,
            result.assignments or result,
            {"open_sites": result.open_sites, "objective": 0},
        ):
            again = conicloc.evaluate(study, given, open_sites=result.open_sites)
            assert (again.status, again.objective) == ("feasible", pytest.approx(optimum, rel=4e-6))


@pytest.mark.parametrize("method", ["auto", "conic"])
@pytest.mark.parametrize("model", ["fulfillment", "transshipment"])
def test_rules_on_sites(model, method):
    case = Case(model, 0, 2, 3)
    first = int(conicloc.solve(case.study()).open_sites[0]) - 1
    rules = [{"rule": "count", "sites": [first + 1], "max": 0}, {"rule": "budget", "max": case.f.sum() - 0.1}]
    result = conicloc.solve(case.study(rules=rules), method)
    assert result.objective == pytest.approx(case.optimum(lambda X: not X[first]), rel=2e-6)
    assert result.tables["rules"][0]["binding"]
    assert conicloc.evaluate(case.study(rules=rules), open_sites="1,2,3").status == "infeasible"
    impossible = [{"rule": "count", "min": 2}, {"rule": "budget", "max": case.f.min() * 1.01}]
    assert conicloc.solve(case.study(rules=impossible), method).status == "infeasible"


@pytest.mark.parametrize("model", ["fulfillment", "transshipment"])
def test_a_study_that_branches_agrees_with_the_extensive_form(model):
    study = Case(model, 0, 7, 5, scenarios=8).study()
    auto, extensive = (
        conicloc.solve(study, time_limit=60, **how) for how in ({}, {"method": "conic", "solver": "HIGHS"})
    )
    assert auto.status == extensive.status == "optimal"
    assert auto.objective == pytest.approx(extensive.objective, rel=2e-6)
    hurried = conicloc.solve(study, time_limit=0)
    assert hurried.bound <= auto.objective <= hurried.objective


@pytest.mark.parametrize("seed", range(20))
def test_the_flows_and_their_prices_prove_each_other(seed):
    random = np.random.default_rng(seed)
    cost, penalty = random.integers(-2, 8, (7, 5)) * 1.0, random.integers(0, 12, 7) * 1.0
    share, stock = random.choice([0, 0.3, 0.5, 1], (7, 5)), random.integers(1, 7, 5) * 1.0
    needs, flows = random.integers(0, 6, (9, 7)) * 1.0, np.empty((9, 7, 5))
    u, v = np.split(transport(cost, share, penalty, needs, stock, flows), [7], axis=1)
    room, short = needs[..., None] * share, needs - flows.sum(axis=2)
    assert min(flows.min(), (room - flows).min(), short.min(), (stock - flows.sum(axis=1)).min()) > -1e-12
    assert v.min() >= 0 and (u <= penalty).all()
    dual = (
        (u * needs).sum(axis=1)
        - v @ stock
        - (room * np.maximum(u[..., None] - v[:, None] - cost, 0)).sum((1, 2))
    )
    assert (flows * cost).sum(axis=(1, 2)) + short @ penalty == pytest.approx(dual)


@pytest.mark.parametrize("model", ["fulfillment", "transshipment"])
def test_every_cut_holds_at_every_point(model):
    stages, random = Stages(model_of(Case(model, 0, 6, 5).study())), np.random.default_rng(0)
    points = random.choice([0, 0, 0.4, 1], (30, len(stages.price)))
    points[:, stages.stock] *= 15
    cuts = [stages.evaluate(x)[1] for x in points]
    values = np.array([cut.constant + points @ cut.slope.T for cut in cuts])
    assert (values <= values[range(30), range(30)] + 1e-9).all()


def test_known_values():
    shipped, lent = (conicloc.solve(Study(**given)) for given in (FULFILLMENT, TRANSSHIPMENT))
    assert (shipped.objective, len(shipped.assignments)) == (pytest.approx(29.6), 4)
    assert (lent.objective, len(lent.assignments)) == (pytest.approx(33.2), 2)
    for result in (shipped, lent):
        assert [row["stock"] for row in result.policies] == pytest.approx([5, 6], abs=1e-3)
        assert result.measures["fill_rate"] == pytest.approx(1, abs=1e-4)
        flows = {(row["from"], row["to"]): row["demand"] for row in result.tables["flows"]}
        assert flows == pytest.approx({("A", "B"): 0.8, ("B", "A"): 1.2}, abs=1e-3)
        assert sum(row["probability"] * row["cost"] for row in result.tables["scenarios"]) == pytest.approx(
            result.objective
        )


def test_evaluate_keeps_given_stocks_and_lists_violations():
    study, own = Study(**TRANSSHIPMENT), {"customer": ["a", "b"], "site": ["A", "B"]}
    empty = conicloc.evaluate(study, {"assignments": own, "policies": [{"site": "A", "stock": 0}]})
    assert (empty.objective, empty.measures["fill_rate"]) == (pytest.approx(9 + 9 * 10.2), pytest.approx(0))
    twice = {"customer": ["a", "a"], "site": ["A", "B"]}
    wrong = conicloc.evaluate(
        study, {"assignments": twice, "policies": [{"site": "B", "stock": 1}]}, open_sites="A"
    )
    found = " ".join(row["violation"] for row in wrong.tables["violations"])
    assert all(words in found for words in ("which is not open", "holds stock", "has 2 sites", "has 0 sites"))
    cut_off = conicloc.evaluate(study.replace(max_distance=2), open_sites="A")
    assert cut_off.tables["violations"] == [{"violation": 'customer "b" has 0 sites, not 1'}]


def test_opening_nothing_may_be_best():
    result = conicloc.solve(Study(**FULFILLMENT | {"shortage_penalty": 1}))
    assert (result.status, result.open_sites, result.objective) == ("optimal", [], pytest.approx(10.2))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (FULFILLMENT | {"scenarios": None, "customers": {"demand": [1, 2]}}, "needs scenarios"),
        (
            {name: value for name, value in FULFILLMENT.items() if name != "shortage_penalty"},
            "--shortage-penalty",
        ),
        (
            TRANSSHIPMENT | {"customers": {"id": ["a", "b"], "shortage_penalty": [1, 2]}},
            r"row 2 \(b\): shortage_p",
        ),
        (TRANSSHIPMENT | {"transshipment_cost": None}, "transshipment_cost"),
        (
            FULFILLMENT | {"scenarios": [{"demand": [1, 1], "distances": [[1, 1], [1, 1]]}]},
            "its own distances",
        ),
        (FULFILLMENT | {"rules": [{"rule": "service", "within": 2}]}, "only rules on sites"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(InputError, match=message):
        conicloc.solve(Study(**given))


def test_unused_data_is_named():
    assert conicloc.solve(Study(**FULFILLMENT, order_cost=5)).notes == [
        "fulfillment does not use: order_cost"
    ]
