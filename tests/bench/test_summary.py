import pytest

from conicloc import InputError
from conicloc.bench.jobs import Case, Job
from conicloc.bench.outcomes import outcome_of
from conicloc.bench.summary import Summary


def outcome(instance, label, status, seconds, **more):
    job = Job(Case(instance, None, {}, None), "scd", "", label, {"method": "auto", "time_limit": 63})
    return outcome_of(job, {"status": status, "seconds": seconds, **more})


def test_counts_means_and_profile():
    summary = Summary(
        [
            outcome("one", "a", "optimal", "1"),
            outcome("one", "b", "optimal", "3"),
            outcome("two", "a", "infeasible", "7"),
            outcome("two", "b", "feasible", "2", final_gap="0.25"),
            outcome("three", "a", "failed", ""),
            outcome("three", "b", "unknown", "63"),
            outcome("only a has run this", "a", "optimal", "50"),
        ]
    )
    a, b = summary.methods()
    assert (a["runs"], a["solved"], a["failed"]) == (4, 3, 1)
    assert (b["solved"], b["feasible"], b["unknown"], b["worst_gap"]) == (1, 1, 1, 0.25)
    assert a["shifted_mean_seconds"] == pytest.approx((2 * 8 * 64) ** (1 / 3) - 1)
    assert b["shifted_mean_seconds"] == pytest.approx((4 * 64 * 64) ** (1 / 3) - 1)
    assert summary.times() == {"a": [1, 7, None], "b": [3, None, None]}
    assert [list(row.values()) for row in summary.profile()] == [
        ["a", 2 / 3, 2 / 3, 2 / 3, 2 / 3],
        ["b", 0, 0, 1 / 3, 1 / 3],
    ]


def test_a_bound_is_held_against_the_designs_of_its_own_case_only():
    summary = Summary(
        [
            outcome("one", "a", "optimal", "1", objective="10", bound="10", cost_fixed="10"),
            outcome("one", "b", "feasible", "1", objective="9", bound="8", cost_fixed="9"),
            outcome("two", "b", "optimal", "1", objective="5", bound="5", cost_fixed="5"),
        ]
    )
    assert summary.contradictions() == ["one: a proved the bound 10.0, but b found a design of 9.0"]


@pytest.mark.parametrize(("status", "seconds"), [("fine", "1"), ("optimal", "1,5"), ("optimal", "nan")])
def test_an_edited_row_is_named(status, seconds):
    with pytest.raises(InputError, match="delete its line"):
        outcome("one", "a", status, seconds)
