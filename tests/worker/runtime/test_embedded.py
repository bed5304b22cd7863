import json
import os
import signal
import stat
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import redis

from tests.support.requests import paper
from tests.support.servers import family, free_port, is_alive, signal_all, wait_until
from worker.runtime.valkey import EmbeddedValkey


def leftovers(commands):
    """Processes that still work in this test's folder."""
    return [
        process
        for process in psutil.process_iter(["cwd"])
        if (process.info["cwd"] or "").startswith(str(commands.folder)) and is_alive(process)
    ]


def test_two_submits_at_once_both_succeed_and_leave_nothing_running(commands):
    files = [commands.file(f"{name}.json", paper(request_id=name)) for name in "ab"]
    with ThreadPoolExecutor(2) as threads:
        [first], [second] = threads.map(lambda file: commands.json("submit", file), files)
    assert (first["status"], second["status"]) == ("solved", "solved")
    assert {summary["request_id"] for summary in commands.json("history")} == {"a", "b"}
    assert leftovers(commands) == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_process_behind(commands, number):
    service = commands.start_api("up", "--workers", 1)
    assert commands.json("submit", commands.file("a.json", paper()))[0]["status"] == "solved"
    assert not (commands.folder / "home" / "worker.log").exists()  # The running service solved it.
    if number == signal.SIGINT:
        os.killpg(service.pid, number)  # as a terminal does
    else:
        service.terminate()
    assert service.wait() == 0
    assert leftovers(commands) == []
    assert commands.logged("Traceback") == 0


def test_valkey_is_private_durable_and_restarted(commands):
    commands.start_worker(concurrency=1)
    home = commands.folder / "home"
    assert {stat.S_IMODE((home / name).stat().st_mode) & 0o077 for name in (".", "redis-url", "duesolve.db")} == {0}
    with redis.Redis.from_url((home / "redis-url").read_text().strip()) as client:
        settings = client.config_get("bind", "appendonly", "port")
        assert (settings["bind"], settings["appendonly"]) == ("127.0.0.1", "yes")
        with (
            redis.Redis("127.0.0.1", int(settings["port"]), protocol=2) as stranger,
            pytest.raises(redis.AuthenticationError),
        ):
            stranger.ping()
        psutil.Process(client.info()["process_id"]).kill()
    assert commands.json("submit", commands.file("a.json", paper()))[0]["status"] == "solved"


@pytest.mark.parametrize("whole_family", [False, True])
def test_a_start_after_kill_9_recovers(commands, whole_family):
    commands.run("submit", commands.file("a.json", paper(request_id="a")), "--no-wait")
    service = commands.start("up", "--port", free_port())
    wait_until(lambda: len(family(service.pid)) >= 5, "the service to be starting")
    signal_all(family(service.pid)[: None if whole_family else 1], signal.SIGKILL)
    service.wait()
    assert commands.json("submit", "a.json")[0]["status"] == "solved"
    wait_until(lambda: leftovers(commands) == [], "the orphans to be gone")


def test_a_server_that_a_full_disk_left_without_its_pid_is_stopped_and_its_entries_kept(commands):
    home = commands.folder / "home"
    home.mkdir(mode=0o700)
    killed_command = EmbeddedValkey(home).__enter__()
    with redis.Redis.from_url(killed_command.url) as client:
        client.xadd("duesolve:requests", {"request": json.dumps(paper(request_id="waiting"))})
    (home / "valkey" / "valkey.pid").write_text("")
    killed_command._users.close()

    commands.run("submit", commands.file("a.json", paper()), "--no-wait")
    assert killed_command._process.poll() == 0
    with EmbeddedValkey(home) as restarted, redis.Redis.from_url(restarted.url) as client:
        assert client.xlen("duesolve:requests") == 1
