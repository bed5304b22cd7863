"""Retention: move finished requests into a file, check such a file, and bring its requests back.

Archiving has three steps: write the file under a temporary name, read it back and give it its name, and delete what it
holds. A kill before the name is given changes nothing. After it, the same command goes on with the last step.
"""

import fcntl
import os
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, TypeVar, TypeVarTuple

from api_schemas import AuditEvent, FailedVerification, InvalidInput, Record, Verification
from api_schemas.errors import invalid, make_error, storable
from api_schemas.limits import NO_LIMITS
from db.connecting import server
from db.errors import DatabaseUnavailable, WriteConflict
from db.history import audit
from db.history.snapshots import Snapshot
from db.retention import archiving, restoring
from worker.runtime.logs import without_passwords
from worker.service import archive_file, verification
from worker.service.archive_file import Header, Line
from worker.service.records import to_record
from worker.service.store import Store
from worker.service.validation import Message, validate_message

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

# Is told of the step in hand, and how many submissions it has dealt with.
Report = Callable[[str, int], None]

_NAMED_AT_MOST = 20
_PAUSE_SECONDS = 0.005  # between two transactions, in which live traffic gets SQLite's lock


@dataclass(kw_only=True)
class Archived:
    """What `archive` did. With no `sha256`, there was nothing to archive and no file was written."""

    file: Path
    sha256: str | None = None
    requests: int = 0  # in the file
    moved: int = 0  # out of the database, by this run
    undelivered: int = 0  # left in the database, since a webhook or Redis has yet to take them
    altered: int = 0  # left in the database, since they do not match their audit trail
    was_resumed: bool = False
    reclaim_error: str | None = None  # why the freed space was not tidied up, after all else was done


@dataclass(kw_only=True)
class Restored:
    """What `restore` did, and the first ids that it could not bring back."""

    counts: Counter[restoring.Verdict] = field(default_factory=Counter)
    refused: list[tuple[str, restoring.Verdict]] = field(default_factory=list)


def archive(store: Store, before: datetime, path: Path, actor: str, report: Report) -> Archived:
    """Move the submissions that became final before a time into a file.

    If the file exists and this same command wrote it, the work goes on from there. Any other raises `InvalidInput`.
    """
    done = Archived(file=path.absolute(), was_resumed=path.exists())
    header = Header(created_at=datetime.now(UTC), before=before, database=server.token(store.database))
    if done.was_resumed:
        _check_is_ours(path, header)
        done.requests = _count_sound(path, report)
    else:
        with _temporary(path) as (temporary, file):
            if not archive_file.write(file, header, _to_archive(store, before, done, report)):
                return done
            done.requests = _count_sound(temporary, report)
            _give_name(temporary, path)
    done.sha256 = archive_file.sha256(path)

    event_id = archiving.record(store.database, "archived", actor, _details(path, done.sha256, done.requests, header))
    for chunk in _chunks(archive_file.read_lines(path)):
        entries = [line.entry for line in chunk]
        done.moved += _in_turn(archiving.replace_by_tombstones, store.database, entries, event_id)
        report("Deleting", done.moved)
    try:
        archiving.reclaim_space(store.database, before)
    except DatabaseUnavailable as exc:
        done.reclaim_error = without_passwords(str(exc))
    return done


def restore(store: Store, path: Path, actor: str, report: Report) -> Restored:
    """Bring a file's submissions back. Raises `InvalidInput`, before it changes anything, if the file is damaged."""
    header = archive_file.read_header(path)
    count = _count_sound(path, report)
    archiving.record(store.database, "restored", actor, _details(path, archive_file.sha256(path), count, header))
    done = Restored()
    for chunk in _chunks(archive_file.read_lines(path)):
        returning = [restoring.Returning(line.entry, _job_hashes(store, line.entry.snapshot)) for line in chunk]
        for line, verdict in zip(chunk, _in_turn(restoring.restore, store.database, returning), strict=True):
            done.counts[verdict] += 1
            if verdict in ("id_taken", "altered") and len(done.refused) < _NAMED_AT_MOST:
                done.refused.append((line.entry.snapshot.request.info.request_id, verdict))
        report("Restoring", done.counts.total())
    return done


def verify_file(path: Path) -> Iterator[FailedVerification | None]:
    """For each submission in a file, its faults or None. It needs no database."""
    for line in archive_file.read_lines(path):
        snapshot = line.entry.snapshot
        result = verification.verify_snapshot(snapshot)
        if result.valid and not _record_agrees(line):
            fault = make_error(
                "altered", "record", "differs from what is stored beside it; use another copy of the file"
            )
            result = Verification(valid=False, faults=[fault])
        yield None if result.valid else FailedVerification(request_id=snapshot.request.info.request_id, **dict(result))


def events(store: Store) -> list[AuditEvent]:
    """Every archive and restore, oldest first."""
    return audit.file_events(store.database)


def _to_archive(store: Store, before: datetime, done: Archived, report: Report) -> Iterator[Snapshot]:
    undelivered = archiving.undelivered(store.database)
    count = 0
    for numbers in archiving.finished_before(store.database, min(before, datetime.now(UTC))):
        delivered = [number for number in numbers if not undelivered.includes(number)]
        done.undelivered += len(numbers) - len(delivered)
        for snapshot in archiving.read(store.database, delivered):
            if verification.alterations(snapshot):
                done.altered += 1
            else:
                count += 1
                yield snapshot
        report("Writing", count)


def _check_is_ours(path: Path, header: Header) -> None:
    try:
        earlier = archive_file.read_header(path)
    except InvalidInput:
        earlier = None
    if earlier is None or (earlier.database, earlier.before) != (header.database, header.before):
        raise invalid("conflict", "--output", "exists, and is never overwritten; name another file", str(path))


def _count_sound(path: Path, report: Report) -> int:
    """Read a whole file, and check each submission against its audit trail."""
    count = 0
    for chunk in _chunks(archive_file.read_lines(path)):
        for line in chunk:
            if verification.alterations(line.entry.snapshot):
                request_id = line.entry.snapshot.request.info.request_id
                message = "has a request that does not match its audit trail; use another copy of the file"
                raise invalid("altered", str(path), message, request_id)
        count += len(chunk)
        report("Reading", count)
    return count


@contextmanager
def _temporary(path: Path) -> Iterator[tuple[Path, IO[bytes]]]:
    """A private file beside the archive. One that a killed run left is used again."""
    temporary = path.with_name(f"{path.name}.partial")
    with os.fdopen(os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600), "wb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _being_written(path) from None
        if path.exists():  # Then the file that we hold may be that very archive.
            raise _being_written(path)
        try:
            file.truncate()
            yield temporary, file
        finally:
            temporary.unlink(missing_ok=True)


def _being_written(path: Path) -> InvalidInput:
    return invalid("conflict", "--output", "is being written by another command; wait for that", str(path))


def _give_name(temporary: Path, path: Path) -> None:
    if path.exists():
        raise _being_written(path)
    temporary.rename(path)
    folder = os.open(path.absolute().parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _chunks(lines: Iterable[Line]) -> Iterator[list[Line]]:
    chunk: list[Line] = []
    size = 0
    for line in lines:
        chunk.append(line)
        size += line.size
        if len(chunk) >= archiving.CHUNK_REQUESTS or size >= archiving.CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


def _in_turn(write: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
    """Run one write, after a pause that lets live traffic in. Try again if another writer got in first."""
    while True:
        time.sleep(_PAUSE_SECONDS)
        with suppress(WriteConflict):
            return write(*arguments)


def _details(path: Path, sha256: str, count: int, header: Header) -> audit.FileDetails:
    return {"file": storable(str(path.absolute()), 4_096), "sha256": sha256, "requests": count, "before": header.before}


def _job_hashes(store: Store, snapshot: Snapshot) -> list[bytes]:
    limits = NO_LIMITS if snapshot.request.info.problem else store.limits
    return validate_message(Message(body=snapshot.body, door="cli", actor=""), limits).job_hashes


def _record_agrees(line: Line) -> bool:
    try:
        return Record.model_validate(line.record) == to_record(line.entry.snapshot.request)
    except ValueError:
        return False
