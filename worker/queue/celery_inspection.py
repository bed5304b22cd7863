"""Answers for `celery inspect` and heartbeats for Flower.

Celery's own remote control stays off: on a shared broker, a `shutdown` or a stray message that is meant for other
workers would stop ours. This answers questions and obeys no command.
"""

import base64
import json
import os
import platform
import re
import socket
import time
import uuid
from contextlib import suppress
from fnmatch import fnmatch
from importlib.metadata import version
from typing import Any

import redis

from api_schemas.types import RawObject
from worker.queue import names

HEARTBEAT_SECONDS = 2
# A subscriber never writes, so it would not notice that its server has become a replica.
SUBSCRIPTION_SECONDS = 10

_LONGEST_QUESTION_BYTES = 64 * 1024
_REPLY_EXPIRY_SECONDS = 60
_REPLY_EXCHANGE = "reply.celery.pidbox"
_MAILBOX_ID = re.compile(r"[\w-]{1,100}", re.ASCII)


class Inspection:
    """Answers `celery inspect` and sends heartbeats for one worker."""

    def __init__(self, client: redis.Redis) -> None:
        self._redis = client
        self._hostname = f"duesolve-{os.getpid()}@{socket.gethostname()}"
        # Channels are shared by all of a server's databases, so Kombu puts the number in front.
        self._prefix = f"/{client.connection_pool.connection_kwargs.get('db', 0)}."
        self._subscription: Any = client.pubsub(ignore_subscribe_messages=True)
        self._subscribed_until = 0.0
        self._started = time.monotonic()
        self._next_heartbeat = 0.0
        self._version = version("duesolve")

    def step(self) -> None:
        """Send a heartbeat if one is due, and wait briefly for a question."""
        try:
            if time.monotonic() >= self._subscribed_until:
                self._subscription.close()
                self._subscription.subscribe(f"{self._prefix}celery.pidbox")
                self._subscribed_until = time.monotonic() + SUBSCRIPTION_SECONDS
            if time.monotonic() >= self._next_heartbeat:
                self._next_heartbeat = time.monotonic() + HEARTBEAT_SECONDS
                self._send_heartbeat()
            message = self._subscription.get_message(timeout=0.5)
        except redis.RedisError as exc:
            self._subscription.close()
            self._subscribed_until = 0.0
            if not isinstance(exc, redis.exceptions.NoPermissionError):
                raise
            time.sleep(0.5)  # Without a right to the channels there is no inspection, and no outage either.
            return
        if message and len(message["data"]) <= _LONGEST_QUESTION_BYTES:
            self._answer(message["data"])

    def _answer(self, raw: bytes) -> None:
        try:
            question = json.loads(base64.b64decode(json.loads(raw)["body"]))
            answer = self._answers()[question["method"]]
            mailbox = question["reply_to"]["routing_key"]
            if not self._is_addressed(question) or not _MAILBOX_ID.fullmatch(mailbox):
                return
            reply = _envelope({self._hostname: answer}, _REPLY_EXCHANGE, mailbox, ticket=question["ticket"], clock=1)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            return  # It is a command, or no question that we know.
        queue = f"{mailbox}.{_REPLY_EXCHANGE}"
        with suppress(redis.exceptions.NoPermissionError):
            self._redis.lpush(queue, reply)
            self._redis.expire(queue, _REPLY_EXPIRY_SECONDS)

    def _is_addressed(self, question: RawObject) -> bool:
        if question.get("destination"):
            return self._hostname in question["destination"]
        if question.get("pattern") and question.get("matcher") == "glob":
            return fnmatch(self._hostname, question["pattern"])
        return not question.get("pattern")

    def _answers(self) -> RawObject:
        """The answer to each question. The lists of tasks are empty, since requests are kept in the database."""
        queue = {
            "name": names.PUBLIC_QUEUE,
            "routing_key": names.PUBLIC_QUEUE,
            "exchange": {"name": names.PUBLIC_QUEUE},
            "durable": True,
            **dict.fromkeys(["exclusive", "no_ack", "auto_delete"], False),
            **dict.fromkeys(["alias", "queue_arguments", "binding_arguments"]),
        }
        stats = {"pid": os.getpid(), "uptime": round(time.monotonic() - self._started), "total": {}, "pool": {}}
        return {
            "ping": {"ok": "pong"},
            "registered": [names.PUBLIC_TASK],
            "active_queues": [queue],
            "stats": stats | {"broker": {"transport": "redis"}, "rusage": {}},
            "conf": {},
            **dict.fromkeys(["active", "scheduled", "reserved", "revoked"], ()),
        }

    def _send_heartbeat(self) -> None:
        event = {
            "type": "worker-heartbeat",
            "hostname": self._hostname,
            "pid": os.getpid(),
            "timestamp": time.time(),
            "utcoffset": time.localtime().tm_gmtoff // -3600,
            "clock": 1,
            "freq": HEARTBEAT_SECONDS,
            "loadavg": [round(load, 2) for load in os.getloadavg()],
            "sw_ident": "duesolve",
            "sw_ver": self._version,
            "sw_sys": platform.system(),
        }
        message = _envelope(event, "celeryev", "worker.heartbeat", hostname=self._hostname)
        self._redis.publish(f"{self._prefix}celeryev/worker.heartbeat", message)


def _envelope(body: object, exchange: str, routing_key: str, **headers: object) -> str:
    message = {
        "body": base64.b64encode(json.dumps(body).encode()).decode(),
        "content-type": "application/json",
        "content-encoding": "utf-8",
        "headers": headers,
        "properties": {
            "body_encoding": "base64",
            "delivery_tag": uuid.uuid4().hex,
            "delivery_info": {"exchange": exchange, "routing_key": routing_key},
        },
    }
    return json.dumps(message)
