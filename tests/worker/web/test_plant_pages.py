"""A live plant's pages, in a real browser. `test_week` has the way through them."""

import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.support.shops import daily, job, shop
from tests.worker.web.test_pages import MARKUP, fill, press
from tests.worker.web.test_week import choose, decisions, go
from worker.service.plants import sample

pytestmark = [pytest.mark.parametrize("engine", ["sqlite"], indirect=True), pytest.mark.usefixtures("compiled_search")]

FRIDAY = "2027-03-05T06:00"
SHIFTS = [{"days": ["mon", "tue", "wed", "thu", "fri"], "from": "06:00", "to": "14:00"}]


def make_plant(service, name, *jobs, then=()):
    """A plant on Friday morning, each of whose jobs is an order. It is closed, so that no search moves them."""
    settings = {"calendar": {"time_zone": "Europe/Berlin", "shifts": SHIFTS}, "clock": "events"}
    orders = [{"type": "order", "at": FRIDAY, "order": each["id"], "jobs": [each]} for each in jobs]
    with service.client() as http:
        http.put(f"/v1/plants/{name}", json=settings).raise_for_status()
        http.post(f"/v1/plants/{name}/close").raise_for_status()
        receipts = http.post(f"/v1/plants/{name}/events", json=[*orders, *then]).json()["items"]
    assert {receipt["disposition"] for receipt in receipts} == {"accepted"}


def remedies(page):
    return page.get_by_role("region", name="What would help")


def test_a_remedy_gives_the_date_that_it_showed_and_is_not_offered_again(page, service):
    make_plant(service, "late", job(MARKUP, MARKUP, 20, deadline="2027-03-08"))
    page.goto("/plants/late")
    page.get_by_role("region", name="Orders at risk").get_by_role("link").click()
    saturday = remedies(page).get_by_role("listitem").filter(has_text=f"{MARKUP}, Sat 2027-03-06 06:00")
    expect(saturday).to_contain_text("Likely Mon 2027-03-08 10:00: 1 d sooner, and on time")
    expect(remedies(page)).not_to_contain_text("the whole plant")
    saturday.get_by_role("button").click()
    expect(page.locator(".answers dd").nth(1)).to_have_text("Mon 2027-03-08 10:00")
    expect(remedies(page)).not_to_contain_text("Sat 2027-03-06 06:00")
    press(page, "Undo")
    expect(page.locator(".answers dd").nth(1)).to_have_text("Tue 2027-03-09 10:00")


def test_no_overtime_is_offered_before_the_material_comes(page, service):
    make_plant(service, "waiting", job("A", "SAW", 4, earliest_start="2027-03-09", deadline="2027-03-08"))
    page.goto("/plants/waiting/order?name=A")
    expect(remedies(page)).to_contain_text("none ships it sooner")

    make_plant(service, "longer", job("A", "SAW", 10, earliest_start="2027-03-09", deadline="2027-03-09"))
    page.goto("/plants/longer/order?name=A")
    offered = ["Overtime for SAW, Tue 2027-03-09 14:00 to Tue 2027-03-09 17:00"]
    expect(remedies(page).locator("strong")).to_have_text(offered)


def test_a_job_is_moved_by_keyboard_and_only_keeping_it_changes_the_plant(page, service):
    second = job(MARKUP, "MILL", 3, deadline="2027-03-09", alternatives=[{"machine": "SAW", "time_factor": 9}])
    make_plant(service, "keys", job("A", "MILL", 4, deadline="2027-03-08"), second)
    page.goto("/plants/keys/board")
    board = page.get_by_role("application")
    for key in ("ArrowRight", "ArrowRight", "m"):
        board.press(key)
    expect(page.get_by_label("Move it")).to_be_focused()
    expect(page.get_by_role("option")).to_have_text(["ahead of A", "to SAW"])
    press(page, "Try the move")
    expect(page.get_by_role("group", name="Orders that gain")).to_contain_text(f"{MARKUP} 4 h sooner")
    expect(page.get_by_role("group", name="Orders that lose")).to_contain_text("A 3 h later")
    page.get_by_role("link", name="Undo it").click()
    expect(decisions(page)).to_contain_text("None")

    page.get_by_label("Move it").select_option(label="to SAW")
    press(page, "Try the move")
    press(page, "Keep it")
    expect(page.locator(".chosen-job")).to_contain_text(f"{MARKUP} on SAW")
    decisions(page).get_by_role("button").click()
    expect(decisions(page)).to_contain_text("None")


def test_a_job_that_has_started_meanwhile_cannot_be_moved(page, service):
    make_plant(service, "stale", job("A", "SAW", 4), job("B", "SAW", 4), then=[{"type": "started", "job": "A"}])
    page.goto("/plants/stale/board?job=B&to=before:A")
    expect(page.get_by_role("alert")).to_contain_text("is not waiting to start any more")
    expect(page.get_by_role("button", name="Keep it")).to_have_count(0)


def test_a_what_if_has_as_many_rows_as_are_needed(page, service):
    make_plant(service, "tried", job("A", "SAW", 8, deadline="2027-03-05"), job("B", "SAW", 8, deadline="2027-03-06"))
    page.goto("/plants/tried/what-if")
    first, second = (page.locator("#changes > li").nth(row) for row in range(2))
    first.locator("[name=kind]").select_option("stations")
    first.locator("[name=machine]").select_option("SAW")
    fill(first, {"Count": "2"})
    page.get_by_role("button", name="Add a change").click()
    second.locator("[name=kind]").select_option("rush")
    fill(second, {"Order": "C"})
    press(page, "Try it")
    expect(page.get_by_role("alert")).to_contain_text("Change 2, order: is no open order")
    fill(second, {"Order": "B"})
    press(page, "Try it")
    expect(page.get_by_role("group", name="Orders that gain")).to_contain_text("no longer late")
    press(page, "Adopt it")
    expect(decisions(page)).to_contain_text("Rush order B")
    with service.client() as http:
        assert http.get("/v1/plants/tried").json()["settings"]["machines"] == {"SAW": {"count": 2}}


def test_an_export_that_is_cut_short_needs_force_and_its_columns_can_be_chosen_anew(page, service):
    make_plant(service, "daily", job("own", "SAW", 1))
    rows = [f"J{number},SAW,1,2" for number in range(12)]
    for listed in (rows, rows[:1]):
        page.goto("/plants/daily/export")
        choose(page, "The new export", "open.csv", "\n".join(["Job,Machine,Hours,Other", *listed]).encode())
        press(page, "Take this export")
    expect(page.get_by_role("alert")).to_contain_text("would close 11 of 13 open orders")
    page.get_by_role("link", name="Change how it is read").click()
    with page.expect_navigation():
        page.get_by_label("Role of Other").select_option("fixed_time")
    press(page, "Save, and see what would change")
    expect(page.get_by_role("list", name="Changes")).to_contain_text("Changed orders: 1")
    press(page, "Take this export")
    page.get_by_label("Force it").check()
    press(page, "Take this export")
    go(page, "Orders")
    expect(page.get_by_role("rowheader")).to_have_text(["J0", "own"])


def test_a_plant_is_started_from_a_request_but_never_over_another(page, service):
    jobs = [job("A-1", "SAW", 4, order="A", deadline=30), job("B", "MILL", 2, before_hold=True)]
    with service.client() as http:
        http.post("/v1/requests?wait=60", json=shop(*jobs, request_id="one", crew=1, **daily(6, 14)))
        for shown in ("Open orders", "is the name of another plant"):
            page.goto("/requests/one")
            page.get_by_text("Start a plant from this").click()
            fill(page, {"Name of the plant": "started"})
            press(page, "Start it")
            expect(page.locator("main")).to_contain_text(shown)
        assert http.get("/v1/plants/started").json()["settings"]["crew"] == 1
        orders = http.get("/v1/plants/started/orders").json()["items"]
    assert [(each["name"], each["deadline_at"] and each["deadline_at"][:16]) for each in orders] == [
        ("A", "2027-03-02T10:00"),
        ("B", None),
    ]
    assert [each["state"] for each in orders] == ["open", "held"]


def test_the_sample_has_a_history_and_no_page_of_it_is_clipped_on_a_phone(page):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto("/")
    press(page, "Open a sample plant")
    expect(page.locator("#down")).to_contain_text("DRILL is down")
    expect(page.locator("#conflicts")).to_have_count(0)
    for path in ("", "/board", "/orders", "/order?name=4165", "/machine?name=LATHE", "/quote", "/what-if", "/delivery"):
        assert page.goto(f"/plants/sample{path}").ok
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, path
    expect(page.locator(".hours > div").filter(has_text="MILL-2")).to_contain_text(re.compile(r"\+\d\d%"))
    assert page.get_by_role("rowheader").count() >= 5


@pytest.mark.parametrize("day", range(7))
def test_the_sample_has_work_to_come_on_any_day(day, engine):
    now = datetime(2027, 3, 22, 9, tzinfo=ZoneInfo("Europe/Berlin")) + timedelta(days=day)
    events = sample.history(now)
    finished = {event["job"] for event in events if event["type"] == "finished"}
    assert sum(each["id"] not in finished for event in events for each in event.get("jobs", ())) >= 20
    assert all(datetime.fromisoformat(event["at"]) <= now for event in events[:-1])
