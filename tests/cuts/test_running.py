import gc
import math
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from pyscipopt import Model

from conicloc import PolymatroidSCIP
from conicloc.cuts.inequalities.polymatroid import Polymatroid
from tests.cuts.programs import Knapsack, market_split, solve

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
both = pytest.mark.parametrize("cuts", [True, False])


def fail(*arguments):
    raise ZeroDivisionError("from inside")


@pytest.mark.parametrize("step", ["seeds", "cuts", "violated"])
def test_an_exception_in_the_handler_reaches_the_caller(step, monkeypatch):
    knapsack = Knapsack(0)
    with monkeypatch.context() as patch:
        patch.setattr(Polymatroid, step, fail)
        with pytest.raises(ZeroDivisionError, match="from inside"):
            solve(knapsack.problem)
    assert solve(knapsack.problem).objective == pytest.approx(knapsack.optimum())


def test_an_exception_in_the_listener_stops_the_solve():
    with pytest.raises(ZeroDivisionError, match="from inside"):
        solve(market_split()[0], on_progress=fail, time_limit=None)


@both
def test_ctrl_c_gives_the_best_solution_so_far(cuts, capfd):
    (problem, y), before = market_split(), signal.getsignal(signal.SIGINT)
    keyboard = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])

    def once_running(objective, bound):
        if bound is not None and keyboard.ident is None:
            keyboard.start()

    report = solve(problem, cuts=cuts, start={y: 0}, on_progress=once_running)
    keyboard.join()
    assert (report.status, report.stop_reason, problem.status) == ("feasible", "interrupted", "user_limit")
    assert report.bound < report.objective
    assert problem.value <= report.objective + 1e-6
    assert signal.getsignal(signal.SIGINT) is before
    assert capfd.readouterr().out == ""


@both
@pytest.mark.parametrize("step", range(1, 5))
def test_stopping_never_announces_a_bound_that_was_not_proved(step, cuts):
    knapsack, bounds = Knapsack(2, size=14), []

    def listen(objective, bound):
        bounds.append(math.inf if bound is None else bound)
        if len(bounds) == step:
            signal.raise_signal(signal.SIGINT)

    report = solve(knapsack.problem, cuts=cuts, start={knapsack.y: 0}, on_progress=listen)
    assert min(*bounds, report.bound or math.inf) >= knapsack.optimum() * (1 - 1e-7)


def test_a_time_limit_ends_a_hard_solve():
    report = solve(market_split()[0], time_limit=0.3)
    assert report.stop_reason == "time_limit"
    assert report.status in ("feasible", "unknown")


def test_a_limit_with_no_solution_does_not_raise():
    problem = Knapsack(0).problem
    report = solve(problem, time_limit=0)
    assert (report.status, report.stop_reason, problem.status) == ("unknown", "time_limit", "user_limit")
    assert (report.objective, report.bound) == (None, None)
    assert math.isnan(problem.value)


def test_scips_own_limits_are_honoured():
    report = solve(market_split()[0], scip_params={"limits/nodes": 3})
    assert (report.stop_reason, report.nodes) == ("iteration_limit", 3)


def test_solves_may_run_in_threads():
    cases = [Knapsack(seed) for seed in range(4)]
    with ThreadPoolExecutor(2) as pool:
        reports = list(pool.map(solve, [case.problem for case in cases]))
    assert [report.objective for report in reports] == pytest.approx([case.optimum() for case in cases])


def test_500_solves_neither_crash_nor_grow():
    case, solver = Knapsack(1, size=4), PolymatroidSCIP(time_limit=60)
    best = pytest.approx(case.optimum())

    def footprint(solves):
        for _ in range(solves):
            assert case.problem.solve(solver=solver) == best
        gc.collect()
        return psutil.Process().memory_info().rss, sum(type(thing) is Model for thing in gc.get_objects())

    (memory, models), (later_memory, later_models) = footprint(50), footprint(450)
    assert later_models <= models
    assert later_memory - memory < 5e6
