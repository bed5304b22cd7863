"""Encodings inside columns. Released databases hold them, so they may grow but never change.

The one stored format that is not here is the content of an open request, which the store keeps as bytes
and `worker.planning.content` writes and reads.
"""

import hashlib
from typing import NotRequired, TypedDict

import orjson

from api_schemas.types import TimeUnit
from db.values import Outcome, RequestInfo


class ScheduleHeader(TypedDict):
    """What a packed schedule holds beside its figures."""

    id: list[str]  # the jobs, in running order
    start_at: NotRequired[str]
    time_unit: NotRequired[TimeUnit]


def pack_schedule(header: ScheduleHeader, figures: bytes) -> bytes:
    """A line of JSON, then the figures: a third of the size of JSON rows, with no numbers to format.

    Each job has seven little-endian float64: resource, start, processing time, completion, earliness,
    tardiness and cost.
    """
    return orjson.dumps(header) + b"\n" + figures


def unpack_schedule(packed: bytes) -> tuple[ScheduleHeader, bytes]:
    """The header and the figures that `pack_schedule` was given."""
    line, _, figures = packed.partition(b"\n")
    return orjson.loads(line), figures


def pack_info(info: RequestInfo) -> str:
    """A JSON array of the fields, in their order."""
    return orjson.dumps(tuple(info)).decode()


def unpack_info(packed: str) -> RequestInfo:
    """Read what `pack_info` wrote. Fields that were added since get their defaults."""
    return RequestInfo(*orjson.loads(packed))


def sha256(data: bytes) -> str:
    """The digest of a message or a secret, in hexadecimal."""
    return hashlib.sha256(data).hexdigest()


def outcome_digest(outcome: Outcome) -> str:
    """The `result_digest` that the audit trail holds for an outcome."""
    text = f"{outcome.status}\n{outcome.errors}\n{outcome.result or ''}\n"
    return sha256(text.encode() + (outcome.schedule or b""))
