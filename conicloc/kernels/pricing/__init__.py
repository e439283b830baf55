"""One pool's best set of items at given multipliers. `pools.py` chooses the algorithm."""
