"""The plot of a continuous approximation."""

from matplotlib.axes import Axes

from conicloc.approximations.estimate import Estimate
from conicloc.common.text import label, shown
from conicloc.output.charts.axes import axes_or_new, dress, legend, note, plain_numbers
from conicloc.output.palette import INK, SERIES


def plot_estimate(estimate: Estimate, ax: Axes | None = None) -> Axes:
    """An estimate's cost and its parts against the number of sites, with the best number marked."""
    ax = axes_or_new(ax)
    sites = [row["sites"] for row in estimate.curve]
    parts = {
        label(name): [row[name] for row in estimate.curve] for name, cost in estimate.costs.items() if cost
    }
    lines = ax.plot(sites, [sum(costs) for costs in zip(*parts.values(), strict=True)], color=INK)
    for costs, colour in zip(parts.values(), SERIES, strict=False):
        lines += ax.plot(sites, costs, color=colour, linewidth=1.2)
    ax.plot(estimate.sites, estimate.cost, "o", color=INK)
    note(ax, f"{shown(estimate.sites, 3)} sites", (estimate.sites, estimate.cost), (0, 12), ha="center")
    ax.set_ylim(bottom=0)
    legend(ax, lines, ["Total", *parts])
    plain_numbers(ax.xaxis)
    plain_numbers(ax.yaxis)
    return dress(ax, "Sites", "Estimated cost")
