"""A first design under large `together` rules, which a local search that moves one customer cannot meet."""

from typing import Any

import numpy as np

from conicloc.data.planning.rules import Rule
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.decomposition.lane_table import LaneTable
from conicloc.methods.common.start import offer_start
from conicloc.methods.search import Search

# The local search brings fewer customers than this together by itself.
_LARGE_GROUP = 5


def offer_restricted_start(search: Search) -> None:
    """Run the starting heuristic with each large group tied to one site, by a `serve` rule in its place."""
    model = search.model
    if not isinstance(model, Composite):
        return
    rules = model.study.rules
    if large := [rule for rule in rules if rule.rule == "together" and rule.customers.sum() >= _LARGE_GROUP]:
        lanes = LaneTable(model.instance, model.decomposition())
        study = model.study.replace(rules=[_tied(rule, lanes) if rule in large else rule for rule in rules])
        offer_start(trial := Search(model.on(study), search.remaining, search.gap))
        if trial.design:
            search.offer(trial.design)


def _tied(rule: Rule, lanes: LaneTable) -> dict[str, Any]:
    """To the cheapest of the sites that reach most of the group."""
    problem = lanes.problem
    own = lanes.of(np.flatnonzero(rule.customers))
    own = own[lanes.served[own]]
    reached, cost = (
        np.bincount(lanes.facility[own], w, len(problem.fixed)) for w in (None, problem.cost[own])
    )
    best = np.lexsort((cost / problem.scenarios + problem.fixed, -reached))[0] if len(own) else 0
    site = lanes.instance.study.sites.ids[lanes.instance.facilities.site[best]]
    return {**rule.given, "rule": "serve", "name": rule.name, "sites": [site]}
