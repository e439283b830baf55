"""Quick flows of patients to given centres."""

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints


def greedy_flows(
    lanes: tuple[Ints, ...],
    duration: Floats,
    demand: Floats,
    capacity: Floats,
    forced: Bools,
    max_heliports: int,
) -> Floats:
    """A heuristic: the roads fill first, then one heliport after another, each with its shortest missions."""
    customer, site, layer = lanes
    order = np.argsort(duration, kind="stable")
    flow = np.zeros(len(site))

    def filled(number: int) -> tuple[float, Floats]:
        """What one more layer brings in, and the flows with it."""
        waiting = demand - np.bincount(customer, flow, len(demand))
        room = capacity - np.bincount(site, flow, len(capacity))
        more = flow.copy()
        calls = 0.0
        busy = 0.0
        for k in order[layer[order] == number].tolist():
            # With x more on this lane, (λ + x)(1 − r − τx) rises up to this x.
            best = (1 - busy - duration[k] * calls) / (2 * duration[k]) if duration[k] else np.inf
            if best <= 0:
                break
            more[k] = x = max(min(best, waiting[customer[k]], room[site[k]]), 0.0)
            waiting[customer[k]] -= x
            room[site[k]] -= x
            calls, busy = calls + x, busy + duration[k] * x
        return calls * (1 - busy), more

    for number in (0, *np.flatnonzero(forced) + 1):
        flow = filled(number)[1]
    spare = set(layer.tolist()) - {0, *np.flatnonzero(forced) + 1}
    for _ in range(min(max_heliports - int(forced.sum()), len(spare))):
        best = max(sorted(spare), key=lambda number: filled(number)[0])
        flow = filled(best)[1]
        spare.remove(best)
    return flow
