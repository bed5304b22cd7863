import random
from contextlib import closing
from datetime import timedelta
from unittest.mock import patch

import pytest

from api_schemas import InvalidInput
from api_schemas.history import HistoryFilter, HistoryQuery, TotalsFilter
from db.history import job_index, reads, totals
from db.history import pages as history
from db.schema import open_database
from tests.support.requests import paper
from tests.support.store import claim, send, solve_all


def varied(rng):
    limit = rng.choice(["resource_budget", "cost_limit"])
    return paper(
        k=rng.choice([1] * 9 + [0]),
        source=rng.choice(["mes", "erp", None]),
        labels={"line": rng.choice("123"), "a:b": rng.choice(["c", "'; --%"])},
        jobs=[
            {"id": name, "workload": 2, "fixed_time": 1} for name in rng.sample(["A", "B", "任务", "000123", "%"], 2)
        ],
        **{limit: rng.uniform(1, 30)},
    )


@pytest.fixture(scope="module")
def filled(new_database_url):
    """A store with every open and most final statuses, and its requests, newest first."""
    rng, known = random.Random(1), []
    with closing(open_database(new_database_url())) as database:
        for place, size in enumerate([1, 70, 3, 200, 1, 1, 30, 9, 8]):
            requests = [varied(rng) for _ in range(size)]
            known += zip(send(database, *requests), requests, strict=True)
            if place in (1, 3, 5):
                with patch.object(job_index, "MOST_UNSORTED_ROWS", 2):
                    assert job_index.sort_if_due(database)
            if place < 7:
                solve_all(database)
            elif place == 7:
                claim(database)
        states = reads.by_numbers(database, [receipt.number for receipt, _ in known])
        yield database, [(states[receipt.number], request) for receipt, request in reversed(known)]


def passes(state, request, wanted):
    cost = state.outcome.max_cost
    tests = {
        "status": lambda value: state.outcome.status == value,
        "problem": lambda value: state.info.problem == value,
        "source": lambda value: request.get("source") == value,
        "label": lambda values: all(value in map(":".join, request["labels"].items()) for value in values),
        "job_id": lambda value: value in [job["id"] for job in request["jobs"]],
        "since": lambda value: state.submitted_at >= value,
        "until": lambda value: state.submitted_at < value,
        "min_cost": lambda value: cost is not None and cost >= value,
        "max_cost": lambda value: cost is not None and cost <= value,
    }
    either = {name: value if isinstance(value, list) and name != "label" else [value] for name, value in wanted.items()}
    return all(any(map(tests[name], values)) for name, values in either.items())


def all_pages(database, between_pages=lambda: None, **query):
    ids, cursor = [], None
    while True:
        states, cursor = history.page(database, HistoryQuery(**query, cursor=cursor))
        ids += [state.info.request_id for state in states]
        if cursor is None:
            return ids
        assert len(states) == query["limit"]
        between_pages()


@pytest.mark.parametrize("seed", range(80))
def test_any_filters_page_through_exactly_their_matches(filled, seed, monkeypatch):
    (database, known), rng = filled, random.Random(seed)
    monkeypatch.setattr(history, "FEW_MATCHES", rng.choice([5, 500]))
    choices = {
        "status": rng.choice(["queued", "running", "solved", "infeasible", "rejected", "failed"]),
        "problem": rng.choice(["P1", "P2"]),
        "source": rng.choice(["mes", "erp", "nobody"]),
        "label": rng.sample(["line:1", "line:2", "a:b:c", "a:b:'; --%"], rng.choice([1, 1, 2])),
        "job_id": rng.choice(["A", "任务", "%", "123"]),
        "since": rng.choice(known)[0].submitted_at,
        "until": rng.choice(known)[0].submitted_at,
        "min_cost": rng.uniform(4, 20),
        "max_cost": rng.uniform(5, 30),
    }
    if seed % 2:
        others = {"status": "queued", "problem": "P2", "source": "erp", "job_id": "B", "min_cost": 9, "max_cost": 9}
        choices |= {name: [choices[name], other] for name, other in others.items()}
    wanted = dict(rng.sample(sorted(choices.items()), rng.choice([0, 1, 1, 1, 2, 2, 3])))
    expected = [state.info.request_id for state, request in known if passes(state, request, wanted)]
    assert all_pages(database, **wanted, limit=rng.choice([7, 50])) == expected
    assert [state.info.request_id for state in history.everything(database, HistoryFilter(**wanted))] == expected


def test_totals_agree_with_the_requests(filled):
    database, known = filled
    counts = totals.by_day(database, TotalsFilter())
    for total in counts:
        like = [(state.submitted_at.date(), state.info.source, state.outcome.status) for state, _ in known]
        assert total.requests == like.count((total.day, total.source, total.status))
    assert sum(total.requests for total in counts) == len(known)
    assert {total.source for total in totals.by_day(database, TotalsFilter(source="mes"))} == {"mes"}
    assert totals.by_day(database, TotalsFilter(since=counts[0].day + timedelta(days=1))) == []


@pytest.mark.parametrize("wanted", [{}, {"source": "mes"}])
def test_paging_stays_right_while_requests_arrive(database, wanted):
    before = [receipt.request_id for receipt in send(database, *[paper(source="mes")] * 25)]
    assert all_pages(database, lambda: send(database, paper(source="mes")), limit=4, **wanted) == before[::-1]


def test_an_id_is_listed_once_whatever_was_refused_under_it(database):
    send(database, paper(request_id="a", k=0), paper(request_id="a"), paper(request_id="a", k=2))
    assert all_pages(database, limit=5) == ["a"]
    assert all_pages(database, limit=5, status="rejected") == []


@pytest.mark.parametrize("cursor", ["x", "-", "1-", "f" * 15 + "-1", "1-" + "f" * 16, "１-１"])
def test_a_bad_cursor_is_refused(filled, cursor):
    with pytest.raises(InvalidInput, match="next_cursor"):
        history.page(filled[0], HistoryQuery(cursor=cursor))


def test_the_furthest_cursor_works(filled):
    assert len(history.page(filled[0], HistoryQuery(cursor=f"{'f' * 14}-{'f' * 15}"))[0]) == 50


def test_a_request_is_found_by_any_part_of_its_file_name_in_any_case(database):
    names = {"a": "Aufträge KW3.xlsx", "b": "AUFTRÄGE KW4.xlsx", "c": "100%.csv"}
    send(database, *(paper(request_id=key, job_list={"file": name}) for key, name in names.items()))
    send(database, paper(request_id="typed"), paper(request_id="of-1.1", labels={"file": "week 2.csv"}))

    def found(*parts, **others):
        return [
            state.info.request_id for state in history.everything(database, HistoryFilter(file=list(parts), **others))
        ]

    assert found("aufträge") == ["b", "a"]
    assert found("kw3", "%") == ["c", "a"]
    assert found("kw3", job_id="J1") == ["a"]
    assert found("week 2.csv") == ["of-1.1"]
    assert found("kw5") == found("\0") == []
