"""Look up requests by id or number."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Row, bindparam, null, select

from db.database import Database
from db.dialects import one_of
from db.tables import outcomes, pending, requests
from db.values import Outcome, RequestInfo, StoredRequest

# One statement, so that a request which is finishing is seen before or after, never between.
_JOINED = (
    select(
        *requests.c[RequestInfo._fields],
        requests.c.number,
        requests.c.submitted_at,
        outcomes.c.finished_at,
        outcomes.c.status,
        outcomes.c.errors,
        outcomes.c.result,
        outcomes.c.max_cost,
        pending.c.lease_until,
    )
    .outerjoin_from(requests, outcomes, outcomes.c.number == requests.c.number)
    .outerjoin(pending, pending.c.number == requests.c.number)
)
WITHOUT_SCHEDULE = _JOINED.add_columns(null().label("schedule"))
WITH_SCHEDULE = _JOINED.add_columns(outcomes.c.schedule)

_NUMBERED = one_of(requests.c.number, "numbers")
_NUMBERED_WITHOUT_SCHEDULE = WITHOUT_SCHEDULE.where(_NUMBERED)
_NUMBERED_WITH_SCHEDULE = WITH_SCHEDULE.where(_NUMBERED)
_NUMBER = select(requests.c.number).where(requests.c.request_id == bindparam("id"), requests.c.superseded == 0)
_FINISHED = select(outcomes.c.number).where(one_of(outcomes.c.number, "numbers"))
# A request that a worker may take at the time in the parameter `now`.
IS_DUE = pending.c.lease_until.is_(None) & (pending.c.not_before.is_(None) | (pending.c.not_before <= bindparam("now")))
_ANY_QUEUED = select(pending.c.number).where(IS_DUE).limit(1)


def stored_request(row: Row[*tuple[Any, ...]]) -> StoredRequest:
    """Read a row of WITH_SCHEDULE or WITHOUT_SCHEDULE."""
    if row.status is not None:
        outcome = Outcome(
            status=row.status,
            errors=row.errors,
            result=row.result,
            schedule=row.schedule,
            max_cost=row.max_cost,
        )
    elif row.lease_until:
        outcome = Outcome(status="running")
    else:
        outcome = Outcome(status="queued")
    return StoredRequest(
        number=row.number,
        info=RequestInfo._make(row[: len(RequestInfo._fields)]),
        outcome=outcome,
        submitted_at=row.submitted_at,
        finished_at=row.finished_at,
    )


def number_of(database: Database, request_id: str) -> int | None:
    """The number of the submission that an id stands for."""
    with database.read() as connection:
        number: int | None = connection.scalar(_NUMBER, {"id": request_id})
    return number


def by_numbers(database: Database, numbers: Sequence[int], with_schedule: bool = False) -> dict[int, StoredRequest]:
    """The requests with these numbers. A number that no request has is left out."""
    if not numbers:
        return {}
    query = _NUMBERED_WITH_SCHEDULE if with_schedule else _NUMBERED_WITHOUT_SCHEDULE
    with database.read() as connection:
        rows = connection.execute(query, {"numbers": list(numbers)})
        return {row.number: stored_request(row) for row in rows}


def body_of(database: Database, number: int) -> bytes:
    """The request as it was received."""
    with database.read() as connection:
        body: bytes = connection.execute(select(requests.c.body).where(requests.c.number == number)).scalar_one()
    return body


def finished_among(database: Database, numbers: Sequence[int]) -> set[int]:
    """Those of the numbers whose requests have a final status."""
    with database.read() as connection:
        return set(connection.scalars(_FINISHED, {"numbers": list(numbers)}))


def any_queued(database: Database) -> bool:
    """Whether any request waits for a worker."""
    with database.read() as connection:
        return connection.scalar(_ANY_QUEUED, {"now": datetime.now(UTC)}) is not None
