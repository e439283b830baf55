"""What all the plots share: their look, and labels that stay text."""

from collections.abc import Sequence
from typing import Any, Literal

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from conicloc.common.text import printable, shortened, shown
from conicloc.output.palette import INK, MUTED, RULE

SMALL = 9
PHONE_WIDTH = 3.5
"""In inches: 336 pixels, at which the text keeps its size on a screen of 360."""


def is_narrow(ax: Axes) -> bool:
    """Whether the whole figure is as narrow as a phone, and so takes fewer ticks and shorter labels."""
    return bool(ax.figure.bbox.width / ax.figure.dpi < PHONE_WIDTH + 0.1)


def literal(text: object, length: int = 40) -> str:
    """A user's text as matplotlib must be given it, lest two dollar signs start a formula."""
    return shortened(printable(str(text)), length).replace("$", r"\$")


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (6.4, 3.6)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained").add_subplot()


def dress(ax: Axes, x: str, y: str = "", grid: Literal["x", "y", "both"] = "y") -> Axes:
    """Name the axes, and let the frame recede."""
    ax.set_xlabel(x, color=MUTED, fontsize=SMALL)
    ax.set_ylabel(y, color=MUTED, fontsize=SMALL)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(RULE)
    ax.tick_params(which="both", length=0, labelcolor=INK, labelsize=SMALL, pad=5)
    ax.grid(axis=grid, color=RULE, linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def plain_numbers(axis: Any, unit: str = "") -> None:
    """Ticks such as 12,500, with no offset or exponent in a corner to overlook."""
    ticks = 5
    if axis.axis_name == "x":
        largest = max(map(abs, axis.get_view_interval()))
        ticks = (2 if largest >= 1e4 else 4) if is_narrow(axis.axes) else 3 if largest >= 1e7 else 5
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: shown(value, 10) + unit))


def name_rows(ax: Axes, names: Sequence[object]) -> None:
    """Label rows 0, 1, … from the top down. A few rows keep the height of a bar among several."""
    ax.set_yticks(range(len(names)), [literal(name, 18 if is_narrow(ax) else 28) for name in names])
    spare = max(3 - len(names), 0) / 2
    ax.set_ylim(len(names) - 0.4 + spare, -0.6 - spare)


def note(ax: Axes, text: str, point: tuple[float, float], offset: tuple[float, float], **style: Any) -> None:
    """Small text at an offset in points."""
    defaults: dict[str, Any] = {"fontsize": SMALL, "color": INK, "va": "center"}
    ax.annotate(text, point, xytext=offset, textcoords="offset points", **defaults | style)


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[object]) -> None:
    """A legend above the plot, where it covers nothing."""
    ax.legend(
        handles,
        [literal(name) for name in names],
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=2 if is_narrow(ax) else 4,
        frameon=False,
        fontsize=SMALL,
        labelcolor=INK,
        borderaxespad=0.2,
        borderpad=0.2,
        handlelength=1.5,
        columnspacing=1.3,
    )
