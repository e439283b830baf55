"""The map of the HTML report: a scene in SVG's coordinates, with the words that each shape shows on hover."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.common.text import label, shown
from conicloc.output.labels import FONT_SIZE, site_labels
from conicloc.output.scene import Group, Lane, Place, Scene
from conicloc.result import Row

WIDTH = 1000
# The page's map is about 1,000 pixels wide, so that a unit is a pixel and a point is 4/3 of one.
_POINT = 4 / 3
_UNSAID = {"id", "name", "role", "kind", "x", "y", "customer", "site", "site_name", "from", "to"}
_ANCHORS = {"left": "start", "right": "end", "center": "middle"}


class SvgMap:
    """What the template map.html draws."""

    width = WIDTH
    font_size = FONT_SIZE * _POINT

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        across, up = np.diff(scene.frame, axis=0)[0]
        self.height = round(WIDTH * min(up / across, 0.66))
        self._scale = self.height / up
        self.lane_width = round(scene.lane_width * _POINT, 2)
        self.outlines = {name: self.path(lines) for name, lines in scene.outlines.items()}
        self.roads = self.path(scene.roads)
        self.groups = scene.groups
        places = [*scene.customers.values(), *scene.sites.values()]
        self._numbers = {id(place): number for number, place in enumerate(places)}
        self.labels = [
            {
                "at": self.position(site.point),
                "text": text,
                "dx": round(offset[0] / FONT_SIZE, 2),
                "dy": round(0.35 - offset[1] / FONT_SIZE, 2),
                "anchor": _ANCHORS[align],
            }
            for site, text, offset, align in site_labels(scene, across * self._scale / _POINT)
        ]

    def _positions(self, points: Floats) -> Floats:
        from_centre = (points - self.scene.frame.mean(axis=0)) * [self._scale, -self._scale]
        positions: Floats = from_centre + np.array([WIDTH, self.height]) / 2
        return positions

    def position(self, point: Floats) -> Any:
        return self._positions(point).round(2).tolist()

    def path(self, lines: Iterable[Floats]) -> str:
        """Path data in steps from point to point, which are short to write."""
        steps = (np.diff(self._positions(line).round(1), axis=0, prepend=0) for line in lines)
        return "".join(
            "M{:g} {:g}l".format(*line[0]) + " ".join(f"{value:g}" for value in line[1:].round(1).flat)
            for line in steps
            if len(line) > 1
        ).replace(" -", "-")

    def strokes(self, lane: Lane) -> str:
        return "".join("M{} {} {} {}".format(*self.position(a), *self.position(b)) for a, b in lane.segments)

    def number(self, place: Place) -> int:
        return self._numbers[id(place)]

    def size(self, place: Place) -> float:
        return round(place.size * _POINT, 1)

    def describe(self, place: Place, group: Group) -> str:
        return _lines(place.name, f"{label(group.name)}, id {shown(place.facts['id'])}", facts=place.facts)

    def describe_lane(self, lane: Lane) -> str:
        return _lines(f"{lane.start.name} – {lane.end.name}", facts=lane.facts)


def _lines(*heads: str, facts: Row) -> str:
    said = {name: value for name, value in facts.items() if name not in _UNSAID and value is not None}
    return "\n".join([*heads, *(f"{label(name)}: {shown(value, 5)}" for name, value in said.items())])
