"""What holds when a plan is updated from a new export, or changed in the form, in a real browser."""

import pytest
from playwright.sync_api import expect

from tests.support.shops import daily, job, shop
from tests.worker.web.test_pages import fill, press

pytestmark = [pytest.mark.parametrize("engine", ["sqlite"], indirect=True), pytest.mark.usefixtures("compiled_search")]

EXPORT = b"Job,Machine,Hours,Due date\nA,SAW,2,2027-03-05\nB,SAW,2,2027-03-05\n"


def test_decisions_a_quote_and_a_freeze_reach_the_plan_from_a_new_export(page, service):
    jobs = [job(name, "SAW", 2, deadline="2027-03-05") for name in "AB"]
    with service.client() as http:
        http.post("/v1/requests?wait=60", json=shop(*jobs, request_id="monday", **daily(6, 14)))
        steps = [
            ("monday/what-if", "rush", {"rush": ["B"]}),
            ("rush/quote", "offer", {"jobs": [job("N", "SAW", 1)]}),
            ("offer/adopt", "agreed", {}),
        ]
        for path, new_id, body in steps:
            http.post(f"/v1/requests/{path}?wait=60", json=body, headers={"Idempotency-Key": new_id}).raise_for_status()

        page.goto("/requests/agreed/change")
        fill(page, {"Crew": "3"})
        press(page, "Plan")
        page.goto(f"/requests/{page.url.rpartition('/')[2]}/update")
        card = page.get_by_role("group", name="From a new export")
        card.get_by_label("The new export").set_input_files({"name": "new.csv", "mimeType": "", "buffer": EXPORT})
        fill(card, {"Work starts at": "2027-03-01T05:00", "Hours to keep the sequence": "24"})
        press(page, "Read the export")
        press(page, "Plan")
        expect(page.locator("main")).to_contain_text("The new list lacks 'N'")
        expect(page.locator("main")).to_contain_text("is a what-if, and its changes are now part of a real plan")
        request = http.get(f"/v1/requests/{page.url.rpartition('/')[2]}/original").json()

    stated = {each["id"]: (each.get("pinned"), each.get("lateness_weight")) for each in request["jobs"]}
    assert stated == {"A": (True, None), "B": (True, 10), "N": (True, None)}
    page.goto("/requests/offer.search/change")
    expect(page.locator("main")).to_contain_text("is only the search behind a quote")
