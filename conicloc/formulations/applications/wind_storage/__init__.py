"""Junctions and storage for wind farms."""
