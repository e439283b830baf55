"""What `rjil.py` needs beside its equations: checks of the backup sites, and the cost of losing each site."""

from dataclasses import replace

import numpy as np

from conicloc.errors import InputError
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.location import finite
from conicloc.formulations.base.model import Description
from conicloc.formulations.base.operation import Operation
from conicloc.result import Row


def require_backups(instance: Instance, levels: int) -> None:
    """Refuse a study in which a customer cannot have this many sites."""
    study = instance.study
    usable = instance.study.sites.status >= 0
    limit = min(int(usable.sum()), study.parameters.max_sites or len(usable))
    if levels > limit:
        raise InputError(f"levels is {levels}, but only {limit} sites can be open; give fewer levels")
    for lanes in set(instance.lanes):
        reach = np.bincount(
            lanes.customer[usable.repeat(np.diff(lanes.start))], minlength=len(study.customers)
        )
        for i in np.flatnonzero(reach < levels):
            raise InputError(
                f'levels is {levels}, but customer "{study.customers.ids[i]}" has lanes to only '
                f"{reach[i]} usable sites; give fewer levels, more lanes or a larger max_distance"
            )


def repeated_sites(operation: Operation) -> list[str]:
    """The customers that have one site at several levels."""
    instance, design = operation.instance, operation.design
    sites = len(operation.open)
    customers = instance.study.customers.ids
    assignee = design.layer.astype(np.int64) // len(instance.chance) * len(customers) + design.customer
    pairs, count = np.unique(assignee * sites + design.site, return_counts=True)
    return [
        f'customer "{customers[pair // sites]}" has {operation.site_name(pair % sites)} at several levels'
        for pair in np.unique(pairs[count > 1] % (len(customers) * sites))
    ]


def describe_outages(operation: Operation, description: Description) -> None:
    """Add each customer's sites in order, and what the loss of each open site would cost."""
    instance, design = operation.instance, operation.design
    backups: dict[tuple[str, ...], Row] = {}
    for row in description.assignments:
        who: Row = {name: row[name] for name in ("customer", "scenario", "commodity") if name in row}
        backups.setdefault(tuple(who.values()), who)[f"level_{row['level']}"] = row["site"]
    intact = _outage(instance, design, None)["cost"]
    losses = [_outage(instance, design, int(j)) for j in np.flatnonzero(operation.open)]
    for loss in losses:
        loss["increase"] = None if None in (intact, loss["cost"]) else loss["cost"] - intact
    description.measures["cost_without_failures"] = intact
    description.tables.update(backups=list(backups.values()), site_loss=losses)


def _outage(instance: Instance, design: Design, lost: int | None) -> Row:
    """The expected yearly cost while this site is down and all others work."""
    rows = np.flatnonzero(design.site != lost)
    rows = rows[np.lexsort((design.layer[rows], design.customer[rows]))]
    assignee = design.layer[rows].astype(np.int64) // len(instance.chance) * instance.demand.shape[2]
    rows = rows[np.unique(assignee + design.customer[rows], return_index=True)[1]]
    working = {name: getattr(design, name)[rows] for name in ("customer", "site", "layer", "share")}
    operation = Operation(instance, replace(design, **working), chance=np.ones(len(instance.chance)))
    missing = np.ones(instance.demand.shape, dtype=bool)
    missing[operation.place] = False
    unserved = operation.expected(instance.study.parameters.periods_per_year * instance.own_demand * missing)
    tables = [table for name, table in operation.costs().items() if name != "shortage"]
    cost = sum((operation.expected(table) if table.ndim > 1 else table).sum() for table in tables)
    return {
        "site": None if lost is None else instance.study.sites.ids[lost],
        "cost": finite(cost + (unserved @ instance.study.customers.shortage_penalty).sum()),
        "unserved": float(unserved.sum()),
    }
