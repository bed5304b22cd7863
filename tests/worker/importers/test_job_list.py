import io
import zipfile
from datetime import datetime, time, timedelta

import pytest
from pytest import approx

from tests.support.requests import ROOT
from tests.support.sheets import read, refusal, told, workbook
from worker.importers import cells

CLEAN = [{"id": "000123", "workload": 1234.5}, {"id": "1.274.318", "workload": 2.0}]
TEXT = "id,workload\n000123,1234.5\n1.274.318,2\n"


@pytest.mark.parametrize(
    "data",
    [
        TEXT,
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        TEXT.replace("\n", "\r\n") + "\x1a",
        TEXT.replace("\n", "\r"),
        TEXT.replace(",", "\t"),
        "sep=;\nid;workload\n000123;1234,5\n1.274.318;2",
        "id;workload\n000123;1.234,5\n1.274.318;2",
        "id;workload\n000123;1\xa0234,5\n1.274.318;2",
        'id,workload\n="000123","1,234.50"\n1.274.318,２',
        "Workload\nPlant 2, week 51\n\n,Job ID,,WORK LOAD (h),Note\n,000123,,1234.5,x\n,,,,\n,1.274.318,,2,y",
        TEXT + "Total,1236.5\nPrinted on Monday",
        TEXT + ",1236.5",
        *(f"{TEXT}{label},1236.5" for label in ("MILL-1 Total", "TOTAL (2 jobs)", "Zwischensumme", "合计（2项）")),
        TEXT + "合计,1236.5\n制表人：张三,审核：李四",
        "WC,id,workload,Note\nWork centre M1\nM1,000123,1234.5\nM1,Subtotal,1234.5\nM2,1.274.318,2\nM2 Total,,2",
        "id,workload,\n000123,1234.5,\n\nid,workload,Comment\n1.274.318,2,rush",
        "Work Order:,All,Job:,All\nid,Type,Desc,workload\n000123,Job,Setup,1234.5\n1.274.318,Job,Task,2",
        'id,workload,Note,Max resource\n000123,1234.5,"Check:\nburrs, size, finish, fit",-\n1.274.318,2,,',
        "id,workload\n000123,1234.5,\n1.274.318,2,",
        TEXT + "\nPrinted on Monday",
        "id,workload\n000123,1234.5\nid,workload\n1.274.318,2",
        'id,note,workload\n000123,"two\nlines",1234.5\n1.274.318,Total,2',
        "任务,负荷\n000123,1234.5\n1.274.318,2\n合计,1236.5".encode("gb18030"),
        "工件\t工时\n000123\t1234.5\n1.274.318\t2".encode("gb18030"),
        workbook(Jobs=[["Week 51"], [], ["id", "workload"], [(123, "000000"), 1234.5], ["1.274.318", "2"]]),
        workbook(Notes=[["Read me"]], Jobs=[["id", "workload"], ["000123", 1234.5], ["1.274.318", 2]]),
    ],
    ids=lambda data: ascii(data[:25]),
)
def test_files_as_people_save_them_give_the_clean_result(data):
    assert read(data).jobs == CLEAN


@pytest.mark.parametrize("text", ['id,workload\nA,"1,234"\nB,2', "id;workload\nA;1,234\nB;2"])
def test_an_ambiguous_number_names_the_option_that_settles_it(text):
    assert "row 2, workload: could mean 1.234 or 1234; give --decimal" in refusal(text)
    assert [read(text, decimal=mark).jobs[0]["workload"] for mark in ("point", "comma")] == [1234, 1.234]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("id;workload\nA;1,234\nB;2,5", 1.234),
        ("id;workload;setup\nA;1.234;0,5", 1234),
        ("id,workload\nA,1.234", 1.234),
        ("workload\n1,5\n2,25", 1.5),
        ("1,5\n2", 1.5),
    ],
)
def test_other_cells_can_settle_the_decimal_mark(text, first):
    assert read(text).jobs[0]["workload"] == first


def test_the_example_export_needs_no_column_named():
    data = (ROOT / "examples" / "erp_export.csv").read_bytes()
    jobs = read(data, where=["Work Centre=mill-1"])
    assert [job["id"] for job in jobs.jobs] == ["000123-10", "000123-20", "000126-10", "000127-30"]
    assert jobs.jobs[0] == {"id": "000123-10", "nominal_time": approx(6 + 19 / 60), "nominal_resource": 2}
    assert "Left out 1 row with zero time: 7." in told(jobs)
    assert read(data, "minutes").jobs[0]["nominal_time"] == 379
    assert "'MILL-1', 'LATHE-2'" in refusal(data, where=["Work Centre=MILL-9"])
    advice = "row 4 has the same id; if our best guess is right, give --column id=Order+Op"
    assert advice in refusal(data, columns={"id": ["Order"]})


def test_a_workbooks_times_are_durations():
    rows = [["workload"], [(time(6, 19), "h:mm")], [(timedelta(hours=30), "[h]:mm")], [(1.25, "h:mm")]]
    assert [job["workload"] for job in read(workbook(Jobs=rows)).jobs] == approx([6 + 19 / 60, 30, 30])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("Title\nid,workload\nA,-1\n\nB,(2)", "row 5, workload: must not be negative"),
        ("id,workload\nA,NaN", "row 2, workload: is not a number"),
        ("id,workload\nA,1e999", "must be a finite number"),
        ("id,workload\nA,\nB,1", "row 2, workload: is empty"),
        ("id,workload\nA,1\nB", "row 3, workload: is empty"),
        ("id,workload\nA,1\n,5", "row 3, id: is empty"),
        ("id,workload\nA,1,5\nB,2", "row 2: has more cells than the header"),
        ("id;workload\nA;1,5\nB;2.5", "row 3, workload: is not a number with a decimal comma"),
        ('id,workload,note\nA,1,"open\nB,2,x\nC,3,y', "row 2: a quotation mark"),
        ("id,workload,setup\nA,0,2", "row 2, workload (job A): is 0, and the exact model"),
        ("Order,Desc,Qty,Workload,Note\nA,Nut, hex,500,7,\nB,Pin,20,2,", "row 2: has more cells"),
        ('Order,Desc,Workload\nA,"Big flange,5\nB,pipe 2",7\nC,x,1', "row 2: a quotation mark"),
        ('id,note,workload\nA,"two\nlines",1\nB,,x', "row 3, workload"),
        ("Job,Load (%)\nA,80", "no column is plainly the jobs' time"),
        ("WO,Op Desc,MH\nW1,Mill,3\nW2,Setup,7", "in row 1 are: 'WO'"),
        ("101,5\n102,7", "add a header row"),
        ("id,负荷,工时\nA,1,2", "could each be workload"),
        ("id,workload\nA\0,1", "row 2: holds a NUL"),
        (b"id,workload\n\xc3\xa4,1\n\x81,2", "line 3 is not UTF-8"),
        ("id,workload\n", "no row"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0", "cannot be read as an xls workbook"),
        (b"PK\x03\x04 damaged", "cannot be read as an xlsx"),
        (workbook(Jobs=[["workload", "max_resource"], [1, "#N/A"]]), "row 2, max_resource: is not a number"),
        (workbook(Jobs=[["workload"], [(datetime(2026, 5, 1), "d.m")]]), "is not a number"),  # noqa: DTZ001
        (workbook(A=[["workload"], [1]], B=[["workload"], [2]]), "'A', 'B'; choose one with --sheet NAME"),
    ],
    ids=lambda value: ascii(value[:25]),
)
def test_a_bad_file_is_refused_with_its_row_and_cause(data, words):
    assert words in refusal(data)


def test_a_sheet_can_be_named():
    data = workbook(A=[["workload"], [1]], B=[["workload"], [2]])
    assert read(data, sheet="b").jobs == [{"workload": 2}]
    assert "there are 'A', 'B'" in refusal(data, sheet="C")


def test_input_past_a_limit_is_refused():
    assert "32 MiB" in refusal(b"1\n" * (cells.MAX_FILE_BYTES // 2 + 1))
    assert "250,000 rows" in refusal("workload" + "\n1" * (cells.MAX_ROWS + 1))
    assert "16,384 columns" in refusal("sep=,\nworkload" + ",a" * cells.MAX_COLUMNS)
    assert "far too long" in refusal("workload\n" + "1" * 200_000)
    assert read("workload,note\n1,a" + "\n," * (cells.MAX_ROWS + 1)).jobs == [{"workload": 1}]
    assert "limit of 2 jobs" in refusal("1\n2\n3", max_jobs=2)


@pytest.mark.parametrize(
    ("piece", "times", "end"),
    [
        (b" ", cells.MAX_UNPACKED_BYTES, b"</row>"),
        (b"</row>", 250_001, b""),
        (b"<c/>", 20_000, b"</row>"),
        (b"<si/>", 4_000_001, b""),
    ],
)
def test_a_workbook_that_unpacks_past_a_limit_is_refused_unparsed(piece, times, end):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/part.xml", piece * times + end)
    assert "over the limit" in refusal(file.getvalue())


@pytest.mark.parametrize(
    ("text", "choices", "sizes", "note"),
    [
        (
            "Order,Op,Workload\n1,10,5\n1,20,7\n1,,12\n2,10,3",
            {"columns": {"id": ["Order+Op"]}},
            [5, 7, 3],
            "remarks: 4.",
        ),
        ("Part,Workload\nA,6:00\nB,7:00\n,13:00\nC,1:00\n,1:00\n,14:00", {}, [6, 7, 1], "remarks: 4, 6-7."),
        ("id,workload\nA,5\nTotal rebuild,9", {}, [5, 9], "may be a total, as a job: 3."),
        ("WC,id,workload\nM1,A,5\n,B,7", {"where": ["WC=M1"]}, [5], "nothing under 'WC': 3; if an empty"),
        ("Workload (min)\n90\n1:30", {}, [1.5, 1.5], "given in hours."),
    ],
)
def test_what_is_left_out_or_in_doubt_is_told(text, choices, sizes, note):
    jobs = read(text, **choices)
    assert [job["workload"] for job in jobs.jobs] == sizes
    assert note in told(jobs)


def test_a_ragged_row_is_refused_even_if_it_would_be_filtered_out():
    assert "row 3: has more" in refusal("Order,Desc,WC,Workload\nA,Bolt,M1,5\nB,Nut, hex,M1,7", where=["WC=M1"])
