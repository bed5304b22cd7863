"""The Redis that IT provides: shared, limited, small or old."""

import json
import re
from contextlib import closing

import pytest
from celery import Celery

from api_schemas import InvalidInput
from db.schema import open_database
from tests.support.requests import ROOT, paper
from tests.support.servers import Valkey, wait_until
from tests.support.store import claim, finish, send, status, store_of
from worker.queue import presence, redis_server, results
from worker.runtime import redis_client

pytestmark = pytest.mark.parametrize("engine", ["sqlite"], indirect=True)


def test_a_user_with_our_keys_alone_and_a_url_for_protocol_3_can_work(idle_service):
    service = idle_service
    service.redis.execute_command("ACL SETUSER ours on >secret ~duesolve* resetchannels +@all -@dangerous")
    url = f"redis://ours:secret@127.0.0.1:{service.valkey.port}/0?protocol=3&decode_responses=true"
    service.env["DUESOLVE_REDIS_URL"] = url
    service.start_worker(concurrency=1)
    with Celery(broker=service.valkey.url, set_as_current=False) as app:
        link = app.signature("mes.notify")
        app.send_task("duesolve.solve", [paper(request_id="by-celery")], queue="duesolve", link=link)
    for request_id, jobs in [("small", [1]), ("large", list(range(1, 30_000)))]:
        request = paper(request_id=request_id, jobs=jobs, reply_to=request_id)
        service.redis.xadd("duesolve:requests", {"request": json.dumps(request)})
        assert service.redis.xread({f"duesolve:results:{request_id}": 0}, block=19_000)
    wait_until(lambda: service.count("outbox") + service.count("pending") == 0)
    assert status(service.database, "by-celery") == "solved"
    [report] = service.json("status")
    assert report["warnings"] == ["This Redis user may not write celery-task-meta-*, so Celery senders get no results."]
    assert service.logged("may not send the tasks that follow") == 1
    assert service.logged("restarting") + service.logged("waiting for") == 0


def test_the_rights_that_the_manual_lists_do_for_celerys_features(idle_service):
    service = idle_service
    manual = (ROOT / "docs" / "operations.md").read_text()
    rule = re.search(r"ACL SETUSER.*", manual)[0]
    additions = re.findall(r"`(~[^`]*)`", manual)
    service.redis.execute_command(" ".join([rule, *additions]))
    service.env["DUESOLVE_REDIS_URL"] = f"redis://duesolve:PASSWORD@127.0.0.1:{service.valkey.port}"
    service.start_worker(concurrency=1)
    with Celery(broker=service.valkey.url, backend=service.valkey.url, set_as_current=False) as app:
        task = app.send_task("duesolve.solve", [paper()], queue="duesolve", link=app.signature("mes.notify"))
        assert task.get(timeout=60)["status"] == "solved"
        wait_until(lambda: service.redis.llen("celery"), "the linked task")
        wait_until(lambda: app.control.ping(limit=1), "an answer to ping")
    assert service.redis.acl_log() == []


def test_a_worker_that_started_while_redis_was_away_waits_for_the_other_databases_to_leave(valkey, database, tmp_path):
    with closing(open_database(f"sqlite:///{tmp_path}/other.db")) as other_database:
        first = presence.Presence(valkey.client, store_of(database))
        second = presence.Presence(valkey.client, store_of(other_database))
        second._name = "worker:other:1"
        first.renew()
        with pytest.raises(presence.RedisIsShared):
            second.renew()
        first.leave()
        second.renew()
    assert [worker.name for worker in presence.workers(valkey.client)] == ["worker:other:1"]


def test_replies_to_ever_new_streams_leave_room_in_a_small_redis(database):
    with closing(Valkey("--maxmemory", "6mb")) as small:
        for batch in range(15):
            send(database, *[paper(reply_to=f"{batch}-{number}") for number in range(100)])
            results.publish(store_of(database), small.client, finish(database, claim(database)))
        assert redis_server.write_error(small.client) is None
        assert small.client.exists("duesolve:results:0-0") == 0
        assert small.client.exists(*(f"duesolve:results:14-{number}" for number in range(100))) == 100


def test_too_old_a_redis_is_refused(valkey, engine, monkeypatch):
    redis_server.check_requirements(valkey.client)
    monkeypatch.setattr(redis_server, "LOWEST_VERSION", (99, 0))
    with pytest.raises(InvalidInput, match=r"older than 99\.0; upgrade it"):
        redis_server.check_requirements(valkey.client)


def test_a_user_without_scripts_is_refused(valkey, engine):
    valkey.client.execute_command("ACL SETUSER ours on >secret ~* +@all -@scripting")
    with (
        redis_client.connect(f"redis://ours:secret@127.0.0.1:{valkey.port}") as client,
        pytest.raises(InvalidInput, match="must be allowed scripts"),
    ):
        redis_server.check_requirements(client)
