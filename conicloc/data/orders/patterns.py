"""Trends and seasons in demand. They can be foreseen, but a sample variance counts them as chance."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats

_YEAR = "a yearly season"
_CYCLES = {
    "day": {"the day of the week": 7.0, _YEAR: 365.25},
    "week": {_YEAR: 365.25 / 7},
    "month": {_YEAR: 12.0},
    "quarter": {_YEAR: 4.0},
}
# A pattern is worth a note if it explains this share of the variance, and chance would so seldom give it.
_SHARE, _CHANCE = 0.15, 0.002


def notices(series: Any, unit: str, week: int = 7) -> Iterator[str]:
    """From a sparse matrix of customers × periods, by an F-test of each pattern beyond the earlier ones.

    Where the periods are days, a week has `week` of them.
    """
    from scipy.special import fdtrc

    count = series.shape[1]
    total = series.sum(axis=0)[None, :]
    basis = np.full((count, 1), count**-0.5)
    parts = {"total demand": total, "the customers' demands": series}
    squares = {name: float((own * own).sum()) for name, own in parts.items()}
    whole = {name: squares[name] - np.square(own @ basis).sum() for name, own in parts.items()}
    for pattern, shapes in _shapes(count, unit, week):
        vectors, sizes, _ = np.linalg.svd(shapes - basis @ (basis.T @ shapes), full_matrices=False)
        added = vectors[:, sizes > 1e-6]
        basis = np.hstack([basis, added])
        if (free := count - basis.shape[1]) < 3 or not added.size:
            return
        for name, own in parts.items():
            explained = np.square(own @ added).sum()
            rest = squares[name] - np.square(own @ basis).sum()
            if whole[name] <= 1e-12 * squares[name]:
                continue
            noise = max(rest, 1e-12 * whole[name]) / free
            share = (explained - added.shape[1] * noise) / whole[name]
            if share >= _SHARE and fdtrc(added.shape[1], free, explained / added.shape[1] / noise) < _CHANCE:
                yield (
                    f"{pattern} explains {share:.0%} of the variance of {name}; "
                    "if it can be planned for, the variances and the safety stock are too large"
                )
                break


def _shapes(count: int, unit: str, week: int) -> Iterator[tuple[str, Floats]]:
    time = np.arange(count)[:, None]
    yield "a trend", time / count
    for name, length in _CYCLES[unit].items():
        length *= week / 7 if unit == "day" else 1
        if (cycles := count / int(length)) >= 1:
            # A sharp peak takes many harmonics, and shows as a season only once it has come again.
            angle = 2 * np.pi * time / length * np.arange(1, min(6 if cycles >= 2 else 2, length // 2) + 1)
            yield name, np.hstack([np.cos(angle), np.sin(angle)])
