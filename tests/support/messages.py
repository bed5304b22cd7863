"""Messages as Celery clients write them, and ones that stop a stock Celery worker."""

import base64
import json
import uuid
from contextlib import contextmanager

from celery import Celery

from tests.support.requests import paper


@contextmanager
def celery_client(broker_url, backend_url=None):
    """A stock client. Its results may outlive the server, and would then try to unsubscribe for 20 seconds."""
    with Celery(broker=broker_url, backend=backend_url or broker_url, set_as_current=False) as app:
        app.conf.task_routes = {"duesolve.solve": {"queue": "duesolve"}}
        try:
            yield app
        finally:
            app.backend.result_consumer.subscribed_to.clear()


def envelope(request, body=None, **headers):
    task_id = str(uuid.uuid4())
    body = [[request], {}, {"callbacks": None}] if body is None else body
    headers = {"lang": "py", "task": "duesolve.solve", "id": task_id, "timelimit": [None, None]} | headers
    message = {
        "body": base64.b64encode(json.dumps(body).encode()).decode(),
        "content-encoding": "utf-8",
        "content-type": "application/json",
        "headers": {name: value for name, value in headers.items() if value is not None},
        "properties": {
            "body_encoding": "base64",
            "delivery_tag": task_id,
            "delivery_info": {"exchange": "", "routing_key": "duesolve"},
        },
    }
    return json.dumps(message).encode()


def malformed_messages():
    return [
        b"\xff\x00 garbage",
        b"",
        b"[" * 50_000,
        json.dumps(paper()).encode(),
        envelope(None, body={"not": "a triple"}),
        envelope(None, body=[[1, 2], {}, {}]),
        envelope(None, body=5),
        envelope(paper(), timelimit=5),
        envelope(paper(), id=None),
        envelope(paper(), id=7),
        envelope(paper(), task="another.task"),
        envelope(paper(), compression="application/x-gzip"),
        envelope(paper()).replace(b"application/json", b"application/x-python-serialize"),
        envelope(paper()).replace(b'"body": "', b'"body": "\\u00e9'),
    ]
