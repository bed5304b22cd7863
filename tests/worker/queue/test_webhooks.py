"""Webhooks, from real workers to a real receiver, checked with the specification's own library."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from api_schemas import InvalidInput, Summary
from tests.support.receiver import Receiver
from tests.support.requests import ROOT, paper
from tests.support.servers import free_port, wait_until
from tests.support.store import send, solve_all, store_of
from worker.queue import webhooks as sending
from worker.service import webhooks

ON_SQLITE = pytest.mark.parametrize("engine", ["sqlite"], indirect=True)


@pytest.fixture
def new_receiver():
    with ExitStack() as receivers:
        yield lambda status=204: receivers.enter_context(closing(Receiver(status)))


def finish(database, *request_ids):
    send(database, *(paper(request_id=request_id) for request_id in request_ids))
    solve_all(database)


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
    monkeypatch.setattr(sending, "TIMEOUT_SECONDS", 0.2)
    webhooks.add(store_of(database), "slow", receiver.url)
    webhook = webhooks.get(store_of(database), "slow")
    assert "gave no answer" in sending.send_once(webhook, webhooks.trial_event(webhook))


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
