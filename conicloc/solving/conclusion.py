"""From a search to its result."""

import math
from typing import Any

from conicloc.common.deadline import watched
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.base.model import Model
from conicloc.methods.search import Search
from conicloc.result import Result, Status, StopReason
from conicloc.solving import multipliers

# Where the slope at the design's own sites differs by this factor, the saving comes in steps.
_KINK = 3.0
# Past the time limit, evaluating L at the multipliers is given up after about this long.
_EVALUATION_SECONDS = 0.3


def conclude(search: Search, method: str, reason: StopReason, record: dict[str, Any] | None = None) -> Result:
    """The search as a result. `record` is its provenance."""
    search.allow_for_error()
    model, design = search.model, search.design
    status: Status = (
        "optimal"
        if search.closed
        else "feasible"
        if design
        else "infeasible"
        if search.infeasible
        else "unknown"
    )
    if reason != "interrupted" and status in ("optimal", "infeasible"):
        reason = "completed"
    elif reason == "completed":
        reason = "stalled"
    bound = float(search.bound) if math.isfinite(search.bound) else None
    parameters, defaults = model.parameters()
    fields = vars(model.describe(design)) if design else {}
    for table, column, prefix in (("rules", "name", ""), ("suppliers", "supplier", "supplier ")):
        for row in fields.get("tables", {}).get(table, ()):
            row["price"] = _price(search, prefix + row[column]) if row.get("binding", True) else None
    if stages := search.stages.rows():
        fields["tables"] = fields.get("tables", {}) | {"plan": stages}
        search.statistics["closed_by"] = (search.stages.last or method) if reason == "completed" else reason
    fields["multipliers"] = {}
    if search.dual and isinstance(model, Composite):
        began = search.seconds
        with watched(lambda: max(search.remaining, began + _EVALUATION_SECONDS - search.seconds)):
            fields["multipliers"], value = multipliers.best(model, search.dual)
        if value is not None:
            search.statistics["lagrangian_bound"] = value
    return Result(
        provenance=record or {},
        model=model.name,
        method=method,
        sense=model.sense,
        status=status,
        stop_reason=reason,
        objective=search.objective if design else None,
        bound=bound,
        gap=_gap(search) if design and bound is not None else None,
        costs=search.costs,
        parameters=parameters,
        defaults=defaults,
        statistics=search.statistics,
        trace=search.trace,
        notes=model.notices() + search.notes,
        layout=model.layout(),
        **fields,
        seconds=search.seconds,
    )


def _price(search: Search, owner: str) -> float | None:
    """That of a rule or a supplier's limit, where it can be trusted."""
    price, telling = search.prices.get(owner, (0.0, 0.0))
    root_gap = search.objective - (search.statistics.get("root_bound") or search.bound)
    smooth = price / _KINK <= search.local_prices.get(owner, price) <= price * _KINK
    return price if price and root_gap <= telling and smooth else None


def _gap(search: Search) -> float | None:
    difference = abs(search.objective - search.bound)
    if search.closed and difference > search.gap * abs(search.objective):
        return 0.0  # What is left is rounding.
    return difference / abs(search.objective) if search.objective else None if difference else 0.0


def unbegun(
    kind: type[Model[Any]], method: str, reason: StopReason, seconds: float, record: dict[str, Any]
) -> Result:
    return Result(
        model=kind.name,
        method=method,
        sense=kind.sense,
        status="unknown",
        stop_reason=reason,
        objective=None,
        bound=None,
        gap=None,
        notes=["the run ended while the lanes were being built"],
        seconds=seconds,
        statistics={"closed_by": reason},
        provenance=record,
    )
