"""With `pure=True`, the methods on SCIP borrow nothing from the Lagrangian."""

import pytest

from conicloc import solve
from conicloc.cuts import search
from conicloc.generators import random_places
from conicloc.methods import conic


@pytest.mark.parametrize(("method", "size"), [("cuts", 16), ("conic", 5), ("linearized", 5)])
def test_a_pure_method_takes_no_start_and_fixes_nothing(method, size, monkeypatch):
    study = random_places(size, identical=True)
    best = solve(study, time_limit=60).objective
    monkeypatch.delattr(conic, "offer_start")
    monkeypatch.delattr(search, "_solve_fixed")
    result = solve(study, method, pure=True, time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
