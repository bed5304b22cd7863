"""Store what came through a door. When `accept` returns, those requests cannot be lost."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import Connection, Dialect, Select, bindparam, select, update

from api_schemas.errors import make_error
from db import audit, bulk, feed, formats, outbox, search_index, tables, totals
from db.database import Database
from db.dialects import numbered_ids, one_of
from db.errors import WriteConflict
from db.tables import OutcomeRow, PendingRow, RequestRow, outcomes, pending, requests
from db.values import Disposition, Outcome, Receipt, StoredRequest, Submission

# Whether a stored request's body has the same content as a valid submission.
SameContent = Callable[[bytes, Submission], bool]

_RETRIES = 5
_QUEUED = Outcome(status="queued")
_SUPERSEDE = update(requests).where(one_of(requests.c.number, "numbers")).values(superseded=requests.c.number)
_LOCK_REPLY_TO = select(pending.c.reply_to).where(pending.c.number == bindparam("number")).with_for_update()


class _Existing(NamedTuple):
    """The request that an id stands for so far."""

    number: int
    digest: str
    is_valid: bool
    is_rejected: bool


def accept(database: Database, submissions: Sequence[Submission], same_content: SameContent) -> list[Receipt]:
    """Store a batch in one transaction, and return a receipt for each submission, in their order."""
    for _ in range(_RETRIES):
        with suppress(WriteConflict):  # Another door stored one of these ids just now; the next try will see it.
            return _accept_batch(database, submissions, same_content)
    return _accept_batch(database, submissions, same_content)


def _accept_batch(database: Database, submissions: Sequence[Submission], same_content: SameContent) -> list[Receipt]:
    receipts: dict[int, Receipt] = {}
    with database.write() as connection:
        now = datetime.now(UTC)
        for indexes in _groups_of_distinct_ids(submissions):
            group = [submissions[index] for index in indexes]
            group_receipts = _decide(connection, group, same_content, now)
            _insert(connection, list(zip(group, group_receipts, strict=True)), now)
            receipts.update(zip(indexes, group_receipts, strict=True))
        rejected = [receipt.stored for receipt in receipts.values() if receipt.disposition == "rejected"]
        totals.add(connection, [totals.Finished(request, retries=0) for request in rejected if request])
        feed.append(connection, [request.number for request in rejected if request])
    return [receipts[index] for index in range(len(submissions))]


def _groups_of_distinct_ids(submissions: Sequence[Submission]) -> list[list[int]]:
    """Split a batch's indexes so that no group has an id twice. Nearly always there is one group."""
    groups: list[list[int]] = []
    uses: Counter[str] = Counter()
    for index, submission in enumerate(submissions):
        earlier_uses = uses.get(submission.info.request_id, 0)
        uses[submission.info.request_id] = earlier_uses + 1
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
        id_is_taken = existing is not None and not existing.is_rejected
        receipts.append(_new_receipt(submission, new_numbers[request_id], id_is_taken, now))
        if existing and existing.is_rejected:
            corrected.append(existing.number)
    if corrected:
        connection.execute(_SUPERSEDE, {"numbers": corrected})
    return receipts


def _look_up_ids(connection: Connection, submissions: list[Submission]) -> tuple[dict[str, int], dict[str, _Existing]]:
    """A new number for each id, and the requests that some of the ids stand for already."""
    ids = [submission.info.request_id for submission in submissions]
    rows = connection.execute(_lookup_query(connection.dialect), {"ids": ids}).all()
    new_numbers = {}
    existing = {}
    for request_id, new_number, number, digest, problem, status in rows:
        new_numbers[request_id] = new_number
        if number is not None:
            existing[request_id] = _Existing(
                number=number,
                digest=digest,
                is_valid=problem is not None,
                is_rejected=status == "rejected",
            )
    return new_numbers, existing


@cache
def _lookup_query(dialect: Dialect) -> Select[*tuple[Any, ...]]:
    incoming = numbered_ids(dialect)
    status = select(outcomes.c.status).where(outcomes.c.number == requests.c.number).scalar_subquery()
    stands_for_id = (requests.c.request_id == incoming.c.id) & (requests.c.superseded == 0)
    return select(
        incoming.c.id,
        incoming.c.number.label("new_number"),
        requests.c.number,
        requests.c.digest,
        requests.c.problem,
        status.label("status"),
    ).outerjoin_from(incoming, requests, stands_for_id)


def _is_duplicate(
    connection: Connection,
    submission: Submission,
    existing: _Existing,
    same_content: SameContent,
) -> bool:
    is_valid = submission.content is not None
    if is_valid != existing.is_valid:
        return False
    if submission.digest == existing.digest:
        return True
    if not is_valid:
        return False
    body = connection.execute(select(requests.c.body).where(requests.c.number == existing.number)).scalar_one()
    return same_content(body, submission)


def _duplicate_receipt(submission: Submission, existing: _Existing) -> Receipt:
    return Receipt(
        disposition="duplicate",
        number=existing.number,
        request_id=submission.info.request_id,
        stored=None,
        errors=submission.errors,
    )


def _new_receipt(submission: Submission, number: int, id_is_taken: bool, now: datetime) -> Receipt:
    request_id = submission.info.request_id
    errors = submission.errors
    disposition: Disposition = "accepted"
    if id_is_taken:
        disposition = "conflict"
        message = "is taken by a request with other content, which stands; send this one under a new id"
        errors = errors or [make_error("conflict", "request_id", message, request_id)]
    elif errors:
        disposition = "rejected"

    stored = StoredRequest(number=number, info=submission.info, outcome=_QUEUED, submitted_at=now)
    if errors:
        stored.outcome = Outcome.without_plan("rejected", errors)
        stored.finished_at = now
    return Receipt(disposition=disposition, number=number, request_id=request_id, stored=stored, errors=errors)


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
            tables.search_terms: search_index.rows(searchable, now),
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
    )


def _events_due_now(connection: Connection, submission: Submission, receipt: Receipt) -> Iterator[outbox.EventKey]:
    """The events for a submission that was not accepted. A duplicate of an open request is answered when that ends."""
    if receipt.disposition == "rejected":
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
    if submission.size > len(submission.body):
        details["prefix_digest"] = formats.sha256(submission.body)
    if submission.info.replay_of:
        details["replay_of"] = submission.info.replay_of
    if submission.not_before:
        details["eta"] = submission.not_before
    if submission.expires_at:
        details["expires"] = submission.expires_at
    if receipt.errors and receipt.stored:
        details["result_digest"] = formats.outcome_digest(receipt.stored.outcome)
        # They cannot be read from an invalid body again, so this is what `verify` checks them against.
        details["source"] = submission.info.source
        details["labels"] = submission.labels
        details["errors"] = [error.model_dump() for error in receipt.errors]
    return details
