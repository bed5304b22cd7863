"""From a message, as it came through a door, to a submission that can be stored whatever the message held."""

import re
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from operator import itemgetter

import orjson
from pydantic import TypeAdapter, ValidationError

from api_schemas import Error, InvalidInput, Limits, Request
from api_schemas.errors import invalid
from api_schemas.limits import KEPT_PREFIX_BYTES, MAX_LABELS
from api_schemas.parsing import listed_jobs, load_json, validate_request
from api_schemas.types import JobId, Name, RawObject, Text, is_id, numeric_id_as_text
from db.formats import job_hashes, pack_body, sha256
from db.values import Door, RequestInfo, Submission
from worker.planning.content import encode_content
from worker.planning.results import WarningFields

_ADDRESS_FIELD = re.compile(rb'"(request_id|reply_to)"\s*:\s*"([\w.:-]{1,128})"')
_SOURCE: TypeAdapter[str] = TypeAdapter(Name)
_LABEL: TypeAdapter[tuple[str, str]] = TypeAdapter(tuple[Name, Text])
_JOB_ID: TypeAdapter[str] = TypeAdapter(JobId)


@dataclass(slots=True, kw_only=True)
class Message:
    """What a door received, and from whom."""

    body: bytes
    door: Door
    actor: str
    default_id: str | None = None  # for a body without request_id; must be the same on redelivery
    required_id: str | None = None  # as default_id, and the body may not name another
    replay_of: str | None = None
    replan_of: str | None = None
    adopted_from: str | None = None
    warnings: Sequence[WarningFields] = ()  # on how the request was made; its plan gets them
    reply_to: str | None = None  # an address that came beside the body, which may name another
    not_before: datetime | None = None
    expires_at: datetime | None = None
    error: Error | None = None  # why the door could not get a request out of the message
    is_our_fault: bool = False  # that error is ours, so the request ends as failed and not as rejected


def validate_message(message: Message, limits: Limits) -> Submission:
    """Validate a message with the contract's pydantic models. Bad input gives a submission with errors."""
    if message.error:
        return _invalid_submission(message, None, [message.error], limits)
    data = None
    try:
        data = load_json(message.body, limits)
        request = validate_request(data, limits)
        _check_required_id(message, request)
    except InvalidInput as exc:
        return _invalid_submission(message, data, exc.errors, limits)
    return Submission(
        info=request_info(request, request.request_id or _fallback_id(message), message),
        door=message.door,
        actor=message.actor,
        body=pack_body(message.body, is_valid=True),
        size=len(message.body),
        digest=sha256(message.body),
        reply_to=_addresses(request.reply_to, message),
        not_before=message.not_before,
        expires_at=message.expires_at,
        content=encode_content(request, message.warnings),
        needs_search=request.shop,
        job_hashes=job_hashes(map(itemgetter("id"), request.jobs)),
        errors=[],
    )


def request_info(request: Request, request_id: str, origin: Message | RequestInfo) -> RequestInfo:
    """What is stored of a valid request beside its body. `origin` links it to the plan that it was made from."""
    return RequestInfo(
        request_id=request_id,
        problem=request.problem,
        job_count=len(request.jobs),
        source=request.source,
        labels=orjson.dumps(request.labels).decode(),
        replay_of=origin.replay_of,
        replan_of=origin.replan_of,
        adopted_from=origin.adopted_from,
        file=request.job_list.file if request.job_list else None,
    )


def _check_required_id(message: Message, request: Request) -> None:
    if message.required_id and request.request_id not in (None, message.required_id):
        advice = "differs from the Idempotency-Key header; send one of them, or make them equal"
        raise invalid("conflicting_fields", "request_id", advice, request.request_id)


def _addresses(named_in_body: str | None, message: Message) -> list[str]:
    addresses = [named_in_body] if named_in_body else []
    if message.reply_to and message.reply_to != named_in_body:
        addresses.append(message.reply_to)
    return addresses


def _fallback_id(message: Message) -> str:
    return message.required_id or message.default_id or uuid.uuid4().hex


def _invalid_submission(message: Message, data: object, errors: list[Error], limits: Limits) -> Submission:
    """Keep all that is usable, so that the sender gets an answer and can find the request."""
    fields = data if isinstance(data, dict) else _address_fields(message.body)
    labels = _valid_labels(fields)
    info = RequestInfo(
        request_id=_valid_id(fields, "request_id") or _fallback_id(message),
        problem=None,
        job_count=None,
        source=_valid_source(fields),
        labels=orjson.dumps(labels).decode(),
        replay_of=message.replay_of,
        replan_of=message.replan_of,
        adopted_from=message.adopted_from,
    )
    kept_body = message.body
    if len(kept_body) > limits.request_bytes:
        kept_body = kept_body[:KEPT_PREFIX_BYTES]
    return Submission(
        info=info,
        door=message.door,
        actor=message.actor,
        body=kept_body,
        size=len(message.body),
        digest=sha256(message.body),
        reply_to=_addresses(_valid_id(fields, "reply_to"), message),
        content=None,
        job_hashes=job_hashes(_valid_job_ids(fields, limits)),
        errors=errors,
        is_our_fault=message.is_our_fault,
    )


def _address_fields(unreadable: bytes) -> RawObject:
    """Look for request_id and reply_to at both ends of a message that could not be parsed."""
    ends = unreadable[:KEPT_PREFIX_BYTES] + b"\n" + unreadable[-KEPT_PREFIX_BYTES:]
    return {name.decode(): value.decode() for name, value in _ADDRESS_FIELD.findall(ends)}


def _valid_id(fields: RawObject, name: str) -> str | None:
    value = fields.get(name)
    return value if is_id(value) else None


def _valid_source(fields: RawObject) -> str | None:
    with suppress(ValidationError):
        return _SOURCE.validate_python(fields.get("source"))
    return None


def _valid_labels(fields: RawObject) -> dict[str, str]:
    """The usable labels of an invalid request, by which history finds it. A numeric value is kept as text."""
    labels = fields.get("labels")
    valid: dict[str, str] = {}
    for key, value in islice(labels.items() if isinstance(labels, dict) else (), MAX_LABELS):
        with suppress(ValidationError):
            valid.update([_LABEL.validate_python((key, numeric_id_as_text(value)))])
    return valid


def _valid_job_ids(fields: RawObject, limits: Limits) -> list[str]:
    job_ids = []
    for job in islice(listed_jobs(fields), limits.jobs):
        if isinstance(job, dict) and job.get("id") is not None:
            with suppress(ValidationError):
                job_ids.append(_JOB_ID.validate_python(numeric_id_as_text(job["id"])))
    return job_ids
