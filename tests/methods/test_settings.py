"""The solver's settings and its plan. A switch may cost time, and never a proof."""

import json
from dataclasses import FrozenInstanceError

import pytest

import conicloc
from conicloc import InputError, Settings
from conicloc.generators import random_places
from tests import enumeration
from tests.methods.gapped import gapped
from tests.methods.test_capacities import tight
from tests.random_studies import as_study, combined

PLUG_INS = [name.removesuffix(".enabled") for name in Settings().flat() if name.endswith(".enabled")]
NONE = dict.fromkeys(PLUG_INS, False)
# So that small studies reach what is meant for large ones.
EAGER = {
    "primal_dual": {"under_rules": 0, "under_limits": 0, "under_knapsacks": 0, "otherwise": 0},
    "diving.wait": 0,
    "neighbourhood_search.wait": 0,
}


@pytest.fixture(scope="module")
def cases():
    documents = [
        gapped(1, customers=6),
        gapped(2, "ufl", customers=6),
        gapped(3, "stochastic", customers=4, sites=4, risk="var", confidence=0.55),
        tight(4),
        combined(5, ["options", "service"], regret=False),
    ]
    return [(document, enumeration.optimum(document)) for document in documents]


@pytest.mark.parametrize("alone", [None, *PLUG_INS])
def test_each_plug_in_alone_proves_the_optimum(cases, alone):
    # The tree's plug-ins run only inside it.
    inside = alone is not None and ("branching" in alone or alone in ("diving", "neighbourhood_search"))
    settings = (
        Settings().changed(EAGER).changes()
        | NONE
        | ({alone: True} if alone else {})
        | ({"tree": True} if inside else {})
    )
    for document, best in cases:
        enumeration.assert_solved(
            document, conicloc.solve(as_study(document), settings=settings, time_limit=60), best
        )


def test_a_plug_in_that_is_off_has_no_row_in_the_plan(cases):
    for document, _ in cases:
        result = conicloc.solve(as_study(document), settings=NONE, time_limit=60)
        assert not {row["name"] for row in result.tables["plan"]} & set(PLUG_INS)


@pytest.mark.parametrize(
    ("make", "changes", "names"),
    [
        (lambda: as_study(gapped(1)), {}, "start warm_start scaling screening skipping fixing tree"),
        (
            lambda: as_study(gapped(1)),
            {"adaptive_steps.gap": 1, "ascent.slow_items": 0},
            "adaptive_steps",
        ),
        (
            lambda: random_places(20, seed=1, model="cfl", max_throughput=400),
            {},
            "capacity_constraint symmetry",
        ),
        (
            lambda: random_places(150, model="max-cover", p=9, coverage_distance=21),
            {"covering_tree.least_lanes": 0},
            "annealing covering_tree",
        ),
        (lambda: random_places(110, model="p-center", p=20), {}, "annealing covering_lp row_generation"),
    ],
)
def test_a_plug_in_that_runs_has_a_row_in_the_plan(make, changes, names):
    result = conicloc.solve(make(), settings=changes, time_limit=60)
    assert {row["name"] for row in result.tables["plan"]} >= set(names.split())


def test_the_switches_reach_the_solves_that_define_regret(monkeypatch):
    monkeypatch.setattr("conicloc.methods.lagrangian.solver.starting_design", None)
    document = gapped(3, "stochastic", customers=4, sites=4, regret=True)
    enumeration.assert_solved(
        document, conicloc.solve(as_study(document), settings={"start": False}, time_limit=60)
    )


def test_without_a_start_the_cuts_get_no_local_search(monkeypatch):
    monkeypatch.setattr("conicloc.methods.lagrangian.heuristics.start.starting_design", None)
    document = gapped(1, customers=6)
    result = conicloc.solve(as_study(document), "cuts", settings={"start": False}, time_limit=60)
    enumeration.assert_solved(document, result)


def test_the_plan_accounts_for_the_time_and_the_gains():
    result = conicloc.solve(as_study(gapped(1)), time_limit=60)
    plan = result.frame("plan").set_index("name")
    assert 0 < plan["seconds"].sum() <= result.seconds
    first = next(point.objective for point in result.trace if point.objective is not None)
    assert plan["objective_gain"].sum() == pytest.approx(first - result.objective)
    assert plan.loc["ascent", "improvements"] > 0
    assert result.statistics["closed_by"] in plan.index


def test_names_may_be_nested_or_dotted_and_values_may_be_text():
    usual = Settings()
    dotted = usual.changed({"tree.enabled": "false", "root.step": "0.5", "root.patience": "7"})
    assert dotted == usual.changed({"tree": False, "root": {"step": 0.5, "patience": 7}})
    assert dotted == Settings(tree={"enabled": False}, root={"step": 0.5, "patience": 7})
    assert dotted.changes() == {"root.step": 0.5, "root.patience": 7, "tree.enabled": False}
    with pytest.raises(FrozenInstanceError):
        usual.tree.enabled = False


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tre.enabled": False}, 'unknown setting "tre.enabled"; the nearest names are tree.enabled'),
        ({"root": 3}, "the nearest names are root.step, root.last_step"),
        ({"tree.enabled": "perhaps"}, "tree.enabled is 'perhaps'; give true or false"),
        ({"ascent.deflection": 1}, "give a number from 0 to 0.999"),
        ({"ascent.batch": 2.5}, "give a whole number of 1 or more"),
        ({"root.step": float("nan")}, "root.step is nan"),
        ({"root.step": True}, "root.step is True"),
        ("tree", "give a Settings, or a dict"),
    ],
)
def test_a_bad_setting_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        conicloc.solve(random_places(5), settings=settings)


def test_settings_win_over_the_preset_and_are_kept_with_the_result():
    result = conicloc.solve(
        random_places(30),
        "lagrangian",
        preset="published",
        settings={"root.iterations": 3},
        gap=0,
        time_limit=60,
    )
    assert result.statistics["iterations"] == 3
    assert (
        result.provenance["options"]["settings"].items() >= {"root.iterations": 3, "root.step": 2.0}.items()
    )


def test_the_hash_follows_the_study_and_not_its_file(tmp_path):
    study = random_places(8)
    conicloc.write_study(study, tmp_path / "study.json")
    studies = (
        study,
        conicloc.read_study(tmp_path / "study.json"),
        study.replace(holding_cost=7),
        random_places(8, seed=1),
    )
    own, read, *others = (conicloc.solve(each, time_limit=60).provenance["study_hash"] for each in studies)
    assert own == read
    assert len({own, *others}) == 3


@pytest.mark.parametrize("method", ["lagrangian", "branch-and-price"])
def test_a_pure_method_borrows_nothing(method):
    document = gapped(1, customers=6)
    result = conicloc.solve(
        as_study(document), method, pure=True, branch=method == "lagrangian", time_limit=60
    )
    enumeration.assert_solved(document, result)
    stages = {row["name"] for row in result.tables["plan"]}
    assert "start" not in stages
    assert method == "lagrangian" or (result.statistics["columns"] and not stages & {"fixing", "repair"})
    assert ("iterations" in result.statistics) == (method == "lagrangian")


def test_the_command_sets_and_shows(cli, tmp_path):
    conicloc.write_study(as_study(gapped(1)), path := tmp_path / "study.json")
    code, out, err = cli("solve", path, "--set", "tree.enabled=false", "--plan", "--json", "--time-limit", 60)
    assert code == 0
    assert json.loads(out)["provenance"]["options"]["settings"] == {"tree.enabled": False}
    assert "ascent" in err
    assert "give NAME=VALUE" in cli("solve", path, "--set", "tree").err
