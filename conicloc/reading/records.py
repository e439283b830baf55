"""Tables in JSON: lists of records, and GeoJSON points (RFC 7946)."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from conicloc.data.settings import quoted
from conicloc.data.tables.crs import is_in_degrees
from conicloc.data.tables.table import Table
from conicloc.data.tables.words import end_named
from conicloc.data.tables.words import of as words_of
from conicloc.errors import InputError

_POSITION = {"latitude", "lat", "longitude", "lon", "lng", "long", "x", "y", "easting", "northing"}


def holds_table(value: Any, role: str) -> bool:
    """Whether it is a plain table, unlike a list of rules, or of scenarios that each hold many demands."""
    if role in ("scenarios", "commodities") and _is_records(value):
        return any(end_named(key) == "customer" for key in value[0])
    return _is_geojson(value) or (_is_records(value) and role not in ("rules", "options", "design", "cases"))


def unwrapped(value: Any, keys: Collection[str]) -> Any:
    """The one list of records in `{"count": 2, "stores": [...]}`, unless any key is among these."""
    if not isinstance(value, dict) or _is_geojson(value) or value.keys() & keys:
        return value
    lists = [item for item in value.values() if isinstance(item, list)]
    return lists[0] if len(lists) == 1 and _is_records(lists[0]) else value


def table(value: Any, source: str, skip_rows: Collection[int] = ()) -> Table:
    """Records count from 1. As in any file that another program wrote, further keys are no fault."""
    records = _points(value, source) if _is_geojson(value) else [dict(_flat(row)) for row in value]
    for number in skip_rows:
        if not 1 <= number <= len(records):
            raise InputError(f"{source} has no row {number} to skip; give 1 to {len(records)}")
    kept = np.setdiff1d(np.arange(len(records)), [number - 1 for number in skip_rows]).astype(np.int64)
    return replace(Table.of([records[k] for k in kept], source), kept=kept, strict=False)


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)


def _is_geojson(value: Any) -> bool:
    return isinstance(value, dict) and value.get("type") in ("FeatureCollection", "Feature")


def _flat(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """`{"position": {"lat": 50}}` has the column position.lat."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _points(document: Mapping[str, Any], source: str) -> list[dict[str, Any]]:
    features = [document] if document["type"] == "Feature" else document.get("features")
    if not _is_records(features) or features is None:
        raise InputError(f'{source}: "features" is {quoted(features)}; give a list of points')
    # Files older than the RFC may name a projection.
    crs = document.get("crs")
    axes = ("longitude", "latitude") if crs is None or is_in_degrees(crs) else ("x", "y")
    records = []
    for number, feature in enumerate(features, 1):
        properties, geometry = feature.get("properties") or {}, feature.get("geometry") or {}
        if not isinstance(properties, dict) or not isinstance(geometry, dict):
            raise InputError(f"{source}, row {number} is no feature; give it properties and a geometry")
        # The geometry is the position, whatever copies of it the properties hold.
        record = {k: v for k, v in _flat(properties) if " ".join(words_of(k)) not in _POSITION}
        if "id" in feature and not any(words_of(key) == ("id",) for key in record):
            record["id"] = feature["id"]
        records.append(record | dict(zip(axes, _position(geometry), strict=True)))
    return records


def _position(geometry: Mapping[str, Any]) -> list[Any]:
    """What is no point leaves a cell that is no number, so that its row counts among the bad ones."""
    kind, point = geometry.get("type"), geometry.get("coordinates")
    if kind == "MultiPoint" and isinstance(point, list) and len(point) == 1:
        kind, point = "Point", point[0]
    if kind == "Point" and isinstance(point, list) and len(point) > 1:
        return point[:2]
    return [None if kind in (None, "Point") else f"a {kind}, not a Point"] * 2
