"""A plant as a file: its whole trail, as gzipped lines of JSON. The first line says how many events follow.

All else of a plant follows from its trail, but for its plans, which are requests, and its quotes and what-ifs.
"""

import gzip
import os
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import orjson
from pydantic import TypeAdapter

from api_schemas import InvalidInput
from api_schemas.errors import invalid
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import to_json
from api_schemas.plants import events
from api_schemas.plants.event_rules import checked_event
from api_schemas.plants.settings import OwnSettings, checked_settings, merged
from api_schemas.types import RawObject
from db.plants import heads, snapshots, trail
from db.plants.tables import EventRow
from worker.service.plants import lifecycle, recording
from worker.service.plants.heads import head_of
from worker.service.store import Store

# Raise it for a change that an older release could not read, and go on reading the older ones.
VERSION = 1

_FORMAT = "duesolve plant"
_EVENTS_A_COMMIT = 5_000
_LONGEST_LINE = 256 * 1024 * 1024


def write(store: Store, name: str, path: Path) -> int:
    """Write a plant's trail into a new, private file. Returns how many events it has. Raises `InvalidInput`."""
    head = head_of(store, name)
    if path.exists():
        raise invalid("conflict", "file", "exists already; name a new file", str(path))
    path.touch(mode=0o600, exist_ok=False)
    with path.open("wb") as file:
        try:
            with gzip.GzipFile(fileobj=file, mode="wb", compresslevel=6) as lines:
                lines.write(to_json({"format": _FORMAT, "version": VERSION, "name": name, "events": head.version}))
                for row in trail.whole(store.database, head.number, head.version):
                    lines.write(b"\n" + to_json(dict(islice(row._asdict().items(), 1, None))))
                lines.write(b"\n")
            file.flush()
            os.fsync(file.fileno())
        except BaseException:
            path.unlink()
            raise
    return head.version


def read(store: Store, path: Path, new_name: str | None = None) -> tuple[str, int]:
    """Add a file's plant to this store, and have it ask for a search. Returns its name, and how many events were new.

    The whole file is checked before anything is stored. A plant of that name may exist if its trail is the start of the
    file's. So a read that was interrupted can be repeated, and a copy brought up to date. Raises `InvalidInput`.
    """
    header, first_settings = _check(path)
    name = new_name or header["name"]
    lifecycle.check_new_name(store, name)
    head = heads.find(store.database, name)
    rows = _rows(path)
    seen = next(islice(rows, head.version - 1, None), None) if head else None
    added = 0
    while True:
        batch = list(islice(rows, _EVENTS_A_COMMIT))
        with heads.changing(store.database, name, first_settings) as change:
            if (change.head.version, change.head.checksum) != ((seen.number, seen.checksum) if seen else (0, 0)):
                message = "a plant of this name has other events; read the file under another name"
                raise invalid("conflict", "plant", message, name)
            if not batch:
                if added:
                    recording.ask_for_search(change)
                return name, added
            accepted = [row for row in batch if row.errors is None]
            for row in accepted:
                event = events.stored_event(orjson.loads(row.body))
                change.head = recording.after_event(change.head, event, row.at)
            trail.append(change, [row._replace(plant=change.head.number) for row in batch])
            changed_from = trail.earliest_change(change.connection, change.head.number, batch[0].number - 1)
            if changed_from is not None:
                snapshots.drop_from(change, changed_from)
        seen = batch[-1]
        added += len(batch)


def _check(path: Path) -> tuple[RawObject, str]:
    """A sound file's first line, and its plant's first settings."""
    header = _header(path)
    first_settings = ""
    settings: RawObject = {}
    event_ids = set()
    count = 0
    for count, row in enumerate(_rows(path), 1):
        try:
            if row.number != count or row.checksum != trail.checksum(row):
                raise ValueError
            if row.errors is not None and count > 1:
                continue
            if row.event_id in event_ids or (count == 1) > (row.type == "settings" and row.at == 0):
                raise ValueError
            event_ids.add(row.event_id)
            event = events.stored_event(orjson.loads(row.body))
            if isinstance(event, events.SettingsChanged):
                settings = checked_settings(event.settings, settings, NO_LIMITS)
                zone = OwnSettings.model_validate(settings).calendar.zone
                first_settings = first_settings or to_json(settings).decode()
            elif isinstance(event, events.Imported):
                checked_settings(merged(event.fields, settings), settings, NO_LIMITS)
            elif event.type in events.SENT_EVENTS:
                checked_event(events.event_fields(event), zone)
        except (ValueError, LookupError, TypeError):
            raise _damaged(path, f"line {count + 1:,} is not as it was written") from None
    if count != header["events"] or not count:
        raise _damaged(path, f"it has {count:,} of its events, and no more")
    return header, first_settings


def _header(path: Path) -> RawObject:
    header = next(_lines(path), None)
    if not isinstance(header, dict) or header.get("format") != _FORMAT or not {"name", "events"} <= header.keys():
        raise invalid("unknown_format", "file", "is not a plant's file; `duesolve plant save` writes one", str(path))
    if header.get("version") != VERSION:
        raise invalid("unknown_format", "file", "is from a newer duesolve; upgrade this one", str(path))
    return header


def _rows(path: Path) -> Iterator[EventRow]:
    adapter = TypeAdapter(EventRow)
    for number, fields in enumerate(islice(_lines(path), 1, None), 2):
        try:
            yield adapter.validate_python({**fields, "plant": 0})  # type: ignore[dict-item]
        except (ValueError, TypeError):
            raise _damaged(path, f"line {number:,} is no event") from None


def _lines(path: Path) -> Iterator[object]:
    try:
        with gzip.open(path) as file:
            yield from map(orjson.loads, iter(lambda: file.readline(_LONGEST_LINE), b""))
    except gzip.BadGzipFile:
        raise invalid("unknown_format", "file", "is not a plant's file, or is damaged", str(path)) from None
    except (EOFError, zlib.error, orjson.JSONDecodeError):
        raise _damaged(path, "it cannot be read to its end") from None


def _damaged(path: Path, how: str) -> InvalidInput:
    return invalid("altered", "file", f"is damaged: {how}; write it again from its store", str(path))
