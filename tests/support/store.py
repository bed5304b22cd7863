"""Fill and read a database through the service's calls, without running any process."""

import json
from datetime import timedelta

from api_schemas import Limits
from worker.service import feed, follow_ups, requests, submission, verification, work
from worker.service.plants import searching
from worker.service.store import Store
from worker.service.validation import Message

LEASE = timedelta(seconds=60)


def store_of(database, limits=None):
    return Store(database, limits or Limits())


def send(database, *requests, limits=None):
    bodies = [request if isinstance(request, bytes) else json.dumps(request).encode() for request in requests]
    messages = [Message(body=body, door="cli", actor="user:test") for body in bodies]
    return submission.submit(store_of(database, limits), messages)


def claim(database, lease=LEASE):
    return work.claim(store_of(database), "token", "worker:test", lease)


def finish(database, claimed):
    outcomes, bugs = work.solve(claimed.contents)
    assert bugs == {}
    return work.finish(store_of(database), outcomes, "worker:test")


def solve_all(database):
    while claimed := claim(database):
        finish(database, claimed)
    while (claimed := claim_search(database)) or searching.is_any_wanted(store_of(database)):
        if claimed:
            finish_search(database, claimed)


def claim_search(database):
    searching.open_next(store_of(database), "worker:test")
    return work.claim(store_of(database), "token", "worker:test", LEASE, search=True)


def finish_search(database, claimed):
    [(number, content)] = claimed.contents.items()
    outcomes, bugs = work.search(store_of(database), number, content, lambda _: False)
    assert bugs == {}
    conclusion = follow_ups.conclude_quote(store_of(database), number, outcomes[number])
    work.finish(store_of(database), {number: conclusion.outcome}, "worker:test")
    searching.note_dates(store_of(database), number)


def cancel(database, request_id):
    requests.cancel(store_of(database), request_id, "user:test")


def status(database, request_id):
    return requests.get(store_of(database), request_id).outcome.status


def record(database, request_id):
    """The record as a client gets it."""
    return json.loads(requests.record_json(store_of(database), request_id).json)


def original(database, request_id):
    return requests.original(store_of(database), request_id)


def trail(database, request_id):
    return requests.audit_trail(store_of(database), request_id)


def events(database, request_id):
    return [event.event for event in trail(database, request_id)]


def read_feed(database, after=None, limit=500):
    """The request ids from a cursor to the feed's end, and the cursor there."""
    request_ids = []
    while True:
        page = feed.page(store_of(database), after, limit)
        request_ids += [summary.request_id for summary in page.items]
        after = page.next_cursor
        if not page.items:
            return request_ids, after


def verify_all(database):
    """How many submissions were checked, and those that failed."""
    pages = [verification.verify_page(store_of(database))]
    while pages[-1].next_cursor:
        pages.append(verification.verify_page(store_of(database), pages[-1].next_cursor))
    return sum(page.checked for page in pages), [failure for page in pages for failure in page.items]
