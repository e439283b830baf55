"""The plots of the reports. Each draws on `ax`, or on a new figure without one, and returns the Axes."""

from conicloc.output.charts.case_plots import plot_cases
from conicloc.output.charts.design_plots import plot_capacity, plot_costs, plot_scenarios, plot_service
from conicloc.output.charts.estimate_plot import plot_estimate
from conicloc.output.charts.map_plot import plot_map
from conicloc.output.charts.run_plots import plot_bounds, plot_frontier, plot_profile, plot_progress
from conicloc.output.charts.stock_plots import plot_stock
from conicloc.output.charts.sweep_plots import plot_sweep

__all__ = [
    "plot_bounds",
    "plot_capacity",
    "plot_cases",
    "plot_costs",
    "plot_estimate",
    "plot_frontier",
    "plot_map",
    "plot_profile",
    "plot_progress",
    "plot_scenarios",
    "plot_service",
    "plot_stock",
    "plot_sweep",
]
