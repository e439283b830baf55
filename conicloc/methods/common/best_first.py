"""Branch and bound, for any kind of node: the one with the most promising bound goes first."""

import math
from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import TypeVar

from conicloc.methods.search import GAP_SHARE, Search

Node = TypeVar("Node")


def cutoff(search: Search) -> float:
    """A node whose bound is no better than this needs no children."""
    return search.objective - search.sign * GAP_SHARE * search.tolerance


def best_first(
    search: Search, root: Node, expand: Callable[[Node], Sequence[tuple[float, Node | None]]]
) -> None:
    """`expand` divides a node into parts, each with a bound. A part that is None is settled."""
    sign, ticket, settled = search.sign, count(), math.inf
    nodes = [(sign * search.bound, next(ticket), root)]
    while nodes and not search.closed:
        inherited, _, node = heappop(nodes)
        search.count("nodes", 1)
        for bound, child in expand(node):
            if child is None:
                settled = min(settled, max(inherited, sign * bound))
            else:
                heappush(nodes, (max(inherited, sign * bound), -next(ticket), child))
        least = min(settled, nodes[0][0] if nodes else math.inf)
        if least == math.inf:
            search.prove_infeasible()
        search.prove(sign * least)
        search.statistics.setdefault("root_bound", search.bound if least < math.inf else None)
