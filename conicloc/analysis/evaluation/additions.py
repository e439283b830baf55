"""What a user has added to a program, at a given design: the constraints that it breaks, and the cost."""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np

from conicloc.cuts.solver import PolymatroidSCIP
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.program import Program
from conicloc.methods.conic import run_program
from conicloc.methods.search import Search, Stop

# A constraint may miss by this fraction of its sides, or of 1: that is a solver's tolerance.
_TOLERANCE = 1e-7


def with_additions(search: Search, program: Program, design: Design) -> tuple[Design, list[str]]:
    """The design with its `own_cost`, at the best values of the user's variables; and what it breaks."""
    values = program.encode(design)
    for variable, value in values.items():
        variable.save_value(value)
    decided = {variable.id for variable in values}

    def is_decided(part: cp.Constraint | cp.Expression) -> bool:
        return all(variable.id in decided for variable in part.variables())

    broken = [
        f"added constraint {number} is broken, by {excess:,.6g}: {constraint!s:.80}"
        for number, constraint in enumerate(program.added, 1)
        if is_decided(constraint) and (excess := _excess(constraint))
    ]
    rest = [constraint for constraint in program.added if not is_decided(constraint)]
    if rest or not all(map(is_decided, program.added_costs)):
        fixed = [variable == value for variable, value in values.items()]
        if not _complete(search, program, rest + fixed, decided):
            broken.append("no values of your own variables meet the added constraints")
            worst = search.sign * math.inf
            return replace(design, own_cost=worst if program.added_costs else None), broken
    cost = math.fsum(float(term.value) for term in program.added_costs)
    return replace(design, own_cost=cost if program.added_costs else None), broken


def _excess(constraint: cp.Constraint) -> float:
    """By how much the constraint is broken; 0 if only by rounding."""
    size = max(float(np.abs(side.value).max(initial=1)) for side in constraint.args)
    excess = float(np.max(constraint.violation(), initial=0))
    return excess if excess > _TOLERANCE * size else 0.0


def _complete(search: Search, program: Program, constraints: list[cp.Constraint], decided: set[int]) -> bool:
    """Give the variables that the design leaves open their best values. Says whether there are any."""
    whole, terms = program.problem, program.added_costs
    used = {variable.id for part in (*constraints, *terms) for variable in part.variables()} - decided
    added = {constraint.id for constraint in program.added}
    own = [constraint for constraint in whole.constraints if constraint.id not in added]
    if any(variable.id in used for constraint in own for variable in constraint.variables()):
        # The additions read variables that only the model's constraints define.
        problem = cp.Problem(whole.objective, own + constraints)
    else:
        problem = cp.Problem(type(whole.objective)(sum(terms)), constraints)
    search.check()
    limit = search.remaining if math.isfinite(search.remaining) else None
    report = run_program(replace(program, problem=problem), PolymatroidSCIP(time_limit=limit, gap=search.gap))
    if report.objective is None and report.status != "infeasible":
        search.notes += filter(None, [report.note])
        raise Stop(report.stop_reason)
    if report.status == "feasible":
        search.notes.append("the values of your own variables are not proved the best for the design")
    return report.objective is not None
