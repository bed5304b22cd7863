"""A place in the history, and its spelling for clients."""

import re
from datetime import UTC, datetime, timedelta

from api_schemas.errors import invalid

Position = tuple[datetime, int]  # when a request was submitted, and its number

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
# Short enough that the time is before the year 9999 and the number fits 64 bits.
_SPELLING = re.compile(r"([0-9a-f]{1,14})-([0-9a-f]{1,15})")


def encode(position: Position) -> str:
    return f"{(position[0] - _EPOCH) // _MICROSECOND:x}-{position[1]:x}"


def decode(cursor: str) -> Position:
    if not (parts := _SPELLING.fullmatch(cursor)):
        raise invalid("invalid_cursor", "cursor", "must be the next_cursor of an earlier page", cursor)
    return _EPOCH + int(parts[1], 16) * _MICROSECOND, int(parts[2], 16)
