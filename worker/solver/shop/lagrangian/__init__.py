"""Lagrangian relaxation: the orders' `subproblem`s, the `heuristic` that makes plans of them, and its `stage`."""
