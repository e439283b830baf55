"""Coasts, lakes and borders around the places of a map."""

from functools import cache
from importlib.resources import files

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.output.maps.projection import Projection

CREDIT = "Coasts and borders: Natural Earth (public domain)"
STEPS_PER_DEGREE = 100
AREAS = ("land", "lakes")
LINES = ("states", "borders")
# The lines are good to a few kilometres, and would mislead on a map of fewer degrees than this.
_SMALLEST_MAP = 1.0
# Detail below this fraction of the map is dropped.
_GRAIN = 1 / 2500


@cache
def _world() -> dict[str, list[Floats]]:
    with (files("conicloc.output") / "assets/outlines.npz").open("rb") as file, np.load(file) as arrays:
        return {
            name: np.split(
                arrays[name].cumsum(axis=1).T / STEPS_PER_DEGREE, arrays[f"{name}_lengths"].cumsum()[:-1]
            )
            for name in AREAS + LINES
        }


def outlines(projection: Projection) -> dict[str, list[Floats]]:
    """Each layer's lines on the page, as far as any frame around the places can reach."""
    squeeze = max(np.cos(np.radians(projection.latitude)), 0.05)
    extent = max(projection.width * squeeze, projection.height)
    if extent < _SMALLEST_MAP:
        return {}
    # Past ±180° the world repeats, which fills the margins of a map of all of it.
    reach = min(1.6 * extent / squeeze, 240 if projection.width > 150 else 180)
    low = np.array([-reach, projection.latitude - 1.2 * extent])
    high = np.array([reach, projection.latitude + 1.2 * extent])
    shifts = [np.array([turn - projection.longitude, 0]) for turn in range(-720, 721, 360)]
    layers: dict[str, list[Floats]] = {}
    for name, lines in _world().items():
        layers[name] = []
        for line in lines:
            least, most = line.min(axis=0), line.max(axis=0)
            for shift in shifts:
                if (least + shift < high).all() and (most + shift > low).all():
                    # Pressing what lies outside onto the window's edge leaves the inside as it is.
                    page = projection.project(np.clip(line + shift, low, high))
                    layers[name] += _thinned(page, extent * _GRAIN)
    return layers


def _thinned(line: Floats, grain: float) -> list[Floats]:
    """The line without the points that fall on the one before; nothing, if that leaves a speck."""
    moved = np.diff(np.rint(line / grain), axis=0, prepend=np.inf).any(axis=1)
    return [line[moved]] if np.ptp(line, axis=0).max() > 2 * grain else []
