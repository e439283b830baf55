"""What can be wrong with a user's design, and never is with a method's."""

import numpy as np

from conicloc.common.arrays import Bools, Ints
from conicloc.data.geography.lanes import Lanes
from conicloc.data.study import Study
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.location import LocationModel


def sites_only(open: Bools) -> Design:
    """A design with no assignment, on which the site constraints can be checked."""
    return Design.of(open, np.arange(0), np.arange(0))


def reach(study: Study, open: Bools) -> Ints:
    """How many of these sites each customer has a lane to."""
    if study.distances.complete:
        return np.full(len(study.customers), np.count_nonzero(open))
    return _reach(study.lanes, open, len(study.customers))


def _reach(lanes: Lanes, open: Bools, customers: int) -> Ints:
    return np.bincount(lanes.customer[open.repeat(np.diff(lanes.start))], minlength=customers)


def stranded_customers(model: LocationModel, open: Bools) -> list[str]:
    """The customers that no assignment to these sites can serve, for want of lanes."""
    needed = len(model.axes.get("level", [1]))
    ids = model.study.customers.ids
    optional = model.optional()
    counts = {"": reach(model.study, open)} if "scenario" not in model.axes else {}
    if isinstance(model, Composite) and not counts:
        each = model.instance.lanes
        names = [f' in scenario "{name}"' for name in model.axes["scenario"]]
        lanes = dict(zip(names, each, strict=True)) if len(set(each)) > 1 else {"": each[0]}
        counts = {where: _reach(own, open, len(ids)) for where, own in lanes.items()}
    return [
        f'customer "{ids[i]}" has lanes to {count} of the open sites{where}, and needs {needed}'
        for where, own in counts.items()
        for i, count in enumerate(own.tolist())
        if count < needed and not optional[i]
    ]


def split_customers(model: Composite, design: Design) -> list[str]:
    """The customers that have several sites, although their commodities must share one."""
    operation = model.operation(design)
    study = model.study
    places = np.unique(
        np.column_stack([operation.customer, operation.scenario, operation.level, operation.site]), axis=0
    )
    assignees, count = np.unique(places[:, :3], axis=0, return_counts=True)
    return [
        f'customer "{study.customers.ids[i]}" has several sites, and shared_assignment allows one'
        for i in np.unique(assignees[count > 1, 0])
    ]
