"""Designs of the models that decide more than sites and assignments. What is not given is optimised."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from conicloc.analysis.evaluation.fixed_design import Given, positions
from conicloc.common.arrays import Floats, Ints
from conicloc.data.tables.table import Table
from conicloc.formulations.applications.expansion.model import Expansion, rollout
from conicloc.formulations.applications.fulfillment.model import Fulfillment
from conicloc.formulations.applications.sharing import Stocked
from conicloc.formulations.applications.transshipment.model import Transshipment
from conicloc.formulations.applications.trauma.model import Trauma
from conicloc.formulations.base.design import Design
from conicloc.methods.registry import method_of
from conicloc.methods.search import Search
from conicloc.result import StopReason
from conicloc.solving.running import guarded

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
    customer = positions(table, "customer", model.customer_ids)
    site = positions(table, "site", model.sites.ids)
    share, base = table.numbers("share", empty=1), np.full(len(table), -1)
    if "heliport" in table:
        base = positions(table, "heliport", model.study.heliports.ids)
    keep = (customer >= 0) & (site >= 0) & (share > 0)
    return Design(given.open, customer[keep], site[keep], base[keep] + 1, share[keep]), "completed"


def _expansion(search: Search, given: Given) -> Completed:
    model: Any = search.model
    later = np.zeros((len(model.scenarios.ids), len(given.open)), dtype=bool)
    if model.site_violations(none := rollout(given.open, later)):
        return none, "completed"
    scenarios, rows = _column(given, "scenarios", "scenario"), given.tables.get("openings")
    if rows is None or scenarios is None or scenarios.texts("scenario") != model.scenarios.ids:
        return _best(search, model.with_sites(given.open), "the later stores")
    if rows:
        table = Table.of(rows, "the design, openings")
        later[table.positions("scenario", model.scenarios.ids, "scenario"), _sites(table, model)] = True
    return rollout(given.open, later), "completed"


def _sharing(search: Search, given: Given) -> Completed:
    from conicloc.methods.applications.benders.scenarios import with_flows

    model: Any = search.model
    if (design := _lanes(search, given)) is None:
        fixed = model.with_sites(given.open)
        # The start leaves out only a customer that no open site can reach.
        if fixed.violations(start := fixed.start()):
            return start, "completed"
        return _best(search, fixed, "the lanes and the stocks")
    stock: Floats = np.zeros(len(given.open))
    reason: StopReason = "completed"
    if policies := _column(given, "policies", "stock"):
        stock[_sites(policies, model)] = policies.numbers("stock")
    elif not (fixed := model.with_lanes(design)).violations(with_flows(model, design, stock)):
        best, reason = _best(search, fixed, "the stocks")
        if not isinstance(best, Stocked):
            return None, reason
        stock = best.stock
    return with_flows(model, design, stock), reason


def _lanes(search: Search, given: Given) -> Design | None:
    """Each pair that the design uses, once; None where only its sites carry over."""
    model: Any = search.model
    if (table := given.assignments) is None:
        return None
    pairs = np.column_stack(
        [positions(table, "customer", model.customer_ids), positions(table, "site", model.sites.ids)]
    )
    keep = (pairs >= 0).all(axis=1)
    if model.assigns:
        keep &= table.numbers("level", empty=1) == 1
    customer, site = np.unique(pairs[keep], axis=0).T
    if model.assigns and ("scenario" in table or "commodity" in table) and len(set(customer)) < len(customer):
        search.notes.append(
            f"the design's assignments vary, and those of {model.name} cannot; its sites are kept"
        )
        return None
    return Design.of(given.open, customer, site)


def _column(given: Given, name: str, column: str) -> Table | None:
    """One of the design's tables, if it has this column."""
    table = Table.of(given.tables.get(name) or [], f"the design, {name}")
    return table if column in table else None


def _sites(table: Table, model: Any) -> Ints:
    return table.positions("site", model.sites.ids, "site")


COMPLETIONS: dict[type, Callable[[Search, Given], Completed]] = {
    Expansion: _expansion,
    Fulfillment: _sharing,
    Transshipment: _sharing,
    Trauma: _trauma,
}
