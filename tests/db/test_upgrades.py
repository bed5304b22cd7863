"""An upgrade under the processes of an older release loses nothing."""

import sqlite3
import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from unittest.mock import patch

import psycopg
import pytest
from sqlalchemy import text

from api_schemas.history import HistoryFilter, LatestQuery, UsageQuery
from db import schema
from db.connecting import fence
from db.connecting.database import Database
from db.history import feed, pages, rollups
from db.retention import gaps
from tests.support.requests import paper
from tests.support.service import Commands
from tests.support.store import read_feed, send, solve_all, store_of, verify_all
from worker.queue import names
from worker.queue.stream import RequestStream
from worker.service import archives, history, verification


def older_connection(url):
    """Like those of the releases, it states no schema version."""
    if url.startswith("sqlite"):
        return closing(sqlite3.connect(url.removeprefix("sqlite:///"), isolation_level=None))
    return psycopg.connect(url, autocommit=True)


def execute(database, *statements):
    with database.write() as connection:
        for statement in statements:
            connection.execute(text(statement))


@pytest.mark.parametrize("version", ["0001", "0002"])
def test_a_process_that_runs_on_after_an_upgrade_sees_an_outage(copy_of_sample, version):
    url = copy_of_sample(version)
    add_event = "INSERT INTO audit_events (number, at, event, actor, details) VALUES (1, '2027-01-01', 'a', 'b', '{}')"
    updates = ["outbox SET due_at = due_at", "webhooks SET claim = 'old'", "installation SET checked_at = NULL"]
    with older_connection(url) as old:
        old.execute(add_event)
        schema.open_database(url).close()
        for statement in [add_event, *(f"UPDATE {update}" for update in updates)]:
            # Both releases wait after this class of error. After another, they would blame the request in hand.
            with pytest.raises((sqlite3.OperationalError, psycopg.OperationalError), match=r"upgrade.*schema.0004"):
                old.execute(statement)


def test_an_older_worker_holds_no_stream_entry_back(valkey):
    entry_id = valkey.client.xadd(names.REQUEST_STREAM, {"request": "x"})
    valkey.client.xgroup_create(names.REQUEST_STREAM, "intake", 0)
    valkey.client.xreadgroup("intake", "older", {names.REQUEST_STREAM: ">"})
    stream = RequestStream(valkey.client, abandoned_after=60)
    assert [entry.id for entry in stream.read() + stream.read()] == [entry_id]
    assert names.INTAKE_GROUP.endswith(fence.SCHEMA_VERSION)


def sign_of_life(client, version):
    """What a worker of each release writes every second."""
    now = client.time()[0]
    if version == "0001":
        client.zadd("duesolve:workers", {"worker:old:1": now})
    else:
        client.hset("duesolve:presence", "worker:old:1", f"{now} abc123 ")


@contextmanager
def older_worker(client, version):
    stop = threading.Event()

    def repeat():
        while not stop.wait(0.1):
            sign_of_life(client, version)

    sign_of_life(client, version)
    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@pytest.mark.parametrize(("engine", "version"), [("sqlite", "0001"), ("postgres", "0002")], scope="module")
def test_status_does_not_upgrade_under_an_older_worker_but_migrate_does(copy_of_sample, version, valkey, tmp_path):
    url = copy_of_sample(version)
    commands = Commands(tmp_path, database_url=url, redis_url=valkey.url)
    with older_worker(valkey.client, version), closing(Database(url)) as database:
        assert "running workers (worker:old:1)" in commands.run("status", status=3).stdout
        assert schema.stored_version(database) == version
        assert "(worker:old:1) can store nothing" in commands.run("migrate").stderr
        [status] = commands.json("status", status=1)
    assert status["workers"] == 0
    assert "worker:old:1 is of an older release" in status["warnings"][0]


@pytest.mark.parametrize("engine", ["sqlite"], scope="module")
def test_an_older_worker_that_was_just_killed_holds_no_command_up(copy_of_sample, valkey, tmp_path):
    sign_of_life(valkey.client, "0002")
    assert Commands(tmp_path, database_url=copy_of_sample("0002"), redis_url=valkey.url).json("history")


def answers(database):
    """All that a gap spoils."""
    store = store_of(database)
    return {
        "feed": sorted(read_feed(database)[0]),
        "latest": [plan.request_id for plan in history.latest(store, LatestQuery(label="line")).items],
        "usage": history.usage(store, UsageQuery(period="week", label="line")).items,
        "what-ifs": [each.info.request_id for each in pages.everything(database, HistoryFilter(what_if=True))],
    }


def test_the_migration_mends_what_the_first_release_finished_in_a_later_database(copy_of_sample):
    whole_url = copy_of_sample("0002")
    spoiled_url = copy_of_sample("0002")
    with closing(Database(spoiled_url)) as old:
        execute(old, *(f"DELETE FROM {table}" for table in ("feed", "usage", "latest_plans")))
        execute(old, "UPDATE feed_head SET position = 0", "DELETE FROM search_terms WHERE term = 'what-if'")
    with closing(schema.open_database(whole_url)) as whole, closing(schema.open_database(spoiled_url)) as mended:
        assert all(answers(whole).values())
        assert answers(mended) == answers(whole)


def leave_gap(database):
    """One plan as we store it; then a plan, a rejection and a conflict as the first release does."""
    send(database, paper(request_id="first", labels={"line": "1"}))
    solve_all(database)
    with patch.object(feed, "append"), patch.object(rollups, "add"):
        send(database, paper(request_id="plan", labels={"line": "1"}), paper(request_id="wrong", k=0))
        send(database, paper(request_id="first", k=3))
        solve_all(database)


def test_verify_reports_a_gap_and_on_the_database_itself_mends_it(database, tmp_path):
    leave_gap(database)
    _, cursor = read_feed(database)
    assert [failure.request_id for failure in verify_all(database)[1]] == ["(2 requests)"]

    commands = Commands(tmp_path, database_url=database.url.render_as_string(hide_password=False))
    assert "Mended 2 requests" in commands.run("verify", "--all").stderr
    assert read_feed(database, cursor)[0] == ["plan", "wrong"]
    assert answers(database)["latest"] == ["plan"]
    assert answers(database)["usage"][0].plans == 2


def test_two_that_find_the_same_gap_mend_it_once(database):
    leave_gap(database)
    with database.read() as connection:
        found = gaps.find(connection)
    assert verification.mend_gaps(store_of(database)) == 2
    with database.write() as connection:
        assert gaps.mend(connection, found) == 0


def test_an_archived_plan_joins_the_feed_at_once_and_usage_when_it_is_restored(database, tmp_path):
    leave_gap(database)
    execute(database, "DELETE FROM outbox")
    store = store_of(database)
    archives.archive(store, datetime.now(UTC), tmp_path / "a.gz", "user:test", lambda *_: None)
    assert verification.mend_gaps(store) == 2
    assert answers(database)["feed"] == ["first", "plan", "wrong"]
    assert answers(database)["latest"] == ["plan"]
    assert answers(database)["usage"][0].plans == 1
    for _ in range(2):
        archives.restore(store, tmp_path / "a.gz", "user:test", lambda *_: None)
        assert answers(database)["usage"][0].plans == 2


@pytest.mark.parametrize("position", [1, 2])
def test_a_row_that_was_deleted_from_the_feed_is_reported_and_not_counted_again(database, position):
    for _ in range(2):
        send(database, paper(labels={"line": "1"}))
        solve_all(database)
    execute(database, f"DELETE FROM feed WHERE last_position = {position}")
    assert verification.mend_gaps(store_of(database)) == 0
    assert [failure.request_id for failure in verify_all(database)[1]] == ["(the feed)"]
