"""Battery-swap stations on a road network."""
