"""Check a stored request against its audit trail, and its plan against its proof."""

from collections.abc import Iterator

import orjson

from api_schemas import Error, Record, Verification, parse_request
from api_schemas.errors import error
from api_schemas.fields import OPEN_STATUSES
from api_schemas.limits import NO_LIMITS
from api_schemas.submission import digest_of, head_of
from db import evidence
from db.database import Database
from db.evidence import Evidence
from worker.checker import verify


def verify_stored(database: Database, number: int) -> Verification:
    return _verdict(evidence.gather(database, number))


def verify_all(database: Database) -> Iterator[tuple[str, Verification]]:
    """Every submission's id and verdict, then a fault for each request that has been deleted."""
    for number in evidence.all_numbers(database):
        found = evidence.gather(database, number)
        yield found.state.head.request_id, _verdict(found)
    for number in evidence.strays(database):
        fault = error("altered", "request", "was deleted, but its audit events or result remain")
        yield f"(number {number})", Verification(valid=False, faults=[fault])


def _verdict(found: Evidence) -> Verification:
    try:
        if faults := list(_alterations(found)):
            return Verification(valid=False, faults=faults)
        head, outcome = found.state.head, found.state.outcome
        if head.problem is None and outcome.status == "rejected":
            return Verification(valid=True, faults=[])
        request = parse_request(found.body, NO_LIMITS)
        if head != head_of(request, head.request_id, head.replay_of):
            return Verification(valid=False, faults=[_altered("request", "its source, labels or size")])
        if outcome.status in ("solved", "infeasible"):
            return verify(request, Record.model_validate(found.state.record()))
    except (ValueError, LookupError, TypeError, AttributeError):
        return Verification(valid=False, faults=[_altered("request", "what is stored can no longer be read, so it")])
    return Verification(valid=True, faults=[])


def _alterations(found: Evidence) -> Iterator[Error]:
    head, outcome, submitted_at, finished_at = found.state
    events = [(event, orjson.loads(event.details)) for event in found.events]
    if not events:
        yield _altered("audit", "the trail is empty, so it")
        return
    first, arrival = events[0]
    if digest_of(found.body) != arrival.get("prefix_digest", arrival.get("request_digest")):
        yield _altered("request", "the request")
    if (head.request_id, head.replay_of, submitted_at) != (
        arrival.get("request_id"),
        arrival.get("replay_of"),
        first.at,
    ):
        yield _altered("request", "its id, origin or time")
    if "labels" in arrival and (head.source, orjson.loads(head.labels)) != (arrival["source"], arrival["labels"]):
        yield _altered("request", "its source or labels")
    # A conflict never stands for its id, a rejection until it is corrected, and any other for good.
    if found.is_superseded != (first.event == "conflict") and (
        first.event == "conflict" or outcome.status != "rejected"
    ):
        yield _altered("request", "which submission its id stands for")
    endings = [(event.at, details["result_digest"]) for event, details in events if "result_digest" in details]
    is_open = outcome.status in OPEN_STATUSES
    stated_cost = orjson.loads(outcome.result)["max_cost"] if outcome.result else None
    if is_open != found.is_pending or endings != ([] if is_open else [(finished_at, outcome.digest())]):
        yield _altered("result", "the status or result")
    elif stated_cost != outcome.max_cost:
        yield _altered("result", "the cost under which it is indexed")


def _altered(field: str, what: str) -> Error:
    return error("altered", field, f"{what} was altered after it was stored; restore it from a backup")
