"""Store what came through a door. When `accept` returns, those requests cannot be lost."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from typing import Any, Literal, NamedTuple

import orjson
from sqlalchemy import Connection, Row, Select, Table, bindparam, select, update

from api_schemas import Error, parse_request
from api_schemas.content import content_of
from api_schemas.errors import error
from api_schemas.limits import NO_LIMITS
from api_schemas.outcome import Document, Outcome, State, unsolved
from api_schemas.submission import Submission, digest_of
from db import audit, outbox, tables, tallies, terms
from db.database import Contention, Database
from db.dialects import Rows, insert_rows, numbered_ids, one_of
from db.tables import outcomes, pending, requests
from db.work import outcome_row

Verdict = Literal["accepted", "duplicate", "rejected", "conflict"]


class Receipt(NamedTuple):
    """For a duplicate, `number` is the earlier request's, and `state` is None: look it up."""

    verdict: Verdict
    number: int
    request_id: str
    state: State | None
    errors: list[Error]


_QUEUED = Outcome("queued")
_SUPERSEDE = update(requests).where(one_of(requests.c.number, "numbers")).values(superseded=requests.c.number)
_REPLY_TO = select(pending.c.reply_to).where(pending.c.number == bindparam("holder")).with_for_update()


def accept(database: Database, submissions: Sequence[Submission]) -> list[Receipt]:
    """Store a batch in one transaction, and return a receipt for each submission."""
    for _ in range(5):
        with suppress(Contention):  # Another door stored one of these ids just now; it will be seen next time.
            return _accept(database, submissions)
    return _accept(database, submissions)


def _accept(database: Database, submissions: Sequence[Submission]) -> list[Receipt]:
    receipts: dict[int, Receipt] = {}
    with database.write() as connection:
        now = datetime.now(UTC)
        for places in _rounds(submissions):
            round_ = [submissions[place] for place in places]
            receipts.update(zip(places, _accept_round(connection, now, round_), strict=True))
    return [receipts[place] for place in range(len(submissions))]


def _rounds(submissions: Sequence[Submission]) -> list[list[int]]:
    """Split a batch so that no round has an id twice. Nearly always there is one round."""
    rounds: list[list[int]] = []
    uses: dict[str, int] = {}
    for place, submission in enumerate(submissions):
        use = uses[submission.head.request_id] = uses.get(submission.head.request_id, -1) + 1
        if use == len(rounds):
            rounds.append([])
        rounds[use].append(place)
    return rounds


def _accept_round(connection: Connection, now: datetime, submissions: list[Submission]) -> list[Receipt]:
    ids = [submission.head.request_id for submission in submissions]
    found = {row.id: row for row in connection.execute(_holders(connection.dialect.name), {"ids": ids}).all()}
    receipts = [_judge(connection, now, submission, found[submission.head.request_id]) for submission in submissions]
    judged = list(zip(receipts, submissions, strict=True))
    stands = [(receipt, sub) for receipt, sub in judged if receipt.verdict in ("accepted", "rejected")]
    if corrected := [holder for receipt, _ in stands if (holder := found[receipt.request_id].number)]:
        connection.execute(_SUPERSEDE, {"numbers": corrected})

    rows = _request_rows(now, judged) | {
        tables.search_terms: terms.rows(now, [(receipt.number, submission) for receipt, submission in stands]),
        tables.outbox: outbox.rows(now, [event for pair in judged for event in _events(connection, *pair)]),
        tables.audit_events: audit.rows(now, ((r.number, r.verdict, sub.actor, _details(r, sub)) for r, sub in judged)),
        tables.tallies: tallies.rows((r.state, 0) for r in receipts if r.verdict == "rejected" and r.state),
    }
    insert_rows(connection, rows)
    return receipts


@cache
def _holders(dialect: str) -> Select[*tuple[Any, ...]]:
    """For each id: a new number, and the request that holds the id now, if there is one."""
    arriving, held = numbered_ids(dialect), requests.c
    status = select(outcomes.c.status).where(outcomes.c.number == held.number).scalar_subquery()
    columns = (held.number, held.digest, held.problem, status.label("status"))
    holds = (held.request_id == arriving.c.id) & (held.superseded == 0)
    return select(arriving.c.id, arriving.c.number.label("new"), *columns).outerjoin_from(arriving, requests, holds)


def _judge(connection: Connection, now: datetime, submission: Submission, found: Row[*tuple[Any, ...]]) -> Receipt:
    number, holder = found.new, None if found.number is None else found
    head, errors = submission.head, submission.errors
    verdict: Verdict = "rejected" if errors else "accepted"
    if holder is not None and _is_same(connection, submission, holder):
        return Receipt("duplicate", holder.number, head.request_id, None, errors)
    if holder is not None and holder.status != "rejected":
        message = "is taken by a request with other content, which stands; send this one under a new id"
        verdict, errors = "conflict", errors or [error("conflict", "request_id", message, head.request_id)]
    state = State(head, unsolved("rejected", errors), now, now) if errors else State(head, _QUEUED, now)
    return Receipt(verdict, number, head.request_id, state, errors)


def _is_same(connection: Connection, submission: Submission, holder: Row[*tuple[Any, ...]]) -> bool:
    if submission.content is None or holder.problem is None:
        return submission.content is None and holder.problem is None and submission.digest == holder.digest
    if submission.digest == holder.digest:
        return True
    # Contents are compared afresh, not by a stored digest, which a later version could not reproduce.
    body = connection.execute(select(requests.c.body).where(requests.c.number == holder.number)).scalar_one()
    return bool(content_of(parse_request(body, NO_LIMITS)) == orjson.loads(submission.content))


def _request_rows(now: datetime, judged: list[tuple[Receipt, Submission]]) -> dict[Table, Rows]:
    new_requests, new_work, refusals = [], [], []
    for (verdict, number, _, state, _), submission in judged:
        if state is None:
            continue
        superseded = number if verdict == "conflict" else 0
        new_requests.append((number, *submission.head, now, superseded, submission.digest, submission.body))
        if verdict == "accepted" and (content := submission.content):
            head = orjson.dumps(tuple(submission.head)).decode()
            new_work.append((number, now, 0, None, None, submission.reply_to or "", head, len(content), content))
        else:
            refusals.append(outcome_row(number, state))
    # In order of id, so that two batches with ids in common cannot deadlock.
    return {requests: sorted(new_requests, key=lambda row: row[1]), pending: new_work, outcomes: refusals}


def _events(connection: Connection, receipt: Receipt, submission: Submission) -> Iterator[outbox.Event]:
    """The result events that are due now. Those of an open request follow when it finishes."""
    if receipt.verdict == "rejected":
        yield receipt.number, None
    if submission.reply_to is None or receipt.verdict == "accepted":
        return
    names = connection.scalar(_REPLY_TO, {"holder": receipt.number})
    if names is None:
        yield receipt.number, submission.reply_to
    elif submission.reply_to not in names.split():
        waiting = update(pending).where(pending.c.number == receipt.number)
        connection.execute(waiting.values(reply_to=f"{names} {submission.reply_to}"))


def _details(receipt: Receipt, submission: Submission) -> Document:
    details: Document = {
        "request_id": receipt.request_id,
        "door": submission.door,
        "size": submission.size,
        "request_digest": submission.digest,
    }
    if submission.size > len(submission.body):
        details["prefix_digest"] = digest_of(submission.body)
    if submission.head.replay_of:
        details["replay_of"] = submission.head.replay_of
    if receipt.errors and receipt.state:
        details["result_digest"] = receipt.state.outcome.digest()
        details |= {"source": submission.head.source, "labels": submission.labels}  # What was salvaged from it.
        details["errors"] = [fault.model_dump() for fault in receipt.errors]
    return details
