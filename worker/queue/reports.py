"""Plants' events from Redis: by the event stream, or in a Celery message."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import redis

from api_schemas import InvalidInput
from api_schemas.errors import make_error
from api_schemas.plants.limits import MAX_BATCH_EVENTS
from worker.queue import celery_replies, dispatch, names
from worker.queue.celery_messages import Report
from worker.runtime import logs
from worker.service import DatabaseUnavailable, Door
from worker.service.errors import NotFound
from worker.service.plants import reporting
from worker.service.plants.recording import Sender
from worker.service.plants.reporting import Sent
from worker.service.store import Store
from worker.service.validation import Message

log = logging.getLogger(__name__)

_INTERNAL_ERROR = make_error(
    "internal_error", None, "we failed to take these events in, and our log has the cause; send them again"
)

_Split = tuple[Report, list[Sent]]


def take_in(store: Store, client: redis.Redis, reports: Sequence[Report]) -> list[Message]:
    """Commit events, each plant's together. Every one has an id, so doing so again is harmless.

    Returns the messages that no plant's trail could take, to be stored as rejected requests.
    """
    by_plant: dict[tuple[str, Door], list[_Split]] = defaultdict(list)
    for report in reports:
        by_plant[report.plant, report.as_request.door].append((report, _events_in(store, report)))
    return [
        message for group in by_plant.values() for batch in _batches(group) for message in _commit(store, client, batch)
    ]


def _events_in(store: Store, report: Report) -> list[Sent]:
    key = report.as_request.default_id
    assert key is not None
    try:
        return reporting.split(store, report.events, key)
    except InvalidInput as exc:
        return [reporting.as_unreadable(report.events, key, exc)]


def _batches(group: list[_Split]) -> Iterator[list[_Split]]:
    batch: list[_Split] = []
    count = 0
    for report, events in group:
        if batch and count + len(events) > MAX_BATCH_EVENTS:
            yield batch
            batch, count = [], 0
        batch.append((report, events))
        count += len(events)
    yield batch


def _commit(store: Store, client: redis.Redis, batch: list[_Split]) -> list[Message]:
    first = batch[0][0]
    sender = Sender(first.as_request.door, first.as_request.actor)
    try:
        receipts = reporting.report(store, first.plant, [each for _, events in batch for each in events], sender)
    except NotFound as exc:
        return [replace(report.as_request, error=exc.errors[0]) for report, _ in batch]
    except DatabaseUnavailable:
        raise
    except Exception:
        # A bug that one message brings out must not hold up the others, or be met again for ever.
        if len(batch) > 1:
            return [message for each in batch for message in _commit(store, client, [each])]
        log.exception("could not take events in", extra=logs.fields(plant=first.plant))
        return [replace(first.as_request, error=_INTERNAL_ERROR, is_our_fault=True)]
    if receipts.searching:
        dispatch.enqueue_task(client, names.SEARCH_TASK)
    place = 0
    for report, events in batch:
        if report.as_request.reply_to:
            own = receipts.model_copy(update={"items": receipts.items[place : place + len(events)]})
            celery_replies.answer_report(client, report.as_request.reply_to, own.model_dump_json().encode())
        place += len(events)
    return []
