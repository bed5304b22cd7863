"""What `status`, `/readyz` and the metrics say while the servers or the workers cannot work."""

import json
from contextlib import closing, contextmanager

import pytest

from tests.support.faults import Scene, frozen, unwritable_database
from tests.support.requests import paper
from tests.support.servers import Valkey, family, free_port, wait_until
from tests.support.service import Commands, Service, child_in_role
from worker.queue import names


@pytest.fixture(scope="module")
def scene(tmp_path_factory, new_database_url, engine, request):
    postgres = request.getfixturevalue("postgres") if engine == "postgres" else None
    folder = tmp_path_factory.mktemp("health")
    with closing(Valkey()) as valkey, closing(Service(folder, valkey, new_database_url())) as service:
        service.start_api("up", "--workers", 1)
        with service.client() as service.http:
            yield Scene(service, postgres)


@pytest.fixture
def service(scene):
    """It is well before each test, and must recover after it."""
    wait_until(lambda: is_well(scene.service), "good health")
    yield scene.service
    wait_until(lambda: is_well(scene.service), "good health again")
    assert scene.service.http.post("/v1/requests?wait=50", json=paper()).json()["status"] == "solved"


def is_well(service):
    return service.http.get("/readyz").json() == {"database": "ok", "redis": "ok"}


@contextmanager
def redis_set(service, name, value):
    before = service.redis.config_get(name)[name]
    service.redis.config_set(name, value)
    try:
        yield
    finally:
        service.redis.config_set(name, before)


def logged_by(service, role, words):
    pid = child_in_role(service.api, role).pid
    lines = [json.loads(line) for line in service.log.read_text().splitlines() if line.endswith("}")]
    return sum(line["pid"] == pid and line["message"].startswith(words) for line in lines)


def test_a_database_that_takes_no_writes_is_not_ready(scene, service):
    cause = "read-only" if scene.postgres else "failing"
    with unwritable_database(scene):
        wait_until(lambda: cause in service.http.get("/readyz").text, "the cause")
        assert service.http.get("/readyz").status_code == 503
        assert [service.http.post("/v1/requests", json=paper()).status_code for _ in range(20)] == [503] * 20
        status = service.http.get("/v1/status").json()
        assert status["database"].startswith("down: cannot write")
        assert status["problems"] == [f"The database takes no writes ({cause}), so nothing is accepted or solved."]
        assert "duesolve_database_writable 0" in service.http.get("/metrics").text
        if scene.postgres:
            assert "read-only transaction" in service.run("status", status=3).stdout
    wait_until(lambda: is_well(service))
    assert logged_by(service, "api", "no longer waiting for the database") == 1
    if scene.postgres:  # On a full disk the start cannot be logged.
        assert logged_by(service, "api", "waiting for the database") == 1


@pytest.mark.parametrize("engine", ["postgres"], indirect=True)
class TestOnOneDatabase:
    def test_a_full_redis_is_named_and_solving_goes_on(self, service):
        with redis_set(service, "maxmemory", 1):
            assert service.http.post("/v1/requests?wait=50", json=paper()).json()["status"] == "solved"
            printed = service.run("status", status=3).stdout
            assert "it is at maxmemory" in printed
            assert "Nothing is stuck" not in printed
            assert service.http.get("/readyz").json() == {"database": "ok", "redis": "down", "problems": "redis_write"}
            assert "duesolve_redis_writable 0" in service.http.get("/metrics").text
        wait_until(lambda: service.count("outbox") == 0, "the result to be published")

    def test_a_read_only_redis_is_named_and_logged_once(self, service):
        before = logged_by(service, "intake", "waiting for Redis")
        wait_until(lambda: logged_by(service, "intake", "no longer waiting for Redis") == before, "no outage")
        reconnections = service.logged("Connection to broker lost")
        errors = service.redis.info("stats")["total_error_replies"]
        service.redis.replicaof("127.0.0.1", free_port())
        try:
            wait_until(lambda: service.redis.info("stats")["total_error_replies"] > errors + 15, "many refusals")
            [problem] = service.http.get("/v1/status").json()["problems"]
            assert "read-only replica" in problem
        finally:
            service.redis.replicaof("no", "one")
        assert logged_by(service, "intake", "waiting for Redis") == before + 1
        wait_until(lambda: logged_by(service, "intake", "no longer waiting for Redis") == before + 1)
        # On becoming a replica, Redis closes the connection of a client that is waiting for a message.
        assert service.logged("Connection to broker lost") <= reconnections + 1

    def test_a_pool_that_cannot_work_is_no_worker(self, service):
        with frozen(family(child_in_role(service.api, "pool").pid)[1:]):
            service.redis.delete(names.HEARTBEATS)  # as if 15 seconds had passed
            wait_until(lambda: service.redis.llen(names.WORK_QUEUE), "the sweeper's tasks to be left waiting")
            status = service.http.get("/v1/status").json()
            assert status["workers"] == 0
            assert "its pool carries out no task" in status["problems"][0]
            assert service.http.get("/readyz").json()["problems"] == "stalled_pool"
            assert 'duesolve_problem{kind="stalled_pool"} 1' in service.http.get("/metrics").text

    def test_settings_that_can_lose_requests_are_warned_of(self, scene, service):
        url = service.env["DUESOLVE_DATABASE_URL"]
        scene.postgres.alter(url, "SET synchronous_commit = off")
        with redis_set(service, "maxmemory", "1gb"), redis_set(service, "maxmemory-policy", "allkeys-lru"):
            commit, eviction = service.json("status")[0]["warnings"]
        scene.postgres.alter(url, "RESET synchronous_commit")
        assert "synchronous_commit=off" in commit
        assert "allkeys-lru" in eviction

    def test_another_database_is_kept_off_this_redis(self, service, tmp_path):
        other = Commands(tmp_path, redis_url=service.valkey.url)
        for command in (["worker"], ["api", "--port", free_port()], ["submit", other.file("a.json", paper())]):
            assert "its own Redis database" in other.run(*command, status=2).stderr
        assert "with another database" in other.run("status", status=1).stdout
        other.env["DUESOLVE_REDIS_URL"] = service.valkey.url.removesuffix("0") + "1"
        other.run("submit", "a.json", "--no-wait")
