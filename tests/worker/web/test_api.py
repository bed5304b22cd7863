import csv
import io
import json
import socket

import pytest
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx

from api_schemas import BatchAnswer, HistoryPage, Record
from tests.support.requests import PAPER_COST, paper, week


@pytest.fixture(scope="module")
def http(service):
    with service.client() as client:
        yield client


def solve(http, **changes):
    response = http.post("/v1/requests?wait=50", json=paper(**changes))
    assert response.status_code == 200, response.text
    return response.json()


def problem(response, status):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert response.json()["status"] == status
    return response.json()["errors"][0]


def test_a_request_is_accepted_then_solved_and_audited(http):
    body = json.dumps(paper(), indent=3)
    accepted = http.post("/v1/requests", content=body)
    assert (accepted.status_code, accepted.json()["status"]) == (202, "queued")
    location = accepted.headers["location"]
    assert Record.model_validate(http.get(location, params={"wait": 50}).json()).result.max_cost == approx(PAPER_COST)
    assert [event["event"] for event in http.get(f"{location}/audit").json()["items"]] == [
        "accepted",
        "started",
        "solved",
    ]
    assert http.get(f"{location}/original").text == body
    assert http.get(f"{location}/verify").json()["valid"]


def test_the_idempotency_key_works_as_request_id(http):
    def post(**changes):
        return http.post("/v1/requests?wait=50", json=paper(**changes), headers={"Idempotency-Key": "key-1"})

    assert post().json() == post().json() == solve(http, request_id="key-1")
    assert problem(post(k=2), 409)["code"] == "conflict"
    assert problem(post(request_id="another"), 422)["field"] == "request_id"
    assert http.get("/v1/requests/key-1").json()["status"] == "solved"


def test_an_invalid_request_is_stored_and_can_be_corrected(http):
    response = http.post("/v1/requests", json=paper(request_id="wrong", jobs=[1, {"id": "B", "workload": -1}]))
    assert problem(response, 422) | {"message": ""} == {
        "code": "out_of_range", "field": "jobs[1].workload", "message": "", "job_id": "B", "value": -1,
    }  # fmt: skip
    assert http.get("/v1/requests/wrong").json()["status"] == "rejected"
    problem(http.get("/v1/requests/wrong/curve"), 409)
    assert solve(http, request_id="wrong")["status"] == "solved"


def test_each_request_of_a_batch_has_its_own_outcome(http):
    solve(http, request_id="old")
    batch = [paper(), paper(k=0), paper(request_id="old"), paper(request_id="old", k=2), 7]
    items = BatchAnswer.model_validate(http.post("/v1/requests/batch", json=batch).json()).items
    assert [(item.http_status, item.status) for item in items] == [
        (202, "queued"), (422, "rejected"), (200, "solved"), (409, "rejected"), (422, "rejected"),
    ]  # fmt: skip
    twice = [http.post("/v1/requests/batch", json=[paper()], headers={"Idempotency-Key": "b"}) for _ in range(2)]
    assert [answer.json()["items"][0]["request_id"] for answer in twice] == ["b:0"] * 2
    problem(http.post("/v1/requests/batch", json=paper()), 422)
    problem(http.post("/v1/requests/batch", json=[1] * 1001), 413)


def test_a_large_request_goes_through_the_helper_processes(http):
    record = solve(http, jobs=[n + 0.5 for n in range(20_000)], whole_units=True, resource_budget=50_000)
    assert len(record["result"]["schedule"]) == 20_000
    assert http.get(f"/v1/requests/{record['request_id']}/verify").json()["valid"]
    assert problem(http.get(f"/v1/requests/{record['request_id']}/curve?points=200"), 422)["field"] == "points"


def test_replay_compare_evaluate_and_curve(http):
    here = f"/v1/requests/{solve(http, request_id='base', reply_to='old-sender')['request_id']}"
    replayed = http.post(f"{here}/replay?wait=50", json={"Q": 100}).json()
    assert (replayed["replay_of"], replayed["problem"]) == ("base", "P2")
    changes = http.get(f"{here}/compare/{replayed['request_id']}").json()["input"]["fields"]
    assert {change["field"] for change in changes} == {"resource_budget", "cost_limit"}
    assert http.post(f"{here}/replay").status_code == 202
    plan = {"schedule": [{"id": f"J{n}", "resource": 24.2} for n in range(1, 6)]}
    assert http.post(f"{here}/evaluate", json=plan).json()["cost_saving"] > 0
    assert len(http.get(f"{here}/curve?points=5").json()["points"]) == 5
    assert problem(http.post(f"{here}/cancel"), 409)["code"] == "wrong_status"


def test_history_pages_exports_and_totals_agree(http):
    ids = [solve(http, source="=mes", labels={"line": "3"})["request_id"] for _ in range(3)][::-1]
    query = {"source": "=mes", "label": "line:3", "job_id": "J1", "status": "", "min_cost": 2}
    first = HistoryPage.model_validate(http.get("/v1/requests", params=query | {"limit": 2}).json())
    second = http.get("/v1/requests", params=query | {"cursor": first.next_cursor}).json()
    assert [item.request_id for item in first.items] + [item["request_id"] for item in second["items"]] == ids
    assert (second["next_cursor"], "schedule" in second["items"][0]["result"]) == (None, False)
    assert [json.loads(line)["request_id"] for line in http.get("/v1/export", params=query).text.splitlines()] == ids
    rows = csv.DictReader(io.StringIO(http.get("/v1/export", params=query | {"format": "csv"}).text))
    assert [row["source"] for row in rows] == ["'=mes"] * 3
    assert http.get("/v1/totals", params={"source": "=mes"}).json()["items"][0]["requests"] == 3


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ("?limit=501", "limit"),
        ("?since=20261221", "since"),
        ("?cursor=x", "cursor"),
        ("?label=x", "label[0]"),
        ("?stauts=solved", "stauts"),
        ("?source=%00", "source"),
        ("?since=0001-01-01T00:00%2B05:00", "since"),
        ("/a?wait=61", "wait"),
        ("/a?wait=nan", "wait"),
    ],
)
def test_a_bad_parameter_is_named(http, query, field):
    assert problem(http.get(f"/v1/requests{query}"), 422)["field"] == field


@pytest.mark.parametrize("path", ["/v1/requests/nobody", "/v1/requests/%00/audit", "/v1/nothing"])
def test_what_is_not_there_is_404(http, path):
    assert problem(http.get(path), 404)["code"] == "not_found"


@pytest.mark.parametrize("chunked", [False, True])
def test_an_oversized_body_is_refused_before_it_ends(service, chunked):
    size = 33 << 20
    framing = f"Transfer-Encoding: chunked\r\n\r\n{size * 9:x}\r\n" if chunked else f"Content-Length: {size}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", service.port), timeout=30) as connection:
        connection.sendall(
            f"POST /v1/requests HTTP/1.1\r\nHost: localhost\r\n{framing}".encode() + bytes(size * chunked)
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize(
    "headers", [{"Host": "other.example"}, {"Origin": "http://other.example"}, {"Origin": "null"}, {"Host": "["}]
)
def test_without_keys_other_sites_are_refused(http, headers):
    assert problem(http.post("/v1/requests", json=paper(), headers=headers), 403)["code"] == "foreign_origin"
    assert http.get("/history", headers=headers).status_code == 403


def test_metrics_count_what_other_processes_did(http, service):
    solve(http)
    families = text_string_to_metric_families(http.get("/metrics").text)
    samples = {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}
    assert samples["duesolve_requests_total", "solved"] == service.count("outcomes WHERE status = 'solved'")
    assert samples["duesolve_latency_seconds_count",] == samples["duesolve_latency_seconds_bucket", "+Inf"] > 0
    assert (samples["duesolve_workers",], samples["duesolve_backlog", "queued"]) == (1, 0)


def test_a_week_is_stored_with_its_timestamps_and_can_be_replayed(http):
    record = http.post("/v1/requests?wait=50", json=week(request_id="week")).json()
    assert record["result"]["schedule"][0]["deadline_at"] == "2027-01-18T14:00:00+01:00"
    assert record["result"]["pauses"][0] == {"from": "2027-01-18T22:00:00+01:00", "to": "2027-01-19T06:00:00+01:00"}
    assert (record["problem"], record["result"]["warnings"]) == ("P2", [])
    late = http.post("/v1/requests/week/replay?wait=50", json={"start_at": "2027-01-19T06:00", "U": 30}).json()
    assert late["result"]["warnings"][0]["code"] == "overdue_at_start"
    assert http.get(f"/v1/requests/{late['request_id']}/verify").json()["valid"]
    assert "overdue_at_start" in http.get("/v1/export?format=csv&source=example").text
