import json
from contextlib import closing

import pytest

from db.history import totals
from db.queue import outbox
from tests.support.requests import paper
from tests.support.servers import Valkey, wait_until
from tests.support.store import (
    claim,
    finish,
    send,
    store_of,
)
from worker.queue import expiring, names, redis_server, results, stream
from worker.queue.intake import Intake
from worker.queue.stream import Entry, RequestStream

pytestmark = pytest.mark.parametrize("engine", ["sqlite"], indirect=True)


def test_batches_are_bounded_by_bytes_as_well_as_count(valkey, engine):
    for size in [stream.READ_BYTES // 20] * 21 + [1] * 1100:
        valkey.client.xadd("duesolve:requests", {"request": "x" * size})
    reader, sizes = RequestStream(valkey.client, abandoned_after=60), []
    while valkey.client.xlen("duesolve:requests"):
        if entries := reader.read():
            sizes.append(len(entries))
            reader.remove(entries)
    assert sizes == [20, 1000, 101]


def test_an_entry_comes_again_until_it_is_removed_even_if_its_consumer_dies(valkey, engine):
    valkey.client.xadd("duesolve:requests", {"request": "x"})
    first = RequestStream(valkey.client, abandoned_after=60)
    entries = wait_until(first.read)
    assert first.read() == entries
    assert RequestStream(valkey.client, abandoned_after=60).read() == []
    assert RequestStream(valkey.client, abandoned_after=0).read() == [entries[0]._replace(deaths=1)]


def test_only_a_consumer_that_dies_counts_against_an_entry(valkey, engine):
    valkey.client.xadd("duesolve:requests", {"request": "x" * 100_000})
    wait_until(RequestStream(valkey.client, abandoned_after=0).read)
    for _ in range(10):
        meets_an_outage = RequestStream(valkey.client, abandoned_after=0)
        meets_an_outage.read()
        meets_an_outage.release(meets_an_outage.read())
    entries = [RequestStream(valkey.client, abandoned_after=0).read()[0] for _ in range(5)]
    assert [entry.deaths for entry in entries] == [0, 1, 2, 3, 4]
    assert [len(entry.fields[b"request"]) for entry in entries[3:]] == [100_000, 65_536]


def test_a_large_entry_is_left_to_another_reader(valkey, engine):
    for size in (stream.LARGE_BYTES + 1, 1):
        valkey.client.xadd("duesolve:requests", {"request": "x" * size})
    [small] = wait_until(RequestStream(valkey.client, abandoned_after=60).read)
    [large] = RequestStream(valkey.client, abandoned_after=60, key=names.LARGE_STREAM).read()
    assert [len(entry.fields[b"request"]) for entry in (small, large)] == [1, stream.LARGE_BYTES + 1]
    assert valkey.client.xlen("duesolve:requests") == 1


def test_an_entry_deleted_while_held_comes_back_empty_until_it_is_removed(valkey, engine, monkeypatch):
    monkeypatch.setattr(stream, "TAKEOVER_INTERVAL_SECONDS", 3600)
    reader, deleted_id, next_id = hold_a_deleted_entry(valkey)
    assert reader.read() == [Entry(deleted_id, {})]
    reader.remove([Entry(deleted_id, {})])
    assert reader.read() == [Entry(next_id, {b"request": b"next"})]


def test_a_takeover_forgets_an_entry_deleted_while_held(valkey, engine, monkeypatch):
    monkeypatch.setattr(stream, "TAKEOVER_INTERVAL_SECONDS", 0)
    reader, _, next_id = hold_a_deleted_entry(valkey)
    assert reader.read() == [Entry(next_id, {b"request": b"next"})]
    assert valkey.client.xpending("duesolve:requests", names.INTAKE_GROUP)["pending"] == 1


def hold_a_deleted_entry(valkey):
    deleted_id = valkey.client.xadd("duesolve:requests", {"request": "x"})
    reader = RequestStream(valkey.client, abandoned_after=60)
    wait_until(reader.read)
    valkey.client.xdel("duesolve:requests", deleted_id)
    return reader, deleted_id, valkey.client.xadd("duesolve:requests", {"request": "next"})


def test_result_streams_are_capped_by_count_and_by_bytes(valkey, database, monkeypatch):
    monkeypatch.setattr(expiring, "SUMMARIES_KEPT", 100)
    monkeypatch.setattr(redis_server, "BUDGET_BYTES", 200_000)
    for _ in range(10):
        send(database, *[paper(reply_to="me")] * 50)
        results.publish(store_of(database), valkey.client, finish(database, claim(database)))
    assert 100 <= valkey.client.xlen("duesolve:results") < 200
    assert 0 < valkey.client.memory_usage("duesolve:results:me", 0) <= 200_000
    assert outbox.take_due(database) is None


def test_a_full_redis_is_drained(database, program):
    with closing(Valkey(program=program("redis-server"))) as full:
        intake = Intake(store_of(database), full.client, RequestStream(full.client, abandoned_after=10))
        intake.step()  # makes the group
        for _ in range(300):
            full.client.xadd("duesolve:requests", {"request": json.dumps(paper()).ljust(10_000)})
        full.client.config_set("maxmemory", full.client.info()["used_memory"] - 500_000)
        for _ in range(2):
            intake.step()
        assert (full.client.xlen("duesolve:requests"), totals.open_count(database)) == (0, 300)
