"""A planner's week, in a real browser."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.requests import ROOT
from tests.support.shops import daily, job, shop
from tests.worker.web.test_pages import MARKUP, fill, press, upload

pytestmark = [pytest.mark.parametrize("engine", ["sqlite"], indirect=True), pytest.mark.usefixtures("compiled_search")]

MONDAY, TUESDAY = (ROOT / "examples" / f"{day}.csv" for day in ("monday", "tuesday"))


def go(page, name):
    page.get_by_role("navigation", name="Parts of the plan").get_by_role("link", name=name, exact=True).click()


def test_from_mondays_export_to_tuesdays(page):
    page.goto("/")
    upload(page, "monday.csv", MONDAY.read_bytes())
    expect(page.get_by_role("status")).to_contain_text("'24101-10', '24102-10'")
    fill(page, {"Work starts at": "2027-03-01T06:00", "Shifts": "mon-fri 06:00-12:00", "Stations of PAINT": "2"})
    press(page, "Plan")

    expect(page.get_by_role("heading", level=1)).to_contain_text("orders late")
    page.locator(".answers .late").get_by_role("link").first.click()
    expect(page.locator("main")).to_contain_text("misses its deadline")
    expect(page.locator("main")).to_contain_text("working hours for MILL")
    press(page, "Work on Saturday 2027-03-06, 06:00 to 12:00")

    expect(page.get_by_role("heading", name="Orders that gain")).to_be_visible()
    press(page, "Make this the plan")
    expect(page.get_by_text(re.compile("^Adopted from"))).to_be_visible()
    expect(page.locator("h1")).not_to_contain_text("what-if")
    real_plan = page.url

    go(page, "Quote")
    fill(page, {"Order": MARKUP, "Time of step 1": "2", "Time of step 2": "1,5"})
    page.get_by_label("Machine of step 1").select_option("SAW")
    press(page, "Quote it")
    expect(page.get_by_role("alert")).to_contain_text("step 2: has no machine")
    page.get_by_label("Machine of step 2").select_option("PAINT")
    press(page, "Quote it")
    # Order 24108 keeps the saw until 09:15, or the mill would stand idle. So 2.75 of the 3.5 hours fit into Monday.
    promise = re.compile(r"Order <img.* can ship Tue\s2027-03-02\s06:45")
    expect(page.get_by_role("heading", name=promise)).to_be_visible()

    page.goto(real_plan)
    go(page, "Work lists")
    expect(page.locator("main")).to_contain_text("Tidewater Valves")
    assert page.pdf(format="A4").startswith(b"%PDF")

    go(page, "Update")
    page.get_by_label("The new export").set_input_files(TUESDAY)
    expect(page.get_by_label("Work starts at")).to_have_value("2027-03-02T06:00")
    press(page, "Read the export")
    expect(page.get_by_label("Stations of PAINT")).to_have_value("2")
    expect(page.get_by_label("Overtime", exact=True)).to_have_value(re.compile("2027-03-06"))
    press(page, "Plan")
    expect(page.get_by_role("region", name="New orders")).to_contain_text("Impeller hub")
    expect(page.get_by_role("term").filter(has_text="No longer listed")).to_be_visible()

    page.goto("/history")
    expect(page.get_by_role("row").filter(has_text="tuesday.csv")).to_have_count(1)
    page.get_by_role("searchbox").fill("IMPELL")
    press(page, "Find")
    expect(page.get_by_role("rowheader")).to_have_text(["24121"])


def test_back_and_a_reload_keep_the_form_and_send_nothing_again(page, service):
    page.goto("/")
    upload(page, "jobs.csv", b"Job,Hours\nA,2\nB,3")
    fill(page, {"Max resource": "2"})
    page.reload()
    expect(page.get_by_label("Max resource", exact=True)).to_have_value("2")
    press(page, "Plan")
    plan_url = page.url
    page.go_back()
    expect(page.get_by_text("Using jobs.csv")).to_be_visible()
    expect(page.get_by_label("Max resource", exact=True)).to_have_value("2")
    press(page, "Plan")
    assert page.url == plan_url


def test_a_machine_goes_down_in_its_table_or_on_its_card_and_the_plan_is_carried_on(page, service):
    request = shop(job("A", MARKUP, 12, deadline="2027-03-02"), request_id="one", **daily(6, 14))
    with service.client() as http:
        http.post("/v1/requests?wait=60", json=request)
    page.goto("/requests/one/machines")
    fill(page, {f"Down times of {MARKUP}": "2027-03-02", f"Stations of {MARKUP}": "two"})
    press(page, "Try it")
    expect(page.get_by_role("alert")).to_contain_text("must be a whole number")
    fill(page, {f"Stations of {MARKUP}": ""})
    press(page, "Try it")
    expect(page.get_by_role("region", name="Orders that lose")).to_contain_text("2027-03-03")

    page.goto("/requests/one/what-if")
    with page.expect_navigation():
        page.get_by_role("group", name="A machine is down").get_by_role("button").click()
    expect(page.get_by_role("region", name="Orders that lose")).to_contain_text("2027-03-03")

    page.goto("/requests/one/update")
    fill(page, {"Job 1": "A", "Work left of job 1": "1"})
    press(page, "Update the plan")
    expect(page.get_by_role("region", name="Orders that gain")).to_contain_text("2027-03-02 07:00")


def test_another_mould_and_another_goal_are_tried_on_their_cards_and_by_command(page, service):
    jobs = [job(name, name, 4, deadline=4, needs={MARKUP: 1}) for name in "AB"]
    with service.client() as http:
        http.post("/v1/requests?wait=60", json=shop(*jobs, request_id="moulds"))
    for card, shown in [("More or fewer of a tool or trade", "no longer late"), ("Another goal", "total_lateness")]:
        page.goto("/requests/moulds/what-if")
        with page.expect_navigation():
            page.get_by_role("group", name=card).get_by_role("button").click()
        expect(page.locator("main")).to_contain_text(shown)
    [record] = service.json("what-if", "moulds", "--pool", f"{MARKUP}=2", "--goal", "late_orders")
    assert record["result"]["late_weight"] == 0
