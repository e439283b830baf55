"""A decomposition built on some facilities is the whole one without the others' lanes."""

import numpy as np
import pytest

from conicloc.formulations.catalog import model_of
from tests.random_stock import stocked
from tests.random_studies import as_study


def lanes_of(problem):
    """Each lane's cost, followed by its coefficients in the rows."""
    rows = problem.rows.lanes[problem.lane].toarray()
    keys = zip(problem.item.tolist(), problem.site.tolist(), strict=True)
    return dict(zip(keys, np.column_stack([problem.cost, rows]).round(6).tolist(), strict=True))


@pytest.mark.parametrize(
    ("features", "older"),
    [
        ([], ["scenarios", "options", "service"]),
        ([], ["unserved", "commodities", "suppliers", "moves", "site_limits"]),
        (["tariffs"], ["failures", "average_distance"]),
        (["customer_stock", "products"], ["unserved", "serve", "count"]),
    ],
    ids=str,
)
def test_some_facilities(features, older):
    study = as_study(stocked(1, features, older, size=(6, 5), regret=False))
    whole, model = model_of(study).decomposition(), model_of(study)
    random = np.random.default_rng(0)
    for share in (0, 0.3, 0.3, 0.6, 0.6, 1):
        some = random.random(len(whole.fixed)) < share
        part, expected = model.decomposition_on(some), whole.restrict(status=np.where(some, whole.status, -1))
        assert lanes_of(part) == lanes_of(expected)
        assert (part.status == expected.status).all() and (part.rows.limit == whole.rows.limit).all()
        assert (np.diff(part.cost)[np.diff(part.item) == 0] >= 0).all()
