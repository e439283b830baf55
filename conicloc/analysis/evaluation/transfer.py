"""Carrying a table of assignments to a model, which need not be the one that it was made for."""

from dataclasses import replace
from typing import Any

import numpy as np

from conicloc.analysis.evaluation.facilities import with_facilities
from conicloc.analysis.evaluation.fixed_design import Given, positions
from conicloc.common.arrays import Ints
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.location import SHARE_TOLERANCE, LocationModel


def carried(model: Any, given: Given, notes: list[str]) -> Design | None:
    """The model's design; None where only the sites carry over. `notes` is told what was changed."""
    table = given.assignments
    located = isinstance(model, LocationModel)
    assert table is not None
    axes = model.axes if located else {}
    customer = positions(table, "customer", model.study.customers.ids if located else model.customer_ids)
    site = positions(table, "site", site_ids(model))
    share = table.numbers("share", empty=1, high=1 + SHARE_TOLERANCE)
    level = table.numbers("level", empty=1, low=1)
    table.require(level == np.floor(level), "level", "give a whole number")
    keep = (customer >= 0) & (site >= 0) & (share > 0)

    levels = len(axes.get("level", [1]))
    if (level[keep] > levels).any():
        notes.append(f"the design's backup sites after level {levels} stay open, and serve nobody there")
        keep &= level <= levels
    codes = {
        name: np.unique(table.texts(name, required=False), return_inverse=True)[1]
        for name in ("scenario", "commodity")
        if name in table
    }
    for name, labels in codes.items():
        if name not in axes and keep.any():
            rows = np.column_stack([customer, site, level, share, *(codes[n] for n in codes if n != name)])
            plans = {
                frozenset(map(tuple, rows[keep & (labels == each)].tolist())) for each in set(labels[keep])
            }
            if len(plans) > 1:
                notes.append(
                    f"the design's assignments differ by {name}, and those of {model.name} cannot; "
                    "its sites are kept, and the customers are assigned anew"
                )
                return None
            keep &= labels == labels[keep][0]

    row = np.flatnonzero(keep)
    block = np.zeros(len(row), dtype=np.int64)
    for name in (name for name in ("scenario", "commodity") if name in axes):
        label = positions(table, name, axes[name])[row] if name in table else np.full(len(row), -1)
        if (label < 0).any():
            notes.append(f"an assignment that names no {name} is used in every {name}")
        assignee = block * len(model.study.customers) + customer[row]
        copies, label = _in_every_layer(assignee, label, len(axes[name]))
        row = row[copies]
        block = block[copies] * len(axes[name]) + label
    design = Design(
        given.open, customer[row], site[row], block * levels + level[row].astype(np.int64) - 1, share[row]
    )
    if not located and model.kinds and "kind" in table:
        return replace(design, layer=np.maximum(positions(table, "kind", model.kinds)[keep], 0))
    if levels > 1:
        design = _with_backups(model, design, levels, notes)
    return with_facilities(model, design, given, notes)


def site_ids(model: Any) -> tuple[str, ...]:
    ids: tuple[str, ...] = (model.study if isinstance(model, LocationModel) else model).sites.ids
    return ids


def _in_every_layer(assignee: Ints, label: Ints, count: int) -> tuple[Ints, Ints]:
    """Rows and their labels. One of label −1 is copied to each label for which its assignee has no row."""
    general, own = np.flatnonzero(label < 0), np.flatnonzero(label >= 0)
    rows, copied = general.repeat(count), np.tile(np.arange(count), len(general))
    free = ~np.isin(assignee[rows] * count + copied, assignee[own] * count + label[own])
    return np.append(own, rows[free]), np.append(label[own], copied[free])


def _with_backups(model: Composite, design: Design, levels: int, notes: list[str]) -> Design:
    """Fill each empty backup level with the nearest open site that the customer does not have yet."""
    given = len(design.site)
    instance = model.instance
    sites = np.flatnonzero(design.open)
    for level in range(1, levels):
        assignee = design.layer // levels * len(model.study.customers) + design.customer
        lacking = np.setdiff1d(assignee[design.layer % levels == 0], assignee[design.layer % levels == level])
        block, customer = np.divmod(lacking, len(model.study.customers))
        pairs = np.broadcast_arrays(block[:, None] // instance.goods, customer[:, None], sites)
        distance = instance.distances(*map(np.ravel, pairs)).reshape(len(lacking), len(sites))
        taken = np.isin(
            lacking[:, None] * len(design.open) + sites, assignee * len(design.open) + design.site
        )
        distance[taken] = np.inf
        if (found := np.isfinite(distance).any(axis=1)).any():
            design = Design(
                design.open,
                np.append(design.customer, customer[found]),
                np.append(design.site, sites[distance[found].argmin(axis=1)]),
                np.append(design.layer, block[found] * levels + level),
                np.append(design.share, np.ones(found.sum())),
            )
    if added := len(design.site) - given:
        notes.append(f"{added} missing backups are completed with the nearest other open site, a heuristic")
    return design
