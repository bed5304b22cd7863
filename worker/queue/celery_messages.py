"""Celery's message format, read without trusting it."""

import base64
import hashlib
import json
import uuid
from typing import Any

from api_schemas import InvalidInput, Limits
from api_schemas.errors import make_error
from api_schemas.parsing import dump_json, too_large
from api_schemas.types import RawObject, is_id
from worker.queue import names
from worker.service.validation import Message

_REMEDY = f'send it as send_task("{names.PUBLIC_TASK}", [request], queue="{names.PUBLIC_QUEUE}"), in JSON'


class _Malformed(Exception):
    pass


def unwrap_celery_message(raw: bytes, default_id: str, actor: str, limits: Limits) -> Message:
    """The request inside a Celery message; or the whole message, with the reason why it holds none."""
    message = Message(body=raw, door="celery", actor=actor, default_id=default_id)
    # Base64 and escaped Unicode can make a message several times the size of its request.
    if len(raw) > 4 * limits.request_bytes + 4096:
        message.error = too_large(limits).errors[0]
        return message
    try:
        headers, body = _headers_and_body(raw)
        message.default_id = _request_id(headers)
        message.body = _request_argument(headers, body)
    except (_Malformed, InvalidInput) as exc:
        message.error = make_error("malformed_message", None, f"not a usable Celery message: {exc}; {_REMEDY}")
    return message


def _headers_and_body(raw: bytes) -> tuple[RawObject, object]:
    """A message's parts as Celery's second protocol has them. The first has the headers inside its body."""
    envelope = _as_object(_parse_json(raw), "the message")
    headers = _as_object(envelope.get("headers"), "its headers field")
    body = _decoded_body(envelope)
    if isinstance(body, dict) and "task" not in headers:
        return body, [body.get("args", []), body.get("kwargs", {}), {}]
    return headers, body


def _decoded_body(envelope: RawObject) -> object:
    properties = _as_object(envelope.get("properties"), "its properties field")
    if envelope.get("content-type") != "application/json" or envelope["headers"].get("compression"):
        raise _Malformed("its body is not plain JSON")
    body = envelope.get("body")
    if not isinstance(body, str):
        raise _Malformed("it has no body")
    if properties.get("body_encoding") != "base64":
        return _parse_json(body)
    try:
        return _parse_json(base64.b64decode(body))
    except ValueError:
        raise _Malformed("its body is not base64") from None


def _request_id(headers: RawObject) -> str:
    """The task id, or its digest if it is not spelled like an id of ours."""
    task_id = headers.get("id")
    if not isinstance(task_id, str) or not task_id:
        raise _Malformed("it has no task id")
    if is_id(task_id):
        return task_id
    return hashlib.sha256(ascii(task_id).encode()).hexdigest()[:32]


def _request_argument(headers: RawObject, body: object) -> bytes:
    if headers.get("task") != names.PUBLIC_TASK:
        raise _Malformed(f"its task is not {names.PUBLIC_TASK}")
    if not isinstance(headers.get("timelimit"), list | None):
        raise _Malformed("its timelimit is not a pair")
    match body:
        case [[request], dict(others), _] | [[], {"request": request, **others}, _] if not others:
            if isinstance(request, str):
                return request.encode(errors="backslashreplace")
            return dump_json(request)
    raise _Malformed("its body does not hold exactly one argument")


def _parse_json(text: bytes | str) -> object:
    # The hook makes parsing several times slower, so it is used only where it has something to do.
    has_wrapped_values = b'"__type__"' in text if isinstance(text, bytes) else '"__type__"' in text
    try:
        if has_wrapped_values:
            return json.loads(text, object_hook=_unwrap_value)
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
