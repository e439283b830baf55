"""The families of valid inequalities. They know arrays, and nothing of SCIP."""
