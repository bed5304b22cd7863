"""Look up requests by id or number."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, Row, bindparam, exists, null, select, union_all

from api_schemas.errors import make_error
from db import formats
from db.connecting.database import Database
from db.dialects import one_of
from db.tables import archived_requests, audit_events, outcomes, pending, requests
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
        pending.c.progress,
    )
    .outerjoin_from(requests, outcomes, outcomes.c.number == requests.c.number)
    .outerjoin(pending, pending.c.number == requests.c.number)
)
WITHOUT_SCHEDULE = _JOINED.add_columns(null().label("schedule"))
WITH_SCHEDULE = _JOINED.add_columns(outcomes.c.schedule)

_NUMBERED = one_of(requests.c.number, "numbers")
_NUMBERED_WITHOUT_SCHEDULE = WITHOUT_SCHEDULE.where(_NUMBERED)
_NUMBERED_WITH_SCHEDULE = WITH_SCHEDULE.where(_NUMBERED)
_NUMBER = union_all(
    *(
        select(table.c.number).where(table.c.request_id == bindparam("id"), table.c.superseded == 0)
        for table in (requests, archived_requests)
    )
)
_OPEN = select(pending.c.number).where(one_of(pending.c.number, "numbers"))
_TOMBSTONES = (
    select(archived_requests, audit_events.c.details)
    .join_from(archived_requests, audit_events, audit_events.c.id == archived_requests.c.archive_event)
    .where(one_of(archived_requests.c.number, "numbers"))
)
# A request that a worker may take at the time in the parameter `now`.
IS_DUE = pending.c.lease_until.is_(None) & (pending.c.not_before.is_(None) | (pending.c.not_before <= bindparam("now")))
_OPEN_WORK = select(
    exists().where(IS_DUE, ~pending.c.is_search),
    exists().where(IS_DUE, pending.c.is_search),
    exists().where(pending.c.lease_until > bindparam("now"), pending.c.is_search),
)
_CARRIED_ON = (
    select(requests.c.request_id, requests.c.replan_of, requests.c.adopted_from)
    .outerjoin_from(requests, outcomes, outcomes.c.number == requests.c.number)
    .where(requests.c.replan_of.is_not(None) | requests.c.adopted_from.is_not(None))
    .where(requests.c.number > bindparam("number"), outcomes.c.status.is_(None) | (outcomes.c.status == "solved"))
    .order_by(requests.c.number)
)


class CarriedOn(NamedTuple):
    """A real plan that was made by replanning the request `source_id`, or by adopting it."""

    request_id: str
    source_id: str
    is_adoption: bool


class OpenWork(NamedTuple):
    """Whether any request waits for a batch, any waits for a search, and any is being searched."""

    waits_for_batch: bool
    waits_for_search: bool
    is_searching: bool


def stored_request(row: Row[*tuple[Any, ...]]) -> StoredRequest:
    """Read a row of WITH_SCHEDULE or WITHOUT_SCHEDULE."""
    if row.status is not None:
        outcome = Outcome(
            status=row.status,
            errors=row.errors,
            result=row.result,
            schedule=formats.decompress_schedule(row.schedule),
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
        progress=row.progress,
    )


def number_of(database: Database, request_id: str) -> int | None:
    """The number of the submission that an id stands for."""
    with database.read() as connection:
        number: int | None = connection.scalar(_NUMBER, {"id": request_id})
    return number


def by_numbers(database: Database, numbers: Sequence[int], with_schedule: bool = False) -> dict[int, StoredRequest]:
    """The requests with these numbers, archived ones too. A number that no request has is left out."""
    if not numbers:
        return {}
    query = _NUMBERED_WITH_SCHEDULE if with_schedule else _NUMBERED_WITHOUT_SCHEDULE
    with database.read() as connection:
        found = {row.number: stored_request(row) for row in connection.execute(query, {"numbers": list(numbers)})}
    found |= archived(database, [number for number in numbers if number not in found])
    missing = [number for number in numbers if number not in found]
    if missing:  # They may have been restored between the two queries.
        with database.read() as connection:
            found |= {row.number: stored_request(row) for row in connection.execute(query, {"numbers": missing})}
    return found


def archived(database: Database, numbers: Sequence[int]) -> dict[int, StoredRequest]:
    """What is known of those among these requests that are in an archive."""
    if not numbers:
        return {}
    with database.read() as connection:
        return archived_on(connection, numbers)


def archived_on(connection: Connection, numbers: Sequence[int]) -> dict[int, StoredRequest]:
    """As `archived`, within a transaction."""
    found = {}
    for row in connection.execute(_TOMBSTONES, {"numbers": list(numbers)}):
        file = orjson.loads(row.details)["file"]
        message = f"ended as {row.status}, and is now in the archive {file}; `duesolve restore` brings it back"
        found[row.number] = StoredRequest(
            number=row.number,
            info=formats.unpack_info(row.head),
            outcome=Outcome.without_plan(row.status, [make_error("archived", "request_id", message, row.request_id)]),
            submitted_at=row.submitted_at,
            finished_at=row.finished_at,
            is_archived=True,
        )
    return found


def body_of(database: Database, number: int) -> bytes | None:
    """The request as it was received, unless it is archived."""
    with database.read() as connection:
        row = connection.execute(select(requests.c.body, requests.c.problem).where(requests.c.number == number)).first()
    return None if row is None else formats.unpack_body(row.body, is_valid=row.problem is not None)


def finished_among(database: Database, numbers: Sequence[int]) -> set[int]:
    """Those of the numbers whose requests have a final status."""
    with database.read() as connection:
        return set(numbers) - set(connection.scalars(_OPEN, {"numbers": list(numbers)}))


def carried_on_after(database: Database, number: int) -> list[CarriedOn]:
    """The replannings and adoptions after the request with this number, oldest first, that are solved or still open."""
    with database.read() as connection:
        rows = connection.execute(_CARRIED_ON, {"number": number}).all()
    return [CarriedOn(row.request_id, row.replan_of or row.adopted_from, row.replan_of is None) for row in rows]


def open_work(database: Database) -> OpenWork:
    """What the workers have to do."""
    with database.read() as connection:
        return OpenWork._make(connection.execute(_OPEN_WORK, {"now": datetime.now(UTC)}).one())
