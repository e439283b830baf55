import numpy as np
import pytest

from conicloc import InputError, evaluate, read_study
from conicloc.generators import everyday
from conicloc.generators.mixed import FEATURES, SIZES, draft_of


def reference_design(study, draft):
    """As rows of a result. Under a tight limit on moves, the witness is today's network."""
    ranking = draft.open[draft.ranking]
    if study.customers.current_site is not None and not draft.limited:
        today = study.customers.current_site
        ranking = np.column_stack([today, np.where(ranking[:, 0] == today, ranking[:, 1], ranking[:, 0])])
    return [
        {"customer": customer, "site": study.sites.ids[site]} | ({"level": level} if study.failures else {})
        for customer, sites in zip(study.customers.ids, ranking, strict=True)
        for level, site in enumerate(sites[: study.levels], 1)
    ]


@pytest.mark.parametrize(
    ("seed", "size", "features"),
    [
        *((seed, (60, 16), None) for seed in range(16)),
        *((seed, size, FEATURES) for seed, size in enumerate([(1, 2), (5, 30), (40, 3), (12, 20)])),
    ],
)
def test_the_reference_design_breaks_no_limit(seed, size, features):
    study = everyday(seed, size, features)
    result = evaluate(study, reference_design(study, draft_of(seed, size, features)), time_limit=60)
    assert result.tables["violations"] == []


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_changes_the_study(feature):
    plain, study = (everyday(0, (40, 16), names, title="the same") for names in ("none", feature))
    assert study.to_dict() != plain.to_dict()


def test_the_seed_picks_a_size_and_two_to_four_features():
    drafts = [draft_of(seed, None, None) for seed in range(12)]
    assert [(len(draft.demand), len(draft.sites["id"])) for draft in drafts] == 3 * list(SIZES)
    assert {draft.parameters["title"].partition(":")[2].count(",") + 1 for draft in drafts} == {2, 3, 4}


def test_features_leave_the_places_and_one_another_alone():
    one, two = everyday(5, 30, "throughput"), everyday(5, 30, "service, throughput")
    assert one.to_dict()["customers"] == two.to_dict()["customers"]
    assert (
        one.to_dict()["sites"] == two.to_dict()["sites"] != everyday(6, 30, "throughput").to_dict()["sites"]
    )


def test_generate_writes_the_same_study(cli, tmp_path):
    flags = ["--seed", 2, "--sites", 5, "--features", "sizes,scenarios", "--features", "moves"]
    assert cli("generate", "everyday", 20, tmp_path / "study.json", *flags).code == 0
    expected = everyday(2, (20, 5), ["moves", "scenarios", "sizes"])
    assert read_study(tmp_path / "study.json").to_dict() == expected.to_dict()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"features": "supliers"}, 'did you mean "suppliers"'),
        ({"features": 3}, "features is 3"),
        ({"size": (10, 1)}, "sites is 1"),
        ({"size": (10, 5, 2)}, "size is"),
        ({"size": (10, 5), "sites": 5}, "number of sites once"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        everyday(**arguments)
