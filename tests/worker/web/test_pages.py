"""The pages, in a real browser."""

import io
import re
from datetime import datetime

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.support.requests import ROOT, paper
from tests.support.sheets import workbook
from tests.support.shops import job, plant_with_a_gap, shop

pytestmark = pytest.mark.parametrize("engine", ["sqlite"], indirect=True)

MARKUP = "<img src=x onerror=alert(1)>"
OPEN_ORDERS = ROOT / "examples" / "open_orders.csv"


def fill(page, entries):
    for label, value in entries.items():
        page.get_by_label(label, exact=True).fill(value)


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).click()


def upload(page, name, content):
    with page.expect_navigation():
        page.get_by_label("Choose a file").set_input_files({"name": name, "mimeType": "", "buffer": content})


def download(page, link):
    with page.expect_download() as downloading:
        page.get_by_role("link", name=link, exact=True).click()
    return downloading.value.path().read_bytes()


def work_lists(page):
    """Each machine's rows, without the title and the header."""
    book = openpyxl.load_workbook(io.BytesIO(download(page, "Download the work lists")))
    return {sheet.title: [row for row in sheet.values if isinstance(row[0], int)] for sheet in book.worksheets[1:]}


def test_from_an_untidy_export_to_work_lists_and_on_to_the_next_file(page):
    page.goto("/new")
    expect(page.get_by_role("button", name="Plan", exact=True)).to_be_hidden()
    upload(page, "week 3.csv", OPEN_ORDERS.read_bytes())
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(page.get_by_role("definition")).to_have_text(["10", "67.75", "3", "7", "3"])
    expect(page.get_by_label("Meet the deadlines")).to_be_checked()
    page.get_by_text("Columns and rows", exact=True).click()
    page.get_by_label("Split the list by").select_option("Work Centre")
    for row, (header, relation, value) in enumerate([("Status", "is not", "on hold"), ("Op", "is below", "90")]):
        page.get_by_label("Only rows where").nth(row).select_option(header)
        page.get_by_label("Relation").nth(row).select_option(label=relation)
        page.get_by_label("Value").nth(row).fill(value)
        press(page, "Read again")
    expect(page.get_by_role("definition").first).to_have_text("10")
    fill(page, {"Max resource": "3", "Shifts": "mon-fri 06:00-14:00"})
    fill(page, {"Work starts at": "2027-01-18T06:00"})
    press(page, "Plan")

    expect(page.get_by_role("rowheader")).to_have_text(["SAW-1", "MILL-2", "LATHE-1"])
    expect(page.get_by_text("the budget and limits apply to each")).to_be_visible()
    first_week = work_lists(page)
    assert [(row[1], row[2]) for row in first_week["MILL-2"]] == [
        ("004712-20", 2),
        ("004718-10", 3),
        ("004711-20", 2),
        ("004730-20", 2),
    ]
    assert first_week["SAW-1"][0][3] == datetime.fromisoformat("2027-01-18 06:00")

    page.get_by_role("link", name="Plan a new file like this one").click()
    upload(page, "week 4.csv", OPEN_ORDERS.read_bytes().replace(b";0047", b";0048").replace(b"\n0047", b"\n0048"))
    expect(page.get_by_label("Shifts")).to_have_value("mon-fri 06:00-14:00")
    fill(page, {"Work starts at": "2027-01-18T06:00"})
    press(page, "Plan")
    expect(page.get_by_text("From week 4.csv")).to_be_visible()
    for machine, rows in work_lists(page).items():
        assert [(row[1].replace("0048", "0047"), *row[2:]) for row in rows] == [row[1:] for row in first_week[machine]]
    page.goto("/history")
    fill(page, {"Part of the file name": "WEEK 3"})
    press(page, "Filter")
    expect(page.get_by_role("rowheader")).to_have_text([re.compile("week 3.csv")] * 3)

    page.get_by_role("searchbox").fill("004711")
    press(page, "Find")
    expect(page.get_by_role("columnheader", name="Done on MILL-2")).to_have_count(1)
    expect(page.get_by_role("columnheader", name="Ships")).to_have_count(0)


@pytest.mark.usefixtures("compiled_search")
def test_an_order_is_followed_over_time_by_its_whole_name(page, service):
    with service.client() as http:
        for request_id, hours in [("first", 2), ("second", 5)]:
            jobs = [job("X7-10", "SAW", 1, order="X7"), job("X7-20", "MILL", hours, order="X7", deadline=4)]
            http.post("/v1/requests?wait=60", json=shop(*jobs, job("x", "OVEN", 1, order="X70"), request_id=request_id))
    page.goto("/history/job?job_id=X7")
    rows = page.get_by_role("region", name="The order in each plan").get_by_role("row")
    expect(rows).to_have_text(
        [re.compile("Ships"), re.compile(r"second[\s\S]*6\s*4\s*late by 2"), re.compile(r"first[\s\S]*3\s*4\s*on time")]
    )
    assert re.search(r"(?s)second.*first", service.run("job", "X7").stdout)


def test_a_what_if_on_a_plan_with_assumptions_assumes_them_anew(page):
    page.goto("/new")
    upload(page, "late.csv", b"Job,Hours,Crew,Due\nA,12,1,2027-01-01\nB,5,2,2027-03-01")
    fill(page, {"Work starts at": "2027-01-18T06:00"})
    press(page, "Plan")
    expect(page.get_by_role("alert")).to_contain_text("overdue before the start")
    expect(page.get_by_text("If more people would shorten the late ones")).to_be_visible()
    page.get_by_role("link", name="Change and solve again").click()
    fill(page, {"Max resource": "12"})
    press(page, "Plan")
    page.set_viewport_size({"width": 360, "height": 700})
    changes = page.get_by_role("region", name="What changed in the plan")
    expect(changes.get_by_role("row").filter(has_text="Resource").last).to_have_text(re.compile(r"1\s*12\s*× 12"))
    expect(changes).to_contain_text("All done")
    assert changes.evaluate("table => table.scrollWidth <= table.clientWidth")


def test_an_upload_can_be_replaced_by_another(page):
    page.goto("/new")
    for name in ("first.csv", "second.csv"):
        upload(page, name, b"Job,Hours,Note\n" + b"".join(b"%d,1,%s\n" % (n, b"x" * 100_000) for n in range(20)))
        expect(page.get_by_text(f"Using {name}")).to_be_visible()


def test_from_upload_to_plan_to_what_if_to_history(page):
    page.goto("/new")
    upload(page, f"{MARKUP}.xlsx", workbook(Jobs=[["Job", "Workload"], [MARKUP, 16], ["任务", 9], ["@SUM", 4]]))
    page.get_by_label("Quote one date for all").check()
    page.get_by_text("More", exact=True).click()
    fill(page, {"Resource budget": "1.000", "Cost limit": "5", "Min resource": "3", "Max resource": "2"})
    press(page, "Plan")
    expect(page.get_by_text("could mean 1 or 1000; write 1 or 1000")).to_be_visible()
    expect(page.get_by_text("must not exceed “Max resource”")).to_be_visible()
    fill(page, dict.fromkeys(["Cost limit", "Min resource", "Max resource"], ""))
    fill(page, {"Resource budget": "12", "Cost of being late": "-4", "Labels": f"note:{MARKUP}"})
    press(page, "Plan")
    late = page.get_by_label("Cost of being late")
    expect(late).to_be_focused()
    expect(late).to_have_value("-4")
    expect(late).to_have_accessible_description(re.compile("must be greater than 0"))
    late.fill("4")
    press(page, "Plan")

    expect(page.get_by_role("heading", level=1)).to_contain_text("solved")
    expect(page.get_by_role("rowheader", name=MARKUP)).to_be_visible()
    expect(page.get_by_text("verified")).to_be_visible()
    expect(page.get_by_role("img")).to_have_count(3)
    expect(page.locator("img")).to_have_count(0)
    assert b"'@SUM" in download(page, "CSV")

    page.get_by_role("link", name="Change and solve again").click()
    fill(page, {"Resource budget": "24"})
    press(page, "Plan")
    expect(page.get_by_role("region", name="What changed in the input").get_by_role("row")).to_have_count(2)
    expect(page.get_by_role("row").filter(has_text="Max cost")).to_contain_text("-50%")

    page.get_by_role("link", name="History").click()
    fill(page, {"Label (key:value)": f"note:{MARKUP}"})
    press(page, "Filter")
    expect(page.get_by_role("row").filter(has_text=MARKUP)).to_have_count(2)


def test_an_unclear_column_gets_a_guess_to_confirm_and_rows_left_out_are_seen_first(page):
    page.goto("/new")
    fill(page, {"Or paste a job list": "Job\tPlanned hours\tStandard hours\nA\t5\t4\nB\t0\t3"})
    press(page, "Read the jobs")
    expect(page.get_by_role("alert")).to_contain_text("Our best guess for “Nominal time” is “Planned hours”")
    expect(page.get_by_label("Nominal time column")).to_have_value("Planned hours")
    press(page, "Read again")
    expect(page.get_by_text("Left out 1 row with zero time: 3.")).to_be_visible()
    fill(page, {"Or paste a job list": "Job\tPlanned hours\nA\t0\nB\t3"})
    press(page, "Plan")
    expect(page.get_by_text("Left out 1 row with zero time: 2.")).to_be_visible()
    press(page, "Plan")
    expect(page.get_by_role("rowheader")).to_have_text(["B"])


def test_the_example_can_be_solved_by_keyboard_alone(page):
    page.goto("/new")
    for _ in range(2 + page.get_by_role("navigation").get_by_role("link").count()):  # past the skip link and the menu
        page.keyboard.press("Tab")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    while not page.get_by_label("Resource budget").evaluate("entry => entry === document.activeElement"):
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("definition").nth(1)).to_have_text("2.250329")


def test_a_large_plan_fetches_its_proof_and_fits_a_phone(page, service):
    with service.client() as http:
        jobs = [{"id": f"{'很长的任务名称' * 20}-{n}", "workload": n + 1} for n in range(2500)]
        http.post("/v1/requests?wait=50", json=paper(request_id="x" * 128, jobs=jobs))
    page.set_viewport_size({"width": 360, "height": 700})
    for path in ("/new", "/history", f"/requests/{'x' * 128}"):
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


@pytest.mark.usefixtures("compiled_search")
def test_a_shops_page_says_its_gap_and_a_change_keeps_its_routes_and_machines(page, service):
    plant = plant_with_a_gap(request_id="plant")
    plant["jobs"][0] |= {"machine": MARKUP, "details": {MARKUP: MARKUP}}
    with service.client() as http:
        result = http.post("/v1/requests?wait=60", json=plant).json()["result"]
        assert http.get("/v1/requests/plant/curve").status_code == 422

    page.goto("/requests/plant")
    expect(page.get_by_role("heading", level=1)).to_contain_text(f"best found, gap {result['certificate']['gap']:.1%}")
    expect(page.get_by_role("application", name="Plant board")).to_be_visible()
    expect(page.get_by_role("region", name="Schedule")).to_contain_text(f"{MARKUP}: {MARKUP}")
    expect(page.locator("main")).to_contain_text("a better one may exist")
    assert "optim" not in page.locator("main").inner_text()

    page.get_by_role("link", name="Change and solve again").click()
    fill(page, {"Crew": "3"})
    press(page, "Plan")
    changes = page.get_by_role("region", name="What changed in the input").get_by_role("row")
    expect(changes).to_have_text([re.compile("Before"), re.compile(r"Crew\s+5\s+3")])
    expect(page.get_by_role("region", name="What changed in the plan")).to_contain_text("Total lateness")
