"""The public `solve`: the best design, set beside today's network where there is one."""

import inspect
from functools import partial, wraps
from pathlib import Path
from typing import Any

from conicloc.analysis.review import solve_and_review
from conicloc.common.interrupts import second_press_raises
from conicloc.data.any_study import AnyStudy
from conicloc.formulations.base.program import Program
from conicloc.methods.options import DEFAULT_GAP
from conicloc.result import Result
from conicloc.solving.first_answer import without_waiting
from conicloc.solving.solve import solve as best_design
from conicloc.solving.waiting import Reporter


@second_press_raises()
@without_waiting
@wraps(best_design)
def solve(
    study: AnyStudy | Program,
    *arguments: Any,
    baseline: Any = None,
    certificate: str | Path | None = None,
    **options: Any,
) -> Result:
    unlimited = options.get("gap", DEFAULT_GAP) == DEFAULT_GAP and options.get("time_limit") is None
    if unlimited and options.get("progress") is None:
        options["progress"] = Reporter()
    if certificate is not None:
        from conicloc.analysis.certificates.writer import solve_certified

        return solve_certified(
            partial(solve, study, *arguments, baseline=baseline), study, certificate, **options
        )
    return solve_and_review(study, *arguments, baseline=baseline, **options)


_signature = inspect.signature(best_design)
_added = [
    inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
    for name, kind in (("baseline", Any), ("certificate", str | Path | None))
]
_parameters = sorted([*_signature.parameters.values(), *_added], key=lambda parameter: parameter.kind)
vars(solve)["__signature__"] = _signature.replace(parameters=_parameters)
solve.__doc__ = f"""{inspect.getdoc(best_design)}
    baseline: Today's network, in any form that `evaluate` takes; by default the customers' `current_site`.
    certificate: A file for a proof that `verify` can check. A study that can have none is refused at once.
"""
