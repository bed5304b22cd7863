"""A database of each released format opens, upgrades and reads whole."""

import json
import shutil
from contextlib import closing
from typing import get_args

import psycopg
import pytest

from api_schemas.history import HistoryFilter
from api_schemas.types import Status
from db import history, keys, outbox, schema, work
from tests.db.formats.make import FOLDER, FULL, KEY, read_whole
from tests.support.store import (
    send,
    solve_all,
    status,
    verify_all,
)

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
def url(version, engine, new_database_url):
    """A copy of a sample database, not yet upgraded."""
    url = new_database_url()
    if engine == "sqlite":
        shutil.copy(FOLDER / f"{version}-sqlite.db", url.removeprefix("sqlite:///"))
    else:
        with psycopg.connect(url) as connection:
            connection.execute((FOLDER / f"{version}-postgres.sql").read_bytes())
    return url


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
        assert verify_all(database)[1] == []


def test_a_request_that_a_release_accepted_is_a_duplicate_when_sent_again(version, engine, url):
    sample = json.loads((FOLDER / f"{version}-{engine}.json").read_bytes())
    originals = [one["original"].encode() for one in sample["requests"] if one["record"]["problem"]]
    respelled = [json.dumps(json.loads(body), sort_keys=True, indent=1).encode() for body in originals]
    changed = [json.loads(body) | {"k": 3} for body in originals]
    assert len(originals) >= 7

    with closing(schema.open_database(url)) as database:
        assert {receipt.disposition for receipt in send(database, *originals, *respelled)} == {"duplicate"}
        assert {receipt.disposition for receipt in send(database, *changed)} == {"conflict"}
