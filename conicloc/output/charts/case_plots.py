"""The plot of several named designs."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from conicloc.common.text import is_number, shown
from conicloc.output.charts.axes import axes_or_new, dress, is_narrow, name_rows, note, plain_numbers
from conicloc.output.charts.sweep_plots import stack_costs
from conicloc.output.palette import MUTED
from conicloc.result import Row


def plot_cases(rows: Sequence[Row], ax: Axes | None = None) -> Axes:
    """The parts of each case's objective, stacked, from the rows of `cases`."""
    ax = axes_or_new(ax)
    below, above = stack_costs(rows, ax, ax.barh)
    for line, row in enumerate(rows):
        if is_number(row["objective"]):
            note(ax, shown(row["objective"], 4), (above[line], line), (5, 0))
        else:
            note(ax, row["status"], (0, line), (5, 0), color=MUTED)
    name_rows(ax, [row["name"] for row in rows])
    low, high = np.min(below), np.max(above)
    ax.set_xlim(low, high + (0.6 if is_narrow(ax) else 0.16) * (high - low or 1))
    plain_numbers(ax.xaxis)
    return dress(ax, "", grid="x")
