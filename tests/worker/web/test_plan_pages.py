"""Seeing a shop's plan, in a real browser: the answers, the board, orders, load, work lists and the comparison."""

import io
import re
import subprocess

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.support.shops import daily, endless_shop, job, shop

pytestmark = [pytest.mark.parametrize("engine", ["sqlite"], indirect=True), pytest.mark.usefixtures("compiled_search")]

MARKUP = "</script><img src=x onerror=alert(1)>"
LATE = f"7/..?&{MARKUP}"
PAGES = ["", "/orders", "/order?name=A", "/load", "/work-lists", "/compare/two-saws"]


def plant(**changes):
    """The saw cannot do both orders by Monday night."""
    long_details = {f"Detail {number}": f"{'w' * 70}end{number}" for number in range(28)}
    jobs = [
        job("A-1", "SAW", 6, order="A", deadline="2027-03-01T12:00", details={"Part": "Flange", "Customer": "Acme"}),
        job("B-1", "SAW", 4, order=LATE, details={"Customer": "Baltic Marine", MARKUP: MARKUP} | long_details),
        job(MARKUP, f"W{MARKUP}", 2, order=LATE, deadline="2027-03-01", fixed_time=1),
    ]
    return shop(*jobs, **daily(6, 14), **changes)


@pytest.fixture(scope="module")
def http(service):
    with service.client() as client:
        client.post("/v1/requests?wait=60", json=plant(request_id="plant"))
        client.post("/v1/requests?wait=60", json=plant(request_id="two-saws", machines={"SAW": {"count": 2}}))
        yield client


def bar_colour(page, x, y):
    script = """(canvas, [x, y]) => new Promise((resolve) => requestAnimationFrame(() => {
        resolve([...canvas.getContext("2d").getImageData(x, y, 1, 1).data]);
    }))"""
    return page.locator("canvas").evaluate(script, [x, y])


def test_the_page_opens_with_the_answers_and_leads_to_why_an_order_is_late(page, http):
    page.goto("/requests/plant")
    expect(page.get_by_role("heading", level=1)).to_contain_text("1 order late")
    expect(page.locator("h1 .solved")).to_have_count(0)
    answers = page.locator(".answers > div")
    expect(answers).to_contain_text(["1 of 2", "late by 11 h", "Bottleneck", "Can a better plan exist?"])

    page.get_by_role("searchbox").fill("baltic MAR")
    page.keyboard.press("Enter")
    expect(page.get_by_role("rowheader")).to_have_text([LATE])
    page.get_by_role("link", name=LATE).click()
    main = page.locator("main")
    expect(main).to_contain_text("It ships on Tue 2027-03-02 11:00, and misses its deadline of Mon 2027-03-01 by 11 h.")
    expect(main).to_contain_text("Waits 6 working hours for SAW, which does A-1 first.")
    expect(page.locator(".chosen-link")).to_contain_text(LATE)
    expect(page.locator("img")).to_have_count(0)

    page.get_by_role("link", name="Load").click()
    expect(page.get_by_role("row").filter(has_text="SAW")).to_contain_text("10 of 56 h")


def test_the_board_works_by_keyboard_alone(page, http):
    page.goto("/requests/plant")
    chosen = page.locator(".chosen-job")
    board = page.get_by_role("application", name="Plant board")
    board.press("ArrowRight")
    expect(chosen).to_have_text("A-1 on SAW: Mon 2027-03-01 06:00 to Mon 2027-03-01 12:00, 6 h of work, 1 person")
    board.press("ArrowRight")
    expect(chosen).to_contain_text("B-1 on SAW")
    board.press("Shift+ArrowRight")
    expect(chosen).to_contain_text(f"{MARKUP} on W{MARKUP}")
    board.press("ArrowUp")
    expect(chosen).to_contain_text("B-1 on SAW")
    for key, is_zoomed in [("+", True), ("0", False)]:
        board.press(key)
        assert board.evaluate("view => view.scrollWidth > 1.5 * view.clientWidth") == is_zoomed
    board.press("Enter")
    expect(page.get_by_role("heading", level=2).first).to_contain_text(f"Order {LATE}")


def test_a_click_on_the_board_lights_one_order_and_fades_the_others(page, http):
    page.goto("/requests/plant")
    folded_hour = (page.locator("canvas").bounding_box()["width"] - 220) / 15.15
    assert all(bar_colour(page, 220 + hours * folded_hour, 50)[:3] != [0xE1, 0xE5, 0xEA] for hours in range(1, 15))
    page.get_by_label("Fold closed hours").uncheck()
    page.get_by_role("button", name="Whole plan").click()
    names_width, first_lane = 220, 50
    hour = (page.locator("canvas").bounding_box()["width"] - names_width) / 31.31
    of_a, of_b, at_night = (names_width + hours * hour for hours in (5, 9.5, 18))
    assert bar_colour(page, of_a, first_lane) == [0x21, 0x66, 0xAC, 255]
    assert bar_colour(page, at_night, first_lane) == [0xE1, 0xE5, 0xEA, 255]
    red, _, blue, _ = bar_colour(page, of_b, first_lane)
    assert red > blue

    page.locator("canvas").click(position={"x": of_b, "y": first_lane})
    expect(page.locator(".chosen-link")).to_have_text(f"Order {LATE} ships Tue 2027-03-02 11:00, late by 11 h")
    assert bar_colour(page, of_a, first_lane)[3] < 100
    page.get_by_role("button", name="Shift").click()
    widths = page.get_by_role("application").evaluate("view => [view.scrollWidth, view.clientWidth]")
    assert (widths[0] - names_width) / (widths[1] - names_width) == pytest.approx(31.31 / 8, rel=0.01)


def test_work_lists_print_whole_on_a4_from_the_first_page(page, http, program):
    def printed(path):
        page.goto(path)
        pdf = page.pdf(prefer_css_page_size=True)
        return subprocess.check_output([program("pdftotext"), "-raw", "-", "-"], input=pdf).decode().split("\f")[:-1]

    saw, other = printed("/requests/plant/work-lists")
    assert "Work list: SAW" in saw
    assert "Work list: W</script>" in other
    unbroken = re.sub(r"\s", "", saw)
    assert all(f"{'w' * 70}end{number}" in unbroken for number in range(28))
    assert "lateby11h" in unbroken  # the last column
    assert "A-1" in printed("/requests/plant")[0]


def test_the_workbook_has_the_orders_and_a_list_for_each_machine(page, http):
    book = openpyxl.load_workbook(io.BytesIO(http.get("/requests/plant/plan.xlsx").content))
    assert book.sheetnames[:4] == ["Summary", "Schedule", "Orders", "SAW"]
    late, on_time = [row for row in book["Orders"].values if row[0]][-2:]
    assert (late[0], str(late[3]), late[5], on_time[0], on_time[5]) == (LATE, "2027-03-02 11:00:00", 11, "A", None)
    header, *rows = [row for row in book["SAW"].values if row[0]][-3:]  # Further details have lines of their own.
    assert [(row[1], row[header.index("Customer")]) for row in rows] == [("A-1", "Acme"), ("B-1", "Baltic Marine")]
    assert book["SAW"].page_setup.paperSize == int(book["SAW"].PAPERSIZE_A4)


def test_no_page_is_clipped_on_a_phone(page, http):
    page.set_viewport_size({"width": 360, "height": 700})
    is_whole = """() => [document.documentElement, ...document.querySelectorAll(".scroll")]
        .every((place) => place.scrollWidth <= place.clientWidth + 1)"""
    for path in [*(f"/requests/plant{part}" for part in PAGES), "/history"]:
        page.goto(path)
        page.wait_for_function(is_whole, timeout=5_000)


def test_the_comparison_leads_with_the_orders(page, http):
    page.goto("/requests/plant/compare/two-saws")
    expect(page.locator(".answers dd:not(.aside)")).to_have_text(["1", "0", "2", "0"])
    expect(page.get_by_role("region").first).to_have_accessible_name("Orders that gain")
    expect(page.get_by_role("region").first).to_contain_text("22 h sooner")


def test_a_search_shows_its_progress_and_can_be_cancelled(page, http):
    http.post("/v1/requests", json=endless_shop(request_id="endless"))
    page.goto("/requests/endless")
    expect(page.get_by_role("status")).to_contain_text("best so far")
    expect(page.get_by_role("progressbar")).to_have_attribute("value", re.compile(r"\d"))
    page.get_by_role("button", name="Cancel the request").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("cancelled")
    assert http.get("/v1/requests/endless/orders").status_code == 409


def test_the_commands_and_the_routes_give_the_same(service, http):
    for arguments, route, query in [
        (["order", "plant", LATE], "order", {"name": LATE}),
        (["order", "plant", "B-1", "--job"], "order", {"name": LATE}),
        (["load", "plant"], "load", {}),
    ]:
        answer = http.get(f"/v1/requests/plant/{route}", params=query).json()
        assert service.json(*arguments) == service.json(*arguments, "--url", service.url) == [answer]
    late = http.get("/v1/requests/plant/orders?late=true").json()["items"]
    assert service.json("orders", "plant", "--late", "--url", service.url) == late
    assert [order["name"] for order in late] == [LATE]

    assert "Flange" in service.run("orders", "plant", "--search", "acme").stdout
    assert "Waits 6 working hours for SAW" in service.run("order", "plant", LATE).stdout
    assert "10 of 56 h" in service.run("load", "plant").stdout
    assert "22 h sooner" in service.run("compare", "plant", "two-saws").stdout
    assert "is no order or job of this plan" in service.run("order", "plant", "Z", status=2).stderr
    assert http.get("/v1/requests/plant/order").status_code == 422
