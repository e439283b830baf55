"""Distances, road networks and lanes."""
