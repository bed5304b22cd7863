from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from db.history import reads, totals
from db.queue import work
from tests.support.requests import paper
from tests.support.store import (
    claim,
    finish,
    record,
    send,
    solve_all,
    status,
    trail,
)

EXPIRED = timedelta(seconds=-1)


def test_a_late_second_attempt_changes_nothing(database):
    send(database, paper(request_id="a"))
    slow = claim(database, EXPIRED)
    assert work.requeue_overdue(database, "sweeper") == 1
    solve_all(database)
    before = record(database, "a"), trail(database, "a")
    assert finish(database, slow) is None
    assert (record(database, "a"), trail(database, "a")) == before
    assert totals.lifetime(database).retries == 1


def test_a_lease_that_still_runs_is_left_alone(database):
    send(database, paper())
    claim(database)
    assert (work.requeue_overdue(database, "sweeper"), claim(database)) == (0, None)


def test_batches_shrink_with_each_lost_attempt_until_the_request_fails(database):
    [first, *_] = send(database, *[paper()] * 30)
    sizes = []
    for _ in range(work.MAX_ATTEMPTS):
        sizes.append(len(claim(database, EXPIRED).contents))
        work.requeue_overdue(database, "sweeper")
    solve_all(database)
    assert sizes == [30, 20, 1, 1, 1]
    assert status(database, first.request_id) == "failed"
    assert totals.lifetime(database).by_status == {"failed": 1, "solved": 29}


def test_a_claim_that_is_handed_back_uses_no_attempt(database):
    send(database, paper(request_id="a"))
    claim(database)
    work.release(database, "token", "worker:test", "outage")
    solve_all(database)
    assert [event.details["attempt"] for event in trail(database, "a") if event.event == "started"] == [1, 1]


def test_a_large_request_is_a_batch_of_its_own(database):
    send(database, paper(), paper(jobs=[1.2345] * 80_000), paper())
    assert [(len(claimed.contents), claimed.more_queued) for claimed in iter(lambda: claim(database), None)] == [
        (1, True),
        (1, True),
        (1, False),
    ]


def test_cancel_and_solve_have_one_winner(database):
    for _ in range(15):
        [receipt] = send(database, paper())
        with ThreadPoolExecutor(2) as threads:
            solving = threads.submit(finish, database, claim(database))
            threads.submit(work.cancel, database, receipt.number, "user:test").result()
        outcome = reads.by_numbers(database, [receipt.number])[receipt.number].outcome
        assert outcome.status == ("solved" if solving.result() else "cancelled")
        assert [event.event for event in trail(database, receipt.request_id)][2:] == [outcome.status]


@pytest.mark.parametrize("change", ["UPDATE audit_events SET actor = 'x'", "DELETE FROM audit_events", "wipe"])
def test_the_database_refuses_changes_to_the_audit_trail(database, engine, change):
    send(database, paper())
    wipe = "TRUNCATE audit_events" if engine == "postgres" else "REPLACE INTO audit_events SELECT * FROM audit_events"
    with pytest.raises(DBAPIError, match="append-only"), database.write() as connection:
        connection.execute(text(wipe if change == "wipe" else change))
