"""Quotes and what-ifs."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from api_schemas import InvalidInput
from api_schemas.history import LatestQuery
from tests.support.plants import SENDER, at, event, jobs, order, short, worked
from tests.support.store import solve_all, verify_all
from worker.service import history
from worker.service.errors import WrongStatus
from worker.service.plants import keeping, quotes, what_ifs

ON_SQLITE = pytest.mark.parametrize("engine", ["sqlite"], indirect=True)


def quote(plant, listed, **fields):
    return quotes.quote(plant.store, plant.name, {"jobs": listed, **fields}, SENDER)


def accept(plant, made, **terms):
    return quotes.accept(plant.store, plant.name, made.quote_id, terms, SENDER)


def what_if(plant, *events, **settings):
    made = what_ifs.try_out(plant.store, plant.name, {"events": list(events), "settings": settings}, SENDER)
    solve_all(plant.database)
    return what_ifs.get(plant.store, plant.name, made.what_if_id)


def moves(made):
    return {each.name: short(each.ships_at) for each in [*made.gains, *made.losses]}


@ON_SQLITE
@pytest.mark.parametrize(("due", "earliest"), [("26", "01 09:00"), ("01", "02 07:00")])
def test_a_quote_goes_ahead_of_an_order_only_if_that_has_room_to_spare(plant, due, earliest):
    version = plant.tell(order("A", ("SAW", 6), due=due)).plant().version
    [quoted] = quote(plant, jobs("Q", ("SAW", 3), due="04")).orders
    assert (short(quoted.earliest_at), short(quoted.deadline_at), quoted.on_time_chance) == (earliest, "05 00:00", 0.99)
    assert (quoted.earliest_at < quoted.safe_at, plant.plant().version) == (True, version)


@ON_SQLITE
def test_a_higher_confidence_gives_a_later_safe_date(plant):
    plant.tell(event("tick"))
    low, high = (quote(plant, jobs("Q", ("SAW", 30)), confidence=each).orders[0] for each in (0.7, 0.95))
    assert low.earliest_at == high.earliest_at < low.safe_at < high.safe_at


def test_two_quotes_cannot_sell_one_slot_even_if_they_are_accepted_at_once(plant):
    plant.tell(order("A", ("SAW", 1)))
    made = [quote(plant, jobs(name, ("MILL", 24))) for name in "PQRS"]

    def is_accepted(each):
        with suppress(WrongStatus):
            return bool(accept(plant, each))
        return False

    with ThreadPoolExecutor(4) as threads:
        results = list(threads.map(is_accepted, made))
    assert sum(results) == sum(each.promised for each in plant.orders().values()) == 1

    loser = made[results.index(False)]
    with pytest.raises(WrongStatus) as refusal:
        accept(plant, loser)
    [error] = refusal.value.errors
    assert (error.code, error.value > loser.orders[0].safe_at.isoformat()) == ("unsafe_date", True)
    accept(plant, loser, deadline=error.value)
    assert min(each.on_time_chance for each in plant.tell().orders().values()) >= 0.85


@ON_SQLITE
def test_accepting_again_is_harmless_and_other_terms_are_refused(plant):
    made = quote(plant.tell(event("tick")), jobs("Q", ("SAW", 2)))
    first, again = (accept(plant, made, deadline="2027-03-04", order="4711") for _ in range(2))
    assert (first.orders, again.items[0].disposition) == (again.orders, "duplicate")
    assert [(each.name, short(each.promised_at)) for each in plant.orders().values()] == [("4711", "05 00:00")]
    with pytest.raises(WrongStatus, match="other terms"):
        accept(plant, made, deadline="2027-03-09")


@ON_SQLITE
def test_a_quote_survives_a_few_minutes_and_gives_its_promise_to_the_order_that_the_erp_system_has_sent(plant):
    made = quote(plant.tell(event("tick")), jobs("Q", ("SAW", 5)))
    plant.tell(order("4711", ("SAW", 5), due="30", when="01 06:05"))
    accept(plant, made, order="4711")
    assert [(each.name, each.deadline_at) for each in plant.orders().values()] == [("4711", made.orders[0].safe_at)]


@ON_SQLITE
@pytest.mark.parametrize(
    ("listed", "words"),
    [
        (jobs("A", ("SAW", 1)), "has or had an order of this name"),
        (jobs("Q", ("SAW", 1, {"after": ["nowhere"]})), "which is not known"),
        (jobs("Q", ("SAW", 1, {"after": ["A-10"]})), "waits for what is held"),
        (jobs("Q", ("SAW", 1, {"id": "A-10"})), "another open order has a job with this id"),
        ([{"nominal_time": 1}], "give the job an order or an id"),
    ],
)
def test_what_can_have_no_date_gets_no_quote(plant, listed, words):
    plant.send(order("A", ("SAW", 1)), event("held", order="A"))
    with pytest.raises(InvalidInput, match=words):
        quote(plant, listed)


def test_a_what_if_changes_nothing_until_it_is_adopted_and_then_applies_once_to_the_plant_as_it_is(plant):
    plant.tell(order("A", ("SAW", 2), ("MILL", 9), due="01"))
    made = what_if(plant, {"type": "overtime", "from": at("01 14:00"), "to": at("01 20:00")})
    assert (made.state, moves(made), made.late_orders_before, made.late_orders) == ("placed", {"A": "01 17:00"}, 1, 0)
    plant.tell(*worked("A-10", "SAW", "01 06:00", "01 09:00"))
    assert plant.ships() == {"A": "02 10:00"}
    versions = [what_ifs.adopt(plant.store, plant.name, made.what_if_id, SENDER).version for _ in range(2)]
    assert (plant.ships(), versions, verify_all(plant.database)[1]) == ({"A": "01 18:00"}, [5, 5], [])


@ON_SQLITE
def test_a_what_if_shows_who_gains_and_who_loses_and_one_that_changes_nothing_moves_nothing(plant):
    plant.tell(order("A", ("SAW", 6), due="01"), order("B", ("SAW", 6), due="04"))
    made = what_if(plant, {"type": "rush", "order": "B", "deadline": "2027-03-01"})
    assert ([each.name for each in made.gains], [(each.name, each.late) for each in made.losses]) == (
        ["B"],
        [("A", True)],
    )
    [latest] = history.latest(plant.store, LatestQuery(label="plant")).items
    assert (made.state, latest.request_id) == ("searched", plant.plant().current_plan.request_id)
    assert moves(what_if(plant, machines={"SAW": {"count": 2}})) == {"B": "01 12:00"}
    assert moves(what_if(plant, {"type": "held", "order": "B"})) == {"B": None}
    idle = what_if(plant, {"type": "machine_up", "machine": "SAW"})
    assert (idle.request_id, moves(idle)) == (None, {})


@ON_SQLITE
@pytest.mark.usefixtures("frequent_snapshots")
def test_a_what_if_can_take_back_a_decision_from_before_a_snapshot(plant):
    hold = event("held", order="A")
    plant.tell(order("A", ("SAW", 1)), hold, event("tick", "02 06:00"))
    assert keeping.take_snapshots(plant.store)
    assert (moves(what_if(plant, {"type": "undo", "event": hold["id"]})), plant.ships()) == ({"A": "02 07:00"}, {})


@ON_SQLITE
def test_a_what_if_with_an_invalid_event_names_it(plant):
    with pytest.raises(InvalidInput) as refusal:
        what_if(plant, {"type": "tick"}, {"type": "due", "order": "A"})
    assert refusal.value.errors[0].field == "events[1].deadline"
