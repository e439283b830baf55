"""A node's relaxation as an ordinary model, and the search that solves it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.network import Network
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.terms import Terms
from conicloc.formulations.inventory import Rates
from conicloc.methods.common.best_first import cutoff
from conicloc.methods.common.nested import Nested
from conicloc.methods.minorants.node import assigned
from conicloc.methods.search import Search, Stop

# Once half the time is gone, minorants are moved if they account for this fraction of a relaxation's gap.
_LATE_SHARE = 0.1


def relaxation(
    model: Composite, problem: Decomposition, rates: Rates, charges: Floats, group: Ints, paid: float
) -> Composite:
    """The model on the lanes of `problem`, at these rates, with charges of items × groups and a constant."""
    # Lanes keep costs of 0 or more: each item's least charge goes into its scenario's constant.
    least = np.minimum(charges.min(axis=1), 0)
    constant = least.reshape(problem.scenarios, -1).sum(axis=1)
    if charges.any():
        problem = problem.repriced((charges - least[:, None])[problem.item, group[problem.site]])
    problem = replace(
        problem, constant=problem.constant + paid, weighting=problem.weighting.shifted(constant)
    )
    parts: list[Callable[[Instance], Part]] = [partial(_Charged, problem, charges, group, paid, constant)]
    if (rest := (model.instance.rates.holding - rates.holding) * rates.safety).any():
        parts.append(partial(_SafetyRoot, rest))
    return model.relaxed(problem, rates, parts)


class _Charged(Part):
    """The plain formula of what `relaxation` has put into the decomposition."""

    def __init__(
        self,
        problem: Decomposition,
        charges: Floats,
        group: Ints,
        paid: float,
        constant: Floats,
        instance: Instance,
    ) -> None:
        super().__init__(instance)
        self.problem, self.charges, self.group = problem, charges, group
        self.paid, self.constant = paid, constant

    def formulate(self, network: Network) -> None:
        network.constant += self.constant

    def costs(self, operation: Operation) -> dict[str, Floats]:
        groups = self.group[assigned(self.problem, operation.design)]
        charged = self.charges[np.arange(len(groups)), groups].reshape(self.problem.scenarios, -1)
        return {"switches": np.array([self.paid]), "charges": charged.sum(axis=1, keepdims=True)}


class _SafetyRoot(Part):
    """The cost of √V that a tight tangent leaves over; see `FillRate.tangent_rates`."""

    def __init__(self, rate: Floats, instance: Instance) -> None:
        super().__init__(instance)
        self.rate = rate

    def formulate(self, network: Network) -> None:
        root = network.site_norms(np.sqrt(network.variance), network.Y)
        network.running["fill"] = network.stock_costs(self.rate) @ root

    def costs(self, operation: Operation) -> dict[str, Floats]:
        return {"fill": self.rate[..., operation.facility] * np.sqrt(operation.variance)}

    def decompose(self, terms: Terms) -> None:
        terms.roots += zip(terms.variance.T, self.instance.by_pool(self.rate).T, strict=True)


class Inner(Nested):
    """Ends at the outer search's cutoff, or when the minorants had better be moved."""

    def __init__(
        self, outer: Search, model: Composite, gap: float, found: Callable[[Design], float], whole: bool
    ) -> None:
        """`found` gets every better design, and gives its true cost if that improves on the node's best.

        With `whole`, the relaxation covers every design, so its bounds are the outer search's too.
        """
        super().__init__(outer, model, gap)
        self._found, self._whole = found, whole
        self._halftime = outer.seconds + outer.remaining / 2
        self._understated = 0.0
        """By how much the minorants fall short at a design that should become their reference."""

    def check(self) -> None:
        share = 1.0 if self.seconds < self._halftime else _LATE_SHARE
        outdated = self._understated > max(share * (self.objective - self.bound), self.tolerance)
        if outdated or self.bound >= cutoff(self._outer):
            raise Stop("completed")
        super().check()

    def prove(self, bound: float) -> None:
        super().prove(bound)
        if self._whole and self.bound < math.inf:
            self._outer.prove(self.bound)

    def retract(self, bound: float) -> None:
        super().retract(bound)
        if self._whole:
            self._outer.retract(min(bound, self._outer.bound))

    def offer(self, design: Design, ties: bool = False) -> bool:
        feasible = super().offer(design, ties)
        if self.design is design:
            cost = self._found(design)
            self._understated = cost - self.objective if cost < math.inf else 0.0
        return feasible
