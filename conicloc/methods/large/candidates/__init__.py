"""Large studies, solved on a few of their lanes, with a bound that holds for every pair."""

from math import inf

import numpy as np

from conicloc.formulations.base.composite import Composite
from conicloc.methods import plan
from conicloc.methods.large.candidates.lists import CandidateSearch, Lists, Method
from conicloc.methods.large.candidates.sampling import solve_sample
from conicloc.methods.options import Options
from conicloc.methods.search import Search
from conicloc.result import StopReason


def solve(search: Search, options: Options, method: Method) -> StopReason | None:
    """Run the method on lists. None if they grow so long that all the lanes are better."""
    model, settings = search.model, options.settings
    assert isinstance(model, Composite)
    count = np.ones(len(model.study.customers), np.int64)
    sites = np.arange(len(model.study.sites))
    shortest = CandidateSearch(search, model, count, sites, inf).model.decomposition()
    assert shortest is not None
    # Whatever cuts the search short, there is then a bound.
    search.prove(shortest.floor())
    seconds_a_lane = 0.0
    if settings.sampling.enabled:
        with search.stage("sampling"):
            count, seconds_a_lane = solve_sample(search, model, options) or (count, 0.0)
    lists = Lists(search, model, options, seconds_a_lane)
    pairs = len(count) * len(sites)
    fit = pairs <= lists.room
    most, long = plan.list_limits(shortest, pairs, fit, settings)
    if reason := lists.solve(method, count, min(most, long), sites, inf):
        return reason
    worthwhile = settings.working_set.enabled and (long < inf or not fit)
    if worthwhile and search.multipliers is not None and (model.study.sites.status == 0).any():
        from conicloc.methods.large.candidates.working_set import WorkingSet

        with search.stage("working_set"):
            working = WorkingSet(lists, shortest)
            working.run()
        if search.closed:
            return "completed"
        sites, others = working.left()
        reason = lists.solve(method, working.lengths(sites), most, sites, others)
    if reason or fit:
        return reason
    search.notes.append("a proof needs more lanes than memory holds; give fewer sites, or max_distance")
    return "stalled"
