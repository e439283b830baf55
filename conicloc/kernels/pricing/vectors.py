"""Short loops over the first `count` entries of vectors, which compile to SIMD instructions."""

from conicloc.common.arrays import Floats
from conicloc.kernels.compiling import vectorized


@vectorized
def fill(target: Floats, value: float, count: int) -> None:
    for k in range(count):
        target[k] = value


@vectorized
def add(target: Floats, factor: float, values: Floats, count: int) -> None:
    for k in range(count):
        target[k] += factor * values[k]


@vectorized
def total(values: Floats, count: int) -> float:
    result = 0.0
    for k in range(count):
        result += values[k]
    return result


@vectorized
def dot(first: Floats, second: Floats, count: int) -> float:
    result = 0.0
    for k in range(count):
        result += first[k] * second[k]
    return result


@vectorized
def distance(first: Floats, factor: float, second: Floats, count: int) -> float:
    """‖first − factor × second‖₁."""
    result = 0.0
    for k in range(count):
        result += abs(first[k] - factor * second[k])
    return result
