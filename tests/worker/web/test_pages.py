"""The pages, in a real browser."""

import re

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.requests import ROOT, paper
from tests.support.sheets import workbook

pytestmark = pytest.mark.parametrize("engine", ["sqlite"], indirect=True)

MARKUP = "<img src=x onerror=alert(1)>"
COSTS = {
    "Cost of being early": "1",
    "Cost of being late": "4",
    "Cost of a later due date": "2",
    "Budget or cost limit": "12",
}


@pytest.fixture(scope="module")
def browser(program):
    path = program("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser, service):
    """Fails its test on a script error, a dialog, a breach of the security policy or a call to elsewhere."""
    troubles = []
    with browser.new_context(base_url=service.url) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: "Content Security Policy" in line.text and troubles.append(line.text))
        page.on("request", lambda sent: sent.url.startswith((service.url, "data:")) or troubles.append(sent.url))
        yield page
    assert troubles == []


def fill(page, entries):
    for label, value in entries.items():
        page.get_by_label(label, exact=True).fill(value)


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).click()


def test_from_upload_to_plan_to_what_if_to_history(page):
    page.goto("/")
    jobs = workbook(Jobs=[["Job", "Workload"], [MARKUP, 16], ["任务", 9], ["@SUM", 4]])
    page.get_by_label("Or choose a file").set_input_files({"name": f"{MARKUP}.xlsx", "mimeType": "", "buffer": jobs})
    page.get_by_text("More options").click()
    fill(page, COSTS | {"Cost of being late": "-4", "Labels": f"note:{MARKUP}"})
    press(page, "Solve")
    late = page.get_by_label("Cost of being late")
    expect(late).to_be_focused()
    expect(late).to_have_value("-4")
    expect(late).to_have_accessible_description(re.compile("must be greater than 0"))
    late.fill("4")
    press(page, "Solve")

    expect(page.get_by_role("heading", level=1)).to_contain_text("solved")
    expect(page.get_by_role("rowheader", name=MARKUP)).to_be_visible()
    expect(page.get_by_text("verified")).to_be_visible()
    expect(page.get_by_role("img")).to_have_count(3)
    expect(page.locator("img")).to_have_count(0)
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV", exact=True).click()
    assert "'@SUM" in download.value.path().read_text()

    page.get_by_role("link", name="Change and solve again").click()
    fill(page, {"Budget or cost limit": "24"})
    press(page, "Solve")
    expect(page.get_by_role("region", name="What changed in the input").get_by_role("row")).to_have_count(2)
    expect(page.get_by_role("row").filter(has_text="Max cost")).to_contain_text("-50%")

    page.get_by_role("link", name="History").click()
    fill(page, {"Label (key:value)": f"note:{MARKUP}"})
    press(page, "Filter")
    expect(page.get_by_role("row").filter(has_text=MARKUP)).to_have_count(2)


def test_an_export_needs_its_columns_picked_and_tells_what_it_left_out(page):
    page.goto("/")
    page.get_by_label("Or choose a file").set_input_files(ROOT / "examples" / "erp_export.csv")
    fill(page, COSTS)
    press(page, "Solve")
    expect(page.get_by_text("no column is named workload; choose one with the column pickers.")).to_be_visible()
    picks = {"Job id column": "Order", "Nominal time column": "Mach Hrs Remaining", "Only rows where": "Work Centre"}
    for label, header in (picks | {"Join the id with": "Op"}).items():
        page.get_by_label(label).first.select_option(header)
    fill(page, {"has the value": "MILL-1"})
    press(page, "Solve")
    expect(page.get_by_text("Left out 1 row with zero time: 7.")).to_be_visible()
    press(page, "Solve")
    expect(page.get_by_role("rowheader")).to_have_text(["000126-10", "000123-10", "000123-20", "000127-30"])


def test_the_example_can_be_solved_by_keyboard_alone(page):
    page.goto("/")
    for _ in range(5):  # past the skip link and the three of the menu
        page.keyboard.press("Tab")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    while not page.get_by_label("Budget or cost limit").evaluate("entry => entry === document.activeElement"):
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("definition").nth(1)).to_have_text("2.250329")


def test_a_large_plan_fetches_its_proof_and_fits_a_phone(page, service):
    with service.client() as http:
        jobs = [{"id": f"{'很长的任务名称' * 20}-{n}", "workload": n + 1} for n in range(2500)]
        http.post("/v1/requests?wait=50", json=paper(request_id="x" * 128, jobs=jobs))
    page.set_viewport_size({"width": 360, "height": 700})
    for path in ("/", "/history", f"/requests/{'x' * 128}"):
        page.goto(path)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    expect(page.get_by_text("verified")).to_be_visible()


def test_the_api_page_works_with_no_internet(page):
    page.goto("/docs")
    page.get_by_text("Submit Request").click()
    expect(page.get_by_text("line3-2026-12-21").first).to_be_visible()


def test_signing_in_leads_to_a_page_whose_status_is_live(browser, idle_service):
    key = idle_service.new_key("planner", "--write")
    idle_service.start_api()
    with idle_service.client(key) as http, browser.new_context(base_url=idle_service.url) as context:
        http.post("/v1/requests", json=paper(request_id="a"))
        page = context.new_page()
        page.goto("/requests/a")
        fill(page, {"API key": key})
        press(page, "Sign in")
        expect(page.get_by_role("heading", level=1)).to_contain_text("queued")
        idle_service.start_worker(concurrency=1)
        expect(page.get_by_role("heading", level=1)).to_contain_text("solved")
