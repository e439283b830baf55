"""The map of the HTML report: a scene in SVG's coordinates, with the words that each shape shows on hover."""

import io
from base64 import b64encode
from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.image import imsave

from conicloc.common.arrays import Floats
from conicloc.common.text import label, shown
from conicloc.output.maps.labels import FONT_SIZE, site_labels
from conicloc.output.maps.layer_facts import LayerFacts
from conicloc.output.maps.scene import LAYER_NAMES, Group, Lane, Place, Scene
from conicloc.output.palette import ALERT
from conicloc.output.summary.units import Units
from conicloc.result import Row

WIDTH = 1150
MOST_CUSTOMERS = 3000
"""So many have a lane and a tooltip on a page. A browser would take minutes over all of a large study's."""
# The width is about that on the page, so that a unit is a pixel and a point is 4/3 of one.
_POINT = 4 / 3
_SHARPNESS = 3
# Labels keep their size as the map shrinks, so they are laid out for each of these widths. See page.css.
_LABELLED_WIDTHS = (320, 540, 900)
_UNSAID = {
    "id",
    "name",
    "role",
    "kind",
    "x",
    "y",
    "customer",
    "site",
    "site_name",
    "from",
    "to",
    *LAYER_NAMES,
}
_RIMS = {"closed": 1, "customer": 1, "unserved": 1, "hollow-supplier": 2}
_ANCHORS = {"left": "start", "right": "end", "center": "middle"}


class SvgMap:
    """What the template map.html draws, for a page of `count` maps, so many of them side by side."""

    def __init__(self, scene: Scene, abreast: int = 1, count: int = 1) -> None:
        self.scene = scene
        self.width = WIDTH // abreast
        across, up = np.diff(scene.frame, axis=0)[0]
        self.height = round(min(self.width * up / across, 0.56 * WIDTH))
        self._centre = scene.frame.mean(axis=0)
        self._marker = _POINT / abreast**0.4
        self._scale = self.height / up
        self.lane_width = round(scene.lane_width * self._marker, 2)
        self.outlines = {name: self.path(lines) for name, lines in scene.outlines.items()}
        self.roads = self.path(scene.roads)
        self.groups = scene.groups
        ranked = sorted(scene.customers.values(), key=lambda place: -place.size)
        self.detailed = MOST_CUSTOMERS // max(abreast, count)
        self.crowd = {id(place): place for place in ranked[self.detailed :]}
        self.lanes = [lane for lane in scene.lanes if id(lane.start) not in self.crowd]
        places = [*scene.customers.values(), *scene.sites.values(), *scene.suppliers.values()]
        self._numbers = {id(place): number for number, place in enumerate(places)}
        self._units = Units.of(scene.result)
        self._layer_facts = LayerFacts(scene, min(self.detailed, len(ranked)))

    def label_sets(self) -> list[Row]:
        """For each `width` on the screen: the `labels`, and the font `size` that is FONT_SIZE there."""
        across = np.diff(self.scene.frame, axis=0)[0, 0] * self._scale / self.width
        return [
            {
                "width": width,
                "size": round(FONT_SIZE * _POINT * self.width / width, 1),
                "labels": [
                    {
                        "at": self.position(site.point),
                        "text": text,
                        "dx": round(offset[0] / FONT_SIZE, 2),
                        "dy": round(0.35 - offset[1] / FONT_SIZE, 2),
                        "anchor": _ANCHORS[align],
                        "closing": site.closing,
                    }
                    for site, text, offset, align in site_labels(self.scene, across * width / _POINT)
                ],
            }
            for width in _LABELLED_WIDTHS
        ]

    def _positions(self, points: Floats) -> Floats:
        from_centre = (points - self._centre) * [self._scale, -self._scale]
        positions: Floats = from_centre + np.array([self.width, self.height]) / 2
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

    def crowd_image(self) -> str:
        """The customers that are mere dots, as the data address of a picture that lies over the map."""
        colours = [place.colour if place.active else ALERT for place in self.crowd.values()]
        known, colour = np.unique(colours, return_inverse=True)
        points = self._positions(np.array([place.point for place in self.crowd.values()]))
        x, y = (points * _SHARPNESS).astype(int).T
        picture = np.zeros((self.height * _SHARPNESS, self.width * _SHARPNESS, 4), np.uint8)
        stream = io.BytesIO()
        inks = (to_rgba_array(list(known)) * 255).astype(np.uint8)[colour]
        for right, down in product(range(-2, 2), repeat=2):
            picture[y + down, x + right] = inks
        imsave(stream, picture, format="png", metadata={"Software": "conicloc"})
        return f"data:image/png;base64,{b64encode(stream.getvalue()).decode()}"

    def singled_out(self, group: Group) -> list[Place]:
        return [place for place in group.places if id(place) not in self.crowd]

    def rim(self, place: Place, group: Group) -> float:
        """A customer needs one if it goes unserved in any layer."""
        if group.style == "customer" and len(place.layers) in (0, len(self.scene.layers)):
            return 0
        return _RIMS.get(group.style, 1.4)

    def strokes(self, lane: Lane) -> str:
        return "".join("M{} {} {} {}".format(*self.position(a), *self.position(b)) for a, b in lane.segments)

    def number(self, place: Place) -> int:
        return self._numbers[id(place)]

    def size(self, place: Place) -> float:
        return round(float(place.size * self._marker), 1)

    def describe(self, place: Place, group: Group) -> str:
        kind = place.role if group.style == "unserved" else group.name
        facts = self._layer_facts.constant(place)
        return "\n".join([place.name, f"{label(kind)}, id {shown(place.facts['id'])}", *self._lines(facts)])

    def describe_layers(self, place: Place) -> str | None:
        """The figures that vary by layer: a line each, and a tab between layers."""
        layers = self._layer_facts.varying(place)
        return (
            "\t".join("\n".join(self._lines(facts, self.scene.layer_names)) for facts in layers)
            if layers
            else None
        )

    def describe_lane(self, lane: Lane) -> str:
        return "\n".join([f"{lane.start.name} – {lane.end.name}", *self._lines(lane.facts)])

    def _lines(self, facts: Row, layers: Iterable[str] = ()) -> list[str]:
        units = self._units.within([*facts, *layers])
        return [
            f"{label(name)}: {units.figure(name, value)}"
            for name, value in facts.items()
            if name not in _UNSAID and value is not None
        ]
