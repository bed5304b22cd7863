"""Split JSON text into requests, each exactly as it was written."""

import json
import re
from collections.abc import Callable, Iterator

from api_schemas import InvalidInput, Limits, json_size
from api_schemas.errors import invalid
from api_schemas.limits import DEFAULT_LIMITS

_SPACE = re.compile(r"\s*")
_DECODER = json.JSONDecoder()


def json_text(data: bytes) -> str:
    """The text of JSON in UTF-8, UTF-16 or UTF-32. Raises `InvalidInput`."""
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeError:
        raise invalid("invalid_json", None, "not valid JSON: the text is not in UTF-8 or UTF-16; send it so") from None


def split_file(text: str, is_json_lines: bool = False, limits: Limits = DEFAULT_LIMITS) -> list[bytes]:
    """The requests of a file that holds objects, one after another or in an array, or JSON Lines."""
    text = text.rstrip("\x1a \t\r\n")  # Old Windows programs end a file with Ctrl-Z.
    try:
        parts = list(_elements(text, limits) if text.lstrip().startswith("[") else _values(text, limits))
    except InvalidInput:
        raise
    except (ValueError, RecursionError) as exc:
        parts = [line for line in re.split(r"\r\n?|\n", text) if line.strip()]
        # In JSON Lines a broken line is one invalid request, and the other lines stand.
        if not is_json_lines and (len(parts) < 2 or sum(line.startswith('{"') for line in parts) * 2 < len(parts)):
            raise _unreadable(exc) from None
    if not parts:
        raise invalid("empty_file", None, "holds no request; give a JSON object, an array of them, or JSON Lines")
    return [part.encode() for part in parts]


def split_array(text: str, most: int, limits: Limits = DEFAULT_LIMITS) -> list[bytes]:
    """The elements of a JSON array. Stops reading once there are more than `most`."""
    if not text.lstrip().startswith("["):
        raise invalid("wrong_type", None, "a batch must be a JSON array of requests")
    parts = []
    try:
        for part in _elements(text, limits):
            parts.append(part.encode())
            if len(parts) > most:
                break
    except InvalidInput:
        raise
    except (ValueError, RecursionError) as exc:
        raise _unreadable(exc) from None
    return parts


def _values(text: str, limits: Limits) -> Iterator[str]:
    end_of = _end_finder(text, limits)
    start = _skip_space(text, 0)
    while start < len(text):
        end = end_of(start)
        yield text[start:end]
        start = _skip_space(text, end)


def _elements(text: str, limits: Limits) -> Iterator[str]:
    end_of = _end_finder(text, limits)
    place = _skip_space(text, text.index("[") + 1)
    more = not text.startswith("]", place)
    while more:
        end = end_of(place)
        yield text[place:end]
        place = _skip_space(text, end)
        more = text.startswith(",", place)
        if more:
            place = _skip_space(text, place + 1)
        elif not text.startswith("]", place):
            raise json.JSONDecodeError("Expecting ',' or ']'", text, place)
    end = _skip_space(text, place + 1)
    if end < len(text):
        raise json.JSONDecodeError("Extra data", text, end)


def _end_finder(text: str, limits: Limits) -> Callable[[int], int]:
    """A function from where a value starts to where it ends. It parses the value, unless that has too many parts."""
    must_count = json_size.may_be_too_large(text, limits)

    def end_of(start: int) -> int:
        if must_count:
            json_size.check_value_at(text, start, limits)
        return _DECODER.raw_decode(text, start)[1]

    return end_of


def _skip_space(text: str, place: int) -> int:
    space = _SPACE.match(text, place)
    return space.end() if space else place


def _unreadable(exc: Exception) -> Exception:
    cause = "it is nested too deeply or holds an overlong number"
    if isinstance(exc, json.JSONDecodeError):
        cause = f"{exc.msg} at line {exc.lineno}, column {exc.colno}"
    return invalid("invalid_json", None, f"not valid JSON: {cause}; correct it and try again")
