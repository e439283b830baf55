"""Closing costs that dwarf all other costs, as when a user prices a closure out rather than forbid it.

The methods see closing_cost × (1 − X) as a constant less a fixed cost, and the two cancel. So the search
first branches on whether any such site closes. If none does, the large numbers are gone. If one does, its
closing cost alone is a bound.
"""

from collections.abc import Callable

import numpy as np

from conicloc.errors import InputError
from conicloc.methods.search import Search
from conicloc.result import StopReason

# A closing cost is prohibitive at this multiple of a design's least cost. Below it, rounding is harmless.
_RATIO = 1e3


def search_in_branches(search: Search, run: Callable[[], StopReason]) -> StopReason:
    """Run a method on the search's model, and before that with its prohibitive closures ruled out."""
    model = search.model
    if not (closing := model.avoidable_closing()).any():
        return run()
    fixed = np.nan_to_num(model.study.sites.fixed_cost)
    least = max(np.minimum(fixed, closing).sum(), min(fixed[fixed > 0], default=0.0))
    while (kept := closing > _RATIO * least).any():
        least = float(closing[kept].min())
        try:
            branch = model.keeping_open(kept)
        except InputError:
            continue  # They cannot all be open, so a cost of that size is paid.
        search.model = branch
        offset = search.offset
        search.offset = float(closing[~kept].sum())
        try:
            with search.excluding() as exclude:
                exclude(least - model.rebate)
                if not branch.obstacle():
                    reason = run()
                    if search.closed or search.bound < search.excluded_bound:
                        return reason
        finally:
            search.model = model
        search.offset = offset
    return run()
