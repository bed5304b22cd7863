"""Celery's message format, read without trusting it."""

import base64
import bz2
import hashlib
import json
import lzma
import uuid
import zlib
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, NamedTuple

from api_schemas import InvalidInput, Limits
from api_schemas.errors import make_error
from api_schemas.json_size import check_size
from api_schemas.parsing import dump_json, too_large
from api_schemas.types import RawObject, is_id
from worker.queue import names
from worker.queue.celery_replies import Sender, address_of
from worker.service.validation import Message

MAX_CANVAS_BYTES = 64 * 1024
MAX_TASK_ID_LENGTH = 1_000

_REMEDY = f'send it as send_task("{names.PUBLIC_TASK}", [request], queue="{names.PUBLIC_QUEUE}"), in JSON'
_REPORT_REMEDY = f'send it as send_task("{names.REPORT_TASK}", [plant, events], queue="{names.PUBLIC_QUEUE}"), in JSON'
# By the names that Kombu gives them. What it calls gzip is zlib, and this setting reads both.
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "application/x-gzip": lambda: zlib.decompressobj(zlib.MAX_WBITS | 32),
    "application/x-bz2": bz2.BZ2Decompressor,
    "application/x-lzma": lambda: lzma.LZMADecompressor(memlimit=128 * 1024 * 1024),
}


class Report(NamedTuple):
    """A plant's events, as they came by the event stream or by Celery.

    Attributes:
        events: JSON text, of one event or an array.
        as_request: The whole message. If no plant has that name, it is stored as a rejected request.
    """

    plant: str
    events: bytes
    as_request: Message


class _Malformed(Exception):
    pass


class _TooLarge(Exception):
    pass


def unwrap_celery_message(
    raw: bytes, default_id: str, actor: str, limits: Limits, came_on: str = ""
) -> Message | Report:
    """The request or the events inside a Celery message; or the whole message, with the reason why it has neither.

    The task id is read first, so that the sender gets an answer even then. `came_on` is the list that held it.
    """
    message = Message(body=raw, door="celery", actor=actor, default_id=default_id)
    remedy = _REMEDY
    try:
        # Base64 and escaped Unicode can make a message several times the size of its request.
        if len(raw) > 4 * limits.request_bytes + MAX_CANVAS_BYTES:
            raise _TooLarge
        envelope = _as_object(_parse_json(raw, limits), "the message")
        headers = _as_object(envelope.get("headers") or {}, "its headers field")
        is_first_protocol = "task" not in headers  # That has all in its body, and may have no headers.
        if not is_first_protocol:
            _address(message, headers, canvas={})
        body = _decoded_body(envelope, headers.get("compression"), limits)
        if is_first_protocol and isinstance(body, dict):
            headers = {"group": body.get("taskset")} | body
            body = [body.get("args") or [], body.get("kwargs") or {}, body]
        if is_first_protocol or _has_canvas(body):
            _address(message, headers, _canvas(headers, body, came_on))
        if headers.get("task") == names.REPORT_TASK:
            remedy = _REPORT_REMEDY
            return Report(*_report_arguments(headers, body), message)
        request = _request_argument(headers, body)
        message.not_before = _time(headers, "eta")
        message.expires_at = _time(headers, "expires")
        message.body = request
    except _TooLarge:
        message.error = too_large(limits).errors[0]
    except InvalidInput as exc:
        message.error = exc.errors[0]
    except _Malformed as exc:
        message.error = make_error("malformed_message", None, f"not a usable Celery message: {exc}; {remedy}")
    if message.error:
        message.not_before = None
    return message


def _address(message: Message, headers: RawObject, canvas: RawObject) -> None:
    """Set a message's default id and its reply address. The id is the task's, or its digest if it is no valid id."""
    task_id = headers.get("id")
    if not isinstance(task_id, str) or not 0 < len(task_id) <= MAX_TASK_ID_LENGTH:
        raise _Malformed("it has no task id")
    message.default_id = task_id if is_id(task_id) else hashlib.sha256(ascii(task_id).encode()).hexdigest()[:32]
    message.reply_to = address_of(Sender(task_id, wants_result=not headers.get("ignore_result"), canvas=canvas))


def _has_canvas(body: object) -> bool:
    match body:
        case [_, _, dict(embedded)]:
            return any(embedded.get(name) for name in ("callbacks", "chain", "chord"))
    return False


def _canvas(headers: RawObject, body: Any, came_on: str) -> RawObject:
    """The tasks that are to follow, and what Celery needs to know to call them."""
    if headers.get("task") != names.PUBLIC_TASK or not _has_canvas(body):
        return {}
    canvas = {name: body[2].get(name) for name in ("callbacks", "chain", "chord")}
    canvas |= {name: headers.get(name) for name in ("root_id", "group", "group_index")}
    if came_on in names.CELERY_LISTS[1:]:
        canvas["came_on"] = came_on
    if len(dump_json(canvas)) > MAX_CANVAS_BYTES:
        raise _Malformed(f"its links and chain take over {MAX_CANVAS_BYTES >> 10} KiB")
    return canvas


def _time(headers: RawObject, name: str) -> datetime | None:
    text: Any = headers.get(name)
    if text is None:
        return None
    try:
        if isinstance(text, dict):
            text = _unwrap_value(text)
        moment = datetime.fromisoformat(text)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, TypeError, OverflowError):
        raise _Malformed(f"its {name} is not a timestamp") from None


def _decoded_body(envelope: RawObject, compression: object, limits: Limits) -> object:
    properties = _as_object(envelope.get("properties"), "its properties field")
    if envelope.get("content-type") != "application/json":
        raise _Malformed("its body is not JSON")
    body = envelope.get("body")
    if not isinstance(body, str):
        raise _Malformed("it has no body")
    if properties.get("body_encoding") != "base64":
        return _parse_json(body, limits)
    try:
        data = base64.b64decode(body)
    except ValueError:
        raise _Malformed("its body is not base64") from None
    if compression:
        data = _decompressed(data, str(compression), max_bytes=3 * limits.request_bytes + MAX_CANVAS_BYTES)
    return _parse_json(data, limits)


def _decompressed(data: bytes, compression: str, max_bytes: int) -> bytes:
    if compression not in _DECOMPRESSORS:
        raise _Malformed("its compression is none of gzip, zlib, bzip2 and lzma")
    try:
        unpacked: bytes = _DECOMPRESSORS[compression]().decompress(data, max_bytes + 1)
    except (zlib.error, lzma.LZMAError, OSError):
        raise _Malformed("its body is not compressed as it says") from None
    if len(unpacked) > max_bytes:
        raise _TooLarge
    return unpacked


def _request_argument(headers: RawObject, body: object) -> bytes:
    if headers.get("task") != names.PUBLIC_TASK:
        raise _Malformed(f"its task is not {names.PUBLIC_TASK} or {names.REPORT_TASK}")
    if not isinstance(headers.get("timelimit"), list | None):
        raise _Malformed("its timelimit is not a pair")
    match body:
        case [[request], dict(others), _] | [[], {"request": request, **others}, _] if not others:
            if isinstance(request, str):
                return request.encode(errors="backslashreplace")
            return _without_wrappers(dump_json(request))
    raise _Malformed("its body does not hold exactly one argument")


def _report_arguments(headers: RawObject, body: object) -> tuple[str, bytes]:
    if _has_canvas(body) or headers.get("eta"):
        raise _Malformed("events are taken at once and by themselves, so it can have no countdown, link or chain")
    match body:
        case [list(positional), dict(named), _] if len(positional) + len(named) == 2:
            arguments = dict(zip(("name", "events"), positional, strict=False)) | named
            match arguments:
                case {"name": str(name), "events": str(text)}:
                    return name, text.encode(errors="backslashreplace")
                case {"name": str(name), "events": events}:
                    return name, _without_wrappers(dump_json(events))
    raise _Malformed("its arguments are not a plant's name and its events")


def _without_wrappers(request: bytes) -> bytes:
    """A request with plain JSON in place of Celery's wrapped dates, decimals and UUIDs.

    Only the request is unwrapped. The arguments of linked tasks must reach them as they were sent.
    """
    if b'"__type__"' not in request:
        return request
    try:
        return dump_json(json.loads(request, object_hook=_unwrap_value))
    except (ValueError, RecursionError):
        raise _Malformed("it holds a decimal or a UUID that is none") from None


def _parse_json(text: bytes | str, limits: Limits) -> object:
    check_size(text, limits)
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise _Malformed("it is not JSON") from None


def _unwrap_value(value: RawObject) -> Any:
    """Undo the wrapping that Python's Celery client puts around what JSON lacks."""
    match value:
        case {"__type__": "datetime" | "date" | "time", "__value__": timestamp}:
            return timestamp
        case {"__type__": "decimal", "__value__": str(number)}:
            return float(number)
        case {"__type__": "uuid", "__value__": {"hex": str(digits)}}:
            return str(uuid.UUID(digits))
    return value


def _as_object(value: object, what: str) -> RawObject:
    if not isinstance(value, dict):
        raise _Malformed(f"{what} is not a JSON object")
    return value
