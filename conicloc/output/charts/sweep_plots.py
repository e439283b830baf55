"""Plots of a sweep: the costs at each value, the sites that are open, and what closing each would cost."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from conicloc.common.arrays import Floats
from conicloc.common.text import is_number, label, shown
from conicloc.output.charts.axes import (
    axes_or_new,
    dress,
    is_narrow,
    legend,
    literal,
    name_rows,
    note,
    plain_numbers,
)
from conicloc.output.palette import INK, MUTED, SERIES
from conicloc.result import Row

MOST_SITES = 30
_MOST_TICKS = 10


def plot_sweep(rows: Sequence[Row], ax: Axes | None = None, *, name: str = "value") -> Axes:
    """The parts of the objective, stacked at each value, from the rows of a sweep of the parameter `name`."""
    ax = axes_or_new(ax)
    below, above = stack_costs(rows, ax, ax.bar)
    for place, row in enumerate(rows):
        if not is_number(row["objective"]):
            words = "infeasible" if row["status"] == "infeasible" else "no design found"
            note(ax, words, (place, 0), (0, 5), rotation=90, ha="center", va="bottom", color=MUTED)
        elif len(rows) <= (3 if is_narrow(ax) else _MOST_TICKS):
            unproved = "" if row["status"] == "optimal" else "\nunproved"
            note(
                ax,
                shown(row["objective"], 4) + unproved,
                (place, above[place]),
                (0, 3),
                ha="center",
                va="bottom",
            )
    if above.any():
        ax.set_ylim(1.05 * below.min(), 1.14 * above.max())
    _name_values(ax, rows)
    plain_numbers(ax.yaxis)
    return dress(ax, literal(label(name)))


def stack_costs(rows: Sequence[Row], ax: Axes, draw: Callable[..., Any]) -> tuple[Floats, Floats]:
    """Stack each row's `costs` by `ax.bar` or `ax.barh`, with a legend. Returns both ends of each stack."""
    parts = list({part: None for row in rows for part, cost in row["costs"].items() if cost})
    above = np.zeros(len(rows))
    below = np.zeros(len(rows))
    bars = []
    for part, colour in zip(parts, cycle(SERIES), strict=False):
        costs = np.array([row["costs"].get(part, 0.0) for row in rows])
        bars.append(draw(range(len(rows)), costs, 0.62, np.where(costs < 0, below, above), color=colour))
        above, below = above + costs.clip(min=0), below + costs.clip(max=0)
    legend(ax, bars, list(map(label, parts)))
    return below, above


def plot_open_sites(rows: Sequence[Row], ax: Axes, name: str, names: Mapping[str, str]) -> Axes:
    """A square wherever a site is open. Of many sites, the marginal ones are shown first."""
    designs = sum(is_number(row["objective"]) for row in rows)
    counts = Counter(site for row in rows for site in row["open_sites"])
    kept = sorted(counts, key=lambda site: (counts[site] == designs, -counts[site]))[:MOST_SITES]
    keys = {}
    for line, site in enumerate(sites := sorted(kept, key=lambda site: -counts[site])):
        places = [place for place, row in enumerate(rows) if site in row["open_sites"]]
        kind, colour = ("Open throughout", INK) if counts[site] == designs else ("Marginal", SERIES[1])
        (keys[kind],) = ax.plot(places, [line] * len(places), "s", color=colour, markersize=7)
    name_rows(ax, [names.get(site, site) for site in sites])
    _name_values(ax, rows)
    legend(ax, list(keys.values()), list(keys))
    scope = f", for {len(sites)} of {len(counts):,} sites" if len(counts) > len(sites) else ""
    return dress(ax, literal(label(name)) + scope)


def plot_closures(rows: Sequence[Row], ax: Axes, names: Mapping[str, str]) -> Axes:
    """What each closing adds to the cost, the dearest first, from the rows of a sweep of `closed`."""
    closed = [row for row in rows if row["value"] is not None]
    closed.sort(key=lambda row: -np.inf if row["extra_cost"] is None else -row["extra_cost"])
    for line, row in enumerate(closed := closed[:MOST_SITES]):
        extra = row["extra_cost"]
        ax.barh(line, extra or 0, 0.62, color=SERIES[0])
        words = (
            row["status"] if extra is None else shown(extra, 4) + " (unproved)" * (row["status"] != "optimal")
        )
        note(ax, words, (max(extra or 0, 0), line), (5, 0))
    name_rows(ax, [names.get(row["value"], row["value"]) for row in closed])
    ax.margins(x=0.2)
    plain_numbers(ax.xaxis)
    return dress(ax, "Extra cost, with the other sites chosen anew", grid="x")


def _value(row: Row) -> str:
    return "none" if row["value"] is None else shown(row["value"])


def _name_values(ax: Axes, rows: Sequence[Row]) -> None:
    places = range(0, len(rows), -(-len(rows) // (5 if is_narrow(ax) else _MOST_TICKS)) or 1)
    ax.set_xticks(places, [literal(_value(rows[place]), 8 if is_narrow(ax) else 14) for place in places])
    ax.set_xlim(-0.6, len(rows) - 0.4)
