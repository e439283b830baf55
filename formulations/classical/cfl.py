"""CFL, capacitated facility location (Mak and Shen 2016, equation 1.6).

UFL with Σ_i μ_i Y_ij ≤ C_j. Y is binary under single sourcing, and a share under multiple sourcing.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.study import Study
from conicloc.formulations.classical.ufl import UFL, loads
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.design import Design
from conicloc.formulations.inventory import ROOM_TOLERANCE
from conicloc.formulations.location import SHARE_TOLERANCE
from conicloc.formulations.program import Program

if TYPE_CHECKING:
    import cvxpy as cp

    from conicloc.formulations.network import Network


class CFL(UFL):
    """A site's capacity limits the demand that it serves."""

    name = "cfl"
    uses: ClassVar[tuple[str, ...]] = (*UFL.uses, "capacity", "sourcing")

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.divisible = study.parameters.sourcing == "multiple"
        self.unit = float(study.customers.demand.mean())
        self.binding = self.unit > 0 and bool(np.isfinite(study.sites.capacity).any())
        # Whole customers fit or do not, rounding aside; shares come from a linear program.
        self.room = study.sites.capacity * (1 + (SHARE_TOLERANCE if self.divisible else ROOM_TOLERANCE))

    def limits(self, network: "Network") -> list["cp.Constraint"]:
        import cvxpy as cp

        if not self.binding:
            return []
        demand = self.study.customers.demand / self.unit
        capacity = np.minimum(self.study.sites.capacity / self.unit, demand.sum())
        j = np.flatnonzero(np.isfinite(self.study.sites.capacity))
        return [
            network.load(demand)[j] <= cp.multiply(capacity[j], network.open[j]),
            # Implied by the rows above, but a knapsack in X alone, from which the solver derives covers.
            capacity @ network.open >= demand.sum(),
        ]

    def program_on(self, pools: Decomposition) -> Program:
        program = super().program_on(pools)
        if not self.divisible:
            return program
        return replace(program, decode=lambda: self._within_capacity(program.decode(), pools))

    def _within_capacity(self, design: Design, pools: Decomposition) -> Design:
        """The design, with its shares found afresh if the solver's tolerances have overfilled a site."""
        from scipy.optimize import linprog

        from conicloc.formulations.network import totals

        if (loads(self.study, design) <= self.room).all():
            return design
        lanes, capacity = pools.with_sites(design.open), self.study.sites.capacity
        demand = self.study.customers.demand
        # The tolerance is absolute, so each row is a fraction of its site's capacity.
        unit = np.where(capacity > 0, capacity, demand[demand > 0].min())
        shares = linprog(
            lanes.cost / (lanes.cost.max() or 1.0),
            A_ub=totals(lanes.site, len(capacity), demand[lanes.item] / unit[lanes.site]),
            b_ub=(capacity > 0).astype(float),
            A_eq=totals(lanes.item, lanes.items),
            b_eq=np.ones(lanes.items),
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        ).x
        if shares is None:
            return design
        used = shares > 0
        return lanes.design(design.open, lanes.site[used], lanes.item[used], shares[used])

    def split(self) -> Decomposition:
        pools, capacity = super().split(), self.study.sites.capacity
        if not self.binding:
            return pools
        # As storage, this is a site whose whole load is in the pipeline, and which orders for nothing.
        storage = np.zeros((len(capacity), 5))
        storage[:, 0], storage[:, 3] = capacity, self.unit
        weight = self.study.customers.demand[:, None] / self.unit
        return replace(pools, weight=weight, scale=np.zeros((len(capacity), 1)), storage=storage)

    def refusal(self, method: str) -> str | None:
        if self.divisible and method in ("lagrangian", "branch-and-price"):
            return 'it serves whole customers, and sourcing is "multiple"'
        return super().refusal(method)

    def obstacle(self) -> str | None:
        if not self.binding:
            return None
        customers, lanes = self.study.customers, self.study.lanes
        room = np.where(self.study.sites.status >= 0, self.room, 0)
        reach = np.zeros(len(customers))
        (np.add if self.divisible else np.maximum).at(reach, lanes.customer, room[lanes.site])
        for i in np.flatnonzero(customers.demand > reach):
            holders = "its sites together hold" if self.divisible else "the largest of its sites holds"
            return (
                f'customer "{customers.ids[i]}" fits nowhere: its demand is {customers.demand[i]:,.6g}, '
                f"and {holders} {reach[i]:,.6g}"
            )
        total = np.sort(room)[::-1][: self.max_sites].sum()
        if customers.demand.sum() > total:
            return (
                f"too little capacity in all: demand is {customers.demand.sum():,.6g}, "
                f"and the sites that may open hold {total:,.6g}"
            )
        return None

    def violations(self, design: Design) -> list[str]:
        sites, load = self.study.sites, loads(self.study, design)
        return super().violations(design) + [
            f'site "{sites.ids[j]}" serves {load[j]:,.12g}, above its capacity of {sites.capacity[j]:,.12g}'
            for j in np.flatnonzero(load > self.room)
        ]

    def columns(self, design: Design) -> dict[str, Floats]:
        return super().columns(design) | {"capacity": self.study.sites.capacity}

    def notices(self) -> list[str]:
        unlimited = np.isinf(self.study.sites.capacity).all()
        return super().notices() + (["no site has a capacity, so this is the model ufl"] if unlimited else [])
