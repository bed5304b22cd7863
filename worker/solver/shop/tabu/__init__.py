"""Tabu search for the worst cost: its `graph`, its `steps`, and `path_relinking` between its best plans."""
