"""Checks a plan and its proof against its request.

It shares no code with the solver, which import-linter enforces, so that a bug there cannot hide here.
"""

from worker.checker.verification import verify

__all__ = ["verify"]
