"""The multiple-square-root problem: minimise b·y + Σ_t √(c_t·y) over binary y.

In every function `b` has a number an item, and `c` is items × roots, or a vector for one root, with c ≥ 0.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.errors import InputError
from conicloc.roots.submodular import minimize_submodular

__all__ = ["Subset", "li_condition", "minimize", "sort_heuristic"]

# The parametric kernel's work may grow like items^roots.
_FEW_ROOTS = 4


@dataclass(frozen=True, eq=False)
class Subset:
    """A choice of items."""

    chosen: Bools
    """y, as a boolean an item."""
    value: float
    """b·y + Σ_t √(c_t·y)."""


def minimize(b: ArrayLike, c: ArrayLike) -> Subset:
    """The exact minimum, in time polynomial in the number of items and of roots."""
    b, c = _checked(b, c)
    if not 0 < c.shape[1] <= _FEW_ROOTS:
        return _subset(b, c, minimize_submodular(b, c))
    from conicloc.kernels.pricing.subsets import best_subset

    return _subset(b, c, best_subset(b, c))


def sort_heuristic(b: ArrayLike, c: ArrayLike) -> Subset:
    """The best prefix of the items sorted by b_i / Σ_t c_it (Li 2016, section 5.2).

    Exact for one root or proportional ones. Otherwise a heuristic, whose value is no lower bound.
    """
    b, c = _checked(b, c)
    order = _sorted_items(b, c)
    prefixes = np.cumsum(b[order]) + np.sqrt(np.cumsum(c[order], axis=0)).sum(axis=1)
    chosen = np.zeros(len(b), dtype=bool)
    chosen[order[: np.append(0, prefixes).argmin()]] = True
    return _subset(b, c, chosen)


def li_condition(b: ArrayLike, c: ArrayLike) -> bool:
    """Whether the roots are so nearly proportional that Li (2016), Theorem 5.4.1, calls the sort exact.

    The condition is sufficient only: False says nothing about the sort. No bound in conicloc rests on it.
    """
    b, c = _checked(b, c)
    c = c[_sorted_items(b, c)]
    if len(c) < 2 or c.shape[1] < 2:
        return True
    if not c.all():
        return False  # The theorem assumes positive weights.
    first = c[:, 0]
    ratios = np.log(first[:, None]) - np.log(c[:, 1:])
    # R* of (5.27) is least where the set holds all items but l and k, and k is the lightest item after l.
    without_l = first.sum() - first[:-1]
    without_both = np.maximum(without_l - np.minimum.accumulate(first[:0:-1])[::-1], 0)
    margins = (np.sqrt(first.sum()) + np.sqrt(without_l)) / (np.sqrt(without_l) + np.sqrt(without_both))
    return bool(2.5 * np.ptp(ratios) <= np.log(margins.min()))


def _sorted_items(b: Floats, c: Floats) -> Ints:
    """The items with b_i < 0, by ascending b_i / Σ_t c_it."""
    items = np.flatnonzero(b < 0)
    with np.errstate(divide="ignore", over="ignore"):
        return items[np.argsort(b[items] / c[items].sum(axis=1), kind="stable")]


def _subset(b: Floats, c: Floats, chosen: Bools) -> Subset:
    return Subset(chosen, float(b[chosen].sum() + np.sqrt(c[chosen].sum(axis=0)).sum()))


def _checked(b: ArrayLike, c: ArrayLike) -> tuple[Floats, Floats]:
    b, c = _numbers("b", b), _numbers("c", c)
    if b.ndim != 1:
        raise InputError(f"b has the shape {b.shape}; give a vector with one number an item")
    if c.ndim not in (1, 2) or len(c) != len(b):
        raise InputError(f"c has the shape {c.shape}; give {len(b)} rows, one an item, and a column a root")
    if (c < 0).any():
        raise InputError(f"{_first('c', c, c < 0)}; a weight under a root must be 0 or more")
    # Adding 0 turns −0.0 into 0.0, which sorts the right way as a divisor.
    return b, (c if c.ndim == 2 else c[:, None]) + 0.0


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values).astype(float, order="C", casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a rectangular array of real numbers") from None
    wrong = ~(np.abs(array) <= 1e150)
    if wrong.any():
        raise InputError(f"{_first(name, array, wrong)}; give a finite number, at most 1e150 in size")
    return array


def _first(name: str, array: Floats, wrong: Bools) -> str:
    return f"{name}{np.argwhere(wrong)[0].tolist()} is {array[wrong][0]}"
