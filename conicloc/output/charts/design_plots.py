"""Plots of one design: its costs, its service, its use of capacity, and its scenarios."""

import numpy as np
from matplotlib.axes import Axes

from conicloc.common.text import is_number, label, shown
from conicloc.errors import InputError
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
from conicloc.output.palette import ALERT, GREY, INK, MUTED, SERIES
from conicloc.output.summary.places import site_rows
from conicloc.output.summary.service import Curve, service_curves
from conicloc.output.summary.units import Units
from conicloc.result import Result, Row

MOST_BARS = 20
_MOST_NAMED_SCENARIOS = 8
_RISK_MEASURES = {"mean": (INK, "-"), "var": (SERIES[1], "--"), "cvar": (ALERT, "-.")}


def cost_bars(result: Result) -> dict[str, list[float]]:
    """Each part's finite cost, after today's where there is a baseline. Parts of 0 are left out."""
    bars = {name: [value] for name, value in result.costs.items()}
    if compared := result.tables.get("baseline_costs"):
        bars = {str(row.get("part")): [row.get("today", 0), row.get("proposed", 0)] for row in compared}
    finite = {name: values for name, values in bars.items() if all(map(is_number, values))}
    return {name: values for name, values in finite.items() if any(values)} or finite


def plot_costs(result: Result, ax: Axes | None = None) -> Axes:
    """A bar for each part of the objective, beside today's where the result has a baseline."""
    if not (costs := cost_bars(result)):
        raise InputError("there are no costs to plot: the run found no design")
    ax = axes_or_new(ax)
    sides = np.array(list(costs.values())).T
    thickness = 0.62 if len(sides) == 1 else 0.4
    keys = []
    for side, values in enumerate(sides):
        lines = np.arange(len(values)) + thickness * (side - (len(sides) - 1) / 2)
        colours = GREY if side < len(sides) - 1 else [SERIES[2 if value < 0 else 0] for value in values]
        keys.append(ax.barh(lines, values, thickness, color=colours))
        for line, value in zip(lines, values, strict=True):
            note(ax, shown(value, 5), (max(value, 0), line), (5, 0))
    name_rows(ax, [label(name) for name in costs])
    if len(sides) > 1:
        legend(ax, keys, ["Today", "Proposed"])
    low, high = sides.min(initial=0), sides.max(initial=0)
    ax.set_xlim(low, high + (0.6 if is_narrow(ax) else 0.22) * (high - low or 1))
    plain_numbers(ax.xaxis)
    name = Units.of(result).named("Cost" if result.sense == "minimize" else "Value", "objective")
    return dress(ax, literal(name, 60), grid="x")


def plot_service(result: Result, ax: Axes | None = None) -> Axes:
    """The share of demand that is served within each distance, beside today's where there is a baseline."""
    if not (curves := service_curves(result)):
        raise InputError(
            "there is no service to plot: the result has no assignments with distance and demand"
        )
    return draw_service(curves, Units.of(result), axes_or_new(ax))


def draw_service(curves: dict[str, Curve], units: Units, ax: Axes) -> Axes:
    end = 1.04 * max(curve.distance[-1] for curve in curves.values()) or 1
    lines = []
    for name, (distance, share) in curves.items():
        colour = GREY if name == "today" else SERIES[0]
        lines += ax.step(
            [0, *distance, end], [0, *share, share[-1]], where="post", color=colour, linewidth=1.8
        )
    if "today" in curves:
        legend(ax, lines, list(map(label, curves)))
    ax.set(xlim=(0, end), ylim=(0, 103))
    plain_numbers(ax.xaxis)
    plain_numbers(ax.yaxis, "%")
    return dress(
        ax, literal(units.named("Within a distance of", "distance"), 60), "Demand served", grid="both"
    )


def capacity_use(result: Result) -> list[tuple[str, dict[str, float]]]:
    """Each open site with a limit, the fullest first, and the percentages of it that are taken."""
    sites = [
        (row.get("site_name") or row["site"], {name: 100 * value / row["capacity"] for name, value in parts})
        for row in site_rows(result)
        if is_number(row.get("capacity")) and row["capacity"] > 0 and (parts := _load(row).items())
    ]
    return sorted(sites, key=lambda site: -sum(site[1].values()))


def _load(row: Row) -> dict[str, float]:
    """What takes up a site's capacity: its stock at the peak where it has any, and else its demand."""
    known = {name: value for name, value in row.items() if is_number(value)}
    if known.keys() >= {"peak_stock", "safety_stock", "reorder_point"}:
        return {
            "Lead-time demand": known["reorder_point"] - known["safety_stock"],
            "Safety stock": known["safety_stock"],
            "Order quantity": known["peak_stock"] - known["reorder_point"],
        }
    return next(({label(name): known[name]} for name in ("peak_stock", "demand") if name in known), {})


def plot_capacity(result: Result, ax: Axes | None = None) -> Axes:
    """How much of its capacity each open site uses; of many sites, the fullest."""
    if not (sites := capacity_use(result)):
        raise InputError("there is no capacity use to plot: no open site has a capacity")
    ax = axes_or_new(ax)
    fullest = sites[:MOST_BARS]
    names = list(fullest[0][1])
    left = np.zeros(len(fullest))
    bars = []
    for name, colour in zip(names, SERIES, strict=False):
        widths = np.array([parts.get(name, 0.0) for _, parts in fullest])
        bars.append(ax.barh(range(len(fullest)), widths, 0.62, left=left, color=colour))
        left = left + widths
    ax.axvline(100, color=MUTED, linewidth=1)
    ax.set_xlim(0, max(left.max(), 100) * 1.03)
    name_rows(ax, [name for name, _ in fullest])
    plain_numbers(ax.xaxis, "%")
    legend(ax, bars, names)
    scope = f", at the {len(fullest)} fullest of {len(sites):,} sites" if len(sites) > len(fullest) else ""
    return dress(ax, f"Share of capacity{scope}", grid="x")


def scenario_rows(result: Result) -> list[Row]:
    rows = result.tables.get("scenarios", [])
    return [row for row in rows if is_number(row.get("cost")) and is_number(row.get("probability"))]


def plot_scenarios(result: Result, ax: Axes | None = None) -> Axes:
    """The distribution of the total cost over the scenarios, with its mean, VaR and CVaR."""
    if not (rows := scenario_rows(result)):
        raise InputError("there are no scenario costs to plot: the result has no design with scenarios")
    ax = axes_or_new(ax)
    costs, chances = np.array([(row["cost"], 100 * row["probability"]) for row in rows], dtype=float).T
    if len(rows) > _MOST_NAMED_SCENARIOS and np.ptp(costs) > 1e-9 * np.abs(costs).max():
        bins = int(np.clip(2 * np.sqrt(len(rows)), 8, 40))
        ax.hist(costs, bins, weights=chances, color=SERIES[0], alpha=0.75, rwidth=0.92)
    else:
        ax.vlines(costs, 0, chances, color=SERIES[0], linewidth=3)
        ax.plot(costs, chances, "o", color=SERIES[0])
        for row, cost in zip(rows[:_MOST_NAMED_SCENARIOS], costs, strict=False):
            note(
                ax, literal(row.get("scenario"), 20), (cost, 0), (-3, 4), rotation=90, ha="right", va="bottom"
            )
        ax.margins(x=0.1, y=0.1)
        ax.set_ylim(bottom=0)
    lines = {
        f"{label(name)} {shown(value, 5)}": ax.axvline(value, color=colour, linestyle=dashes, linewidth=1.3)
        for name, (colour, dashes) in _RISK_MEASURES.items()
        if is_number(value := result.measures.get(name))
    }
    legend(ax, list(lines.values()), list(lines))
    plain_numbers(ax.xaxis)
    plain_numbers(ax.yaxis, "%")
    return dress(ax, literal(Units.of(result).named("Total cost", "cost"), 60), "Probability")
