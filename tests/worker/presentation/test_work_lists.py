"""What the shop floor is handed: the work lists on the page, and the workbook."""

import io

import openpyxl
import pytest

from tests.support.requests import solved
from tests.support.shops import daily, job, shop
from worker.presentation import exports
from worker.presentation.excel_sheets import SheetRow, add_sheet, new_workbook
from worker.presentation.work_list_text import orders_by_key, work_list_table, work_lists_of

pytestmark = pytest.mark.usefixtures("compiled_search")


def workbook_of(record):
    return openpyxl.load_workbook(io.BytesIO(exports.plan_file(record, record.result, "xlsx")))


def rows_of(sheet):
    header, *rows = list(sheet.values)[3:]
    return [dict(zip(header, row, strict=True)) for row in rows]


def printed_rows(record):
    [work_list] = work_lists_of(record, record.result)
    table = work_list_table(work_list, record.result, orders_by_key(record.result))
    return [dict(zip(table.header, row, strict=True)) for row in table.rows]


def test_the_workbook_and_the_page_round_a_time_alike():
    record = solved(shop(job("A", "SAW", 1.0125), **daily(6, 14)))  # It ends at 07:00:45.
    [on_the_page], [in_the_book] = printed_rows(record), rows_of(workbook_of(record)["SAW"])
    assert on_the_page["End"] == in_the_book["Completion"].strftime("%H:%M") == "07:01"


def test_a_work_list_keeps_the_day_apart_and_says_what_follows_outside():
    record = solved(shop(job("A", "SAW", 9, wait=48, details={"Part": "Flange"}), **daily(6, 14)))
    [row] = printed_rows(record)
    assert (row["Day"], row["Start"], row["End"]) == ("Mon 2027-03-01", "06:00", "Tue 2027-03-02 07:00")
    assert row["Details"] == "Then outside or waiting until Thu 2027-03-04 07:00 (2 d) · Part: Flange"
    assert workbook_of(record)["SAW"]["B6"].value == "Then outside or waiting until Thu 2027-03-04 07:00 (2 d)"


def test_a_wide_list_keeps_all_its_details_and_prints_at_8_points_or_more():
    details = {f"Note {number}": f"see drawing {number}, revision C, for the tolerances" for number in range(9)}
    details["Customer"] = "Baltic Marine"
    record = solved(shop(job("A", "SAW", 1, deadline=1, wait=2, details=details), **daily(6, 14)))
    sheet = workbook_of(record)["SAW"]
    row, aside = rows_of(sheet)
    assert row["Customer"] == "Baltic Marine"
    assert all(text in f"{row} {aside}" for text in details.values())
    inches = sum(7 * each.width * (each.max - each.min + 1) for each in sheet.column_dimensions.values()) / 96
    assert sheet.sheet_properties.pageSetUpPr.fitToPage
    assert 11 * (11.69 - 0.8) / inches >= 8
    assert sheet.row_dimensions[4].height >= 30  # "Order late by (clock hours)" is wrapped.


def test_a_table_that_no_wrapping_can_fit_goes_on_over_further_pages():
    file = io.BytesIO()
    with new_workbook(file) as book:
        add_sheet(book, "Wide", "Wide", [], ["Figure"] * 40, [SheetRow([1.5] * 40)])
    sheet = openpyxl.load_workbook(file).active
    assert (sheet.page_setup.scale, sheet.print_title_cols) == (75, "$A:$B")


def test_each_sheet_of_a_what_if_says_so_and_none_of_a_plan():
    record = solved(shop(job("A", "SAW", 1)))
    assert not any("what-if" in str(list(sheet.values)).lower() for sheet in workbook_of(record))
    book = workbook_of(record.model_copy(update={"replay_of": "monday"}))
    assert [book[name].oddHeader.center.text for name in ("Summary", "Schedule")] == ["WHAT-IF", "WHAT-IF"]
    for name in ("Orders", "SAW"):
        assert book[name]["A1"].value.startswith("WHAT-IF")
        assert "is a what-if on the plan monday" in book[name]["A2"].value


@pytest.mark.parametrize("name", ["🪚" * 20, "a" + "🪚" * 20, "saw\uffff", "saw\ufffe\x07", "<r>&</r>", "'saw'"])
def test_any_name_gives_a_workbook_that_opens(name):
    jobs = [job(name + suffix, name + suffix, 1, details={name: name}) for suffix in ("", "2")]
    book = workbook_of(solved(shop(*jobs)))
    assert len(book.sheetnames) == 5
    assert all(len(title.encode("utf-16-le")) <= 2 * 31 for title in book.sheetnames)
