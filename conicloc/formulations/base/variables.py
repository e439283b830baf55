"""X and Y as a user sees them: named, labelled by id, and read back as a design."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from conicloc.common.arrays import Bools, Floats
from conicloc.common.lazy import cp, sparse
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.location import LocationModel
from conicloc.formulations.base.network import Network, totals
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.program import Program
from conicloc.formulations.decomposition import Decomposition
from conicloc.formulations.decomposition.lane_table import LaneTable
from conicloc.formulations.decomposition.shares import DUST, best_shares


def program_of(model: LocationModel, network: Network) -> Program:
    """The finished program. Where a site can be run in several ways, X is `choice`, and `open` its sum."""
    problem, X, Y, sites = network.problem, network.X, network.Y, model.study.sites.ids
    variables = {"open": X, "assign": Y}
    labels: dict[str, Any] = {
        "open": lambda: {"site": sites},
        "assign": cache(lambda: _lane_labels(model, network)),
    }
    if problem.location is not None and problem.required is not None:
        variables |= {"open": cp.Variable(len(sites), boolean=True, name="open"), "choice": X}
        labels["choice"] = lambda: facility_labels(network.instance)
        opened = totals(problem.location, len(sites) + 1) @ X
        network.constraints.append(opened[:-1] == variables["open"])
        if problem.required.any():
            network.constraints.append(opened[np.unique(problem.location[problem.required])] == 1)

    def decode() -> Design:
        open = X.value > 0.5
        if not problem.divisible:
            used = np.flatnonzero(Y.value > 0.5)
            return problem.design(open, problem.site[used], problem.item[used])
        design = _shared(problem, open, np.where(open[problem.site], Y.value, 0))
        return (_afresh(network, open) or design) if model.violations(design) else design

    def encode(design: Design) -> dict[cp.Variable, Floats]:
        x, y = problem.opened(design).astype(float), problem.shares_of(design)
        derived = {variable: derive(x, y) for variable, derive in network.derived.items()}
        return {variables["open"]: design.open.astype(float), X: x, Y: y, **derived}

    def tangents(design: Design) -> list[cp.Constraint]:
        return [row for write in network.tangents for row in write(Operation(network.instance, design))]

    return Program(
        model,
        network.finish(),
        variables,
        decode,
        encode,
        labels,
        ranking={Y: problem.cost},
        tangents=tangents,
    )


def facility_labels(instance: Instance) -> dict[str, Any]:
    """No service has empty labels, and so has a site without options."""
    study, facilities = instance.study, instance.facilities
    labels = {"site": np.array([*study.sites.ids, ""])[facilities.site]}
    if study.options:
        labels["option"] = np.array([*study.options.ids, ""])[facilities.option]
    if study.suppliers:
        names = np.array([*study.suppliers.ids, ""])[facilities.supplier]
        labels["supplier"] = np.array([", ".join(dict.fromkeys(row)) for row in names.tolist()])
    for name in ("passes", "supplier_passes"):
        if facilities.columns[name].any():
            goods = np.array(instance.axes.get("commodity", ["yes"]))
            labels[name] = np.array([", ".join(goods[row > 0]) for row in instance.column(name).T])
    return labels


def _lane_labels(model: LocationModel, network: Network) -> dict[str, Any]:
    lanes = LaneTable(network.instance, network.problem)
    places = {
        "scenario": lanes.scenario,
        "commodity": lanes.block % network.problem.goods,
        "level": lanes.level,
    }
    return {
        "customer": np.array(model.study.customers.ids)[lanes.customer],
        **{name: values[lanes.facility] for name, values in facility_labels(network.instance).items()},
        **{name: np.array(labels)[places[name]] for name, labels in model.axes.items()},
    }


def _shared(problem: Decomposition, open: Bools, share: Floats, dust: float = DUST) -> Design:
    used = np.flatnonzero(share > dust)
    item = problem.item[used]
    return problem.design(open, problem.site[used], item, share[used] / np.bincount(item, share[used])[item])


def _afresh(network: Network, open: Bools) -> Design | None:
    """The best shares at these sites, for when a solver's tolerances have let its own pass a limit."""
    lanes = network.problem.with_sites(open)
    demand = network.demand[:, 0]
    matrices = [sparse.csr_array((0, len(lanes.site)))]
    limits = [np.zeros(0)]
    if lanes.limits is not None:
        load = totals(lanes.site, len(open), demand[lanes.item])
        for name, sign in (("most", 1), ("least", -1)):
            kept = np.flatnonzero(open & np.isfinite(lanes.limits[name]))
            matrices.append(sign * load[kept])
            limits.append(sign * lanes.limits[name][kept])
    if lanes.rows is not None:
        matrices.append(lanes.rows.lanes[lanes.lane].T)
        limits.append(lanes.rows.limit - open @ lanes.rows.sites)
    # The tolerance is absolute, so each row is a fraction of its limit.
    limit = np.concatenate(limits)
    unit = np.where(limit != 0, np.abs(limit), demand[demand > 0].min(initial=1))
    rows = sparse.diags_array(1 / unit) @ sparse.vstack(matrices)
    shares = best_shares(lanes, lanes.cost / (lanes.cost.max() or 1.0), rows, limit / unit)
    return None if shares is None else _shared(lanes, open, shares.x, dust=0)
