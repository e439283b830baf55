"""Large studies, solved on a few of their lanes, with a bound that holds for every pair."""

from math import inf

import numpy as np

from conicloc.formulations.base.composite import Composite
from conicloc.methods.large.candidates.lists import CandidateSearch, Lists, Method
from conicloc.methods.large.candidates.sketch import solve_sample
from conicloc.methods.options import Options
from conicloc.methods.search import Search
from conicloc.result import StopReason

# With lists that hold this share of the pairs, it is quicker to take every lane.
MOST = 0.25
# With more lanes than this a customer, and in all, it is quicker to work on a few of the sites.
LONG, MANY_LANES = 100, 2_000_000


def solve(search: Search, options: Options, method: Method) -> StopReason | None:
    """Run the method on lists. None if they grow so long that all the lanes are better."""
    model = search.model
    assert isinstance(model, Composite)
    customers, sites = len(model.study.customers), np.arange(len(model.study.sites))
    shortest = CandidateSearch(search, model, np.ones(customers, np.int64), sites, inf).model.decomposition()
    assert shortest is not None
    # Whatever cuts the search short, there is then a bound.
    search.prove(shortest.floor())
    count, seconds_a_lane = solve_sample(search, model, options)
    lists, pairs = Lists(search, model, options, seconds_a_lane), customers * len(sites)
    most = MOST * pairs if pairs <= lists.room else inf
    # A pass over all sites has no tangents, so it bounds their convex costs weakly, and is a last resort.
    long = max(LONG * customers, MANY_LANES) if shortest.stocks is None or shortest.knapsack else inf
    if reason := lists.solve(method, count, min(most, long), sites, inf):
        return reason
    worthwhile = long < inf or pairs > lists.room
    if worthwhile and search.multipliers is not None and (model.study.sites.status == 0).any():
        from conicloc.methods.large.candidates.working_set import WorkingSet

        working = WorkingSet(lists, shortest)
        working.run()
        if search.closed:
            return "completed"
        sites, others = working.left()
        reason = lists.solve(method, working.lengths(sites), most, sites, others)
    if reason or pairs <= lists.room:
        return reason
    search.notes.append("a proof needs more lanes than memory holds; give fewer sites, or max_distance")
    return "stalled"
