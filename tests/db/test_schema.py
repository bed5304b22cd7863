import subprocess
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect, text

from db import schema
from db.connecting.database import Database
from db.errors import DatabaseUnusable
from db.plants.tables import metadata
from tests.support.service import DUESOLVE, Commands


def describe(connection):
    """What Alembic's comparison passes over: keys, collations and index conditions."""
    inspector = inspect(connection)
    return {
        table: (
            [
                (column["name"], repr(column["type"]), column["nullable"], column["default"])
                for column in inspector.get_columns(table)
            ],
            inspector.get_pk_constraint(table)["constrained_columns"],
            [
                index | {"dialect_options": [*map(str, index.get("dialect_options", {}).values())]}
                for index in inspector.get_indexes(table)
            ],
        )
        for table in metadata.tables
    }


def test_the_migrations_produce_exactly_the_declared_schema(database, new_database_url):
    with closing(Database(new_database_url())) as declared, declared.write() as expected, database.read() as migrated:
        metadata.create_all(expected)
        assert describe(migrated) == describe(expected)
        assert compare_metadata(MigrationContext.configure(migrated, opts={"compare_type": False}), metadata) == []


def test_the_current_version_is_the_newest_migration():
    assert ScriptDirectory(str(schema.MIGRATIONS)).get_heads() == [schema.CURRENT]


def test_several_processes_can_migrate_at_once(new_database_url, tmp_path):
    env = Commands(tmp_path, database_url=new_database_url().replace("postgresql://", "postgres://")).env
    started = [subprocess.Popen([DUESOLVE, "migrate"], env=env, stdout=subprocess.DEVNULL) for _ in range(4)]
    assert [process.wait() for process in started] == [0] * 4


def test_a_database_from_a_newer_version_is_refused_by_name(database):
    with database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(DatabaseUnusable, match="'9999', from a newer duesolve"):
        schema.upgrade(database)


def test_another_programs_database_is_left_alone(new_database_url):
    with closing(Database(new_database_url())) as database:
        with database.write() as connection:
            connection.execute(text("CREATE TABLE requests (name text)"))
        with pytest.raises(DatabaseUnusable, match="another program"):
            schema.upgrade(database)
