"""A first design where the rows of a `together` rule are only a relaxation, which misleads the heuristics."""

from contextlib import suppress

import numpy as np

from conicloc.errors import InputError
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.parts.rules import Rules
from conicloc.methods.common.start import offer_start
from conicloc.methods.search import Search


def offer_restricted_start(search: Search) -> None:
    """Run the starting heuristic with each such rule's hub made to be served, which makes its rows exact."""
    model = search.model
    if not isinstance(model, Composite):
        return
    if not (hubs := [hub for part in model.parts if isinstance(part, Rules) for hub in part.hubs()]):
        return
    customers, cost = model.study.customers, model.study.customers.unserved_cost.copy()
    cost[hubs] = np.inf
    # A hub that no site can reach leaves no such start.
    with suppress(InputError):
        study = model.study.replace(customers=customers.table.with_columns(unserved_cost=cost))
        offer_start(trial := Search(model.on(study), search.remaining, search.gap))
        if trial.design:
            search.offer(trial.design)
