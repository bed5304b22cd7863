"""A quote's two requests in the store."""

import pytest

from api_schemas import InvalidInput
from api_schemas.history import JobQuery
from tests.support.requests import paper
from tests.support.shops import job, shop
from tests.support.store import record, send, solve_all, store_of
from worker.service import follow_ups, history, submission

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
