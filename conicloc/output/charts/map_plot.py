"""The map, in matplotlib."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from conicloc.output.charts.axes import SMALL, axes_or_new, legend, literal, note
from conicloc.output.maps.labels import FONT_SIZE, site_labels
from conicloc.output.maps.outlines import CREDIT, LINES
from conicloc.output.maps.scene import Group, Scene
from conicloc.output.palette import ALERT, GREY, INK, MAP, MUTED, RULE
from conicloc.result import Result

# The marker, its fill where that is not the place's own colour, and its rim's colour and width.
_STYLES = {
    "closed": ("s", "white", GREY, 0.7),
    "closing": ("X", ALERT, "white", 0.6),
    "customer": ("o", None, "none", 0),
    "stocked": ("o", None, INK, 0.8),
    "unserved": ("o", "white", ALERT, 0.8),
    "site": ("s", None, INK, 1),
    "second-site": ("o", None, INK, 1),
    "supplier": ("D", None, "white", 0.8),
    "hollow-supplier": ("D", "white", INK, 1),
}


def plot_map(
    result: Result,
    ax: Axes | None = None,
    *,
    layer: str | int | tuple[str | int, ...] | None = None,
    today: bool = False,
) -> Axes:
    """Open sites as squares, and customers as dots sized by demand, in the colour of their site.

    Args:
        layer: The level, scenario or commodity whose lanes are drawn; by default the first.
            Where a result has several of these, give a tuple in the order scenario, commodity, level.
        today: Draw today's network, for a result that has a baseline.
    """
    scene = Scene(result, layer, today)
    width, height = np.diff(scene.frame, axis=0)[0]
    ax = axes_or_new(ax, (min(9, 6 * width / height), min(6, 9 * height / width)))
    _background(ax, scene)
    lanes = [lane for lane in scene.lanes if scene.layer in lane.layers]
    links = [segment for link in scene.links for segment in link.segments]
    ax.add_collection(LineCollection(links, colors=INK, linewidths=1.6, alpha=0.6))
    if inbound := [segment for lane in scene.inbound for segment in lane.segments]:
        ax.add_collection(
            LineCollection(inbound, colors=INK, linewidths=1, linestyles="--", label="_inbound")
        )
    ax.add_collection(
        LineCollection(
            [segment for lane in lanes for segment in lane.segments],
            colors=[lane.end.colour for lane in lanes for _ in lane.segments],
            linewidths=scene.lane_width,
            alpha=0.55,
            label="_lanes",
        )
    )
    groups = scene.groups
    keys = [_markers(ax, group) for group in groups]
    ax.set(xlim=scene.frame[:, 0], ylim=scene.frame[:, 1], aspect="equal")
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for site, text, offset, align in site_labels(scene, ax.get_window_extent().width * 72 / ax.figure.dpi):
        style = {"ha": align, "fontsize": FONT_SIZE, "color": ALERT if site.closing else INK}
        note(ax, literal(text), tuple(site.point), offset, path_effects=halo, **style)
    legend(ax, keys[::-1], [group.name for group in reversed(groups)])
    if scene.layer_name:
        ax.set_title(literal(f"{scene.layer_name} {scene.layers[scene.layer]}"), loc="left", fontsize=SMALL)
    return ax


def _background(ax: Axes, scene: Scene) -> None:
    ax.spines[:].set_color(RULE)
    ax.tick_params(length=0, labelcolor=MUTED, labelsize=8)
    ax.grid(False)
    if scene.projection:
        ax.set(xticks=[], yticks=[])
    if scene.outlines:
        ax.set_facecolor(MAP["water"])
        for name, fill in (("land", MAP["land"]), ("lakes", MAP["water"])):
            shapes = PolyCollection(scene.outlines[name], fc=fill, ec=MAP["coast"], linewidths=0.4)
            shapes.set_zorder(0.6 if name == "lakes" else 0.4)
            ax.add_collection(shapes)
        for name in LINES:
            ax.add_collection(
                LineCollection(scene.outlines[name], colors=MAP[name], linewidths=0.6, zorder=0.5)
            )
        ax.text(0.99, 0.012, CREDIT, transform=ax.transAxes, ha="right", fontsize=6, color=MUTED)
    ax.add_collection(LineCollection(list(scene.roads), colors=MAP["roads"], linewidths=1.6))


def _markers(ax: Axes, group: Group) -> Line2D:
    """Draw the group's places, and return its key for the legend."""
    marker, fill, rim, width = _STYLES[group.style]
    x, y = np.array([place.point for place in group.places]).T
    sizes = [place.size**2 for place in group.places]
    colours = [fill or place.colour for place in group.places]
    ax.scatter(x, y, sizes, colours, marker=marker, edgecolors=rim, linewidths=width, zorder=2.5)
    return Line2D([], [], ls="", marker=marker, mfc=fill or colours[0], mec=rim, mew=width)
