"""Pages of things that are listed by name."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import TypeVar

from api_schemas.errors import invalid_cursor

T = TypeVar("T")


def name_in(cursor: str | None) -> str | None:
    """The last name of the page that gave a cursor. Raises `InvalidInput` for a cursor that is not ours."""
    if cursor is None:
        return None
    try:
        name = bytes.fromhex(cursor[1:]).decode()
    except ValueError:
        name = "\0"
    if not cursor.startswith("n") or "\0" in name:
        raise invalid_cursor(cursor)
    return name


def page_of(items: Iterable[T], limit: int, name_of: Callable[[T], str]) -> tuple[list[T], str | None]:
    """The first items, and the cursor for the rest if there are more."""
    page = list(islice(items, limit + 1))
    if len(page) <= limit:
        return page, None
    return page[:limit], f"n{name_of(page[limit - 1]).encode().hex()}"
