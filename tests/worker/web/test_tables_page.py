"""Several files and a query on the form, in a real browser."""

import pytest
from playwright.sync_api import expect

from tests.support.requests import ROOT
from tests.worker.web.test_pages import fill, press

pytestmark = [pytest.mark.parametrize("engine", ["sqlite"], indirect=True), pytest.mark.usefixtures("compiled_search")]

FILES = [ROOT / "examples" / name for name in ("routings.csv", "orders.csv")]


def choose(page, files):
    with page.expect_navigation():
        page.get_by_label("Choose a file").set_input_files(files)


def test_files_are_joined_and_the_recipe_is_kept_for_the_next_ones(page):
    jobs_read = page.get_by_label("What was read").locator("dd").first
    page.goto("/new")
    choose(page, FILES)
    expect(page.locator("main")).to_contain_text("Joined 'orders' to the routings in 'routings' on 'Part'")
    expect(jobs_read).to_have_text("6")

    page.get_by_text("Further tables and query").click()
    fill(page, {"Query": "FROM orders WHERE Prat = '<b>'", "Routings": "routings.csv"})
    press(page, "Read again")
    expect(page.locator("#jobs-errors")).to_contain_text("'orders' with 'Order', 'Part', 'Qty', 'Due'")
    fill(page, {"Query": "FROM orders\nWHERE Part = 'Flange'"})
    press(page, "Read again")
    expect(jobs_read).to_have_text("4")
    press(page, "Plan")

    page.goto(f"/requests/{page.url.rpartition('/')[2]}/like")
    choose(page, FILES[1:])
    expect(page.locator("#jobs-errors")).to_contain_text("there is no such sheet or file")
    choose(page, FILES)
    expect(jobs_read).to_have_text("4")
