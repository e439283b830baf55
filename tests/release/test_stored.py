"""A release's study and result of each model mean today what they meant then. Further keys are allowed."""

import json
from operator import attrgetter

import numpy as np
import pytest

import conicloc
from tests.release.cases import DOCUMENTS
from tests.release.releases import CASES, read

# These tell how a run went, and in what words.
OF_THE_RUN = ("seconds", "statistics", "trace", "notes", "gap", "defaults")
# These columns are estimated from the multipliers at which the run happened to end.
ESTIMATES = ("price", "binding")


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=attrgetter("name"))


def study_of(name):
    return conicloc.read_study(next(case.study for case in CASES if case.name == name))


def assert_holds(new, old, place="the document"):
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), place
        for key, value in old.items():
            assert_holds(new[key], value, f"{place}, {key}")
    elif isinstance(old, list):
        assert len(new) == len(old), place
        for position, pair in enumerate(zip(new, old, strict=True)):
            assert_holds(*pair, f"{place}, {position}")
    else:
        assert new == (pytest.approx(old, rel=1e-5, abs=1e-6) if isinstance(old, float) else old), place


@each([case for case in CASES if case.name not in DOCUMENTS])
def test_a_study_is_read_whole(case):
    assert_holds(conicloc.read_study(case.study).to_dict(), read(case.study))


@each(CASES)
def test_a_study_gives_its_result(case):
    stored = read(case.result)
    result = conicloc.solve(conicloc.read_study(case.study), gap=1e-9, time_limit=60)
    for name, rows in stored["tables"].items():
        for row, new in zip(rows, result.tables[name], strict=True):
            row.update({column: new[column] for column in ESTIMATES if column in row})
    assert_holds(json.loads(result.to_json()), {key: stored[key] for key in stored.keys() - OF_THE_RUN})
    assert set(stored["defaults"]) <= set(result.defaults)


@each(CASES)
def test_a_result_loads_whole_and_reports(case, tmp_path):
    result = conicloc.Result.load(case.result)
    assert_holds(json.loads(result.to_json()), read(case.result))
    conicloc.write_report(result, tmp_path)
    assert set(case.report) <= {path.name for path in tmp_path.iterdir()}


@each([case for case in CASES if case.name not in (*DOCUMENTS, "infeasible")])
def test_a_result_is_a_design_to_evaluate(case):
    result = conicloc.Result.load(case.result)
    evaluated = conicloc.evaluate(conicloc.read_study(case.study), result)
    assert evaluated.objective == pytest.approx(result.objective)


@pytest.mark.parametrize(
    ("model", "shape", "names"),
    [
        ("scd", (5,), "customers.ids customers.demand customers.variance"),
        ("scd", (), "customers.names sites.names"),
        ("scd", (5, 2), "customers.coordinates"),
        ("scd", (3, 2), "sites.coordinates"),
        ("cscd", (3,), "sites.ids sites.fixed_cost sites.capacity sites.status sites.order_cost"),
        ("cscd", (3,), "sites.shipment_cost sites.inbound_cost sites.holding_cost sites.lead_time"),
        ("stochastic", (3,), "scenarios.ids scenarios.probability"),
        ("stochastic", (3, 5), "scenarios.demand scenarios.variance"),
        ("correlation-factors", (5, 5), "correlation.matrix covariance"),
        ("correlation-factors", (5,), "correlation.own"),
        ("correlation-factors", (5, 1), "correlation.factor"),
        ("options", (6,), "options.site options.ids options.added_cost"),
        ("suppliers", (2,), "suppliers.ids suppliers.unit_cost suppliers.lead_time suppliers.max_supply"),
        ("suppliers", (3, 2), "suppliers.distance"),
        ("multi-commodity", (2,), "commodities.ids"),
        ("multi-commodity", (2, 5), "commodities.demand commodities.variance"),
    ],
)
def test_the_parts_of_a_study_keep_their_arrays(model, shape, names):
    study = study_of(model)
    assert {name: np.shape(attrgetter(name)(study)) for name in names.split()} == dict.fromkeys(
        names.split(), shape
    )


def test_lanes_are_counted_and_looked_up():
    study = study_of("scd").replace(max_distance=8)
    apart = np.linalg.norm(study.customers.coordinates[:, None] - study.sites.coordinates, axis=2)
    assert (len(study.customers), len(study.sites), len(study.lanes)) == (5, 3, (apart <= 8).sum())
    found = study.lanes.lookup(np.arange(5)[:, None], np.arange(3))
    assert found == pytest.approx(np.where(apart <= 8, apart, np.inf))
