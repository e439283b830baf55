"""Trauma centres and helicopters."""
