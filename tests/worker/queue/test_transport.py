"""Each repair is shown beside the error in stock Kombu, so that we notice when it is no longer needed."""

import json
import subprocess
from contextlib import closing, suppress

import pytest
import redis
from kombu import Connection, Queue

from tests.support.requests import paper
from tests.support.servers import PASSWORD, Valkey, free_port, wait_until
from tests.support.service import Commands
from worker.queue.transport import ScreenedTransport


def listening(valkey, transport):
    connection = Connection(valkey.url, transport=transport, transport_options={"redis_url": valkey.url})
    connection.Consumer([Queue("duesolve:work")], on_message=lambda message: None).consume()
    return connection


@pytest.mark.parametrize(("transport", "fault"), [("redis", json.JSONDecodeError), (ScreenedTransport, TimeoutError)])
def test_garbage_on_the_work_queue_is_set_aside(valkey, transport, fault):
    valkey.client.lpush("duesolve:work", "garbage")
    with listening(valkey, transport) as connection, pytest.raises(fault):
        connection.drain_events(timeout=0.3)
    assert valkey.client.xlen("duesolve:requests") == (transport is ScreenedTransport)


@pytest.mark.parametrize(("transport", "closes"), [("redis", False), (ScreenedTransport, True)])
def test_a_channel_closes_although_redis_died_during_its_read(valkey, transport, closes):
    with listening(valkey, transport) as connection:
        channel = connection.default_channel
        with suppress(TimeoutError):
            connection.drain_events(timeout=0.05)
        valkey.kill()
        with suppress(redis.ConnectionError):
            channel.close()
        assert channel.closed == closes


def test_tls_works_and_an_unknown_certificate_is_refused(tmp_path, program):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    make = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [program("openssl"), *make.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True
    )
    tls = ["--tls-port", str(port), "--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"]
    url = f"rediss://:{PASSWORD}@127.0.0.1:{port}/2"
    with (
        closing(Valkey(*tls, program=program("redis-server"))),
        closing(Commands(tmp_path, redis_url=f"{url}?ssl_ca_certs={certificate}")) as trusting,
    ):
        request = trusting.file("request.json", paper())
        trusting.start_worker(concurrency=1)
        assert trusting.json("submit", request)[0]["status"] == "solved"
        assert "certificate verify failed" in Commands(tmp_path, redis_url=url).run("submit", request, status=3).stderr
        wait_until(lambda: trusting.logged('"solved"'))
