"""What cvxpy's conic data leave out of the user's problem: its sense, and its variables."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution
from numpy.typing import ArrayLike

from conicloc.common.arrays import Floats
from conicloc.errors import InputError


@dataclass(frozen=True)
class Source:
    """A user's problem, and where its variables lie among the columns of the conic data."""

    problem: cp.Problem
    geometric: bool
    """Whether it was solved with `gp=True`, so that the conic program is in logarithms."""
    columns: Mapping[cp.Variable, slice]
    """In column-major order. A variable that cvxpy has replaced, such as a symmetric one, has none."""
    width: int

    @staticmethod
    def of_caller(program: Any) -> "Source":
        """The problem that cvxpy is compiling into `program`, from the call stack.

        cvxpy shows a solver the problem only in `can_solve`, which it skips on later solves, although it
        may compile anew. So nothing that the solver remembers can tell which problem has come.
        """
        frame = inspect.currentframe()
        while frame and not isinstance(frame.f_locals.get("self"), cp.Problem):
            frame = frame.f_back
        if frame is None:
            raise InputError("PolymatroidSCIP was called directly; pass it to problem.solve(solver=...)")
        problem, first = frame.f_locals["self"], program.var_id_to_col
        sizes = {variable.id: variable.size for variable in program.variables}
        columns = {
            variable: slice(first[variable.id], first[variable.id] + variable.size)
            for variable in problem.variables()
            if sizes.get(variable.id) == variable.size and variable.is_real()
        }
        geometric = bool(frame.f_locals.get("gp"))
        return Source(problem, geometric, {} if geometric else columns, program.x.size)

    @property
    def sign(self) -> float:
        return -1.0 if isinstance(self.problem.objective, cp.Maximize) else 1.0

    def objective(self, value: float | None) -> float | None:
        """A value of the conic program's objective, as one of the user's."""
        if value is None:
            return None
        # Adding zero turns −0.0 into 0.0.
        return float(np.exp(self.sign * value)) if self.geometric else self.sign * value + 0.0

    def held(self) -> dict[cp.Variable, Floats]:
        """The values that the variables hold."""
        values: dict[cp.Variable, Any] = {
            v: v.value for v in self.columns if isinstance(v.value, np.ndarray | Real)
        }
        return by_variable("value", values)

    def keep_fractional(self, x: Floats) -> None:
        """Have the problem take a relaxation's values for its integer variables, when it is next unpacked.

        If any variable has an attribute such as `nonneg`, cvxpy rounds the integer ones on their way back
        from the solver. It then works out `problem.value` from them, and offers no hook in between.
        """
        problem = self.problem
        values = {
            variable.id: x[columns].reshape(variable.shape, order="F")
            for variable, columns in self.columns.items()
            if variable.attributes["boolean"] or variable.attributes["integer"]
        }

        def unpack(solution: Solution) -> None:
            del problem.unpack
            if solution.status in cp.settings.SOLUTION_PRESENT:
                solution.primal_vars.update(values)
            problem.unpack(solution)

        problem.unpack = unpack

    def by_column(self, given: Mapping[cp.Variable, Floats]) -> Floats:
        """An entry a column, NaN where nothing finite is given."""
        values = np.full(self.width, np.nan)
        for variable, columns in self.columns.items():
            values[columns] = given.get(variable, np.nan)
        return np.where(np.isfinite(values), values, np.nan)


def by_variable(name: str, given: Mapping[cp.Variable, ArrayLike] | None) -> dict[cp.Variable, Floats]:
    """The argument `name`, checked, with each variable's values in column-major order."""
    if given is not None and not (
        isinstance(given, Mapping) and all(isinstance(v, cp.Variable) for v in given)
    ):
        raise InputError(f"{name} is {given!r:.60}; give a dict from cvxpy Variables to their values")
    found = {}
    for variable, values in (given or {}).items():
        try:
            found[variable] = np.broadcast_to(np.asarray(values, dtype=float), variable.shape).ravel("F")
        except (TypeError, ValueError):
            raise InputError(
                f"{name} of {variable.name()} is {values!r:.60}; give numbers of shape {variable.shape}"
            ) from None
    return found
