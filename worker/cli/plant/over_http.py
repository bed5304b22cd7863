"""The plant client that works through a service's HTTP API."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from pydantic import BaseModel

from api_schemas import VerificationPage
from api_schemas.errors import invalid
from api_schemas.limits import ID_RULE, MAX_WAIT_SECONDS
from api_schemas.parsing import Model, dump_json
from api_schemas.plants.answers import ImportSummary, Plant, Plants, Receipts
from api_schemas.plants.proposals import AcceptedQuote, PlantQuote, PlantWhatIf
from api_schemas.plants.queries import ImportQuery, PlantsQuery
from api_schemas.plants.questions import QUESTIONS
from api_schemas.types import RawObject, is_id
from worker.cli import terminal
from worker.cli.exits import no_search_in
from worker.cli.http_client import HttpClient
from worker.importers.cells import File

_POLL_SECONDS = 0.2


class HttpPlants:
    """A `clients.PlantClient`."""

    def __init__(self, http: HttpClient) -> None:
        self._http = http

    def plants(self, query: PlantsQuery) -> Plants:
        return self._http.call(Plants, "GET", "/v1/plants", params=_params(query))

    def plant(self, name: str) -> Plant:
        return self._http.call(Plant, "GET", _path(name))

    def put(self, name: str, settings: RawObject) -> Plant:
        return self._send(Plant, _path(name), settings, method="PUT")

    def send(self, name: str, events: Sequence[object]) -> Receipts:
        return self._send(Receipts, _path(name, "events"), list(events))

    def take_export(self, name: str, files: Sequence[File], query: ImportQuery) -> ImportSummary:
        parts = [("files", (file.name or "-", file.content)) for file in files]
        return self._http.call(ImportSummary, "POST", _path(name, "imports"), params=_params(query), files=parts)

    def ask(self, name: str, route: str, query: BaseModel) -> Any:
        return self._http.call(QUESTIONS[route].answer, "GET", _path(name, route), params=_params(query))

    def quote(self, name: str, body: RawObject) -> PlantQuote:
        return self._send(PlantQuote, _path(name, "quotes"), body, wait=MAX_WAIT_SECONDS)

    def get_quote(self, name: str, quote_id: str) -> PlantQuote:
        return self._http.call(PlantQuote, "GET", _path(name, "quotes", quote_id))

    def accept(self, name: str, quote_id: str, terms: RawObject) -> AcceptedQuote:
        return self._send(AcceptedQuote, _path(name, "quotes", quote_id, "accept"), terms)

    def try_out(self, name: str, body: RawObject) -> PlantWhatIf:
        return self._send(PlantWhatIf, _path(name, "what-ifs"), body)

    def get_what_if(self, name: str, what_if_id: str, timeout: float | None) -> PlantWhatIf:
        def get() -> PlantWhatIf:
            return self._http.call(PlantWhatIf, "GET", _path(name, "what-ifs", what_if_id))

        _wait_until(lambda: get().state != "searching", timeout)
        return get()

    def adopt(self, name: str, what_if_id: str) -> Receipts:
        return self._send(Receipts, _path(name, "what-ifs", what_if_id, "adopt"), {})

    def set_closed(self, name: str, is_closed: bool) -> Receipts:
        return self._send(Receipts, _path(name, "close" if is_closed else "reopen"), {})

    def verify_page(self, name: str, cursor: str | None) -> VerificationPage:
        return self._http.call(VerificationPage, "GET", _path(name, "verify"), params={"cursor": cursor or ""})

    def await_search(self, name: str, version: int, timeout: float | None) -> None:
        def is_over() -> bool:
            plant = self.plant(name)
            return plant.closed or plant.search.searched_version >= version

        _wait_until(is_over, timeout)

    def _send(self, model: type[Model], path: str, body: object, method: str = "POST", wait: float = 0) -> Model:
        options = {"params": {"wait": wait}} if wait else {}
        headers = {"Content-Type": "application/json"}
        return self._http.call(model, method, path, content=dump_json(body), headers=headers, **options)


def _wait_until(is_over: Callable[[], bool], timeout: float | None) -> None:
    if timeout is None:
        return
    deadline = time.monotonic() + timeout
    with terminal.progress("Planning"):
        while not is_over():
            if time.monotonic() > deadline:
                raise no_search_in(timeout)
            time.sleep(_POLL_SECONDS)


def _params(query: BaseModel) -> dict[str, Any]:
    return query.model_dump(mode="json", exclude_none=True)


def _path(*parts: str) -> str:
    for part in parts:
        if not is_id(part):
            raise invalid("invalid_id", None, f"a name or an id must be {ID_RULE}", part)
    return "/".join(["/v1/plants", *parts])
