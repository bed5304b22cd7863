import hashlib
import json
from concurrent.futures import ThreadPoolExecutor

from api_schemas import Limits, Record
from api_schemas.limits import KEPT_PREFIX_BYTES
from db.history import reads
from db.queue import outbox
from tests.support.requests import paper
from tests.support.store import (
    claim,
    events,
    finish,
    original,
    record,
    send,
    solve_all,
    status,
    trail,
)
from worker.service import validation


def dispositions(receipts):
    return [receipt.disposition for receipt in receipts]


def due_events(database):
    entries = iter(lambda: outbox.take_due(database), None)
    return [(state.outcome.status, reply_to) for entry in entries for state, reply_to in entry.events]


def test_a_request_is_kept_as_received_with_its_result_and_trail(database):
    body = json.dumps(paper(request_id="a", labels={"线": "3"}), indent=1).encode("utf-16")
    send(database, body)
    assert status(database, "a") == "queued"
    claimed = claim(database)
    assert status(database, "a") == "running"
    finish(database, claimed)

    document = record(database, "a")
    assert Record.model_validate(document).model_dump(mode="json") == document
    assert (document["labels"], len(document["result"]["schedule"])) == ({"线": "3"}, 5)
    assert original(database, "a") == body
    accepted, started, solved = trail(database, "a")
    assert (accepted.actor, accepted.details["door"], started.actor) == ("user:test", "cli", "worker:test")
    assert accepted.details["request_digest"] == hashlib.sha256(body).hexdigest()
    assert len(solved.details["result_digest"]) == 64


def test_the_same_content_is_a_duplicate_and_other_content_a_conflict(database):
    first, respelled = paper(request_id="a"), paper(request_id="a", resource_budget=None, U=121.0, reply_to="x")
    batch = [first, first, respelled, paper(request_id="a", k=2), paper(request_id="a", k=-1)]
    assert dispositions(send(database, *batch)) == ["accepted", "duplicate", "duplicate", "conflict", "conflict"]
    solve_all(database)
    assert json.loads(original(database, "a")) == first
    assert events(database, "a") == ["accepted", "duplicate", "duplicate", "conflict", "conflict", "started", "solved"]


def test_a_rejection_does_not_use_up_its_id(database):
    assert dispositions(send(database, paper(request_id="a", k=0), paper(request_id="a", k=0))) == [
        "rejected",
        "duplicate",
    ]
    assert status(database, "a") == "rejected"
    assert dispositions(send(database, paper(request_id="a"))) == ["accepted"]
    solve_all(database)
    assert status(database, "a") == "solved"
    assert events(database, "a") == ["rejected", "duplicate", "accepted", "started", "solved"]
    assert trail(database, "a")[0].details["errors"][0]["field"] == "k"


def test_nor_does_a_request_that_the_solver_refuses(database):
    send(database, paper(request_id="a", k=50, resource_budget=1e-9))
    solve_all(database)
    assert status(database, "a") == "rejected"
    assert dispositions(send(database, paper(request_id="a"))) == ["accepted"]


def test_text_that_postgres_cannot_hold_does_not_sink_its_batch(database):
    odd = [paper(source="\0"), paper(k=float("nan")), paper(jobs=[{"id": "\ud800", "workload": 1}]), b"\0\xff"]
    widest = paper(jobs=[{"id": "".join(chr(0x20000 + 83 * n) for n in range(500)), "workload": 1}])
    assert dispositions(send(database, *odd, widest)) == ["rejected"] * 4 + ["accepted"]


def test_an_oversized_message_is_stored_as_a_prefix_and_a_digest(database):
    body = b'"reply_to": "me", "request_id": "big"}'.rjust(200_000)
    [receipt] = send(database, body, limits=Limits(request_bytes=100_000))
    assert reads.body_of(database, receipt.number) == body[:KEPT_PREFIX_BYTES]
    assert sorted(due_events(database), key=str) == [("rejected", "me"), ("rejected", None)]
    details = trail(database, "big")[0].details
    assert (details["size"], details["request_digest"]) == (200_000, hashlib.sha256(body).hexdigest())


def test_each_sender_gets_an_answer_at_its_reply_to(database):
    send(database, paper(request_id="a", reply_to="first"), paper(request_id="a", reply_to="while-open"))
    entry = finish(database, claim(database))
    assert [reply_to for _, reply_to in entry.events] == [None, "first", "while-open"]
    send(database, paper(request_id="a", reply_to="later"), paper(request_id="a", k=2, reply_to="rival"))
    assert sorted(due_events(database)) == [("rejected", "rival"), ("solved", "later")]


def test_racing_writers_accept_each_id_once(database):
    requests = [paper(request_id=f"r{n}") for n in range(30)]
    with ThreadPoolExecutor(6) as threads:
        batches = list(threads.map(lambda turn: send(database, *requests[:: (-1) ** turn]), range(6)))
    accepted = [receipt.request_id for batch in batches for receipt in batch if receipt.disposition == "accepted"]
    assert sorted(accepted) == sorted(request["request_id"] for request in requests)


def test_a_message_that_brings_out_a_bug_does_not_hold_up_its_batch(database, monkeypatch):
    encode = validation.encode_content
    monkeypatch.setattr(validation, "encode_content", lambda request, *_: 1 / (request.k - 2) and encode(request))
    receipts = send(database, paper(), paper(k=2, request_id="culprit"), paper())
    assert dispositions(receipts) == ["accepted", "failed", "accepted"]
    assert record(database, "culprit")["errors"][0]["code"] == "internal_error"
