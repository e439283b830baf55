"""A user's own costs and rules, as parts. So they are decomposed like the rest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.lazy import cp, sparse
from conicloc.data.settings import quoted
from conicloc.errors import InputError, unknown
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.network import Network, totals
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.formulations.base.program import Program
from conicloc.formulations.decomposition.coupling import Rows
from conicloc.formulations.decomposition.lane_table import LaneTable
from conicloc.formulations.decomposition.terms import BlockLanes, Terms

_TAKEN = (
    *("fixed", "transport", "inbound", "ordering", "cycle_stock", "safety_stock", "shortage", "foresight"),
    *("risk_premium", "handling", "closing", "supply", "unserved", "congestion", "own", "cycle", "safety"),
    *("supplier_fixed", "supplier_stock", "customer_stock", "fill", "charges", "switches"),
)


@dataclass(frozen=True)
class RootCost:
    """A cost with economies of scale, for `formulate`: site j pays rate_j × (Σ weight_i)^power.

    The sum is over its customers. It is paid in every scenario, and for each commodity that is assigned on
    its own. A backup customer weighs as much as its chance to be served.

    Args:
        name: What a result's `costs` call it.
        rate: One number, a number for each site in the order of their table, or a dict by id.
        weight: The same for the customers.
        power: Above 0 and at most 1. The smaller it is, the greater are the economies of scale.
    """

    name: str
    rate: Any
    weight: Any = 1.0
    power: float = 0.5

    def __post_init__(self) -> None:
        if isinstance(self.power, bool) or not isinstance(self.power, Real) or not 0 < float(self.power) <= 1:
            raise InputError(
                f"the cost {quoted(self.name)}: power is {quoted(self.power)}; give a number above 0 and at "
                "most 1, or add a convex cost with the program's add_cost"
            )

    def __call__(self, instance: Instance) -> Part:
        return {0.5: _Root, 1: _Linear}.get(self.power, _Power)(instance, self)


class _Root(Part):
    """A square root, which is a second-order cone."""

    def __init__(self, instance: Instance, cost: RootCost) -> None:
        super().__init__(instance)
        self.name, self.uses = cost.name, (f"the cost {quoted(cost.name)}",)  # type: ignore[misc]
        others = [part.name for part in instance.parts if isinstance(part, _Root)]
        if not isinstance(cost.name, str) or not cost.name or cost.name in (*_TAKEN, *others):
            raise InputError(f"a cost is named {quoted(cost.name)}; give it a name that no other cost has")
        if instance.divisible:
            raise InputError(f'{self.uses[0]} needs each customer to have one site; set sourcing to "single"')
        rate = _by_place(cost.rate, self.study.sites.ids, f"{self.uses[0]}: rate", "site")
        self.weight = _by_place(cost.weight, self.study.customers.ids, f"{self.uses[0]}: weight", "customer")
        self.power = float(cost.power)
        # Commodities that are assigned together pay once, under the first of them.
        self.paid = np.arange(instance.demand.shape[1])[:, None] < instance.goods
        self.rate = self.paid * np.append(rate, 0)[instance.facilities.site]
        self.by_item = instance.by_item(np.broadcast_to(self.paid * self.weight, instance.demand.shape))

    def formulate(self, network: Network) -> None:
        root = network.site_norms(np.sqrt(self.by_item), network.Y)
        network.running[self.name] = network.stock_costs(self.rate) @ root

    def costs(self, operation: Operation) -> dict[str, Floats]:
        load = operation.at_sites(operation.carried * self.weight[operation.customer])
        return {self.name: self.rate[:, operation.facility] * load**self.power}

    def decompose(self, terms: Terms) -> None:
        terms.roots.append((self.by_item[:, 0], self.instance.by_pool(self.rate)[:, 0]))


class _Linear(_Root):
    """The power 1: a cost of each lane."""

    def formulate(self, network: Network) -> None:
        """The lanes' costs reach the program from the decomposition."""

    def decompose(self, terms: Terms) -> None:
        """See `lane_costs`."""

    def lane_costs(self, lanes: BlockLanes) -> Floats:
        return np.asarray(self.rate[0, lanes.facility] * self.weight[lanes.customer])


class _Power(_Root):
    """Any other power p. For binary Y, (Σ_i w_i Y_i)^p is the norm ‖w^p Y‖ of order 1/p."""

    def formulate(self, network: Network) -> None:
        problem = network.problem
        rate = self.instance.by_pool(self.rate)[:, 0]
        unit = float(self.by_item[:, 0].mean())
        weight = self.by_item[problem.item, 0] / (unit or 1.0)
        if not len(lanes := np.flatnonzero((weight > 0) & (rate[problem.pool] > 0))):
            return
        pools, owner = np.unique(problem.pool[lanes], return_inverse=True)
        # head ≥ ‖z‖ is r_i^p head^(1 − p) ≥ z_i with Σ_i r_i = head.
        head = cp.Variable(len(pools), nonneg=True, name=f"power_{self.name}")
        r = cp.Variable(len(lanes), name=f"terms_{self.name}")
        z = cp.multiply(weight[lanes] ** self.power, network.Y[lanes])
        network.constraints += [
            cp.PowCone3D(r, head[owner], z, self.power),
            totals(owner, len(pools)) @ r == head,
        ]
        scenario = pools % problem.blocks // problem.goods
        network.running[self.name] = (
            totals(scenario, problem.scenarios, rate[pools] * unit**self.power) @ head
        )

    def decompose(self, terms: Terms) -> None:
        terms.powers.append((self.by_item[:, 0], self.instance.by_pool(self.rate)[:, 0], self.power))

    def indecomposable(self) -> str | None:
        return f"its subproblem has square roots only, and {self.uses[0]} has the power {self.power:g}"

    def refusal(self, method: str) -> str | None:
        from conicloc.cuts.reduction.powers import nearest_fraction

        if method == "conic" and abs(nearest_fraction(self.power) - self.power) > 1e-12:
            return f"second-order cones cannot state the power {self.power!r}; round it to three decimals"
        return None


def _by_place(value: Any, ids: Sequence[str], what: str, place: str) -> Floats:
    if isinstance(value, Mapping):
        given = {str(key): number for key, number in value.items()}
        for key in given.keys() - set(ids):
            raise InputError(f"{what}: {unknown(place, key, ids)}")
        value = [given.get(name, 0.0) for name in ids]
    try:
        numbers = np.broadcast_to(np.asarray(value, float), len(ids))
    except (TypeError, ValueError):
        raise InputError(f"{what} is {quoted(value)}; give a number, or {len(ids)}: one a {place}") from None
    for k in np.flatnonzero(~(np.isfinite(numbers) & (numbers >= 0))).tolist():
        raise InputError(f"{what} is {numbers[k]} for {place} {quoted(ids[k])}; give a number, 0 or more")
    return numbers


class _OwnRows(Part):
    """Linear constraints on a program's `open` and `assign`."""

    def __init__(self, model: Composite, rows: Rows) -> None:
        super().__init__(model.instance)
        self.own = rows
        self.problem = model.decomposition()

    def rows(self, lanes: LaneTable) -> list[Rows]:
        return [self.own]

    def violations(self, operation: Operation) -> list[str]:
        rows, design = self.own, operation.design
        activity = self.problem.opened(design) @ rows.sites
        if rows.lanes.nnz:
            activity = activity + self.problem.shares_of(design) @ rows.lanes
        return ["an added constraint is broken"] if (activity > rows.allowed).any() else []


def with_own_rows(program: Program) -> Composite | None:
    """The program as a model that splits; None unless all that was added is linear in X and Y alone."""
    model, variables = program.model, program.variables
    if not isinstance(model, Composite) or model.divisible or program.added_costs:
        return None
    if not program.added:
        return model
    linear = cp.constraints.Equality | cp.constraints.Inequality | cp.constraints.Zero | cp.constraints.NonNeg
    known = {variable.id for variable in variables.values()}
    for constraint in program.added:
        ours = {variable.id for variable in constraint.variables()}
        if not (isinstance(constraint, linear) and constraint.expr.is_affine() and ours and ours <= known):
            return None
    data = cp.Problem(cp.Minimize(0), list(program.added)).get_problem_data(cp.SCIP)[0]
    matrix = sparse.csr_array(data["A"])
    limit = data["b"]
    equal = data["dims"].zero
    matrix = sparse.vstack([matrix, -matrix[:equal]], format="csc")
    limit = np.append(limit, -limit[:equal])
    matrix.eliminate_zeros()
    problem = model.decomposition()
    offsets = data["param_prob"].var_id_to_col
    if offsets.keys() - known:
        return None  # cvxpy states some linear atoms, such as cumsum, with variables of its own.

    def columns(name: str, size: int) -> sparse.csr_array:
        first = offsets.get(variables[name].id) if name in variables else None
        return sparse.csr_array((size, len(limit)) if first is None else matrix[:, first : first + size].T)

    sites, lanes = columns("open", len(model.study.sites)), columns("assign", len(problem.site))
    if problem.location is not None:
        sites = sparse.vstack([sites, sparse.csr_array((1, len(limit)))], format="csr")[problem.location]
        sites = sites + columns("choice", len(problem.fixed))
    entries = lanes.tocoo()
    scenario = np.full(len(limit), -1)
    of_entry = problem.item[entries.row] // (problem.items // problem.scenarios)
    scenario[entries.col] = of_entry
    if (scenario[entries.col] != of_entry).any() or not np.isfinite(limit).all():
        return None  # A row across scenarios ties together what the method solves apart.
    rows = Rows(sites, lanes, limit, scenario, ("",) * len(limit), 0.0 * limit)
    return model.with_rows(_OwnRows(model, rows))
