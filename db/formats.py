"""Encodings inside columns. Released databases hold them, so they may grow but never change.

The one stored format that is not here is the content of an open request, which the store keeps as bytes
and `worker.planning.content` writes and reads.
"""

import hashlib
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple, NotRequired, TypedDict

import orjson
import zstandard
from xxhash import xxh3_64_digest

from api_schemas.types import TimeUnit
from db.values import Outcome, RequestInfo

JOB_HASH_BYTES = 8

# Neither JSON nor a packed schedule starts like this, so what format 0001 stored uncompressed is told apart.
_ZSTANDARD_MAGIC = b"\x28\xb5\x2f\xfd"


class _Compressor(threading.local):
    def __init__(self) -> None:
        # The next level takes nearly twice the time, and makes a schedule no smaller.
        self.compress = zstandard.ZstdCompressor(level=-1).compress


_COMPRESSOR = _Compressor()


class ScheduleHeader(TypedDict):
    """What a packed schedule holds beside its figures."""

    id: list[str]  # the jobs, in running order
    start_at: NotRequired[str]  # With this and the next, timestamps follow from the figures.
    time_unit: NotRequired[TimeUnit]
    has_deadlines: NotRequired[bool]
    pauses: NotRequired[list[tuple[str, str]]]
    machine_pauses: NotRequired[dict[str, list[tuple[str, str]]]]
    columns: NotRequired[dict[str, list[Any]]]  # Any further fields of the rows, by name, such as a shop's machine.


class PackedSchedule(NamedTuple):
    """A schedule as a header and three arrays, each with a row for each job. An array that does not apply is empty."""

    header: ScheduleHeader
    figures: bytes  # seven little-endian float64: resource, start, time, completion, earliness, tardiness and cost
    deadlines: bytes = b""  # one little-endian float64, which is infinite for a job without a deadline
    # Pairs of little-endian int64, for the start, the completion and any deadline: microseconds since 1970, and
    # the UTC offset in minutes. They are stored since a zone's rules can change.
    timestamps: bytes = b""


def pack_schedule(schedule: PackedSchedule) -> bytes:
    """A line of JSON, then the arrays: a third of the size of JSON rows, with no numbers to format."""
    return b"".join([orjson.dumps(schedule.header), b"\n", schedule.figures, schedule.deadlines, schedule.timestamps])


def unpack_schedule(packed: bytes) -> PackedSchedule:
    """Read what `pack_schedule` wrote."""
    line, _, arrays = packed.partition(b"\n")
    header: ScheduleHeader = orjson.loads(line)
    figures_end = 7 * 8 * len(header["id"])
    deadlines_end = figures_end
    if header.get("has_deadlines"):
        deadlines_end += 8 * len(header["id"])
    return PackedSchedule(header, arrays[:figures_end], arrays[figures_end:deadlines_end], arrays[deadlines_end:])


def compress_schedule(packed: bytes | None) -> bytes | None:
    """A packed schedule as its column holds it."""
    return packed and _COMPRESSOR.compress(packed)


def decompress_schedule(stored: bytes | None) -> bytes | None:
    """Read what `compress_schedule` wrote."""
    return stored and _decompressed(stored)


def pack_body(body: bytes, is_valid: bool) -> bytes:
    """A request's body as its column holds it. An invalid one may start with anything, so it is not compressed."""
    return _COMPRESSOR.compress(body) if is_valid else body


def unpack_body(stored: bytes, is_valid: bool) -> bytes:
    """Read what `pack_body` wrote."""
    return _decompressed(stored) if is_valid else stored


def pack_info(info: RequestInfo) -> str:
    """A JSON array of the fields, in their order."""
    return orjson.dumps(tuple(info)).decode()


def unpack_info(packed: str) -> RequestInfo:
    """Read what `pack_info` wrote. Fields that were added since are None."""
    values = orjson.loads(packed)
    values += [None] * (len(RequestInfo._fields) - len(values))
    return RequestInfo._make(values)


def sha256(data: bytes) -> str:
    """The digest of a message or a secret, in hexadecimal."""
    return hashlib.sha256(data).hexdigest()


def job_hashes(job_ids: Iterable[str]) -> list[bytes]:
    """Job ids as the index holds them. Among a billion ids, one search in 18 billion meets a wrong one."""
    return [xxh3_64_digest(job_id.encode()) for job_id in job_ids]


def outcome_digest(outcome: Outcome) -> str:
    """The `result_digest` that the audit trail holds for an outcome."""
    text = f"{outcome.status}\n{outcome.errors}\n{outcome.result or ''}\n"
    return sha256(text.encode() + (outcome.schedule or b""))


def _decompressed(stored: bytes) -> bytes:
    """What has been damaged is given as it is, for `verify` to report."""
    if stored[:4] == _ZSTANDARD_MAGIC:
        with suppress(zstandard.ZstdError):
            return zstandard.decompress(stored)
    return stored
