"""The stream door: read a batch, commit it, and only then remove it from Redis."""

import zlib

import redis

from api_schemas import Limits
from api_schemas.errors import error
from api_schemas.submission import Arrival
from db.database import Database
from worker.logs import worker_name
from worker.queue import broker, doorbell, results
from worker.queue.envelopes import ENVELOPE_FIELD, open_envelope
from worker.queue.stream import Entry, RequestStream
from worker.service.submitting import submit
from worker.settings import Settings

_NO_REQUEST = error(
    "malformed_message", None, f"the entry has no request field; send XADD {broker.REQUESTS} * request <json>"
)


class Intake:
    def __init__(self, settings: Settings, database: Database, client: redis.Redis) -> None:
        self._limits, self._database, self._redis = settings.limits, database, client
        self._stream = RequestStream(client, abandoned_after=settings.lease_seconds / 3)
        self._actor = worker_name()
        self._stored: list[Entry] = []

    def step(self) -> None:
        self._remove_stored()  # If that failed last time, they must not be stored again.
        if not (entries := self._stream.read()):
            return
        arrivals = [arrival_of(entry, self._actor, self._limits) for entry in entries if entry.fields]
        verdicts = {receipt.verdict for receipt in submit(self._database, arrivals, self._limits)}
        if "accepted" in verdicts:
            doorbell.ring(self._redis)
        self._stored = entries
        self._remove_stored()
        if verdicts - {"accepted"}:
            results.publish_due(self._database, self._redis)

    def _remove_stored(self) -> None:
        if self._stored:
            self._stream.remove(self._stored)
            self._stored = []


def arrival_of(entry: Entry, actor: str, limits: Limits) -> Arrival:
    request, envelope = entry.fields.get(b"request"), entry.fields.get(ENVELOPE_FIELD.encode())
    if request is not None:
        return Arrival(request, "stream", actor, _generated_id(entry, request))
    if envelope is not None:
        return open_envelope(envelope, _generated_id(entry, envelope), actor, limits)
    whole = b"\n".join(name + b"=" + value for name, value in entry.fields.items())
    return Arrival(whole, "stream", actor, _generated_id(entry, whole), fault=_NO_REQUEST)


def _generated_id(entry: Entry, body: bytes) -> str:
    """The same on redelivery. The checksum tells entries apart if an emptied Redis uses an id again."""
    return f"{entry.id.decode()}-{zlib.crc32(body):08x}"
