import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import text

from api_schemas import InvalidInput
from tests.support.requests import paper
from tests.support.servers import wait_until
from tests.support.store import cancel, claim, finish, read_feed, send, solve_all, store_of
from worker.service import feed


def test_every_finished_request_comes_once_in_the_order_of_finishing(database):
    assert read_feed(database) == ([], "f0")
    send(database, paper(request_id="slow"))
    slow = claim(database)
    send(database, paper(request_id="fixed", k=0), paper(request_id="cancelled"))
    send(database, *(paper(request_id=f"r{number}") for number in range(7)))
    cancel(database, "cancelled")
    solve_all(database)
    send(database, paper(request_id="r0"), paper(request_id="r0", k=2), paper(request_id="fixed"))
    solve_all(database)
    finish(database, slow)
    expected = ["fixed", "cancelled", *(f"r{number}" for number in range(7)), "fixed", "slow"]
    for limit in (1, 2, 3, 100):
        assert read_feed(database, limit=limit)[0] == expected
    assert read_feed(database, after="now") == ([], read_feed(database)[1])


@pytest.mark.parametrize("cursor", ["5", "f-1", "f99"])
def test_a_cursor_that_is_not_this_feeds_is_refused(database, cursor):
    with pytest.raises(InvalidInput, match="after"):
        feed.page(store_of(database), cursor, 10)


@pytest.mark.parametrize("engine", ["postgres"], indirect=True)
@pytest.mark.parametrize(("table", "order"), [("outcomes", ["fast", "slow"]), ("feed", ["slow", "fast"])])
def test_a_slow_transaction_among_fast_ones_is_not_missed(database, table, order):
    """The first to write to the table is held there: before it has its position in the feed, or after."""
    with database.write() as connection:
        connection.execute(text("CREATE SEQUENCE writers"))
        body = "BEGIN IF nextval('writers') = 1 THEN PERFORM pg_advisory_xact_lock(7); END IF; RETURN NULL; END"
        connection.execute(text(f"CREATE FUNCTION hold() RETURNS trigger AS $${body}$$ LANGUAGE plpgsql"))
        connection.execute(text(f"CREATE TRIGGER hold AFTER INSERT ON {table} EXECUTE FUNCTION hold()"))
    claims = {}
    for name in ("slow", "fast"):
        send(database, paper(request_id=name, source=name))
        claims[name] = claim(database)

    with ThreadPoolExecutor(2) as threads, database.read() as gate:

        def waiting():
            return gate.scalar(text("SELECT count(*) FROM pg_locks WHERE NOT granted"))

        gate.execute(text("SELECT pg_advisory_lock(7)"))
        fast_is_done = threading.Event()
        writers = [threads.submit(finish, database, claims["slow"])]
        wait_until(waiting, "the slow writer to be held")
        writers.append(threads.submit(finish, database, claims["fast"]))
        writers[1].add_done_callback(lambda _: fast_is_done.set())
        wait_until(lambda: fast_is_done.is_set() or waiting() == 2, "the fast writer")
        seen, cursor = read_feed(database)
        gate.execute(text("SELECT pg_advisory_unlock(7)"))
        assert all(writer.result() for writer in writers)
    assert seen + read_feed(database, after=cursor)[0] == order
