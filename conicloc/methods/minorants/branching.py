"""How a node is divided, once its relaxed optimum costs more than the relaxation says."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.instance import Facilities
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.joint import Switch
from conicloc.methods.minorants.charges import Charges
from conicloc.methods.minorants.node import Node, assigned


def loads(charges: Charges, design: Design) -> Floats:
    """What each facility carries; above 0 wherever it is open."""
    problem = charges.whole
    load = np.bincount(assigned(problem, design), charges.size, len(problem.fixed))
    return np.asarray(load + problem.opened(design) * charges.size.min())


def unsettled_switch(node: Node, switches: Sequence[Switch], load: Floats) -> Switch | None:
    """The dearest open switch that these loads need on. Or else the one that they split most evenly."""
    undecided = [switch for switch in switches if switch not in node.switched]
    if unpaid := [switch for switch in undecided if switch.cost and load @ switch.needs_on]:
        return max(unpaid, key=lambda switch: switch.cost)
    split = {switch: min(load @ switch.needs_on, load @ switch.needs_off) for switch in undecided}
    return max(split, key=split.__getitem__) if any(split.values()) else None


def consistent(
    design: Design, status: Ints, switches: Sequence[Switch], load: Floats, facilities: Facilities
) -> Design:
    """The design with each switch as most of the load has it, and each site in the most similar way left."""
    if design.facility is None:
        return design
    allowed = status >= 0
    for switch in switches:
        on, off = (load @ (needs & allowed) for needs in (switch.needs_on, switch.needs_off))
        if switch.needs_off.any() and (on or off):
            allowed = allowed & ~(switch.needs_off if on >= off else switch.needs_on)
    facility = design.facility.copy()
    for j in np.flatnonzero(design.open & ~allowed[facility]):
        now = facility[j]
        ways = np.flatnonzero(allowed & (facilities.site == j))
        traits = (facilities.columns["passes"], facilities.option[:, None], facilities.supplier)
        changes = [(trait[ways] != trait[now]).sum(axis=1) for trait in traits]
        if len(ways):
            facility[j] = ways[np.lexsort((facilities.columns["supply_cost"][ways].sum(axis=1), *changes))[0]]
    return design if (facility == design.facility).all() else replace(design, facility=facility)


def children(node: Node, problem: Decomposition, charges: Charges, design: Design) -> list[Node]:
    """Two nodes that part the design from the reference, or else narrow down its own choices.

    The first holds the design. There are none if it is the only design of the node.
    """
    assert node.reference is not None
    here, there = assigned(problem, design), assigned(problem, node.reference)
    regrouped = charges.group[here] != charges.group[there]
    free = np.diff(problem.start) > 1
    differs = next((mask for mask in (regrouped & free, (here != there) & free) if mask.any()), free)
    size = charges.size * differs
    count = len(problem.fixed)
    opened = problem.opened(design)
    changed = (opened != problem.opened(node.reference)) & (node.status == 0)
    moved = (np.bincount(here, size, count) + np.bincount(there, size, count)) * changed
    if moved.any() or (not free.any() and (node.status == 0).any()):
        f = int(np.argmax(moved if moved.any() else node.status == 0))
        statuses = [node.status.copy(), node.status.copy()]
        statuses[0][f], statuses[1][f] = (1, -1) if opened[f] else (-1, 1)
        return [node.child(status=statuses[0], reference=design), node.child(status=statuses[1])]
    if not free.any():
        return []
    item = int(size.argmax())
    own = np.arange(count) == here[item]
    if regrouped[item]:
        own = charges.group == charges.group[here[item]]
    if own[problem.site[problem.start[item] : problem.start[item + 1]]].all():
        own = np.arange(count) == here[item]
    return [
        node.child(confined=(*node.confined, (item, own)), reference=design),
        node.child(confined=(*node.confined, (item, ~own))),
    ]
