"""Demand by scenario and commodity, and its correlation."""
