"""A model's cvxpy problem, with what is needed to read a design from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.common.lazy import cp, sparse
from conicloc.errors import InputError, unknown
from conicloc.formulations.base.design import Design

if TYPE_CHECKING:
    from conicloc.formulations.base.model import Model


@dataclass(frozen=True)
class Program:
    """Plain cvxpy with named variables. Extend it by `constrain` and `add_cost`, and pass it to `solve`."""

    model: "Model[Any]"
    problem: "cp.Problem"
    variables: Mapping[str, "cp.Variable"]
    """By name: `open` has an entry a site, `assign` an entry a lane."""
    decode: Callable[[], Design]
    """The design that the variables' values describe."""
    encode: Callable[[Design], Mapping["cp.Variable", Floats]]
    """The integer variables' values at a design."""
    labels: Mapping[str, Callable[[], Mapping[str, Any]]] = field(default_factory=dict)
    """For each variable, columns that say what its entries stand for."""
    ranking: Mapping["cp.Variable", Floats] = field(default_factory=dict)
    """How costly each binary is, where the objective does not show it."""
    added: tuple["cp.Constraint", ...] = ()
    """The user's own constraints; they are part of `problem`."""
    added_costs: tuple["cp.Expression", ...] = ()
    """The user's own terms of the objective."""
    tangents: Callable[[Design], list["cp.Constraint"]] = lambda design: []
    """Where `problem` has only some tangents of a convex cost: those that it lacks at a design."""

    @property
    def extended(self) -> bool:
        """Whether the user has added anything."""
        return bool(self.added or self.added_costs)

    def constrain(self, *constraints: "cp.Constraint") -> "Program":
        """This program with more constraints."""
        for constraint in constraints:
            if not isinstance(constraint, cp.Constraint):
                raise InputError(f"{constraint!r} is not a cvxpy constraint; pass each one, such as x <= 1")
        problem = cp.Problem(self.problem.objective, [*self.problem.constraints, *constraints])
        if not problem.is_dcp():
            raise InputError("an added constraint is not convex by cvxpy's rules (DCP); write it as a cone")
        return replace(self, problem=problem, added=(*self.added, *constraints))

    def add_cost(self, cost: "cp.Expression") -> "Program":
        """This program with a convex cost added to its objective, which may be on variables of your own.

        A result lists it among the `costs` as `own`. Where the model maximises, it is taken off.
        """
        if fault := _fault_of(cost):
            raise InputError(f"the added cost {fault}")
        sense = type(self.problem.objective)
        sign = 1 if self.model.sense == "minimize" else -1
        term = sign * cp.sum(cost)
        problem = cp.Problem(sense(self.problem.objective.expr + term), self.problem.constraints)

        def decode() -> Design:
            design = self.decode()
            return replace(design, own_cost=(design.own_cost or 0.0) + float(term.value))

        return replace(self, problem=problem, decode=decode, added_costs=(*self.added_costs, term))

    def total(self, variable: str, weight: Any = 1.0, **wanted: Any) -> "cp.Expression":
        """A weighted sum over the entries that exist, such as `total("assign", demand, site="Boise")`.

        `weight` is a number, or has one for each customer (for `open`: each site) in their table's order,
        or is customers × sites. `wanted` is as in `select`. A sum over no entries is 0.
        """
        columns, chosen = self._chosen(variable, wanted, strict=False)
        places = ["customer", "site"] if "customer" in columns else ["site"]
        advice = f"give a number, or one for each {places[0]} in the order of their table"
        try:
            weight = np.asarray(weight, float)
        except (TypeError, ValueError):
            raise InputError(f"weight is {weight!r:.60}; {advice}") from None
        tables = [getattr(self.model.study, f"{place}s").ids for place in places[: weight.ndim]]
        if weight.shape != tuple(map(len, tables)):
            raise InputError(f"weight has the shape {weight.shape}; {advice}")
        # No service has no site, and so no weight.
        at = [
            _positions(ids, np.asarray(columns[place])[chosen])
            for place, ids in zip(places, tables, strict=False)
        ]
        values = np.broadcast_to(np.pad(weight, (0, 1))[tuple(at)] if at else weight, chosen.shape)
        if not np.isfinite(values).all():
            raise InputError("weight is not finite on an entry that exists; give numbers")
        row = sparse.csr_array((values, chosen, [0, len(chosen)]), shape=(1, self.variables[variable].size))
        return cp.sum(row @ self.variables[variable])

    def select(self, variable: str, **wanted: Any) -> "cp.Expression":
        """Entries of a variable by id: `select("assign", customer="Reno", site=["Boise", "Fresno"])`.

        They come site by site, in the order of the sites' table and not of the ids asked for. For one site,
        and one level, scenario or commodity, they are in the order of the customers' table.
        The entries that stand for no service are left out, unless you ask for `site=""`.
        """
        columns, entries = self._chosen(variable, wanted, strict=True)
        if not len(entries):
            raise InputError(f"{variable} has no entry with {wanted}; the study has no such lane")
        if "site" in columns:
            # The variable itself lists a customer's lanes by cost, which no user's data would line up with.
            sites = _positions(self.labels["open"]()["site"], np.asarray(columns["site"])[entries])
            entries = entries[np.argsort(sites, kind="stable")]
        return self.variables[variable][entries]

    def _chosen(
        self, variable: str, wanted: Mapping[str, Any], strict: bool
    ) -> tuple[Mapping[str, Any], Ints]:
        """A variable's labels, and its entries with these. Unless `strict`, a place may be without lanes."""
        if variable not in self.labels:
            raise unknown("variable", variable, self.labels)
        columns, chosen = self.labels[variable](), np.arange(self.variables[variable].size)
        if "site" in columns and "site" not in wanted:
            chosen = chosen[np.asarray(columns["site"], str) != ""]
        for column, values in wanted.items():
            if column not in columns:
                raise unknown(f"label of {variable}", column, columns)
            have = np.asarray(columns[column], str)
            asked = np.atleast_1d(values).astype(str)
            found = np.isin(have, asked)
            places = None if strict else getattr(self.model.study, f"{column}s", None)
            for missing in np.setdiff1d(np.setdiff1d(asked, have[found]), getattr(places, "ids", ())):
                raise unknown(column, missing, dict.fromkeys(have.tolist()))
            chosen = chosen[found[chosen]]
        return columns, chosen


def _fault_of(cost: Any) -> str | None:
    """Why this cannot be added to an objective, and what to do instead."""
    if not isinstance(cost, cp.Expression):
        return "is not a cvxpy expression; build one from the program's variables"
    if cost.is_concave() and not cost.is_convex():
        return (
            "is concave, and add_cost takes convex costs only; for a root or a power of a site's load, "
            "use formulate(study, RootCost(name, rate, weight, power))"
        )
    if not cost.is_convex():
        return "is not convex by cvxpy's rules (DCP); write it with convex atoms, such as norm and square"
    return None if cost.is_scalar() else f"has the shape {cost.shape}; sum its terms"


def _positions(ids: Sequence[str], labels: Any) -> Ints:
    """Each label's place among the ids, or one past the last."""
    position = {name: k for k, name in enumerate(ids)}
    return np.array([position.get(label, len(ids)) for label in labels.tolist()], dtype=np.int64)
