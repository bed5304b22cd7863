"""A query as the job list, and all that a query may not do. Its files and its server are the tests' own."""

import socket
from datetime import datetime

import duckdb
import pytest
from pytest import approx

from api_schemas import Limits
from api_schemas.job_list import Recipe
from tests.support.sheets import read, refusal, told, workbook
from worker.importers.cells import File
from worker.importers.plant_exports import read_export
from worker.importers.tables import query, query_process

JOBS = "Job,Hours\n007,1.5\nB,2"


@pytest.fixture
def listener():
    """A port on loopback, which must not get any connection."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.fixture
def private(tmp_path):
    """A job list that no query is given. Its folder must stay as it is."""
    path = tmp_path / "private.csv"
    path.write_text("Job,Hours\nunseen,1")
    yield path
    assert list(tmp_path.iterdir()) == [path]


def test_cells_go_in_as_text_and_come_out_with_their_types():
    due = datetime.fromisoformat("2027-03-05")
    rows = [
        ["Job", "Run", "Share", "Due", "Job"],
        [(7, "000"), (26 / 24, "[h]:mm"), (0.125, "0%"), (due, "d.m.yy"), "x"],
    ]
    sql = """SELECT Job, Run::INTERVAL AS "Run time", Share::DOUBLE AS "Setup (h)", Due::DATE + 1 AS Due,
             [column5, 'y'] AS Machines FROM "My list" """
    [job] = read(workbook(**{"My list": rows}), fields={}, query=sql).jobs
    assert job == {"id": "007", "nominal_time": approx(26), "fixed_time": 0.125, "deadline": "2027-03-06"} | {
        "machine": "x",
        "alternatives": [{"machine": "y"}],
    }


def test_each_text_file_is_a_table_under_its_stem_and_one_that_is_not_read_is_named():
    data = {"in/orders.csv": "Job,Kind\nA,x", "kinds.txt": "Kind;Hours\nx;1,5", "spare.csv": "Name\nN"}
    jobs = read(data, query="WITH k AS (FROM kinds) SELECT Job, Hours FROM Orders JOIN k USING (Kind)")
    assert jobs.jobs == [{"id": "A", "nominal_time": 1.5}]
    assert "and not 'spare'" in told(jobs)


def test_rows_without_a_header_are_all_kept():
    jobs = read("A,1\nB,2", query="SELECT column1 AS Job, column2 AS Hours FROM jobs").jobs
    assert [job["id"] for job in jobs] == ["A", "B"]


def test_a_plants_own_list_serves_its_query_under_any_name():
    files = [File("plant.csv", b"Machine,Count\nSAW,2"), File("today.csv", JOBS.encode())]
    export = read_export(files, Recipe(query="FROM monday", tables={"machines": "plant.csv"}), {}, Limits())
    assert [order.name for order in export.orders] == ["007", "B"]


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("SELECT Nope FROM jobs", '"Nope" not found'),
        ("FROM nope", "there is no table 'nope'"),
        ("SELEC 1", "syntax error"),
        ("SELECT Job::INT FROM jobs", "Could not convert string 'B'"),
    ],
)
def test_an_error_names_the_tables_and_columns_that_there_are(sql, words):
    said = refusal(JOBS, query=sql)
    assert words in said
    assert said.endswith("The tables are 'jobs' with 'Job', 'Hours'")


def test_a_row_whose_cells_have_slipped_is_refused_before_it_counts():
    assert "jobs, row 3: has more cells than the header" in refusal("Job,Hours\nA,1\nB,2,5\nC,1", query="FROM jobs")


FORBIDDEN = [
    "FROM read_csv('{file}')",
    "FROM '{file}'",
    "SELECT Job, Hours FROM jobs, glob('{file}')",
    "FROM query('FROM read_text(''{file}'')')",
    "FROM read_csv('{url}/jobs.csv')",
    "COPY jobs TO '{file}.out'",
    "WITH x AS (COPY jobs TO '{file}.out') FROM jobs",
    "ATTACH '{file}.db'",
    "INSTALL httpfs FROM '{url}'",
    "LOAD '{file}'",
    "SET enable_external_access = true",
    "SET memory_limit = '9GB'; FROM jobs",
]


@pytest.mark.parametrize(
    "sql",
    [
        *FORBIDDEN,
        "FROM jobs; FROM jobs",
        "WITH x AS (DELETE FROM jobs RETURNING *) FROM x",
        "SELECT current_setting('threads') AS Hours",
        "FROM duckdb_settings()",
        "SELECT * FROM (WITH pg_settings AS (SELECT 1) FROM pg_settings), pg_settings",
        "DESCRIBE jobs",
    ],
)
def test_a_query_can_only_select_from_the_tables(sql, private, listener):
    said = refusal(JOBS, query=sql.format(file=private, url=listener))
    assert said.startswith(("query: may ", "query: must be one SELECT", "query: there is no table"))


@pytest.mark.parametrize("sql", FORBIDDEN)
def test_the_database_itself_reaches_nothing_outside(sql, private, listener):
    connection = query_process.connect(2**28)
    connection.execute("CREATE TABLE jobs AS SELECT 'A' AS Job, 1 AS Hours").fetchall()
    with pytest.raises(duckdb.Error, match=r"disabled|locked"):
        connection.execute(sql.format(file=private, url=listener)).fetchall()


@pytest.mark.parametrize(
    ("sql", "limits", "words"),
    [
        ("SELECT sum(hash(range)) FROM range(1e15::BIGINT)", {"MAX_SECONDS": 1}, "limit of 1 seconds"),
        ("SELECT length(list(range)) FROM range(1e10::BIGINT)", {"MAX_MEMORY_BYTES": 2**28}, "256 MiB of memory"),
        ("SELECT length(repeat(Job, 999999999)) FROM jobs", {"MAX_MEMORY_BYTES": 2**28}, "256 MiB of memory"),
        ("FROM range(1e12::BIGINT)", {"MAX_ROWS": 5_000}, "limit of 5,000 rows"),
        ("SELECT repeat('x', 40000) FROM range(1000)", {}, "characters"),
    ],
)
def test_a_query_is_ended_at_each_limit(sql, limits, words, monkeypatch):
    for name, value in limits.items():
        monkeypatch.setattr(query, name, value)
    assert words in refusal(JOBS, query=sql)
