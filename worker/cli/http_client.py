"""The client that works through a service's HTTP API."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

import httpx
from pydantic import BaseModel, ValidationError

from api_schemas import (
    AuditEvent,
    AuditTrail,
    Comparison,
    FeedPage,
    HistoryPage,
    InvalidInput,
    JobPage,
    Load,
    OrderExplanation,
    OrderList,
    ProblemDocument,
    Record,
    ServiceStatus,
    Summary,
    Total,
    Totals,
    UsagePage,
    Verification,
    VerificationPage,
)
from api_schemas.errors import invalid
from api_schemas.follow_ups import FollowUp
from api_schemas.history import FoundOrders, HistoryFilter, JobQuery, LatestQuery, OrderSearch, TotalsFilter, UsageQuery
from api_schemas.limits import ID_RULE, MAX_PAGE_SIZE
from api_schemas.orders import OrderFilter, OrderQuery
from api_schemas.parsing import Model, dump_json
from api_schemas.types import OPEN_STATUSES, RawObject, is_id
from worker.cli import search_progress, terminal
from worker.cli.exits import UNREACHABLE, WRONG_CALL, Exit
from worker.presentation.exports import MEDIA_TYPES, HistoryFormat
from worker.runtime.logs import without_passwords
from worker.runtime.proxies import proxy_for
from worker.service.errors import InArchive, NotFound, WrongStatus
from worker.service.records import RecordJson

# Short enough to show a search's progress.
LONG_POLL_SECONDS = 1

_JSON = {"Content-Type": "application/json"}
_EXCEPTION_BY_STATUS = {404: NotFound, 409: WrongStatus, 410: InArchive}


@contextmanager
def http_client(url: str, key: str | None) -> Iterator["HttpClient"]:
    """A client for this address. If it cannot be reached, now or inside the block, the command ends."""
    key = (key or "").strip()
    if not (key.isascii() and key.isprintable()):
        raise invalid("invalid_value", "--key", "is not an API key; copy it again")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    try:
        timeout = httpx.Timeout(120, connect=5)
        with httpx.Client(base_url=url, headers=headers, timeout=timeout, transport=_transport_for(url)) as http:
            if (http.base_url.port or 0) > 65535:
                raise httpx.InvalidURL(url)
            yield HttpClient(http)
    except (httpx.InvalidURL, httpx.UnsupportedProtocol):
        raise invalid("invalid_value", "--url", "must look like https://host:8000") from None
    except httpx.HTTPError as exc:
        raise Exit(UNREACHABLE, without_passwords(f"{url}: {exc}; check that the service runs, and --url")) from None


class HttpClient:
    """A `clients.Client`. It raises the exceptions that the service itself would."""

    def __init__(self, http: httpx.Client) -> None:
        self._http = http

    def submit(self, bodies: Sequence[bytes], timeout: float | None) -> Iterator[RecordJson]:
        records = []
        with terminal.progress("Submitting") as progress:
            for body in bodies:
                records.append(self._submitted(self._http.post("/v1/requests", content=body, headers=_JSON)))
                progress.update(f"Submitted {len(records):,} of {len(bodies):,}")
        for record in records:
            yield self._wait_until_final(record, timeout)

    def replay(self, request_id: str, changes: RawObject, timeout: float | None) -> RecordJson:
        response = self._http.post(f"{_path(request_id)}/replay", content=dump_json(changes), headers=_JSON)
        return self._wait_until_final(self._submitted(response), timeout)

    def follow_up(
        self, step: FollowUp, request_id: str, body: RawObject, new_id: str | None, timeout: float | None
    ) -> RecordJson:
        headers = _JSON | ({"Idempotency-Key": _checked_id(new_id)} if new_id else {})
        response = self._http.post(f"{_path(request_id)}/{step}", content=dump_json(body), headers=headers)
        if response.status_code in (409, 410, 422) and _parse(ProblemDocument, response).request_id is None:
            _raise_for_problem(response)  # No request was made of it.
        record = self._wait_until_final(self._submitted(response), timeout)
        result = Summary.model_validate_json(record.json).result
        if result and result.quoted_as:
            return self._wait_until_final(self.record(result.quoted_as), timeout)
        return record

    def cancel(self, request_id: str) -> RecordJson:
        return _record_in(self._http.post(f"{_path(request_id)}/cancel"))

    def record(self, request_id: str, wait: float = 0) -> RecordJson:
        return _record_in(self._http.get(_path(request_id), params={"wait": wait}))

    def original(self, request_id: str) -> bytes:
        response = self._http.get(f"{_path(request_id)}/original")
        _raise_for_problem(response)
        return response.content

    def audit_trail(self, request_id: str) -> list[AuditEvent]:
        return self._get(AuditTrail, f"{_path(request_id)}/audit").items

    def verify(self, request_id: str) -> Verification:
        return self._get(Verification, f"{_path(request_id)}/verify")

    def verify_page(self, cursor: str | None) -> VerificationPage:
        return self._get(VerificationPage, "/v1/verify", {"cursor": cursor or ""})

    def compare(self, before_id: str, after_id: str) -> Comparison:
        return self._get(Comparison, f"{_path(before_id)}/compare/{_checked_id(after_id)}")

    def orders(self, request_id: str, wanted: OrderFilter) -> OrderList:
        return self._get(OrderList, f"{_path(request_id)}/orders", _query(wanted))

    def explain_order(self, request_id: str, query: OrderQuery) -> OrderExplanation:
        return self._get(OrderExplanation, f"{_path(request_id)}/order", _query(query))

    def load(self, request_id: str) -> Load:
        return self._get(Load, f"{_path(request_id)}/load")

    def history(self, filters: HistoryFilter, limit: int) -> Iterator[Summary]:
        query = _query(filters)
        while limit > 0:
            page = self._get(HistoryPage, "/v1/requests", query | {"limit": min(limit, MAX_PAGE_SIZE)})
            yield from page.items
            if page.next_cursor is None:
                return
            limit -= len(page.items)
            query["cursor"] = page.next_cursor

    def export(self, filters: HistoryFilter, file_format: HistoryFormat) -> Iterator[bytes]:
        with self._http.stream("GET", "/v1/export", params=_query(filters) | {"format": file_format}) as response:
            if response.headers.get("content-type") != MEDIA_TYPES[file_format] or not response.is_success:
                response.read()
                _raise_for_problem(response)
                raise _not_duesolve(response)
            yield from response.iter_bytes()

    def totals(self, filters: TotalsFilter) -> list[Total]:
        return self._get(Totals, "/v1/totals", _query(filters)).items

    def feed(self, after: str | None, wait: float) -> FeedPage:
        return self._get(FeedPage, "/v1/results", {"after": after or "", "limit": MAX_PAGE_SIZE, "wait": wait})

    def find_orders(self, query: OrderSearch) -> FoundOrders:
        return self._get(FoundOrders, "/v1/orders", _query(query))

    def latest(self, query: LatestQuery) -> HistoryPage:
        return self._get(HistoryPage, "/v1/latest", _query(query))

    def job_in_plans(self, query: JobQuery) -> JobPage:
        return self._get(JobPage, "/v1/jobs", _query(query))

    def usage(self, query: UsageQuery) -> UsagePage:
        return self._get(UsagePage, "/v1/usage", _query(query))

    def status(self) -> ServiceStatus:
        return self._get(ServiceStatus, "/v1/status")

    def call(self, model: type[Model], method: str, path: str, **options: Any) -> Model:
        """The answer of any route, given httpx's options."""
        response = self._http.request(method, path, **options)
        _raise_for_problem(response)
        return _parse(model, response)

    def _get(self, model: type[Model], path: str, query: dict[str, Any] | None = None) -> Model:
        return self.call(model, "GET", path, params=query)

    def _submitted(self, response: httpx.Response) -> RecordJson:
        """The record for the answer to a submission. A request that was turned away has one too."""
        if response.status_code not in (409, 410, 413, 422):
            return _record_in(response)
        problem = _parse(ProblemDocument, response)
        if problem.request_id and problem.status != 410:
            stored = self.record(problem.request_id)
            if stored.status == "rejected":
                return stored
        # It was too large to be stored, or its id stands for another request.
        now = datetime.now(UTC)
        record = Record(
            request_id=problem.request_id or "-",
            status="rejected",
            errors=problem.errors,
            submitted_at=now,
            finished_at=now,
        )
        return RecordJson(request_id=record.request_id, status=record.status, json=record.model_dump_json().encode())

    def _wait_until_final(self, record: RecordJson, timeout: float | None) -> RecordJson:
        if timeout is None:
            return record
        deadline = time.monotonic() + timeout
        with search_progress.shown("Solving") as line:
            while record.status in OPEN_STATUSES:
                progress = record.parse().progress
                if progress:  # Its search is under way, and ends at its own time limit.
                    line.update(progress)
                    deadline = time.monotonic() + max(timeout, LONG_POLL_SECONDS)
                seconds_left = deadline - time.monotonic()
                if seconds_left <= 0:
                    message = f"no result for {record.request_id} in {timeout:g} seconds; it is accepted and kept"
                    raise Exit(UNREACHABLE, message)
                record = self.record(record.request_id, wait=min(seconds_left, LONG_POLL_SECONDS))
        return record


def _transport_for(url: str) -> httpx.HTTPTransport:
    try:
        proxy = proxy_for(url)
    except ValueError:
        raise httpx.InvalidURL(url) from None
    try:
        return httpx.HTTPTransport(proxy=proxy)
    except (ValueError, OSError, httpx.InvalidURL) as exc:
        raise Exit(WRONG_CALL, without_passwords(f"{exc}; check the proxy variables and SSL_CERT_FILE")) from None


def _record_in(response: httpx.Response) -> RecordJson:
    _raise_for_problem(response)
    summary = _parse(Summary, response)
    return RecordJson(request_id=summary.request_id, status=summary.status, json=response.content)


def _raise_for_problem(response: httpx.Response) -> None:
    if response.is_success:
        return
    problem = _parse(ProblemDocument, response)
    if problem.status == 401:
        raise Exit(WRONG_CALL, "the service needs a valid API key; give it with --key or DUESOLVE_API_KEY")
    if problem.status == 429 or problem.status >= 500:
        raise Exit(UNREACHABLE, problem.detail)
    raise _EXCEPTION_BY_STATUS.get(problem.status, InvalidInput)(problem.errors)


def _parse(model: type[Model], response: httpx.Response) -> Model:
    try:
        return model.model_validate_json(response.content)
    except ValidationError:
        raise _not_duesolve(response) from None


def _not_duesolve(response: httpx.Response) -> Exit:
    return Exit(UNREACHABLE, f"--url answered {response.status_code}, but not as duesolve does; check the address")


def _query(filters: BaseModel) -> dict[str, Any]:
    return filters.model_dump(mode="json", exclude_none=True)


def _checked_id(request_id: str) -> str:
    if not is_id(request_id):
        raise invalid("invalid_id", "request_id", f"must be {ID_RULE}", request_id)
    return request_id


def _path(request_id: str) -> str:
    return f"/v1/requests/{_checked_id(request_id)}"
