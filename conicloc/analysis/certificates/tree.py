"""The proof tree of a certificate: a plain branch and bound on the oracle, aimed at a known bound.

It fixes nothing by reduced costs and draws no consequences, so that each leaf needs only its prices.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.decomposition import Decomposition
from conicloc.methods.common.best_first import OpenNodes
from conicloc.solving.subproblem import Pricing, Relaxed

# Polyak's steps slow down near their target, so it lies this part of the gap beyond the best design.
_OVERSHOOT = 0.3
_DEFLECTION = 0.8
# A step counts as progress if it closes this part of the gap.
_PROGRESS = 0.01
# So many of the last relaxed solutions are averaged, to see what is fractional.
_AVERAGED = 60
_FRACTIONAL = 0.1


class _Steps(NamedTuple):
    """Polyak's factor halves after `patience` steps without progress, from `first` down to `last`."""

    first: float
    last: float
    patience: int


_ROOT_STEPS, _NODE_STEPS = _Steps(0.4, 2e-3, 40), _Steps(0.4, 0.02, 15)


class Question(NamedTuple):
    """Are at most so many sites open? Is the site open (as this facility)? Does it serve this item?"""

    at_most: int | None = None
    site: int | None = None
    facility: int | None = None
    item: int | None = None


@dataclass
class Node:
    """A leaf, until it has a question."""

    prices: Floats
    bound: float = -math.inf
    question: Question | None = None
    children: list["Node"] = field(default_factory=list)
    """For yes, and for no."""

    def preorder(self) -> Iterator["Node"]:
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += node.children[::-1]


class ProofTree:
    """Its leaves cover all designs at every moment, so it is a proof of something wherever `grow` stops."""

    def __init__(self, problem: Decomposition, prices: Floats | None, upper: float, goal: float) -> None:
        """`upper` is the cost of a design, and `goal` the bound to reach."""
        self.problem, self.upper, self.goal = problem, upper, goal
        self.location = problem.locations
        self.root = Node(self._first_prices() if prices is None else prices)
        self.leaves = 1

    def grow(self, most_leaves: int, check: Callable[[], None]) -> None:
        """Split the lowest leaf until all reach the goal. `check` may end this by an exception."""
        waiting = OpenNodes[tuple[Node, Callable[[], Decomposition]]]()
        waiting.push(-math.inf, (self.root, lambda: self.problem))
        while waiting:
            _, (node, build) = waiting.pop()
            problem = build()
            if self._impossible(node, problem):
                continue
            recent = self._ascend(node, problem, check)
            if node.bound >= self.goal or self.leaves >= most_leaves:
                continue
            if question := self._question(problem, recent):
                children = [Node(node.prices, node.bound), Node(node.prices, node.bound)]
                node.children, node.question = children, question
                self.leaves += 1
                for child, yes in zip(children, (True, False), strict=True):
                    waiting.push(node.bound, (child, partial(self._answered, problem, question, yes)))

    def _first_prices(self) -> Floats:
        """Each item pays its cheapest lane, and a part of the rest of the design's cost."""
        problem = self.problem
        size = problem.size + (problem.size.mean() or 1.0)
        rest = max(self.upper - problem.floor(), 0.0)
        prices: Floats = problem.cheapest + rest * size / size.sum()
        return prices

    def _impossible(self, node: Node, problem: Decomposition) -> bool:
        """Whether the node plainly holds no design. Its prices then show that."""
        stranded = np.diff(problem.start) == 0
        if stranded.any():
            # No site takes such an item, so the bound rises by as much as its price.
            node.prices = node.prices + 2 * (self.upper - node.bound) * stranded
            return True
        usable = int(np.count_nonzero(np.bincount(self.location, problem.status >= 0)))
        required = int(self._required(problem).sum())
        return max(required, problem.min_sites) > min(usable, problem.max_sites)

    def _required(self, problem: Decomposition) -> Ints:
        """For each site, whether it must open."""
        required = problem.status > 0 if problem.required is None else (problem.status > 0) | problem.required
        return (np.bincount(self.location, required) > 0).astype(np.int64)

    def _ascend(self, node: Node, problem: Decomposition, check: Callable[[], None]) -> deque[Relaxed]:
        """Deflected subgradient steps, each price in its own scale. Returns the last relaxed solutions."""
        pricing = Pricing(problem)
        steps = _ROOT_STEPS if node is self.root else _NODE_STEPS
        margin = np.maximum(node.prices - self.problem.cheapest, 0)
        scale = margin + 0.05 * (margin.mean() or abs(self.upper) / len(margin) or 1.0)
        prices = self._lifted(problem, node.prices)
        recent: deque[Relaxed] = deque(maxlen=_AVERAGED)
        direction = np.zeros(len(prices))
        step = steps.first
        idle = 0
        record = -math.inf
        while step >= steps.last:
            recent.append(relaxed := pricing(prices))
            if relaxed.value > node.bound:
                node.prices, node.bound = prices, relaxed.value
            if node.bound >= self.goal or not relaxed.subgradient.any():
                break
            check()
            idle += 1
            if relaxed.value - record > _PROGRESS * (self.upper - relaxed.value):
                record, idle = relaxed.value, 0
            elif idle >= steps.patience:
                record = relaxed.value
                idle = 0
                step = step / 2
            direction = _DEFLECTION * direction + (1 - _DEFLECTION) * relaxed.subgradient
            gap = self.upper + _OVERSHOOT * (self.upper - node.bound) - relaxed.value
            length = step * min(gap / max(float(scale @ direction**2), 1e-300), 1.0)
            prices = np.maximum(prices + length * scale * direction, problem.cheapest)
        return recent

    def _lifted(self, problem: Decomposition, prices: Floats) -> Floats:
        """An item whose only site must open is priced at what that site is sure to take it for."""
        first = problem.start[:-1]
        last = problem.start[1:] - 1
        location = self.location[problem.site]
        alone = np.minimum.reduceat(location, first) == np.maximum.reduceat(location, first)
        alone &= self._required(problem)[location[first]] > 0
        enough = problem.cost[last] + np.sqrt(problem.weight) @ problem.scale.max(axis=0)
        return np.where(alone, np.maximum(prices, enough * (1 + 1e-9) + 1e-300), prices)

    def _question(self, problem: Decomposition, recent: deque[Relaxed]) -> Question | None:
        """What the relaxed solutions disagree most about; None if only one design is left."""
        mean_open = np.mean([relaxed.open for relaxed in recent], axis=0)
        by_site, count = np.bincount(self.location, mean_open), float(mean_open.sum())
        if _fractionality(count) > 2 * _FRACTIONAL and problem.min_sites <= count < problem.max_sites:
            return Question(at_most=math.floor(count))
        required, ways = self._required(problem), np.bincount(self.location, problem.status >= 0)
        sites = np.where((ways > 0) & (required == 0), _fractionality(by_site), -1)
        facilities = np.where(
            (ways[self.location] > 1) & (problem.status >= 0), _fractionality(mean_open), -1
        )
        site, facility = int(sites.argmax()), int(facilities.argmax())
        choices = [
            (float(sites[site]), Question(site=site)),
            (float(facilities[facility]), Question(site=int(self.location[facility]), facility=facility)),
        ]
        for fraction, question in choices:
            if fraction > _FRACTIONAL:
                return question
        fraction, question = max([*choices, self._lane(problem, recent)], key=lambda choice: choice[0])
        return question if fraction >= 0 else None

    def _lane(self, problem: Decomposition, recent: deque[Relaxed]) -> tuple[float, Question]:
        """The most fractional pair of an item and a site, among the items that have a choice."""
        sites = int(self.location[-1]) + 1
        pairs = np.unique(problem.item.astype(np.int64) * sites + self.location[problem.site])
        used = np.concatenate([relaxed.item * sites + self.location[relaxed.site] for relaxed in recent])
        share = np.bincount(pairs.searchsorted(used), minlength=len(pairs)) / len(recent)
        item, site = np.divmod(pairs, sites)
        fraction = np.where(np.bincount(item)[item] > 1, _fractionality(share), -1)
        best = int((fraction * (np.sqrt(problem.size[item]) + 1e-3)).argmax())
        return float(fraction[best]), Question(site=int(site[best]), item=int(item[best]))

    def _answered(self, problem: Decomposition, question: Question, yes: bool) -> Decomposition:
        """The designs that give this answer, exactly as the checker takes it."""
        if (count := question.at_most) is not None:
            return replace(problem, max_sites=count) if yes else replace(problem, min_sites=count + 1)
        status = problem.status.copy()
        here = self.location == question.site
        keep = None
        if question.item is not None:
            keep = (problem.item != question.item) | (here[problem.site] == yes)
        else:
            named = here if question.facility is None else np.arange(len(here)) == question.facility
            status[here & ~named if yes else named] = -1
        if yes and problem.required is not None:
            problem = replace(problem, required=problem.required | here)
        elif yes:
            status[here] = 1
        return problem.restrict(keep, status)


def _fractionality(values: ArrayLike) -> Floats:
    numbers = np.asarray(values, float)
    distance: Floats = np.abs(numbers - numbers.round())
    return distance
