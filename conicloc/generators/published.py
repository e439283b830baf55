"""The 49, 88 and 150 cities of Daskin (1995), as the papers on location and inventory scale them."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.checks import require_whole
from conicloc.data.settings import quoted
from conicloc.data.study import Study, from_files
from conicloc.errors import InputError, unknown
from conicloc.reading.studies import read_study
from conicloc.reading.text import decode, read_bytes

# The papers' optima depend on this value in their last digits.
_EARTH_RADIUS_MILES = 3959
# Ozsen et al. (2008) take their 15 nodes from the top of the 49.
_SETS = {15: 49, 49: 49, 88: 88, 150: 150}
_COSTS = {"order_cost": 10, "shipment_cost": 10, "inbound_cost": 5, "distance_unit": "mi"}
_GRT_LINE = re.compile(r"\s*(\d+)" + r"\s+(-?\d+\.?\d*)" * 5 + r"\s*(?:<.*)?")


@dataclass(frozen=True)
class Scaling:
    """How a paper turns the census figures into an instance."""

    people_per_unit: int
    fixed_cost_divisor: dict[int, int]
    """By the number of nodes."""
    whole_demand: bool
    whole_miles: bool
    transport_weight: float
    """β, unless another is given."""
    inventory_weight: float
    """θ, likewise."""


_DIVISORS = {49: 100, 88: 100, 150: 1000}
SCALINGS = {
    "daskin": Scaling(1000, _DIVISORS, True, True, 0.001, 0.1),
    "unrounded": Scaling(1000, _DIVISORS, False, False, 0.001, 0.1),
    "ozsen": Scaling(1, dict.fromkeys(_DIVISORS, 1), False, True, 1e-5, 1e-3),
}


def daskin(
    data: str | os.PathLike[str], size: int | None = None, *, scaling: str = "daskin", **parameters: Any
) -> Study:
    """An instance on the cities of Daskin (1995), each a customer and a site. The data are not included.

    Args:
        data: One of the files, or a folder with `daskin49.csv`, `daskin88.csv` and `daskin150.csv`.
        size: 15, 49, 88 or 150 nodes; by default all those of the file.
        scaling: `daskin` for that of Daskin, Coullard and Shen (2002); `unrounded` for the same without its
            rounding; `ozsen` for the tables of Ozsen, Daskin and Coullard (2008).
        parameters: Passed to `Study`. β is `transport_weight`, and θ is `inventory_weight`.
    """
    if not isinstance(scaling, str) or scaling not in SCALINGS:
        raise unknown("scaling", scaling, SCALINGS)
    if size is not None:
        require_whole("size", size, 1)
        if size not in _SETS:
            raise InputError(f"size is {size}; give 15, 49, 88 or 150")
    path = _file_of(data, size)
    census = _read_grt(path) if path.suffix.lower() == ".grt" else _read_table(path)
    count = len(census.customers)
    if count not in _DIVISORS or _SETS[size or count] != count:
        raise InputError(
            f"{path} has {count} places; give Daskin's file of {_SETS.get(size or 0, '49, 88 or 150')}"
        )
    scale = SCALINGS[scaling]
    kept = slice(size)
    assert census.customers.coordinates is not None
    longitude, latitude = census.customers.coordinates[kept].T
    # The original files count west as positive.
    longitude = -np.abs(longitude)
    demand = census.customers.demand[kept] / scale.people_per_unit
    miles = _great_circle_miles(np.radians(longitude), np.radians(latitude))
    places = {
        "id": list(census.customers.ids[kept]),
        "longitude": longitude,
        "latitude": latitude,
        "demand": _rounded(demand) if scale.whole_demand else demand,
        "fixed_cost": census.sites.fixed_cost[kept] / scale.fixed_cost_divisor[count],
    }
    settings: dict[str, Any] = _COSTS | {
        "distances": _rounded(miles) if scale.whole_miles else miles,
        "transport_weight": scale.transport_weight,
        "inventory_weight": scale.inventory_weight,
    }
    if "service_level" not in parameters:
        settings["safety_factor"] = 1.96
    return from_files(Study(places, **settings | parameters), (path,), ())


def _file_of(data: str | os.PathLike[str], size: int | None) -> Path:
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"data is {quoted(data)}; give the path of Daskin's data, and then the size")
    if not (path := Path(data)).is_dir():
        return path
    if size is None:
        raise InputError(f"{path} is a folder; give a size of 15, 49, 88 or 150, or one of its files")
    name = f"daskin{_SETS[size]}.csv"
    for file in (path / name, path / "daskin" / name):
        if file.exists():
            return file
    raise InputError(f"{path} has no {name}; give the folder that has it, or the file itself")


def _read_table(path: Path) -> Study:
    study: Study = read_study(path, columns={"demand": "demand1"})
    if not study.geographic:
        raise InputError(f"{path} has no longitude and latitude; give one of Daskin's files")
    return study


def _read_grt(path: Path) -> Study:
    """Daskin's own format: a line a city, with its name at the end."""
    text, _ = decode(read_bytes(path), str(path))
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if found := _GRT_LINE.fullmatch(line):
            longitude, latitude, demand, _, fixed_cost = map(float, found.groups()[1:])
            place = {"id": found[1], "longitude": longitude, "latitude": latitude}
            rows.append(place | {"demand": demand, "fixed_cost": fixed_cost})
        elif line.strip():
            raise InputError(
                f"{path}, line {number} is {quoted(line.strip())}; give a number, a longitude, a latitude, "
                "two demands and a fixed cost"
            )
    return Study(rows)


def _rounded(values: Floats) -> Floats:
    """A half goes up, as in a spreadsheet."""
    return np.floor(values + 0.5)


def _great_circle_miles(longitude: Floats, latitude: Floats) -> Floats:
    haversine = np.sin((latitude[:, None] - latitude) / 2) ** 2
    haversine += (
        np.outer(np.cos(latitude), np.cos(latitude)) * np.sin((longitude[:, None] - longitude) / 2) ** 2
    )
    miles: Floats = 2 * _EARTH_RADIUS_MILES * np.arcsin(np.sqrt(haversine))
    return miles
