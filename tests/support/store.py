"""Fill a store without running a service."""

import json
from datetime import timedelta

import orjson

from api_schemas import Limits
from api_schemas.submission import Arrival
from db import work
from worker.planning.solving import solve_contents
from worker.service.submitting import submit

LEASE = timedelta(seconds=60)


def send(database, *requests, limits=None):
    bodies = [request if isinstance(request, bytes) else json.dumps(request).encode() for request in requests]
    return submit(database, [Arrival(body, "cli", "user:test") for body in bodies], limits or Limits())


def claim(database, lease=LEASE):
    return work.claim(database, "token", "worker:test", lease)


def finish(database, claimed):
    outcomes = solve_contents([orjson.loads(content) for content in claimed.contents.values()])
    return work.finish(database, dict(zip(claimed.contents, outcomes, strict=True)), "worker:test")


def solve_all(database):
    while claimed := claim(database):
        finish(database, claimed)
