"""An interpreted kernel leaves its arguments as the compiled one does."""

import numba
import numpy as np
import pytest

from conicloc.kernels.runtime.interpreting import interpret

RECORD = np.dtype([("cost", "f8"), ("site", "i8")])


def rearrange(records, table, vector, divisor):
    records[-1]["cost"] += 1.5
    records[len(records) - 1]["site"] += 2
    records[0] = records[2]
    records[2]["site"] = 9
    table[1, -1]["cost"] = table[1, 1]["cost"] + table.shape[1]
    vector[0] += records[0]["cost"]
    return vector[1] / divisor


COMPILED = numba.njit(rearrange, error_model="numpy")


@pytest.mark.parametrize("divisor", [2.0, 0.0])
@pytest.mark.parametrize("shared", [False, True], ids=["apart", "a view of the records"])
def test_records_and_vectors(divisor, shared):
    def arguments():
        records = np.array([(1, 1), (2, 2), (3, 3)], RECORD)
        return records, np.ones((2, 2), RECORD), records["cost"] if shared else np.ones(2), divisor

    compiled, interpreted = arguments(), arguments()
    assert interpret(rearrange, interpreted) == COMPILED(*compiled)
    for found, expected in zip(interpreted[:3], compiled[:3], strict=True):
        assert found.tolist() == expected.tolist()
