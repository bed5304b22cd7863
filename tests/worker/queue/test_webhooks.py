"""Webhooks, from real workers to a real receiver, checked with the specification's own library."""

import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
from pytest import approx
from standardwebhooks import Webhook, WebhookVerificationError

from api_schemas import InvalidInput, Summary
from tests.support.receiver import Receiver
from tests.support.requests import ROOT, paper
from tests.support.servers import free_port, wait_until
from tests.support.store import send, solve_all, store_of
from worker.queue import webhook_posts
from worker.queue import webhooks as sending
from worker.runtime import proxies
from worker.service import webhooks

ON_SQLITE = pytest.mark.parametrize("engine", ["sqlite"], indirect=True)


@pytest.fixture
def new_receiver():
    with ExitStack() as receivers:
        yield lambda status=204: receivers.enter_context(closing(Receiver(status)))


def finish(database, *request_ids):
    send(database, *(paper(request_id=request_id) for request_id in request_ids))
    solve_all(database)


@contextmanager
def dispatching(database):
    """Send webhooks from this process."""
    stop = threading.Event()
    thread = threading.Thread(target=sending.run, args=(store_of(database), stop))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@pytest.mark.parametrize("engine", ["postgres"], indirect=True)
def test_a_dead_receiver_delays_no_other_is_reported_and_catches_up_after_a_restart(idle_service, new_receiver):
    service, good, dead, silent = idle_service, new_receiver(), new_receiver(500), new_receiver()
    silent.may_answer.clear()
    finish(service.database, "before")
    secret = service.run("webhooks", "add", "good", good.url).stdout.strip()
    webhooks.add(store_of(service.database), "dead", dead.url.replace("://", "://user:hush@"))
    webhooks.add(store_of(service.database), "silent", silent.url)
    worker = service.start_worker(1)
    service.start_api()
    finish(service.database, "a", "b")
    send(service.database, paper(request_id="rejected", k=0))

    wait_until(lambda: good.request_ids() == ["a", "b", "rejected"] and len(dead.attempts) > 1, "deliveries")
    event = Webhook(secret).verify(good.taken[0].body, good.taken[0].headers)
    assert (event["type"], event["timestamp"]) == ("request.finished", event["data"]["finished_at"])
    assert Summary.model_validate(event["data"]).result.max_cost > 0
    assert "The webhook dead answered 500, and is 3 behind" in service.run("status", status=1).stdout
    with service.client() as http:
        assert 'duesolve_webhook_backlog{name="dead"} 3.0' in http.get("/metrics").text

    worker.terminate()
    worker.wait()
    dead.status = 200
    silent.may_answer.set()
    service.start_worker(1)
    wait_until(
        lambda: dead.request_ids() == ["a", "b", "rejected"] and "rejected" in silent.request_ids(), "catching up"
    )
    assert len({attempt.headers["webhook-id"] for attempt in dead.attempts if attempt.request_id == "a"}) == 1
    assert good.request_ids() == ["a", "b", "rejected"]
    assert "hush" not in service.run("webhooks", "list").stdout + service.log.read_text()


@ON_SQLITE
def test_an_operator_tests_rotates_and_removes(idle_service, new_receiver):
    service, receiver = idle_service, new_receiver()
    old = service.run("webhooks", "add", "mes", receiver.url).stdout.strip()
    new = service.run("webhooks", "rotate", "mes").stdout.strip()
    service.run("webhooks", "test", "mes")
    [(_, headers, body)] = receiver.taken
    assert [Webhook(secret).verify(body, headers)["type"] for secret in (old, new)] == ["webhook.test"] * 2

    store = store_of(service.database)
    webhook = webhooks.get(store, "mes")
    event = webhooks.trial_event(webhook)
    after_a_day = webhooks.signed_headers(webhook._replace(old_secret_until=webhook.created_at), event)
    with pytest.raises(WebhookVerificationError):
        Webhook(old).verify(event.body, after_a_day)

    receiver.status = 307
    assert "redirects are not followed" in service.run("webhooks", "test", "mes", status=3).stderr
    assert {attempt.path for attempt in receiver.attempts} == {"/hook"}
    service.run("webhooks", "remove", "mes")
    assert webhooks.statuses(store) == []


@ON_SQLITE
def test_a_receiver_that_does_not_answer_times_out(database, new_receiver, monkeypatch):
    receiver = new_receiver()
    receiver.may_answer.clear()
    monkeypatch.setattr(webhook_posts, "TIMEOUT_SECONDS", 0.2)
    webhooks.add(store_of(database), "slow", receiver.url)
    webhook = webhooks.get(store_of(database), "slow")
    assert "gave no answer" in webhook_posts.post_once(webhook, webhooks.trial_event(webhook)).reason


@ON_SQLITE
@pytest.mark.parametrize(
    "url", ["localhost:9", "ftp://localhost/", "http://", "http://localhost:99999", "http://localhost/\n"]
)
def test_a_url_that_cannot_work_is_refused(database, url):
    with pytest.raises(InvalidInput, match="must look like https://host/path"):
        webhooks.add(store_of(database), "mes", url)


@ON_SQLITE
def test_the_example_receiver_and_feed_reader_print_each_request(service):
    port = free_port()
    secret = service.run("webhooks", "add", "example", f"http://127.0.0.1:{port}").stdout.strip()
    env = os.environ | {"WEBHOOK_SECRET": secret, "DUESOLVE_URL": service.url}
    with service.client() as http:
        http.post("/v1/requests", content=json.dumps(paper(request_id="example")))
    for arguments in (["webhook_receiver.py", str(port)], ["feed_reader.py"]):
        command = [sys.executable, "-I", ROOT / "examples" / arguments[0], *arguments[1:]]
        with subprocess.Popen(command, env=env, cwd=service.folder, stdout=subprocess.PIPE, text=True) as example:
            try:
                assert example.stdout.readline() == "example solved\n"
            finally:
                example.kill()


@ON_SQLITE
@pytest.mark.parametrize("hangs_up", [False, True], ids=["slow", "cut short"])
def test_the_status_alone_decides_whatever_becomes_of_the_body(database, new_receiver, hangs_up):
    receiver = new_receiver(200)
    receiver.headers, receiver.hangs_up = {"Content-Length": "100"}, hangs_up
    webhooks.add(store_of(database), "mes", receiver.url)
    finish(database, "a", "b")
    with dispatching(database):
        wait_until(lambda: len(receiver.attempts) >= 2, "two attempts")
    assert receiver.request_ids() == ["a", "b"]


@ON_SQLITE
@pytest.mark.parametrize(
    ("header", "seconds"), [("120", 120), ("in an hour", 3600), ("9" * 400, 86_400), ("-5", 1), ("soon", 1)], ids=str
)
def test_retry_after_is_honoured_for_up_to_a_day(database, new_receiver, header, seconds):
    receiver = new_receiver(429)
    in_an_hour = format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True)
    receiver.headers = {"Retry-After": header.replace("in an hour", in_an_hour)}
    store = store_of(database)
    webhooks.add(store, "mes", receiver.url)
    finish(database, "a")
    with dispatching(database):
        wait_until(lambda: webhooks.get(store, "mes").failures, "the failure")
        wait = webhooks.get(store, "mes").due_at - datetime.now(UTC)
    assert wait.total_seconds() == approx(seconds, abs=10)


@ON_SQLITE
def test_a_410_pauses_the_webhook_and_resuming_it_loses_nothing(idle_service, new_receiver):
    service, receiver = idle_service, new_receiver(410)
    store = store_of(service.database)
    webhooks.add(store, "mes", receiver.url)
    finish(service.database, "a")
    with dispatching(service.database):
        wait_until(lambda: webhooks.get(store, "mes").failures, "the 410")
        finish(service.database, "b")
        [status] = service.json("status", status=1)
        assert "paused, and is 2 behind. Run `duesolve webhooks resume mes`" in status["problems"][-1]
        wait_until(lambda: webhooks.get(store, "mes").due_at < datetime.now(UTC), "the usual pause to end")
        assert (webhooks.due_names(store), len(receiver.attempts)) == ([], 1)
        receiver.status = 204
        service.run("webhooks", "resume", "mes")
        wait_until(lambda: receiver.request_ids() == ["a", "b"], "both events")
    assert service.json("webhooks", "list")[0]["paused"] is False


@ON_SQLITE
def test_an_event_that_cannot_be_made_fails_its_webhook_and_nothing_else(database, new_receiver):
    store = store_of(database)
    webhooks.add(store, "broken", new_receiver().url)
    finish(database, "damaged")
    with database.write() as connection:
        connection.exec_driver_sql("UPDATE outcomes SET errors = x'ff'")
    good = new_receiver()
    webhooks.add(store, "good", good.url)
    with dispatching(database):
        wait_until(lambda: webhooks.get(store, "broken").failures, "the failure")
        finish(database, "a")
        wait_until(good.request_ids, "the other webhook's event")


@ON_SQLITE
def test_no_proxy_setting_stops_intake_or_a_host_that_needs_no_proxy(idle_service, new_receiver):
    service, direct, proxied = idle_service, new_receiver(), new_receiver()
    service.env |= {"ALL_PROXY": f"socks4://127.0.0.1:{free_port()}", "NO_PROXY": "fd00::/8,127.0.0.0/8"}
    store = store_of(service.database)
    webhooks.add(store, "direct", direct.url)
    webhooks.add(store, "proxied", proxied.url.replace("127.0.0.1", "localhost"))
    service.start_worker(1)
    service.redis.xadd("duesolve:requests", {"request": json.dumps(paper(request_id="a"))})
    wait_until(lambda: direct.request_ids() and webhooks.get(store, "proxied").failures, "both attempts", 20)
    assert "check the proxy variables" in service.run("status", status=1).stdout
    assert service.logged("restarting") == 0
    closed_url = f"http://127.0.0.1:{free_port()}"
    assert "check that the service runs" in service.run("status", "--url", closed_url, status=3).stderr


@ON_SQLITE
def test_an_event_goes_through_a_socks_proxy(database, monkeypatch):
    def answer_as_proxy_and_receiver():
        connection, _ = proxy.accept()
        with connection:
            for answer in (b"\x05\x00", b"\x05\x00\x00\x01" + bytes(6), b"HTTP/1.1 204 No Content\r\n\r\n"):
                received.append(connection.recv(65_536))
                connection.sendall(answer)
            while connection.recv(65_536):
                pass

    received = []
    webhooks.add(store_of(database), "mes", f"http://localhost:{free_port()}/hook")
    webhook = webhooks.get(store_of(database), "mes")
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        monkeypatch.setattr(proxies, "getproxies", lambda: {"all": f"socks5://127.0.0.1:{proxy.getsockname()[1]}"})
        threading.Thread(target=answer_as_proxy_and_receiver, daemon=True).start()
        assert webhook_posts.post_once(webhook, webhooks.trial_event(webhook)) is None
    assert b"localhost" in received[1]
    assert received[2].startswith(b"POST /hook")
