import pytest

from api_schemas import InvalidInput, Limits
from tests.support.shops import job, shop
from tests.support.store import send, solve_all, store_of
from worker.service import follow_ups, submission
from worker.web.pages.follow_up_pages import _message_or_draft
from worker.web.pages.posted import Posted


@pytest.mark.parametrize("engine", ["sqlite"], indirect=True)
@pytest.mark.usefixtures("compiled_search")
def test_an_adoption_that_is_refused_gives_its_error_since_it_has_no_form_to_go_back_to(database):
    store = store_of(database)
    send(database, shop(job("A", "SAW", 4), request_id="monday", time_limit=2))
    solve_all(database)
    submission.submit(store, [follow_ups.message_for(store, "what-if", "monday", {"crew": 2}, "web", "me", "two")])
    solve_all(database)

    with_a_lower_limit = store_of(database, Limits(time_limit=1))
    with pytest.raises(InvalidInput, match="time_limit"):
        _message_or_draft(with_a_lower_limit, "adopt", "two", Posted({}), "me")
