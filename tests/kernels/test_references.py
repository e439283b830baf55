from typing import NamedTuple

import numba
import numpy as np
import pytest

from conicloc.kernels.compiling import inner
from conicloc.kernels.references import Reference, by_reference


@by_reference
class Inside(NamedTuple):
    values: np.ndarray
    factor: float


@by_reference
class Outside(NamedTuple):
    inside: Inside
    negated: bool
    table: np.ndarray


@inner
def scale(inside, negated):
    for k in range(len(inside.values)):
        inside.values[k] *= -inside.factor if negated else inside.factor


def scaled_corner(outside):
    scale(outside.inside, outside.negated)
    return outside.inside.values[1] + outside.table[1, 0]


def test_fields_are_read_through_nested_references_and_calls():
    compiled = numba.njit(scaled_corner)
    for factor, negated, expected in ((2.0, False, [2, 4]), (3.0, True, [-3, -6])):
        outside = Outside(Inside(np.array([1.0, 2.0]), factor), negated, np.arange(6).reshape(2, 3))
        assert compiled(outside) == expected[1] + 3
        assert outside.inside.values.tolist() == expected


def test_only_marked_tuples_become_references():
    class Unmarked(NamedTuple):
        values: np.ndarray

    assert isinstance(numba.typeof(Inside(np.ones(1), 1.0)), Reference)
    assert not isinstance(numba.typeof(Unmarked(np.ones(1))), Reference)


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_an_unknown_field_is_a_typing_error():
    with pytest.raises(numba.TypingError, match="absent"):
        numba.njit(lambda inside: inside.absent)(Inside(np.ones(1), 1.0))
