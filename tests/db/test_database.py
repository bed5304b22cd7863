from contextlib import closing

import pytest
from sqlalchemy import text

from db.connecting.database import Database
from db.schema import open_database

ADD = text("INSERT INTO outbox (id, due_at, events) VALUES ('entry', '2030-01-01T00:00:00+00:00', '[]')")


def entries(database):
    with database.read() as connection:
        return connection.scalar(text("SELECT count(*) FROM outbox"))


def test_a_write_is_seen_only_after_its_block(database):
    with database.write() as connection:
        connection.execute(ADD)
        assert entries(database) == 0
    assert entries(database) == 1


def test_a_write_that_raises_stores_nothing(database):
    def add_then_fail():
        with database.write() as connection:
            connection.execute(ADD)
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        add_then_fail()
    assert entries(database) == 0


def test_reading_keeps_the_prepared_statements(postgres):
    with closing(Database(postgres.new_database())) as database:
        for _ in range(10):
            with database.read() as connection:
                prepared = connection.scalar(text("SELECT count(*) FROM pg_prepared_statements"))
    assert prepared > 0


def test_writes_are_read_committed_whatever_the_servers_default(postgres):
    url = postgres.new_database() + "?options=-c%20default_transaction_isolation%3Dserializable"
    with closing(open_database(url)) as database, database.write() as connection:
        assert connection.scalar(text("SHOW default_transaction_isolation")) == "serializable"
        assert connection.scalar(text("SHOW transaction_isolation")) == "read committed"
