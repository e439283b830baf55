"""How a given design runs its sites: with the options and suppliers that it names, or else the best ones."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from conicloc.analysis.evaluation.fixed_design import Given, positions
from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.common.lazy import sparse
from conicloc.data.settings import quoted
from conicloc.errors import InputError, unknown
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.network import totals
from conicloc.formulations.base.part import Part
from conicloc.formulations.base.variables import facility_labels
from conicloc.result import Row

# In the MILP, where all choices together cost at most 1: the penalty of a site's own violation, and of
# passing a shared limit by its largest coefficient.
_VIOLATION, _EXCESS = 1e3, 1e7
# Branch-and-bound nodes for that MILP, a generalised assignment problem that seldom needs any.
_NODES = 2_000


def with_facilities(model: Any, design: Design, given: Given, notes: list[str]) -> Design:
    """Run each site with the option, supplier and stocks that the design names, or else the best found."""
    if not isinstance(model, Composite) or len(model.instance.facilities) == len(design.open):
        return design
    ways = _named_ways(model, design, given)
    facility = model.instance.facilities.site.searchsorted(np.arange(len(design.open)))
    facility[list(ways)] = [own[0] for own in ways.values()]
    if not (free := {j: own for j, own in ways.items() if len(own) > 1}):
        return replace(design, facility=facility)
    notes.append(f"the design names no option or supplier for {len(free)} sites, so a heuristic chose them")
    # Parts with rows, such as suppliers' limits, tie the sites' choices together. The others do not.
    local = [part for part in model.parts if type(part).rows is Part.rows]

    def rating(parts: list[Part], j: int, way: int) -> tuple[int, float]:
        trial = replace(design, facility=np.where(np.arange(len(facility)) == j, way, facility))
        operation = model.operation(trial)
        with np.errstate(invalid="ignore"):
            return sum(len(part.violations(operation)) for part in parts), sum(model.costs(trial).values())

    ratings = {}
    for j, own in free.items():
        ratings[j] = [rating(local, j, way) for way in own]
        facility[j] = own[ratings[j].index(min(ratings[j]))]
    operation = model.operation(replace(design, facility=facility.copy()))
    if any(part.violations(operation) for part in model.parts if part not in local):
        facility[list(free)] = _within_rows(model, operation.design, free, ratings)
    # Costs that sites share, such as a risk measure, can still favour a change at one site.
    for j, own in free.items():
        facility[j] = min(own, key=partial(rating, model.parts, j))
    return replace(design, facility=facility)


def stated_facilities(model: Composite, given: Given) -> Bools:
    """The facilities that agree with the columns `option` and `supplier` of the design's table."""
    study, facilities, table = model.study, model.instance.facilities, given.table
    agrees = np.ones(len(facilities), dtype=bool)
    if table is None:
        return agrees
    labels = facility_labels(model.instance)
    site = positions(table, "site", study.sites.ids)
    for name in (name for name in ("option", "supplier") if name in table and name in labels):
        # Facilities × commodities, or × 1. A row without a commodity names one of its site's suppliers.
        values = labels[name][:, None]
        if name == "supplier" and study.suppliers:
            values = np.array([*study.suppliers.ids, ""])[facilities.supplier]
        commodity = np.full(len(table), -1)
        if "commodity" in table and values.shape[1] > 1:
            commodity = positions(table, "commodity", model.instance.axes["commodity"])
        first: dict[tuple[int, int, str], int] = {}
        for row, key in enumerate(zip(site, commodity, table.texts(name, required=False), strict=True)):
            first.setdefault(key, row)
        for (j, k, label), row in first.items():
            if j < 0 or not label:
                continue
            named = (labels[name] == label) | (values[:, slice(None) if k < 0 else [k]] == label).any(axis=1)
            if label not in values and not named.any():
                raise InputError(
                    f"{table.place(row)}: {unknown(name, label, np.unique(values[values != '']))}"
                )
            agrees &= named | (facilities.site != j)
            if not agrees[facilities.site == j].any():
                cause = f"site {quoted(study.sites.ids[j])} cannot have it, or has another above"
                raise table.fault(row, name, f"{cause}; give one {name} that the study offers it")
    return agrees


def _named_ways(model: Composite, design: Design, given: Given) -> dict[int, list[int]]:
    """For each open site, the facilities that agree with what the design says of it."""

    def rows(name: str) -> list[Row]:
        table = given.tables.get(name)
        return [row for row in table if isinstance(row, dict)] if isinstance(table, list) else []

    labels = facility_labels(model.instance)
    facilities = model.instance.facilities
    policies = {str(row.get("site")): row for row in rows("policies")}
    stated = stated_facilities(model, given)
    recognized = [agrees for part in model.parts if (agrees := part.recognize(rows)) is not None]
    ways = {}
    for j in np.flatnonzero(design.open).tolist():
        own = np.flatnonzero(facilities.site == j)
        site = model.study.sites.ids[j]
        row = policies.get(site, {})
        named = [labels[name] == row.get(name) for name in ("option", "supplier") if name in labels]
        for agrees in [stated, *named, *recognized, facilities.status >= 0]:
            own = own[agrees[own]] if agrees[own].any() else own
        ways[j] = own.tolist()
    return ways


def _within_rows(
    model: Composite, design: Design, free: dict[int, list[int]], ratings: dict[int, list[tuple[int, float]]]
) -> Ints:
    """The cheapest facility for each free site that keeps the coupling rows, or passes them least."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    problem = model.decomposition()
    location = model.instance.facilities.site
    assert design.facility is not None
    if (rows := problem.rows) is None:
        return design.facility[list(free)]
    # What each facility would add to each row, if it took over its site's assignments.
    keys = problem.item.astype(np.int64) * len(location) + location[problem.site]
    used = problem.items_of(design).astype(np.int64) * len(location) + design.site
    lanes = np.flatnonzero(np.isin(keys, used))
    order = np.argsort(used)
    share = design.share[order[np.searchsorted(used, keys[lanes], sorter=order)]]
    activity = rows.sites + totals(problem.site[lanes], len(location), share) @ rows.lanes[lanes]

    ways = np.concatenate(list(free.values()))
    site = np.arange(len(free)).repeat([len(own) for own in free.values()])
    others = problem.opened(design) & ~np.isin(location, list(free))
    room = (rows.limit - others @ activity) / rows.size
    load = sparse.csr_array(activity[ways].T / rows.size[:, None])
    read = np.flatnonzero(np.diff(load.indptr))
    cost = _normalised(list(ratings.values()))
    found = milp(
        np.append(cost, np.full(len(read), _EXCESS)),
        integrality=np.arange(len(ways) + len(read)) < len(ways),
        bounds=Bounds(0, np.inf),
        constraints=[
            LinearConstraint(sparse.hstack([load[read], -sparse.eye_array(len(read))]), ub=room[read]),
            LinearConstraint(
                sparse.hstack([totals(site, len(free)), sparse.csr_array((len(free), len(read)))]), 1, 1
            ),
        ],
        options={"node_limit": _NODES, "mip_rel_gap": 1e-9},
    ).x
    return design.facility[list(free)] if found is None else ways[found[: len(ways)] > 0.5]


def _normalised(ratings: list[list[tuple[int, float]]]) -> Floats:
    """Each choice's cost over its site's best, as a part of the most that all can add, and its violations."""
    tables = [np.array(own) for own in ratings]
    # An infinite cost comes with a violation.
    costs = [np.where(np.isfinite(table[:, 1]), table[:, 1], np.nan) for table in tables]
    extra = [np.nan_to_num(cost - np.fmin.reduce(cost)) for cost in costs]
    faults = np.concatenate([table[:, 0] - table[:, 0].min() for table in tables])
    return np.asarray(np.concatenate(extra) / (sum(own.max() for own in extra) or 1.0) + _VIOLATION * faults)
