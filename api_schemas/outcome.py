"""How a request ended, in the compact form that is stored, and its expansion into a record.

The workers handle thousands of these a second, so they are plain tuples, dicts and bytes.
The models in `record.py` describe the same documents, and tests hold the two together.
"""

import hashlib
import struct
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import orjson

from api_schemas.errors import Error
from api_schemas.fields import SECONDS_PER, Problem, Status

Document = dict[str, Any]

SCHEDULE_COLUMNS = ("resource", "start", "processing_time", "completion", "earliness", "tardiness", "cost")
_ROW = struct.Struct(f"<{len(SCHEDULE_COLUMNS)}d")


class Head(NamedTuple):
    """What is known of a request from the moment it arrives."""

    request_id: str
    problem: Problem | None
    job_count: int | None
    source: str | None
    labels: str  # JSON
    replay_of: str | None


class Outcome(NamedTuple):
    status: Status
    errors: str = "[]"  # JSON
    result: str | None = None  # JSON, without the schedule
    schedule: bytes | None = None  # see pack_schedule
    max_cost: float | None = None

    def digest(self) -> str:
        """The SHA-256 that the audit trail holds for this outcome."""
        text = f"{self.status}\n{self.errors}\n{self.result or ''}\n"
        return hashlib.sha256(text.encode() + (self.schedule or b"")).hexdigest()


def unsolved(status: Status, errors: list[Error]) -> Outcome:
    return Outcome(status, to_json([error.model_dump() for error in errors]).decode())


def to_json(document: Any) -> bytes:
    """Serialise a document, with UTC times ending in Z."""
    return orjson.dumps(document, option=orjson.OPT_UTC_Z)


def pack_schedule(job_ids: list[str], figures: bytes, start_at: str | None, time_unit: str | None) -> bytes:
    """A line of JSON, then SCHEDULE_COLUMNS for each job as little-endian float64.

    This is a third of the size of the JSON rows, and costs no number formatting.
    """
    header = {"id": job_ids, "start_at": start_at, "time_unit": time_unit} if start_at else {"id": job_ids}
    return orjson.dumps(header) + b"\n" + figures


def unpack_schedule(packed: bytes) -> list[Document]:
    line, _, figures = packed.partition(b"\n")
    header = orjson.loads(line)
    keys = ("id", *SCHEDULE_COLUMNS)
    rows = [
        dict(zip(keys, (name, *row), strict=True))
        for name, row in zip(header["id"], _ROW.iter_unpack(figures), strict=True)
    ]
    if "start_at" in header:
        origin = clock = datetime.fromisoformat(header["start_at"])
        for row in rows:
            row["start_at"] = clock
            row["completion_at"] = clock = timestamp(origin, header["time_unit"], row["completion"])
    return rows


def timestamp(origin: datetime, time_unit: str, time: float) -> datetime:
    return origin + timedelta(seconds=time * SECONDS_PER[time_unit])


class State(NamedTuple):
    """Where a request stands. An open request has an outcome that holds its status alone."""

    head: Head
    outcome: Outcome
    submitted_at: datetime
    finished_at: datetime | None = None

    def summary(self) -> Document:
        head, outcome = self.head, self.outcome
        return {
            "request_id": head.request_id,
            "status": outcome.status,
            "problem": head.problem,
            "job_count": head.job_count,
            "source": head.source,
            "labels": orjson.loads(head.labels),
            "replay_of": head.replay_of,
            "submitted_at": self.submitted_at,
            "finished_at": self.finished_at,
            "errors": orjson.loads(outcome.errors),
            "result": outcome.result and orjson.loads(outcome.result),
        }

    def record(self) -> Document:
        record = self.summary()
        if self.outcome.schedule is not None:
            record["result"]["schedule"] = unpack_schedule(self.outcome.schedule)
        return record
