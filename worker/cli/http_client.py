"""The client that works through a service's HTTP API."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

import httpx
import orjson

from api_schemas import AuditEvent, AuditTrail, InvalidInput, ProblemDocument, Record
from api_schemas.errors import invalid
from api_schemas.fields import OPEN_STATUSES
from api_schemas.history import HistoryFilter
from api_schemas.limits import ID_RULE, MAX_PAGE_SIZE
from api_schemas.outcome import Document
from api_schemas.submission import is_id
from worker.cli import terminal
from worker.cli.faults import UNREACHABLE, WRONG_CALL, Exit
from worker.logs import without_passwords

LONG_POLL_SECONDS = 20


@contextmanager
def connect_over_http(url: str, key: str | None) -> Iterator["HttpClient"]:
    if key and not (key.isascii() and key.strip().isprintable()):
        raise invalid("invalid_value", "--key", "is not an API key; copy it again")
    headers = {"Authorization": f"Bearer {key.strip()}"} if key and key.strip() else {}
    try:
        with httpx.Client(base_url=url, headers=headers, timeout=httpx.Timeout(120, connect=5)) as http:
            if (http.base_url.port or 0) > 65535:
                raise httpx.InvalidURL(url)
            yield HttpClient(http)
    except (httpx.InvalidURL, httpx.UnsupportedProtocol):
        raise invalid("invalid_value", "--url", "must look like https://host:8000") from None
    except httpx.HTTPError as fault:
        raise Exit(UNREACHABLE, without_passwords(f"{url}: {fault}; check that the service runs, and --url")) from None


class HttpClient:
    def __init__(self, http: httpx.Client) -> None:
        self._http = http

    def submit(self, bodies: list[bytes], timeout: float | None) -> Iterator[Document]:
        records = []
        with terminal.progress("Submitting") as progress:
            for body in bodies:
                records.append(self._post(body))
                progress.update(f"Submitted {len(records):,} of {len(bodies):,}")
        for record in records:
            yield record if timeout is None else self._final(record, timeout)

    def record(self, request_id: str, wait: float = 0) -> Document:
        return self._json(self._http.get(_path(request_id), params={"wait": wait}))

    def original(self, request_id: str) -> bytes:
        return self._checked(self._http.get(f"{_path(request_id)}/original")).content

    def audit(self, request_id: str) -> list[AuditEvent]:
        return AuditTrail.model_validate(self._json(self._http.get(f"{_path(request_id)}/audit"))).items

    def history(self, wanted: HistoryFilter, limit: int) -> Iterator[Document]:
        query: dict[str, Any] = wanted.model_dump(mode="json", exclude_none=True)
        while limit > 0:
            page = self._json(self._http.get("/v1/requests", params=query | {"limit": min(limit, MAX_PAGE_SIZE)}))
            yield from page["items"]
            limit = limit - len(page["items"]) if page["next_cursor"] else 0
            query["cursor"] = page["next_cursor"]

    def _post(self, body: bytes) -> Document:
        response = self._http.post("/v1/requests", content=body, headers={"Content-Type": "application/json"})
        if response.status_code not in (409, 413, 422):
            return self._json(response)
        problem, now = self._problem(response), datetime.now(UTC)
        if problem.request_id and (stored := self.record(problem.request_id))["status"] == "rejected":
            return stored
        # It was too large to be stored, or its id stands for another request.
        refusal = {"request_id": problem.request_id or "-", "status": "rejected", "errors": problem.errors}
        return Record.model_validate(refusal | {"submitted_at": now, "finished_at": now}).model_dump(mode="json")

    def _final(self, record: Document, timeout: float) -> Document:
        deadline = time.monotonic() + timeout
        with terminal.progress("Solving"):
            while record["status"] in OPEN_STATUSES:
                if (left := deadline - time.monotonic()) <= 0:
                    message = f"no result for {record['request_id']} in {timeout:g} seconds; it is accepted and kept"
                    raise Exit(UNREACHABLE, message)
                record = self.record(record["request_id"], min(left, LONG_POLL_SECONDS))
        return record

    def _json(self, response: httpx.Response) -> Document:
        try:
            document: Document = orjson.loads(self._checked(response).content)
        except orjson.JSONDecodeError:
            raise _stranger(response) from None
        return document

    def _checked(self, response: httpx.Response) -> httpx.Response:
        if response.is_success:
            return response
        problem = self._problem(response)
        if problem.status == 401:
            raise Exit(WRONG_CALL, "the service needs a valid API key; give it with --key or DUESOLVE_API_KEY")
        if problem.status == 429 or problem.status >= 500:
            raise Exit(UNREACHABLE, problem.detail)
        raise InvalidInput(problem.errors)

    def _problem(self, response: httpx.Response) -> ProblemDocument:
        try:
            return ProblemDocument.model_validate_json(response.content)
        except ValueError:
            raise _stranger(response) from None


def _stranger(response: httpx.Response) -> Exit:
    return Exit(UNREACHABLE, f"--url answered {response.status_code}, but not as duesolve does; check the address")


def _path(request_id: str) -> str:
    if not is_id(request_id):
        raise invalid("invalid_id", "request_id", f"must be {ID_RULE}", request_id)
    return f"/v1/requests/{request_id}"
