"""The usual ways to build this service: textbook Celery, and Dramatiq with one transaction.

Both use our validation, solver, tables and durability settings, and store the request, its result and
three audit events, and publish a summary. They are spared the search terms, totals and recovery.
"""

import os
from datetime import UTC, datetime
from functools import cache

import dramatiq
import orjson
from celery import Celery
from dramatiq.brokers.redis import RedisBroker
from sqlalchemy import insert
from sqlalchemy.orm import DeclarativeBase, Session

from api_schemas import Limits
from api_schemas.outcome import Outcome, State, to_json
from api_schemas.submission import Arrival, Submission, examine
from db import tables
from db.database import Database
from db.dialects import begin_writing
from worker import startup
from worker.planning.solving import solve_contents
from worker.queue import broker

startup.prepare()
REDIS_URL = os.environ["DUESOLVE_REDIS_URL"]
celery = Celery(broker=REDIS_URL)
celery.conf.update(task_acks_late=True, task_ignore_result=True)
dramatiq.set_broker(RedisBroker(url=REDIS_URL))


class Base(DeclarativeBase):
    pass


class RequestRow(Base):
    __table__ = tables.requests


class OutcomeRow(Base):
    __table__ = tables.outcomes


class EventRow(Base):
    __table__ = tables.audit_events


@celery.task(name="textbook")
def textbook(request: dict) -> None:
    submission, submitted_at = _examine(request), datetime.now(UTC)
    with Session(_database().engine, expire_on_commit=False) as session:
        begin_writing(session.connection())
        session.add(row := RequestRow(**_request(submission, submitted_at)))
        session.flush()
        session.add(EventRow(**_event(row.number, "accepted", submission.digest)))
        session.commit()

        begin_writing(session.connection())
        session.add(EventRow(**_event(row.number, "started", "")))
        session.commit()

        state = State(submission.head, _solve(submission), submitted_at, datetime.now(UTC))
        begin_writing(session.connection())
        session.add(OutcomeRow(**_outcome(row.number, state)))
        session.add(EventRow(**_event(row.number, "solved", state.outcome.digest())))
        session.commit()
    _publish(state)


@dramatiq.actor
def one_transaction(request: dict) -> None:
    submission, submitted_at = _examine(request), datetime.now(UTC)
    state = State(submission.head, _solve(submission), submitted_at, datetime.now(UTC))
    digests = {"accepted": submission.digest, "started": "", "solved": state.outcome.digest()}
    with _database().write() as connection:
        [number] = connection.execute(insert(tables.requests), _request(submission, submitted_at)).inserted_primary_key
        connection.execute(insert(tables.outcomes), _outcome(number, state))
        connection.execute(insert(tables.audit_events), [_event(number, *pair) for pair in digests.items()])
    _publish(state)


@cache
def _database() -> Database:
    return Database(os.environ["DUESOLVE_DATABASE_URL"])


def _examine(request: dict) -> Submission:
    return examine(Arrival(orjson.dumps(request), "celery", "baseline"), Limits())


def _solve(submission: Submission) -> Outcome:
    return solve_contents([orjson.loads(submission.content)])[0]


def _request(submission: Submission, at: datetime) -> dict:
    stored = {"submitted_at": at, "superseded": 0, "digest": submission.digest, "body": submission.body}
    return submission.head._asdict() | stored


def _outcome(number: int, state: State) -> dict:
    return state.outcome._asdict() | {
        "number": number,
        "submitted_at": state.submitted_at,
        "finished_at": state.finished_at,
    }


def _event(number: int, event: str, digest: str) -> dict:
    details = orjson.dumps({"digest": digest}).decode()
    return {"number": number, "at": datetime.now(UTC), "event": event, "actor": "baseline", "details": details}


_redis = cache(lambda: broker.connect(REDIS_URL))


def _publish(state: State) -> None:
    _redis().xadd(broker.RESULTS, {"record": to_json(state.summary())}, maxlen=100_000)
