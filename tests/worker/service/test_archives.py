import gzip
import hashlib
import json
import os
from contextlib import closing
from datetime import UTC, datetime
from itertools import count

import psycopg
import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

import db.queue.webhooks
from api_schemas import InvalidInput
from api_schemas.history import HistoryFilter, LatestQuery, UsageQuery
from db.history import job_index, reads
from db.history import pages as history
from db.queue import outbox
from db.retention import archiving
from db.schema import open_database
from tests.db.formats import make
from tests.support.requests import paper
from tests.support.service import Commands
from tests.support.store import events, read_feed, record, send, solve_all, store_of, trail, verify_all
from worker.service import archives, feed, webhooks
from worker.service import history as questions
from worker.service.errors import InArchive

OPEN = {"delayed", "running", "queued", "queued-plant"}
FINISHED = 16  # submissions


class Killed(BaseException):
    pass


def publish_all(database):
    with database.write() as connection:
        connection.execute(text("DELETE FROM outbox"))


def archive(database, path, before=None, report=lambda *_: None):
    return archives.archive(store_of(database), before or datetime.now(UTC), path, "user:test", report)


def restore(database, path, report=lambda *_: None):
    return archives.restore(store_of(database), path, "user:test", report)


def found(database, **filters):
    return [request.info.request_id for request in history.everything(database, HistoryFilter(**filters))]


def rewritten(path, change):
    copy = path.with_name("changed.jsonl.gz")
    copy.write_bytes(gzip.compress(change(gzip.decompress(path.read_bytes()))))
    return copy


@pytest.fixture
def filled(database, compiled_search):
    """Every status, a corrected rejection, a conflict, a replay and a body that is no text."""
    make.fill(database)
    webhooks.remove(store_of(database), "mes")
    send(database, b"\xff\x00")
    publish_all(database)
    return database


@pytest.fixture
def path(tmp_path):
    return tmp_path / "old.jsonl.gz"


def test_finished_requests_leave_and_come_back_as_they_were(filled, path):
    whole = make.read_whole(filled)
    in_feed = read_feed(filled)
    usage = questions.usage(store_of(filled), UsageQuery())
    job_index.sort_if_due(filled)

    done = archive(filled, path)
    assert done.requests == done.moved == FINISHED
    assert set(found(filled)) == OPEN
    assert make.read_whole(filled)["totals"] == whole["totals"]
    assert questions.usage(store_of(filled), UsageQuery()) == usage
    assert verify_all(filled) == (len(OPEN), [])
    assert list(archives.verify_file(path)) == [None] * FINISHED
    [event] = archives.events(store_of(filled))
    assert (event.details["requests"], event.details["sha256"]) == (
        FINISHED,
        hashlib.sha256(path.read_bytes()).hexdigest(),
    )

    assert restore(filled, path).counts == {"restored": FINISHED}
    assert restore(filled, path).counts == {"present": FINISHED}
    assert make.read_whole(filled) == whole
    assert read_feed(filled) == in_feed
    assert found(filled, job_id="任务", label=["line:3"], source="mes") == ["replay", "solved"]
    assert verify_all(filled) == (FINISHED + len(OPEN), [])


def test_the_file_is_readable_without_us(filled, path):
    expected = record(filled, "week")
    archive(filled, path)
    header, *lines, end = map(json.loads, gzip.decompress(path.read_bytes()).splitlines())
    assert (header["format"], header["version"], end) == ("duesolve-archive", 1, {"requests": len(lines)})
    [week] = [line for line in lines if line["record"]["request_id"] == "week"]
    assert week["record"] == expected
    assert [event["event"] for event in week["audit"]] == ["accepted", "started", "solved"]
    assert hashlib.sha256(week["original"].encode()).hexdigest() == week["audit"][0]["details"]["request_digest"]
    assert path.stat().st_mode & 0o077 == 0


def test_an_archive_goes_into_the_other_kind_of_database(filled, engine, path, postgres):
    finished = [each for each in make.read_whole(filled)["requests"] if each["record"]["request_id"] not in OPEN]
    usage = questions.usage(store_of(filled), UsageQuery())
    archive(filled, path)
    url = postgres.new_database() if engine == "sqlite" else f"sqlite:///{path.parent}/other.db"
    with closing(open_database(url)) as other:
        send(other, paper(request_id="its-own"))
        assert restore(other, path).counts == {"restored": FINISHED}
        assert restore(other, path).counts == {"present": FINISHED}
        assert make.read_whole(other)["requests"][1:] == finished
        assert questions.usage(store_of(other), UsageQuery()) == usage
        assert sorted(read_feed(other)[0]) == sorted(read_feed(filled)[0])
        assert found(other, job_id="任务", label=["line:3"]) == ["replay", "solved"]
        assert verify_all(other) == (FINISHED + 1, [])


def test_an_id_that_another_request_has_is_named_and_left(filled, path):
    archive(filled, path)
    with closing(open_database(f"sqlite:///{path.parent}/other.db")) as other:
        send(other, paper(request_id="week"), paper(request_id="replay", k=0))
        assert restore(other, path).refused == [("week", "id_taken")]
        assert [record(other, name)["status"] for name in ("week", "replay")] == ["queued", "solved"]
        assert verify_all(other)[1] == []


def test_an_archived_id_names_its_archive_and_is_not_solved_anew(filled, path):
    archive(filled, path)
    with pytest.raises(InArchive, match=f"ended as solved, and is now in the archive {path}"):
        record(filled, "solved")
    assert trail(filled, "solved")[0].details["file"] == str(path)

    resent, corrected = send(filled, make.FULL | {"request_id": "solved"}, paper(request_id="rejected"))
    assert (resent.disposition, resent.errors[0].code, corrected.disposition) == ("conflict", "archived", "accepted")
    assert corrected.number > FINISHED + len(OPEN)  # No archived number is used again.
    assert restore(filled, path).counts == {"restored": FINISHED}
    assert events(filled, "rejected") == ["rejected", "accepted"]
    assert verify_all(filled)[1] == []


def test_a_reader_that_is_behind_is_told_of_each_archived_request(filled, path):
    before = feed.page(store_of(filled), None, 500).items
    archive(filled, path)
    after = feed.page(store_of(filled), None, 500).items
    assert [(each.request_id, each.status, each.labels) for each in after] == [
        (each.request_id, each.status, each.labels) for each in before
    ]
    assert all(each.result is None and str(path) in each.errors[0].message for each in after)
    [latest] = questions.latest(store_of(filled), LatestQuery(label="line")).items
    assert latest.errors[0].code == "archived"


def test_what_a_webhook_or_redis_has_yet_to_take_stays(database, path):
    for name in ("taken", "unpublished", "not-taken"):
        if name == "not-taken":
            webhooks.add(store_of(database), "mes", "http://127.0.0.1:9/")
        send(database, paper(request_id=name))
        solve_all(database)
        if name == "taken":
            publish_all(database)
    with database.write() as connection:
        connection.execute(text("DELETE FROM outbox WHERE events = '[[3,null]]'"))
    assert (outbox.waiting_numbers(database), db.queue.webhooks.due_names(database)) == ({2}, ["mes"])
    done = archive(database, path)
    assert (done.moved, done.undelivered, found(database)) == (1, 2, ["not-taken", "unpublished"])


def test_only_what_finished_before_the_time_goes(database, path):
    send(database, paper(request_id="early", k=0), paper(request_id="finished-late"))
    cut_off = datetime.now(UTC)
    solve_all(database)
    publish_all(database)
    assert archive(database, path, datetime(2020, 1, 1, tzinfo=UTC)).sha256 is None
    assert list(path.parent.iterdir()) == []
    archive(database, path, cut_off)
    assert found(database) == ["finished-late"]
    with pytest.raises(InvalidInput, match="never overwritten"):
        archive(database, path)


def test_a_kill_at_any_step_loses_nothing_and_the_same_command_finishes(filled, path, monkeypatch):
    monkeypatch.setattr(archiving, "CHUNK_REQUESTS", 4)
    whole = make.read_whole(filled)
    cut_off = datetime.now(UTC)
    for last_step in range(9):
        steps = count()

        def dying(*_, steps=steps, last_step=last_step):
            if next(steps) == last_step:
                raise Killed

        with pytest.raises(Killed):
            archive(filled, path, cut_off, dying)
        assert path.exists() or make.read_whole(filled) == whole
        archive(filled, path, cut_off)
        assert set(found(filled)) == OPEN
        restore(filled, path)
        assert make.read_whole(filled) == whole
        path.unlink()


def test_a_request_that_is_sent_again_meanwhile_keeps_its_whole_trail(database, path):
    send(database, paper(request_id="a"), paper(request_id="b"))
    solve_all(database)
    publish_all(database)
    done = archive(database, path, report=lambda step, _: step == "Reading" and send(database, paper(request_id="a")))
    assert (done.requests, done.moved) == (2, 1)
    assert events(database, "a") == ["accepted", "started", "solved", "duplicate"]
    assert restore(database, path).counts == {"present": 1, "restored": 1}


def test_nothing_is_deleted_if_the_file_does_not_read_back(filled, path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: os.ftruncate(descriptor, 900))
    with pytest.raises(InvalidInput, match="cut short"):
        archive(filled, path)
    assert (list(path.parent.iterdir()), reads.archived(filled, range(20))) == ([], {})


def test_an_altered_request_is_not_archived(filled, path):
    with filled.write() as connection:
        connection.execute(text("UPDATE outcomes SET result = 'gone' WHERE status = 'cancelled'"))
    done = archive(filled, path)
    assert (done.moved, done.altered) == (FINISHED - 1, 1)


@pytest.mark.parametrize("engine", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda lines: lines[: lines.rindex(b'{"requests"')], "cut short"),
        (lambda lines: b"".join(line for line in lines.splitlines(True) if b'"week"' not in line), "missing"),
        (lambda lines: lines.replace(b'\\"mes\\"', b'\\"erp\\"'), "does not match its audit trail"),
        (lambda lines: lines.replace(b'"version":1', b'"version":2'), "newer duesolve"),
        (lambda lines: b"[1]\n", "is no archive"),
    ],
)
def test_a_damaged_file_restores_nothing(filled, path, change, words):
    archive(filled, path)
    with pytest.raises(InvalidInput, match=words):
        restore(filled, rewritten(path, change))
    assert set(found(filled)) == OPEN


def test_an_edited_line_is_noticed(filled, path):
    archive(filled, path)
    other_record = rewritten(path, lambda lines: lines.replace(b'"solver_version":"', b'"solver_version":"9'))
    assert {failure.request_id for failure in archives.verify_file(other_record) if failure} == {
        "solved",
        "replay",
        "week",
        "plant",
        "plant-what-if",
        "plant-adopt",
        "plant-replan",
        "details",
    }
    other_actor = rewritten(path, lambda lines: lines.replace(b"user:test", b"user:else"))
    assert restore(filled, other_actor).counts == {"altered": FINISHED}


@pytest.mark.parametrize("condition", ["number = 0", "event = 'accepted'"])
def test_the_audit_stays_append_only_for_everything_else(filled, path, condition):
    archive(filled, path)
    with pytest.raises(DBAPIError, match="append-only"), filled.write() as connection:
        connection.execute(text(f"DELETE FROM audit_events WHERE {condition}"))


def test_a_tombstone_that_no_archive_counts_is_reported(filled, path):
    archive(filled, path)
    with filled.write() as connection:
        columns = "superseded, status, head, submitted_at, finished_at, archive_event, line_digest, is_counted"
        forged = f"SELECT 99, 'hidden', {columns} FROM archived_requests WHERE number = 1"
        connection.execute(text(f"INSERT INTO archived_requests {forged}"))
    failure = verify_all(filled)[1][0]
    assert "no archive in the audit trail counts them" in failure.faults[0].message


def test_space_is_used_again(database, engine, path, monkeypatch):
    monkeypatch.setattr(job_index, "MOST_UNSORTED_ROWS", 1)
    size = "PRAGMA page_count" if engine == "sqlite" else "SELECT pg_total_relation_size('outcomes')"
    sizes = []
    for name in "ab":
        send(database, *[paper(source=name, jobs=[number / 7 for number in range(1, 200)])] * 150)
        solve_all(database)
        publish_all(database)
        job_index.sort_if_due(database)
        with database.read() as connection:
            sizes.append(connection.scalar(text(size)))
        archive(database, path.with_name(name))
    assert sizes[1] < 1.2 * sizes[0]
    with database.read() as connection:
        assert [
            connection.scalar(text(f"SELECT count(*) FROM {name}")) for name in ("search_terms", "job_buckets")
        ] == [0, 0]


@pytest.mark.parametrize("engine", ["postgres"], indirect=True)
def test_a_failure_to_tidy_up_leaves_the_summary_and_is_made_good_by_running_it_again(filled, tmp_path):
    url = filled.url.render_as_string(hide_password=False)
    command = ["archive", "--before", datetime.now(UTC).isoformat(), "--output", "a.gz"]
    commands = Commands(tmp_path, database_url=url)
    with psycopg.connect(url, autocommit=True) as connection:
        refusal = "BEGIN RAISE EXCEPTION 'could not resize shared memory segment' USING ERRCODE = 'disk_full'; END"
        connection.execute(f"CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$ {refusal} $$")
        connection.execute("CREATE TRIGGER fail BEFORE DELETE ON job_buckets EXECUTE FUNCTION fail()")
        done = commands.run(*command)
        connection.execute("DROP TRIGGER fail ON job_buckets")
    assert "have now left the database" in done.stdout
    assert "not tidied up" in done.stderr
    assert "not tidied up" not in commands.run(*command).stderr
