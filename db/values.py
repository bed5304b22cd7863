"""What goes into the store and comes out of it. Importing these does not load SQLAlchemy.

Workers handle thousands a second, so JSON that is only passed on stays text.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

import orjson

from api_schemas import Error
from api_schemas.parsing import to_json
from api_schemas.types import OPEN_STATUSES, Problem, Status

# The last is no way in: it stands for a plant that stores its own search.
Door = Literal["http", "web", "cli", "stream", "celery", "plant"]
# What became of a submission. It is also the name of its audit event.
Disposition = Literal["accepted", "duplicate", "rejected", "failed", "conflict"]

NO_ERRORS = "[]"
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)


class Position(NamedTuple):
    """A place in the history. Positions compare as the history is ordered."""

    submitted_at: datetime
    number: int


class RequestInfo(NamedTuple):
    """What is known of a request from the moment it arrives. Each field is a column of `requests`.

    Open requests hold it as a JSON array too, so a new field goes last, and is None for those stored before it.
    """

    request_id: str
    problem: Problem | None  # None if the request did not pass validation
    job_count: int | None
    source: str | None
    labels: str  # JSON
    replay_of: str | None
    replan_of: str | None = None
    adopted_from: str | None = None
    file: str | None = None


@dataclass(slots=True, kw_only=True)
class Submission:
    """A message that has been through validation. It is valid if it has `content`; otherwise `errors` says why."""

    info: RequestInfo
    door: Door
    actor: str
    body: bytes  # see `formats.pack_body`; only a prefix, if the message was oversized
    size: int  # of the whole message
    digest: str  # of the whole message
    reply_to: list[str]  # addresses, each one word
    not_before: datetime | None = None
    expires_at: datetime | None = None
    content: bytes | None
    needs_search: bool = False
    job_hashes: list[bytes]  # see `formats.job_hashes`
    errors: list[Error]
    is_our_fault: bool = False  # the errors tell why we could not read it, and not what is wrong with it


@dataclass(slots=True, kw_only=True)
class Outcome:
    """How a request ended. An open request has an outcome that holds its status alone."""

    status: Status
    errors: str = NO_ERRORS  # JSON
    result: str | None = None  # JSON, without the schedule
    schedule: bytes | None = None  # see `formats.pack_schedule`
    max_cost: float | None = None
    total_resource: float | None = None  # only on its way into the store

    @classmethod
    def without_plan(cls, status: Status, errors: list[Error]) -> "Outcome":
        """The outcome of a request that ends with these errors."""
        return cls(status=status, errors=to_json([error.model_dump() for error in errors]).decode())


@dataclass(slots=True, kw_only=True)
class StoredRequest:
    """Where a request stands."""

    number: int  # the store's own key; an id can have several, one for each submission
    info: RequestInfo
    outcome: Outcome
    submitted_at: datetime
    finished_at: datetime | None = None
    is_archived: bool = False  # then it has no result, and its one error names the archive
    progress: str | None = None  # JSON, while its search runs

    @property
    def is_open(self) -> bool:
        """Whether it is still queued or running."""
        return self.outcome.status in OPEN_STATUSES

    @property
    def labels(self) -> dict[str, str]:
        """The labels, parsed."""
        labels: dict[str, str] = orjson.loads(self.info.labels)
        return labels

    @property
    def errors(self) -> list[Error]:
        """The errors, parsed."""
        return [Error.model_validate(error) for error in orjson.loads(self.outcome.errors)]


@dataclass(slots=True, kw_only=True)
class Receipt:
    """The store's answer to a submission. For a duplicate, `number` is the earlier request's and `stored` is None."""

    disposition: Disposition
    number: int
    request_id: str
    stored: StoredRequest | None
    errors: list[Error]
    needs_search: bool = False


class ResultEvent(NamedTuple):
    """A finished request, to be published at a sender's `reply_to`, or with None on the common stream."""

    request: StoredRequest
    reply_to: str | None


class OutboxEntry(NamedTuple):
    """The result events of one commit, or those of them that one destination has refused."""

    id: str
    events: list[ResultEvent]
    failing_since: datetime | None = None  # when they were first refused


class Refusal(NamedTuple):
    """Events that a destination did not take. Its name and the error are words for an operator."""

    destination: str
    error: str
    events: list[ResultEvent]


class FailingDestination(NamedTuple):
    """A destination for which refused events wait in the outbox."""

    name: str
    error: str
    since: datetime
