"""How a command reaches the service: on this machine's database, or with --url over HTTP."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Protocol

from api_schemas import (
    AuditEvent,
    Comparison,
    FeedPage,
    HistoryPage,
    JobPage,
    Load,
    OrderExplanation,
    OrderList,
    ServiceStatus,
    Summary,
    Total,
    UsagePage,
    Verification,
    VerificationPage,
)
from api_schemas.follow_ups import FollowUp
from api_schemas.history import FoundOrders, HistoryFilter, JobQuery, LatestQuery, OrderSearch, TotalsFilter, UsageQuery
from api_schemas.orders import OrderFilter, OrderQuery
from api_schemas.types import RawObject
from worker.cli.options import Remote
from worker.presentation.exports import HistoryFormat
from worker.service.records import RecordJson


class Client(Protocol):
    """The service's operations. Whatever takes an id raises `NotFound` for an unknown one.

    A `timeout` is the seconds to wait for any one result. With None, a record is given as soon as it is accepted.
    """

    def submit(self, bodies: Sequence[bytes], timeout: float | None) -> Iterator[RecordJson]:
        """Submit requests, and yield their records in input order."""

    def replay(self, request_id: str, changes: RawObject, timeout: float | None) -> RecordJson:
        """Submit a changed copy of a request, linked to it."""

    def follow_up(
        self, step: FollowUp, request_id: str, body: RawObject, new_id: str | None, timeout: float | None
    ) -> RecordJson:
        """Submit what follows from a plan. For a quote, the record is that of the what-if, once there is one."""

    def cancel(self, request_id: str) -> RecordJson:
        """Cancel an open request. Raises `WrongStatus` if it has ended otherwise."""

    def record(self, request_id: str) -> RecordJson:
        """A request's status and plan."""

    def original(self, request_id: str) -> bytes:
        """A request as it was received."""

    def audit_trail(self, request_id: str) -> list[AuditEvent]:
        """A request's events, oldest first."""

    def verify(self, request_id: str) -> Verification:
        """Check a request against its audit trail, and its plan against its proof."""

    def verify_page(self, cursor: str | None) -> VerificationPage:
        """One step of a check of the whole store."""

    def compare(self, before_id: str, after_id: str) -> Comparison:
        """What changed from one request to another."""

    def orders(self, request_id: str, wanted: OrderFilter) -> OrderList:
        """A plan's orders that match, the late ones first."""

    def explain_order(self, request_id: str, query: OrderQuery) -> OrderExplanation:
        """One order's route, and what it waited for."""

    def load(self, request_id: str) -> Load:
        """A plan's load against capacity."""

    def history(self, filters: HistoryFilter, limit: int) -> Iterator[Summary]:
        """The newest matching requests."""

    def export(self, filters: HistoryFilter, file_format: HistoryFormat) -> Iterator[bytes]:
        """All matching requests, as the pieces of a file."""

    def totals(self, filters: TotalsFilter) -> list[Total]:
        """Requests counted by day, source and status."""

    def feed(self, after: str | None, wait: float) -> FeedPage:
        """The finished requests that follow a cursor. If there are none, it waits so many seconds for one."""

    def find_orders(self, query: OrderSearch) -> FoundOrders:
        """A page of the plans that hold matching orders."""

    def latest(self, query: LatestQuery) -> HistoryPage:
        """A page of the latest real plans."""

    def job_in_plans(self, query: JobQuery) -> JobPage:
        """A page of one job's plans."""

    def usage(self, query: UsageQuery) -> UsagePage:
        """A page of the sums of resource and cost."""

    def status(self) -> ServiceStatus:
        """What is up and what is stuck."""


def connect(remote: Remote) -> AbstractContextManager[Client]:
    """The client that the options ask for. A server that cannot be reached ends the command."""
    if remote.url:
        from worker.cli.http_client import http_client

        return http_client(remote.url, remote.key)
    from worker.cli.local_client import local_client

    return local_client()
