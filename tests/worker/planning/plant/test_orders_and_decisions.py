"""What the ERP system's events and the planner's decisions do."""

import pytest

from tests.support.plants import InMemory, event, order, short, worked
from worker.planning.plant import deciding, order_answers, retiring

pytestmark = pytest.mark.usefixtures("compiled_search")


def deadline(plant, name):
    return short(plant.state.orders[name].deadline(plant.state.frame))


def deliveries(plant):
    return [each.model_dump(exclude={"period"}) for each in order_answers.deliveries(plant.state, plant.now, "month")]


def test_a_changed_order_keeps_its_jobs_progress_and_the_wait_of_a_finished_job_that_it_leaves_out():
    plant = InMemory(order("A", ("SAW", 2, {"wait": 3}), ("MILL", 3)), *worked("A-10", "SAW", "01 06:00", "01 07:00"))
    rest = [{"id": "A-20", "machine": "MILL", "nominal_time": 1}]
    assert plant.tell(event("order", "01 08:00", order="A", jobs=rest)).ships() == {"A": "01 11:00"}


def test_a_new_order_goes_into_a_gap_of_the_plan_and_holds_up_nobody():
    plant = InMemory(order("A", ("SAW", 4), ("MILL", 3))).follow("A-10", "A-20")
    plant.tell(order("FITS", ("MILL", 3)), order("LONG", ("MILL", 5)))
    assert plant.ships() == {"A": "01 13:00", "FITS": "01 09:00", "LONG": "02 10:00"}


@pytest.mark.parametrize("ending", [event("finished", job="A-10"), event("order_cancelled", order="A")])
def test_an_order_that_has_ended_starts_afresh_only_if_it_says_again(ending):
    plant = InMemory(order("A", ("SAW", 1)), ending, order("A", ("SAW", 1)))
    assert (plant.ships(), plant.conflicts()) == ({}, [])
    assert plant.tell(order("A", ("SAW", 2))).conflicts() == [("order_has_ended", "A")]
    plant.tell(order("A", ("SAW", 2), again=True))
    assert (plant.ships(), plant.conflicts()) == ({"A": "01 08:00"}, [])


def test_both_runs_of_one_name_count_as_deliveries():
    plant = InMemory(order("A", ("SAW", 1)), event("finished", job="A-10"), order("A", ("SAW", 1), again=True))
    assert deliveries(plant.tell(event("finished", "08 06:00", job="A-10")))[0].items() >= {
        ("shipped", 2),
        ("on_time", 1),
    }


def test_a_promise_outlives_new_listings_and_is_judged_by_its_first_date():
    plant = InMemory(order("A", ("SAW", 1), due="02", promised=True), order("A", ("SAW", 2), due="20"))
    assert deadline(plant, "A") == "03 00:00"
    plant.tell(order("A", ("SAW", 2), due="09", promised=True), event("finished", "08 06:00", job="A-10"))
    assert deliveries(plant) == [
        {"shipped": 1, "on_time": 1, "promised": 1, "promises_kept": 0, "closed": 0, "closed_on_time": 0}
    ]


@pytest.mark.parametrize("is_listed_first", [False, True])
def test_a_promise_goes_with_a_new_name(is_listed_first):
    listing, renaming = order("4711", ("SAW", 2), due="20"), event("renamed", order="Q", to="4711")
    plant = InMemory(order("Q", ("SAW", 1), due="02", promised=True))
    plant.tell(*([listing, renaming] if is_listed_first else [renaming, listing]))
    assert (plant.ships(), deadline(plant, "4711")) == ({"4711": "01 08:00"}, "03 00:00")


def test_what_is_held_and_all_that_waits_for_it_has_no_date():
    plant = InMemory(order("S", ("SAW", 1), ("WELD", 2)), order("T", ("ASSY", 1, {"after": ["S-20"]})))
    plant.tell(event("held", job="S-20"))
    assert (plant.ships(), plant.next_jobs()) == ({}, {"SAW": "S-10"})
    assert plant.tell(event("released", "01 07:00", order="S")).ships() == {"S": "01 10:00", "T": "01 11:00"}


def test_a_held_job_keeps_its_machine_until_it_is_stopped():
    plant = InMemory(order("A", ("SAW", 3), ("MILL", 1)), order("B", ("SAW", 1)), event("started", job="A-10"))
    assert plant.tell(event("held", order="A")).ships() == {"B": "01 10:00"}
    assert plant.tell(event("stopped", job="A-10")).ships() == {"B": "01 07:00"}


def test_links_that_lead_nowhere_hold_their_order_alone_until_they_are_mended():
    plant = InMemory(
        order("UNKNOWN", ("SAW", 1, {"after": ["X-10"]})),
        order("GONE", ("MILL", 1)),
        order("ORPHAN", ("SAW", 1, {"after": ["GONE-10"]})),
        order("P", ("SAW", 1, {"after": ["Q-10"]})),
        order("Q", ("SAW", 1, {"after": ["P-10"]})),
        order("BEHIND", ("SAW", 1, {"after": ["Q-10"]})),
        order("FINE", ("SAW", 1), due="02"),
        event("order_cancelled", order="GONE"),
    )
    kinds = [("cancelled_after", "ORPHAN"), ("circle", "P"), ("circle", "Q"), ("unknown_after", "UNKNOWN")]
    assert (plant.conflicts(), plant.ships()) == (kinds, {"FINE": "01 07:00"})
    assert plant.tell(order("X", ("MILL", 2))).ships()["UNKNOWN"] == "01 09:00"


def test_a_job_that_moves_to_another_order_keeps_its_progress_whichever_order_is_sent_first():
    both = [{"id": "cut", "machine": "SAW", "nominal_time": 2}, {"id": "bore", "machine": "MILL", "nominal_time": 1}]
    plant = InMemory(event("order", order="A", jobs=both), event("started", job="cut"))
    plant.tell(event("order", "01 07:00", order="B", jobs=both[:1]))
    assert plant.conflicts() == [("job_id_taken", "B")]
    plant.tell(event("order", "01 07:00", order="A", jobs=both[1:]))
    assert (plant.conflicts(), plant.ships()) == ([], {"A": "01 08:00", "B": "01 08:00"})


@pytest.mark.parametrize(
    ("step", "settings"),
    [
        (("SAW", 1, {"nominal_resource": 5}), {"crew": 2}),
        (("DEAD", 1), {"machines": {"DEAD": {"shifts": []}}}),
        (("MILL", 1e9), {}),
        (("MILL", 1, {"wait": 1e12}), {}),
        (("MILL", 1e300), {}),
    ],
)
def test_an_order_that_cannot_be_planned_is_held_and_the_others_keep_their_dates(step, settings):
    plant = InMemory(order("ODD", step), order("FINE", ("SAW", 1)), **settings)
    assert (plant.conflicts(), plant.ships()) == ([("cannot_be_planned", "ODD")], {"FINE": "01 07:00"})


@pytest.mark.parametrize(
    "size", [{"workload": 1e300, "nominal_time": None}, {"nominal_time": 1e308, "fixed_time": 1e308}]
)
def test_reports_on_a_job_of_absurd_size_leave_a_state_that_can_be_stored(size):
    plant = InMemory(order("ODD", ("MILL", 1, size)), order("FINE", ("SAW", 1)), k=2)
    for kind, when in [("started", "01 06:00"), ("stopped", "01 07:00"), ("started", "01 08:00")]:
        plant.tell(event(kind, when, job="ODD-10"))
        assert retiring.unpack_state(retiring.pack_state(plant.state)) == plant.state
        assert list(plant.ships()) == ["FINE"]


def test_decisions_hold_until_their_subject_is_done():
    plant = InMemory(order("A", ("SAW", 2), ("MILL", 1)), order("B", ("SAW", 1), due="09"))
    plant.tell(event("put_before", job="B-10", before="A-10"), event("assign", job="A-20", machine="DRILL"))
    plant.tell(event("rush", order="B", deadline="2027-03-02"))
    assert (plant.next_jobs(), deadline(plant, "B")) == ({"SAW": "B-10"}, "03 00:00")
    plant.tell(event("finished", job="B-10"), event("finished", job="A-10"))
    assert plant.next_jobs() == {"DRILL": "A-20"}
    assert [each.fields["type"] for each in deciding.in_force(plant.state, plant.now)] == ["assign"]
