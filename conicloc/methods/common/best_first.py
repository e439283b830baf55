"""Best-first branch and bound, for any kind of node."""

import math
from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import Generic, TypeVar

from conicloc.methods.search import GAP_SHARE, Search

Node = TypeVar("Node")


class OpenNodes(Generic[Node]):
    """The least bound comes first, and of equal ones the newest. Beyond `memory`, it goes depth first."""

    def __init__(self, memory: float = math.inf) -> None:
        self._heap: list[tuple[float, int, int, Node]] = []
        self._stack: list[tuple[float, int, int, Node]] = []
        self._serial = count()
        self._spare_memory = memory

    def __bool__(self) -> bool:
        return bool(self._heap or self._stack)

    @property
    def bound(self) -> float:
        return min((entry[0] for entry in self._stack + self._heap[:1]), default=math.inf)

    def push(self, bound: float, node: Node, size: int = 0) -> None:
        self._spare_memory -= size
        entry = bound, -next(self._serial), size, node
        if self._spare_memory < 0:
            self._stack.append(entry)
        else:
            heappush(self._heap, entry)

    def pop(self) -> tuple[float, Node]:
        bound, _, size, node = self._stack.pop() if self._stack else heappop(self._heap)
        self._spare_memory += size
        return bound, node


def cutoff(search: Search) -> float:
    """A node whose bound is no better than this needs no children."""
    return search.objective - search.sign * GAP_SHARE * search.tolerance


def best_first(
    search: Search, root: Node, expand: Callable[[Node], Sequence[tuple[float, Node | None]]]
) -> None:
    """`expand` divides a node into children, each with a bound. A child that is None is pruned."""
    sign, pruned = search.sign, math.inf
    nodes = OpenNodes[Node]()
    nodes.push(sign * search.bound, root)
    while nodes and not search.closed:
        inherited, node = nodes.pop()
        search.count("nodes", 1)
        for bound, child in expand(node):
            if child is None:
                pruned = min(pruned, max(inherited, sign * bound))
            else:
                nodes.push(max(inherited, sign * bound), child)
        least = min(pruned, nodes.bound)
        if least == math.inf:
            search.prove_infeasible()
        search.prove(sign * least)
        search.statistics.setdefault("root_bound", search.bound if least < math.inf else None)
