"""The plant client that calls the service in this process."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel

from api_schemas import VerificationPage
from api_schemas.plants.answers import ImportSummary, Plant, Plants, Receipts
from api_schemas.plants.proposals import AcceptedQuote, PlantQuote, PlantWhatIf
from api_schemas.plants.queries import ImportQuery, PlantsQuery
from api_schemas.record import COMPILING
from api_schemas.types import RawObject
from worker.cli import stores, terminal
from worker.cli.local_client import LocalClient
from worker.cli.sheet_options import advise
from worker.importers.cells import File
from worker.service import StoredRequest, requests, solving
from worker.service.errors import NotYet
from worker.service.plants import heads, imports, lifecycle, overview, questions, quotes, reporting, verifying, what_ifs
from worker.service.plants.recording import Sender

T = TypeVar("T")


class LocalPlants:
    """A `clients.PlantClient`. If no service runs, waiting for a search starts a worker until the command ends."""

    def __init__(self, client: LocalClient) -> None:
        self._client = client
        self._store = client.store
        self._sender = Sender("cli", stores.actor())

    def plants(self, query: PlantsQuery) -> Plants:
        return overview.plants(self._store, query)

    def plant(self, name: str) -> Plant:
        return overview.plant(self._store, name)

    def put(self, name: str, settings: RawObject) -> Plant:
        lifecycle.put(self._store, name, settings, self._sender)
        return self.plant(name)

    def send(self, name: str, events: Sequence[object]) -> Receipts:
        return reporting.report(self._store, name, list(map(reporting.Sent, events)), self._sender)

    def take_export(self, name: str, files: Sequence[File], query: ImportQuery) -> ImportSummary:
        reading = imports.read(self._store, name, files, query, advise)
        return imports.take(self._store, name, reading, query, self._sender)

    def ask(self, name: str, route: str, query: BaseModel) -> Any:
        return questions.ANSWERS[route](self._store, name, query)

    def quote(self, name: str, body: RawObject) -> PlantQuote:
        return _once_compiled(lambda: quotes.quote(self._store, name, body, self._sender))

    def get_quote(self, name: str, quote_id: str) -> PlantQuote:
        return quotes.get(self._store, name, quote_id)

    def accept(self, name: str, quote_id: str, terms: RawObject) -> AcceptedQuote:
        return _once_compiled(lambda: quotes.accept(self._store, name, quote_id, terms, self._sender))

    def try_out(self, name: str, body: RawObject) -> PlantWhatIf:
        return what_ifs.try_out(self._store, name, body, self._sender)

    def get_what_if(self, name: str, what_if_id: str, timeout: float | None) -> PlantWhatIf:
        what_if = what_ifs.get(self._store, name, what_if_id)
        request_id = what_if.request_id
        if what_if.state != "searching" or request_id is None:
            return what_if

        def look() -> StoredRequest | bool:
            search = requests.get(self._store, request_id)
            return search if search.is_open else True

        self._client.await_search(look, timeout)
        return what_ifs.get(self._store, name, what_if_id)

    def adopt(self, name: str, what_if_id: str) -> Receipts:
        return what_ifs.adopt(self._store, name, what_if_id, self._sender)

    def set_closed(self, name: str, is_closed: bool) -> Receipts:
        return lifecycle.set_closed(self._store, name, is_closed, self._sender)

    def verify_page(self, name: str, cursor: str | None) -> VerificationPage:
        return verifying.verify_page(self._store, cursor, name)

    def await_search(self, name: str, version: int, timeout: float | None) -> None:
        def look() -> StoredRequest | bool:
            return heads.has_searched(self._store, name, version) or overview.open_search(self._store, name) or False

        self._client.await_search(look, timeout)


def _once_compiled(call: Callable[[], T]) -> T:
    try:
        return call()
    except NotYet:
        terminal.note(COMPILING)
        solving.compile_search()
    return call()
