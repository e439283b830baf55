"""The lines of LP, MPS and CBF files. Numbers keep every digit.

SCIP's own writers would round them, repeat the diagonal of a QCMATRIX, and pass over a failed write.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from conicloc.common.arrays import Floats
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.reduction.lifting import lift_cones, squares_of

# Some readers refuse long lines.
_WIDTH = 200


@dataclass(frozen=True)
class Named:
    """A program with a name for each variable. `sign` is −1 if it was a maximisation, and 1 otherwise."""

    form: Form
    names: list[str]
    sign: float

    @property
    def cost(self) -> Floats:
        return self.sign * self.form.cost + 0.0

    @property
    def offset(self) -> float:
        return self.sign * self.form.offset + 0.0

    def quadratic(self) -> tuple[Form, list[str], Floats, sparse.csr_array]:
        """The lifted program, its names and costs, and each cone as a row q with q·x² ≤ 0."""
        form, definitions = lift_cones(self.form)
        names = self.names + [f"lifted_{j}" for j in range(len(definitions))]
        squares = squares_of(form.cones) - form.cones.heads.matrix.power(2)
        return form, names, np.append(self.cost, np.zeros(len(definitions))), squares


def lp_lines(program: Named) -> Iterator[str]:
    """CPLEX's LP format."""
    form, names, cost, squares = program.quadratic()
    yield "Minimize" if program.sign > 0 else "Maximize"
    objective = [f"{value:+} {name}" for value, name in zip(cost.tolist(), names, strict=True)]
    # Gurobi would take a bare number for the name of a variable.
    constant = [f"{program.offset:+} constant"] if program.offset else []
    yield from _wrapped(["objective:", *objective, *constant])
    yield "Subject To"
    for i, entries in enumerate(_entries(form.rows.matrix)):
        terms = [f"{value:+} {names[j]}" for j, value in entries or [(0, 0.0)]]
        side = f"{'=' if form.equal[i] else '>='} {0.0 - form.rows.constant[i]}"
        yield from _wrapped([f"row_{i}:", *terms, side])
    for k, entries in enumerate(_entries(squares)):
        if entries:
            yield from _wrapped(
                [f"cone_{k}: [", *(f"{value:+} {names[j]} ^2" for j, value in entries), "] <= 0"]
            )
    yield "Bounds"
    if constant:
        yield " constant = 1"
    for name, lower, upper in zip(names, form.lower.tolist(), form.upper.tolist(), strict=True):
        yield f" {lower:+} <= {name} <= {upper:+}"
    binary = form.integer & (form.lower == 0) & (form.upper == 1)
    for section, marked in (("Binaries", binary), ("Generals", form.integer & ~binary)):
        if marked.any():
            yield section
            yield from _wrapped([names[j] for j in np.flatnonzero(marked)])
    yield "End"


def mps_lines(program: Named) -> Iterator[str]:
    """Free MPS, with a QCMATRIX for each cone."""
    form, names, cost, squares = program.quadratic()
    cones = {f"cone_{k}": entries for k, entries in enumerate(_entries(squares)) if entries}
    yield from (
        "NAME conicloc",
        "OBJSENSE",
        "    MIN" if program.sign > 0 else "    MAX",
        "ROWS",
        " N  objective",
    )
    yield from (f" {'E' if equal else 'G'}  row_{i}" for i, equal in enumerate(form.equal))
    yield from (f" L  {cone}" for cone in cones)
    yield "COLUMNS"
    columns = list(_entries(form.rows.matrix.T.tocsr()))
    for marked, marker in ((form.integer, "'INTEND'"), (~form.integer, None)):
        if marker:
            yield _record("MARKER", "'MARKER'", "'INTORG'")
        for j in np.flatnonzero(marked):
            yield _record(names[j], "objective", cost[j])
            yield from (_record(names[j], f"row_{i}", value) for i, value in columns[j])
        if marker:
            yield _record("MARKER", "'MARKER'", marker)
    yield "RHS"
    # By convention, the objective's right side is minus its constant.
    yield _record("RHS", "objective", 0.0 - program.offset)
    yield from (
        _record("RHS", f"row_{i}", -form.rows.constant[i]) for i in np.flatnonzero(form.rows.constant)
    )
    yield "BOUNDS"
    for name, lower, upper in zip(names, form.lower, form.upper, strict=True):
        yield _record("BOUND", name, lower, "LO") if lower > -np.inf else _record("BOUND", name, "", "MI")
        yield _record("BOUND", name, upper, "UP") if upper < np.inf else _record("BOUND", name, "", "PL")
    for cone, entries in cones.items():
        yield f"QCMATRIX {cone}"
        yield from (_record(names[j], names[j], value) for j, value in entries)
    yield "ENDATA"


def cbf_lines(program: Named) -> Iterator[str]:
    """The Conic Benchmark Format, version 3. It has no names, so they stand in comments."""
    form = program.form
    cones = program.form.cones
    x = Affine.identity(program.form.width)
    above, below = x.shifted(-form.lower), (x * -1.0).shifted(form.upper)
    equations = form.rows[form.equal]
    inequalities = Affine.stack(
        form.rows[~form.equal], above[form.lower > -np.inf], below[form.upper < np.inf]
    )
    conic, sizes = cones.standard()
    domains = [("L=", len(equations)), ("L+", len(inequalities))]
    domains += [("Q" if size > 1 else "L+", size) for size in sizes]
    domains = [domain for domain in domains if domain[1]]
    rows = Affine.stack(equations, inequalities, conic)
    matrix = rows.matrix.tocoo()
    cost = program.cost

    yield from (f"# {j} {name}" for j, name in enumerate(program.names))
    yield from ("VER", "3", "", "OBJSENSE", "MIN" if program.sign > 0 else "MAX", "")
    yield from ("VAR", f"{form.width} 1", f"F {form.width}", "")
    yield from _block("INT", np.flatnonzero(form.integer))
    if domains:
        yield from ("CON", f"{len(rows)} {len(domains)}", *(f"{kind} {size}" for kind, size in domains), "")
    yield from _block("OBJACOORD", np.flatnonzero(cost), cost[cost != 0])
    yield from ("OBJBCOORD", str(program.offset), "")
    yield from _block("ACOORD", matrix.row, matrix.col, matrix.data)
    yield from _block("BCOORD", np.flatnonzero(rows.constant), rows.constant[rows.constant != 0])


def _entries(matrix: sparse.csr_array) -> Iterator[list[tuple[int, float]]]:
    """Each row's columns and values."""
    for first, last in pairwise(matrix.indptr.tolist()):
        yield list(zip(matrix.indices[first:last].tolist(), matrix.data[first:last].tolist(), strict=True))


def _wrapped(words: list[str]) -> Iterator[str]:
    line = ""
    for word in words:
        if line and len(line) + len(word) >= _WIDTH:
            yield line
            line = ""
        line += f" {word}"
    yield line


def _record(first: str, second: str, value: object, kind: str = "") -> str:
    """Short names stand where fixed MPS has them, since some readers guess the dialect line by line."""
    return f" {kind:2} {first:8}  {second:8}  {value}".rstrip()


def _block(keyword: str, *columns: np.ndarray) -> Iterator[str]:
    if len(columns[0]):
        yield from (keyword, str(len(columns[0])))
        yield from (
            " ".join(map(str, line)) for line in zip(*(part.tolist() for part in columns), strict=True)
        )
        yield ""
