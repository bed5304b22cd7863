"""The store's exceptions. A driver's own leaves `db` only if the values in a statement brought it about."""

from typing import Literal

# Short enough for anyone to see: unlike the message, it names no host or file.
Cause = Literal["unreachable", "read-only", "disk full", "locked", "failing"]


class DatabaseUnavailable(Exception):
    """The database cannot be reached, or cannot take the work now. Trying again is safe."""

    def __init__(self, message: str, cause: Cause = "failing") -> None:
        super().__init__(message)
        self.cause = cause


class WriteConflict(DatabaseUnavailable):
    """Another writer got in first. Trying again at once will do."""


class DatabaseUnusable(DatabaseUnavailable):
    """Trying again will not help until an operator has done what the message says."""
