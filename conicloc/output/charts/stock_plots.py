"""Plots of a simulation: one stock over time, and the service of each beside its promise."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from conicloc.errors import InputError
from conicloc.output.charts.axes import axes_or_new, dress, legend, literal, name_rows, plain_numbers
from conicloc.output.palette import ALERT, GREY, INK, MUTED, SERIES
from conicloc.output.summary.units import Units

if TYPE_CHECKING:
    from conicloc.analysis.simulation import Simulation


def plot_stock(simulation: "Simulation", ax: Axes | None = None, *, row: int = 0) -> Axes:
    """The stock on hand, less backorders, over the first periods, of one of a simulation's `rows`."""
    if not 0 <= row < len(simulation.rows):
        raise InputError(
            f"row is {row}, and the simulation has {len(simulation.rows)} stocks, counted from 0"
        )
    ax = axes_or_new(ax)
    times, stock = simulation.stock_over_time(row)
    keys: dict[str, Artist] = {"Stock": ax.plot(times, stock, color=SERIES[0], linewidth=1.2)[0]}
    if (stock < 0).any():
        keys["Backorders"] = ax.fill_between(
            times, stock, 0, (stock < 0).tolist(), True, color=ALERT, linewidth=0
        )
    if (promised := simulation.rows[row]["promised_on_hand"]) is not None:
        keys["Promised mean"] = ax.axhline(promised, color=MUTED, linestyle="--", linewidth=1)
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.margins(x=0)
    legend(ax, list(keys.values()), list(keys))
    plain_numbers(ax.xaxis)
    plain_numbers(ax.yaxis)
    units = Units.of(simulation.result).within(
        [name for name, value in simulation.rows[row].items() if value]
    )
    return dress(
        ax,
        units.of_column("lead_time").capitalize() or "Periods",
        literal(units.named("Net stock", "on_hand")),
    )


def draw_promises(
    names: Sequence[str], promised: Sequence[float], replayed: Sequence[float], ax: Axes
) -> Axes:
    """A line a stock, from its promised cycle service to the one replayed."""
    lines = np.arange(len(names))
    before, after = 100 * np.array(promised), 100 * np.array(replayed)
    ax.hlines(lines, before, after, color=GREY, linewidth=2)
    keys = [
        *ax.plot(before, lines, "o", color=INK, markerfacecolor="white", markersize=8),
        *ax.plot(after, lines, "o", color=SERIES[0]),
    ]
    name_rows(ax, names)
    legend(ax, keys, ["Promised", "Replayed"])
    ax.set_xlim(min(before.min(), after.min(), 92) - 2, 101)
    plain_numbers(ax.xaxis, "%")
    return dress(ax, "Cycle service", grid="x")
