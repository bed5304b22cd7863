"""Keep processes of an older release from writing to a database that has been upgraded under them.

A process checks the schema's version only when it starts. One that runs on after an upgrade would store results that
the newer tables never hear of, or solve a request whose fields it does not know. So each connection states the version
that it was written for, and triggers refuse the writes of any other.

The refusal is an error that every release takes for an outage: it waits, and blames no request. On SQLite, RAISE would
give a constraint error instead, so there the trigger names a function that only this version's connections define.
"""

import sqlite3

from sqlalchemy import Connection

from db.dialects import is_sqlite

# The newest migration. Naming it here spares every start the import of Alembic.
SCHEMA_VERSION = "0004"

POSTGRES_SETTING = "duesolve.schema_version"

# An older release shows this name in its error: "no such function: ...".
SQLITE_FUNCTION_PREFIX = "upgrade_duesolve_to_write_to_schema_"
_SQLITE_FUNCTION = SQLITE_FUNCTION_PREFIX + SCHEMA_VERSION

# The statement without which each kind of work cannot be done, by its table.
_FENCED_STATEMENTS = {
    "outbox": "UPDATE",  # taking result events to publish them
    "audit_events": "INSERT",  # every change to a request
    "plants": "UPDATE",  # every change to a plant
    "webhooks": "UPDATE",  # claiming a webhook
    "installation": "UPDATE",  # the readiness check
}

_POSTGRES_REFUSAL = f"""
    CREATE OR REPLACE FUNCTION refuse_older_release() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        RAISE EXCEPTION 'a newer duesolve has upgraded it to schema {SCHEMA_VERSION}; upgrade this installation'
        USING ERRCODE = 'object_not_in_prerequisite_state';
    END $$
"""


def admit_sqlite(connection: sqlite3.Connection) -> None:
    """Let a new connection write. On Postgres, POSTGRES_SETTING does that."""
    connection.create_function(_SQLITE_FUNCTION, 0, lambda: None)
    connection.execute("PRAGMA trusted_schema = ON")  # Some builds let no trigger name a program's function.


def lift(connection: Connection) -> None:
    """Let a migration through an earlier version's triggers. Those of Postgres admit later versions by themselves."""
    if is_sqlite(connection.dialect):
        for table in _FENCED_STATEMENTS:
            connection.exec_driver_sql(f"DROP TRIGGER IF EXISTS {table}_fence")


def install(connection: Connection) -> None:
    """Shut older releases out. Call it in the migration's transaction: it waits for the writes that are under way."""
    if is_sqlite(connection.dialect):
        for table, statement in _FENCED_STATEMENTS.items():
            # The function is looked up when a statement is prepared, so it need never be called.
            connection.exec_driver_sql(
                f"CREATE TRIGGER {table}_fence BEFORE {statement} ON {table} "
                f"WHEN 0 BEGIN SELECT {_SQLITE_FUNCTION}(); END"
            )
        return
    connection.exec_driver_sql(_POSTGRES_REFUSAL)
    for table, statement in _FENCED_STATEMENTS.items():
        connection.exec_driver_sql(f"DROP TRIGGER IF EXISTS {table}_fence ON {table}")
        connection.exec_driver_sql(
            f"CREATE TRIGGER {table}_fence BEFORE {statement} ON {table} FOR EACH STATEMENT "
            f"WHEN (coalesce(current_setting('{POSTGRES_SETTING}', true), '') < '{SCHEMA_VERSION}') "
            "EXECUTE FUNCTION refuse_older_release()"
        )
