"""Lagrangian relaxation, with its local search and its branch and bound."""
