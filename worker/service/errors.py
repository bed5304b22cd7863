"""Why the service turns a call down, where a door must tell the causes apart."""

from api_schemas import InvalidInput


class NotFound(InvalidInput):
    """No request has this id."""


class WrongStatus(InvalidInput):
    """The request is not in a status that allows this."""


class InArchive(InvalidInput):
    """The request with this id has been moved into an archive."""
