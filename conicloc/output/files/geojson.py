"""A design as GeoJSON (RFC 7946), which knows longitude and latitude only."""

import math
from collections.abc import Iterable

from conicloc.output.summary.places import further_places, has_design, site_rows
from conicloc.result import Result, Row

Point = tuple[float, float]


def feature_collections(result: Result) -> dict[str, Row]:
    """`sites`, `customers`, `lanes` and any `suppliers` and `inbound`; none without a design on the globe."""
    layout = result.layout
    if layout is None or not layout.geographic or not has_design(result):
        return {}
    policies = {str(row["site"]): row for row in site_rows(result)}
    sites = [row | {"open": row["id"] in policies} | policies.get(row["id"], {}) for row in layout.sites]
    customer_at, site_at = ({row["id"]: _point(row) for row in rows} for rows in (layout.customers, sites))
    anywhere = customer_at | site_at
    lines = [
        (customer_at.get(str(row.get("customer"))), site_at.get(str(row.get("site"))), row)
        for row in result.assignments
    ] + [
        (anywhere.get(str(row.get("from"))), anywhere.get(str(row.get("to"))), row)
        for row in result.tables.get("links", [])
    ]
    customers = layout.customers
    if unserved := {str(row.get("customer")) for row in result.tables.get("unserved", [])}:
        customers = [row | {"unserved": row["id"] in unserved} for row in customers]
    found = {
        "sites": _collection(map(_place, sites)),
        "customers": _collection(map(_place, customers)),
        "lanes": _lines(lines),
    }
    if suppliers := [row for row in further_places(result) if row["role"] == "supplier"]:
        supplier_at = {row["id"]: _point(row) for row in suppliers}
        found["suppliers"] = _collection(map(_place, suppliers))
        found["inbound"] = _lines(
            (supplier_at.get(str(row.get("supplier"))), site_at.get(str(row.get("site"))), row)
            for row in result.tables.get("inbound", [])
        )
    return found


def _lines(lines: Iterable[tuple[Point | None, Point | None, Row]]) -> Row:
    return _collection((_line(start, end), row) for start, end, row in lines if start and end)


def _collection(features: Iterable[tuple[Row, Row]]) -> Row:
    return {
        "type": "FeatureCollection",
        "features": [{"type": "Feature", "geometry": shape, "properties": row} for shape, row in features],
    }


def _point(row: Row) -> Point:
    return math.remainder(row["x"], 360), row["y"]


def _place(row: Row) -> tuple[Row, Row]:
    properties = {name: value for name, value in row.items() if name not in ("x", "y", "site", "site_name")}
    return {"type": "Point", "coordinates": _point(row)}, properties


def _line(start: Point, end: Point) -> Row:
    """The short way, cut in two where it crosses the antimeridian."""
    if abs(end[0] - start[0]) <= 180:
        return {"type": "LineString", "coordinates": [start, end]}
    edge = math.copysign(180, start[0])
    before, after = 180 - abs(start[0]), 180 - abs(end[0])
    latitude = start[1] + (end[1] - start[1]) * before / (before + after or 1)
    return {"type": "MultiLineString", "coordinates": [[start, (edge, latitude)], [(-edge, latitude), end]]}
