"""Celery's message format, read without trusting it."""

import base64
import json
import uuid
from typing import Any

from api_schemas import InvalidInput, Limits
from api_schemas.errors import error
from api_schemas.parsing import dump_json, too_large
from api_schemas.submission import Arrival, digest_of, is_id
from worker.queue import broker

# The stream field under which a message from a Celery list waits for intake.
ENVELOPE_FIELD = "celery"

_REMEDY = f'send it as send_task("{broker.PUBLIC_TASK}", [request], queue="{broker.PUBLIC_QUEUE}"), in JSON'


class _Malformed(Exception):
    pass


def open_envelope(raw: bytes, entry_id: str, actor: str, limits: Limits) -> Arrival:
    """The request inside a Celery message; or the whole message, with the reason why it holds none."""
    arrival = Arrival(raw, "celery", actor, default_id=entry_id)
    # Base64 and escaped Unicode can make a message several times the size of its request.
    if len(raw) > 4 * limits.request_bytes + 4096:
        return arrival._replace(fault=too_large(limits).errors[0])
    try:
        envelope = _object(_json(raw), "the message")
        headers = _object(envelope.get("headers"), "its headers field")
        body = _body(envelope)
        # The first protocol has in its body what the second has in its headers.
        call = body if isinstance(body, dict) and "task" not in headers else headers
        if not isinstance(task_id := call.get("id"), str) or not task_id:
            raise _Malformed("it has no task id")
        arrival = arrival._replace(default_id=task_id if is_id(task_id) else digest_of(ascii(task_id).encode())[:32])
        request = _argument(call, [body.get("args", []), body.get("kwargs", {}), {}] if call is body else body)
        text = request.encode(errors="backslashreplace") if isinstance(request, str) else dump_json(request)
    except (_Malformed, InvalidInput) as fault:
        return arrival._replace(
            fault=error("malformed_message", None, f"not a usable Celery message: {fault}; {_REMEDY}")
        )
    return arrival._replace(body=text)


def _body(envelope: dict[str, Any]) -> Any:
    body, properties = envelope.get("body"), _object(envelope.get("properties"), "its properties field")
    if envelope.get("content-type") != "application/json" or envelope["headers"].get("compression"):
        raise _Malformed("its body is not plain JSON")
    if not isinstance(body, str):
        raise _Malformed("it has no body")
    try:
        return _json(base64.b64decode(body) if properties.get("body_encoding") == "base64" else body)
    except ValueError:
        raise _Malformed("its body is not base64") from None


def _argument(call: dict[str, Any], body: Any) -> Any:
    if call.get("task") != broker.PUBLIC_TASK:
        raise _Malformed(f"its task is not {broker.PUBLIC_TASK}")
    if not isinstance(call.get("timelimit"), list | None):
        raise _Malformed("its timelimit is not a pair")
    match body:
        case [[request], dict(keywords), _] if not keywords:
            return request
        case [[], {"request": request, **others}, _] if not others:
            return request
    raise _Malformed("its body does not hold exactly one argument")


def _json(text: bytes | str) -> Any:
    typed = b'"__type__"' in text if isinstance(text, bytes) else '"__type__"' in text
    try:
        return json.loads(text, object_hook=_plain if typed else None)
    except (ValueError, RecursionError):
        raise _Malformed("it is not JSON") from None


def _plain(value: dict[str, Any]) -> Any:
    """Undo the wrapping that Python's Celery client puts around what JSON lacks."""
    match value:
        case {"__type__": "datetime", "__value__": timestamp}:
            return timestamp
        case {"__type__": "decimal", "__value__": str(number)}:
            return float(number)
        case {"__type__": "uuid", "__value__": {"hex": str(digits)}}:
            return str(uuid.UUID(digits))
    return value


def _object(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _Malformed(f"{what} is not a JSON object")
    return value
