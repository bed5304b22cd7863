import re
import subprocess
from pathlib import Path

import pytest
from fastapi.routing import iter_route_contexts

from tests.product.surface import application
from tests.support.requests import paper
from tests.support.service import DUESOLVE

# Postgres is the stricter about the text and numbers that it is sent.
pytestmark = pytest.mark.parametrize("engine", ["postgres"], indirect=True)

ONLY_READS = ("/evaluate",)
OPEN_TO_ALL = ("/healthz", "/readyz")
OPEN_PAGES = ("/docs", "/openapi.json", "/sign-in", "/sign-out")


@pytest.fixture(scope="module")
def keys(service):
    return {"reader": service.new_key("reader"), "writer": service.new_key("writer", "--write")}


def address(path):
    return re.sub(r"\{\w+\}", "a", path.replace("{kind}", "csv"))


def csrf(http):
    http.get("/sign-in")
    return {"csrf": http.cookies["duesolve_csrf"]}


def test_every_route_needs_a_key_and_every_writing_one_a_writer(service, keys):
    with service.client() as nobody, service.client("wrong") as stranger, service.client(keys["reader"]) as reader:
        paths = nobody.get("/openapi.json").json()["paths"]
        assert len(paths) > 15
        for path, method in [(route, method) for route in paths for method in paths[route]]:
            statuses = [http.request(method, address(path)).status_code for http in (nobody, stranger, reader)]
            assert statuses[:2] == ([200, 200] if path in OPEN_TO_ALL else [401, 401]), path
            assert (statuses[2] == 403) == (method != "get" and not path.endswith(ONLY_READS)), path


def test_every_page_needs_a_session_and_every_form_a_writer_and_its_token(service, keys):
    app = application()
    # Whatever the app serves, but for static files, is either in the API's description or a page.
    known = {*app.openapi()["paths"], *OPEN_PAGES}
    routes = [route for route in iter_route_contexts(app.routes) if route.methods and route.path not in known]
    assert {"/", "/history", "/requests/{request_id}/cancel"} < {route.path for route in routes}
    with service.client() as nobody, service.client() as reader, service.client() as writer:
        for http, key in [(reader, "reader"), (writer, "writer")]:
            assert http.post("/sign-in", data=csrf(http) | {"key": keys[key]}).status_code == 303
        for route in routes:
            [method], path = route.methods, address(route.path)
            assert nobody.request(method, path).headers["location"].startswith("/sign-in"), path
            if method == "POST":
                assert "may only read" in reader.post(path, data=csrf(reader)).text
                assert "another site" in writer.post(path, data={"csrf": "forged"}).text
                assert (
                    "another site" in writer.post(path, data=csrf(writer), headers={"Sec-Fetch-Site": "same-site"}).text
                )
        assert writer.get("/v1/requests").status_code == 401


def test_a_key_for_the_floor_reports_on_the_pages_and_decides_nothing(service, keys):
    order = {"type": "order", "order": "A", "jobs": [{"id": "A-10", "machine": "SAW", "nominal_time": 1}]}
    with service.client(keys["writer"]) as writer, service.client() as tablet:
        writer.put("/v1/plants/floor", json={"calendar": {"time_zone": "UTC"}})
        writer.post("/v1/plants/floor/close")
        writer.post("/v1/plants/floor/events", json=[order])
        tablet.post("/sign-in", data=csrf(tablet) | {"key": service.new_key("tablet", "--floor")})

        started = {"type": "started", "job": "A-10", "form_id": "twice", "back": "//elsewhere"}
        for _ in range(2):
            answer = tablet.post("/plants/floor/events", data=csrf(tablet) | started)
            assert answer.headers["location"].startswith("/plants/floor?done=")
        assert (
            tablet.post("/plants/floor/events", data=csrf(tablet) | {"type": "rush", "order": "A"}).status_code == 403
        )
        last, before = writer.get("/v1/plants/floor/events").json()["items"][:2]
    assert (last["type"], last["door"], last["actor"], before["type"]) == ("started", "web", "key:tablet", "order")


@pytest.mark.parametrize("path", ["/new", "/setup", "/plants/large/export"])
def test_each_form_for_a_file_takes_a_large_one(service, keys, path):
    rows = "".join(f"Job {number},SAW,1\n" for number in range(3_000))
    with service.client(keys["writer"]) as http:
        http.put("/v1/plants/large", json={"calendar": {"time_zone": "UTC"}})
        http.post("/sign-in", data=csrf(http) | {"key": keys["writer"]})
        files = {"file": ("jobs.csv", f"Job,Machine,Hours\n{rows}")}
        assert "3,000" in http.post(path, data=csrf(http), files=files, follow_redirects=True).text


def test_the_key_is_the_actor_and_is_stored_only_as_a_digest(service, keys):
    with service.client() as http:
        http.headers["X-API-Key"] = keys["writer"]
        location = http.post("/v1/requests", json=paper()).headers["location"]
        assert http.get(f"{location}/audit").json()["items"][0]["actor"] == "key:writer"
    assert keys["writer"] not in repr(service.query("SELECT * FROM api_keys")) + service.log.read_text()


def test_revoking_or_signing_out_ends_access_at_once(service):
    key = service.new_key("brief")
    with service.client(key) as http:
        signed_in = http.post("/sign-in", data=csrf(http) | {"key": key, "next": "//other.example"})
        assert signed_in.headers["location"] == "/"
        old_cookies = dict(http.cookies)
        http.post("/sign-out", data=csrf(http))
        http.cookies = old_cookies
        assert http.get("/history").status_code == 303

        http.cookies.clear()
        http.post("/sign-in", data=csrf(http) | {"key": key})
        assert [http.get(path).status_code for path in ("/history", "/v1/requests")] == [200, 200]
        service.run("keys", "revoke", "brief")
        assert [http.get(path).status_code for path in ("/history", "/v1/requests")] == [303, 401]
    assert "has or had this name" in service.run("keys", "create", "brief", status=2).stderr


@pytest.mark.parametrize(
    "cases",
    ["--phases examples,coverage --mode positive", "--phases fuzzing --mode all --max-examples 8"],
    ids=["the edges of what is allowed", "random input"],
)
def test_schemathesis_finds_no_server_error_and_no_mismatch(service, keys, cases):
    with service.client(keys["writer"]) as http:
        http.post("/v1/requests?wait=50", json=paper(request_id="line3-2026-12-21"))
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    options = f"{cases} --checks {checks} --seed 1 --generation-database none"
    command = [Path(DUESOLVE).with_name("schemathesis"), "run", f"{service.url}/openapi.json", *options.split()]
    command += ["--request-timeout", "70", "--header", f"Authorization: Bearer {keys['writer']}"]
    done = subprocess.run(command, cwd=service.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:]
