"""Limits on what passes through an open site: min_throughput X_j ≤ Σ_k D_jk ≤ max_throughput X_j."""

from typing import ClassVar

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.study import Study
from conicloc.formulations.base.network import Network
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part, has
from conicloc.formulations.decomposition.terms import Terms


class _Limit(Part):
    """Reads its limit from the one column that it `uses`."""

    @property
    def limit(self) -> Floats:
        return self.instance.facilities[self.uses[0]]

    @property
    def unit(self) -> float:
        return float(self.instance.demand.mean()) or 1.0

    def beyond(self, operation: Operation, side: int) -> list[str]:
        load = operation.demand.sum(axis=1)
        limit = self.limit[operation.facility]
        wrong = side * load > side * limit * (1 + side * self.instance.tolerance)
        return [
            f"{operation.site_name(j)} serves {load[s, j]:,.12g}{operation.when(s)}, "
            f"{'above' if side > 0 else 'below'} its {self.uses[0]} of {limit[j]:,.12g}"
            for s, j in np.argwhere(wrong if side > 0 else wrong & operation.open)
        ]

    def policies(self, operation: Operation) -> dict[str, Floats]:
        return {self.uses[0]: self.limit[operation.facility]}


class MostThroughput(_Limit):
    monotone = True
    uses: ClassVar[tuple[str, ...]] = ("max_throughput",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return has(study, "max_throughput", np.inf)

    def formulate(self, network: Network) -> None:
        if np.isinf(self.limit).all():
            return
        mu = network.demand / self.unit
        total = mu.reshape(network.problem.scenarios, -1).sum(axis=1).max()
        most = np.minimum(self.limit / self.unit, total)
        network.constraints += [
            network.at_most(network.sums(mu) @ network.Y, np.where(np.isinf(self.limit), np.inf, most)),
            # Implied, but a knapsack in X alone, from which the solver derives covers.
            most @ network.X >= total,
        ]

    def violations(self, operation: Operation) -> list[str]:
        return self.beyond(operation, 1)

    def decompose(self, terms: Terms) -> None:
        terms.limits["most"] = np.minimum(terms.limits["most"], self.limit)
        instance = self.instance
        if instance.single_choice and np.isinf(self.study.customers.unserved_cost).all():
            # The relaxation would open a part of the last site that the demand needs.
            held = np.append(0, np.sort(self._room())[::-1].cumsum()) * (1 + 1e-9)
            terms.min_sites = max(terms.min_sites, int(np.searchsorted(held, instance.demand.sum())))

    def _room(self) -> Floats:
        """The most that each site can take; 0 where it must be closed."""
        return np.where(self.instance.facilities.status >= 0, self.limit * (1 + self.instance.tolerance), 0)

    def obstacle(self) -> str | None:
        instance, ids = self.instance, self.study.customers.ids
        if not instance.single_choice or np.isinf(self.limit).all():
            return None
        demand = instance.demand[0, 0]
        combine = np.add if instance.divisible else np.maximum
        room = self._room()
        reach = np.zeros(len(demand))
        if instance.unlisted:
            reach[:] = combine.reduce(room)
        else:
            combine.at(reach, instance.lanes[0].customer, room[instance.lanes[0].site])
        for i in np.flatnonzero(demand > reach):
            holders = "its sites together hold" if instance.divisible else "the largest of its sites holds"
            return (
                f'customer "{ids[i]}" fits nowhere: its demand is {demand[i]:,.6g}, '
                f"and {holders} {reach[i]:,.6g}"
            )
        total = np.sort(room)[::-1][: self.study.parameters.max_sites].sum()
        if demand.sum() > total:
            return (
                f"too little {self.uses[0]} in all: demand is {demand.sum():,.6g}, "
                f"and the sites that may open hold {total:,.6g}"
            )
        return None


class LeastThroughput(_Limit):
    uses = ("min_throughput",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return has(study, "min_throughput")

    def formulate(self, network: Network) -> None:
        if self.limit.any():
            D = network.sums(network.demand / self.unit) @ network.Y
            network.constraints.append(
                network.at_sites(D, np.where(self.limit > 0, self.limit / self.unit, np.inf)) >= 0
            )

    def violations(self, operation: Operation) -> list[str]:
        return self.beyond(operation, -1)

    def decompose(self, terms: Terms) -> None:
        terms.limits["least"] = self.limit
