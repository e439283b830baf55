"""Designs of the models that decide more than sites and assignments. What is not given is optimised."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from conicloc.analysis.evaluation.fixed_design import Given, positions
from conicloc.formulations.applications.trauma.model import Trauma
from conicloc.formulations.design import Design
from conicloc.methods.search import Search
from conicloc.methods.special import method_of
from conicloc.result import StopReason
from conicloc.solving.solve import guarded

Completed = tuple[Design | None, StopReason]


def _best(search: Search, model: Any, rest: str) -> Completed:
    """The best design of a model in which the given decisions are fixed."""
    inner = Search(model, search.remaining, search.gap)
    method = method_of(inner)
    assert method
    reason = guarded(partial(method, inner))
    if inner.design is not None:
        search.notes.append(
            f"{rest} are {'the best' if inner.closed else 'not proved the best'} for the design"
        )
    return inner.design, reason


def _trauma(search: Search, given: Given) -> Completed:
    model: Any = search.model
    if (table := given.assignments) is None:
        return _best(search, model.with_sites(given.open), "the heliports and the flows")
    customer, site = (
        positions(table, "customer", model.customer_ids),
        positions(table, "site", model.sites.ids),
    )
    share, base = table.numbers("share", empty=1), np.full(len(table), -1)
    if "heliport" in table:
        base = positions(table, "heliport", model.study.heliports.ids)
    keep = (customer >= 0) & (site >= 0) & (share > 0)
    return Design(given.open, customer[keep], site[keep], base[keep] + 1, share[keep]), "completed"


COMPLETIONS: dict[type, Callable[[Search, Given], Completed]] = {
    Trauma: _trauma,
}
