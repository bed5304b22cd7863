"""Checks a plan and its proof against its request.

It shares no code with the solver, which import-linter enforces, so that a bug there cannot hide
here. It even derives the position weights another way: by trying the corners of the date problem.
"""

from worker.checker.verify import verify

__all__ = ["verify"]
