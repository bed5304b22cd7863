"""Tabu search for the worst cost: its `graph` and `steps`, `path_relinking` of its best plans, and its `stage`."""
