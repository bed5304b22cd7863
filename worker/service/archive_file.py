"""The archive's format: gzipped JSON Lines with a header, a line for each submission, and a count.

It is described in docs/retention.md. Whatever a release wrote must stay readable.
"""

import base64
import gzip
import hashlib
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

import orjson
from pydantic import AwareDatetime, BaseModel, Field

from api_schemas import InvalidInput
from api_schemas.errors import invalid
from api_schemas.parsing import to_json
from api_schemas.record import RecordHead
from db.history.snapshots import Snapshot, StoredEvent
from db.retention.archiving import Entry
from db.values import Outcome, RequestInfo, StoredRequest
from worker.service.records import to_record_json

VERSION = 1

_FORMAT = "duesolve-archive"
_LONGEST_LINE_BYTES = 2**30
_LINE_DIGEST_BYTES = 16


class Header(BaseModel):
    """The first line."""

    format: Literal["duesolve-archive"] = "duesolve-archive"
    version: int = VERSION
    created_at: AwareDatetime
    before: AwareDatetime
    database: str  # its token


class _Event(BaseModel):
    id: int
    at: AwareDatetime
    event: str
    actor: str
    details: dict[str, Any]


class _Stored(BaseModel):
    """What the result's digest is taken from, byte for byte."""

    number: int
    errors: str
    result: str | None
    schedule_base64: str | None


class _Line(BaseModel):
    record: dict[str, Any]
    superseded: bool
    original: str | None = None
    original_base64: str = ""
    audit: list[_Event] = Field(min_length=1)
    stored: _Stored


class Line(NamedTuple):
    """A submission in the form that the store takes, and its record as the file spells it."""

    entry: Entry
    record: dict[str, Any]
    size: int


def write(file: IO[bytes], header: Header, snapshots: Iterable[Snapshot]) -> int:
    """Write a whole archive and sync it to disk. Returns how many submissions it holds."""
    count = 0
    with gzip.GzipFile(filename="", mode="wb", fileobj=file, compresslevel=4) as lines:
        lines.write(header.model_dump_json().encode() + b"\n")
        for snapshot in snapshots:
            lines.write(_encode(snapshot) + b"\n")
            count += 1
        lines.write(to_json({"requests": count}) + b"\n")
    file.flush()
    os.fsync(file.fileno())
    if hasattr(os, "posix_fadvise"):  # So that reading it back reads the disk, and not the cache.
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return count


def read_header(path: Path) -> Header:
    """Raises `InvalidInput` unless the file starts as an archive that this version can read."""
    with _opened(path) as file:
        try:
            fields = orjson.loads(file.readline(4_096))
            version = fields["version"] if fields["format"] == _FORMAT else None
            if version == VERSION:
                return Header.model_validate(fields)
        except (ValueError, LookupError, TypeError):
            version = None
    if version is None:
        raise _no_archive(path)
    raise invalid("unknown_format", str(path), "is an archive of a newer duesolve; upgrade this one", version)


def read_lines(path: Path) -> Iterator[Line]:
    """Each submission. Raises `InvalidInput` at a line that is damaged, or at the end if any is missing."""
    read_header(path)
    with _opened(path) as file:
        file.readline()
        lines = iter(lambda: file.readline(_LONGEST_LINE_BYTES), b"")
        for count, text in enumerate(lines):
            try:
                fields = orjson.loads(text)
                if fields == {"requests": count} and not file.read(1):
                    return
                line = _decode(_Line.model_validate(fields), text)
            except (ValueError, TypeError, AttributeError):
                raise _damaged(path, f"line {count + 2:,} cannot be read, or lines before it are missing") from None
            yield line
    raise _damaged(path, "it is cut short")


def sha256(path: Path) -> str:
    """The file's digest, as `sha256sum` prints it."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _encode(snapshot: Snapshot) -> bytes:
    request = snapshot.request
    outcome = request.outcome
    line: dict[str, object] = {
        "record": orjson.Fragment(to_record_json(request).json),
        "superseded": snapshot.is_superseded,
    }
    try:
        line["original"] = snapshot.body.decode()
    except UnicodeDecodeError:
        line["original_base64"] = base64.b64encode(snapshot.body).decode()
    line["audit"] = [event._asdict() | {"details": orjson.loads(event.details)} for event in snapshot.events]
    line["stored"] = {
        "number": request.number,
        "errors": outcome.errors,
        "result": outcome.result,
        "schedule_base64": None if outcome.schedule is None else base64.b64encode(outcome.schedule).decode(),
    }
    return to_json(line)


def _decode(line: _Line, text: bytes) -> Line:
    head = RecordHead.model_validate(line.record)
    stored = line.stored
    info = RequestInfo(
        request_id=head.request_id,
        problem=head.problem,
        job_count=head.job_count,
        source=head.source,
        labels=orjson.dumps(head.labels).decode(),
        replay_of=head.replay_of,
        replan_of=head.replan_of,
        adopted_from=head.adopted_from,
        file=head.file,
    )
    outcome = Outcome(
        status=head.status,
        errors=stored.errors,
        result=stored.result,
        schedule=None if stored.schedule_base64 is None else base64.b64decode(stored.schedule_base64),
        max_cost=orjson.loads(stored.result or "{}").get("max_cost"),
    )
    snapshot = Snapshot(
        request=StoredRequest(
            number=stored.number,
            info=info,
            outcome=outcome,
            submitted_at=head.submitted_at,
            finished_at=head.finished_at,
        ),
        body=base64.b64decode(line.original_base64) if line.original is None else line.original.encode(),
        is_pending=False,
        is_superseded=line.superseded,
        events=[
            StoredEvent(event.id, event.at, event.event, event.actor, orjson.dumps(event.details).decode())
            for event in line.audit
        ],
    )
    line_digest = hashlib.sha256(text).digest()[:_LINE_DIGEST_BYTES]
    return Line(Entry(snapshot, line_digest), line.record, len(text))


@contextmanager
def _opened(path: Path) -> Iterator[gzip.GzipFile]:
    with path.open("rb") as raw:
        if raw.read(2) != b"\x1f\x8b":
            raise _no_archive(path)
        raw.seek(0)
        try:
            with gzip.GzipFile(fileobj=raw) as file:
                yield file
        except EOFError:
            raise _damaged(path, "it is cut short") from None
        except (gzip.BadGzipFile, zlib.error):
            raise _damaged(path, "it cannot be decompressed") from None


def _no_archive(path: Path) -> InvalidInput:
    return invalid("unknown_format", str(path), "is no archive; give a file as `duesolve archive` wrote it")


def _damaged(path: Path, how: str) -> InvalidInput:
    return invalid("altered", str(path), f"is damaged: {how}; use another copy of it")
