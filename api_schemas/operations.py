"""What the service says about itself."""

from pydantic import Field

from api_schemas.analysis import Verification
from api_schemas.types import LazyModel, omitted_when_none


class WebhookStatus(LazyModel):
    """How a webhook's receiver is doing."""

    name: str
    host: str
    backlog: int = Field(description="Finished requests that it has not taken yet.")
    failures: int = Field(description="Attempts that failed since it last took one.")
    last_error: str | None
    paused: bool = Field(default=False, description="It answered 410, and gets no events until it is resumed.")


class ServiceStatus(LazyModel):
    """What is up and what is stuck. The figures of a server that is down are left out."""

    database: str = Field(description="`up`; or `down:` and the cause, also if it takes no writes.")
    queued: int | None = omitted_when_none()
    delayed: int | None = omitted_when_none("Queued requests that wait for their countdown or eta.")
    running: int | None = omitted_when_none()
    overdue: int | None = omitted_when_none("Running requests whose lease has run out.")
    oldest_seconds: float | None = omitted_when_none("The age of the oldest open request that is no shop.")
    queued_searches: int | None = omitted_when_none("Queued requests that are shops.")
    running_searches: int | None = omitted_when_none("Running requests that are shops.")
    oldest_search_seconds: float | None = omitted_when_none("The age of the oldest queued shop.")
    unpublished_batches: int | None = omitted_when_none()
    failed: int | None = omitted_when_none()
    webhooks: list[WebhookStatus] | None = omitted_when_none("If there are any.")
    redis: str = Field(description="`up`; or `down:` and the cause, also if it takes no writes.")
    workers: int | None = omitted_when_none("Those whose pool has lately carried out a task.")
    waiting_in_redis: int | None = omitted_when_none("Entries and messages that are not accepted yet.")
    oldest_entry_seconds: float | None = omitted_when_none()
    problems: list[str] = Field(default_factory=list, description="What is stuck, and the remedy.")
    warnings: list[str] = Field(default_factory=list, description="Servers' settings that put requests at risk.")


class FailedVerification(Verification):
    """A stored submission that did not verify."""

    request_id: str


class VerificationPage(LazyModel):
    """One step of a check of the whole store."""

    checked: int = Field(description="How many submissions this step checked.")
    items: list[FailedVerification]
    next_cursor: str | None
