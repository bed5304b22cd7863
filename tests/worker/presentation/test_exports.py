import csv
import io
from xml.etree import ElementTree

import openpyxl
import pytest

from api_schemas import Summary
from tests.support.requests import paper, solved
from worker.presentation import exports

IDS = ["=1+1", "+A", "-B", "@C", "000123", "任务", '<script>"&', "a;=b", "bell\x07"]


@pytest.fixture(scope="module")
def record():
    jobs = [{"id": name, "workload": 1} for name in IDS]
    return solved(paper(jobs=jobs, source="=cmd", start_at="2026-12-21T06:00+01:00", time_unit="hours"))


@pytest.mark.parametrize(("decimal", "delimiter"), [(None, ","), ("comma", ";")])
def test_csv_has_a_mark_and_keeps_formulas_as_text(record, decimal, delimiter):
    data = exports.plan_file(record, record.result, "csv", decimal)
    assert data.startswith(b"\xef\xbb\xbf")
    rows = list(csv.DictReader(io.StringIO(data.decode("utf-8-sig")), delimiter=delimiter))
    assert [row["id"] for row in rows] == ["'=1+1", "'+A", "'-B", "'@C", *IDS[4:]]
    assert [exports.unguarded(row["id"]) for row in rows] == IDS
    assert float(rows[0]["resource"].replace(",", ".")) == record.result.schedule[0].resource
    assert rows[0]["start_at"] == "2026-12-21T06:00:00+01:00"


def test_a_workbook_holds_text_and_numbers_and_no_formula(record):
    book = openpyxl.load_workbook(io.BytesIO(exports.plan_file(record, record.result, "xlsx")))
    assert [cell.value for cell in book["Schedule"]["B"]][1:-1] == IDS[:-1]
    assert dict(book["Summary"].values)["max_cost"] == pytest.approx(record.result.max_cost)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n", "d"}


def test_the_chart_is_well_formed_and_its_text_stays_text(record):
    chart = ElementTree.fromstring(exports.plan_file(record, record.result, "svg"))
    assert {*IDS[:-1], "bell\\x07", "◆ early", "◆ late"} <= set(chart.itertext())


@pytest.mark.parametrize(
    "changes", [{"jobs": list(range(1, 3000))}, {"k": 100, "resource_budget": 1e3}, {"jobs": [1e300]}]
)
def test_the_chart_stays_small_for_any_plan(changes):
    record = solved(paper(**changes))
    assert len(exports.plan_file(record, record.result, "svg")) < 20_000


def test_the_history_export_keeps_formulas_as_text(record):
    data = b"".join(exports.history_file(iter([Summary.model_validate(record.model_dump())] * 501), "csv"))
    assert [row["source"] for row in csv.DictReader(io.StringIO(data.decode("utf-8-sig")))] == ["'=cmd"] * 501
