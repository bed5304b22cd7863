"""Checks a plan for one machine, and its proof.

It derives the position weights another way than the solver does: by trying the corners of the date problem.
"""
