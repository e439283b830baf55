"""The branching rules. `plan.branching_rules` orders them, and the first that accepts a node splits it."""
