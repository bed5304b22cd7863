import json

import pytest
from sqlalchemy import text

from api_schemas import Limits
from tests.support.requests import paper
from tests.support.store import (
    cancel,
    send,
    solve_all,
    store_of,
    verify_all,
)
from worker.service import verification


@pytest.fixture
def store(database):
    send(database, paper(request_id="a", source="mes"), paper(jobs=[{"workload": 1, "min_resource": 500}]))
    solve_all(database)
    send(database, paper(k=0), paper(request_id="a", k=3), paper(request_id="open"), paper(request_id="unwanted"))
    send(database, b"x" * 100_000, limits=Limits(request_bytes=10))
    cancel(database, "unwanted")
    return database


def test_an_untouched_store_verifies(store):
    assert verify_all(store) == (7, [])


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE requests SET body = :body",
        "UPDATE requests SET source = 'erp'",
        "UPDATE requests SET problem = NULL",
        "UPDATE requests SET request_id = 'b'",
        "UPDATE requests SET submitted_at = '2020-01-01T00:00:00.000000+00:00'",
        "UPDATE outcomes SET result = replace(result, '2.25', '2.15')",
        "UPDATE outcomes SET result = 'gone'",
        "UPDATE outcomes SET schedule = substr(schedule, 1, 40)",
        "UPDATE outcomes SET max_cost = 1",
        "UPDATE outcomes SET status = 'cancelled'",
        "UPDATE requests SET superseded = 1",
        "DELETE FROM outcomes",
        "DELETE FROM requests",
    ],
)
def test_an_alteration_is_reported(store, change):
    with store.write() as connection:
        connection.execute(text(f"{change} WHERE number = 1"), {"body": json.dumps(paper(k=2)).encode()})
    _, [failure] = verify_all(store)
    assert {error.code for error in failure.faults} == {"altered"}


def test_an_altered_rejection_is_reported(store):
    with store.write() as connection:
        connection.execute(text("UPDATE requests SET source = 'erp' WHERE number = 3"))
    _, [failure] = verify_all(store)
    assert failure.faults[0].code == "altered"


def test_the_whole_store_is_verified_page_by_page(store, monkeypatch):
    monkeypatch.setattr(verification, "PAGE_SIZE", 2)
    assert verification.verify_page(store_of(store)).checked == 2
    assert verify_all(store) == (7, [])


def test_a_final_event_that_disagrees_with_the_status_is_reported(store, engine):
    dropping = "audit_events_no_update" if engine == "sqlite" else "audit_events_append_only ON audit_events"
    with store.write() as connection:
        connection.execute(text(f"DROP TRIGGER {dropping}"))
        connection.execute(text("UPDATE audit_events SET event = 'cancelled' WHERE event = 'solved'"))
    _, [failure] = verify_all(store)
    assert (failure.request_id, failure.faults[0].code) == ("a", "altered")
