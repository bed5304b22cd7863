"""Lagrangian relaxation: the orders' `subproblem`s, and the `heuristic` that makes plans of their solutions."""
