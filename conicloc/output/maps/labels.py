"""Names beside the sites of a map, as many as fit without covering one another."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.textpath import text_to_path

from conicloc.common.arrays import Floats
from conicloc.common.text import shortened
from conicloc.output.maps.scene import Place, Scene

FONT_SIZE = 9.0
_MOST_LABELS = 45
# So many show where the ink is.
_MOST_LANES = 2000
_SIDES = 4
_LINE_HEIGHT = 1.3 * FONT_SIZE


class Label(NamedTuple):
    site: Place
    text: str
    offset: tuple[float, float]
    """From the site to the middle of the text's near edge, in points, y upwards."""
    align: str
    """`left`, `right` or `center`, as in matplotlib."""


def site_labels(scene: Scene, width: float) -> list[Label]:
    """Labels for a map whose frame is `width` points wide. A crowded map gets none."""
    sites = [*scene.open_sites, *scene.hubs, *scene.suppliers.values()]
    if len(sites) > _MOST_LABELS:
        return []
    # The sites that close get what room is left.
    sites += [site for site in scene.sites.values() if site.closing][: _MOST_LABELS - len(sites)]
    low, high = scene.frame
    scale = width / (high - low)[0]
    centres = [(site.point - low) * scale for site in sites]
    # Boxes as a centre and half a size.
    taken = [(centre, np.full(2, site.size / 2)) for site, centre in zip(sites, centres, strict=True)]
    ink = (_ink(scene) - low) * scale
    labels = []
    for site, centre in zip(sites, centres, strict=True):
        text = shortened(site.name, 24)
        gap = site.size / 2 + 3
        half = np.array([_width(text), _LINE_HEIGHT]) / 2
        free = []
        for rank, (align, offset, shift) in enumerate(_positions(gap, half)):
            middle = centre + np.array([offset[0] + shift, offset[1]])
            inside = (middle > half).all() and (middle + half < (high - low) * scale).all()
            if inside and not any((np.abs(middle - other) < half + size).all() for other, size in taken):
                hidden = int((np.abs(ink - middle) < half + 1).all(axis=1).sum())
                free.append(((rank >= _SIDES, hidden), middle, Label(site, text, offset, align)))
        if free:
            _, middle, best = min(free, key=lambda option: option[0])
            taken.append((middle, half))
            labels.append(best)
    return labels


def _positions(gap: float, half: Floats) -> Iterator[tuple[str, tuple[float, float], float]]:
    """Alignment, offset, and the shift from there to the text's middle: the four sides, then the corners."""
    rise = gap + half[1] - 1
    yield "left", (gap, 0.0), half[0]
    yield "right", (-gap, 0.0), -half[0]
    yield "center", (0.0, rise), 0.0
    yield "center", (0.0, -rise), 0.0
    for height in (rise, -rise):
        yield "left", (-gap, height), half[0]
        yield "right", (gap, height), -half[0]


@lru_cache(4 * _MOST_LABELS)
def _width(text: str) -> float:
    """In points, with its halo. The face is a wide one, as the browser picks its own."""
    font = FontProperties(family=["DejaVu Sans"], weight="bold", size=FONT_SIZE)
    face = get_font(findfont(font))
    known = "".join(letter for letter in text if face.get_char_index(ord(letter)))
    width = text_to_path.get_text_width_height_descent(known, font, ismath=False)[0]
    # Letters that the face lacks, such as Chinese ones, count as square.
    return width + FONT_SIZE * (len(text) - len(known) + 0.5)


def _ink(scene: Scene) -> Floats:
    """Points along the lanes, which a label had better not hide."""
    lanes = [lane for lane in scene.lanes + scene.links if scene.layer in (lane.layers or [scene.layer])]
    lanes = lanes[:: 1 + len(lanes) // _MOST_LANES] + scene.inbound
    ends = np.array([segment for lane in lanes for segment in lane.segments]).reshape(-1, 2, 2)
    return np.linspace(ends[:, 0], ends[:, 1], 12, endpoint=False).reshape(-1, 2)
