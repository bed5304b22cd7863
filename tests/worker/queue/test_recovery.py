import json
import os
import signal
from datetime import UTC, datetime, timedelta

import psutil
import pytest

from db.history import totals
from tests.support.faults import Scene, database_away
from tests.support.requests import paper
from tests.support.servers import family, is_alive, wait_until
from tests.support.service import child_in_role
from tests.support.store import events, original, send, status


def hold(service, request_id):
    """Submit a request, and return the process that has solved it and is stopped before storing it."""
    service.arm("freeze-before-storing")
    send(service.database, paper(request_id=request_id))
    holder = psutil.Process(service.sprung("freeze-before-storing"))
    wait_until(lambda: holder.status() == psutil.STATUS_STOPPED)
    return holder


@pytest.mark.parametrize("engine", ["postgres"], indirect=True)
def test_requests_that_kill_stall_or_crash_their_process_fail_and_their_batch_mates_are_solved(idle_service):
    service = idle_service
    expected = {"a": "solved", "kills": "failed", "stalls": "failed", "raises": "failed", "b": "solved"}
    send(service.database, *[paper(request_id=name, source=name) for name in expected])  # The traps go by the source.
    service.start_worker()
    wait_until(lambda: service.count("pending") == 0, "all to end")
    assert {name: status(service.database, name) for name in expected} == expected
    assert events(service.database, "kills").count("started") == 5


def test_a_worker_that_wakes_after_its_lease_stores_nothing(idle_service):
    service = idle_service
    worker = service.start_worker()
    holder = hold(service, "a")
    wait_until(lambda: status(service.database, "a") == "solved", "the other process to solve it")
    holder.resume()
    worker.terminate()
    assert worker.wait() == 0
    assert events(service.database, "a") == ["accepted", "started", "requeued", "started", "solved"]


def test_an_outage_uses_up_no_attempt(idle_service, engine, request):
    service = idle_service
    service.env["DUESOLVE_LEASE_SECONDS"] = "3"
    service.start_worker(concurrency=1)
    holder = hold(service, "a")
    lease_end = datetime.now(UTC) + timedelta(seconds=3)
    with database_away(Scene(service, request.getfixturevalue("postgres") if engine == "postgres" else None)):
        holder.resume()
        wait_until(lambda: service.logged('"part": "solving"'))
        # The outage outlasts the lease, and the sweeper notices it.
        wait_until(lambda: datetime.now(UTC) > lease_end and service.logged("waiting for the database") >= 2)
    wait_until(lambda: status(service.database, "a") == "solved")
    assert events(service.database, "a") == ["accepted", "started", "solved"]
    assert totals.lifetime(service.database).retries == 0


@pytest.mark.parametrize("engine", ["sqlite"], indirect=True)
class TestOnOneDatabase:
    @pytest.mark.parametrize("to_whole_group", [False, True])
    def test_sigterm_finishes_the_work_in_hand(self, idle_service, to_whole_group):
        service = idle_service
        service.env["DUESOLVE_LEASE_SECONDS"] = "60"
        worker = service.start_worker(concurrency=1)
        holder, members, intake = hold(service, "a"), family(worker.pid), child_in_role(worker, "intake")
        (os.killpg if to_whole_group else os.kill)(worker.pid, signal.SIGTERM)
        wait_until(lambda: not is_alive(intake), "the shutdown to begin")
        holder.resume()
        assert worker.wait() == 0
        assert events(service.database, "a") == ["accepted", "started", "solved"]
        assert not any(map(is_alive, members))
        lines = [json.loads(line) for line in service.log.read_text().splitlines()]
        assert any(line["message"] == "solved" and line["request_ids"] == ["a"] for line in lines)

    def test_dead_parts_are_restarted_and_none_outlives_its_supervisor(self, idle_service):
        service = idle_service
        worker = service.start_worker(concurrency=1)
        for role in ("intake", "pool"):
            child_in_role(worker, role).kill()
        service.redis.xadd("duesolve:requests", {"request": json.dumps(paper())})
        wait_until(lambda: service.count("outcomes") == 1, "the restarted parts to work")
        members = family(worker.pid)
        worker.kill()
        wait_until(lambda: not any(map(is_alive, members)), "the orphans to stop")

    def test_entries_that_kill_their_reader_are_stored_as_failed_and_their_batch_mates_are_solved(self, idle_service):
        service = idle_service
        small = paper(request_id="small", source="kills-its-reader")
        large = paper(request_id="large", source="kills-its-reader", jobs=list(range(1, 30_000)))
        for request in (paper(request_id="a"), small, paper(request_id="b"), large):
            service.redis.xadd("duesolve:requests", {"request": json.dumps(request)})
        service.start_worker(concurrency=1)
        wait_until(lambda: service.count("outcomes") == 4, "all to end", seconds=120)
        statuses = [status(service.database, name) for name in ("a", "small", "b", "large")]
        assert statuses == ["solved", "failed", "solved", "failed"]
        assert json.loads(original(service.database, "large")) == large

    def test_a_long_backlog_does_not_flood_the_queue(self, idle_service):
        service = idle_service
        service.env["DUESOLVE_LEASE_SECONDS"] = "60"
        service.start_worker(concurrency=1)
        hold(service, "a")
        for count in range(2, 40):
            service.redis.xadd("duesolve:requests", {"request": json.dumps(paper())})
            wait_until(lambda count=count: service.count("pending") == count)
        assert 1 <= service.redis.llen("duesolve:work") <= 5
