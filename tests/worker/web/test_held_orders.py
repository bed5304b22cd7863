"""An order with a step on hold has no date, wherever orders are shown."""

import io
import re
from datetime import datetime

import openpyxl
import pytest
from playwright.sync_api import expect

from api_schemas import parse_request
from tests.support.requests import solved
from tests.support.shops import daily, job, shop
from worker import library
from worker.presentation import exports

pytestmark = pytest.mark.usefixtures("compiled_search")


def plan(held, **fields):
    jobs = [job(f"{name}-10", "SAW", 2, order=name, deadline="2027-03-05", before_hold=name in held) for name in "AB"]
    return shop(*jobs, **daily(6, 14), **fields)


def test_a_plan_that_drops_the_mark_does_not_verify():
    record = solved(plan("A"))
    assert {row.id: row.before_hold for row in record.result.schedule} == {"A-10": True, "B-10": None}
    assert library.verify(parse_request(plan("A")), record).valid
    assert not library.verify(parse_request(plan("B")), record).valid


def test_it_is_held_in_the_workbook_and_the_chart():
    record = solved(plan("A"))
    book = openpyxl.load_workbook(io.BytesIO(exports.plan_file(record, record.result, "xlsx", None)))
    ships = {row[0]: row[3] for row in book["Orders"].values}
    assert (ships["A"], isinstance(ships["B"], datetime)) == ("on hold", True)
    assert b"order on hold" in exports.plan_file(record, record.result, "svg", None)


@pytest.mark.parametrize("engine", ["sqlite"], indirect=True)
def test_it_is_held_in_the_api_and_the_pages(page, service):
    with service.client() as http:
        for request_id, held in [("free", ""), ("held", "A"), ("all", "AB")]:
            http.post("/v1/requests?wait=60", json=plan(held, request_id=request_id)).raise_for_status()
        orders = http.get("/v1/requests/held/orders").json()["items"]
        changes = [
            http.get(f"/v1/requests/{pair}").json()["orders"] for pair in ("free/compare/held", "held/compare/free")
        ]

    assert [(order["name"], order["is_held"], "ships_at" in order) for order in orders] == [
        ("B", False, True),
        ("A", True, False),
    ]
    assert orders[1]["ships"] is None
    assert "A" in [change["after"]["name"] for change in changes[0]["lost"]]
    assert "A" in [change["after"]["name"] for change in changes[1]["gained"]]

    for path in ("held", "held/orders", "held/work-lists", "free/compare/held", "all"):
        page.goto(f"/requests/{path}")
        row = page.get_by_role("row").filter(has_text=re.compile(r"^\s*(\d\s*)?A")).first
        expect(row).to_contain_text("on hold")
        expect(row).not_to_contain_text("on time")
    page.goto("/requests/held/order?name=A")
    expect(page.locator(".outcome")).to_contain_text("It is on hold, and has no date")
