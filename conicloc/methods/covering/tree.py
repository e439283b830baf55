"""Branch and bound for the demand covered.

Closing one site changes little, as its neighbour steps in. So a branch asks whether two customers share a
site (after Ryan and Foster): either one of the sites that cover both opens, or all of them close.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Ints
from conicloc.methods.common.best_first import cutoff
from conicloc.methods.covering.relaxation import Node, Relaxation

# Rounds of steps at a node, which starts warm, and at a leaf, whose bound is final.
_ROUNDS, _LEAF_ROUNDS = 5, 50
# Pairs are formed of so many customers, as their number grows with the square.
_CANDIDATES = 150
# An opening this near to 0 or 1 counts as integral. First-order steps come no nearer in good time.
_INTEGRAL = 0.02


def divide(relaxation: Relaxation, node: Node) -> Iterator[tuple[float, Node | None]]:
    """The children of a node, as `best_first` takes them."""
    search = relaxation.search
    if not len(group := _shared_sites(relaxation, node)):
        bound, _, node = relaxation.improve(node, _LEAF_ROUNDS, cutoff(search))
        # Sites that cover the same customers may still share an opening, and only one of them is wanted.
        search.offer(relaxation.model.start(favour=node.open))
        if bound <= cutoff(search) or not len(group := _shared_sites(relaxation, node)):
            yield bound, None
            return
    usable = node.usable.copy()
    threshold = cutoff(search)
    usable[group] = False
    price = np.insert(node.price, -1, 0)
    for part in (replace(node, usable=usable), replace(node, groups=(*node.groups, group), price=price)):
        bound, penalty, child = relaxation.improve(part, _ROUNDS, threshold)
        if bound <= threshold:
            yield bound, None
            continue
        # Reduced-cost fixing: the designs that open a site with so great a penalty are pruned.
        yield threshold, None
        yield bound, replace(child, usable=child.usable & (bound - penalty > threshold))


def _shared_sites(relaxation: Relaxation, node: Node) -> Ints:
    """The sites that cover both of two dear customers, and together are about half open; or none."""
    covers = relaxation.model.covers
    open = node.open * node.usable
    price = node.price[: covers.shape[0]]
    used = np.flatnonzero(open)
    fractional = covers @ np.minimum(open, 1 - open) > _INTEGRAL
    dearest = np.argsort(-price * fractional, kind="stable")[:_CANDIDATES]
    near = covers[:, used].tocsr()[dearest]
    shared = ((near * open[used]) @ near.T).toarray()
    fractionality = np.minimum(shared, 1 - shared) - _INTEGRAL
    score = fractionality * np.minimum.outer(price[dearest], price[dearest])
    pair = dearest[np.array(np.unravel_index(score.argmax(), score.shape))]
    both = np.bincount(pair, minlength=len(price)) @ covers == 2
    return np.flatnonzero(both & node.usable & (score.max() > 0))
