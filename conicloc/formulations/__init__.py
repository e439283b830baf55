"""One file a model: its cvxpy program, and the plain formula that costs a design."""
