"""A solver for mixed-integer cone programs, which knows cones and SCIP, and nothing of facilities.

`solver` reads cvxpy's `conic_data` as a `form`. `proof` checks each `attempt`, which goes through
`reduction/` and `search` to `scip/`, where the cones come back as the cuts of `inequalities/`.
`separators` and `lazy_proof` add a user's own. `formats/` reads and writes programs.
"""
