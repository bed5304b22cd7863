"""A database of each released format opens, upgrades and reads whole."""

import gzip
import json
from contextlib import closing
from datetime import UTC, datetime
from typing import get_args

import pytest
from sqlalchemy import text

from api_schemas.history import HistoryFilter, LatestQuery, UsageQuery
from api_schemas.parsing import to_json
from api_schemas.plants.queries import EventsQuery
from api_schemas.types import Status
from db import keys, schema
from db.connecting.database import Database
from db.history import pages as history
from db.plants import heads
from db.queue import outbox, work
from tests.db.formats.make import FLOOR_KEY, FOLDER, FULL, KEY, LIVE_PLANT, read_whole
from tests.support.plants import SENDER
from tests.support.store import (
    read_feed,
    record,
    send,
    solve_all,
    status,
    store_of,
    verify_all,
)
from worker.service import archives
from worker.service import history as questions
from worker.service.plants import files, overview, quotes, what_ifs

pytestmark = pytest.mark.usefixtures("compiled_search")

VERSIONS = sorted({path.name.partition("-")[0] for path in FOLDER.glob("*.json")})


def within(old, new):
    """`new`, less the fields that were added since `old` was recorded."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {name: within(old[name], value) for name, value in new.items() if name in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(within, old, new))
    return new


def test_the_current_format_is_recorded():
    assert schema.CURRENT in VERSIONS, "run: python -m tests.db.formats.make"


@pytest.fixture(params=VERSIONS)
def version(request):
    return request.param


@pytest.fixture
def url(version, copy_of_sample):
    """A copy of a sample database, not yet upgraded."""
    return copy_of_sample(version)


def test_a_released_database_reads_whole_and_goes_on_working(version, engine, url):
    expected = json.loads((FOLDER / f"{version}-{engine}.json").read_bytes())
    assert {request["record"]["status"] for request in expected["requests"]} == set(get_args(Status))

    with closing(schema.open_database(url)) as database:
        assert within(expected, read_whole(database)) == expected
        assert keys.find_by_secret(database, KEY).can_write
        found = history.everything(database, HistoryFilter(job_id="任务", label=["line:3"], source="mes"))
        assert [state.info.request_id for state in found] == ["replay", "solved"]
        assert outbox.take_due(database).events

        again = send(database, FULL | {"request_id": "queued"}, FULL | {"request_id": "new"})
        assert [receipt.disposition for receipt in again] == ["duplicate", "accepted"]
        work.requeue_overdue(database, "worker:test")
        solve_all(database)
        assert {status(database, name) for name in ("queued", "running", "new")} == {"solved"}
        assert {each.info.request_id for each in history.everything(database, HistoryFilter()) if each.is_open} <= {
            "delayed"
        }
        assert verify_all(database)[1] == []


def test_what_a_release_stored_is_in_the_feed_and_answers_the_historys_questions(url):
    with closing(schema.open_database(url)) as database:
        store = store_of(database)
        in_feed, _ = read_feed(database)
        finished = [state for state in history.everything(database, HistoryFilter()) if not state.is_open]
        # "solved" was first rejected and then corrected. The conflict under its id is no request.
        assert sorted(in_feed) == sorted(["solved", *(state.info.request_id for state in finished)])
        assert (in_feed[0], in_feed[-1]) == ("failed", "cancelled")
        assert [plan.request_id for plan in questions.latest(store, LatestQuery(label="line")).items] == ["solved"]
        what_ifs = history.everything(database, HistoryFilter(what_if=True, source="mes"))
        assert [state.info.request_id for state in what_ifs] == ["replay"]
        [sums] = questions.usage(store, UsageQuery(period="week", label="line")).items
        result = record(database, "solved")["result"]
        assert (sums.plans, sums.total_resource, sums.total_cost) == (1, result["total_resource"], result["max_cost"])


@pytest.mark.parametrize("version", ["0001"])
def test_a_request_that_the_first_release_rejected_is_found_by_its_job_ids(url):
    with closing(Database(url)) as old, old.write() as connection:
        body = b'{"jobs": [{"id": 4711}, {"id": "\\u0000"}, 3]}'
        connection.execute(text("UPDATE requests SET body = :body WHERE request_id = 'rejected'"), {"body": body})
    with closing(schema.open_database(url)) as database:
        assert [state.info.request_id for state in history.everything(database, HistoryFilter(job_id="4711"))] == [
            "rejected"
        ]


def test_a_request_that_a_release_accepted_is_a_duplicate_when_sent_again(version, engine, url):
    sample = json.loads((FOLDER / f"{version}-{engine}.json").read_bytes())
    accepted = [one for one in sample["requests"] if one["record"]["problem"]]
    # A follow-up's id came beside its body, so only the others can be sent again byte for byte.
    originals = [one["original"].encode() for one in accepted if "request_id" in json.loads(one["original"])]
    with_ids = [json.loads(one["original"]) | {"request_id": one["record"]["request_id"]} for one in accepted]
    respelled = [json.dumps(fields, sort_keys=True, indent=1).encode() for fields in with_ids]
    changed = [fields | {"k": 3} for fields in with_ids]
    assert len(originals) >= 7

    with closing(schema.open_database(url)) as database:
        assert {receipt.disposition for receipt in send(database, *originals, *respelled)} == {"duplicate"}
        assert {receipt.disposition for receipt in send(database, *changed)} == {"conflict"}


@pytest.mark.parametrize("path", sorted(FOLDER.glob("archive-*")), ids=lambda path: path.name)
def test_a_released_archive_verifies_and_is_restored(database, path):
    count = json.loads(gzip.decompress(path.read_bytes()).splitlines()[-1])["requests"]
    assert count >= 10
    assert list(archives.verify_file(path)) == [None] * count
    assert archives.restore(store_of(database), path, "user:test", lambda *_: None).counts == {"restored": count}
    assert verify_all(database) == (count, [])


@pytest.mark.parametrize("version", ["0001"])
def test_an_upgrade_shows_progress_and_if_interrupted_can_be_run_again(version, engine, url):
    reports = []

    def interrupt_at_the_end(done, total):
        reports.append((done, total))
        if done == total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        schema.open_database(url, interrupt_at_the_end)
    with closing(Database(url)) as old, old.read() as connection:
        assert connection.scalar(text("SELECT version_num FROM alembic_version")) == "0001"
        stored = connection.scalar(text("SELECT count(*) FROM requests"))
    assert reports == [(0, stored), (stored, stored)]
    expected = json.loads((FOLDER / f"{version}-{engine}.json").read_bytes())
    with closing(schema.open_database(url)) as database:
        assert within(expected, read_whole(database)) == expected


@pytest.mark.parametrize("version", ["0001"])
def test_what_the_first_release_stored_can_be_archived_and_restored(url, tmp_path):
    with closing(schema.open_database(url)) as database:
        with database.write() as connection:
            connection.execute(text("DELETE FROM outbox"))
        whole = read_whole(database)
        store = store_of(database)
        done = archives.archive(store, datetime.now(UTC), tmp_path / "a.gz", "user:test", lambda *_: None)
        assert (done.moved, done.altered) == (done.requests, 0)
        archives.restore(store, tmp_path / "a.gz", "user:test", lambda *_: None)
        assert read_whole(database) == whole
        assert len(list(history.everything(database, HistoryFilter(job_id="任务", source="mes")))) == 2


@pytest.mark.parametrize("version", [version for version in VERSIONS if version >= "0004"])
def test_a_plant_that_a_release_stored_goes_on_living(url):
    with closing(schema.open_database(url)) as database:
        store = store_of(database)
        assert keys.find_by_secret(database, FLOOR_KEY).can_report
        assert heads.find(database, LIVE_PLANT).snapshot
        quotes.accept(store, LIVE_PLANT, "quote", {}, SENDER)
        what_ifs.adopt(store, LIVE_PLANT, "what-if", SENDER)
        solve_all(database)
        plant = overview.plant(store, LIVE_PLANT)
        assert (plant.current_plan.version, plant.settings["crew"]) == (plant.version, 5)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("plant-*.jsonl.gz")), ids=lambda path: path.name)
def test_a_plant_that_a_release_saved_is_read_whole(database, path):
    version = path.name.partition("-of-")[2][:4]
    expected = json.loads((FOLDER / f"{version}-sqlite.json").read_bytes())["plants"][LIVE_PLANT]["events"]
    files.read(store_of(database), path)
    trail = overview.events(store_of(database), LIVE_PLANT, EventsQuery(limit=500))
    assert within(expected, json.loads(to_json(trail.model_dump()))) == expected
