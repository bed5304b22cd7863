"""The store's exceptions. No exception of a driver leaves `db` for a cause that can be expected."""


class DatabaseUnavailable(Exception):
    """The database cannot be reached, or cannot take the work now. Trying again is safe."""


class WriteConflict(DatabaseUnavailable):
    """Another writer got in first. Trying again at once will do."""


class DatabaseUnusable(Exception):
    """Trying again will not help; the message says what will."""
