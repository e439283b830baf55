"""Local search on a design."""
