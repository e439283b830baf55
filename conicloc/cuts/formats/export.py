"""A cvxpy problem as an LP, MPS or CBF file, cones included."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np

from conicloc.common.files import replacing
from conicloc.cuts.conic_data import read_cones
from conicloc.cuts.form import Affine, Form
from conicloc.cuts.formats.writers import Named, cbf_lines, lp_lines, mps_lines
from conicloc.cuts.reduction.powers import as_second_order
from conicloc.cuts.solver import PolymatroidSCIP
from conicloc.errors import InputError

_WRITERS = {".lp": lp_lines, ".mps": mps_lines, ".cbf": cbf_lines}
# Readers allow 255 characters, and differ on all but these.
_LONGEST, _FOREIGN = 120, re.compile(r"[^A-Za-z0-9_.,]+")
# SCIP, HiGHS and CPLEX take the first for infinite. In its place goes the second, which HiGHS allows in a
# row, or if that is more, the third times the largest ordinary coefficient.
_INFINITY, _PROHIBITIVE, _MARGIN = 1e20, 1e14, 1e6


def require_format(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(
            f"cannot tell a format from the name {path}; end it with one of {', '.join(_WRITERS)}"
        )


def write_problem(
    problem: cp.Problem, path: Path, labels: Mapping[str, Sequence[str]], inputs: Iterable[str | Path] = ()
) -> None:
    """The suffix chooses the format. `labels` says, by a variable's name, what its entries stand for."""
    require_format(path)
    try:
        data = problem.get_problem_data(PolymatroidSCIP())[0]
    except (cp.SolverError, cp.DCPError):
        raise InputError("only linear and second-order cone constraints can be exported") from None
    form, powers = read_cones(data)
    for power in powers.inexact:
        raise InputError(
            f"second-order cones cannot state the power {power!r} exactly; round it to three decimals"
        )
    form = as_second_order(form, powers)
    program = data["param_prob"]
    binding = form.equal | (form.rows.constant < np.inf)
    form = replace(form, rows=form.rows[binding], equal=form.equal[binding])
    names: list[str] = []
    for variable in sorted(program.variables, key=lambda variable: program.var_id_to_col[variable.id]):
        names += _names(variable, labels.get(variable.name(), ()))
    names += [f"mean_{j}" for j in range(form.width - len(names))]
    taken = Counter(names)
    names = [name if taken[name] == 1 else f"{name}#{j}" for j, name in enumerate(names)]
    if path.suffix.lower() != ".cbf":
        form = _below_infinity(form, names)
    lines = _WRITERS[path.suffix.lower()](Named(form, names, data["source"].sign))
    with replacing(path, inputs) as draft, draft.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)


def _below_infinity(form: Form, names: Sequence[str]) -> Form:
    """The program in numbers that readers of LP and MPS take for finite. Prohibitive ones are lowered."""
    cones = form.cones
    parts = Affine.stack(cones.heads, cones.partners, cones.entries)
    sides = np.where(form.equal, form.rows.constant, form.rows.constant.clip(max=0))
    others = np.concatenate([[form.offset], sides, parts.constant, parts.matrix.data**2])
    if (largest := abs(others).max()) >= _INFINITY:
        raise InputError(
            f"the program holds the number {largest:g}, which readers of LP and MPS files take for infinite; "
            "use larger units, leave out what is prohibitive rather than pricing it, or export to .cbf"
        )
    matrix, cost = form.rows.matrix.copy(), form.cost.copy()
    lowered = np.union1d(
        np.flatnonzero(abs(cost) >= _INFINITY), matrix.indices[abs(matrix.data) >= _INFINITY]
    )
    for numbers in (cost, matrix.data):
        huge = abs(numbers) >= _INFINITY
        ordinary = abs(numbers[~huge]).max(initial=0)
        prohibitive = max(np.clip(_MARGIN * ordinary, _PROHIBITIVE, _INFINITY / 10), ordinary)
        numbers[huge] = np.copysign(prohibitive, numbers[huge])
    if len(lowered):
        warnings.warn(
            f"coefficients of 1e20 or more, as of {names[lowered[0]]}, are written smaller but still "
            "prohibitive, since readers take them for infinite; export to .cbf to keep them exact",
            stacklevel=4,
        )
    return replace(form, cost=cost, rows=Affine(matrix, form.rows.constant))


def _names(variable: cp.Variable, labels: Sequence[str]) -> list[str]:
    """Such as assign(Reno,Boise). The brackets also keep a name from being one of a format's keywords."""
    stem = _FOREIGN.sub("_", variable.name())[:_LONGEST]
    # A reader would take these for part of a number.
    if re.match(r"[\d.,]|[eE][\deE]|(?i:inf|nan)|$", stem):
        stem = f"_{stem}"
    if len(labels) != variable.size:
        places = np.unravel_index(np.arange(variable.size), variable.shape or (1,), order="F")
        labels = [",".join(map(str, place)) for place in zip(*places, strict=True)]
    return [f"{stem}({_FOREIGN.sub('_', label)[:_LONGEST]})" for label in labels]
