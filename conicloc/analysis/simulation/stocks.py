"""The stocks of a design: their policies as a result reports them, and whose demand each one sees."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from conicloc.analysis.simulation.replay import Policies
from conicloc.common.arrays import Floats, Ints
from conicloc.common.text import is_number
from conicloc.data.settings import quoted
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.result import Result, Row

STAGES = ("supplier", "site", "customer")
_AXES = ("commodity", "scenario")
_SITE_TABLES = ("stock_policies", "commodity_policies", "scenario_policies")
"""Beside `policies`, the finest first."""
_KEYS = {"assignments": ("customer",), "policies": ("site",), "inbound": ("site", "supplier")}

Layer = tuple[Any, Any]
"""The ids of a commodity and of a scenario, or None where the design has none."""
Flows = dict[tuple[str, Layer], dict[int, float]]
"""For a place and a layer: the share of each customer's demand that passes through."""


@dataclass(frozen=True, eq=False)
class Stocks:
    """An entry for each stage, commodity and scenario in which safety stock is held."""

    labels: list[Row]
    reported: list[Row]
    """The rows of the result."""
    policies: Policies
    shares: Any
    """Stocks × customers, sparse: the share of a customer's demand that the stock sees."""
    final: Any
    """The same, but for the demand that a later stock meets."""
    commodity: Ints
    """The position in the study; −1 for none. So too `scenario`."""
    scenario: Ints
    passing: int
    """How many more pass their wait on."""

    def __len__(self) -> int:
        return len(self.labels)

    def column(self, name: str) -> Floats:
        """A figure that the result reports; NaN where it has none."""
        return _column(self.reported, name)


def has_policies(result: Result) -> bool:
    """Whether it reports all that a replay needs, as the results of earlier releases do not."""
    return any("cycle_service" in row and "reorder_point" in row for row in result.policies)


def stocks_of(study: Study, result: Result) -> Stocks:
    _require_labels(result)
    site_rows = next((result.tables[name] for name in _SITE_TABLES if name in result.tables), result.policies)
    reported = {
        "supplier": result.tables.get("supplier_policies", []),
        "site": site_rows,
        "customer": result.tables.get("customer_policies", []),
    }
    flows = _flows(study, result)
    every = [
        (stage, row, seen)
        for stage, rows in reported.items()
        for row in rows
        if (seen := flows[stage].get((row.get(stage, ""), _layer(row))))
    ]
    held = [(stage, row, seen) for stage, row, seen in every if row.get("holds_stock") is not False]
    rows = [row for _, row, _ in held]
    covered = {(i, _layer(row)) for stage, row, seen in held if stage == "customer" for i in seen}
    final = [
        {i: share for i, share in seen.items() if stage == "customer" or (i, _layer(row)) not in covered}
        if stage != "supplier"
        else {}
        for stage, row, seen in held
    ]
    stages = [stage for stage in STAGES if any(own == stage for own, *_ in held)]
    labels = [
        {"stage": stage}
        | {name: row[name] if name == stage else None for name in stages}
        | {axis: row[axis] for axis in _AXES if axis in row}
        for stage, row, _ in held
    ]
    return Stocks(
        labels=labels,
        reported=rows,
        policies=_policies(study, result, labels, rows),
        shares=_matrix([seen for *_, seen in held], len(study.customers)),
        final=_matrix(final, len(study.customers)),
        commodity=_positions(rows, "commodity", study.commodities.ids if study.commodities else ()),
        scenario=_positions(rows, "scenario", study.scenarios.ids if study.scenarios else ()),
        passing=len(every) - len(held),
    )


def _require_labels(result: Result) -> None:
    """A saved result's rows are not checked when it is loaded."""
    tables = {"assignments": result.assignments, "policies": result.policies, **result.tables}
    for name in (name for name in tables if name in _KEYS or name.endswith("_policies")):
        for number, row in enumerate(tables[name], 1):
            labels = all(isinstance(row.get(key), str | None) for key in (*STAGES, *_AXES, "option"))
            numbers = all(is_number(row.get(key, 1)) for key in ("share", "level"))
            if not (labels and numbers and all(map(row.get, _KEYS.get(name, ())))):
                raise InputError(
                    f"the design's {name}, row {number} is damaged; give the result as it was saved"
                )


def _layer(row: Row) -> Layer:
    return row.get("commodity"), row.get("scenario")


def _flows(study: Study, result: Result) -> dict[str, Flows]:
    """No site fails in a replay, so only each customer's first site counts."""
    first = min((row.get("level", 0) for row in result.assignments), default=0)
    rows = [row for row in result.assignments if row.get("level", 0) == first and row.get("site")]
    supplier = {
        (row["site"], row.get("commodity")): row["supplier"] for row in result.tables.get("inbound", ())
    }
    flows: dict[str, Flows] = {stage: {} for stage in STAGES}
    for row, i in zip(rows, _positions(rows, "customer", study.customers.ids).tolist(), strict=True):
        places = row | {"supplier": supplier.get((row["site"], row.get("commodity")), "")}
        for stage in STAGES:
            seen = flows[stage].setdefault((places[stage], _layer(row)), {})
            seen[i] = seen.get(i, 0.0) + row.get("share", 1.0)
    return flows


def _positions(rows: Sequence[Row], name: str, ids: Sequence[str]) -> Ints:
    index: dict[str | None, int] = {None: -1} | {label: k for k, label in enumerate(ids)}
    for label in (row[name] for row in rows if row.get(name) not in index):
        raise InputError(
            f"the design has the {name} {quoted(label)}, and the study has none of that id; "
            "give the study that it was made for, or only its sites with --open-sites"
        )
    return np.array([index[row.get(name)] for row in rows], dtype=np.int64)


def _column(rows: Iterable[Row], name: str) -> Floats:
    return np.array([row[name] if is_number(row.get(name)) else np.nan for row in rows], dtype=float)


def _policies(study: Study, result: Result, labels: list[Row], rows: list[Row]) -> Policies:
    # A customer reorders what it sells.
    columns = {
        "reorder_point": _column(rows, "reorder_point"),
        "order_quantity": _column(({"order_quantity": 0.0} | row for row in rows), "order_quantity"),
        "lead_time": _column(rows, "lead_time"),
    }
    for name, values in columns.items():
        for k in np.flatnonzero(~(values >= 0)):
            stage = labels[k]["stage"]
            raise InputError(
                f"the design gives {stage} {quoted(labels[k][stage])} no {name} of 0 or more, so it cannot "
                "be replayed; conicloc evaluate lists what it violates"
            )
    spread = dict(_lead_time_sds(study, result))
    return Policies(
        **columns, lead_time_sd=np.array([spread.get(label.get("site"), 0.0) for label in labels])
    )


def _lead_time_sds(study: Study, result: Result) -> Iterator[tuple[Any, float]]:
    """Each site's; and then that of the option which it takes."""
    sites = study.sites
    yield from zip(sites.ids, sites.lead_time_sd.tolist(), strict=True)
    if options := study.options:
        taken = {(row["site"], row.get("option")) for row in result.policies}
        for j, name, sd in zip(options.site, options.ids, options.column("lead_time_sd", sites), strict=True):
            if (sites.ids[j], name) in taken:
                yield sites.ids[j], float(sd)


def _matrix(rows: list[dict[int, float]], customers: int) -> Any:
    from scipy.sparse import csr_array

    shares = np.array([share for row in rows for share in row.values()], dtype=float)
    columns = np.array([i for row in rows for i in row], dtype=np.int64)
    return csr_array((shares, columns, np.cumsum([0, *map(len, rows)])), shape=(len(rows), customers))
