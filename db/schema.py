"""Bring a database up to this version's schema."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from db import dialects
from db.database import Database
from db.errors import DatabaseUnusable

# The newest migration. Naming it here spares every start the import of Alembic.
CURRENT = "0002"
MIGRATIONS = Path(__file__).with_name("migrations")


def open_database(url: str) -> Database:
    """Connect to a database, and migrate it if it is new or from an older version."""
    database = Database(url)
    try:
        upgrade(database)
    except BaseException:
        database.close()
        raise
    return database


def upgrade(database: Database) -> None:
    """Migrate to CURRENT. Safe when several processes start at once: one migrates while the others wait."""
    with database.read() as connection:
        if _version(connection) == CURRENT:
            return

    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with database.write() as connection:
        dialects.lock_schema(connection)
        version = _version(connection)
        if version is not None and version not in known:
            raise DatabaseUnusable(
                f"database {database} has schema version {version!r}, from a newer duesolve or another "
                f"program; this one knows up to {CURRENT!r}. Upgrade duesolve, or use another database"
            )
        if version is None and inspect(connection).has_table("requests"):
            raise DatabaseUnusable(f"database {database} holds another program's tables; give duesolve its own")
        encoding = dialects.text_encoding(connection)
        if encoding != "UTF8":
            raise DatabaseUnusable(f"database {database} has the encoding {encoding}; create one with UTF8")
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def _version(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    version: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return version
