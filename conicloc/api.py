"""The public `solve`: the best design, set beside today's network where there is one."""

import inspect
import time
from functools import partial, wraps
from typing import Any

import numpy as np

from conicloc.common.interrupts import second_press_raises
from conicloc.data.study import Study
from conicloc.formulations.base.program import Program
from conicloc.result import Result
from conicloc.solving.first_answer import without_waiting
from conicloc.solving.solve import check_limits
from conicloc.solving.solve import solve as best_design


def _current_design(study: Any) -> dict[str, list[str]] | None:
    """The customers' column `current_site`, as a table of assignments."""
    current = study.customers.current_site if isinstance(study, Study) else None
    if current is None or not len(served := np.flatnonzero(current >= 0).tolist()):
        return None
    return {
        "customer": [study.customers.ids[i] for i in served],
        "site": [study.sites.ids[j] for j in current[served]],
    }


@second_press_raises()
@without_waiting
@wraps(best_design)
def solve(
    study: Any, *arguments: Any, baseline: Any = None, certificate: Any = None, **options: Any
) -> Result:
    if certificate is not None:
        from conicloc.analysis.certificates.writer import solve_certified

        return solve_certified(
            partial(solve, study, *arguments, baseline=baseline), study, certificate, **options
        )
    data = study.model.study if isinstance(study, Program) else study
    if baseline is None and (baseline := _current_design(data)) is None:
        return best_design(study, *arguments, **options)
    # These load every model, which a plain solve can do without.
    from conicloc.analysis.baseline.differences import with_baseline
    from conicloc.analysis.baseline.today import todays_network

    started, limit = time.perf_counter(), options.get("time_limit")
    check_limits(limit, options.get("gap", 0))
    # Today's network comes first, so that a fault in its file costs no solve.
    today = todays_network(study, baseline, limit, options.get("threads"))
    if limit is not None:
        options["time_limit"] = max(limit - (time.perf_counter() - started), limit / 2)
    if today.result.stop_reason == "interrupted":
        options["time_limit"] = 0
        return best_design(study, *arguments, **options).model_copy(update={"stop_reason": "interrupted"})
    if options.get("start") is None:
        options["start"] = today.result
    return with_baseline(best_design(study, *arguments, **options), today)


_signature = inspect.signature(best_design)
_added = [
    inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Any)
    for name in ("baseline", "certificate")
]
_parameters = sorted([*_signature.parameters.values(), *_added], key=lambda parameter: parameter.kind)
vars(solve)["__signature__"] = _signature.replace(parameters=_parameters)
solve.__doc__ = f"""{inspect.getdoc(best_design)}
    baseline: Today's network, in any form that `evaluate` takes; by default the customers' `current_site`.
    certificate: A file for a proof that `verify` can check. A study that can have none is refused at once.
"""
