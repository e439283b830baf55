"""Sharing a limited number of sites among the regions, by dynamic programming."""

import math

import numpy as np
from scipy.ndimage import minimum_filter1d

from conicloc.common.arrays import Floats
from conicloc.methods.large.regions.region import Region, Span

# Of spans with one bound, the solved one is preferred by this fraction of the costs involved.
_TIE = 1e-12


def cheapest_spans(
    regions: list[Region], fewest: int, most: int, count_price: float
) -> tuple[float, list[Span]]:
    """A span of each region, such that their sites can add up to a number allowed; and the least value.

    The regions' values include a `count_price` on each site, which is paid back.
    """
    chosen = [min(region.spans, key=_bound) for region in regions]
    fits = sum(span.fewest for span in chosen) <= most and sum(span.most for span in chosen) >= fewest
    if fits and (not count_price or fewest == most):
        return math.fsum(map(_bound, chosen)) - count_price * most, chosen
    # least[r][k]: the first r regions, with k sites in all.
    least = [np.append(0.0, np.full(most, math.inf))]
    for region in regions:
        least.append(np.min([_with(least[-1], span) for span in region.spans], axis=0))
    totals = least[-1] - count_price * np.arange(most + 1)
    count = fewest + int(totals[fewest:].argmin())
    value = float(totals[count])
    for r in reversed(range(len(regions) if value < math.inf else 0)):
        chosen[r] = span = min(regions[r].spans, key=lambda span: _with(least[r], span)[count])
        first = max(count - span.most, 0)
        count = first + int(least[r][first : count - span.fewest + 1].argmin())
    return value, chosen


def _bound(span: Span) -> float:
    return span.bound - _TIE * abs(span.best.value) if span.solved and span.best else span.bound


def _with(least: Floats, span: Span) -> Floats:
    """The least value for each number of sites, with the span's added."""
    width = span.most - span.fewest + 1
    within: Floats = minimum_filter1d(least, width, mode="constant", cval=math.inf, origin=(width - 1) // 2)
    return np.pad(within + _bound(span), (span.fewest, 0), constant_values=math.inf)[: len(least)]
