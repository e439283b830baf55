"""Plots in matplotlib."""
