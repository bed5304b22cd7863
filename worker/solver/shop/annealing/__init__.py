"""Simulated annealing, which improves every figure of the objective under every rule.

`rounds` runs the `passes`, each of which cools on one figure. At each temperature, `metropolis` accepts or rejects the
moves that `neighbourhood` proposes, which are aimed by the `energy`'s `sensitivity` to each job.
"""
