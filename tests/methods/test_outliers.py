"""Studies with a few numbers far out of line, and a solver that goes wrong."""

from dataclasses import replace

import pytest

import conicloc
from conicloc.methods import conic
from tests import enumeration, random_studies
from tests.methods.outliers import with_outliers
from tests.solves import solved


@pytest.mark.parametrize("seed", [*range(1, 11), 45])
def test_outliers_against_enumeration(seed):
    document = with_outliers(seed)
    enumeration.assert_solved(document, solved(document, "conic" if seed == 45 else "cuts"))


@pytest.mark.parametrize("far", [1e9, 1e15, 1e30])
def test_no_relaxation_passes_the_optimum_for_a_prohibitive_lane(far):
    document = random_studies.scd(1, plain=True)
    document["distances"][0][0] = far
    best = enumeration.optimum(document)
    found = conicloc.bounds(random_studies.as_study(document))
    assert all(bound.value <= best * (1 + 1e-7) for bound in found.bounds)
    assert found["socp"].value > 0.3 * best


def test_a_bound_that_a_design_refutes_is_left_out(monkeypatch):
    honest, document = conic.run_program, random_studies.scd(1, plain=True)
    monkeypatch.setattr(conic, "run_program", lambda *given: replace(honest(*given), bound=1e30))
    result = solved(document, "cuts")
    enumeration.assert_sound(document, result)
    assert (result.status, result.stop_reason) == ("feasible", "stalled")
    assert "refutes" in result.notes[-1]
    assert all(point.bound is None or point.bound <= result.bound for point in result.trace)
