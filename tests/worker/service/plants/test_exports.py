"""Exports as events."""

import pytest

from api_schemas import InvalidInput
from tests.support.plants import Stored, event, order, short
from worker.service.errors import WrongStatus
from worker.service.plants import keeping

pytestmark = pytest.mark.parametrize("engine", ["sqlite"], indirect=True)

A10, A20, A30 = (
    "A,10,SAW,2,0,2027-03-05,Released",
    "A,20,MILL,3,0,2027-03-05,Released",
    "A,30,PACK,1,0,2027-03-05,Released",
)
B10 = "B,10,DRILL,1,0,2027-03-09,Released"


def export(*rows):
    return "\n".join(["Order,Op,Machine,Run hours,Wait hours,Due,Status", *rows]) + "\n"


def marked(row, status):
    return row.replace("Released", status)


def steps(plant, name="A"):
    return {step.id: step.state for step in plant.ask("order", name=name).route}


def test_a_dry_run_says_what_would_change_and_an_export_that_says_nothing_new_adds_one_event(plant):
    assert (plant.read(export(A10, A20, B10), dry_run=True).new_orders, plant.states()) == (["A", "B"], {})
    version = plant.read(export(A10, A20, B10)).version
    assert plant.read(export(B10, A10, A20), "01 07:00").version == version + 1
    assert plant.ships() == {"A": "01 12:00", "B": "01 08:00"}


def test_a_step_that_has_left_is_finished_and_its_wait_runs_on_unless_an_earlier_one_is_open(database):
    plant = Stored(database, recipe={"columns": {"wait": ["Wait hours"]}})
    plant.read(export(A10.replace("2,0", "2,24"), A20, A30))
    summary = plant.read(export(A20), "01 10:00")
    assert (summary.finished_jobs, summary.removed_jobs) == (["A-10"], ["A-30"])
    assert (steps(plant), plant.ships()) == ({"A-10": "finished", "A-20": "coming"}, {"A": "02 13:00"})
    assert plant.read(export(A20), "01 11:00").changed_orders == []


@pytest.mark.usefixtures("frequent_snapshots")
def test_an_order_that_has_left_is_closed_and_resumes_with_its_progress(plant):
    plant.read(export(A10, A20, B10))
    plant.send(order("OWN", ("SAW", 1)), event("finished", job="A-10"))
    assert plant.read(export(B10), "02 06:00").closed_orders == ["A"]
    assert keeping.take_snapshots(plant.store)
    assert plant.states() == {"A": "closed", "B": "open", "OWN": "open"}
    assert [(each.closed, each.closed_on_time, each.shipped) for each in plant.ask("delivery").items] == [(1, 1, 0)]
    summary = plant.read(export(A10, A20, B10), "03 06:00")
    assert (summary.resumed_orders, plant.ships()["A"], plant.ask("delivery").items) == (["A"], "03 09:00", [])
    assert "Only an undo reverses that" in summary.notes[0]


def test_an_export_starts_finishes_and_cancels(plant):
    plant.read(export(marked(A10, "In progress"), A20, B10))
    assert steps(plant) == {"A-10": "running", "A-20": "coming"}
    plant.read(export(A10, A20, B10), "01 07:00")
    assert steps(plant)["A-10"] == "ready"
    plant.read(
        export(marked(A10, "Done"), marked(A20, "Done"), marked(B10, "Cancelled"), "C,10,SAW,1,0,,Released"), "08 06:00"
    )
    assert plant.states() == {"A": "shipped", "B": "cancelled", "C": "open"}
    assert [(each.shipped, each.on_time) for each in plant.ask("delivery").items] == [(1, 0)]


def test_it_overrides_no_report_no_decision_and_no_promise(plant):
    plant.read(export(A10, A20, B10))
    plant.send(event("started", job="A-10"), event("progress", job="A-10", remaining=5), event("held", order="B"))
    plant.send(event("due", order="A", deadline="2027-03-20"), order("C", ("PAINT", 1), due="02", promised=True))
    plant.read(export(A10.replace("2,0", "1,0"), A20, B10, "C,10,PAINT,2,0,2027-03-30,Released"), "01 07:00")
    found = plant.orders()
    assert (plant.ships(), found["B"].state) == ({"A": "01 14:00", "C": "01 09:00"}, "held")
    assert [short(found[name].deadline_at) for name in "AC"] == ["21 00:00", "03 00:00"]


def test_a_report_that_came_before_an_older_export_was_sent_still_stands(plant):
    plant.read(export(A10, A20))
    plant.send(event("finished", "01 09:00", job="A-20"))
    plant.read(export(A20), "01 08:00")
    plant.read(export(A20), "01 10:00")
    assert (plant.states(), plant.plant().conflicts) == ({"A": "shipped"}, [])


def test_the_planners_release_beats_an_exports_hold_until_the_export_holds_it_anew(plant):
    held = export(marked(A10, "On hold"), B10)
    plant.read(held)
    assert plant.states()["A"] == "held"
    plant.send(event("released", order="A"))
    plant.read(held, "01 07:00")
    assert plant.states()["A"] == "open"
    plant.read(export(A10, B10), "01 08:00")
    plant.read(held, "01 09:00")
    assert plant.states()["A"] == "held"


def test_an_export_that_is_older_than_the_last_or_has_no_ids_is_refused(plant):
    version = plant.read(export(A10), "02 06:00").version
    with pytest.raises(WrongStatus) as older:
        plant.read(export(B10), "01 06:00")
    with pytest.raises(InvalidInput) as no_ids:
        plant.read("Machine,Run hours\nSAW,1\n", "03 06:00")
    assert (older.value.errors[0].code, no_ids.value.errors[0].code) == ("stale_export", "no_column")
    assert plant.plant().version == version


def test_an_export_that_would_close_most_orders_needs_force(plant):
    rows = [f"O{number},10,SAW,1,0,2027-03-05,Released" for number in range(10)]
    plant.read(export(*rows))
    assert len(plant.read(export(*rows[:5]), dry_run=True).closed_orders) == 5
    with pytest.raises(WrongStatus, match="would close 6 of 10"):
        plant.read(export(*rows[:4]))
    assert "give force" in plant.read(export(*rows[:4]), dry_run=True).notes[0]
    assert len(plant.read(export(*rows[:4]), force=True).closed_orders) == 6
