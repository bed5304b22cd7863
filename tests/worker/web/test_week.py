"""A planner's week, in a real browser, on a service whose wall clock the test sets."""

import io
import re
from contextlib import closing
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.support.servers import Valkey
from tests.support.service import Service
from tests.worker.web.test_pages import MARKUP, fill, press, upload

pytestmark = [pytest.mark.parametrize("engine", ["sqlite"], indirect=True), pytest.mark.usefixtures("compiled_search")]

FIRST_DAY = date(2027, 3, 1)
DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri"]
HEADER = ["Work order", "Op", "Customer", "Work centre", "Run hours", "Col F"]
MONDAY = [
    ["A", 10, MARKUP, "SAW", 2, 3],
    ["B", 10, "Ardent", "MILL", 8, 3],
    ["C", 10, "Kestrel", "MILL", 8, 30],
    ["D", 10, "Tidewater", "MILL", 8, 40],
]
THURSDAY = [*MONDAY[1:], ["E", 10, "Northgate", "SAW", 3, 20]]


@pytest.fixture(scope="module")
def service(tmp_path_factory, new_database_url):
    folder = tmp_path_factory.mktemp("week")
    with closing(Valkey()) as valkey, closing(Service(folder, valkey, new_database_url())) as running:
        running.may_fork = False
        running.env |= {"PYTHONPATH": str(Path(__file__).with_name("set_clock")), "TEST_CLOCK": str(folder / "clock")}
        it_is(running, "Mon", 6)
        running.start_api("up", "--workers", 1)
        yield running


def it_is(service, day, hour):
    now = datetime.combine(FIRST_DAY + timedelta(days=DAYS.index(day)), time(hour), ZoneInfo("Europe/Berlin"))
    (service.folder / "next").write_text(str(int(now.timestamp())))
    (service.folder / "next").rename(service.folder / "clock")


def export(rows):
    book = openpyxl.Workbook()
    for row in [HEADER, *([*row[:-1], FIRST_DAY + timedelta(days=row[-1])] for row in rows)]:
        book.active.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def choose(page, label, name, content):
    with page.expect_navigation():
        page.get_by_label(label).set_input_files({"name": name, "mimeType": "", "buffer": content})


def go(page, name):
    with page.expect_navigation():
        page.get_by_role("navigation", name="Parts of the plant").get_by_role("link", name=name, exact=True).click()


def decisions(page):
    return page.get_by_role("region", name="Decisions in force")


def settled(page):
    expect(page.get_by_text("searching for a better plan")).to_have_count(0, timeout=90_000)


def drag_last_job_to_the_front(page, lane):
    """Returns the ids of the job, and of the one that was first. The lane must be the one that ends last."""
    page.get_by_role("button", name="Whole plan").click()
    plan = page.locator(".board script").evaluate("script => JSON.parse(script.textContent)")
    jobs = [job for job, own in zip(plan["jobs"]["id"], plan["jobs"]["lane"], strict=True) if own == lane]
    box = page.locator("canvas").bounding_box()
    y = box["y"] + 57 + 30 * lane
    page.mouse.move(box["x"] + box["width"] - 25, y)
    page.mouse.down()
    page.mouse.move(box["x"] + 90, y, steps=5)
    with page.expect_navigation():
        page.mouse.up()
    return jobs[-1], jobs[0]


def test_a_plant_lives_a_week(page, service):
    page.goto("/")
    choose(page, "Your export", "Works.xlsx", export(MONDAY))
    expect(page.get_by_label("Role of Work centre")).to_have_value("machine")
    expect(page.get_by_label("Role of Op")).to_have_value("operation")
    expect(page.get_by_label(f"Role of {HEADER[-1]}")).to_have_value("")
    with page.expect_navigation():
        page.get_by_label(f"Role of {HEADER[-1]}").select_option("deadline")
    expect(page.get_by_label("What was read").get_by_role("definition")).to_have_text(["4", "4", "2", "26", "0"])
    fill(page, {"Name of the plant": "no spaces"})
    press(page, "Set up the plant")
    expect(page.get_by_role("alert")).to_contain_text("letters, digits")
    fill(page, {"Name of the plant": "works"})
    press(page, "Set up the plant")
    expect(page.get_by_role("heading", name="Nothing needs a decision")).to_be_visible()

    tablet = page.context.new_page()
    tablet.goto("/plants/works/machine?name=SAW")
    expect(tablet.get_by_role("region", name="Job A-10")).to_contain_text(MARKUP)
    press(tablet, "Start")
    it_is(service, "Mon", 8)
    fill(tablet, {"Hours left": "0,5"})
    press(tablet, "Time left")
    expect(tablet.get_by_role("status")).to_contain_text("A-10 has 0.5 hours left")
    it_is(service, "Mon", 9)
    press(tablet, "Done")

    it_is(service, "Tue", 6)
    tablet.goto("/plants/works/machine?name=MILL")
    tablet.get_by_text("Machine is down").click()
    fill(tablet, {"Until, if you know": "2027-03-04T12:00"})
    press(tablet, "Report it down")
    expect(page.get_by_role("region", name="Orders at risk").get_by_role("rowheader")).to_have_text(["B"])
    it_is(service, "Wed", 6)
    press(tablet, "It works again")
    expect(page.get_by_role("heading", name="Nothing needs a decision")).to_be_visible()

    go(page, "Board")
    settled(page)
    moved, passed = drag_last_job_to_the_front(page, lane=0)
    expect(page.get_by_role("group", name="Orders that gain").get_by_role("link")).to_have_text([moved[0]])
    expect(page.get_by_role("group", name="Orders that lose")).to_contain_text(passed[0])
    tablet.goto("/plants/works/order?name=C")  # A second planner decides while the first still looks at the move.
    fill(tablet, {"New deadline": "2027-03-26"})
    press(tablet, "Move its date")
    tablet.close()
    press(page, "Keep it")
    both = [re.compile(f"Put {moved} ahead of {passed}"), re.compile("Order C is due")]
    expect(decisions(page).get_by_role("listitem")).to_have_text(both)

    it_is(service, "Thu", 6)
    go(page, "Quote")
    fill(page, {"Order": "Q"})
    page.get_by_role("button", name="Add a step").click()
    for step, hours in [(0, "2"), (3, "1,5")]:
        page.get_by_label("Run time").nth(step).fill(hours)
    page.locator("[name=machine]").first.select_option("SAW")
    press(page, "Quote it")
    expect(page.get_by_role("alert")).to_contain_text("step 4: has no machine")
    page.locator("[name=machine]").last.select_option("MILL")
    press(page, "Quote it")
    promise = page.locator(".answers dd").first.inner_text()
    press(page, "Accept and promise")
    expect(page.locator(".answers dd").first).to_have_text(promise.removesuffix(" 24:00"))

    go(page, "Export")
    choose(page, "The new export", "thursday.xlsx", export(THURSDAY))
    expect(page.get_by_role("list", name="Changes")).to_have_text(re.compile(r"^\s*New orders: 1\s*E\s*$"))
    press(page, "Take this export")
    expect(decisions(page).get_by_role("listitem")).to_have_text(both)
    go(page, "Orders")
    expect(page.get_by_role("rowheader")).to_have_text(["B", "C", "D", "E", "Q promised"])
    expect(page.get_by_role("row").last).to_contain_text(promise.removesuffix(" 24:00"))

    page.goto("/plants/works/machine?name=MILL")
    page.get_by_role("region", name="Job B-10").get_by_role("button", name="Start").click()
    expect(page.get_by_role("status")).to_contain_text("B-10 is started")
    it_is(service, "Fri", 8)
    press(page, "Done")
    go(page, "Delivery")
    expect(page.get_by_role("heading", name="Shipped on time")).to_have_text("Shipped on time: 50% 1 of 2")
    expect(page.locator(".hours")).to_contain_text("+25% 10 h for 8 h listed")
    expect(page.locator("img")).to_have_count(0)


def test_back_and_a_reload_keep_the_form_and_send_nothing_again(page, service):
    page.goto("/new")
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
