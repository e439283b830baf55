"""A solver for mixed-integer cone programs, which knows cones and SCIP, and nothing of facilities.

`solver` takes cvxpy's data as a `form`. `proof` checks the attempts that `search` makes. Each goes through
`reduction/` to `scip/`, where the cones come back as the cuts of `inequalities/`. `formats/` reads and
writes programs.
"""
