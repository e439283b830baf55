"""Edmonds' greedy algorithm, which separates extended polymatroid inequalities.

For binary y, √(c + w·y) is submodular. Its gains π along any order of the items give a valid inequality
√(c + w·y) ≥ √c + π·y, and together these describe its convex envelope (Atamtürk and Narayanan 2008).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from conicloc.common.arrays import Floats
from conicloc.errors import InputError

# A solver's point may leave the unit cube by this much.
_SLACK = 1e-6
_TINY = float(np.finfo(float).tiny)


class Inequality(NamedTuple):
    """√(constant + weights·y) ≥ intercept + coefficients·y, for every binary y."""

    coefficients: Floats
    intercept: float
    value: float
    """The right side at the separated point: the Lovász extension there."""


def separate(weights: ArrayLike, point: ArrayLike, constant: float = 0.0) -> Inequality:
    """The extended polymatroid inequality for √(constant + weights·y) that is highest at `point`.

    A pair (t, point) lies in the convex hull of t ≥ √(constant + weights·y) exactly when t ≥ `value`.
    Of equal entries of the point, the earlier goes first.
    """
    w, y = _numbers("weights", weights, 1, 0.0, np.inf), _numbers("point", point, 1, _SLACK, 1.0)
    c = _numbers("constant", constant, 0, 0.0, np.inf)
    if len(w) != len(y):
        raise InputError(f"weights has {len(w)} entries and point has {len(y)}; give one of each an item")
    coefficients = gains(w[None], y[None], c[None])[0]
    intercept = float(np.sqrt(c))
    return Inequality(coefficients, intercept, intercept + float(coefficients @ y))


def gains(weights: Floats, points: Floats, constants: Floats, power: Floats | float = 0.5) -> Floats:
    """For each row, what every item adds to the root when they join in descending order of the point."""
    row = np.arange(len(points))[:, None]
    order = np.argsort(-points, axis=1, kind="stable")
    result = np.empty_like(weights)
    result[row, order] = chain(weights[row, order], constants[:, None], np.reshape(power, (-1, 1)))
    return result


def chain(weights: Floats, constants: Floats, power: Floats | float = 0.5) -> Floats:
    """What each item adds to (constant + w·y)^power when they join from left to right."""
    sums = np.cumsum(np.concatenate([constants, weights], axis=-1), axis=-1)
    if np.any(power != 0.5):
        # b^p − a^p as −b^p·expm1(p·log(a/b)), for the same reason as below.
        before = sums[..., :-1]
        after = np.maximum(sums[..., 1:], _TINY)
        with np.errstate(divide="ignore"):
            log_ratio = np.where(weights < before, np.log1p(-weights / after), np.log(before / after))
        return np.asarray(np.where(weights > 0, -(after**power) * np.expm1(power * log_ratio), 0))
    roots = np.sqrt(sums)
    # √b − √a as (b − a) / (√b + √a), which keeps a small weight's digits beside a large sum.
    return np.asarray(weights / np.maximum(roots[..., 1:] + roots[..., :-1], _TINY))


def _numbers(name: str, given: ArrayLike, dimensions: int, slack: float, most: float) -> Floats:
    kind = "a list of real numbers" if dimensions else "one real number"
    try:
        values = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} is {given!r:.60}; give {kind}") from None
    if values.ndim != dimensions:
        raise InputError(f"{name} has shape {values.shape}; give {kind}")
    for i in np.flatnonzero(~(np.isfinite(values) & (values >= -slack) & (values <= most + slack))):
        allowed = "a finite number, 0 or more" if np.isinf(most) else f"a number from 0 to {most:g}"
        raise InputError(f"{name}{f'[{i}]' if dimensions else ''} is {values.flat[i]}; give {allowed}")
    return values
