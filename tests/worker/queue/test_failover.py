"""A failover of Redis, behind one address and with Sentinel."""

import json
from contextlib import ExitStack, closing

import pytest
import redis
from celery import Celery

from tests.support.faults import frozen
from tests.support.load import small_shop
from tests.support.requests import paper
from tests.support.servers import PASSWORD, Sentinel, family, free_port, wait_until
from worker.runtime import redis_client

pytestmark = pytest.mark.parametrize("engine", ["sqlite"], indirect=True)


def assert_served(primary, name):
    """By stream, and by Celery with a link."""
    primary.client.xadd("duesolve:requests", {"request": json.dumps(paper(reply_to=name))})
    with Celery(broker=primary.url, set_as_current=False) as app:
        link = app.signature("mes.notify", queue=name)
        app.send_task("duesolve.solve", [paper()], queue="duesolve", task_id=name, link=link)
    answers = [f"duesolve:results:{name}", f"celery-task-meta-{name}", name]
    wait_until(lambda: primary.client.exists(*answers) == 3, f"the answers {name}")


def test_every_part_follows_a_failover_behind_one_address(idle_service, compiled_search):
    service, valkey = idle_service, idle_service.valkey
    service.start_api("up", "--workers", 1)
    with service.client() as http:
        assert_served(valkey, "before")
        assert http.get("/v1/status").json()["redis"] == "up"
        valkey.fail_over()
        valkey.client.client_kill_filter(_type="slave")  # The old server hears no more of what the new one holds.
        assert_served(valkey, "after")
        assert http.get("/v1/status").json()["redis"] == "up"
        assert http.post("/v1/requests?wait=30", json=small_shop()).json()["status"] == "solved"
    wait_until(lambda: valkey.client.pubsub_channels("*.pidbox"), "inspection to follow")
    assert service.logged("restarting") == 0


def test_a_primary_that_is_cut_off_from_its_replicas_is_left(valkey, engine):
    with redis_client.connect(valkey.url) as client:
        connection_id = client.client_id()
        valkey.client.config_set("min-replicas-to-write", 1)
        with pytest.raises(redis.ResponseError, match="NOREPLICAS"):
            client.set("a", 1)
        assert client.client_id() != connection_id


def test_sentinels_are_followed_when_the_primary_goes_silent(idle_service):
    service, primary = idle_service, idle_service.valkey
    with ExitStack() as held:
        replica = held.enter_context(closing(primary.new_replica()))
        sentinel = held.enter_context(closing(Sentinel(primary, password="quiet")))
        hosts = f"127.0.0.1:{free_port()},127.0.0.1:{sentinel.port}"  # The first is down.
        url = f"sentinel://:{PASSWORD}@{hosts}/0?master_name=main&sentinel_password=quiet"
        service.env |= {"DUESOLVE_REDIS_URL": url, "DUESOLVE_CELERY_BACKEND_URL": url}
        service.start_worker(concurrency=1)
        assert_served(primary, "before")
        wait_until(lambda: sentinel.client.sentinel_slaves("main"), "the sentinel to know the replica")
        with frozen(family(primary.process.pid)):
            wait_until(lambda: sentinel.primary_port() == replica.port, "the failover")
            assert_served(replica, "after")
            assert service.json("submit", service.file("a.json", paper()))[0]["status"] == "solved"
    assert service.logged("restarting") + service.logged(PASSWORD) + service.logged("quiet") == 0


@pytest.mark.parametrize("password", [None, PASSWORD, "another"])
def test_sentinels_with_no_password_in_the_url_may_have_none_or_the_primarys(valkey, engine, password):
    with (
        closing(Sentinel(valkey, password)) as sentinel,
        redis_client.connect(f"sentinel://:{PASSWORD}@127.0.0.1:{sentinel.port}?master_name=main") as client,
    ):
        if password == "another":
            with pytest.raises(redis.ConnectionError, match=r"no sentinel names .* and sentinel_password$"):
                client.ping()
        else:
            assert client.info()["tcp_port"] == valkey.port
