"""A solve whose design is reviewed against the study's past: today's network, and the order history."""

from typing import Any

from conicloc.analysis.baseline import current_design, solve_beside
from conicloc.data.study import Study
from conicloc.formulations.base.program import Program
from conicloc.result import Result
from conicloc.solving.solve import solve


def solve_and_review(study: Any, *arguments: Any, baseline: Any = None, **options: Any) -> Result:
    """Solve, compare with today's network, and warn where the order history contradicts the design."""
    data = study.model.study if isinstance(study, Program) else study
    if baseline is None:
        baseline = current_design(data)
    if baseline is None:
        result = solve(study, *arguments, **options)
    else:
        result = solve_beside(baseline, study, *arguments, **options)
    if isinstance(data, Study) and data.history is not None and result.stop_reason != "interrupted":
        from conicloc.analysis.simulation.diagnosis import with_warnings

        result = with_warnings(data, result)
    return result
