"""min Σ_k gain_k y_k + Σ_t √(base_t + Σ_k load_kt y_k) over binary y, exactly.

A root is the least of its tangents, so an optimum also minimises the function with that root replaced by
some slope. As the rest is submodular, the minimisers for different slopes are nested: they form a chain. The
slope of the root's chord splits a stretch of the chain in two, or proves that one of its ends is best. With
one root this is a quicksort by gain / load that skips what cannot matter; each further root nests one more
such search, so the work is polynomial for any given number of roots. Chords lie below the roots, so they also
bound a stretch, and most stretches are passed over.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.kernels.compiling import INDEX, inlined, inner, kernel
from conicloc.kernels.references import by_reference


@by_reference
class Subsets(NamedTuple):
    """The candidates, and room to search them. Row t of a table belongs to the search over root t."""

    order: Ints
    """A permutation of the candidates, in which the chosen ones come first."""
    gain: Floats
    load: Floats
    base: Floats
    slope: Floats
    ends: Ints
    budget: Floats
    """The candidates that the search may still look at. Below 0 it has given up, and its choice is void."""

    @classmethod
    def sized(cls, count: int, roots: int) -> "Subsets":
        return cls(
            np.arange(count, dtype=INDEX),
            np.zeros((roots + 1, count)),
            np.zeros((roots, count)),
            np.zeros((roots + 1, roots)),
            np.zeros(roots),
            np.zeros((roots, count + 1), dtype=np.int64),
            np.full(1, np.inf),
        )


@inlined
def _slope(s: Subsets, root: int, base: float, first: int, last: int, chord: bool) -> float:
    """The root's slope over these candidates: that of its chord, or of its tangent with all of them in."""
    total = base
    for place in range(first, last):
        total += s.load[root, s.order[place]]
    return 1 / (sqrt(total) + sqrt(base if chord else total)) if total > 0 else 0.0


@inlined
def _split(s: Subsets, root: int, first: int, last: int) -> int:
    """Move to the front those that gain at the current slopes of the roots from `root` on."""
    for place in range(first, last):
        k = s.order[place]
        net = s.gain[root, k]
        for t in range(root, len(s.slope)):
            net += s.slope[t] * s.load[t, k]
        # Swapping every time avoids a branch that cannot be predicted.
        s.order[place] = s.order[first]
        s.order[first] = k
        first += net < 0
    return first


@inlined
def narrow(s: Subsets, root: int, first: int, last: int) -> tuple[int, int]:
    """The quick tests. Returns the end of the candidates that the chords take, and of those still undecided.

    Where the chords take none of the latter, or all, that is the optimum.
    """
    roots = len(s.slope)
    # A candidate that loses at the flattest tangents is in no optimum.
    while True:
        for t in range(root, roots):
            s.slope[t] = _slope(s, t, s.base[root, t], first, last, False)
        before = last
        last = _split(s, root, first, last)
        if last == first or root == roots:
            return last, last
        if 4 * (before - last) < before - first:
            break
    for t in range(root, roots):
        s.slope[t] = _slope(s, t, s.base[root, t], first, last, True)
    return _split(s, root, first, last), last


@inlined
def _chord_bound(s: Subsets, root: int, first: int, last: int) -> tuple[float, float]:
    """On top of base[root + 1]: a bound on what any of these candidates add, and what all of them do."""
    bound = total = 0.0
    for t in range(root, len(s.slope)):
        s.slope[t] = _slope(s, t, s.base[root + 1, t], first, last, True)
    for place in range(first, last):
        k = s.order[place]
        net = s.gain[root, k]
        for t in range(root, len(s.slope)):
            net += s.slope[t] * s.load[t, k]
        bound, total = bound + min(net, 0.0), total + net
    return bound, total


@inner
def minimize(s: Subsets, root: int, first: int, last: int, rough: bool) -> int:
    """Choose among order[first:last], with the roots from `root` on. The choice is order[first:result].

    `rough` splits by all the chords at once, as if the roots were one. That is a heuristic, and nearly exact.
    """
    roots, (middle, last) = len(s.slope), narrow(s, root, first, last)
    s.budget[0] -= 10 + last - first
    if middle in (first, last) or s.budget[0] < 0:
        return middle
    least, chosen, linear = 0.0, first, 0.0
    for t in range(root, roots):
        s.base[root + 1, t] = s.base[root, t]
        least += sqrt(s.base[root, t])
    value = least
    whole = _chord_bound(s, root, first, last)[1]
    if whole < 0:
        least += whole
        chosen = last
    # The stretches that are still to be searched, from left to right, end at these places.
    s.ends[root, 0], s.ends[root, 1] = last, middle
    innermost = rough or root + 1 == roots
    depth = 2 if innermost else 1
    while depth and s.budget[0] >= 0:
        last = middle = s.ends[root, depth - 1]
        if last - first > 1 and value + _chord_bound(s, root, first, last)[0] < least:
            slope = s.slope[root]
            if innermost:
                middle = _split(s, root, first, last)
            else:
                for place in range(first, last):
                    k = s.order[place]
                    s.gain[root + 1, k] = s.gain[root, k] + slope * s.load[root, k]
                middle = minimize(s, root + 1, first, last, rough)
        if first < middle < last:
            s.ends[root, depth] = middle
            depth += 1
            continue
        for place in range(first, last):
            linear += s.gain[root, s.order[place]]
            for t in range(root, roots):
                s.base[root + 1, t] += s.load[t, s.order[place]]
        value = linear
        for t in range(root, roots):
            value += sqrt(s.base[root + 1, t])
        if value < least:
            least, chosen = value, last
        first = last
        depth -= 1
    return chosen


@kernel
def _choose_all(s: Subsets) -> int:
    return minimize(s, 0, 0, len(s.order), False)


def best_subset(b: Floats, c: Floats) -> Bools:
    """A y that minimises b·y + Σ_t √(c_t·y), where c is items × roots."""
    s = Subsets.sized(*c.shape)
    s.gain[0], s.load[:] = b, c.T
    chosen = np.zeros(len(b), dtype=bool)
    chosen[s.order[: _choose_all(s)]] = True
    return chosen
