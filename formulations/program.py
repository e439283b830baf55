"""A model's cvxpy problem, with what is needed to read a design from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.errors import InputError, unknown
from conicloc.formulations.design import Design

if TYPE_CHECKING:
    import cvxpy as cp

    from conicloc.formulations.model import Model


@dataclass(frozen=True)
class Program:
    """Plain cvxpy with named variables. Add constraints with `constrain`, then pass it to `solve`."""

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

    def constrain(self, *constraints: "cp.Constraint") -> "Program":
        """This program with more constraints."""
        import cvxpy as cp

        for constraint in constraints:
            if not isinstance(constraint, cp.Constraint):
                raise InputError(f"{constraint!r} is not a cvxpy constraint; pass each one, such as x <= 1")
        problem = cp.Problem(self.problem.objective, [*self.problem.constraints, *constraints])
        if not problem.is_dcp():
            raise InputError("an added constraint is not convex by cvxpy's rules (DCP); write it as a cone")
        return replace(self, problem=problem, added=(*self.added, *constraints))

    def select(self, variable: str, **wanted: Any) -> "cp.Expression":
        """Entries of a variable by id: `select("assign", customer="Reno", site=["Boise", "Fresno"])`.

        They come site by site, in the order of the sites' table and not of the ids asked for. For one site,
        and one level, scenario or commodity, they are in the order of the customers' table.
        """
        if variable not in self.labels:
            raise unknown("variable", variable, self.labels)
        columns = self.labels[variable]()
        chosen = np.ones(self.variables[variable].size, dtype=bool)
        for column, values in wanted.items():
            if column not in columns:
                raise unknown(f"label of {variable}", column, columns)
            have = np.asarray(columns[column]).astype(str)
            asked = np.atleast_1d(values).astype(str)
            for missing in np.setdiff1d(asked, have):
                raise unknown(column, missing, dict.fromkeys(have.tolist()))
            chosen &= np.isin(have, asked)
        if not chosen.any():
            raise InputError(f"{variable} has no entry with {wanted}; the study has no such lane")
        entries = np.flatnonzero(chosen)
        if "site" in columns:
            # The variable itself lists a customer's lanes by cost, which no user's data would line up with.
            position = {site: j for j, site in enumerate(self.labels["open"]()["site"])}
            sites = np.asarray(columns["site"])[entries]
            entries = entries[np.argsort([position[site] for site in sites], kind="stable")]
        return self.variables[variable][entries]
