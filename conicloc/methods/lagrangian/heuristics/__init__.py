"""The heuristics that find designs, and the scheduler that shares the work among them."""
