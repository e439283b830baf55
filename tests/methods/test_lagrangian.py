import itertools

import numpy as np
import pytest

import conicloc
from conicloc.formulations.catalog import model_of
from conicloc.generators import random_places
from conicloc.kernels.packed import Packed
from conicloc.methods import auto
from conicloc.methods.lagrangian import fixing, relaxation
from conicloc.methods.lagrangian.ascent import AdaptiveSteps
from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.propagation import propagate
from conicloc.methods.lagrangian.solver import LagrangianSolver
from conicloc.methods.options import Options, Tuning
from conicloc.methods.search import Search
from conicloc.solving.running import prepared
from tests import enumeration
from tests.methods.gapped import gapped
from tests.random_studies import as_study

KINDS = {
    "scd": {"customers": 6},
    "scd, at most 2 sites": {"max_sites": 2},
    "scd, at least 4 sites": {"customers": 5, "min_sites": 4},
    "cscd": {"model": "cscd", "customers": 6, "sites": 4},
    "rjil": {"model": "rjil", "customers": 4, "sites": 4, "levels": 2, "failure_probability": 0.3},
    "expectation": {"model": "stochastic", "customers": 5, "sites": 4},
    "cvar": {"model": "stochastic", "customers": 5, "sites": 4, "risk": "cvar", "confidence": 0.55},
    "regret": {"model": "stochastic", "customers": 5, "sites": 4, "risk": "worst-case", "regret": True},
}
VAR = {"model": "stochastic", "customers": 5, "sites": 4, "risk": "var", "confidence": 0.55}
SEEDS = range(8)


@pytest.fixture(scope="module", params=KINDS)
def cases(request):
    studies = [gapped(seed, **KINDS[request.param]) for seed in SEEDS]
    return [(study, enumeration.optimum(study)) for study in studies]


def ring(**parameters):
    """Five customers, each between two sites."""
    lanes = [[0 if (j - i) % 5 < 2 else None for j in range(5)] for i in range(5)]
    places = {"id": list("abcde"), "demand": [1] * 5, "fixed_cost": [1.1] * 5}
    return conicloc.Study(places, distances=lanes, holding_cost=0, **parameters)


def engine_on(document):
    search = Search(model_of(as_study(document)), 60, 0)
    problem = propagate(prepared(search).decomposition())
    return search, LagrangianSolver(Bounding(search, problem), problem, Options())


@pytest.mark.parametrize("preset", ["fast", "published"])
def test_branching_proves_the_optimum(cases, preset):
    for study, best in cases:
        result = conicloc.solve(as_study(study), "lagrangian", branch=True, preset=preset, time_limit=60)
        enumeration.assert_solved(study, result, best)


def test_without_branching_a_gap_is_admitted():
    # Half of each site serves the ring, where it takes three whole ones.
    result = conicloc.solve(ring(), "lagrangian", time_limit=60)
    assert (result.status, result.stop_reason) == ("feasible", "stalled")
    assert (result.objective, result.bound) == pytest.approx((3.3, 2.75), abs=2e-3)


def test_bound_and_cost_enclose_the_optimum_at_every_iteration(cases):
    for study, best in cases:
        search, solver = engine_on(study)
        for _ in range(60):
            solver.rule.take(1)
            solver.repair.run()
            noise = 1e-9 * search.magnitude
            assert solver.relaxation.state["value"] - noise <= best <= search.objective + noise


@pytest.mark.parametrize("thorough", [False, True])
def test_the_reduction_keeps_every_design_below_the_cutoff(cases, thorough):
    removed = 0
    for study, best in cases:
        # With regret or a tail, only the sites are determined; so take a design that a solve has checked.
        solved = Search(model_of(as_study(study)), 60, 0)
        prepared(solved)
        auto.solve(solved, Options())
        assert solved.objective == pytest.approx(best, abs=1e-7 * solved.magnitude)
        for steps in (1, 10, 200):
            _, solver = engine_on(study)
            solver.rule.take(steps)
            solver.relaxation.price_best()
            status, slack = fixing.fixed_sites(solver.relaxation, best + 1e-7 * solved.magnitude)
            keep = fixing.usable_lanes(solver.relaxation, slack, thorough, solved.check)
            assert keep[solver.problem.shares_of(solved.design) > 0].all()
            assert np.all(np.where(solved.design.open, status >= 0, status <= 0))
            removed += np.count_nonzero(~keep)
    assert removed


@pytest.mark.parametrize("trial", [-1, 1])
def test_scip_finishes_what_the_reduction_leaves(cases, trial):
    brief = {"tree.trial_work": 1, "tree.further_work": 0, "tree.work_per_lane": 0}
    short = Tuning(iterations=3, batch=3, node_iterations=1, tree=trial > 0)
    for study, best in cases:
        result = conicloc.solve(as_study(study), preset=short, settings=brief, time_limit=60)
        enumeration.assert_solved(study, result, best)
        assert trial > 0 or ("cuts" in result.statistics) == ("lanes_left" in result.statistics)


@pytest.mark.parametrize("risk_weight", [1, 0.5])
def test_var_branches_on_scenarios(risk_weight):
    for study in (gapped(seed, **VAR, risk_weight=risk_weight) for seed in SEEDS):
        enumeration.assert_solved(study, conicloc.solve(as_study(study), time_limit=60))


def test_the_tree_is_exact_without_heuristics_and_when_memory_is_short(cases):
    crude = Tuning(
        iterations=1, node_iterations=1, batch=1, exchange=False, early_fixing=False, scaling=False
    )
    for study, best in cases:
        result = conicloc.solve(
            as_study(study),
            "lagrangian",
            branch=True,
            preset=crude,
            settings={"tree.memory": 0},
            time_limit=60,
        )
        enumeration.assert_solved(study, result, best)


@pytest.mark.parametrize("settings", [{"roots": 2}, {"model": "cscd", "capacity": 2500}])
def test_one_result_for_any_number_of_threads(monkeypatch, settings):
    monkeypatch.setattr(relaxation, "LANES_A_THREAD", 50)
    study = random_places(40, seed=3, **settings)
    results = [conicloc.solve(study, threads=threads, time_limit=120) for threads in (1, 1, 2, 3)]
    summaries = [
        result.model_dump(exclude={"seconds", "trace", "tables", "provenance"}) for result in results
    ]
    assert results[0].status == "optimal"
    assert all(summary == summaries[0] for summary in summaries)


def test_larger_studies_agree_with_the_cuts():
    for settings in ({"inventory": "heavy", "roots": 2}, {"max_sites": 2}, {"max_distance": 15}):
        study = random_places(40, seed=1, **settings)
        ours, theirs = (conicloc.solve(study, method, time_limit=120) for method in ("auto", "cuts"))
        assert (ours.status, theirs.status) == ("optimal", "optimal")
        assert ours.objective == pytest.approx(theirs.objective, rel=2e-6)


def test_a_large_study_never_meets_cvxpy(monkeypatch):
    study = random_places(600, seed=1)
    monkeypatch.setattr(type(model_of(study)), "program_on", None)
    result = conicloc.solve(study, gap=1e-3, time_limit=120)
    assert result.status == "optimal"
    assert [point.bound for point in result.trace if point.bound] == sorted(
        point.bound for point in result.trace if point.bound
    )


def test_screening_changes_no_value():
    problem = model_of(random_places(60, roots=2)).decomposition()
    multiplier = problem.cost[problem.start[:-1] + 7] + 1
    screened, full = (
        relaxation.Relaxation(problem, Packed.of(problem), Options().changed({"screening": on}), multiplier)
        for on in (True, False)
    )
    screened.price_best()
    full.price_best()
    assert len(screened.core.lanes) < len(full.core.lanes) / 3
    assert screened.bound == full.bound


def refined(problem, steps, **settings):
    start = relaxation.Multipliers(problem.cost[problem.start[:-1] + 3])
    own = relaxation.Relaxation(problem, Packed.of(problem), Options().changed(settings), start.item)
    own.rescale(start.item - problem.cheapest, 0.0)
    AdaptiveSteps(own, None, own.settings.node).begin(problem, start)
    for _ in range(steps // 25):
        own.ascend(25, 1e9, 1e9, 0, lambda: None)
    return own


@pytest.mark.parametrize("seed", range(3))
def test_adaptive_steps_end_at_the_bound_that_enumeration_gives_their_prices(seed):
    problem = model_of(random_places(9, roots=2, inventory="heavy", seed=seed)).decomposition()
    own, sets = refined(problem, 500), np.array(list(itertools.product((0, 1), repeat=9)))
    prices, cost = own.best().item, np.empty((9, 9))
    cost[problem.item, problem.site] = problem.cost
    totals = (
        problem.fixed + sets @ (cost - prices[:, None]) + np.sqrt(sets @ problem.weight) @ problem.scale.T
    )
    assert own.bound == pytest.approx(prices.sum() + np.minimum(totals.min(axis=0), 0).sum(), rel=1e-10)
    assert own.bound > refined(problem, 25).bound


def test_skipping_sites_and_unmoved_pools_changes_no_step():
    problem = model_of(random_places(150, inventory="heavy")).decomposition()
    lazy, full = (refined(problem, 1000, skipping=on) for on in (True, False))
    assert lazy.bound == pytest.approx(full.bound, rel=1e-12)
    assert lazy.dual.prices.item == pytest.approx(full.dual.prices.item, rel=1e-12)


def test_a_bound_beyond_every_design_proves_infeasibility():
    result = conicloc.solve(ring(max_sites=2), "lagrangian", time_limit=60)
    assert (result.status, result.objective) == ("infeasible", None)


def test_a_customer_may_need_more_sites_than_there_are_customers():
    sites = {"id": list("abcdefghij"), "fixed_cost": [0] * 10, "capacity": [100] * 10}
    customer = [{"id": "x", "demand": 100, "variance": 1e4}]
    study = conicloc.Study(customer, sites, [[0] * 10], model="cscd", sourcing="multiple")
    assert conicloc.solve(study, "lagrangian", time_limit=60).status in ("optimal", "feasible")


def test_dozens_of_unlike_roots_are_priced_in_good_time():
    rng, study = np.random.default_rng(0), random_places(30, sites=8)
    goods = [
        {"id": str(k), "demand": rng.lognormal(1, 1.5, 30), "variance": rng.lognormal(2, 1.5, 30)}
        for k in range(15)
    ]
    study = study.replace(model="multi-commodity", commodities=goods, shared_assignment=True)
    ours, theirs = (conicloc.solve(study, method, time_limit=120) for method in ("auto", "cuts"))
    assert (ours.status, theirs.status) == ("optimal", "optimal")
    assert ours.objective == pytest.approx(theirs.objective, rel=2e-6)


def test_ctrl_c_after_the_search_loses_nothing(monkeypatch):
    def interrupt(search):
        raise KeyboardInterrupt

    monkeypatch.setattr(conicloc.solving.solve, "close_idle_sites", interrupt)
    result = conicloc.solve(ring(), time_limit=60)
    assert (result.objective, result.stop_reason) == (pytest.approx(3.3), "interrupted")


def test_regret_says_why_it_has_no_design():
    result = conicloc.solve(as_study(gapped(0, **KINDS["regret"])), time_limit=0)
    assert (result.status, result.stop_reason) == ("unknown", "time_limit")
    assert "not all of those were proved" in result.notes[-1]


@pytest.mark.parametrize("lanes_a_turn", [3_000, 100_000])
def test_knapsack_steps_hear_the_clock_and_are_the_same_in_any_portions(monkeypatch, lanes_a_turn):
    study = random_places(30, seed=1, model="cfl", max_throughput=500)
    whole = conicloc.solve(study, "lagrangian", threads=1, time_limit=60)
    calls, advance = [], relaxation.ascent.advance
    monkeypatch.setattr(relaxation, "_LANES_A_TURN", lanes_a_turn)
    monkeypatch.setattr(
        relaxation.ascent, "advance", lambda *given: calls.append(given[-1]) or advance(*given)
    )
    parted = conicloc.solve(study, "lagrangian", threads=1, time_limit=60)
    assert (parted.bound, parted.objective, parted.statistics) == (
        whole.bound,
        whole.objective,
        whole.statistics,
    )
    assert max(calls) < 25 < whole.statistics["iterations"]
