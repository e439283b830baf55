"""The plots of the reports. Each draws on `ax`, or on a new figure without one, and returns the Axes."""

from conicloc.output.design_plots import plot_capacity, plot_costs, plot_scenarios, plot_service
from conicloc.output.estimate_plot import plot_estimate
from conicloc.output.map_plot import plot_map
from conicloc.output.run_plots import plot_bounds, plot_frontier, plot_profile, plot_progress
from conicloc.output.sweep_plots import plot_sweep

__all__ = [
    "plot_bounds",
    "plot_capacity",
    "plot_costs",
    "plot_estimate",
    "plot_frontier",
    "plot_map",
    "plot_profile",
    "plot_progress",
    "plot_scenarios",
    "plot_service",
    "plot_sweep",
]
