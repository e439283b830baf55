"""A release's study and result of each model mean today what they meant then. Further keys are allowed."""

import json
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import conicloc

RELEASE = Path(__file__).parent / "0.1.0"
REPORTS = json.loads((RELEASE / "reports.json").read_text(encoding="utf-8"))
# These tell how a run went, and in what words.
OF_THE_RUN = ("seconds", "statistics", "trace", "notes", "gap", "defaults")

each_model = pytest.mark.parametrize("model", REPORTS)
each_location_model = pytest.mark.parametrize(
    "model", sorted(REPORTS.keys() - {"battery-swap", "wind-storage"})
)


def document(kind, model):
    return json.loads((RELEASE / kind / f"{model}.json").read_text(encoding="utf-8"))


def study_of(model):
    return conicloc.read_study(RELEASE / "studies" / f"{model}.json")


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


@each_location_model
def test_a_study_is_read_whole(model):
    assert_holds(study_of(model).to_dict(), document("studies", model))


@each_model
def test_a_study_gives_its_result(model):
    stored = document("results", model)
    result = conicloc.solve(study_of(model), gap=1e-9, time_limit=60)
    assert_holds(json.loads(result.to_json()), {key: stored[key] for key in stored.keys() - OF_THE_RUN})
    assert set(stored["defaults"]) <= set(result.defaults)


@each_model
def test_a_result_loads_whole_and_reports(model, tmp_path):
    result = conicloc.Result.load(RELEASE / "results" / f"{model}.json")
    assert_holds(json.loads(result.to_json()), document("results", model))
    conicloc.write_report(result, tmp_path)
    assert set(REPORTS[model]) <= {path.name for path in tmp_path.iterdir()}


@each_location_model
def test_a_result_is_a_design_to_evaluate(model):
    result = conicloc.Result.load(RELEASE / "results" / f"{model}.json")
    assert conicloc.evaluate(study_of(model), result).objective == pytest.approx(result.objective)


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
