"""The split Σ = diag(d) + F Fᵀ with the largest diagonal: minimum-trace factor analysis (Bentler 1972)."""

from collections.abc import Iterable

import numpy as np

from conicloc.common.arrays import Floats

# Newton's steps for each barrier weight end after so many, or below this decrement.
_STEPS, _CENTRED = 50, 0.5


def largest_diagonal(matrix: Floats, least: float, floor: float, weights: Iterable[float]) -> Floats:
    """d > floor with matrix − diag(d) positive definite, and a sum near the largest.

    Damped Newton steps on Σ d / μ + log det(matrix − diag d) + Σ log(d − floor) never leave that region. They
    begin between the floor and the `least` eigenvalue, and μ takes each of the falling `weights`.
    """
    excess = np.full(len(matrix), (least - floor) / 2)
    for weight in weights:
        for _ in range(_STEPS):
            inverse = np.linalg.inv(matrix - np.diag(floor + excess))
            gradient = excess * (1 / weight - np.diag(inverse)) + 1
            step = np.linalg.solve(inverse**2 * np.outer(excess, excess) + np.eye(len(matrix)), gradient)
            decrement = np.sqrt(max(gradient @ step, 0))
            excess = excess * (1 + step / (1 + decrement))
            if decrement < _CENTRED:
                break
    diagonal: Floats = floor + excess
    return diagonal
