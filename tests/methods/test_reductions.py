"""No bound, fixing or propagation rules out a design that costs less than the cutoff.

A solve hides such a fault whenever its heuristic has the optimum already. So here the tree is given a cutoff
just above a known design, is offered nothing, and has to follow that design all the way down.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import conicloc
from conicloc import Study
from conicloc.formulations.catalog import model_of
from conicloc.methods import auto
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.branching.rule import Node, Solved
from conicloc.methods.lagrangian.method import solve_root
from conicloc.methods.lagrangian.propagation import propagate
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.lagrangian.subproblems import NoDesign, Subproblems
from conicloc.methods.lagrangian.tree import Tree
from conicloc.methods.options import Options
from conicloc.methods.search import Search
from conicloc.solving.running import prepared
from tests import enumeration
from tests.methods.test_primal_dual import ALWAYS
from tests.random_studies import as_study, combined


class Reached(Exception):
    pass


class Blind(Bounding):
    cutoff = upper = magnitude = None

    def offer(self, solution):
        return False


class Following(Tree):
    def __init__(self, solver, design):
        self.design = design
        super().__init__(solver)

    def holds(self, problem):
        open = problem.opened(self.design)
        location_open = open if problem.location is None else problem.by_location(open)[problem.location] > 0
        return (
            not np.where(open, problem.status < 0, problem.status > 0).any()
            and problem.min_sites <= open.sum() <= problem.max_sites
            and (problem.required is None or location_open[problem.required].all())
            and problem.shares_of(self.design).sum() == problem.items
        )

    def _push(self, node):
        if self.holds(problem := node.problem().restrict()):
            super()._push(replace(node, problem=lambda: problem))

    def _branch(self, solved):
        problem = solved.problem
        if self.holds(problem) and problem.status.all() and len(problem.site) == problem.items:
            raise Reached
        super()._branch(solved)

    def _decompose(self, node, problem):
        if self.holds(problem):
            raise Reached


def survives(model, margin, settings):
    """Whether the heuristic's design is left in the tree; None if there is no design."""
    first = Search(model, 60, 1e-6)
    prepared(first)
    solve_root(first, Options())
    if first.design is None:
        return None
    bounding = Blind.of(Search(first.model, 60, 0))
    bounding.cutoff = bounding.upper = first.objective + margin * first.magnitude
    bounding.magnitude, bounding._integral = first.magnitude, False
    solver = LagrangianSolver(bounding, bounding.problem, Options().changed(settings))
    if not bounding.problem.weighting.confidence:
        solver.root()
        solver.fix(probing=True)
    with suppress(Reached):
        Following(solver, first.design).search()
        return False
    return True


@pytest.mark.parametrize(
    "features",
    [
        ("options", "site_limits", "closing", "count"),
        ("suppliers", "site_limits", "service", "unserved"),
        ("correlation", "min_throughput", "failures"),
        ("min_throughput", "options", "congestion"),
        ("scenarios", "together", "budget", "capacity"),
        ("commodities", "max_throughput", "apart", "lead_time_sd"),
    ],
    ids=" ".join,
)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {
            "primal_dual": {"under_rules": 0, "under_limits": 0, "under_knapsacks": 0, "otherwise": 0},
            "rounding": False,
        },
    ],
    ids=["subgradient", "primal-dual"],
)
def test_a_design_below_the_cutoff_is_never_ruled_out(features, settings):
    studies = (combined(seed, features, size=(10, 6), regret=False) for seed in range(3))
    outcomes = [survives(model_of(as_study(document)), 1e-7, settings) for document in studies]
    assert any(outcomes)
    assert False not in outcomes


@pytest.mark.parametrize("seed", [10, 11, 14])
def test_the_last_design_of_a_node_is_costed_before_it_is_pruned(seed):
    search = Search(model_of(as_study(combined(seed, ["max_throughput"], "scd", size=(8, 4)))), 60, 1e-6)
    auto.solve(search, Options())
    part = propagate(search.model.decomposition().with_sites(search.design.open).only(0))
    bounding = Bounding(search, part, whole=False)
    tree = Tree(LagrangianSolver(bounding, part, Options()))
    leaf = part.restrict(part.shares_of(search.design) > 0)
    node = Node(0, lambda: leaf, tree.solver.relaxation.best())
    solved = Solved(node, leaf, leaf, np.zeros(len(part.fixed)), tree.solver.relaxation.shares(), None)
    assert tree.rules["most_fractional"].split(solved) == []
    assert bounding.pruned == pytest.approx(search.objective - search.costs["fixed"])


def test_scenarios_that_take_turns_keep_a_bound_and_end_at_the_optimum(monkeypatch):
    monkeypatch.setattr("conicloc.methods.lagrangian.subproblems._TURN", 1)
    turns, take_turn = [], Subproblems.take_turn
    monkeypatch.setattr(Subproblems, "take_turn", lambda parts: turns.append(parts) or take_turn(parts))
    settings = ALWAYS | {"rounding": False, "repair": False, "fixing": False}
    for seed in range(12):
        document = combined(seed, ["scenarios", "max_throughput", "service"], regret=False)
        best = enumeration.optimum(document)
        result = conicloc.solve(as_study(document), settings=settings, time_limit=60)
        enumeration.assert_solved(document, result, best)
        bounds = [point.bound for point in result.trace if point.bound is not None]
        assert result.objective is None or max(bounds) <= best + 1e-7 * abs(best)
    assert len(turns) > len(set(turns)) > 0


def test_the_search_of_a_scenario_that_shows_no_design_can_be_given_up():
    """In one scenario no set of whole customers gives both sites their least throughput."""
    demand = np.arange(2, 42, 2)
    odd = np.append(demand[:-1], 42)
    customers = {"id": range(20), "demand": demand}
    sites = {"id": ["a", "b"], "fixed_cost": [1, 1], "min_throughput": [211, 211], "status": ["open", "open"]}
    scenarios = [{"id": "odd", "demand": odd}, {"id": "high", "demand": 2 * demand}]
    study = Study(customers, sites, np.ones((20, 2)), model="stochastic", scenarios=scenarios)
    search = Search(model_of(study), 60, 1e-6)
    parts = Subproblems(search, search.model.decomposition(), Options(), Tree, patience=1e5)
    with pytest.raises(NoDesign):
        while not parts.done:
            parts.take_turn()
