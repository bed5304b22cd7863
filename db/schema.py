"""Bring a database up to this version's schema."""

from collections.abc import Callable
from pathlib import Path

from sqlalchemy import Connection, inspect, text

from db import dialects
from db.connecting import fence, server
from db.connecting.database import Database
from db.errors import DatabaseUnusable
from db.retention import gaps

CURRENT = fence.SCHEMA_VERSION
MIGRATIONS = Path(__file__).with_name("migrations")

# Is told how many of how many stored requests a migration has dealt with.
Report = Callable[[int, int], None]


def open_database(url: str, report: Report | None = None, before_upgrade: Callable[[], None] | None = None) -> Database:
    """Connect to a database, check its server, and migrate it if it is new or from an older version.

    `before_upgrade` is called if it is from an older version, and may raise to leave it so.
    """
    database = Database(url)
    try:
        server.check_requirements(database)
        upgrade(database, report, before_upgrade)
    except BaseException:
        database.close()
        raise
    return database


def stored_version(database: Database) -> str | None:
    """The version of the tables here, if there are any. Asking creates no file."""
    if dialects.is_sqlite(database.engine.dialect) and not Path(database.url.database or "").exists():
        return None
    with database.read() as connection:
        return _version(connection)


def upgrade(database: Database, report: Report | None = None, before_upgrade: Callable[[], None] | None = None) -> None:
    """Migrate to CURRENT. Safe when several processes start at once: one migrates while the others wait.

    It is one transaction, so if it is interrupted the database is as it was. From its commit on, no process of an
    older release can write.
    """
    with database.read() as connection:
        version = _version(connection)
    if version == CURRENT:
        return
    if before_upgrade and version and version < CURRENT:
        before_upgrade()

    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with database.write() as connection:
        dialects.lock(connection, "duesolve schema")
        version = _version(connection)
        if version == CURRENT:
            return
        if version is not None and version not in known:
            raise DatabaseUnusable(
                f"database {database} has schema version {version!r}, from a newer duesolve or another "
                f"program; this one knows up to {CURRENT!r}. Upgrade duesolve, or use another database"
            )
        if version is None and inspect(connection).has_table("requests"):
            raise DatabaseUnusable(f"database {database} holds another program's tables; give duesolve its own")
        config.attributes["report"] = report if version else None
        config.attributes["connection"] = connection
        fence.lift(connection)
        command.upgrade(config, "head")
        fence.install(connection)
        gaps.mend(connection, gaps.find(connection))
        gaps.index_what_ifs(connection)


def _version(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    version: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return version
