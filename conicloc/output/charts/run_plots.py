"""Plots of runs: bounds over time, bounds side by side, performance profiles and the risk frontier."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from conicloc.common.text import is_number, label, shown
from conicloc.errors import InputError
from conicloc.output.charts.axes import axes_or_new, dress, is_narrow, legend, name_rows, note, plain_numbers
from conicloc.output.palette import INK, MUTED, SERIES
from conicloc.output.summary.columns import gaps
from conicloc.result import Result, Row

# A first bound can be far off. The view stays within this fraction of the last values.
_VIEW = 0.3


def history(result: Result, field: str) -> list[tuple[float, float]]:
    """The `objective` or the `bound` against time, held to the end of the run."""
    points = [(point.seconds, getattr(point, field)) for point in result.trace]
    known = [point for point in points if all(map(is_number, point))]
    return [*known, (max(known[-1][0], result.seconds), known[-1][1])] if known else []


def plot_progress(results: Any, ax: Axes | None = None) -> Axes:
    """The best design (solid) and the proved bound (dashed) against time.

    `results` is one result, a list or a dict of several, or what `compare` returns. The bound of a method of
    your own is dotted, as it is only that method's word.
    """
    given = getattr(results, "results", results)
    runs = (
        [given]
        if isinstance(given, Result)
        else list(given.values() if isinstance(given, Mapping) else given)
    )
    names = list(given) if isinstance(given, Mapping) else [run.method for run in runs]
    ax = axes_or_new(ax)
    inks = SERIES[:2] if len(runs) == 1 else (MUTED, MUTED)
    curves = []
    entries = []
    keys = {"Best design": Line2D([], [], color=inks[0])}
    for run, name, colour in zip(runs, names, cycle(SERIES), strict=False):
        words, bound_dashes = (
            ("Bound, on its own word", ":") if "claimed_bound" in run.statistics else ("Bound", "--")
        )
        keys[words] = Line2D([], [], color=inks[1], ls=bound_dashes)
        for field, dashes in (("objective", "-"), ("bound", bound_dashes)):
            if points := history(run, field):
                seconds, values = np.array(points).T
                ink = SERIES[1] if len(runs) == 1 and field == "bound" else colour
                ax.step(seconds, values, dashes, where="post", color=ink, marker="o", ms=4, markevery=[-1])
                curves.append(values)
        entries.append((name, Line2D([], [], color=colour)))
    entries = [*(entries if len(runs) > 1 else []), *keys.items()]
    legend(ax, [handle for _, handle in entries], [name for name, _ in entries])
    if curves:
        last, everything = np.array([values[-1] for values in curves]), np.concatenate(curves)
        reach = _VIEW * np.abs(last).max() or np.inf
        near = everything[(everything >= last.min() - reach) & (everything <= last.max() + reach)]
        low, high = near.min(), near.max()
        margin = max(0.06 * (high - low), 1e-4 * abs(high)) or 1
        ax.set_ylim(low - margin, high + margin)
    plain_numbers(ax.xaxis)
    plain_numbers(ax.yaxis)
    times = [run.seconds for run in runs if run.seconds > 0]
    if times and max(times) > 20 * min(times):
        ax.set_xscale("log")
        _plain_logarithms(ax)
    else:
        ax.set_xlim(left=0)
    return dress(ax, "Seconds", "Objective")


def plot_bounds(rows: Sequence[Row], optimum: float | None = None, ax: Axes | None = None) -> Axes:
    """Bounds beside the optimum, from rows of `name`, `value`, `seconds` and `finished`."""
    ax = axes_or_new(ax)
    found = gaps([_gap(row, optimum) for row in rows])
    for number, (row, gap) in enumerate(zip(rows, found, strict=True)):
        value, finished = row.get("value"), row.get("finished", True)
        words = [shown(value) if is_number(value) else "no bound"]
        if is_number(value):
            ax.plot(value, number, "o", color=SERIES[0], markerfacecolor=None if finished else "white", ms=7)
        if is_number(value) and is_number(optimum):
            ax.hlines(number, value, optimum, color=SERIES[0], alpha=0.35, linewidth=4, zorder=1.5)
            words += [f"gap {gap}"] if optimum else []
        words = words[-1:] if is_narrow(ax) else words
        words += [f"{shown(row['seconds'], 2)} s"] if is_number(row.get("seconds")) else []
        words += [] if finished else ["unfinished"]
        offset = (0, 11 if is_number(value) else 0)
        note(ax, ", ".join(words), (0.03, number), offset, xycoords=ax.get_yaxis_transform(), color=MUTED)
    if is_number(optimum):
        legend(ax, [ax.axvline(optimum, color=INK, linewidth=1, zorder=1)], [f"Optimum {shown(optimum)}"])
    name_rows(ax, [label(str(row["name"])) for row in rows])
    plain_numbers(ax.xaxis)
    return dress(ax, "Bound", grid="x")


def _gap(row: Row, optimum: float | None) -> float | None:
    """The row's own where it has one, so that the plot and the table agree."""
    if is_number(gap := row.get("gap")):
        return gap
    return abs(1 - value / optimum) if optimum and is_number(value := row.get("value")) else None


def plot_profile(seconds: Mapping[str, Sequence[float | None]], ax: Axes | None = None) -> Axes:
    """The performance profile of Dolan and Moré (2002), from each method's seconds; None is unsolved."""
    counts = {len(times) for times in seconds.values()}
    if len(counts) != 1 or 0 in counts:
        raise InputError("a profile needs the same instances, one or more, for every method")
    ax = axes_or_new(ax)
    times = np.array([[max(t, 1e-6) if is_number(t) else np.inf for t in row] for row in seconds.values()])
    solved = np.isfinite(times)
    ratios = np.divide(times, times.min(axis=0), out=np.full(times.shape, np.inf), where=solved)
    end = 1.3 * ratios[solved].max(initial=2)
    lines = []
    for row, colour, dashes in zip(ratios, cycle(SERIES), cycle(["-", "--", "-.", ":"]), strict=False):
        steps = np.unique([1, *row[np.isfinite(row)], end])
        shares = 100 * np.searchsorted(np.sort(row), steps, side="right") / len(row)
        lines += ax.step(steps, shares, dashes, where="post", color=colour, linewidth=1.8)
    ax.set_xscale("log", base=2 if end < 100 else 10)
    ax.set(xlim=(1, end), ylim=(-3, 103))
    _plain_logarithms(ax)
    plain_numbers(ax.yaxis, "%")
    legend(ax, lines, list(seconds))
    return dress(ax, "Time, as a multiple of the fastest method's", "Instances solved", grid="both")


def _plain_logarithms(ax: Axes) -> None:
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: shown(value)))
    ax.xaxis.set_minor_formatter(NullFormatter())


def plot_frontier(rows: Sequence[Row], ax: Axes | None = None) -> Axes:
    """Mean cost against CVaR, from rows of `risk_weight`, `mean` and `cvar`."""
    ax = axes_or_new(ax)
    # Several weights often give one design, and so share a point and its label.
    weights: dict[tuple[float, float], list[float]] = {}
    for row in rows:
        if is_number(row.get("mean")) and is_number(row.get("cvar")):
            point = float(f"{row['mean']:.9g}"), float(f"{row['cvar']:.9g}")
            weights.setdefault(point, []).append(row["risk_weight"])
    points = sorted(weights)
    ax.plot([x for x, _ in points], [y for _, y in points], "o-", color=SERIES[0], linewidth=1.2)
    near = np.array([0.25, 0.07]) * np.ptp(points or [(0, 0)], axis=0)
    above: list[tuple[float, float]] = []
    for point in points:
        ends = dict.fromkeys(shown(weight, 3) for weight in (min(weights[point]), max(weights[point])))
        # A label that would cover the one before goes below the line.
        crowded = bool(above) and (np.abs(np.subtract(point, above[-1])) <= near).all()
        above += [] if crowded else [point]
        note(ax, f"λ = {' to '.join(ends)}", point, (6, -10 if crowded else 8))
    ax.margins(x=0.2, y=0.15)
    plain_numbers(ax.xaxis)
    plain_numbers(ax.yaxis)
    return dress(ax, "Mean cost", "CVaR", grid="both")
