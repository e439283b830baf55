"""The Lagrangian bound, the steps of its multipliers, and reduced-cost fixing."""
