"""The form for a new plan loses nothing that was entered, and says in its own words what is wrong."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.worker.web.test_pages import fill, press, upload

pytestmark = [pytest.mark.parametrize("engine", ["sqlite"], indirect=True), pytest.mark.usefixtures("compiled_search")]

SHOP = b"Order,Op,Machine,Hours,Crew,Due\nA,10,SAW,2,2,2027-03-01\nA,20,MILL,3,1,2027-03-01\nB,10,MILL,3,1,2027-03-02"
START = {"Work starts at": "2027-03-01T06:00"}


def sent_request(page):
    return json.loads(page.request.get(f"{page.url}/original").body())


def test_deadlines_that_are_chosen_later_change_the_question_once(page):
    page.goto("/new")
    upload(page, "jobs.csv", b"Job,Hours,Boat\nA,2,2027-03-02\nB,3,2027-03-01")
    expect(page.get_by_label("Finish soonest")).to_be_checked()
    page.get_by_text("Columns and rows", exact=True).click()
    page.get_by_label("Deadline column").select_option("Boat")
    fill(page, START)
    press(page, "Plan")
    expect(page.get_by_text("The jobs now have deadlines")).to_contain_text("Nothing was sent yet")
    expect(page.get_by_label("Meet the deadlines")).to_be_checked()
    press(page, "Plan")
    assert [job["deadline"] for job in sent_request(page)["jobs"]] == ["2027-03-02", "2027-03-01"]

    page.go_back()
    page.get_by_label("Finish soonest").check()
    press(page, "Plan")
    assert not any("deadline" in job for job in sent_request(page)["jobs"])


def test_a_file_can_be_removed_and_pasted_deadlines_are_noticed(page):
    page.goto("/new")
    upload(page, "jobs.csv", b"Job,Hours\nA,2")
    fill(page, {"Max resource": "3"})
    press(page, "Remove the file")
    expect(page.get_by_text("Using jobs.csv")).to_have_count(0)
    expect(page.get_by_role("alert")).to_have_count(0)
    fill(page, {"Or paste a job list": "Job\tHours\tDue\nB\t1\t2027-03-02"})
    press(page, "Read the jobs")
    expect(page.get_by_label("Meet the deadlines")).to_be_checked()
    expect(page.get_by_label("Max resource", exact=True)).to_have_value("3")


def test_going_back_keeps_the_question_however_far(page):
    page.goto("/new")
    fill(page, {"Or paste a job list": "Job\tPlanned hours\tStandard hours\nA\t5\t4"})
    press(page, "Read the jobs")
    press(page, "Read again")
    page.get_by_label("Quote one date for all").check()
    press(page, "Plan")
    for _ in range(2):
        page.go_back()
        expect(page.get_by_label("Quote one date for all")).to_be_checked()


def test_half_a_filter_is_kept_and_asked_about_and_half_an_id_is_joined(page):
    page.goto("/new")
    upload(page, "jobs.csv", b"Job,Lot,Hours\nA,x,2\nB,y,3")
    page.get_by_text("Columns and rows", exact=True).click()
    fill(page, {"Value": "y"})
    page.get_by_label("Join the id with").first.select_option("Lot")
    press(page, "Plan")
    expect(page.get_by_role("alert")).to_contain_text("Row filter: has a value but no column")
    expect(page.get_by_label("Value").first).to_have_value("y")
    page.get_by_label("Only rows where").first.select_option("Lot")
    press(page, "Read again")
    press(page, "Plan")
    assert [job["id"] for job in sent_request(page)["jobs"]] == ["B-y"]


def test_the_goal_is_asked_with_the_deadlines(page):
    page.goto("/new")
    upload(page, "shop.csv", SHOP)
    page.get_by_label("If some must be late").select_option(label="Have the fewest late orders")
    fill(page, START)
    press(page, "Plan")
    assert sent_request(page)["goal"] == "late_orders"
    page.goto(f"{page.url}/change")
    expect(page.get_by_label("If some must be late")).to_have_value("late_orders")


@pytest.mark.parametrize(
    ("entries", "blamed", "words"),
    [
        (
            {"Down times of MILL": "2027-03-04..2027-03-02"},
            "Down times of MILL",
            "Down times of MILL, entry 1, end: must be after the period's start (got '2027-03-02')",
        ),
        ({"Overtime of SAW": "saturday"}, "Overtime of SAW", "or a period such as 2026-12-28T10:00.."),
        ({"Shifts": "weekdays 6-14"}, "Shifts", "neither a day nor hours"),
        ({"Stations of SAW": "two"}, "Stations of SAW", "Stations of SAW: must be a whole number"),
        ({"Time zone": "Europe/Berlinn"}, "Time zone", "did you mean Europe/Berlin?"),
        ({"Crew": "1.5"}, "Crew", "must be a whole number (got 1.5)"),
        ({"Crew": "1"}, None, "row 2 (job A-10): needs at least 2 people"),
    ],
)
def test_an_error_marks_only_the_wrong_control_and_uses_no_internal_name(page, entries, blamed, words):
    page.goto("/new")
    upload(page, "shop.csv", SHOP)
    fill(page, START | entries)
    press(page, "Plan")
    [message] = page.locator(".errors li, #jobs-errors li").all_inner_texts()
    assert words in message
    assert not re.search(r"\w_\w|\[\d|machines\.", message)
    expect(page.locator("[aria-invalid]")).to_have_count(1 if blamed else 0)
    if blamed:
        expect(page.get_by_label(blamed, exact=True)).to_be_focused()


def test_after_cancel_plan_searches_anew_and_an_ended_session_loses_nothing(browser, idle_service):
    key = idle_service.new_key("planner", "--write")
    idle_service.start_api()
    with browser.new_context(base_url=idle_service.url) as context:
        page = context.new_page()
        page.goto("/new")
        fill(page, {"API key": key})
        press(page, "Sign in")
        context.clear_cookies()
        page.get_by_label("Choose a file").set_input_files({"name": "a.csv", "mimeType": "", "buffer": b"Hours\n2"})
        fill(page, {"API key": "wrong"})
        page.get_by_role("button", name="Sign in").click()
        expect(page.get_by_role("dialog")).to_contain_text("unknown or revoked")
        fill(page, {"API key": key})
        press(page, "Sign in")
        expect(page.get_by_text("Using a.csv")).to_be_visible()

        form = page.url
        press(page, "Plan")
        press(page, "Cancel the request")
        expect(page.get_by_role("heading", level=1)).to_contain_text("cancelled")
        for _ in range(2):
            page.goto(form)
            press(page, "Plan")
            expect(page.get_by_role("heading", level=1)).to_contain_text("queued")
    assert idle_service.count("requests") == 2
