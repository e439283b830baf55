"""What can be wrong with a user's design, and never is with a method's."""

import numpy as np

from conicloc.common.arrays import Bools, Ints
from conicloc.data.study import Study
from conicloc.formulations.design import Design
from conicloc.formulations.location import LocationModel
from conicloc.formulations.rjil import RJIL
from conicloc.formulations.stochastic import Stochastic


def sites_only(open: Bools) -> Design:
    """A design with no assignment, on which the site constraints can be checked."""
    return Design.of(open, np.arange(0), np.arange(0))


def reach(study: Study, open: Bools) -> Ints:
    """How many of these sites each customer has a lane to."""
    lanes = study.lanes
    return np.bincount(lanes.customer[open.repeat(np.diff(lanes.start))], minlength=len(study.customers))


def stranded_customers(model: LocationModel, open: Bools) -> list[str]:
    """The customers that no assignment to these sites can serve, for want of lanes."""
    needed, ids = model.levels if isinstance(model, RJIL) else 1, model.study.customers.ids
    studies = {"": model.study}
    if isinstance(model, Stochastic) and any(
        part.study.lanes is not model.study.lanes for part in model.parts
    ):
        studies = {
            f' in scenario "{name}"': part.study for name, part in zip(model.ids, model.parts, strict=True)
        }
    return [
        f'customer "{ids[i]}" has lanes to {count} of the open sites{where}, and needs {needed}'
        for where, study in studies.items()
        for i, count in enumerate(reach(study, open).tolist())
        if count < needed
    ]


def split_customers(study: Study, design: Design) -> list[str]:
    """The customers that have several sites, although their commodities must share one."""
    pairs = np.unique(np.column_stack([design.customer, design.site]), axis=0)
    return [
        f'customer "{study.customers.ids[i]}" has several sites, and shared_assignment allows one'
        for i in np.flatnonzero(np.bincount(pairs[:, 0]) > 1)
    ]
