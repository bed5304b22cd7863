"""What stock HTTP clients, proxies and code generators expect."""

import gzip
import json
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
import uvicorn

from tests.support.requests import ROOT, paper
from tests.support.servers import Valkey
from tests.support.service import Service
from worker.importers.cells import MAX_FILE_BYTES
from worker.runtime.settings import Settings
from worker.web.server import serve

pytestmark = pytest.mark.parametrize("engine", ["sqlite"], indirect=True)

ORIGIN = "https://mes.example.com"
TYPESCRIPT = """
import type { components, paths } from "./api";
type Body = paths["/v1/requests"]["post"]["requestBody"]["content"]["application/json"];
export const least: Body = { jobs: [1, { workload: 2 }], resource_budget: 5 };
export const dated: Body = { jobs: [{ id: 7, nominal_time: 2, deadline: "2027-01-14" }],
  calendar: { time_zone: "UTC" } };
export const crew = (record: components["schemas"]["Record"]): number | undefined =>
  record.result?.schedule[0].resource;
// @ts-expect-error: a request needs jobs
export const empty: Body = {};
"""


@pytest.fixture(scope="module")
def service(tmp_path_factory, new_database_url):
    settings = {"cors_origins": f"https://other.example.com, {ORIGIN}/", "max_request_bytes": 3_000_000}
    folder = tmp_path_factory.mktemp("service")
    with closing(Valkey()) as valkey, closing(Service(folder, valkey, new_database_url(), **settings)) as running:
        running.start_api("up", "--workers", 1)
        yield running


@pytest.fixture
def http(service):
    with service.client() as client:
        yield client


def test_an_idempotency_key_may_be_quoted(http):
    assert http.post("/v1/requests", json=paper(), headers={"Idempotency-Key": '"q1"'}).json()["request_id"] == "q1"
    batch = http.post("/v1/requests/batch", json=[paper()], headers={"Idempotency-Key": '"q2"'})
    assert batch.json()["items"][0]["request_id"] == "q2:0"


@pytest.mark.parametrize("path", ["/healthz", "/v1/totals?source=nobody", "/v1/requests/absent", "/static/pages.css"])
def test_head_answers_as_get_does_without_the_body(http, path):
    head, get = http.head(path), http.get(path)
    assert (head.status_code, head.headers["content-length"], head.content) == (
        get.status_code,
        str(len(get.content)),
        b"",
    )


@pytest.mark.parametrize(
    ("path", "allowed"),
    [("/v1/requests", "GET, HEAD, POST"), ("/v1/requests/a/cancel", "POST"), ("/v1/results", "GET, HEAD")],
)
def test_allow_lists_every_method_of_a_path(http, path, allowed):
    response = http.delete(path)
    assert (response.status_code, response.headers["allow"]) == (405, allowed)


def test_a_gzip_body_is_read_within_the_limit(http):
    def post(content, encoding="gzip"):
        return http.post("/v1/requests?wait=30", content=content, headers={"Content-Encoding": encoding})

    body = json.dumps(paper(request_id="packed")).encode().ljust(2_500_000)
    assert post(gzip.compress(body)).json()["status"] == "solved"
    assert http.get("/v1/requests/packed/original").content == body
    assert post(gzip.compress(body * 2)).status_code == 413
    assert [post(bad).status_code for bad in (b"{}", gzip.compress(body)[:-9], gzip.compress(b"{}") * 2)] == [400] * 3
    assert post(b"x", "br").status_code == 415


def test_filters_take_an_unescaped_plus_and_repeated_values(http):
    for source, k in [("either-a", 1), ("either-b", 0), ("either-c", 1)]:
        http.post("/v1/requests?wait=30", json=paper(source=source, k=k))
    recently = (datetime.now(UTC) + timedelta(minutes=55)).strftime("%Y-%m-%dT%H:%M:%S+01:00")
    query = f"since={recently}&source=either-a&source=either-b&status=solved&status=rejected"
    assert [item["source"] for item in http.get(f"/v1/requests?{query}").json()["items"]] == ["either-b", "either-a"]


@pytest.mark.parametrize(
    "request_", [paper(source=False), paper(window_cost=False), paper(jobs=[{"workload": 1, "deadline": False}])]
)
def test_false_for_an_empty_field_gets_the_right_advice(http, request_):
    assert "for no value, send null" in http.post("/v1/requests", json=request_).json()["detail"]


def test_only_listed_origins_may_call_from_a_browser(http):
    asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization,content-type"}
    assert http.options("/v1/requests", headers=asking | {"Origin": ORIGIN}).status_code == 200
    answer = http.post("/v1/requests", json=paper(), headers={"Origin": ORIGIN})
    assert (answer.is_success, answer.headers["access-control-allow-origin"]) == (True, ORIGIN)
    assert "access-control-allow-credentials" not in answer.headers
    foreign = http.post("/v1/requests", json=paper(), headers={"Origin": "https://evil.example.com"})
    assert (foreign.status_code, "access-control-allow-origin" in foreign.headers) == (403, False)


@pytest.mark.parametrize("kept", ["", "/tools/plan"], ids=["stripped", "kept"])
def test_behind_a_prefix_every_address_has_it(http, kept):
    http.headers["X-Forwarded-Prefix"] = "/tools/plan"
    location = http.post(f"{kept}/v1/requests?wait=30", json=paper(request_id="prefixed")).headers["location"]
    assert location == "/tools/plan/v1/requests/prefixed"
    assert http.get(f"{kept}/openapi.json").json()["servers"] == [{"url": "/tools/plan"}]
    pages = ["/new", "/docs", "/sign-in", "/requests/prefixed", "/requests/prefixed/compare/prefixed", "/history"]
    for path in [*pages, "/history/job?job_id=J1", "/history/usage", "/history/latest"]:
        page = http.get(kept + path)
        addresses = re.findall(r'(?:href|src|action|data-\w+)="(/[^"]*)"', page.text)
        assert page.status_code == 200
        assert [address for address in addresses if not address.startswith("/tools/plan/")] == []
    assert http.get(f"{kept}/static/pages.css").status_code == 200


def test_a_json_client_without_a_key_gets_401_and_a_browser_the_sign_in_page(idle_service):
    idle_service.new_key("planner")
    idle_service.env["DUESOLVE_PATH_PREFIX"] = "/plan/"
    idle_service.start_api()
    with idle_service.client() as http:
        assert http.get("/history/export", headers={"Accept": "application/json"}).status_code == 401
        assert http.get("/plan/history").headers["location"] == "/plan/sign-in?next=%2Fhistory"


def test_the_feed_waits_for_the_next_result(http, service):
    cursor = http.get("/v1/results?after=now").json()["next_cursor"]
    with ThreadPoolExecutor(1) as thread, service.client() as reader:
        waiting = thread.submit(reader.get, "/v1/results", params={"after": cursor, "wait": 50})
        http.post("/v1/requests", json=paper(request_id="awaited"))
        seen = [item["request_id"] for item in waiting.result().json()["items"]]
    assert "awaited" in seen + [
        item["request_id"] for item in http.get(f"/v1/results?after={cursor}&wait=5").json()["items"]
    ]
    assert seen


def test_the_typescript_made_from_the_description_compiles(http, program, tmp_path):
    (tmp_path / "openapi.json").write_bytes(http.get("/openapi.json").content)
    (tmp_path / "use.ts").write_text(TYPESCRIPT)
    program("node")
    for name, *arguments in (
        ["openapi-typescript", "openapi.json", "--output", "api.ts"],
        ["tsc", "--noEmit", "--strict", "--skipLibCheck", "use.ts"],
    ):
        tool = program(str(ROOT / "tests" / "typescript" / "node_modules" / ".bin" / name))
        done = subprocess.run([tool, *arguments], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


def test_the_server_keeps_an_idle_connection_longer_than_a_proxy_does(engine, tmp_path, monkeypatch):
    configs = []
    monkeypatch.setattr(uvicorn.Server, "run", lambda server: configs.append(server.config))
    serve(Settings(home=tmp_path, redis_url="redis://127.0.0.1:1"), "127.0.0.1", 1)
    assert configs[0].timeout_keep_alive > 60


def test_a_form_may_carry_a_file_of_the_largest_size(service):
    with service.client() as http:
        http.get("/new")
        fields = {"csrf": http.cookies["duesolve_csrf"], "action": "read"}
        file = ("large.xlsx", b"PK\3\4".ljust(MAX_FILE_BYTES))
        answer = http.post("/new", data=fields, files={"file": file}, follow_redirects=True)
    assert "Using large.xlsx" in answer.text
