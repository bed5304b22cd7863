"""How a command reaches a plant: on this machine's database, or with --url over HTTP."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

from pydantic import BaseModel

from api_schemas import VerificationPage
from api_schemas.plants.answers import ImportSummary, Plant, Plants, Receipts
from api_schemas.plants.proposals import AcceptedQuote, PlantQuote, PlantWhatIf
from api_schemas.plants.queries import ImportQuery, PlantsQuery
from api_schemas.types import RawObject
from worker.cli.options import Remote
from worker.importers.cells import File


class PlantClient(Protocol):
    """The operations of `worker.service.plants`, which raise what they do there."""

    def plants(self, query: PlantsQuery) -> Plants:
        """A page of the plants."""

    def plant(self, name: str) -> Plant:
        """A plant as it is now."""

    def put(self, name: str, settings: RawObject) -> Plant:
        """Make a plant, or replace its settings."""

    def send(self, name: str, events: Sequence[object]) -> Receipts:
        """Commit a batch of events."""

    def take_export(self, name: str, files: Sequence[File], query: ImportQuery) -> ImportSummary:
        """Read an export, and commit the events that it becomes."""

    def ask(self, name: str, route: str, query: BaseModel) -> Any:
        """The answer to one of `QUESTIONS`."""

    def quote(self, name: str, body: RawObject) -> PlantQuote:
        """Find dates for new orders."""

    def get_quote(self, name: str, quote_id: str) -> PlantQuote:
        """A quote as it was made."""

    def accept(self, name: str, quote_id: str, terms: RawObject) -> AcceptedQuote:
        """Add a quote's orders as promised."""

    def try_out(self, name: str, body: RawObject) -> PlantWhatIf:
        """Make a what-if."""

    def get_what_if(self, name: str, what_if_id: str, timeout: float | None) -> PlantWhatIf:
        """A what-if; unless `timeout` is None, once its search has ended."""

    def adopt(self, name: str, what_if_id: str) -> Receipts:
        """Apply a what-if."""

    def set_closed(self, name: str, is_closed: bool) -> Receipts:
        """Close or reopen a plant."""

    def verify_page(self, name: str, cursor: str | None) -> VerificationPage:
        """One step of a check of a plant."""

    def await_search(self, name: str, version: int, timeout: float | None) -> None:
        """See that the search which was asked for at a version is made; unless `timeout` is None, wait for it."""


@contextmanager
def connect(remote: Remote) -> Iterator[PlantClient]:
    """The client that the options ask for. A server that cannot be reached ends the command."""
    if remote.url:
        from worker.cli.http_client import http_client
        from worker.cli.plant.over_http import HttpPlants

        with http_client(remote.url, remote.key) as http:
            yield HttpPlants(http)
    else:
        from worker.cli.local_client import local_client
        from worker.cli.plant.locally import LocalPlants

        with local_client() as local:
            yield LocalPlants(local)
