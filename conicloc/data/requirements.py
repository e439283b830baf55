"""What the models need of a study, beyond tables that are valid."""

from typing import TYPE_CHECKING

import numpy as np

from conicloc.data.geography.lanes import Lanes
from conicloc.data.places import Sites
from conicloc.data.settings import quoted
from conicloc.errors import InputError

if TYPE_CHECKING:
    from conicloc.data.study import Study

WITH_STOCK = ("scd", "cscd", "rjil", "stochastic", "multi-commodity", "integrated")
"""The models whose sites have (r, Q) policies."""


def fixed_costs(sites: Sites) -> None:
    table = sites.table
    given = ~np.isnan(sites.fixed_cost)
    advice = "a default with --fixed-cost"
    if not given.all():
        table.require_column("fixed_cost", f", or give {advice}")
        table.require(given, "fixed_cost", f"give a number, or {advice}")


def lanes(study: "Study", copies: int) -> None:
    """Each customer that must be served has a lane, in each scenario. `copies` of the lanes fit in memory."""
    if (study.sites.status < 0).all() and np.isinf(study.customers.unserved_cost).any():
        raise InputError("every site has the status closed; free at least one")
    if study.scenarios is None or study.model not in ("stochastic", "integrated"):
        if copies > 1 or not study.distances.complete:
            _reach(study, study.lanes, "")
        return
    own = dict(zip(study.scenarios.distances, study.scenarios.ids, strict=True))
    for distances, name in own.items():
        _reach(study, distances.lanes(copies), f" in scenario {quoted(name)}" * (len(own) > 1))


def _reach(study: "Study", lanes: Lanes, where: str) -> None:
    counts = np.diff(lanes.start)
    usable = study.sites.status >= 0
    if (counts[usable] == len(study.customers)).any():
        return
    reached = np.isfinite(study.customers.unserved_cost)
    reached[lanes.customer[usable.repeat(counts)]] = True
    if not reached.all():
        limit = study.parameters.max_distance
        others = int((~reached).sum()) - 1
        raise InputError(
            f"customer {quoted(study.customers.ids[reached.argmin()])}"
            + (f" (and {others} more)" if others else "")
            + f" cannot be reached{where}: it has no lane to a site that may open"
            + ("; give it one" if limit is None else f" within max_distance {limit:g}; raise that")
        )
