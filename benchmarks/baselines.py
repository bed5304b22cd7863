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
from api_schemas.parsing import to_json
from db import tables
from db.connecting.connections import begin_writing
from db.connecting.database import Database
from db.formats import compress_schedule, outcome_digest
from db.values import StoredRequest, Submission
from worker.queue import names
from worker.runtime import redis_client, startup
from worker.service.records import summary_fields
from worker.service.solving import solve_contents
from worker.service.validation import Message, validate_message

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
    submission, submitted_at = _validate(request), datetime.now(UTC)
    with Session(_database().engine, expire_on_commit=False) as session:
        begin_writing(session.connection())
        session.add(row := RequestRow(**_request(submission, submitted_at)))
        session.flush()
        session.add(EventRow(**_event(row.number, "accepted", submission.digest)))
        session.commit()

        begin_writing(session.connection())
        session.add(EventRow(**_event(row.number, "started", "")))
        session.commit()

        solved = _solve(submission, submitted_at)
        begin_writing(session.connection())
        session.add(OutcomeRow(**_outcome(row.number, solved)))
        session.add(EventRow(**_event(row.number, "solved", outcome_digest(solved.outcome))))
        session.commit()
    _publish(solved)


@dramatiq.actor
def one_transaction(request: dict) -> None:
    submission, submitted_at = _validate(request), datetime.now(UTC)
    solved = _solve(submission, submitted_at)
    digests = {"accepted": submission.digest, "started": "", "solved": outcome_digest(solved.outcome)}
    with _database().write() as connection:
        [number] = connection.execute(insert(tables.requests), _request(submission, submitted_at)).inserted_primary_key
        connection.execute(insert(tables.outcomes), _outcome(number, solved))
        connection.execute(insert(tables.audit_events), [_event(number, *pair) for pair in digests.items()])
    _publish(solved)


@cache
def _database() -> Database:
    return Database(os.environ["DUESOLVE_DATABASE_URL"])


def _validate(request: dict) -> Submission:
    return validate_message(Message(body=orjson.dumps(request), door="celery", actor="baseline"), Limits())


def _solve(submission: Submission, submitted_at: datetime) -> StoredRequest:
    [outcome] = solve_contents([submission.content])
    now = datetime.now(UTC)
    return StoredRequest(number=0, info=submission.info, outcome=outcome, submitted_at=submitted_at, finished_at=now)


def _request(submission: Submission, at: datetime) -> dict:
    stored = {"submitted_at": at, "superseded": 0, "digest": submission.digest, "body": submission.body}
    return submission.info._asdict() | stored


def _outcome(number: int, solved: StoredRequest) -> dict:
    return tables.OutcomeRow.of(solved, compress_schedule(solved.outcome.schedule))._asdict() | {"number": number}


def _event(number: int, event: str, digest: str) -> dict:
    details = orjson.dumps({"digest": digest}).decode()
    return {"number": number, "at": datetime.now(UTC), "event": event, "actor": "baseline", "details": details}


_redis = cache(lambda: redis_client.connect(REDIS_URL))


def _publish(solved: StoredRequest) -> None:
    _redis().xadd(names.RESULT_STREAM, {"record": to_json(summary_fields(solved))}, maxlen=100_000)
