"""Why the service turns a call down, where a door must tell the causes apart; and what a check finds."""

from api_schemas import Error, InvalidInput
from api_schemas.errors import make_error


class NotFound(InvalidInput):
    """No request has this id, or no plant this name."""


class WrongStatus(InvalidInput):
    """The request, or the plant, is not in a state that allows this."""


class NotAllowed(InvalidInput):
    """The caller's key does not allow this."""


class InArchive(InvalidInput):
    """The request with this id has been moved into an archive."""


class NotYet(InvalidInput):
    """The service cannot answer this yet, and soon will."""


def altered(field: str, what: str) -> Error:
    """The fault of something that is no longer as it was stored."""
    return make_error("altered", field, f"{what} was altered after it was stored; restore it from a backup")
