"""The best design, set beside today's network."""

import time
from typing import Any

import numpy as np

from conicloc.data.study import Study
from conicloc.result import Result
from conicloc.solving.arguments import Incumbent, check_limits
from conicloc.solving.solve import solve as best_design


def current_design(study: Any) -> dict[str, list[str]] | None:
    """The customers' column `current_site`, as a table of assignments."""
    current = study.customers.current_site if isinstance(study, Study) else None
    if current is None or not len(served := np.flatnonzero(current >= 0).tolist()):
        return None
    return {
        "customer": [study.customers.ids[i] for i in served],
        "site": [study.sites.ids[j] for j in current[served]],
    }


def solve_beside(baseline: Any, study: Any, *arguments: Any, **options: Any) -> Result:
    """Cost today's network, solve from it, and add the differences to the result."""
    # These load every model, which a plain solve can do without.
    from conicloc.analysis.baseline.differences import with_baseline
    from conicloc.analysis.baseline.today import todays_network

    started = time.perf_counter()
    limit = options.get("time_limit")
    check_limits(limit, options.get("gap", 0))
    # Today's network comes first, so that a fault in its file costs no solve.
    today = todays_network(study, baseline, limit, options.get("threads"))
    if limit is not None:
        options["time_limit"] = max(limit - (time.perf_counter() - started), limit / 2)
    if today.result.stop_reason == "interrupted":
        options["time_limit"] = 0
        return best_design(study, *arguments, **options).model_copy(update={"stop_reason": "interrupted"})
    if options.get("start") is None:
        options["start"] = Incumbent(today.result, today.design) if today.design else today.result
    return with_baseline(best_design(study, *arguments, **options), today)
