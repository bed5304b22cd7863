"""The database of the settings, for commands that open it themselves."""

import getpass
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING

from worker.cli import terminal
from worker.cli.exits import UNREACHABLE, WRONG_CALL, Exit
from worker.runtime.logs import without_passwords
from worker.runtime.settings import Settings, load_settings
from worker.service import DatabaseUnavailable, DatabaseUnusable

if TYPE_CHECKING:
    from worker.service.store import Store


@contextmanager
def local_store(must_exist: bool = False, takes_over: bool = False) -> Iterator["Store"]:
    """The database, migrated if need be. If it cannot be reached or used, now or inside the block, the command ends.

    Migrating shuts the workers of an older release out. While any run, only a command that `takes_over` does so.
    """
    from worker.service.store import open_store

    settings = load_settings()
    try:
        store = open_store(settings, must_exist, _report_migration, lambda: _check_older_workers(settings, takes_over))
        try:
            yield store
        finally:
            store.close()
    except DatabaseUnusable as exc:
        raise Exit(WRONG_CALL, without_passwords(str(exc))) from None
    except DatabaseUnavailable as exc:
        advice = (
            "check that it runs, and DUESOLVE_DATABASE_URL" if exc.cause == "unreachable" else "see `duesolve status`"
        )
        raise Exit(UNREACHABLE, without_passwords(f"{exc}; {advice}")) from None


def operators_store(must_exist: bool = False, takes_over: bool = False) -> "AbstractContextManager[Store]":
    """As `local_store`, for a command that the HTTP API does not offer."""
    settings = load_settings()
    if os.environ.get("DUESOLVE_URL") and not settings.database_url:
        terminal.note(f"This command does not use DUESOLVE_URL; it works on the database in {settings.home}.")
    return local_store(must_exist, takes_over)


def mend_gaps() -> str:
    """Add to the feed the finished requests that it lacks, and say so. Returns the database's name."""
    from worker.service import verification

    with local_store(must_exist=True) as store:
        count = verification.mend_gaps(store)
    if count:
        terminal.note(f"Mended {count:,} requests that were missing from the feed, usage, latest and webhooks.")
    return str(store)


def actor() -> str:
    """The user at this terminal, as the audit trail names them."""
    try:
        name = getpass.getuser()
    except (KeyError, OSError):
        name = str(os.getuid())
    return f"user:{name.encode(errors='replace').decode()}"


def _check_older_workers(settings: Settings, takes_over: bool) -> None:
    from worker.cli.server_checks import running_older_workers

    workers = ", ".join(running_older_workers(settings))
    if workers and not takes_over:
        raise Exit(
            WRONG_CALL,
            f"the database needs an upgrade, which would shut out the older release's running workers ({workers}). "
            "Stop them first, or run `duesolve migrate` to upgrade it all the same",
        )
    if workers:
        terminal.note(f"The older release's workers ({workers}) can store nothing after this upgrade; stop them.")


def _report_migration(done: int, total: int) -> None:
    """Print a migration's progress in lines and not as a spinner, so that a service's log shows it too."""
    if done == 0:
        terminal.note(f"Upgrading the database, with {total:,} requests. If this is interrupted, nothing changes.")
    else:
        terminal.note(f"Upgraded {done:,} of {total:,}")
