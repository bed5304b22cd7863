"""Find and mend gaps: finished requests that are missing from the feed, and so from usage, `latest` and webhooks.

A database has some if a worker of 1.0.0, which knows none of those tables, ran on in it after an upgrade to 1.1.0.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, Table, select, update

from db import dialects
from db.dialects import one_of
from db.history import feed, reads, rollups, search_index
from db.retention.archiving import LOCK_NAME
from db.tables import archived_requests, audit_events, outcomes, requests, search_terms
from db.values import RequestInfo

_SCANNED_AT_ONCE = 20_000
_MENDED_AT_ONCE = 500

# A conflict is no request of its own. Only the audit trail tells one from a rejection that was corrected, so an
# archived submission counts only if its id stands for it.
_STORED_REQUESTS = select(audit_events.c.number).where(
    one_of(audit_events.c.number, "numbers"),
    audit_events.c.event.in_(["accepted", "rejected", "failed"]),
    select(requests.c.number).where(requests.c.number == audit_events.c.number).exists(),
)
_ARCHIVED_REQUESTS = select(archived_requests.c.number).where(
    one_of(archived_requests.c.number, "numbers"), archived_requests.c.superseded == 0
)
_FINISHED = reads.WITHOUT_SCHEDULE.where(one_of(requests.c.number, "numbers"))
_MARK_UNCOUNTED = (
    update(archived_requests).where(one_of(archived_requests.c.number, "numbers")).values(is_counted=False)
)


class Gaps(NamedTuple):
    """What a comparison of the finished requests with the feed found."""

    numbers: list[int]  # of the requests that are not in the feed
    feed_end: int  # the last position that was compared
    is_feed_altered: bool  # Rows of it were deleted. The requests in those may well be counted in usage.


def find(connection: Connection) -> Gaps:
    """Compare every finished request with the feed. It takes no lock, and others may write meanwhile."""
    in_feed = _Numbers()
    head = feed.head_on(connection)
    feed_end = 0
    is_feed_altered = False
    for row in feed.rows_after(connection, 0):
        is_feed_altered |= row.last_position != feed_end + len(row.numbers)
        feed_end = row.last_position
        in_feed.add(row.numbers)
    is_feed_altered |= feed_end < head

    missing: set[int] = set()
    for table, real_requests in [(outcomes, _STORED_REQUESTS), (archived_requests, _ARCHIVED_REQUESTS)]:
        for numbers in _numbers_in(connection, table):
            candidates = [number for number in numbers if number not in in_feed]
            if candidates:
                missing.update(connection.scalars(real_requests, {"numbers": candidates}))
    feed_end = _discard_added_since(connection, missing, feed_end)
    return Gaps(numbers=sorted(missing), feed_end=feed_end, is_feed_altered=is_feed_altered)


def mend(connection: Connection, gaps: Gaps) -> int:
    """Add the missing requests to the feed's end, to usage and to `latest`. Returns how many there were.

    An archived plan's figures are in its file, so usage counts it when it is restored. An altered feed is left alone.
    """
    if gaps.is_feed_altered:
        return 0
    dialects.lock(connection, LOCK_NAME)  # against archiving, restoring and another mender
    missing = set(gaps.numbers)
    _discard_added_since(connection, missing, gaps.feed_end)
    numbers = sorted(missing)
    chunks = [numbers[start : start + _MENDED_AT_ONCE] for start in range(0, len(numbers), _MENDED_AT_ONCE)]
    for chunk in chunks:
        stored = [reads.stored_request(row) for row in connection.execute(_FINISHED, {"numbers": chunk})]
        rollups.add_stored(connection, stored)
        rollups.add_archived(connection, reads.archived_on(connection, chunk).values())
        connection.execute(_MARK_UNCOUNTED, {"numbers": chunk})
    for chunk in chunks:
        feed.append(connection, chunk)
    return len(numbers)


def index_what_ifs(connection: Connection) -> None:
    """Let history find the what-ifs that 1.0.0 accepted, which gave them no search term."""
    indexed: set[int] = set()
    terms = select(search_terms.c.first_number, search_terms.c.members)
    for first_number, members in connection.execute(terms.where(search_terms.c.term == search_index.WHAT_IF)):
        indexed.update(search_index.member_numbers(first_number, members))
    what_ifs = select(requests.c.number, requests.c.submitted_at, *requests.c[RequestInfo._fields]).where(
        requests.c.replay_of.is_not(None), requests.c.superseded == 0
    )
    batches: dict[datetime, dict[int, RequestInfo]] = defaultdict(dict)
    for number, submitted_at, *info in connection.execute(what_ifs):
        if number not in indexed:
            batches[submitted_at][number] = RequestInfo._make(info)
    for submitted_at, batch in batches.items():
        rows = search_index.rows(batch, submitted_at)
        search_index.merge(connection, [row for row in rows if row.term == search_index.WHAT_IF])


class _Numbers:
    """A set of request numbers that takes a byte for each, where Python's own takes sixty."""

    def __init__(self) -> None:
        self._pages: dict[int, bytearray] = defaultdict(lambda: bytearray(256))

    def add(self, numbers: Sequence[int]) -> None:
        for number in numbers:
            self._pages[number >> 8][number & 255] = True

    def __contains__(self, number: int) -> bool:
        return bool(self._pages[number >> 8][number & 255])


def _numbers_in(connection: Connection, table: Table) -> Iterator[Sequence[int]]:
    first_rows = select(table.c.number).order_by(table.c.number).limit(_SCANNED_AT_ONCE)
    numbers = connection.scalars(first_rows).all()
    while numbers:
        yield numbers
        numbers = connection.scalars(first_rows.where(table.c.number > numbers[-1])).all()


def _discard_added_since(connection: Connection, missing: set[int], feed_end: int) -> int:
    """A request joins the feed in the commit that finishes it, so this clears all that finished during a scan."""
    for row in feed.rows_after(connection, feed_end):
        missing.difference_update(row.numbers)
        feed_end = row.last_position
    return feed_end
