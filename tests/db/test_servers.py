"""The servers that IT provides: other defaults, poolers, old versions, and spells without writes."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from sqlalchemy import text

from db.connecting import server
from db.connecting.database import Database
from db.errors import DatabaseUnavailable, DatabaseUnusable
from db.queue import accept
from db.schema import open_database
from tests.support.requests import paper
from tests.support.servers import PgBouncer
from tests.support.store import events, read_feed, record, send, solve_all, status, verify_all


@pytest.fixture(scope="module")
def pgbouncer(postgres, program):
    with closing(PgBouncer(postgres, program("pgbouncer"), pool_size=3)) as pooler:
        yield pooler


@pytest.fixture(params=["direct", "pooled"])
def reach(request, pgbouncer):
    """From a database's URL to the one that we are given."""
    return pgbouncer.url_for if request.param == "pooled" else str


def test_odd_defaults_for_dates_and_floats_change_nothing(postgres, reach):
    url = postgres.new_database()
    for setting in ("datestyle = 'German, DMY'", "extra_float_digits = 0", "timezone = 'Asia/Kathmandu'"):
        postgres.alter(url, f"SET {setting}")
    with closing(open_database(reach(url))) as database:
        send(database, paper(request_id="a", U=100 / 7))
        solve_all(database)
        assert record(database, "a")["finished_at"].endswith("Z")
        assert verify_all(database) == (1, [])


def test_writing_resumes_after_a_read_only_spell(postgres, reach):
    url = postgres.new_database()
    with closing(open_database(reach(url))) as database:
        with postgres.read_only(url):
            for _ in range(6):  # The first tries meet the connections that were ended.
                with pytest.raises(DatabaseUnavailable) as refusal:
                    send(database, paper(request_id="a"))
            assert refusal.value.cause == "read-only"
            read_feed(database)  # This leaves a read-only connection in the pool.
        outcomes = []
        for _ in range(4):
            try:
                outcomes.append(send(database, paper(request_id="a"))[0].disposition)
            except DatabaseUnavailable:
                outcomes.append("refused")
        assert "accepted" in outcomes


def test_each_of_a_poolers_read_only_sessions_refuses_only_once(postgres, pgbouncer):
    direct_url = postgres.new_database()
    url = pgbouncer.url_for(direct_url)
    open_database(direct_url).close()
    with postgres.read_only(direct_url), psycopg.connect(url) as read_only:
        read_only.execute("SELECT 1")
        postgres.alter(direct_url, "RESET default_transaction_read_only")
        with psycopg.connect(url) as sound:
            sound.execute("SELECT 1")

    refusals = 0
    with closing(Database(url)) as database:
        for number in range(12):
            try:
                send(database, paper(request_id=f"r{number}"))
            except DatabaseUnavailable:
                refusals += 1
    assert refusals == 1


def test_many_clients_share_a_poolers_few_sessions_and_leave_no_setting_there(postgres, pgbouncer):
    url = pgbouncer.url_for(postgres.new_database())

    def work(client):
        with closing(open_database(url)) as database:
            for number in range(12):  # psycopg prepares a statement at its sixth use.
                send(database, paper(request_id=f"{client}-{number}"))
                solve_all(database)

    with ThreadPoolExecutor(5) as threads:
        list(threads.map(work, range(5)))
    with closing(open_database(url)) as database, psycopg.connect(url, autocommit=True) as other_program:
        assert {status(database, request_id) for request_id in read_feed(database)[0]} == {"solved"}
        assert verify_all(database) == (60, [])
        assert {other_program.execute("SHOW enable_seqscan", prepare=False).fetchone() for _ in range(5)} == {("on",)}


@pytest.mark.parametrize("sqlstate", ["26000", "42P05", "08P01", "XX000", "53200"])
def test_a_servers_fault_stores_nothing_against_the_sender(postgres, sqlstate):
    with closing(open_database(postgres.new_database())) as database:
        with database.write() as connection:
            raising = f"BEGIN RAISE EXCEPTION 'odd' USING ERRCODE = '{sqlstate}'; END"
            connection.execute(text(f"CREATE FUNCTION odd() RETURNS trigger LANGUAGE plpgsql AS $$ {raising} $$"))
            connection.execute(text("CREATE TRIGGER odd BEFORE INSERT ON pending FOR EACH ROW EXECUTE FUNCTION odd()"))
        with pytest.raises(DatabaseUnavailable):
            send(database, paper())
        assert read_feed(database)[0] == []


def test_a_bug_of_ours_ends_as_failed_and_the_request_can_be_sent_again(database, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(accept, "_pending_row", lambda *_: 1 / 0)
        send(database, paper(request_id="a"))
    assert (status(database, "a"), record(database, "a")["errors"][0]["code"]) == ("failed", "internal_error")
    send(database, paper(request_id="a"))
    solve_all(database)
    assert events(database, "a") == ["failed", "accepted", "started", "solved"]
    assert read_feed(database)[0] == ["a", "a"]
    assert verify_all(database) == (2, [])


def test_a_statement_that_the_server_does_not_know_is_no_outage(database):
    with pytest.raises(DatabaseUnusable), database.read() as connection:
        connection.execute(text("SELECT 1 RETURNING 1"))


def test_too_old_a_sqlite_is_refused_with_the_remedy(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(DatabaseUnusable, match=r"SQLite 3\.34\.1, and duesolve needs 3\.35 .* Postgres"):
        open_database(f"sqlite:///{tmp_path}/a.db")


def test_the_version_of_postgres_is_checked_at_every_start(postgres, monkeypatch):
    url = postgres.new_database()
    open_database(url).close()
    monkeypatch.setattr(server, "LOWEST_POSTGRES", (99,))
    with pytest.raises(DatabaseUnusable, match="upgrade it to 99"):
        open_database(url)


def test_the_encoding_is_checked_although_the_schema_is_current(postgres):
    postgres.execute("CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0")
    with psycopg.connect(postgres.url("latin")) as restored_dump:
        restored_dump.execute("CREATE TABLE alembic_version AS SELECT '0002' AS version_num")
    with pytest.raises(DatabaseUnusable, match="LATIN1; create one with UTF8"):
        open_database(postgres.url("latin"))


def test_a_search_path_without_a_usable_schema_is_named(postgres):
    url = postgres.new_database()
    postgres.alter(url, "SET search_path = nowhere")
    with pytest.raises(DatabaseUnusable, match="search_path"):
        open_database(url)


def test_a_full_disk_fails_the_check_until_there_is_room_for_a_request(tmp_path):
    with closing(open_database(f"sqlite:///{tmp_path}/a.db")) as database:
        with database.read() as connection:
            connection.execute(text("PRAGMA max_page_count = 1"))  # It is raised to the present size.
        server.check_writable(database, thorough=False)
        with pytest.raises(DatabaseUnavailable):
            send(database, paper(jobs=list(range(1, 3_000))))
        for _ in range(2):
            with pytest.raises(DatabaseUnavailable) as refusal:
                server.check_writable(database, thorough=False)
            assert refusal.value.cause == "disk full"
        database.close()
        server.check_writable(database, thorough=False)


def test_a_database_is_itself_by_any_url_and_its_copy_is_another(postgres, pgbouncer):
    url = postgres.new_database()
    open_database(url).close()
    postgres.execute(f"CREATE DATABASE the_copy TEMPLATE {url.rpartition('/')[2]}")
    identities = []
    for each in (url, pgbouncer.url_for(url), postgres.url("the_copy")):
        with closing(open_database(each)) as database:
            identities.append(server.identity(database))
    assert identities[0] == identities[1] != identities[2]
