"""Point files of TSPLIB (Reinelt 1991). Every point is a site, and a customer of demand 1."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.geography.lanes import require_room
from conicloc.data.settings import LARGEST, quoted
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

_ROUNDING = {"EUC_2D": "nearest", "CEIL_2D": "up", "ATT": "up", "GEO": "down"}
"""The kinds of distance, and how TSPLIB rounds each."""
_KEYWORD = re.compile(r"\s*([A-Z_]{3,})\s*(?::(.*))?")
# TSPLIB's own values, on which its distances depend.
_RADIUS, _PI = 6378.388, 3.141592


def read(
    text: str, source: str, model: str | None, parameters: dict[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The file as a study's document, and notices on how it was read."""
    header, sections = _parts(text)
    kind = header.get("EDGE_WEIGHT_TYPE", "")
    if kind not in _ROUNDING:
        raise InputError(
            f"{source}: EDGE_WEIGHT_TYPE is {quoted(kind)}; give a file of points, of one of the types "
            f"{', '.join(_ROUNDING)}, or another --format"
        )
    points = _section(sections, "NODE_COORD_SECTION", ("id", "x", "y"), source)
    if (promised := header.get("DIMENSION", str(len(points)))).lstrip("0") != str(len(points)):
        raise InputError(
            f"{source} has {len(points):,} points, and its DIMENSION is {promised}; is it whole?"
        )
    ids, demand = points.ids(), np.ones(len(points))
    if "DEMAND_SECTION" in sections:
        given = _section(sections, "DEMAND_SECTION", ("id", "demand"), source)
        if len(given.ids()) != len(ids):
            raise InputError(
                f"{source} has {len(ids):,} points and {len(given):,} demands; give one for each"
            )
        demand[given.positions("id", ids, "point")] = given.numbers("demand")
    x, y = (points.numbers(axis, low=-LARGEST) for axis in "xy")
    document: dict[str, Any] = {"model": model or "p-median", "parameters": {"rounding": _ROUNDING[kind]}}
    columns = {"x": x, "y": y}
    if kind == "GEO":
        columns = {"latitude": _degrees(x), "longitude": _degrees(y)}
    if kind in ("ATT", "GEO"):
        require_room(len(ids) ** 2)
        document["distances"] = _att(x, y) if kind == "ATT" else _geo(*columns.values())
    document["customers"] = Table(source, ("id", "demand", *columns), (ids, demand, *columns.values()))
    notice = (
        f'{source}: rounding is "{_ROUNDING[kind]}", as TSPLIB defines {kind}; '
        "published p-median values mostly need --rounding down"
    )
    return document, [notice] if parameters.get("rounding") is None and _ROUNDING[kind] != "down" else []


def _parts(text: str) -> tuple[dict[str, str], dict[str, dict[int, list[str]]]]:
    """The header's values, and each section's lines by their numbers."""
    header: dict[str, str] = {}
    sections: dict[str, dict[int, list[str]]] = {}
    lines: dict[int, list[str]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if keyword := _KEYWORD.fullmatch(line):
            header[keyword[1]] = (keyword[2] or "").strip()
            lines = sections.setdefault(keyword[1], {})
        elif line.strip():
            lines[number] = line.split()
    return header, sections


def _section(
    sections: dict[str, dict[int, list[str]]], name: str, columns: tuple[str, ...], source: str
) -> Table:
    if not (lines := sections.get(name)):
        raise InputError(f"{source} has no points under {name}; check that it is whole, and its --format")
    for number, cells in lines.items():
        if len(cells) != len(columns):
            raise InputError(
                f"{source}, row {number} is {quoted(' '.join(cells))}; give {', '.join(columns)}"
            )
    return replace(Table(source, columns, tuple(zip(*lines.values(), strict=True)), [*lines]), decimal=".")


def _degrees(values: Floats) -> Floats:
    """From degrees and minutes, written as DDD.MM."""
    whole: Floats = np.trunc(values)
    return whole + (values - whole) * 5 / 3


def _att(x: Floats, y: Floats) -> Floats:
    distance: Floats = np.sqrt(((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2) / 10)
    return distance


def _geo(latitude: Floats, longitude: Floats) -> Floats:
    """TSPLIB adds 1 before it rounds down."""
    north, east = latitude * _PI / 180, longitude * _PI / 180
    across = np.cos(east[:, None] - east)
    cosine = (
        (1 + across) * np.cos(north[:, None] - north) - (1 - across) * np.cos(north[:, None] + north)
    ) / 2
    distance: Floats = _RADIUS * np.arccos(np.clip(cosine, -1, 1)) + 1
    np.fill_diagonal(distance, 0)
    return distance
