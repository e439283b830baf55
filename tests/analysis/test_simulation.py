"""`simulate`, against the exact (r, Q) formulas and against runs that are written out here."""

import json

import numpy as np
import pytest
from scipy.stats import norm

from conicloc import InputError, Study, simulate, solve
from conicloc.analysis.simulation.replay import Policies, replay

SITE = [{"id": "S", "x": 0, "y": 0, "fixed_cost": 1}]


def shops(count, **columns):
    return {"id": [f"c{k}" for k in range(count)], "x": range(count), "y": 0} | columns


def with_history(series, **more):
    """A study whose orders are these customers × days."""
    who, day = np.indices(series.shape).reshape(2, -1)
    dates = (np.datetime64("2020-01-01") + day).astype(str)
    orders = {"date": dates, "customer": [f"c{k}" for k in who], "quantity": series.ravel()}
    return Study(shops(len(series)), SITE, orders=orders, period="day", **more)


def exact(r, Q, mean, sd):
    """Cycle service, fill rate and stock on hand under normal lead-time demand."""
    z = (np.array([r, r + Q]) - mean) / sd
    first = norm.pdf(z) - z * norm.sf(z)
    second = ((z**2 + 1) * norm.sf(z) - z * norm.pdf(z)) / 2
    backorders = sd**2 * (second[0] - second[1]) / Q
    return norm.cdf(z[0]), 1 - sd * (first[0] - first[1]) / Q, r + Q / 2 - mean + backorders


def run(r, Q, L, demand, steps=200, starts=200):
    """The policy step by step, from each of many starting positions, with its orders in a pipeline."""
    lag, net = round(L * steps), r + Q * (np.arange(starts) + 0.5) / starts
    position, pipeline, sums = net.copy(), [], np.zeros(6)
    for t, amount in enumerate(np.repeat(demand / steps, steps)):
        met = np.clip(net, 0, max(amount, 0))
        net, position = net - amount, position - amount
        pipeline.append(orders := np.maximum(np.ceil((r - position) / Q), 0))
        position += Q * orders
        if t >= lag:
            due = pipeline[t - lag]
            sums += due @ (net >= 0), due.sum(), met.mean(), max(amount, 0), np.maximum(net, 0).mean(), 1
            net += Q * due
    return sums[0::2] / sums[1::2]


@pytest.mark.parametrize(("r", "Q", "L"), [(25, 30, 2), (14, 4, 1.3), (3, 50, 0.5), (0, 10, 0)])
@pytest.mark.parametrize("returns", [0, 6])
def test_the_closed_form_equals_runs_from_each_start(r, Q, L, returns):
    demand = np.random.default_rng(r).gamma(1.5, 8, 14) - returns
    found = np.ravel(replay(Policies(*np.array([[r], [Q], [L], [0.0]])), demand[None], None))
    expected = run(r, Q, L, demand)
    assert found[1:] == pytest.approx(expected[1:], rel=0.01)
    assert found[0] == pytest.approx(expected[0] if L else 1, abs=0.01)


@pytest.mark.parametrize("target", [{"service_level": 0.9}, {"safety_factor": 0.3}, {"fill_rate": 0.98}])
@pytest.mark.parametrize("correlation", [None, 0.5])
def test_drawn_demand_meets_the_exact_formulas(target, correlation):
    """The lead time is many periods, so that it hardly matters how demand is spread within one."""
    given = {"lead_time": 25, "order_cost": 40, "periods_per_year": 52, "holding_cost": 20, **target}
    study = Study(shops(4, demand=50, variance=100), SITE, correlation=correlation, **given)
    (row,) = simulate(study, periods=400_000).rows
    sd = np.sqrt(25 * (400 + 1200 * (correlation or 0)))
    cycle, fill, on_hand = exact(row["reorder_point"], row["order_quantity"], 25 * 200, sd)
    assert (row["cycle_service"], row["fill_rate"]) == pytest.approx((cycle, fill), abs=0.012)
    assert row["on_hand"] == pytest.approx(on_hand, rel=0.01)
    assert row["promised_cycle_service"] == pytest.approx(cycle)


def test_a_lead_time_that_varies_is_drawn():
    study = Study(shops(1, demand=100, variance=1), SITE, lead_time=50, lead_time_sd=2, service_level=0.8)
    assert simulate(study).cycle_service == pytest.approx(0.8, abs=0.01)


def test_steady_demand_is_always_met():
    found = simulate(with_history(np.full((2, 6), 0.1), order_cost=3, lead_time=2.5))
    (row,) = found.rows
    assert (found.demand, found.periods, found.cycle_service, found.fill_rate) == ("history", 6, 1, 1)
    assert row["on_hand"] == pytest.approx(row["order_quantity"] / 2) == row["promised_on_hand"]
    time, stock = found.stock_over_time(0)
    assert stock == pytest.approx(row["reorder_point"] + row["order_quantity"] - 0.2 * time)


def test_each_product_replays_its_own_orders():
    series = np.random.default_rng(1).gamma(2, 5, (2, 30)) * [[1], [4]]
    dates = (np.datetime64("2020-01-01") + np.tile(np.arange(30), 2)).astype(str)
    orders = {
        "date": dates,
        "customer": "c0",
        "product": ["tea"] * 30 + ["rye"] * 30,
        "quantity": series.ravel(),
    }
    products = [{"id": "tea", "size": 8, "lead_time": 1}, {"id": "rye", "service_level": 0.6}]
    given = {"period": "day", "order_cost": 0.1, "model": "multi-commodity"}
    found = simulate(Study(shops(1), SITE, orders=orders, products=products, **given))
    rows = {row["commodity"]: row for row in found.rows}
    for name, demand, L in zip(("tea", "rye"), series, (2, 1), strict=True):
        expected = run(rows[name]["reorder_point"], rows[name]["order_quantity"], L, demand, 100)
        assert [rows[name][key] for key in ("cycle_service", "fill_rate", "on_hand")] == pytest.approx(
            expected, rel=0.015
        )
    weights = series.mean(axis=1) * (8, 1)
    assert found.fill_rate == pytest.approx(
        np.average([rows[name]["fill_rate"] for name in ("tea", "rye")], weights=weights)
    )


@pytest.mark.parametrize(
    ("supplier", "site", "waits"),
    [
        ("yes", "yes", {"supplier": 30, "site": 20, "customer": 10}),
        ("no", "yes", {"site": 50, "customer": 10}),
        ("no", "no", {"customer": 60}),
    ],
)
def test_a_stage_that_passes_hands_its_wait_on(supplier, site, waits):
    study = Study(
        shops(2, demand=[100, 300], variance=100, customer_holding_cost=1),
        [SITE[0] | {"holds_stock": site}],
        suppliers=[{"id": "hub", "holding_cost": 1, "replenishment_time": 30, "holds_stock": supplier}],
        lane_times=[[10], [10]],
        lead_time=20,
        service_level=0.9,
    )
    found = simulate(study)
    assert {row["stage"]: row["lead_time"] for row in found.rows} == waits
    assert [row["cycle_service"] for row in found.rows] == pytest.approx([0.9] * (len(waits) + 1), abs=0.025)
    assert found.promised_fill_rate == pytest.approx(0.9)
    own = [row["fill_rate"] for row in found.rows if row["stage"] == "customer"]
    assert found.fill_rate == pytest.approx(np.average(own, weights=[1, 3]))


@pytest.mark.parametrize("goods", [None, [{"id": "tea", "demand": 60}, {"id": "rye", "demand": 40}]])
def test_each_scenario_has_its_own_demand(goods):
    scenarios = [{"id": "low", "demand": 50}, {"id": "high", "demand": 400}]
    given = {"model": "integrated", "lead_time": 20, "service_level": 0.8}
    found = simulate(Study(shops(1, demand=100), SITE, scenarios=scenarios, commodities=goods, **given))
    assert sum(row["demand"] for row in found.rows if row["scenario"] == "high") == pytest.approx(400)
    assert [row["cycle_service"] for row in found.rows] == pytest.approx([0.8] * len(found.rows), abs=0.025)


def test_saved_policies_are_run_as_they_stand(cli, tmp_path):
    study = Study(shops(2, demand=100), SITE, lead_time=20, safety_factor=0)
    solve(study).save(tmp_path / "result.json")
    (tmp_path / "study.json").write_text(json.dumps(study.replace(safety_factor=4).to_dict()))
    (tmp_path / "design.csv").write_text("customer,site\nc0,S\nc1,S\n")
    for design, service in (("result.json", 0.5), ("design.csv", 1)):
        ran = cli(
            "simulate",
            tmp_path / "study.json",
            "--design",
            tmp_path / design,
            "--json",
            "--out",
            tmp_path / design[0],
        )
        found = json.loads(ran.out)
        assert (found["cycle_service"], found["rows"][0]["promised_cycle_service"]) == pytest.approx(
            (service, service), abs=0.03
        )
    with pytest.raises(InputError, match='the design has the customer "c1"'):
        simulate(Study(shops(1, demand=1), SITE), tmp_path / "result.json")
    with pytest.raises(InputError, match="assignments, row 1 is damaged"):
        simulate(study, solve(study).model_copy(update={"assignments": [{"site": ["S"]}]}))


def warning(series, **more):
    notes = solve(with_history(series, **more)).notes
    assert not any(note.startswith("warning") for note in notes[2:])
    return notes[0] if notes[0].startswith("warning: ") else ""


def test_a_solve_warns_where_the_history_contradicts_the_model():
    random = np.random.default_rng(0)
    in_step = 100 + 10 * random.normal(size=60) + random.normal(size=(9, 60))
    assert "in step" in warning(in_step) and warning(in_step).endswith("add --correlation estimate")
    assert not warning(in_step, correlation="estimate")
    runs = 100 + 10 * random.normal(size=(1, 30)).repeat(10, axis=1)
    assert "autocorrelated" in warning(runs, lead_time=6)
    assert not warning(runs, lead_time=1)
    assert "lumps" in warning(1 + 90 * (random.random((1, 500)) < 0.05), lead_time=2)


@pytest.mark.parametrize("seed", range(8))
def test_a_history_that_fits_the_model_gets_no_warning(seed):
    series = np.random.default_rng(seed).normal(100, 25, (5, 20 + 40 * seed))
    assert not warning(series, lead_time=1 + seed / 2)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"model": "ufl"}, {}, "ufl has no stock policies"),
        ({}, {"demand": "history"}, "the study has no order history"),
        ({}, {"periods": 0}, "periods is 0"),
        ({}, {"periods": 10**9}, "give at most 1,000,000"),
        ({}, {"seed": -1}, "seed is -1"),
    ],
)
def test_bad_input_is_refused(changes, options, message):
    with pytest.raises(InputError, match=message):
        simulate(Study(shops(1, demand=1), SITE, **changes), **options)


def test_without_a_design_there_are_no_figures():
    found = simulate(Study(shops(1, demand=5), SITE, max_throughput=1))
    assert (found.rows, found.fill_rate, found.notes[0]) == ((), None, "there is no design to replay")
