"""Store what came through a door. When `accept` returns, those requests cannot be lost."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, Dialect, Select, bindparam, select, update

from api_schemas import Error
from api_schemas.errors import make_error
from api_schemas.types import Problem, Status
from db import bulk, formats, tables
from db.connecting.database import Database
from db.dialects import numbered_ids, one_of
from db.errors import WriteConflict
from db.history import audit, feed, job_index, reads, search_index, totals
from db.queue import outbox
from db.tables import OutcomeRow, PendingRow, RequestRow, archived_requests, outcomes, pending, requests
from db.values import Disposition, Outcome, Receipt, StoredRequest, Submission

# Whether a stored request's body has the same content as a valid submission.
SameContent = Callable[[bytes, Submission], bool]

_RETRIES = 5
_FINAL_AT_ONCE: tuple[Disposition, ...] = ("rejected", "failed")
_QUEUED = Outcome(status="queued")
_SUPERSEDE = [
    update(table).where(one_of(table.c.number, "numbers")).values(superseded=table.c.number)
    for table in (requests, archived_requests)
]
_LOCK = (
    select(requests.c.number).where(one_of(requests.c.number, "numbers")).order_by(requests.c.number).with_for_update()
)
_LOCK_REPLY_TO = select(pending.c.reply_to).where(pending.c.number == bindparam("number")).with_for_update()


class _Existing(NamedTuple):
    """The request that an id stands for so far."""

    number: int
    digest: str | None  # None if it is archived
    problem: Problem | None
    status: Status | None  # None while it is open
    archive_errors: list[Error]  # which name its archive, if it has one


def accept(database: Database, submissions: Sequence[Submission], same_content: SameContent) -> list[Receipt]:
    """Store a batch in one transaction, and return a receipt for each submission, in their order."""
    for _ in range(_RETRIES):
        with suppress(WriteConflict):  # Another door stored one of these ids just now; the next try will see it.
            return _accept_batch(database, submissions, same_content)
    return _accept_batch(database, submissions, same_content)


def _accept_batch(database: Database, submissions: Sequence[Submission], same_content: SameContent) -> list[Receipt]:
    with database.write() as connection:
        return accept_on(connection, submissions, same_content)


def accept_on(connection: Connection, submissions: Sequence[Submission], same_content: SameContent) -> list[Receipt]:
    """As `accept`, within the caller's transaction. Raises `WriteConflict` if another door has just stored an id."""
    receipts: dict[int, Receipt] = {}
    now = datetime.now(UTC)
    for indexes in groups_of_distinct_ids([submission.info.request_id for submission in submissions]):
        group = [submissions[index] for index in indexes]
        group_receipts = _decide(connection, group, same_content, now)
        _insert(connection, list(zip(group, group_receipts, strict=True)), now)
        receipts.update(zip(indexes, group_receipts, strict=True))
    ended = [receipt.stored for receipt in receipts.values() if receipt.disposition in _FINAL_AT_ONCE]
    totals.add(connection, [totals.Finished(request, retries=0) for request in ended if request])
    feed.append(connection, [request.number for request in ended if request])
    return [receipts[index] for index in range(len(submissions))]


def yields_its_id(status: Status | None, problem: Problem | None) -> bool:
    """Whether a request gives its id up to the next that comes: it was rejected, or we failed to read it."""
    return status == "rejected" or (status == "failed" and problem is None)


def groups_of_distinct_ids(request_ids: Sequence[str]) -> list[list[int]]:
    """Split a batch's indexes so that no group has an id twice. Nearly always there is one group."""
    groups: list[list[int]] = []
    uses: Counter[str] = Counter()
    for index, request_id in enumerate(request_ids):
        earlier_uses = uses.get(request_id, 0)
        uses[request_id] = earlier_uses + 1
        if earlier_uses == len(groups):
            groups.append([])
        groups[earlier_uses].append(index)
    return groups


def _decide(
    connection: Connection,
    submissions: list[Submission],
    same_content: SameContent,
    now: datetime,
) -> list[Receipt]:
    """Decide what becomes of each submission. A rejected request gives its id up to the one that corrects it."""
    new_numbers, existing_by_id = _look_up_ids(connection, submissions)
    receipts = []
    corrected = []
    for submission in submissions:
        request_id = submission.info.request_id
        existing = existing_by_id.get(request_id)
        if existing and _is_duplicate(connection, submission, existing, same_content):
            receipts.append(_duplicate_receipt(submission, existing))
            continue
        if existing and yields_its_id(existing.status, existing.problem):
            corrected.append(existing.number)
            existing = None
        receipts.append(_new_receipt(submission, new_numbers[request_id], existing, now))
    if corrected:
        for statement in _SUPERSEDE:
            connection.execute(statement, {"numbers": corrected})
    return receipts


def _look_up_ids(connection: Connection, submissions: list[Submission]) -> tuple[dict[str, int], dict[str, _Existing]]:
    """A new number for each id, and the requests that some of the ids stand for already."""
    ids = [submission.info.request_id for submission in submissions]
    rows = connection.execute(_lookup_query(connection.dialect), {"ids": ids}).all()
    new_numbers = {}
    existing = {}
    archived_numbers = []
    for request_id, new_number, number, digest, problem, status, archived_number in rows:
        new_numbers[request_id] = new_number
        if number is not None:
            existing[request_id] = _Existing(
                number=number,
                digest=digest,
                problem=problem,
                status=status,
                archive_errors=[],
            )
        elif archived_number is not None:
            archived_numbers.append(archived_number)
    if existing:
        _hold_against_archiving(connection, [each.number for each in existing.values()])
    if archived_numbers:
        existing |= _archived_by_id(connection, archived_numbers)
    return new_numbers, existing


def _hold_against_archiving(connection: Connection, numbers: list[int]) -> None:
    if len(connection.execute(_LOCK, {"numbers": numbers}).all()) < len(numbers):
        raise WriteConflict("a request was archived while it was sent again")


def _archived_by_id(connection: Connection, numbers: list[int]) -> dict[str, _Existing]:
    archived = reads.archived_on(connection, numbers)
    if len(archived) < len(numbers):
        raise WriteConflict("a request was restored while it was sent again")
    return {
        request.info.request_id: _Existing(
            number=request.number,
            digest=None,
            problem=request.info.problem,
            status=request.outcome.status,
            archive_errors=request.errors,
        )
        for request in archived.values()
    }


@cache
def _lookup_query(dialect: Dialect) -> Select[*tuple[Any, ...]]:
    incoming = numbered_ids(dialect)
    status = select(outcomes.c.status).where(outcomes.c.number == requests.c.number).scalar_subquery()
    stands_for_id = (requests.c.request_id == incoming.c.id) & (requests.c.superseded == 0)
    archived_number = select(archived_requests.c.number).where(
        archived_requests.c.request_id == incoming.c.id,
        archived_requests.c.superseded == 0,
    )
    return select(
        incoming.c.id,
        incoming.c.number.label("new_number"),
        requests.c.number,
        requests.c.digest,
        requests.c.problem,
        status.label("status"),
        archived_number.limit(1).scalar_subquery().label("archived_number"),
    ).outerjoin_from(incoming, requests, stands_for_id)


def _is_duplicate(
    connection: Connection,
    submission: Submission,
    existing: _Existing,
    same_content: SameContent,
) -> bool:
    if submission.is_our_fault:
        return submission.digest == existing.digest
    is_valid = submission.content is not None
    was_unread = existing.problem is None and existing.status == "failed"
    if existing.archive_errors or was_unread or is_valid != (existing.problem is not None):
        return False
    if submission.digest == existing.digest:
        return True
    if not is_valid:
        return False
    body = connection.execute(select(requests.c.body).where(requests.c.number == existing.number)).scalar_one()
    return same_content(formats.unpack_body(body, is_valid), submission)


def _duplicate_receipt(submission: Submission, existing: _Existing) -> Receipt:
    return Receipt(
        disposition="duplicate",
        number=existing.number,
        request_id=submission.info.request_id,
        stored=None,
        errors=submission.errors if existing.problem is None else [],
    )


def _new_receipt(submission: Submission, number: int, holder: _Existing | None, now: datetime) -> Receipt:
    request_id = submission.info.request_id
    errors = submission.errors
    status: Literal["failed", "rejected"] = "failed" if submission.is_our_fault else "rejected"
    disposition: Disposition = "accepted"
    if holder:
        disposition = "conflict"
        message = "is taken by a request with other content, which stands; send this one under a new id"
        errors = errors or holder.archive_errors or [make_error("conflict", "request_id", message, request_id)]
    elif errors:
        disposition = status

    stored = StoredRequest(number=number, info=submission.info, outcome=_QUEUED, submitted_at=now)
    if errors:
        stored.outcome = Outcome.without_plan(status, errors)
        stored.finished_at = now
    return Receipt(
        disposition=disposition,
        number=number,
        request_id=request_id,
        stored=stored,
        errors=errors,
        needs_search=submission.needs_search,
    )


def _insert(connection: Connection, decided: list[tuple[Submission, Receipt]], now: datetime) -> None:
    request_rows = []
    pending_rows = []
    outcome_rows = []
    audit_rows = []
    searchable: dict[int, Submission] = {}
    events: list[outbox.EventKey] = []
    for submission, receipt in decided:
        details = _audit_details(submission, receipt)
        audit_rows.append(audit.row(receipt.number, receipt.disposition, submission.actor, details, now))
        if receipt.disposition != "accepted":
            events.extend(_events_due_now(connection, submission, receipt))
        if receipt.stored is None:
            continue
        request_rows.append(_request_row(submission, receipt, now))
        if receipt.disposition == "accepted":
            pending_rows.append(_pending_row(submission, receipt.number, now))
        else:
            outcome_rows.append(OutcomeRow.of(receipt.stored))
        if receipt.disposition != "conflict":
            searchable[receipt.number] = submission

    # In order of id, so that two batches with ids in common cannot deadlock.
    request_rows.sort(key=lambda row: row.request_id)
    bulk.insert_rows(
        connection,
        {
            tables.requests: request_rows,
            tables.pending: pending_rows,
            tables.outcomes: outcome_rows,
            tables.search_terms: search_index.rows({n: each.info for n, each in searchable.items()}, now),
            tables.unsorted_jobs: job_index.rows({n: each.job_hashes for n, each in searchable.items()}, now),
            tables.outbox: outbox.rows(events, due_at=now),
            tables.audit_events: audit_rows,
        },
    )


def _request_row(submission: Submission, receipt: Receipt, now: datetime) -> RequestRow:
    info = submission.info
    return RequestRow(
        number=receipt.number,
        request_id=info.request_id,
        problem=info.problem,
        job_count=info.job_count,
        source=info.source,
        labels=info.labels,
        replay_of=info.replay_of,
        submitted_at=now,
        superseded=receipt.number if receipt.disposition == "conflict" else 0,
        digest=submission.digest,
        body=submission.body,
        replan_of=info.replan_of,
        adopted_from=info.adopted_from,
        file=info.file,
    )


def _pending_row(submission: Submission, number: int, now: datetime) -> PendingRow:
    assert submission.content is not None
    return PendingRow(
        number=number,
        submitted_at=now,
        attempts=0,
        lease_until=None,
        claim=None,
        reply_to=" ".join(submission.reply_to),
        head=formats.pack_info(submission.info),
        size=len(submission.content),
        content=submission.content,
        not_before=submission.not_before,
        expires_at=submission.expires_at,
        is_search=submission.needs_search,
        progress=None,
    )


def _events_due_now(connection: Connection, submission: Submission, receipt: Receipt) -> Iterator[outbox.EventKey]:
    """The events for a submission that was not accepted. A duplicate of an open request is answered when that ends."""
    if receipt.disposition in _FINAL_AT_ONCE:
        yield outbox.EventKey(receipt.number, reply_to=None)
    if not submission.reply_to:
        return
    waiting = connection.scalar(_LOCK_REPLY_TO, {"number": receipt.number})
    if waiting is None:
        yield from (outbox.EventKey(receipt.number, address) for address in submission.reply_to)
        return
    addresses = " ".join(dict.fromkeys([*waiting.split(), *submission.reply_to]))
    if addresses != waiting:
        connection.execute(update(pending).where(pending.c.number == receipt.number).values(reply_to=addresses))


def _audit_details(submission: Submission, receipt: Receipt) -> audit.Details:
    details = audit.Details(
        request_id=receipt.request_id,
        door=submission.door,
        size=submission.size,
        request_digest=submission.digest,
    )
    if submission.content is None and submission.size > len(submission.body):
        details["prefix_digest"] = formats.sha256(submission.body)
    if submission.info.replay_of:
        details["replay_of"] = submission.info.replay_of
    if submission.info.replan_of:
        details["replan_of"] = submission.info.replan_of
    if submission.info.adopted_from:
        details["adopted_from"] = submission.info.adopted_from
    if submission.not_before:
        details["eta"] = submission.not_before
    if submission.expires_at:
        details["expires"] = submission.expires_at
    if receipt.errors and receipt.stored:
        details["result_digest"] = formats.outcome_digest(receipt.stored.outcome)
        # They cannot be read from an invalid body again, so this is what `verify` checks them against.
        details["source"] = submission.info.source
        details["labels"] = receipt.stored.labels
        details["errors"] = [error.model_dump() for error in receipt.errors]
    return details
