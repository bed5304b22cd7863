"""A message as it came through a door, and what validation made of it."""

import hashlib
import re
import uuid
from contextlib import suppress
from typing import Any, NamedTuple

import orjson
from pydantic import TypeAdapter, ValidationError

from api_schemas.content import content_of
from api_schemas.errors import Error, InvalidInput, invalid
from api_schemas.fields import Name, Text
from api_schemas.limits import ID_PATTERN, KEPT_PREFIX_BYTES, MAX_LABELS, Limits
from api_schemas.outcome import Head
from api_schemas.parsing import load_json, validate_request
from api_schemas.request import Request

_ID = re.compile(ID_PATTERN)
_ADDRESS = re.compile(rb'"(request_id|reply_to)"\s*:\s*"([\w.:-]{1,128})"')
_SOURCE: TypeAdapter[str] = TypeAdapter(Name)
_LABELS: TypeAdapter[dict[str, str]] = TypeAdapter(dict[Name, Text])


class Arrival(NamedTuple):
    body: bytes
    door: str
    actor: str
    default_id: str | None = None  # for a body without request_id; must be the same on redelivery
    required_id: str | None = None  # as default_id, and the body may not name another
    replay_of: str | None = None
    fault: Error | None = None  # why the door could not get a request out of the message


class Submission(NamedTuple):
    """Valid if it has `content`; otherwise `errors` says why not."""

    head: Head
    door: str
    actor: str
    body: bytes  # only a prefix, if the message was oversized
    size: int
    digest: str  # of the whole message
    reply_to: str | None
    content: bytes | None
    job_ids: list[str]
    labels: dict[str, str]
    errors: list[Error]


def examine(arrival: Arrival, limits: Limits) -> Submission:
    """Validate a message. Whatever it holds, the submission can be stored."""
    body, data = arrival.body, None
    size, digest = len(body), digest_of(body)
    try:
        if arrival.fault:
            raise InvalidInput([arrival.fault])
        data = load_json(body, limits)
        request = validate_request(data, limits)
        if arrival.required_id and request.request_id not in (None, arrival.required_id):
            message = "differs from the Idempotency-Key header; send one of them, or make them equal"
            raise invalid("conflicting_fields", "request_id", message, request.request_id)
    except InvalidInput as fault:
        fields = data if isinstance(data, dict) else _addresses_in(body)
        source, labels = _searchable_parts(fields)
        request_id = _as_id(fields.get("request_id")) or _fallback_id(arrival)
        head = Head(request_id, None, None, source, orjson.dumps(labels).decode(), arrival.replay_of)
        kept = body[:KEPT_PREFIX_BYTES] if size > limits.request_bytes else body
        reply_to = _as_id(fields.get("reply_to"))
        return Submission(
            head, arrival.door, arrival.actor, kept, size, digest, reply_to, None, [], labels, fault.errors
        )

    head = head_of(request, request.request_id or _fallback_id(arrival), arrival.replay_of)
    content = content_of(request)
    return Submission(
        head, arrival.door, arrival.actor, body, size, digest, request.reply_to,
        orjson.dumps(content), content["jobs"]["id"], request.labels, [],
    )  # fmt: skip


def head_of(request: Request, request_id: str, replay_of: str | None = None) -> Head:
    labels = orjson.dumps(request.labels).decode()
    return Head(request_id, request.problem, len(request.jobs), request.source, labels, replay_of)


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def is_id(value: Any) -> bool:
    return isinstance(value, str) and _ID.fullmatch(value) is not None


def _as_id(value: Any) -> str | None:
    return value if is_id(value) else None


def _fallback_id(arrival: Arrival) -> str:
    return arrival.required_id or arrival.default_id or uuid.uuid4().hex


def _addresses_in(unreadable: bytes) -> dict[str, Any]:
    """Look for request_id and reply_to at both ends of a message, so that its sender still gets an answer."""
    ends = unreadable[:KEPT_PREFIX_BYTES] + b"\n" + unreadable[-KEPT_PREFIX_BYTES:]
    return {name.decode(): value.decode() for name, value in _ADDRESS.findall(ends)}


def _searchable_parts(fields: dict[str, Any]) -> tuple[str | None, dict[str, str]]:
    """Rescue the source and labels of an invalid request, so that its sender can find it."""
    source, labels = None, {}
    with suppress(ValidationError):
        source = _SOURCE.validate_python(fields.get("source"))
    with suppress(ValidationError):
        if isinstance(fields.get("labels"), dict) and len(fields["labels"]) <= MAX_LABELS:
            labels = _LABELS.validate_python(fields["labels"])
    return source, labels
