"""A user's separators: functions from the variables' values to linear cvxpy constraints."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from conicloc.common.arrays import Floats
from conicloc.cuts.form import Affine
from conicloc.cuts.inequalities.relaxation import INEQUALITIES
from conicloc.cuts.source import Source
from conicloc.errors import InputError, unknown

Separator = Callable[[Mapping[Any, Floats]], "Iterable[cp.Constraint] | cp.Constraint | None"]

# The signs s with which each kind of constraint says s·expr ≥ 0.
_SIGNS = {
    cp.constraints.Inequality: (-1,),
    cp.constraints.NonPos: (-1,),
    cp.constraints.NonNeg: (1,),
    cp.constraints.Equality: (1, -1),
    cp.constraints.Zero: (1, -1),
}
# Relative to a row's largest coefficient, a smaller violation is the LP's rounding.
_NOISE = 1e-9


def named(separators: object) -> dict[str, Separator]:
    """The argument `separators`, checked. Each gets a name that no other family of cuts has."""
    given = [separators] if callable(separators) else separators
    if not isinstance(given, Sequence) or not all(map(callable, given)):
        raise InputError(f"separators is {separators!r:.60}; give a list of functions")
    found: dict[str, Separator] = {}
    for k, separator in enumerate(given, 1):
        name = getattr(separator, "__name__", type(separator).__name__).replace("<lambda>", "separator")
        found[f"{name} {k}" if name in (*found, *INEQUALITIES, "tangent") else name] = separator
    return found


class _Values(dict[Any, Floats]):
    """By variable, or by its name."""

    def __missing__(self, key: object) -> Floats:
        by_name = {variable.name(): values for variable, values in self.items()}
        if not isinstance(key, str) or key not in by_name:
            raise unknown("variable", key, by_name)
        return by_name[key]


class CutPool:
    """The rows that the separators have returned in one solve, in the columns of the conic data."""

    def __init__(self, separators: Mapping[str, Separator], source: Source) -> None:
        self._separators, self._source = separators, source
        self.rows = Affine.identity(source.width)[:0]
        """Each is at least 0."""
        self.counts = Counter(dict.fromkeys(separators, 0))
        self._seen: set[bytes] = set()

    def separate(self, x: Floats) -> None:
        """Add the constraints that the separators return at x, and that x violates."""
        for name, separator in self._separators.items():
            with self._holding(x) as values:
                rows = [self._violated(name, each, x) for each in _call(name, separator, values)]
            found = Affine.stack(self.rows[:0], *(part for parts in rows for part in parts))
            new = np.array([self._is_new(found[i : i + 1]) for i in range(len(found))], dtype=bool)
            if new.any():
                self.rows = Affine.stack(self.rows, found[new])
                self.counts[name] += int(new.sum())

    @contextmanager
    def _holding(self, x: Floats) -> Iterator[_Values]:
        """Let the variables hold x, so that expressions have values. cvxpy's setter refuses fractions."""
        columns = self._source.columns
        held = {variable: variable.value for variable in columns}
        values = _Values({v: x[own].reshape(v.shape, order="F").copy() for v, own in columns.items()})
        try:
            for variable, value in values.items():
                variable.save_value(value.copy())
            yield values
        finally:
            for variable, value in held.items():
                variable.save_value(value)

    def _violated(self, name: str, constraint: object, x: Floats) -> list[Affine]:
        """The entries of a constraint that x violates, as rows."""
        if isinstance(constraint, bool | np.bool_):
            raise _returned(
                name, constraint, "write the constraint in the cvxpy variables, not in their values"
            )
        if not isinstance(constraint, cp.Constraint):
            raise _returned(
                name, constraint, "return a list of cvxpy constraints, such as [y[0] + y[1] <= 1]"
            )
        if type(constraint) not in _SIGNS or not constraint.expr.is_affine() or constraint.expr.is_complex():
            raise _returned(
                name, constraint, "it is not linear: return its tangent, or put it in the problem"
            )
        expression = constraint.expr
        for variable in set(expression.variables()).difference(self._source.columns):
            advice = "use only the problem's own variables, and none that is symmetric, diagonal or sparse"
            raise _returned(name, constraint, f"it has the variable {variable.name()}: {advice}")
        with np.errstate(invalid="ignore"):
            value = np.ravel(np.nan if expression.value is None else expression.value, order="F")
        if not np.isfinite(value).all():
            raise _returned(
                name, constraint, "it has no finite value: give finite coefficients and parameters"
            )
        signs = [sign for sign in _SIGNS[type(constraint)] if (sign * value < 0).any()]
        rows = [self._linear(expression) * float(sign) for sign in signs]
        return [part[part(x) < -_NOISE * part.extremes()[1]] for part in rows]

    def _linear(self, expression: cp.Expression) -> Affine:
        """An affine expression from its gradient, and its value at zero."""
        source = self._source
        with self._holding(np.zeros(source.width)):
            gradients = expression.grad
            constant = np.ravel(expression.value, order="F").astype(float)
        matrix = sparse.csr_array((expression.size, source.width))
        for variable, gradient in gradients.items():
            block = sparse.coo_array(
                gradient if sparse.issparse(gradient) else np.reshape(gradient, (variable.size, -1))
            )
            places = block.col, block.row + source.columns[variable].start
            matrix += sparse.csr_array((block.data, places), shape=matrix.shape)
        return Affine(matrix, constant)

    def _is_new(self, row: Affine) -> bool:
        key = row.matrix.indices.tobytes() + row.matrix.data.tobytes()
        count = len(self._seen)
        self._seen.add(key + row.constant.tobytes())
        return len(self._seen) > count


def _call(name: str, separator: Separator, values: _Values) -> list[object]:
    try:
        returned = separator(values)
        if isinstance(returned, Iterable) and not isinstance(returned, str | cp.Expression):
            return list(returned)
    except Exception as error:
        raise InputError(
            f'the separator "{name}" raised {type(error).__name__}: {error}; mend it, or leave it out. '
            "It is called with a dict from each variable to its values, which may be fractional"
        ) from error
    return [] if returned is None else [returned]


def _returned(name: str, value: object, advice: str) -> InputError:
    return InputError(f'the separator "{name}" returned {" ".join(str(value).split()):.80}; {advice}')
