"""Carrying a table of assignments to a model, which need not be the one that it was made for."""

from dataclasses import replace
from typing import Any

import numpy as np

from conicloc.analysis.evaluation.fixed_design import positions
from conicloc.common.arrays import Bools, Ints
from conicloc.data.table import Table
from conicloc.formulations.design import Design
from conicloc.formulations.location import SHARE_TOLERANCE, LocationModel


def carried(model: Any, table: Table, open: Bools, notes: list[str]) -> Design | None:
    """The model's design; None where only the sites carry over. `notes` is told what was changed."""
    located = isinstance(model, LocationModel)
    own, layers = (model.layer_name, model.layers) if located else (None, ())
    customer = positions(table, "customer", model.study.customers.ids if located else model.customer_ids)
    site = positions(table, "site", site_ids(model))
    share = table.numbers("share", empty=1, high=1 + SHARE_TOLERANCE)
    level = table.numbers("level", empty=1, low=1)
    table.require(level == np.floor(level), "level", "give a whole number")
    keep = (customer >= 0) & (site >= 0) & (share > 0)

    levels = len(layers) if own == "level" else 1
    if (level[keep] > levels).any():
        notes.append(f"the design's backup sites after level {levels} stay open, and serve nobody there")
        keep &= level <= levels
    for name in ("scenario", "commodity"):
        if name in table and name != own and keep.any():
            labels = np.array(table.texts(name, required=False))
            rows = np.column_stack([customer, site, level, share])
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

    design = Design(open, customer[keep], site[keep], level[keep].astype(np.int64) - 1, share[keep])
    if own == "level":
        return _with_backups(model, design, notes)
    if own:
        layer = positions(table, own, layers) if own in table else np.full(len(table), -1)
        if (layer[keep] < 0).any():
            notes.append(f"an assignment that names no {own} is used in every {own}")
        return _in_every_layer(replace(design, layer=layer[keep]), len(layers))
    if not located and model.kinds and "kind" in table:
        return replace(design, layer=np.maximum(positions(table, "kind", model.kinds)[keep], 0))
    return design


def site_ids(model: Any) -> tuple[str, ...]:
    ids: tuple[str, ...] = (model.study if isinstance(model, LocationModel) else model).sites.ids
    return ids


def _in_every_layer(design: Design, layers: int) -> Design:
    """Copy each row of layer −1 to the layers in which its customer has no row of its own."""
    general, own = np.flatnonzero(design.layer < 0), np.flatnonzero(design.layer >= 0)
    rows, layer = general.repeat(layers), np.tile(np.arange(layers), len(general))
    free = ~np.isin(design.customer[rows] * layers + layer, design.customer[own] * layers + design.layer[own])
    rows, layer = np.append(own, rows[free]), np.append(design.layer[own], layer[free])
    return Design(design.open, design.customer[rows], design.site[rows], layer, design.share[rows])


def _with_backups(model: LocationModel, design: Design, notes: list[str]) -> Design:
    """Fill each empty backup level with the nearest open site that the customer does not have yet."""
    given = len(design.site)
    for layer in range(1, len(model.layers)):
        lacking = np.setdiff1d(design.customer[design.layer == 0], design.customer[design.layer == layer])
        customer, site = _nearest_new(model, design, lacking)
        design = Design(
            design.open,
            np.append(design.customer, customer),
            np.append(design.site, site),
            np.append(design.layer, np.full(len(site), layer)),
            np.append(design.share, np.ones(len(site))),
        )
    if added := len(design.site) - given:
        notes.append(f"{added} missing backups are completed with the nearest other open site, a heuristic")
    return design


def _nearest_new(model: LocationModel, design: Design, customers: Ints) -> tuple[Ints, Ints]:
    sites, count = np.flatnonzero(design.open), len(design.open)
    distance = model.study.lanes.lookup(customers[:, None], sites)
    distance[np.isin(customers[:, None] * count + sites, design.customer * count + design.site)] = np.inf
    found = np.isfinite(distance).any(axis=1)
    return customers[found], sites[distance[found].argmin(axis=1)] if found.any() else sites[:0]
