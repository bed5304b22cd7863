"""Long work in the service: real workers, whose lease is one second."""

import json
import os
import signal
import subprocess
import sys

import pytest

from tests.support.load import SHOP_COST, small_shop
from tests.support.messages import envelope
from tests.support.requests import paper
from tests.support.servers import family, is_alive, kill_family, wait_until
from tests.support.service import child_in_role
from tests.support.shops import endless_shop
from tests.support.store import events, record, send, status, trail

pytestmark = pytest.mark.usefixtures("compiled_search")


def wait_for_search(service, request_id, share_done=0.0):
    def is_under_way():
        progress = record(service.database, request_id).get("progress", {})
        return progress.get("stage") == "searching" and progress["share_done"] > share_done

    wait_until(is_under_way, f"{request_id} to be searched")


def wait_for_status(service, request_id, wanted):
    wait_until(lambda: status(service.database, request_id) == wanted, f"{request_id} to be {wanted}")


@pytest.mark.parametrize("engine", ["sqlite"], indirect=True)
def test_a_search_outlives_its_lease_holds_up_nothing_and_stops_when_it_is_cancelled(idle_service):
    service = idle_service
    service.env["DUESOLVE_LEASE_SECONDS"] = "2"
    service.start_worker(concurrency=1)
    send(service.database, endless_shop(request_id="long"), small_shop(request_id="next"))
    wait_for_search(service, "long", share_done=5 / 600)

    send(service.database, paper(request_id="small"))
    wait_for_status(service, "small", "solved")
    [report] = service.json("status")
    assert (report["problems"], report["running_searches"], report["queued_searches"]) == ([], 1, 1)
    assert "searching" in service.run("show", "long").stdout

    service.run("cancel", "long")
    wait_for_status(service, "next", "solved")  # by the one process, which so has stopped the other
    assert events(service.database, "long") == ["accepted", "started", "cancelled"]


@pytest.mark.parametrize("engine", ["postgres"], indirect=True)
def test_a_search_is_handed_back_by_a_worker_that_stops_and_redone_after_a_kill(idle_service):
    service = idle_service
    service.env["DUESOLVE_LEASE_SECONDS"] = "2"
    send(service.database, endless_shop(request_id="long"))
    first = service.start_worker(concurrency=1)
    wait_for_search(service, "long")
    processes = family(first.pid)
    first.terminate()
    assert first.wait() == 0
    assert status(service.database, "long") == "queued"
    assert not any(map(is_alive, processes))
    assert service.logged('"level": "error"') == 0

    second = service.start_worker(concurrency=1)
    wait_for_search(service, "long")
    kill_family(second)
    service.start_worker(concurrency=1)
    wait_until(lambda: events(service.database, "long").count("started") == 3, "the search to be redone")
    details = [event.details for event in trail(service.database, "long")[1:]]
    assert details == [{"attempt": 1}, {"reason": "stopped"}, {"attempt": 1}, {"reason": "overdue"}, {"attempt": 2}]


@pytest.mark.parametrize("engine", ["sqlite"], indirect=True)
class TestOnOneDatabase:
    def test_a_shop_that_keeps_killing_its_process_fails_and_the_others_are_solved(self, idle_service):
        service = idle_service
        names = ("kills", "raises", "sound")
        send(service.database, *[small_shop(request_id=name, source=name) for name in names])
        service.start_worker(concurrency=1)
        wait_until(lambda: service.count("pending") == 0, "all to end")
        outcomes = [record(service.database, name) for name in names]
        assert [each["status"] for each in outcomes] == ["failed", "failed", "solved"]
        assert [each["errors"][0]["code"] for each in outcomes[:2]] == ["attempts_exhausted", "internal_error"]

    def test_an_outage_at_the_end_of_a_search_uses_no_attempt(self, idle_service):
        service = idle_service
        service.env["DUESOLVE_LEASE_SECONDS"] = "10"
        service.arm("outage-before-concluding")
        send(service.database, small_shop(request_id="a"))
        service.start_worker(concurrency=1)
        service.sprung("outage-before-concluding")
        wait_for_status(service, "a", "solved")
        assert events(service.database, "a") == ["accepted", "started", "solved"]

    def test_the_operator_sets_how_many_run_at_once_and_for_how_long(self, idle_service):
        service = idle_service
        service.env |= {"DUESOLVE_LEASE_SECONDS": "30", "DUESOLVE_MAX_TIME_LIMIT": "300"}
        service.start("worker", "--concurrency", 1, "--searches", 2)
        file = service.file("a.json", *[endless_shop(request_id=name, time_limit=300) for name in "abc"])
        service.run("submit", file, "--no-wait")
        wait_for_search(service, "a")
        wait_for_search(service, "b")
        assert status(service.database, "c") == "queued"
        [refused] = service.json("submit", service.file("b.json", endless_shop(time_limit=301)), status=1)
        assert "limit of 300 seconds" in refused["errors"][0]["message"]

    def test_searching_processes_start_with_the_first_shop_and_end_when_idle(self, idle_service):
        service = idle_service
        service.may_fork = False  # A fork has Numba loaded from the start.
        service.env["TEST_SEARCH_IDLE_SECONDS"] = "2"
        worker = service.start_worker(concurrency=1)
        assert child_in_role(worker, "search") is None

        service.redis.xadd("duesolve:requests", {"request": json.dumps(small_shop(reply_to="me"))})
        wait_until(lambda: service.redis.exists("duesolve:results:me"), "the reply")
        [(_, reply)] = service.redis.xrange("duesolve:results:me")
        assert json.loads(reply[b"record"])["result"]["schedule"][0]["machine"] == "SAW"
        wait_until(lambda: child_in_role(worker, "search") is None, "the idle processes to end")
        assert not any("llvmlite" in area.path for process in family(worker.pid) for area in process.memory_maps())

        service.redis.lpush("duesolve", envelope(small_shop(request_id="by-celery")))
        wait_until(lambda: service.count("outcomes") == 2, "the next shop")
        assert record(service.database, "by-celery")["result"]["max_cost"] == SHOP_COST
        assert service.logged("restarting a process") == 0

    def test_status_tells_of_shops_that_no_worker_searches(self, idle_service):
        service = idle_service
        send(service.database, small_shop(request_id="a"))
        with service.database.write() as connection:
            connection.exec_driver_sql("UPDATE pending SET submitted_at = '2020' || substr(submitted_at, 5)")
        service.start("worker", "--searches", 0)
        problems = service.json("status", status=1)[0]["problems"]
        assert any("--searches" in problem for problem in problems)


def test_ctrl_c_in_solve_prints_the_best_plan_so_far(commands):
    """On a terminal, where the progress shows that the search has begun."""
    file = commands.file("a.json", endless_shop(), small_shop())
    ours, theirs = os.openpty()
    with (commands.folder / "out").open("w") as out:
        process = subprocess.Popen(
            [commands.program, "solve", file, "--json"],
            env=commands.env | {"TERM": "xterm", "COLUMNS": "120"},
            cwd=commands.folder,
            stdout=out,
            stderr=theirs,
        )
    commands.processes.append(process)
    os.close(theirs)
    shown = b""
    while b"best so far" not in shown:
        shown += os.read(ours, 4096)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    os.close(ours)

    result = json.loads((commands.folder / "out").read_text())["result"]
    assert (result["stopped_by"], result["warnings"][0]["code"]) == ("interrupt", "search_cut_short")
    assert "keeps every rule" in commands.run("verify", commands.file("b.json", endless_shop()), "out").stdout


def test_only_a_search_imports_numba():
    script = """
import sys
from api_schemas import OwnPlan, parse_request
from worker import library
import worker.cli.main, worker.queue.intake_process, worker.queue.pool_process, worker.web.app

request = parse_request({"jobs": [{"id": "A", "machine": "SAW", "workload": 4}], "crew": 2})
assert library.evaluate(request, OwnPlan(schedule=[{"id": "A", "resource": 1}])).makespan == 4
assert "numba" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
