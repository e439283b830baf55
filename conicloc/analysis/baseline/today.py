"""What today's network costs, even where it breaks the study's limits or does not know all its customers."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from conicloc.analysis.evaluation import evaluated
from conicloc.analysis.evaluation.fixed_design import Given, read_given
from conicloc.common.text import shown
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.program import Program
from conicloc.formulations.catalog import model_of
from conicloc.formulations.classical.covering import CoveringModel
from conicloc.result import Result, Row

_NO_NEWS = ("the status is that of this design", "an assignment that names no")


@dataclass
class Today:
    result: Result
    design: Design | None
    """Where it is feasible."""
    violations: list[Row] = field(default_factory=list)
    newcomers: set[str] = field(default_factory=set)
    """The customers that have no site today."""
    notes: list[str] = field(default_factory=list)


def todays_network(study: Any, design: Any, time_limit: float | None, threads: int | None) -> Today:
    """Costing needs a search only where the design leaves a choice, and gets at most half of the time."""
    started = time.perf_counter()
    whole = study
    model = whole.model if isinstance(whole, Program) else model_of(whole)
    study = model.study

    def costed(variant: Any, given: Any) -> tuple[Result, Design | None]:
        left = time_limit and max(time_limit / 2 - (time.perf_counter() - started), 0)
        return evaluated(variant, given, time_limit=left, threads=threads)

    today = Today(*costed(whole, design))
    said = model.notices()
    news = (note for note in today.result.notes if note not in said and not note.startswith(_NO_NEWS))
    today.notes += [f"today's network: {note}" for note in news]
    if isinstance(study, Study) and (rows := _nearest_rows(study, today.result)):
        today.newcomers = {row["customer"] for row in rows} if today.result.assignments else set()
        completed = _design_of(today.result, rows)
        if not _names_facilities(read_given(design, None, study.sites.ids)):
            # The newcomers' demand may need other options and suppliers than were chosen without it.
            completed |= {"policies": None, "tables": None}
        today.result, today.design = costed(whole, completed)
        today.notes.append(
            f"today's network has no site for {len(rows):,} of the customers, such as "
            f'"{rows[0]["customer"]}"; each is costed at the nearest of its sites'
        )
    today.violations = today.result.tables["violations"]
    infinite = isinstance(study, Study) and today.result.assignments and today.result.objective is None
    # Without the limits, regret would be measured from other optima.
    if infinite and whole is study and not study.parameters.regret:
        with suppress(InputError):  # All the lanes may not fit in memory.
            today.result = costed(_without_limits(study, today.result), _design_of(today.result, []))[0]
        if today.result.objective is not None and (limit := study.parameters.max_distance) is not None:
            words = "to which it has no lane", f"which is beyond the max_distance of {shown(limit)}"
            today.violations = [{"violation": row["violation"].replace(*words)} for row in today.violations]
    return today


def _design_of(result: Result, more: list[Row]) -> dict[str, Any]:
    """`evaluate` takes a result as a design, and completes the rows that name no scenario or backup."""
    return vars(result) | {"assignments": result.assignments + more}


def _names_facilities(given: Given) -> bool:
    """Whether the user's design itself says which options or suppliers its sites have."""
    columns = given.table.headers if given.table else ()
    return bool(given.tables.get("policies") or {"option", "supplier"} & set(columns))


def _nearest_rows(study: Study, today: Result) -> list[Row]:
    """An assignment for each customer that needs one. Leaving them out would understate today's cost."""
    if not today.open_sites or today.sense == "maximize" or isinstance(model_of(study), CoveringModel):
        return []
    known = {row["customer"] for row in today.assignments}
    must = np.isinf(study.customers.unserved_cost) | (not known)
    lacking = np.flatnonzero(must & [name not in known for name in study.customers.ids])
    sites = np.flatnonzero(np.isin(study.sites.ids, today.open_sites))
    distance = study.distances.lookup(lacking[:, None], sites)
    if np.isinf(distance).all(axis=1).any():
        with suppress(InputError):
            distance = study.replace(max_distance=None).distances.lookup(lacking[:, None], sites)
    return [
        {"customer": study.customers.ids[i], "site": study.sites.ids[j]}
        for i, j in zip(lacking, sites[distance.argmin(axis=1)], strict=True)
    ]


def _without_limits(study: Study, today: Result) -> Study:
    """Without the two limits that make a cost infinite: a lane too long, and a store too full to order."""
    if any(row["distance"] is None for row in today.assignments):
        study = study.replace(max_distance=None)
    policies = [rows for name, rows in today.rows().items() if name.endswith("policies")]
    full = [
        row["site"] for rows in policies for row in rows if row.get("order_quantity") == 0 and row["demand"]
    ]
    if full:
        capacity = np.where(np.isin(study.sites.ids, full), np.inf, study.sites.capacity)
        study = study.replace(sites=study.sites.table.with_columns(capacity=capacity))
    return study
