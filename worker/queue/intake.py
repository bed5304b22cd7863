"""The stream door: read a batch, commit it, and only then remove it from Redis."""

import logging
import zlib
from contextlib import suppress
from dataclasses import replace

import redis

from api_schemas.errors import make_error
from api_schemas.limits import ID_RULE
from api_schemas.types import is_id
from worker.queue import dispatch, names, reports, results
from worker.queue.celery_messages import Report, unwrap_celery_message
from worker.queue.stream import CUT_AFTER_DEATHS, Entry, RequestStream
from worker.runtime.logs import worker_name
from worker.service import DatabaseUnavailable, submission
from worker.service.store import Store
from worker.service.validation import Message

log = logging.getLogger(__name__)

# An entry's first delivery is not counted. So it has had its batch's two attempts, and two alone.
MAX_DEATHS = CUT_AFTER_DEATHS - 1

_NO_REQUEST = make_error(
    "malformed_message",
    None,
    f"the entry has no request field; send XADD {names.REQUEST_STREAM} * request <json>",
)
_NO_EVENT = make_error(
    "malformed_message",
    None,
    f"the entry lacks its plant or its event; send XADD {names.EVENT_STREAM} * plant <name> event <json>",
)
_KILLED_US = make_error(
    "attempts_exhausted",
    None,
    "the worker died each time that it read this message, most likely for lack of memory; "
    "see the workers' logs, then send it again",
)


class Intake:
    """A consumer of the request stream, of its large entries, or of the event stream. Any number may run."""

    def __init__(self, store: Store, client: redis.Redis, stream: RequestStream) -> None:
        self._store = store
        self._redis = client
        self._stream = stream
        self._actor = worker_name()
        self._committed: list[Entry] = []

    def step(self) -> bool:
        """Take in one batch, or wait briefly for one. Returns whether there was one."""
        self._remove_committed()  # If that failed last time, they must not be stored again.
        entries = self._stream.read()
        if self._stream.has_moved_entries:
            self._stream.has_moved_entries = False
            dispatch.enqueue_task(self._redis, names.INTAKE_TASK)
        if not entries:
            return False
        unwrapped = [self._to_message(entry) for entry in entries if entry.fields]
        messages = [each for each in unwrapped if isinstance(each, Message)]
        try:
            messages += reports.take_in(
                self._store, self._redis, [each for each in unwrapped if isinstance(each, Report)]
            )
            receipts = submission.submit(self._store, messages) if messages else []
        except DatabaseUnavailable:
            with suppress(redis.RedisError):
                self._stream.release(entries)
            raise
        for task in dispatch.tasks_for(receipts):
            dispatch.enqueue_task(self._redis, task)
        self._committed = entries
        self._remove_committed()
        if any(receipt.disposition != "accepted" for receipt in receipts):
            results.publish_due(self._store, self._redis)
        return True

    def _remove_committed(self) -> None:
        if self._committed:
            self._stream.remove(self._committed)
            self._committed = []

    def _to_message(self, entry: Entry) -> Message | Report:
        message = self._unwrap(entry)
        if entry.deaths >= MAX_DEATHS:
            log.error("gave up entry %s, which its consumers died with", entry.id.decode())
            whole = message.as_request if isinstance(message, Report) else message
            return replace(whole, error=_KILLED_US, is_our_fault=True)
        return message

    def _unwrap(self, entry: Entry) -> Message | Report:
        if self._stream.key == names.EVENT_STREAM:
            return self._report(entry)
        request = entry.fields.get(b"request")
        if request is not None:
            return self._stream_message(entry, request)
        celery_message = entry.fields.get(names.CELERY_FIELD.encode())
        if celery_message is not None:
            default_id = _generated_id(entry, celery_message)
            came_on = entry.fields.get(names.CELERY_LIST_FIELD.encode(), b"").decode(errors="replace")
            return unwrap_celery_message(celery_message, default_id, self._actor, self._store.limits, came_on)
        return replace(self._stream_message(entry, _as_text(entry)), error=_NO_REQUEST)

    def _report(self, entry: Entry) -> Message | Report:
        text = _as_text(entry)
        whole = Message(body=text, door="stream", actor=self._actor, default_id=f"event-{_generated_id(entry, text)}")
        plant, events = entry.fields.get(b"plant"), entry.fields.get(b"event")
        if plant is None or events is None:
            return replace(whole, error=_NO_EVENT)
        return Report(plant[:200].decode(errors="replace"), events, whole)

    def _stream_message(self, entry: Entry, body: bytes) -> Message:
        return Message(
            body=body,
            door="stream",
            actor=self._actor,
            default_id=_id_field(entry, b"request_id") or _generated_id(entry, body),
            reply_to=_id_field(entry, b"reply_to"),
        )


def _as_text(entry: Entry) -> bytes:
    return b"\n".join(name + b"=" + value for name, value in entry.fields.items())


def _id_field(entry: Entry, name: bytes) -> str | None:
    """A field beside the request. One that is misspelled does not stop the request."""
    value = entry.fields.get(name)
    if not value:
        return None
    text = value[:200].decode(errors="replace")
    if is_id(text):
        return text
    log.warning("ignored the %s of entry %s, which must be %s", name.decode(), entry.id.decode(), ID_RULE)
    return None


def _generated_id(entry: Entry, body: bytes) -> str:
    """An id for an entry that names none. It is the same on redelivery.

    The checksum tells entries apart if an emptied Redis uses an entry's id again.
    """
    return f"{entry.id.decode()}-{zlib.crc32(body):08x}"
