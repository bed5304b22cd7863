"""How a command reaches the service."""

import getpass
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING, Protocol

from api_schemas import AuditEvent
from api_schemas.history import HistoryFilter
from api_schemas.outcome import Document
from worker.cli import terminal
from worker.cli.faults import UNREACHABLE, WRONG_CALL, Exit
from worker.cli.options import Remote
from worker.logs import without_passwords

if TYPE_CHECKING:
    from db.database import Database


class Client(Protocol):
    """What can be done either on the database or over HTTP."""

    def submit(self, bodies: list[bytes], timeout: float | None) -> Iterator[Document]:
        """The records in input order: final ones, or with no timeout, as they stand once accepted."""

    def record(self, request_id: str) -> Document: ...

    def original(self, request_id: str) -> bytes: ...

    def audit(self, request_id: str) -> list[AuditEvent]: ...

    def history(self, wanted: HistoryFilter, limit: int) -> Iterator[Document]: ...


def client_for(remote: Remote) -> AbstractContextManager[Client]:
    if remote.url:
        from worker.cli.http_client import connect_over_http

        return connect_over_http(remote.url, remote.key)
    from worker.cli.direct_client import connect_directly

    return connect_directly()


@contextmanager
def opened_database() -> Iterator["Database"]:
    from db.database import DatabaseUnavailable, DatabaseUnusable
    from db.schema import open_database
    from worker.settings import load_settings

    settings = load_settings()
    if os.environ.get("DUESOLVE_URL") and not settings.database_url:
        terminal.note(f"This command does not use DUESOLVE_URL; it works on the database in {settings.home}.")
    try:
        database = open_database(settings.database())
        try:
            yield database
        finally:
            database.close()
    except DatabaseUnavailable as fault:
        raise Exit(UNREACHABLE, without_passwords(f"{fault}; check that it runs, and DUESOLVE_DATABASE_URL")) from None
    except DatabaseUnusable as fault:
        raise Exit(WRONG_CALL, without_passwords(str(fault))) from None


def actor() -> str:
    """The user at this terminal, as the audit trail names them."""
    try:
        name = getpass.getuser()
    except (KeyError, OSError):
        name = str(os.getuid())
    return f"user:{name.encode(errors='replace').decode()}"
