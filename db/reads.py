"""Look up single requests."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import bindparam, null, select

from api_schemas.outcome import Head, Outcome, State
from db.database import Database
from db.dialects import one_of
from db.tables import outcomes, pending, requests

# One statement, so that a request which is finishing is seen before or after, never between.
_STATES = (
    select(
        *(requests.c[name] for name in Head._fields),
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
SUMMARIES = _STATES.add_columns(null().label("schedule"))
RECORDS = _STATES.add_columns(outcomes.c.schedule)

_NUMBERED = one_of(requests.c.number, "numbers")
_BY_NUMBER = {False: SUMMARIES.where(_NUMBERED), True: RECORDS.where(_NUMBERED)}
_NUMBER = select(requests.c.number).where(requests.c.request_id == bindparam("id"), requests.c.superseded == 0)
_FINISHED = select(outcomes.c.number).where(one_of(outcomes.c.number, "numbers"))
_ANY_QUEUED = select(pending.c.number).where(pending.c.lease_until.is_(None)).limit(1)


def state_of(row: Sequence[Any]) -> State:
    *head, _, submitted_at, finished_at, status, errors, result, max_cost, lease_until, schedule = row
    if status is None:
        outcome = Outcome("running" if lease_until else "queued")
    else:
        outcome = Outcome(status, errors, result, schedule, max_cost)
    return State(Head._make(head), outcome, submitted_at, finished_at)


def number_of(database: Database, request_id: str) -> int | None:
    """The number of the submission that an id stands for."""
    with database.read() as connection:
        number: int | None = connection.scalar(_NUMBER, {"id": request_id})
    return number


def states(database: Database, numbers: Sequence[int], with_schedule: bool = False) -> dict[int, State]:
    if not numbers:
        return {}
    with database.read() as connection:
        rows = connection.execute(_BY_NUMBER[with_schedule], {"numbers": list(numbers)})
        return {row.number: state_of(row) for row in rows}


def body_of(database: Database, number: int) -> bytes:
    """The request as it was received."""
    with database.read() as connection:
        body: bytes = connection.execute(select(requests.c.body).where(requests.c.number == number)).scalar_one()
    return body


def finished_among(database: Database, numbers: Sequence[int]) -> set[int]:
    with database.read() as connection:
        return set(connection.scalars(_FINISHED, {"numbers": list(numbers)}))


def any_queued(database: Database) -> bool:
    with database.read() as connection:
        return connection.scalar(_ANY_QUEUED) is not None
