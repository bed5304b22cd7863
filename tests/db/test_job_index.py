import random
from datetime import timedelta

import pytest
from sqlalchemy import text

from api_schemas.history import HistoryFilter, HistoryQuery
from db.formats import job_hashes
from db.history import job_index
from db.history import pages as history
from db.tables import unsorted_jobs
from db.values import EPOCH, Position
from tests.support.requests import paper
from tests.support.store import send, solve_all

END = Position(EPOCH + timedelta(days=50_000), 0)


def add(database, number, second, *job_ids):
    [row] = job_index.rows({number: job_hashes(job_ids)}, EPOCH + timedelta(seconds=second))
    with database.write() as connection:
        connection.execute(unsorted_jobs.insert(), row._asdict())


def count(database, table):
    with database.read() as connection:
        return connection.scalar(text(f"SELECT count(*) FROM {table}"))


def test_positions_come_newest_first_although_commits_and_sorting_keep_no_order(database, monkeypatch):
    monkeypatch.setattr(job_index, "MOST_UNSORTED_ROWS", 7)
    rng = random.Random(1)
    expected = []
    for number in range(1, 101):
        second = number + rng.randint(0, 20)
        job_ids = rng.sample("ABC", 2)
        add(database, number, second, *job_ids)
        if "A" in job_ids:
            expected.append(Position(EPOCH + timedelta(seconds=second), number))
        job_index.sort_if_due(database)
    expected.sort(reverse=True)

    assert count(database, "unsorted_jobs") == 100 % 7
    assert list(job_index.positions(database, "A", None, END)) == expected
    since = expected[40].submitted_at
    later_page = [position for position in expected[11:] if position.submitted_at >= since]
    assert list(job_index.positions(database, "A", since, expected[10])) == later_page
    assert list(job_index.positions(database, "D", None, END)) == []


def test_a_search_that_is_under_way_misses_nothing_that_is_sorted_meanwhile(database, monkeypatch):
    monkeypatch.setattr(job_index, "MOST_UNSORTED_ROWS", 2)
    for number in range(1, 21):
        add(database, number, number, "A")
        if number < 13:
            job_index.sort_if_due(database)
    search = job_index.positions(database, "A", None, END)
    first = next(search)
    while job_index.sort_if_due(database):
        pass
    assert [position.number for position in (first, *search)] == list(range(20, 0, -1))


def test_a_sweeper_that_comes_second_adds_nothing(database, monkeypatch):
    monkeypatch.setattr(job_index, "MOST_UNSORTED_ROWS", 1)
    add(database, 1, 1, "A")
    deal_out = job_index._by_bucket

    def overtaken(unsorted):
        monkeypatch.setattr(job_index, "_by_bucket", deal_out)
        job_index.sort_if_due(database)
        add(database, 2, 2, "A")
        return deal_out(unsorted)

    monkeypatch.setattr(job_index, "_by_bucket", overtaken)
    job_index.sort_if_due(database)
    assert [position.number for position in job_index.positions(database, "A", None, END)] == [2, 1]


@pytest.mark.parametrize("rare", [{"label": ["line:3", "rush:yes"]}, {"source": "mes", "status": "rejected"}])
def test_combined_filters_read_only_the_rows_of_the_rarest(database, rare, monkeypatch):
    send(database, paper(request_id="rare", k=0, source="mes", labels={"line": "3", "rush": "yes"}))
    send(database, *[paper(source="mes", labels={"line": "3"})] * 300)
    solve_all(database)
    looked_at = []
    passes = history._passes
    monkeypatch.setattr(history, "_passes", lambda *given: looked_at.append(given) or passes(*given))
    for filters in (rare, rare | {"job_id": "J1"}):
        found = history.page(database, HistoryQuery(**filters)).requests
        assert {request.info.request_id for request in found} <= {"rare"}
    assert [request.info.request_id for request in history.everything(database, HistoryFilter(**rare))] == ["rare"]
    assert len(looked_at) <= 3


def test_a_common_job_id_is_checked_for_the_requests_of_a_rare_filter(database, monkeypatch):
    monkeypatch.setattr(job_index, "MOST_UNSORTED_ROWS", 2)
    monkeypatch.setattr(history, "_CHECKED_AT_ONCE", 2)
    for batch, job_id in enumerate(["A", "B", "A", "C", "A"]):
        rare = paper(request_id=f"rare-{batch}", labels={"rush": "yes"}, jobs=[{"id": job_id, "workload": 1}])
        send(database, rare, *[paper(jobs=[{"id": "A", "workload": 1}])] * 20)
        job_index.sort_if_due(database)
    # As format 0001 indexed a job id.
    as_job = "INSERT INTO search_terms SELECT 'job:old', submitted_at, first_number, members FROM search_terms"
    with database.write() as connection:
        connection.execute(text(f"{as_job} WHERE term = 'label:rush:yes' ORDER BY submitted_at LIMIT 2"))

    def found(*job_ids):
        matches = history.everything(database, HistoryFilter(job_id=list(job_ids), label="rush:yes"))
        return [request.info.request_id.removeprefix("rare-") for request in matches]

    assert found("A") == ["4", "2", "0"]
    assert found("A", "C") == ["4", "3", "2", "0"]
    assert found("A", "old") == ["4", "2", "1", "0"]
