"""A quote's two requests in the store."""

import pytest

from api_schemas import InvalidInput
from api_schemas.history import JobQuery
from tests.support.requests import paper
from tests.support.shops import job, shop
from tests.support.store import LEASE, cancel, record, send, solve_all, status, store_of, verify_all
from tests.worker.service.planner import Planner, rows
from worker.planning.follow_ups import quoting
from worker.service import follow_ups, history, submission, work
from worker.service.errors import WrongStatus

pytestmark = [pytest.mark.parametrize("engine", ["sqlite"], indirect=True), pytest.mark.usefixtures("compiled_search")]

NEW_ORDER = {"jobs": [job("N", "SAW", 1)]}


@pytest.fixture(autouse=True)
def monday(database):
    send(database, shop(job("A", "SAW", 4, deadline=4), request_id="monday"))
    solve_all(database)


def follow_up(database, step, request_id, body, new_id):
    message = follow_ups.message_for(store_of(database), step, request_id, body, "cli", "user:test", new_id)
    [receipt] = submission.submit(store_of(database), [message])
    solve_all(database)
    return receipt.disposition


def test_a_quote_can_be_sent_again_and_can_take_the_id_of_a_rejected_request(database):
    send(database, paper(request_id="offer", k=-1))
    assert follow_up(database, "quote", "monday", NEW_ORDER, "offer") == "accepted"
    assert follow_up(database, "quote", "monday", NEW_ORDER, "offer") == "duplicate"
    assert record(database, "offer")["result"]["schedule"][-1]["deadline"] == 5


def test_a_quote_under_the_id_of_another_request_is_a_conflict(database):
    follow_up(database, "what-if", "monday", {"crew": 2}, "offer")
    with pytest.raises(InvalidInput) as refusal:
        follow_up(database, "quote", "monday", NEW_ORDER, "offer")
    assert refusal.value.errors[0].code == "conflict"


@pytest.mark.parametrize(
    ("step", "body"), [("what-if", {"crew": 2}), ("adopt", {}), ("quote", NEW_ORDER), ("replan", {"at": 1})]
)
def test_nothing_follows_from_a_quotes_search_which_lacks_the_deadlines(database, step, body):
    follow_up(database, "quote", "monday", NEW_ORDER, "offer")
    with pytest.raises(InvalidInput, match="use offer, which holds the quote"):
        follow_up(database, step, "offer.search", body, "next")


def test_a_jobs_history_has_the_quote_and_not_its_search(database):
    follow_up(database, "quote", "monday", NEW_ORDER, "offer")
    plans = history.job_in_plans(store_of(database), JobQuery(job_id="N")).items
    assert [plan.request_id for plan in plans] == ["offer"]


@pytest.mark.parametrize("rival", [paper(), None], ids=["a request", "a what-if on the same plan"])
def test_a_quote_whose_id_is_taken_during_its_search_leads_nobody_to_that_request(database, rival):
    planner = Planner(database)
    planner.send("quote", "monday", "offer", **NEW_ORDER)
    if rival:
        send(database, rival | {"request_id": "offer"})
    else:
        planner.send("what-if", "monday", "offer", crew=2)
    planner.work()
    with pytest.raises(WrongStatus) as refusal:
        planner.send("quote", "monday", "offer", **NEW_ORDER)
    assert refusal.value.errors[0].code == "conflict"
    search = planner.record("offer.search")
    assert (search.status, search.errors[0].code) == ("rejected", "conflict")
    assert verify_all(database)[1] == []


def test_a_search_that_is_done_again_after_a_crash_keeps_the_quote_that_it_stored(database):
    planner = Planner(database)
    planner.send("quote", "monday", "offer", **NEW_ORDER)
    [(number, content)] = work.claim(planner.store, "lost", "worker:test", LEASE, search=True).contents.items()
    outcomes, _ = work.search(planner.store, number, content, lambda _: False)
    follow_ups.conclude_quote(planner.store, number, outcomes[number])
    work.release(planner.store, "lost", "worker:test", "stopped")
    assert planner.send("quote", "monday", "offer", **NEW_ORDER) == "duplicate"
    assert "N" in rows(planner.solved("offer"))
    assert planner.record("offer.search").result.quoted_as == "offer"


def test_a_quote_is_cancelled_by_its_own_id_while_it_is_searched_for(database):
    Planner(database).send("quote", "monday", "offer", **NEW_ORDER)
    cancel(database, "offer")
    cancel(database, "offer")
    solve_all(database)
    assert status(database, "offer.search") == "cancelled"
    with pytest.raises(InvalidInput, match="no request has this id"):
        status(database, "offer")


def test_a_request_that_is_only_named_like_a_search_is_not_cancelled_for_another(database):
    send(database, paper(request_id="offer.search"))
    with pytest.raises(InvalidInput, match="no request has this id"):
        cancel(database, "offer")


def test_a_quotes_search_is_not_replayed_into_a_plan_without_deadlines(database):
    follow_up(database, "quote", "monday", NEW_ORDER, "offer")
    with pytest.raises(WrongStatus, match="use offer, which holds the quote"):
        Planner(database).replay("offer.search", "again", crew=2)


def test_a_quote_that_the_budget_rules_out_names_the_budget_that_would_do_and_verifies(database):
    planner = Planner(database)
    planner.submit("tight", shop(job("A", "SAW", 8, max_resource=4, deadline=2), resource_budget=4))
    follow_up(database, "quote", "tight", NEW_ORDER, "offer")
    [error] = planner.record("offer.search").errors
    assert (error.code, error.field, error.feasible_limit) == ("no_plan_found", "resource_budget", 5)
    assert verify_all(database)[1] == []
    with pytest.raises(WrongStatus, match="make any change on tight, and quote again"):
        planner.replay("offer.search", "again", resource_budget=5)

    planner.replay("tight", "wider", resource_budget=5)
    assert rows(planner.step("quote", "wider", "second", **NEW_ORDER))["N"].completion == 3


def test_a_cancel_that_comes_while_the_quote_is_being_written_ends_the_quote_too(database, monkeypatch):
    write = quoting.what_if_request

    def cancel_and_write(*arguments):
        cancel(database, "offer")
        return write(*arguments)

    monkeypatch.setattr(quoting, "what_if_request", cancel_and_write)
    follow_up(database, "quote", "monday", NEW_ORDER, "offer")
    assert [status(database, each) for each in ("offer.search", "offer")] == ["cancelled", "cancelled"]
